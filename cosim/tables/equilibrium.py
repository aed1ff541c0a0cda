"""Measured vapor-liquid equilibria of a pair, from a CSV or xlsx file."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cosim.case.units.quantities import parse_unit
from cosim.common.messages import about, quote
from cosim.tables.files.grid import Grid
from cosim.tables.files.header import Finder, Header, Top, heading
from cosim.tables.reader import printable_errors, read_grid
from cosim.tables.values.numbers import Form, Place, read_numbers
from fmu_src.block import Array
from fmu_src.errors import InputError
from fmu_src.units import KELVIN, PASCAL

MAX_POINTS = 2000
_HEADING = re.compile(
    r"(?P<T>t|temp(erature)?)|(?P<P>p|pressure)|((?P<x>x)|(?P<y>y))(?P<of>1?|[ ._].*)"
)
_RANGES = {"T": (10, 1500), "P": (1, 1e9), "x": (0, 1), "y": (0, 1)}
_MASS, _PERCENT = ("wt", "mass", "weight", "w/w", "g/"), ("%", "percent")
_FRACTION = re.compile(
    r"(%|percent)? ?(mole?|molar|wt|mass|weight|w/w|mol/mol|kg/kg|g/g|1)?"
    r"[ .-]*(%|percent|frac\w*\.?)?"
)


class Points(NamedTuple):
    """In SI units. What was not measured is NaN."""

    T: Array
    P: Array
    x: Array
    y: Array
    of: str  #: the component that the headings name, if they do
    by_mass: bool
    warnings: list[str]


def read_points(path: Path) -> Points:
    """It has the columns T and x, and may have y and P. Each unit stands in its heading."""
    finder = Finder(_find_header, 'has no header such as "T [degC], x, y"')
    with printable_errors():
        grid = read_grid(path, finder)
        if len(grid.cells) > MAX_POINTS:
            raise InputError(f"{path} has {len(grid.cells)} points; the limit is {MAX_POINTS}")
        columns: dict[str, int] = {}
        for k, each in enumerate(grid.headings):
            if (quantity := _quantity(each.name)) in columns:
                raise InputError(f"{path} has two columns of {quantity}; keep one component's")
            columns |= {quantity: k} if quantity else {}
        values = {name: np.full(len(grid.cells), np.nan) for name in _RANGES} | _values(
            grid, columns
        )
    fractions = [grid.headings[columns[name]] for name in "xy" if name in columns]
    bases = {any(word in each.unit.lower() for word in _MASS) for each in fractions}
    names = {each.name[1:].lstrip(" ._").lower() for each in fractions} - {"", "1"}
    if len(bases) > 1 or len(names) > 1:
        raise InputError(f"{path}: x and y must be of one component, and both by moles or by mass")
    return Points(**values, of="".join(names), by_mass=bases.pop(), warnings=grid.warnings)


def _quantity(name: str) -> str:
    found = _HEADING.fullmatch(name.strip().lower())
    return next((each for each in _RANGES if found[each]), "") if found else ""


def _find_header(ways: Mapping[str, Top]) -> Header | None:
    for way, top in ways.items():
        for index, row in enumerate(top()):
            if {"T", "x"} <= {_quantity(heading(cell).name) for cell in row[:100]}:
                return Header(0, index, way)
    return None


def _values(grid: Grid, columns: dict[str, int]) -> dict[str, Array]:
    rows, found = np.arange(len(grid.cells)), {}
    read = read_numbers(grid, [Place(rows, k) for k in columns.values()])
    for (name, k), (values, forms) in zip(columns.items(), read, strict=True):
        unit, (low, high) = grid.headings[k].unit, _RANGES[name]
        if name in "TP":
            if not unit:
                example = "T [degC]" if name == "T" else "P [kPa]"
                raise InputError(f'{grid.source}: {name} needs its unit, as in "{example}"')
            with about(f"{grid.source}, {name}"):
                shown = parse_unit(unit, KELVIN if name == "T" else PASCAL)
            values = shown.to_si(values)
        elif not _FRACTION.fullmatch(unit.lower()):
            raise InputError(f"{grid.source}: {name} is by moles or by mass, not in {quote(unit)}")
        elif any(word in unit.lower() for word in _PERCENT):
            values = np.where(forms == Form.PERCENT, values, values / 100)
        missing = np.isnan(values) & ((forms == Form.BAD) | (name != "y"))
        for row in np.flatnonzero(missing | (values < low) | (values > high))[:1].tolist():
            expected = "a fraction from 0 to 1" if name in "xy" else f"a plausible value in {unit}"
            raise grid.error(row, k, f"is not {expected}")
        found[name] = values
    return found
