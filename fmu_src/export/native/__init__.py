"""Generating a block's C, and compiling it with `runtime/`."""
