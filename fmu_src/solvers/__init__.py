"""Numerics on a chain of stages that know nothing of distillation."""
