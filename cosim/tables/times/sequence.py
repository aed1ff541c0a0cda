"""The times of one sequence of rows, and their order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cosim.tables.cells.grouping import Indices
from cosim.tables.cells.kinds import tidy
from cosim.tables.files.grid import Grid
from cosim.tables.layouts.layout import Axis
from cosim.tables.layouts.time_columns import MIDNIGHT, TimeColumns
from fmu_src.block import Array
from fmu_src.errors import InputError


@dataclass
class Times:
    grid: Grid
    axis: Axis
    seconds: Array
    #: Whether the file has the newest first. The seconds are then in the other order than its rows.
    is_reversed: bool = False

    @property
    def rows(self) -> Indices:
        return self.axis.rows[::-1] if self.is_reversed else self.axis.rows

    def about(self, index: int, problem: str) -> str:
        row, time = int(self.rows[index]), self.axis.time
        if time.date is not None:
            problem = f"on {tidy(self.grid.cells[row, time.date]) or 'no date'} {problem}"
        return self.grid.about(row, time.main, problem)

    def error(self, index: int, problem: str) -> InputError:
        return InputError(self.about(index, problem))

    def warn(self, index: int, problem: str) -> None:
        self.grid.warnings.append(self.about(index, problem))

    def reverse(self) -> None:
        self.seconds, self.is_reversed = self.seconds[::-1], not self.is_reversed


def time_texts(grid: Grid, time: TimeColumns, rows: Indices) -> list[str]:
    def column(index: int) -> list[str]:
        cells: list[str] = grid.cells[rows, index].tolist()
        return cells if grid.separator else list(map(str, cells))

    if time.date is None:
        return column(time.main)
    days = column(time.date)
    dates = {day: MIDNIGHT.sub("", day) for day in set(days)}
    pairs = zip(days, column(time.main), strict=True)
    return [f"{dates[day]} {clock.strip() or '?'}" for day, clock in pairs]


def put_oldest_first(times: Times, fewest: int) -> None:
    """Fewer steps back than `fewest` are as likely a slip as a table with the newest first."""
    seconds = times.seconds
    back, forward = (seconds[1:] < seconds[:-1]).sum(), (seconds[1:] > seconds[:-1]).sum()
    if back >= fewest and back > forward:
        times.reverse()


def check_order(times: Times, advice: str) -> None:
    if (back := np.flatnonzero(times.seconds[1:] < times.seconds[:-1])).size:
        line = times.grid.lines[times.rows[back[0]]]
        problem = f"is earlier than the time in row {line}; sort the rows by time{advice}"
        raise times.error(int(back[0]) + 1, problem)


def count_from_earliest(every: list[Times]) -> None:
    if earliest := min(times.seconds[0] for times in every):
        for times in every:
            times.seconds = times.seconds - earliest
