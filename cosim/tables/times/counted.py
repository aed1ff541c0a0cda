"""Times that are a count of some unit: "600", "600 sec", or milliseconds since 1970."""

from __future__ import annotations

import contextlib
import datetime
import re

import numpy as np

from cosim.case.units.quantities import parse_unit
from cosim.common.messages import about
from cosim.tables.cells import vocabulary
from cosim.tables.cells.kinds import DURATION, epoch_unit, tidy
from cosim.tables.times.sequence import Times, time_texts
from cosim.tables.values.numbers import Form, Numbers
from fmu_src.units import SECOND

#: A table that starts later than this, s, counts from a date such as 1970.
_DATED = 1e8


def read_counts(times: Times, numbers: Numbers) -> bool:
    """Tells whether they count from a date."""
    grid, column = times.grid, times.axis.time.main
    name, unit = grid.headings[column]
    unit = unit or vocabulary.unit_in_time_name(name)
    if unit.lower() in ("utc", "epoch", "unix"):
        unit = ""
    first = grid.cells[times.rows[0], column]
    epoch = epoch_unit(numbers.values[0])
    is_date = re.search("dat|stamp|stempel|fecha|^ts$", name.lower()) and not (unit or epoch)
    if ":" in str(first) or is_date:  # Numbers under "date" may be a spreadsheet's days.
        raise times.error(
            0,
            "is not a timestamp such as 2024-01-31 13:45:00; "
            'plain numbers go under a heading such as "time [min]", or "time [d]" for days',
        )
    if (odd := np.flatnonzero(numbers.forms != Form.NUMBER)).size:
        raise times.error(int(odd[0]), "is not a number; each row needs a time")
    if np.isnan(numbers.values).any():
        raise times.error(
            int(np.isnan(numbers.values).argmax()), "is not a time; each row needs one"
        )
    with np.errstate(over="ignore"):
        times.seconds = numbers.values * _seconds_in(
            unit or epoch, f"{grid.source}, the unit of {name}"
        )
    if np.isinf(times.seconds).any():
        raise times.error(int(np.isinf(times.seconds).argmax()), "is too large for a time")
    start = times.seconds.min()
    if unit and epoch and start > 1e11:
        raise times.error(0, f"looks like {epoch} since 1970, but the heading says {unit}")
    if not unit:
        _doubt_missing_unit(times, name, epoch)
    return bool(_DATED < start < 1e11 if unit else epoch)


def _doubt_missing_unit(times: Times, name: str, epoch: str) -> None:
    """A number may be a date too: a spreadsheet's days since 1900, or such as 20240131."""
    if epoch:
        date = datetime.datetime.fromtimestamp(times.seconds[0], datetime.UTC)
        times.warn(0, f"has no unit, and was read as {epoch} since 1970: {date:%Y-%m-%d %H:%M} UTC")
    elif 30_000 < times.seconds.min() <= times.seconds.max() < 60_000 or times.seconds[0] > 19e6:
        times.warn(
            0, 'was read as seconds; if it is a date, format it as one, and if not write "time [s]"'
        )
    elif vocabulary.key(name) != "time":
        times.warn(0, f'was read as seconds; give the unit, as in "{name} [min]"')


def _seconds_in(unit: str, where: str) -> float:
    if not unit or unit.lower() in vocabulary.SECONDS_IN:
        return vocabulary.SECONDS_IN[unit.lower() or "s"]
    with about(where):
        return float(f"{1 / parse_unit(unit.lower(), SECOND).factor:.15g}")


def read_durations(times: Times) -> None:
    """Such as "600 sec". Most often all have the first one's unit."""
    cells = time_texts(times.grid, times.axis.time, times.rows)
    if first := DURATION.fullmatch(cells[0]):
        numbers = "\0".join([*cells, ""]).replace("_", "?").split(f"{first[2]}\0")[:-1]
        with contextlib.suppress(ValueError):
            seconds = np.array(list(map(float, numbers))) * vocabulary.SECONDS_IN[first[2]]
            if len(seconds) == len(cells) and np.isfinite(seconds).all():
                times.seconds = seconds
                return
    times.seconds = np.empty(len(cells))
    for index, cell in enumerate(cells):
        match = DURATION.fullmatch(tidy(cell).lower()[:100])
        if not match or np.isinf(number := float(match[1].replace(",", "."))):
            raise times.error(index, 'is not a duration such as "600 sec"')
        times.seconds[index] = number * vocabulary.SECONDS_IN[match[2]]
