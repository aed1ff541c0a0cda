"""The `mixture` table, and the readers that make a `Mixture` of it."""
