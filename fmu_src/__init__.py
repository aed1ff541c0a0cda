"""What goes into an FMU: blocks, their physics, their solvers and the exporters."""

__version__ = "0.1.0"
