"""A tag's unit, where the rows give it: in a column of its own, or after each number."""

from __future__ import annotations

import itertools
import re

import numpy as np

from cosim.case.units.names import any_unit
from cosim.common.messages import quote
from cosim.tables.cells.kinds import NO_VALUE, Cell, tidy
from cosim.tables.files.grid import Grid
from cosim.tables.layouts.layout import Trend

_NUMERIC = re.compile(r"[-+]?[.,]?\d")
_WITH_UNIT = re.compile(r"([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?) ([^\W\d]\S*|°\S+)")
#: Each unit as written, and the row and the column in which it first is.
Written = dict[str, tuple[int, int]]


def take_unit(grid: Grid, trend: Trend) -> str:
    """A unit that follows the numbers, as in a dashboard's "60 t/h", is taken out of the cells."""
    unit, rows = trend.unit, trend.axis.rows
    written: Written = {}
    if trend.unit_column is not None:
        cells = grid.cells[rows, trend.unit_column].tolist()
        for cell in list(dict.fromkeys(cells))[:100]:
            written.setdefault(tidy(cell), (rows[cells.index(cell)], trend.unit_column))
    numbers = _without_units(grid, trend, written) if _has_units(grid, trend) else []
    for text, (row, column) in written.items():
        if text.lower() in (*NO_VALUE, "-", "null"):
            continue
        if unit and text != unit:
            problem = f"is not the {quote(unit)} that {trend.name} has above; a tag has one unit"
            raise grid.error(row, column, problem)
        unit = text
    if numbers:
        grid.cells[rows, trend.column] = np.array(numbers, object)
    return unit


def _has_units(grid: Grid, trend: Trend) -> bool:
    """Whether the first few numbers all have one."""
    texts = (tidy(cell)[:100] for cell in grid.cells[trend.axis.rows[:200], trend.column])
    first = itertools.islice(filter(_NUMERIC.match, texts), 3)
    matches = list(map(_WITH_UNIT.fullmatch, first))
    return bool(matches) and all(match and any_unit(match[2]) for match in matches)


def _without_units(grid: Grid, trend: Trend, written: Written) -> list[Cell]:
    """The tag's cells with no units, which are added to `written`. Most end as the last one did."""
    rows, ending = trend.axis.rows, "\0"
    cells: list[Cell] = grid.cells[rows, trend.column].tolist()
    for i, cell in enumerate(cells):
        if not isinstance(cell, str):
            continue
        if cell.endswith(ending):
            cells[i] = cell.removesuffix(ending)
        elif match := _WITH_UNIT.fullmatch(tidy(cell)[:100]):
            cells[i], ending = match[1], f" {match[2]}"
            written.setdefault(match[2], (rows[i], trend.column))
    return cells
