"""Data on chemicals and pairs: by name, estimated, or bundled."""
