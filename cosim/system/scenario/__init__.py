"""What happens in a run: its start, its events, its input table and its end."""
