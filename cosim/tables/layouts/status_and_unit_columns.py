"""Columns that tell more about a column of values: its statuses and its unit."""

from __future__ import annotations

import re
from collections.abc import Container

from cosim.tables.cells import vocabulary
from cosim.tables.cells.kinds import Content, tidy
from cosim.tables.cells.vocabulary import key
from cosim.tables.files.grid import Grid

_FRACTION = re.compile(r"\d*[.,]\d*[1-9]\d*")
_PROCESS_VALUE = re.compile(r"[._ ](pv|cv)$")


def holds_statuses(grid: Grid, column: int, content: Content) -> bool:
    """By its heading, unless it holds fractions as a vapour's quality does, or by its words."""
    cells = grid.cells[:200, column].tolist()
    if vocabulary.STATUS.fullmatch(key(grid.headings[column].name)):
        return not any(_FRACTION.fullmatch(tidy(cell)[:40]) for cell in cells)
    return content == Content.TEXT and "good" in _words(cells)


def hints_at_statuses(grid: Grid, column: int) -> bool:
    """Less will do in a long table, where the column cannot be another tag's values."""
    named = re.search("status|qualit", key(grid.headings[column].name))
    return bool(named) or "bad" in _words(grid.cells[:200, column].tolist())


def _words(cells: list[object]) -> set[str]:
    return {tidy(cell).lower() for cell in set(cells)}


def holds_units(grid: Grid, column: int, content: Content) -> bool:
    named = vocabulary.UNIT.fullmatch(key(grid.headings[column].name))
    return bool(named) and content != Content.NUMBER


def owners(
    grid: Grid,
    columns: list[int],
    values: Container[int],
    bare: Container[int],
    patterns: list[re.Pattern[str]],
) -> dict[int, list[int]]:
    """For each of the `values` among the columns, the companions of one kind that go with it.

    One whose heading has a tag, as `patterns` find it, goes with that tag. One that is `bare` goes
    with the values on its left up to the next such, or on its right if the columns start with one.
    """
    names = {i: grid.headings[i].name.lower() for i in columns if i in values}
    by_tag = {_without_value(name): i for i, name in names.items()}
    by_tag |= {name: i for i, name in reversed(names.items())}
    found: dict[int, list[int]] = {}
    run: list[int] = []
    ended = False
    for i in reversed(columns) if columns[0] in bare else columns:
        text = " ".join(grid.headings[i]).strip().lower()[:300]
        tags = [match[1] for pattern in patterns if (match := pattern.fullmatch(text))]
        if named := [by_tag[tag] for tag in tags if by_tag.get(tag, i) != i]:
            found.setdefault(named[0], []).append(i)
        elif i in bare:
            for owner in run or names:
                found.setdefault(owner, []).append(i)
            ended = True
        elif i in values:
            if ended:
                run, ended = [], False
            run.append(i)
    return found


def _without_value(name: str) -> str:
    """So that "FIC101.Status" is the status of "FIC101.Value" or "FIC101.PV"."""
    match = vocabulary.TAG_VALUE.fullmatch(name[:300])
    return match[1] if match else _PROCESS_VALUE.sub("", name)
