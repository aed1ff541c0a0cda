"""Column models, as continuous blocks."""
