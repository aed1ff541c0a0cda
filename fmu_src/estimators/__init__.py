"""Predictors and filters, as sampled blocks that run beside a column."""
