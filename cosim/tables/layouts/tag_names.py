"""Finding a tag by its name, which an export may write with more around it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from cosim.tables.cells import vocabulary
from cosim.tables.files.header import heading
from cosim.tables.layouts.layout import Trend


def plain(text: str) -> str:
    return "".join(text.split()).casefold()


def spellings(text: str) -> set[str]:
    r"""With and without a unit, a server or folder before it, and "Value" after it.

    >>> sorted(spellings(r"\\PI\FIC101.PV [t/h]"))
    ['\\\\pi\\fic101.pv', '\\\\pi\\fic101.pv[t/h]', 'fic101.pv', 'pi\\fic101.pv']
    """
    name = heading(text).name[:300]
    names = [name, value[1]] if (value := vocabulary.TAG_VALUE.fullmatch(name)) else [name]
    tails = [n[end.end() :] for n in names for end in re.finditer(r"[\\/|:]+|^\[.*?\]", n)]
    return set(map(plain, [text, *names, *tails]))


def matching(tag: str, trends: Sequence[Trend]) -> list[Trend]:
    """Those that match most closely."""
    wanted = plain(tag)
    near = [trend for trend in trends if wanted in plain(trend.text)]
    return (
        [trend for trend in near if tag == trend.name]
        or [trend for trend in near if wanted in (plain(trend.text), plain(trend.name))]
        or [trend for trend in near if wanted in spellings(trend.text)]
    )
