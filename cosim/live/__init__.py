"""`reflux serve`: one running plant, with a folder for each link to it."""
