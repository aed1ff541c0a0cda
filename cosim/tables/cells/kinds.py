"""Single cells: their text, and what kind of thing they hold."""

from __future__ import annotations

import re
from enum import Enum, auto

from cosim.tables.cells.timestamps import parts_of
from cosim.tables.cells.vocabulary import SECONDS_IN

Cell = str | float

#: How libraries write an empty cell.
NO_VALUE = ("", "nan", "nat", "na", "<na>")
STATES = dict.fromkeys(["true", "on", "yes", "wahr", "vrai"], 1.0)
STATES |= dict.fromkeys(["false", "off", "no", "falsch", "faux"], 0.0)
DURATION = re.compile(rf"([-+]?\d*[.,]?\d+(?:e[-+]?\d+)?) ?({'|'.join(SECONDS_IN)})")
#: Seconds since 1970 from 1998 to 2096, which no other count in a plant's table looks like.
EPOCH_RANGE = 9e8, 4e9
_NUMBER = re.compile(r"[-+\u2212\u2013]?[.,]?\d[\d.,'\u2019 ]*(?:e[-+\u2212]?\d+)? ?%?")
_LONGEST = 100


class Percent(float):
    """A fraction that a spreadsheet shows as a percentage."""


class Content(Enum):
    EMPTY = auto()
    TEXT = auto()
    NUMBER = auto()
    STATE = auto()
    DATE_AND_CLOCK = auto()
    DATE = auto()
    CLOCK = auto()
    DURATION = auto()


TIMES = (Content.DATE_AND_CLOCK, Content.DATE, Content.CLOCK, Content.DURATION)


def tidy(cell: object) -> str:
    """Without stray, doubled and invisible spaces."""
    return " ".join(str(cell).replace("\u200b", "").replace("\ufeff", "").split())


def content(cell: object) -> Content:
    if isinstance(cell, float):
        return Content.NUMBER
    text = tidy(cell).lower()
    if text in NO_VALUE:
        return Content.EMPTY
    if text in STATES:
        return Content.STATE
    if len(text) > _LONGEST:
        return Content.TEXT
    if DURATION.fullmatch(text):
        return Content.DURATION
    match parts_of(text):
        case True, True:
            return Content.DATE_AND_CLOCK
        case True, False:
            return Content.DATE
        case False, True:
            return Content.CLOCK
    return Content.NUMBER if _NUMBER.fullmatch(text) else Content.TEXT


def epoch_unit(cell: object) -> str:
    """The unit in which the cell is a recent time since 1970, if there is one.

    >>> epoch_unit("1710459600000"), epoch_unit("600")
    ('ms', '')
    """
    try:
        number = float(tidy(cell).replace(",", "."))
    except ValueError:
        return ""
    low, high = EPOCH_RANGE
    return next((u for u in ("s", "ms", "us", "ns") if low < number * SECONDS_IN[u] < high), "")
