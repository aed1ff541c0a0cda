"""Reading the chosen tags of a table, and refusing or bridging their bad values."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.common.messages import quote
from cosim.tables.cells.kinds import tidy
from cosim.tables.files.grid import Grid
from cosim.tables.layouts.layout import Axis, Trend
from cosim.tables.options import Options
from cosim.tables.times.axis import is_numeric, read_times
from cosim.tables.values.numbers import Form, Numbers, Place, read_numbers, why_bad
from cosim.tables.values.status import Statuses
from cosim.tables.values.units import take_unit
from fmu_src.block import Array
from fmu_src.errors import InputError

_BRIDGE = 'To interpolate across bad values, add bad_values = "bridge" to [simulation]'


@dataclass(frozen=True)
class Series:
    name: str
    #: As the file has it, or "" if it has none.
    unit: str
    #: One for each time; NaN where the cell is empty or was bridged.
    values: Array
    #: In seconds, never decreasing. Timestamps count from the earliest of the series read.
    time: Array
    #: Each value's row in the file, from 1.
    lines: NDArray[np.int64]


class Request(NamedTuple):
    trend: Trend
    #: The unit that the case gives it.
    unit: str = ""
    #: Only a digital signal takes "on" and "off", and a quantity with a unit takes no "20 %".
    kind: Literal["digital", "number", "quantity"] = "digital"


def read_series(
    grid: Grid, requests: Sequence[Request], trends: Sequence[Trend], options: Options
) -> list[Series]:
    """`trends` are all that the table has. Those that are not requested may hold anything."""
    axes = dict.fromkeys(request.trend.axis for request in requests)
    for axis in axes:
        _check_lengths(grid, axis)
    numeric = [axis for axis in axes if is_numeric(axis.time)]
    places = [Place(axis.rows, axis.time.main) for axis in numeric]
    places += [Place(r.trend.axis.rows, r.trend.column, r.trend.name) for r in requests]
    units = {trend: take_unit(grid, trend) for trend in dict.fromkeys(r.trend for r in requests)}
    numbers = read_numbers(grid, places)
    unused = [axis for axis in dict.fromkeys(trend.axis for trend in trends) if axis not in axes]
    times = read_times(grid, axes | dict(zip(numeric, numbers, strict=False)), unused, options)
    lines = {axis: grid.lines[own.rows] for axis, own in times.items()}
    statuses = functools.cache(lambda columns: _statuses(grid, columns, options))
    series = []
    for request, own in zip(requests, numbers[len(numeric) :], strict=True):
        trend, axis = request.trend, request.trend.axis
        unit = units[trend]
        _leave_out_bad(grid, request, own, statuses, options.bridge)
        _scale_percentages(grid, request, own, request.unit or unit)
        values = own.values[::-1] if times[axis].is_reversed else own.values
        series.append(Series(trend.name, unit, values, times[axis].seconds, lines[axis]))
    return series


def _check_lengths(grid: Grid, axis: Axis) -> None:
    if (short := axis.rows[grid.lengths[axis.rows] < axis.width]).size:
        raise InputError(
            f"{grid.source}, row {grid.lines[short[0]]}: has only {grid.lengths[short[0]]} of the "
            f"header's {axis.width} cells; is it cut short?"
        )


def _statuses(grid: Grid, columns: tuple[int, ...], options: Options) -> list[Statuses]:
    """Codes of unknown meaning are not needed if another column is clear."""
    every = [Statuses(grid, column, options.good_status) for column in columns]
    if clear := [statuses for statuses in every if statuses.is_clear]:
        return clear
    for statuses in every:
        statuses.doubt()
    return every


def _leave_out_bad(
    grid: Grid,
    request: Request,
    numbers: Numbers,
    statuses: Callable[[tuple[int, ...]], list[Statuses]],
    bridge: bool,
) -> None:
    trend, (values, forms) = request.trend, numbers
    if not trend.statuses and not forms.any():
        return
    rows = trend.axis.rows
    bad_cells = forms == Form.BAD
    if not _takes_states(request, numbers):
        bad_cells |= forms == Form.STATE
    marked = {own.column: own.bad(rows) for own in statuses(trend.statuses)}
    bad = np.logical_or.reduce([bad_cells, *marked.values()])
    if not bad.any():
        return
    first = int(bad.argmax())
    column, problem = trend.column, why_bad(grid.cells[rows[first], trend.column])
    if not bad_cells[first]:
        column = next(column for column, marks in marked.items() if marks[first])
        problem = "is not a good status"
    message = grid.about(rows[first], column, problem, trend.name)
    if column != trend.column:
        message += " (good_status in [simulation] can name the good ones)"
    values[bad] = np.nan
    if np.isnan(values).all():
        raise InputError(f"{message}, and no row has a good value")
    if not bridge:
        raise InputError(f"{message}. {_BRIDGE}")
    count = f"{bad.sum():,} bad value{'s' * int(bad.sum() > 1)} of {len(bad):,}"
    grid.warnings.append(
        f"{grid.source}: bridged {count} for {trend.name}, the first in row "
        f"{grid.lines[rows[first]]} ({quote(tidy(grid.cells[rows[first], column]))})"
    )


def _takes_states(request: Request, numbers: Numbers) -> bool:
    """A plain number may be a switch too, if its column has only states and is on at some time."""
    if request.kind != "number":
        return request.kind == "digital"
    states = numbers.forms == Form.STATE
    return bool((states | np.isnan(numbers.values)).all() and numbers.values[states].any())


def _scale_percentages(grid: Grid, request: Request, numbers: Numbers, unit: str) -> None:
    """A cell that shows 20 % holds 0.2, which is 20 in a column of percentages."""
    shown = numbers.forms == Form.PERCENT
    if not shown.any():
        return
    if re.search("%|percent|pct", unit.lower()):
        numbers.values[shown] *= 100
    elif request.kind == "quantity" or unit.lower().startswith("pp"):
        trend = request.trend
        problem = "is written as a percentage, which does not fit its unit"
        raise grid.error(trend.axis.rows[shown.argmax()], trend.column, problem, trend.name)
