"""Case files: reading, checking, and turning them into blocks."""
