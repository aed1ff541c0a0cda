"""Blocks to FMUs. Nothing here knows of distillation."""
