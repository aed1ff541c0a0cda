"""From the time columns to seconds, oldest first."""
