"""Long columns hold few different tags, statuses or shapes. Each is then looked at only once."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]
T = TypeVar("T", bound=Hashable)


def distinct(cells: Sequence[T]) -> tuple[list[T], Indices]:
    """The different cells in the order in which they appear, and each cell's place among them."""
    places = {cell: i for i, cell in enumerate(dict.fromkeys(cells))}
    if len(places) == 1:
        return list(places), np.zeros(len(cells), np.intp)
    return list(places), np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))


def rows_by_place(places: Indices) -> list[Indices]:
    """The rows that have place 0, those that have place 1, and so on."""
    counts = np.bincount(places)
    small = places.astype(np.min_scalar_type(len(counts)))  # These sort in one pass.
    return np.split(np.argsort(small, kind="stable"), np.cumsum(counts)[:-1])
