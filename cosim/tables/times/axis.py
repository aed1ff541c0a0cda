"""The time of each row in seconds, oldest first, however the file writes it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cosim.tables.cells.kinds import TIMES, Content
from cosim.tables.files.grid import Grid
from cosim.tables.layouts.layout import Axis
from cosim.tables.layouts.time_columns import TimeColumns
from cosim.tables.options import Options
from cosim.tables.times.counted import read_counts, read_durations
from cosim.tables.times.sequence import Times, check_order, count_from_earliest, put_oldest_first
from cosim.tables.times.stamped import read_stamps
from cosim.tables.values.numbers import Numbers


def is_numeric(time: TimeColumns) -> bool:
    return time.content not in TIMES


def read_times(
    grid: Grid, axes: dict[Axis, Numbers | None], unused: Sequence[Axis], options: Options
) -> dict[Axis, Times]:
    """`axes` has the numbers of those whose times are numeric. Dates count from the earliest."""
    every = {axis: Times(grid, axis, np.empty(0)) for axis in axes}
    stamped: list[Times] = []
    dated: list[Times] = []
    elapsed: list[Times] = []
    for axis, numbers in axes.items():
        times = every[axis]
        if not axis.rows.size:
            continue
        if numbers is not None:
            (dated if read_counts(times, numbers) else elapsed).append(times)
        elif axis.time.content == Content.DURATION:
            read_durations(times)
            elapsed.append(times)
        else:
            stamped.append(times)
    if len(kinds := [kind[0] for kind in (stamped, dated, elapsed) if kind]) > 1:
        raise kinds[1].error(0, "is another kind of time than the other tags have")
    for times in dated + elapsed:
        put_oldest_first(times, 1 if dated else 2)
        check_order(times, "")
    if stamped:
        read_stamps(stamped, unused, options)
    elif dated:
        count_from_earliest(dated)
        for times in dated:
            times.seconds = times.seconds.round(6)  # A double holds no more of a time since 1970.
    for times in stamped + dated:
        _doubt_repeats(times)
    return every


def _doubt_repeats(times: Times) -> None:
    """A jump takes two rows. More are what is left when a spreadsheet drops the seconds."""
    if (third := np.flatnonzero(times.seconds[2:] == times.seconds[:-2])).size:
        problem = "is the time of three rows or more, so those between are not used"
        times.warn(int(third[0]), f"{problem}. Were its seconds or its last digits lost?")
    elif np.array_equal(times.seconds[::2], times.seconds[1::2]):
        times.warn(1, "comes twice, as every time does. Do the rows belong to two signals?")
