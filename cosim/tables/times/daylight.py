"""Local times across a change to or from daylight saving. They are in seconds since 1970."""

from __future__ import annotations

import datetime
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from cosim.tables.cells.timestamps import DAY, Blame
from fmu_src.block import Array

HINT = 'Give the zone in [simulation], as in time_zone = "Europe/Berlin" or "UTC"'
_HOUR = 3600
#: The Sundays on which clocks change in North America, Europe, Australia and New Zealand: the
#: month, the first day of it that the Sunday can be, and the hours that are skipped or repeated.
_FORWARD = ((3, 8, [2]), (3, 25, [1, 2, 3]), (9, 24, [2]), (10, 1, [2]))
_BACK = ((11, 1, [1]), (10, 25, [1, 2, 3]), (4, 1, [2]))


def skipped_hour(local: Array) -> int | None:
    """The first row that follows, within a day, an empty hour which some country's clocks skip."""
    hours = _hours(local, _FORWARD)
    after = np.searchsorted(local, hours)
    inside = (after > 0) & (after < len(local))
    hours, after = hours[inside], after[inside]
    skips = (local[after] >= hours + _HOUR) & (local[after] - local[after - 1] < DAY)
    return int(after[skips].min()) if skips.any() else None


def repeated_hour(local: Array) -> int | None:
    """The first row whose time does not advance, in an hour which some country's clocks repeat."""
    rows = np.flatnonzero(local[1:] <= local[:-1]) + 1
    if not rows.size:
        return None
    hours = local[rows] // _HOUR * _HOUR
    repeats = np.isin(hours, _hours(local, _BACK)) & (local[rows - 1] <= hours + _HOUR)
    return int(rows[repeats][0]) if repeats.any() else None


def _hours(local: Array, rules: tuple[tuple[int, int, list[int]], ...]) -> Array:
    """The start of each hour that the rules name, in the years of the table."""
    ends = np.array([local.min(), local.max()], np.int64).astype("datetime64[s]")
    first, last = ends.astype("datetime64[Y]")
    januaries = np.arange(first, last + np.timedelta64(1, "Y")).astype("datetime64[M]")
    starts = []
    for month, day, hours in rules:
        firsts = (januaries + np.timedelta64(month - 1, "M")).astype("datetime64[D]")
        earliest = firsts.astype(np.int64) + day - 1
        sundays = earliest + (3 - earliest) % 7  # Day 3 was a Sunday.
        starts += [sundays * float(DAY) + hour * _HOUR for hour in hours]
    return np.concatenate(starts)


def offsets(local: Array, zone: ZoneInfo, blame: Blame) -> Array:
    """Each row's seconds ahead of UTC. An hour is repeated from the row where its times go back."""
    days, places = np.unique(local // DAY * DAY, return_inverse=True)
    at_start = np.array([_offset(day, zone) for day in days])
    at_end = np.array([_offset(day + DAY, zone, fold=1) for day in days])
    result = at_start[places]
    for day in np.flatnonzero(at_start != at_end):
        rows = np.flatnonzero(places == day)
        minutes, within = np.unique(local[rows] // 60 * 60, return_inverse=True)
        first, second = (np.array([_offset(t, zone, k) for t in minutes])[within] for k in (0, 1))
        if (first < second).any():
            problem = f"does not exist in {zone}, where the clocks skip that hour"
            raise blame(int(rows[(first < second).argmax()]), problem)
        result[rows] = np.where(_is_second_pass(local[rows], first > second), second, first)
    return np.asarray(result)


def _is_second_pass(local: Array, repeated: NDArray[np.bool_]) -> NDArray[np.bool_]:
    steps = np.diff(local, prepend=-np.inf)
    back = repeated & (steps < 0)
    return np.logical_or.accumulate(back if back.any() else repeated & (steps == 0))


def _offset(local: float, zone: ZoneInfo, fold: int = 0) -> float:
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=min(local, 2.5e11))
    return (zone.utcoffset(moment.replace(fold=fold)) or datetime.timedelta()).total_seconds()
