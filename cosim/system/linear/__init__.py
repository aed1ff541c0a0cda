"""A system at its steady state as gains and transfer functions."""
