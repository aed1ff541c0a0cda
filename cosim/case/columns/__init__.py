"""The table of each kind of column, and the reader that makes its description of it."""
