"""From the value columns to numbers, with their statuses and units."""
