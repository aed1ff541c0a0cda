"""Which columns hold the time, told by their content and helped by their headings."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from cosim.tables.cells import vocabulary
from cosim.tables.cells.kinds import TIMES, Content, content, epoch_unit, tidy
from cosim.tables.cells.vocabulary import key
from cosim.tables.files.grid import Grid
from cosim.tables.files.header import heads_time

#: Whether a name is one that the caller wants as a signal.
Known = Callable[[str], bool]

MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$")
#: A column's content is told from a few filled cells in this many rows.
_LOOKED_AT, _ENOUGH = 200, 5


class TimeColumns(NamedTuple):
    main: int
    content: Content
    #: If `main` has only the clock time.
    date: int | None = None
    milliseconds: int | None = None


def contents_of(grid: Grid) -> list[Content]:
    """What each column mostly holds. Text among numbers is bad values, so numbers count first."""
    return [_content_of(cells) for cells in grid.cells[:_LOOKED_AT].T.tolist()]


def _content_of(cells: list[object]) -> Content:
    kinds: list[Content] = []
    for cell in cells:
        kind = content(cell) if cell != "" else Content.EMPTY
        if kind == Content.NUMBER and not any(k in TIMES for k in kinds):
            return kind
        kinds.append(kind)
        if kind in TIMES and kinds.count(kind) == _ENOUGH:
            break
    times = [kind for kind in kinds if kind in TIMES]
    if times and len(times) >= kinds.count(Content.TEXT):
        return min(times, key=TIMES.index)
    return next(k for k in (Content.STATE, Content.TEXT, Content.EMPTY) if k in kinds)


def find_times(grid: Grid, contents: list[Content], known: Known) -> list[int]:
    """Every column that may hold times."""
    names = [heading.name for heading in grid.headings]
    stamped = [i for i, kind in enumerate(contents) if kind in TIMES]
    stamped = [i for i in stamped if not known(names[i]) or _is_before_values(names, i)]
    stamped = [i for i in stamped if not vocabulary.REMARKS.fullmatch(key(names[i]))]
    named = [i for i, n in enumerate(names) if vocabulary.is_time(n) or _is_time_of_next(names, i)]
    named = [i for i in named if i == 0 or not known(names[i])]
    if stamped or named:
        return sorted({*stamped, *named})
    numbers = [i for i, kind in enumerate(contents) if kind == Content.NUMBER]
    numbers = [i for i in numbers if not known(names[i])]
    headed = [i for i in numbers if heads_time(grid.headings[i], True)]
    if not headed or headed[0] > 1:
        headed = [i for i in numbers if epoch_unit(grid.cells[0, i])]
    return [i for i in headed if key(names[i]) == key(names[headed[0]])]


def _is_before_values(names: list[str], i: int) -> bool:
    """A pair's tag may be above its times, with "Value" or nothing above its values."""
    return i + 1 < len(names) and key(names[i + 1]) in ("", *vocabulary.VALUES)


def _is_time_of_next(names: list[str], i: int) -> bool:
    """As "FIC101 Time" and "time_FIC101" are before "FIC101" or "FIC101 Value"."""
    if i + 1 == len(names):
        return False
    value = vocabulary.TAG_VALUE.fullmatch(names[i + 1][:300])
    own, tag = names[i], value[1] if value else names[i + 1]
    rests = {own.removeprefix(tag), own.removesuffix(tag)} - {own}
    return any(vocabulary.is_time(rest.strip(" ._-")) for rest in rests)


def starts_pair(grid: Grid, contents: list[Content], column: int, first: int) -> bool:
    """Whether a later column of times is that of the values beside it, like the `first` one."""
    names = [heading.name for heading in grid.headings[column : column + 2]]
    own, cells = names[0], grid.cells[:2, column]
    if not own or key(own) == key(grid.headings[first].name) or _is_time_of_next(names, 0):
        return True
    if contents[column] != contents[first]:
        return False
    if contents[column] not in TIMES:
        return bool(epoch_unit(cells[0]) and epoch_unit(grid.cells[0, first]))
    if vocabulary.is_time(own) or _is_before_values(names, 0):
        return True
    if len(names) == 1 or (len(cells) == 2 and cells[0] == cells[1]):  # Such as "Batch start".
        return False
    grid.warnings.append(grid.about(0, column, "was taken for the time of the columns beside it"))
    return True


def _all_at_midnight(grid: Grid, column: int) -> bool:
    """As databases write a date."""
    return all(MIDNIGHT.search(str(cell)[:100]) for cell in grid.cells[:_LOOKED_AT, column])


def best_time(grid: Grid, contents: list[Content], columns: list[int]) -> TimeColumns:
    """Of several columns that give the same time in different ways."""
    keys = {i: key(grid.headings[i].name) for i in columns}
    dates = [i for i in columns if contents[i] == Content.DATE]
    clocks = [i for i in columns if contents[i] == Content.CLOCK]
    if clocks and not dates:
        dates = [i for i in columns if i not in clocks and _all_at_midnight(grid, i)]
    if dates and not clocks:  # So that "13.45" under "time" is refused rather than passed over.
        clocks = [i for i in columns if keys[i] == "time" and contents[i] != Content.DATE_AND_CLOCK]
        clocks = [i for i in clocks if i not in dates and not grid.headings[i].unit]

    def merit(i: int) -> tuple[bool, ...]:
        named = vocabulary.is_time(grid.headings[i].name)
        return (
            named and (contents[i] == Content.DATE_AND_CLOCK or keys[i] == "timestring"),
            named and contents[i] in (Content.NUMBER, Content.DURATION),
            contents[i] == Content.DATE_AND_CLOCK,
            named and contents[i] == Content.CLOCK,
            contents[i] in TIMES,
            named,
            "utc" in grid.header[i].lower() or tidy(grid.cells[0, i]).endswith("Z"),
        )

    main = max(columns, key=merit)
    found = TimeColumns(main, contents[main])
    if dates and clocks and (main in dates or not merit(main)[0]):
        found = TimeColumns(clocks[0], Content.DATE_AND_CLOCK, dates[0])
    after = [key(heading.name) for heading in grid.headings[found.main + 1 : found.main + 2]]
    if found.content in TIMES and after and vocabulary.MILLISECONDS.fullmatch(after[0]):
        return found._replace(milliseconds=found.main + 1)
    return found
