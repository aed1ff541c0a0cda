"""A case's words as signals and values."""
