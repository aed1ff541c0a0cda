"""What goes into an FMU: blocks, their physics, their solvers and the exporters."""

__version__ = "0.2.0"
