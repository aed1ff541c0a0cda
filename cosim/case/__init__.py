"""Case files: reading them, checking them, and putting them in SI units. Nothing is solved."""
