"""The equations that go into an FMU, and what is solved with them."""
