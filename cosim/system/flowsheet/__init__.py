"""A case's plants and connections, each plant started from those upstream."""
