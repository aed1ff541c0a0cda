"""Which columns of a grid hold the times, tags, values, statuses and units."""
