"""Where each signal is in a grid.

A wide table has one time column and a column for each tag. A paired one has a time column for each
tag. A long one has a row for each value, with a column that names its tag.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from cosim.case.units.names import any_unit
from cosim.common.messages import quote
from cosim.tables.cells import vocabulary
from cosim.tables.cells.grouping import Indices, distinct, rows_by_place
from cosim.tables.cells.kinds import TIMES, Content, tidy
from cosim.tables.cells.vocabulary import key
from cosim.tables.files.grid import Grid, no_heading
from cosim.tables.files.header import Heading, heading
from cosim.tables.layouts.status_and_unit_columns import (
    hints_at_statuses,
    holds_statuses,
    holds_units,
    owners,
)
from cosim.tables.layouts.time_columns import (
    Known,
    TimeColumns,
    best_time,
    contents_of,
    find_times,
    starts_pair,
)
from fmu_src.errors import InputError

# WinCC logs its own starts, stops and row count as tags.
_BOOKKEEPING = re.compile(r"\$RT_\w+\$")
_STATUS_OF_TAG = [vocabulary.TAG_STATUS, vocabulary.STATUS_TAG]


@dataclass(frozen=True, eq=False)
class Axis:
    """Rows that make one sequence in time. The tags of a wide table share theirs."""

    time: TimeColumns
    rows: Indices
    #: How many cells each of these rows must have.
    width: int


@dataclass(frozen=True, eq=False)
class Trend:
    """One tag's values in time."""

    #: The heading as written, and its parts.
    text: str
    name: str
    unit: str
    axis: Axis
    column: int
    statuses: tuple[int, ...]
    unit_column: int | None
    is_long: bool = False


def find_trends(grid: Grid, known: Known) -> list[Trend]:
    trends = _Layout(grid, known).trends()
    if not trends:
        raise InputError(f"{grid.source} has a column of times, but no variables")
    return trends


class _Layout:
    def __init__(self, grid: Grid, known: Known) -> None:
        self.grid, self.known = grid, known
        self.names = [given.name for given in grid.headings]
        self.keys = [key(name) for name in self.names]
        self.contents = contents_of(grid)
        self.times = find_times(grid, self.contents, known)
        if not self.times:
            raise InputError(
                f"{grid.source} has no column of times under the header in row {grid.header_line}; "
                'expected timestamps, or numbers headed such as "time [min]"'
            )
        times = set(self.times)
        #: The columns that may be values, tags, statuses or units.
        self.rest = [i for i in range(len(self.names)) if i not in times and self._matters(i)]
        self.value_headings = {grid.header[i] for i in self.rest}
        free = [i for i in self.rest if len(self.rest) > 1 and not known(self.names[i])]
        self.statuses = {i for i in free if holds_statuses(grid, i, self.contents[i])}
        self.units = {i for i in free if holds_units(grid, i, self.contents[i])}

    def trends(self) -> list[Trend]:
        if long := self._long_columns():
            return [trend for part in long for trend in self._long_trends(*part)]
        groups = self._groups()
        return [trend for group in groups for trend in self._wide_trends(*group, len(groups) > 1)]

    def _is(self, column: int, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.fullmatch(self.keys[column])) and not self.known(self.names[column])

    def _matters(self, column: int) -> bool:
        name = self.names[column]
        if (
            column < self.times[0]
            and self._is(column, vocabulary.INDEX)
            and not self._has_tags(column)
        ):
            return False
        if (
            column
            and self.contents[column - 1] in TIMES
            and self._is(column, vocabulary.MILLISECONDS)
        ):
            return False
        if not name:
            return bool(self.grid.filled(column).any())
        return not self._is(column, vocabulary.REMARKS)

    def _has_tags(self, column: int) -> bool:
        if self.contents[column] != Content.TEXT:
            return False
        texts = list(dict.fromkeys(self.grid.cells[:, column].tolist()))
        return any(self.known(tidy(text)) for text in texts[:10_000])

    def _named(self, columns: list[int], names: list[str]) -> list[int]:
        """Those with the likeliest of the names."""
        present = {self.keys[i] for i in columns}
        best = next((name for name in names if name in present), None)
        return [i for i in columns if self.keys[i] == best]

    def _long_columns(self) -> list[tuple[int, int, list[int]]]:
        """The columns of tags, of values and of everything, for each long table side by side."""
        free = [i for i in self.rest if i not in self.statuses and i not in self.units]
        tags, values = self._named(free, vocabulary.TAGS), self._named(free, vocabulary.VALUES)
        if not values:
            tags = [i for i in tags if self.contents[i] == Content.TEXT]
        if not (tags and values) and any(self.known(self.names[i]) for i in free):
            return []
        if len(tags) == len(values) == len(self.times) > 1:
            size = tags[1] - tags[0]
            start = min(tags[0], values[0], self.times[0])
            blocks = [
                list(range(start + k * size, start + (k + 1) * size)) for k in range(len(tags))
            ]
            if all(time in block for time, block in zip(self.times, blocks, strict=True)):
                return list(zip(tags, values, blocks, strict=True))
        texts = [i for i in free if self.contents[i] == Content.TEXT and i not in values]
        if len(texts) > 1 or not tags:
            tags = [i for i in texts if self._has_tags(i)][:1] or tags
        numbers = [i for i in free if self.contents[i] == Content.NUMBER and i not in tags]
        if not tags and len(texts) == len(values) == len(numbers) == 1:
            tags = texts
        values = values or numbers
        if len(tags) != 1 or len(values) != 1:
            return []
        return [(tags[0], values[0], list(range(len(self.names))))]

    def _long_trends(self, tag: int, value: int, columns: list[int]) -> list[Trend]:
        grid = self.grid
        time = best_time(grid, self.contents, [i for i in self.times if i in columns])
        others = [i for i in columns if i in self.rest and i not in (tag, value)]
        statuses = tuple(i for i in others if i in self.statuses or hints_at_statuses(grid, i))
        unit_column = next((i for i in columns if i in self.units), None)
        width = 1 + max(tag, value, time.main, *statuses)
        for i in self.rest:
            if not self.names[i] and i not in (tag, value):
                raise self._unheaded(i)
        trends = []
        for text, rows in self._rows_by_tag(tag):
            if not text and (filled := rows[grid.filled(value, rows)]).size:
                raise grid.error(int(filled[0]), tag, "names no tag; each row needs one")
            if text and not _BOOKKEEPING.fullmatch(text):
                name, unit = heading(text)
                unit, axis = unit or grid.headings[value].unit, Axis(time, rows, width)
                trends.append(Trend(text, name, unit, axis, value, statuses, unit_column, True))
        return trends

    def _rows_by_tag(self, column: int) -> list[tuple[str, Indices]]:
        """Letter case and spaces do not make another tag."""
        cells, places = distinct(self.grid.cells[:, column].tolist())
        texts = [f"{cell:.15g}" if isinstance(cell, float) else tidy(cell) for cell in cells]
        merged = distinct([text.casefold() for text in texts])[1]
        spellings = [texts[i] for i in np.unique(merged, return_index=True)[1]]
        return list(zip(spellings, rows_by_place(merged[places]), strict=True))

    def _groups(self) -> list[tuple[list[int], list[int]]]:
        """Each run of time columns, with the columns that go with it."""
        times = set(self.times)
        order = sorted([*self.times, *self.rest])
        times_follow = order[0] not in times and order[-1] in times
        groups: list[tuple[list[int], list[int]]] = [([], [])]
        for i in reversed(order) if times_follow else order:
            own_times, members = groups[-1]
            if i not in times:
                members.append(i)
            elif not own_times or not members or self._same_time(i, own_times):
                own_times.append(i)
            elif starts_pair(self.grid, self.contents, i, groups[0][0][0]):
                groups.append(([i], []))
            elif self.contents[i] not in TIMES or not vocabulary.is_time(self.names[i]):
                members.append(i)
        groups = [(sorted(own), sorted(members)) for own, members in sorted(groups) if members]
        if len(groups) > 1 and not times_follow and groups[0][1][0] < groups[0][0][0]:
            first = groups[0][1][0]
            if self.contents[first] == Content.NUMBER and self.known(self.names[first]):
                raise self.grid.error(0, first, "has no time column before it, as the others have")
        return groups

    def _same_time(self, column: int, times: list[int]) -> bool:
        """Whether it is next to these, or is the clock time of their date."""
        kinds = [self.contents[i] for i in (column, *times)]
        completes = len(kinds) == 2 and set(kinds) == {Content.DATE, Content.CLOCK}
        return completes or abs(column - times[-1]) == 1

    def _wide_trends(self, times: list[int], members: list[int], paired: bool) -> list[Trend]:
        grid = self.grid
        time = best_time(grid, self.contents, times)
        statuses = self._companions(members, self.statuses, _STATUS_OF_TAG)
        bare = list(self.statuses.intersection(members))
        if len(bare) == 1 and self._is(bare[0], vocabulary.STATUS):  # It may be the whole row's.
            statuses |= {i: bare for i in members if i not in statuses}
        units = self._companions(members, self.units, [vocabulary.TAG_UNIT])
        attached = {i for found in (statuses, units) for own in found.values() for i in own}
        values = [i for i in members if i not in attached]
        rows = np.arange(len(grid.cells))
        if paired:
            rows = self._filled_rows([time.main, *values])
        axis = Axis(time, rows, 1 + max(time.main, *members))
        trends = []
        for i in values:
            text, (name, unit) = self._heading(i, time.main, paired)
            unit_column = units[i][0] if units.get(i) else None
            trends.append(Trend(text, name, unit, axis, i, tuple(statuses.get(i, ())), unit_column))
        return trends

    def _filled_rows(self, columns: list[int]) -> Indices:
        """A pair may end before the others do."""
        filled = self.grid.filled(columns[0])
        for column in columns[1:]:
            rest = np.flatnonzero(~filled)
            filled[rest] = self.grid.filled(column, rest)
        return np.flatnonzero(filled)

    def _companions(
        self, members: list[int], bare: set[int], patterns: list[re.Pattern[str]]
    ) -> dict[int, list[int]]:
        """A column that the caller wants is no companion, but "FIC101 (Status)" is not FIC101."""
        values = set(members) - self.statuses - self.units
        found = owners(self.grid, members, values, bare, patterns)
        headings = self.grid.headings
        return {
            owner: [i for i in own if headings[i].unit or not self.known(headings[i].name)]
            for owner, own in found.items()
        }

    def _heading(self, column: int, time: int, paired: bool) -> tuple[str, Heading]:
        """The tag may be in a row above or under the header, or above its time column."""
        grid, own = self.grid, self.grid.headings[column]
        is_vague = self.keys[column] in ("", *vocabulary.VALUES)
        places = [column, time] if is_vague and (own.name or column == time + 1) else [column]
        rows = [grid.header, *grid.titles, *grid.descriptions]
        texts = [tidy(row[i]) for row in rows for i in places if i < len(row)]
        tags = [text for text in texts if text and self.known(text)]
        if tags and tags[0] in self.value_headings:
            tags = []
        if not tags and is_vague and paired:
            tags = [text for text in texts if key(text) not in ("", *vocabulary.VALUES)]
            tags = [text for text in tags if not vocabulary.is_time(heading(text).name)]
        if tags:
            name, unit = heading(tags[0])
            if not is_vague and any_unit(own.name[:50]):
                unit = own.name
            return tags[0], Heading(name, unit or own.unit)
        if own.name:
            return grid.header[column], own
        raise self._unheaded(column)

    def _unheaded(self, column: int) -> InputError:
        grid = self.grid
        if grid.header[column]:
            problem = f"column {column + 1} has no name, only {quote(grid.header[column])}"
            return InputError(f"{grid.source}, row {grid.header_line}: {problem}")
        row = int(grid.filled(column).argmax())
        separator = "" if any(grid.header[column:]) else grid.separator
        return no_heading(grid.source, grid.lines[row], column, grid.cells[row, column], separator)
