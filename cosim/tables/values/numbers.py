"""Cells as numbers. One decimal mark holds for the whole file."""

from __future__ import annotations

import functools
import math
import re
from array import array
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.tables.cells.grouping import Indices, distinct
from cosim.tables.cells.kinds import NO_VALUE, STATES, Percent
from cosim.tables.files.grid import Grid
from fmu_src.block import Array
from fmu_src.errors import InputError

# Python's float() would read "1_0" as 10.
_PLAIN = {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u200b": "", "\ufeff": "", "_": "?"}
_PLAIN |= dict.fromkeys("\xa0\u2009\u202f", " ")
_SWAP_MARKS = str.maketrans(",.", ".,")
_MARKS = {".": "point", ",": "comma"}


def _number_pattern(mark: str, thousands: str) -> str:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands}' ]\d{{3}})+|\d*)"
    return rf"\s*[-+]?(?=[{mark}]?\d){whole}(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?\s*%?\s*(?![^\0])"


# For speed the cells are searched as one text, with a NUL before each.
_POINT, _COMMA = _number_pattern(".", ","), _number_pattern(",", ".")
_GROUPED = re.compile(_POINT)
_TELLING = re.compile(
    rf"\0(?=[^\0.,]*[.,])(?:(?P<point>(?={_POINT})(?!{_COMMA}))|(?={_COMMA})(?!{_POINT}))"
)
_EITHER = {m: re.compile(rf"\0\s*[-+]?[1-9]\d{{0,2}}[{m}]\d{{3}}\s*%?\s*(?![^\0])") for m in _MARKS}


class Form(IntEnum):
    """How a cell is written."""

    NUMBER = 0
    PERCENT = 1
    STATE = 2
    #: No number at all, such as "I/O Timeout".
    BAD = 3
    #: Faults of the file, which are never bridged.
    OTHER_MARK = 4
    FORMULA = 5


class Place(NamedTuple):
    """Cells of one column, and their name in messages."""

    rows: Indices
    column: int
    name: str = ""


class Numbers(NamedTuple):
    #: NaN where the cell is empty or bad. A percentage is a fraction.
    values: Array
    forms: NDArray[np.uint8]


def read_numbers(grid: Grid, places: Sequence[Place]) -> list[Numbers]:
    if not places:
        return []
    cells = np.concatenate([grid.cells[rows, column] for rows, column, _ in places])
    cells[cells == ""] = "nan"
    ends = np.cumsum([len(place.rows) for place in places])
    values, forms = np.empty(len(cells)), np.zeros(len(cells), np.uint8)
    is_text = np.ones(len(cells), bool)
    if not grid.separator:
        types, kinds = distinct(list(map(type, cells.tolist())))
        is_text = np.array([kind is str for kind in types], bool)[kinds]
        forms[np.array([kind is Percent for kind in types], bool)[kinds]] = Form.PERCENT
        values[~is_text] = cells[~is_text]

    def about(index: int, problem: str) -> str:
        part = int(np.searchsorted(ends, index, side="right"))
        rows, column, name = places[part]
        return grid.about(rows[index - ends[part]], column, problem, name)

    def about_text(index: int, problem: str) -> str:
        return about(int(np.flatnonzero(is_text)[index]), problem)

    texts = cells[is_text].tolist()
    written = "\0" + "\0".join(texts) if texts else ""
    text = _plain(written)
    mark = _decimal_mark(text, grid, about_text)
    if mark == ",":
        text = text.translate(_SWAP_MARKS)
    values[is_text], forms[is_text] = _parse(texts if text == written else text.split("\0")[1:])
    if (faults := np.flatnonzero(forms > Form.BAD)).size:
        problem = "is a formula with no saved value; open the file in a spreadsheet and save it"
        if forms[faults[0]] == Form.OTHER_MARK:
            problem = f"does not have the decimal {_MARKS[mark]} of the file's other numbers"
        raise InputError(about(int(faults[0]), problem))
    infinite = np.isinf(values)
    values[infinite], forms[infinite] = math.nan, Form.BAD
    return list(map(Numbers, np.split(values, ends[:-1]), np.split(forms, ends[:-1])))


def why_bad(cell: object) -> str:
    try:
        infinite = math.isinf(float(str(cell)))
    except ValueError:
        infinite = False
    return "is not a finite number" if infinite else "is not a number"


def _plain(text: str) -> str:
    for odd, plain in _PLAIN.items():
        text = text.replace(odd, plain)
    return text


def _decimal_mark(text: str, grid: Grid, about: Callable[[int, str], str]) -> str:
    """The mark of the first number that can be read in only one way."""
    if "," not in text and (grid.separator == "," or "." not in text):
        return "."
    telling = _TELLING.search(text) or _telling_elsewhere(grid)
    mark, other = ",." if telling and telling["point"] is None else ".,"
    for doubtful in other if telling else ",.":
        if doubtful not in text or not (either := _EITHER[doubtful].search(text)):
            continue
        index, number = text.count("\0", 0, either.start()), either[0][1:].strip()
        whole = number.replace(doubtful, "")
        if not telling:
            problem = (
                f"is ambiguous: no other number shows whether the {_MARKS[doubtful]} marks "
                f"decimals or thousands. Write {number}0 or {whole}, and likewise in other rows"
            )
            raise InputError(about(index, problem))
        reason = f"was read as {whole}, since other numbers have a decimal {_MARKS[mark]}"
        grid.warnings.append(about(index, reason))
    return mark


def _telling_elsewhere(grid: Grid) -> re.Match[str] | None:
    """In the first rows of the columns and tags that are not read."""
    texts = [cell for cell in grid.cells[:200].ravel().tolist() if isinstance(cell, str)]
    return _TELLING.search(_plain("\0".join(["", *texts])))


def _parse(cells: list[str]) -> Numbers:
    """float() runs through the cells, and takes up again after each that it cannot read."""
    values, forms, rest = array("d"), np.zeros(len(cells), np.uint8), iter(cells)
    while len(values) < len(cells):
        try:
            values.extend(map(float, rest))
        except ValueError:
            value, forms[len(values)] = _spelled_out(cells[len(values)])
            values.append(value)
    return Numbers(np.array(values), forms)


@functools.lru_cache(64)
def _spelled_out(cell: str) -> tuple[float, int]:
    word = cell.strip().lower()
    if word in NO_VALUE:
        return math.nan, Form.NUMBER
    if word in STATES:
        return STATES[word], Form.STATE
    if _GROUPED.match(cell):
        number = float(re.sub(r"[,'\s%]", "", cell))
        return (number / 100, Form.PERCENT) if "%" in cell else (number, Form.NUMBER)
    if cell.startswith("="):
        return math.nan, Form.FORMULA
    return math.nan, Form.OTHER_MARK if re.match(_COMMA, cell) else Form.BAD
