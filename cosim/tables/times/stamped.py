"""Times that are dates or clock times, across midnight and daylight saving."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from cosim.tables.cells.grouping import distinct
from cosim.tables.cells.kinds import TIMES, content, tidy
from cosim.tables.cells.timestamps import DATE_ORDER_HINT, DAY, Timestamps, read_timestamps
from cosim.tables.layouts.layout import Axis
from cosim.tables.options import Options
from cosim.tables.times import daylight
from cosim.tables.times.sequence import (
    Times,
    check_order,
    count_from_earliest,
    put_oldest_first,
    time_texts,
)
from fmu_src.block import Array
from fmu_src.errors import InputError

#: So many times of the tags that are not read help to tell the day from the month.
_SAMPLE = 2000


def read_stamps(every: list[Times], unused: Sequence[Axis], options: Options) -> None:
    time, grid = every[0].axis.time, every[0].grid
    layout = grid.headings[time.main if time.date is None else time.date].unit.lower()
    stamps = _parse_together(every, unused, f"{layout} {options.date_order}")
    ends = np.cumsum([len(times.rows) for times in every])
    *parts, others = np.split(stamps.seconds, ends)
    for times, seconds in zip(every, parts, strict=True):
        times.seconds = seconds + _milliseconds(times)
    if others.size and others.min() < min(times.seconds.min() for times in every):
        earliest = min(every, key=lambda times: times.seconds.min())
        problem = "is the run's time zero; tags that are not used start earlier"
        earliest.warn(int(earliest.seconds.argmin()), problem)
    if stamps.first_days:
        for times in every:
            _order_dates(times, stamps, options, "utc" in grid.header[time.main].lower())
    else:
        _order_clocks(every, stamps)
    if stamps.two_parts and not layout.startswith("h"):
        every[0].warn(
            min(1, len(every[0].rows) - 1),
            'was read as hours and minutes; head the column "time [hh:mm]" or "time [mm:ss]"',
        )
    if stamps.has_days:
        for times in every:
            times.seconds = times.seconds + stamps.start
    else:
        count_from_earliest(every)


def _parse_together(every: list[Times], unused: Sequence[Axis], layout: str) -> Timestamps:
    """The times of all the tags, and then some of the unused ones if they can be read alike."""
    grid = every[0].grid
    cells: list[str] = []
    for times in every:
        cells += time_texts(grid, times.axis.time, times.rows)

    def blame(index: int, problem: str) -> InputError:
        for times in every:
            if index < len(times.rows):
                return times.error(index, problem)
            index -= len(times.rows)
        return InputError(problem)

    others: list[str] = []
    for axis in [axis for axis in unused if axis.rows.size][:_SAMPLE]:
        count = min(len(axis.rows), 2 + _SAMPLE // len(unused))
        rows = axis.rows[np.linspace(0, len(axis.rows) - 1, count).astype(int)]
        others += [text for text in time_texts(grid, axis.time, rows) if content(text) in TIMES]
    if others:
        with contextlib.suppress(InputError):
            return read_timestamps(cells + others, layout, blame)
    return read_timestamps(cells, layout, blame)


def _milliseconds(times: Times) -> Array | float:
    if (column := times.axis.time.milliseconds) is None:
        return 0.0
    cells, places = distinct(times.grid.cells[times.rows, column].tolist())
    for place, cell in enumerate(cells):
        if not re.fullmatch(r"[0-9]{1,3}(\.0)?", tidy(cell)):
            row = int(times.rows[(places == place).argmax()])
            raise times.grid.error(row, column, "is not a number of milliseconds")
    return np.asarray(np.array([float(tidy(cell)) for cell in cells])[places] / 1000)


def _order_dates(times: Times, stamps: Timestamps, options: Options, is_utc: bool) -> None:
    """The first row's date may be either of two, so daylight saving is looked for at both."""
    starts = [day * DAY + stamps.start for day in stamps.first_days]
    if stamps.zoned or is_utc or not stamps.has_clock:
        starts = []
    in_change = any(daylight.repeated_hour(times.seconds[:2] + start) for start in starts)
    put_oldest_first(times, 2 if in_change else 1)
    if options.time_zone and starts:
        first, *others = (
            daylight.offsets(times.seconds + start, options.time_zone, times.error)
            for start in starts
        )
        if any(np.ptp(other - first) for other in others):
            raise times.error(0, f"is ambiguous: either number may be the day. {DATE_ORDER_HINT}")
        times.seconds, starts = times.seconds - first, []
    advice = f". Did the clocks go back for daylight saving? {daylight.HINT}" if starts else ""
    check_order(times, advice)
    for start in starts:
        local = times.seconds + start
        if row := daylight.skipped_hour(local):
            change = "follows an hour that daylight saving may skip, which was counted"
            times.warn(row, f"{change}. {daylight.HINT}")
        if row := daylight.repeated_hour(local):
            change = "comes twice, as when daylight saving ends, and was read as a jump"
            times.warn(row, f"{change}. {daylight.HINT}")


def _order_clocks(every: list[Times], stamps: Timestamps) -> None:
    """A clock that goes back by more than half a day has passed midnight."""
    passed = False
    for times in every:
        steps = np.diff(times.seconds)
        if (steps < 0).any() and not stamps.has_days and times.seconds.max() + stamps.start < DAY:
            if (steps % DAY > DAY / 2).sum() > len(steps) / 2:
                times.reverse()
            midnights = np.diff(times.seconds, prepend=-np.inf) < -DAY / 2
            if midnights.any():
                times.warn(int(midnights.argmax()), "has no date, and was taken for the next day")
                times.seconds, passed = times.seconds + DAY * np.cumsum(midnights), True
        else:
            put_oldest_first(times, 2)
        check_order(times, "")
    latest_start = max(times.seconds[0] for times in every)
    for times in every:
        if passed and times.seconds[0] < latest_start - DAY / 2:
            times.warn(0, "has no date, and was taken for the next day")
            times.seconds = times.seconds + DAY
