"""Control laws, as sampled blocks."""
