"""Values with units, as plants write them."""
