"""What a cell's text is: a number, a time, or a heading with a special job."""
