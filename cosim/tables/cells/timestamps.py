"""Dates and clock times as seconds from the first of them.

A column has few shapes, such as "00.00.0000 0:00". Each shape is parsed once, and the digits of
all its rows are then read together.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.tables.cells.grouping import Indices, distinct, rows_by_place
from fmu_src.block import Array
from fmu_src.errors import InputError

Integers = NDArray[np.int64]
#: Makes the error for a row, given its index and the problem.
Blame = Callable[[int, str], InputError]

DAY = 86400
DATE_ORDER_HINT = 'Set date_order = "d/m/y" or "m/d/y" in [simulation]'
#: So many rows' digits stay in the processor's cache.
_BATCH = 20_000
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_LANGUAGES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "januari februari mrt april mei juni juli augustus september oktober november december",
)
#: Hours ahead of UTC. Only their differences within a table matter.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2}
_ZONES |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11, "est": -5, "edt": -4}
_ZONES |= {"cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONES |= {"brt": -3, "sast": 2, "msk": 3, "sgt": 8, "jst": 9, "kst": 9, "nzst": 12, "nzdt": 13}


def _plain(text: str) -> bytes:
    """In lower case, with "?" for each letter that ASCII lacks."""
    if not text.isascii():
        text = text.replace("\xa0", " ").replace("\u202f", " ").replace("\u2212", "-")
    return text.encode("ascii", "replace").lower()


_MONTHS = {
    _plain(name[:length]).decode(): number
    for names in _LANGUAGES
    for number, name in enumerate(names.split(), 1)
    for length in (3, 4, 9, 10)
    if name[:length] != "jui"
} | {"mrz": 3}
_MONTH = "|".join(map(re.escape, _MONTHS))
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_DATE = rf"(?P<a>0000|00?|{_MONTH})(?P<by>[-/. ]) *(?P<b>00?|{_MONTH})\.?[-/., ] *(?P<c>0000|00?)"
_FRACTION = r"(?:[.,](?P<fraction>0{1,9})0*)?"
_CLOCK = rf"(?P<h>0{{1,6}}):(?P<m>00)(?::(?P<s>00){_FRACTION})?(?: *(?P<half>[ap])\.? ?m\.?)?"
_OFFSET = r"(?:(?P<sign>[-+])(?P<zone_h>00?):?(?P<zone_m>00)?)?"
_ZONE = rf" *(?P<zone>(?P<zone_name>{'|'.join(_ZONES)})?{_OFFSET})(?:(?<=[-+]0000) [a-z]{{3,4}})?"
_FORMS = (
    rf"{_WEEKDAY}{_DATE}(?:(?:[-t_]|,? +){_CLOCK}{_ZONE})?",
    rf"{_DATE} +(?P<h>00?)[.:](?P<m>00)[.:](?P<s>00)(?:[.,:](?P<fraction>000))?",
    rf"(?P<a>0000)\?(?P<b>00?)\?(?P<c>00?)\?(?: *{_CLOCK})?",  # With signs for year, month and day
    r"(?P<a>0000)(?P<b>00)(?P<c>00)(?P<h>00)(?P<m>00)(?P<s>00)",
    _CLOCK + _ZONE,
    rf"(?P<a>0000)(?P<b>00)(?P<c>00)[t_](?P<h>00)(?P<m>00)(?P<s>00)?{_FRACTION}{_ZONE}",
    rf"(?P<a>0000)(?P<b>00)(?P<c>00) +{_CLOCK}{_ZONE}",
    rf"{_WEEKDAY}(?P<a>{_MONTH}) +(?P<b>00?) {_CLOCK}{_ZONE} (?P<c>0000)",  # Java's and C's
    rf"(?P<days>0{{1,5}})(?: days?,? |[.:](?=00:00:00)){_CLOCK}",  # pandas', .NET's and MATLAB's
)
_STOPWATCH = rf"(?P<m>0{{1,6}}):(?P<s>00){_FRACTION}"


class _Kind(NamedTuple):
    """What all rows must share. `orders` are those that the date may have, such as "dmy"."""

    orders: tuple[str, ...]
    zoned: bool


@dataclass(frozen=True)
class Timestamps:
    #: From the first row.
    seconds: Array
    #: The first row's seconds since midnight.
    start: float
    #: The first row's days since 1970, for each order of day and month that fits. None for clocks.
    first_days: list[int]
    zoned: bool
    #: Whether some row has a clock time, and whether one has a count of days such as "2 days".
    has_clock: bool
    has_days: bool
    #: Whether every row is like 01:30, which could be minutes and seconds.
    two_parts: bool


def parts_of(cell: str) -> tuple[bool, bool]:
    """Whether the cell is a timestamp with a date, and whether one with a clock time."""
    match = _parse(_plain(cell).translate(_ZEROS), False)
    parts = match.groupdict() if match else {}
    return bool(parts.get("a")), bool(parts.get("m"))


def read_timestamps(cells: list[str], layout: str, blame: Blame) -> Timestamps:
    """`layout` is such as "d/m/y" or "mm:ss", and settles what the cells leave open."""
    text = _plain("\0".join(cells)) + b"\0"
    digits = np.frombuffer(text, np.uint8)
    spelled = re.search(r"([dmy])+[-/.]([dmy])+[-/.]([dmy])", layout)
    asked = "".join(spelled.groups()) if spelled else ""
    stopwatch = bool(re.match(r"(mm?|min):s", layout))
    fields = np.empty((6, len(cells)), np.int64)
    kinds: set[_Kind] = set()
    seen: set[str] = set()
    for shape, rows, starts in _shapes(text, len(cells)):
        if not (match := _parse(shape, stopwatch)):
            raise blame(int(rows[0]), "is not a timestamp such as 2024-01-31 13:45:00")
        parts = {name: part for name, part in match.groupdict().items() if part}
        kinds.add(_kind(parts, asked))
        if len(kinds) > 1:
            raise blame(int(rows[0]), "differs from the first row in the form of its date or zone")
        if not parts.keys() & {"a", "s"} and re.match("mi|s", layout):
            raise blame(
                int(rows[0]),
                'may be hours and minutes, or minutes and seconds; head it "time [hh:mm]" or '
                '"time [mm:ss]"',
            )
        seen |= parts.keys()
        for first in range(0, len(rows), _BATCH):
            part = slice(first, first + _BATCH)
            fields[:, rows[part]] = _fields(match, digits, starts[part])
    seconds, nanoseconds, valid = fields[3:]
    if not valid.all():
        raise blame(int(valid.argmin()), "is not a time of day")
    start, kind = float(seconds[0] + nanoseconds[0] / 1e9), kinds.pop()
    first_days: list[int] = []
    if kind.orders:
        first_days, days = _days(fields[:3], kind.orders, blame)
        seconds += DAY * days
    elapsed = ((seconds - seconds[0]) * 1e9 + (nanoseconds - nanoseconds[0])) / 1e9
    two_parts = not seen & {"a", "s", "half", "zone", "days"}
    return Timestamps(
        elapsed, start, first_days, kind.zoned, "m" in seen, "days" in seen, two_parts
    )


def _shapes(text: bytes, count: int) -> list[tuple[bytes, Indices, Indices]]:
    """Each shape, its rows, and where in the text these start."""
    masked = text.translate(_ZEROS)
    first = masked[: masked.index(b"\0") + 1]
    if len(masked) == len(first) * count and masked == first * count:
        return [(first[:-1], np.arange(count), np.arange(count) * len(first))]
    shapes, places = distinct(masked.split(b"\0")[:-1])
    lengths = np.array([len(shape) + 1 for shape in shapes])[places]
    starts = np.cumsum(lengths) - lengths
    return [(s, rows, starts[rows]) for s, rows in zip(shapes, rows_by_place(places), strict=True)]


@functools.lru_cache(256)
def _parse(shape: bytes, stopwatch: bool) -> re.Match[str] | None:
    forms = (_STOPWATCH, *_FORMS) if stopwatch else _FORMS
    text = shape.decode().rstrip()
    if ":" not in text and text.count("0") < 3:
        return None
    return next(filter(None, (re.fullmatch(rf"\s*{form}", text) for form in forms)), None)


def _kind(parts: dict[str, str], asked: str) -> _Kind:
    orders: tuple[str, ...]
    if "a" not in parts:
        orders = ()
    elif parts["a"] == "0000":
        orders = ("ymd",)
    elif parts["a"] in _MONTHS:
        orders = ("mdy",)
    elif asked in ("dmy", "mdy", "ymd") and parts["b"] not in _MONTHS:
        orders = (asked,)
    elif parts["b"] in _MONTHS or parts["by"] == ".":
        orders = ("dmy",)
    elif parts["by"] == "-" and parts["c"] != "0000":
        orders = ("dmy", "mdy", "ymd")
    else:
        orders = ("dmy", "mdy")
    return _Kind(orders, "zone" in parts)


def _fields(match: re.Match[str], digits: NDArray[np.uint8], starts: Indices) -> Integers:
    """For rows of one shape: the date's three numbers, seconds, nanoseconds, and if it is valid."""
    parts = match.groupdict()

    def number(name: str) -> Integers:
        total = np.full(len(starts), _MONTHS.get(parts.get(name, ""), 0), np.int64)
        if parts.get(name) and parts[name] not in _MONTHS:
            for place in range(*match.span(name)):
                total *= 10
                total += digits[place:][starts] - ord("0")
        return total

    h, m, s = number("h"), number("m"), number("s")
    valid = ((m < 60) | ("h" not in parts)) & (s < 60)
    if parts.get("half"):
        valid &= h <= 12
        h = h % 12 + 12 * (parts["half"] == "p")
    seconds = 3600 * h + 60 * m + s
    if parts.get("a"):
        valid &= seconds <= DAY
    if parts.get("days"):
        seconds += DAY * number("days")
    if parts.get("zone"):
        offset = (60 * number("zone_h") + number("zone_m")) * (-1 if parts["sign"] == "-" else 1)
        seconds -= 60 * offset + 3600 * _ZONES.get(parts["zone_name"], 0)
    nanoseconds = number("fraction") * 10 ** (9 - len(parts.get("fraction") or ""))
    return np.array([number("a"), number("b"), number("c"), seconds, nanoseconds, valid])


def _days(dates: Integers, orders: tuple[str, ...], blame: Blame) -> tuple[list[int], Integers]:
    """The first row's day in each order that fits, and each row's days since the first.

    The order need not be known if all that fit the whole column give the same days since the first.
    """
    new = np.append(0, np.flatnonzero((dates[:, 1:] != dates[:, :-1]).any(axis=0)) + 1)
    readings, misfits = [], []
    for order in orders:
        year, month, day = (dates[order.index(letter), new] for letter in "ymd")
        year = np.where(year < 100, (year + 30) % 100 + 1970, year)
        months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
        valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
        if valid.all():
            readings.append(days.astype(np.int64))
        else:
            misfits.append((int(new[valid.argmin()]), "/".join(order)))
    if not readings:
        row, order = max(misfits)
        raise blame(row, f"is not a date in the order {order}")
    elapsed = [days - days[0] for days in readings]
    differs = np.ptp(elapsed, axis=0) > 0
    if differs.any():
        raise blame(
            int(new[differs.argmax()]),
            f"is ambiguous: no row shows which number is the day. {DATE_ORDER_HINT}, "
            'or head the column "time [d/m/y]" or "time [m/d/y]"',
        )
    repeats = np.diff(new, append=dates.shape[1])
    return [int(days[0]) for days in readings], np.repeat(elapsed[0], repeats)
