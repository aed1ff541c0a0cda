"""From a CSV or xlsx file to a grid of cells under a header."""
