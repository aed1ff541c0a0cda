"""SSP archives of connected FMUs."""
