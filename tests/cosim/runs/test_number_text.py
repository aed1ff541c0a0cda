"""The text of results against Python's own digits."""

from decimal import Decimal

import numpy as np
import pytest

from cosim.runs.number_text import csv_lines


def with_neighbours(values):
    return np.concatenate([np.nextafter(values, 0), values, np.nextafter(values, np.inf)])


RANDOM = np.random.default_rng(0)
SAMPLES = {
    "any bits": RANDOM.integers(0, 2**64, 60_000, np.uint64).view(float),
    "ordinary": RANDOM.normal(size=30_000) * 10.0 ** RANDOM.integers(-8, 19, 30_000),
    "few digits": RANDOM.integers(1, 9999, 30_000) / 10.0 ** RANDOM.integers(-18, 12, 30_000),
    "ties": RANDOM.integers(2**52, 2**53, 30_000) / 2.0 ** RANDOM.integers(0, 5, 30_000),
    "powers of two": with_neighbours(np.ldexp(1.0, np.arange(-1074, 1024))),
    "powers of ten": with_neighbours(np.array([float(f"1e{k}") for k in range(-323, 309)])),
    "subnormal": np.arange(3000, dtype=np.uint64).view(float),
    "repeats": RANDOM.choice([0.0, -0.0, np.nan, np.inf, -np.inf, -np.finfo(float).max], 3000),
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_each_number_has_pythons_digits(kind):
    cells = csv_lines(SAMPLES[kind].reshape(-1, 3)).decode().replace(",", " ").split()
    for cell, value in zip(cells, SAMPLES[kind].tolist(), strict=True):
        assert cell == repr(value) or Decimal(cell) == Decimal(repr(value))
