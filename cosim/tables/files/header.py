"""Finding the header among title lines, and the names and units that it and the rows below give."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from cosim.case.units.names import any_unit
from cosim.common.messages import quote
from cosim.tables.cells import vocabulary
from cosim.tables.cells.kinds import TIMES, Cell, Content, content, epoch_unit, tidy
from cosim.tables.files.limits import MAX_TITLE_ROWS
from fmu_src.errors import InputError

Row = Sequence[Cell]
#: Gives the first rows of a file anew each time, so that no more are split than are looked at.
Top = Callable[[], Iterator[Row]]

NO_HEADER = (
    f"has no header in its first {MAX_TITLE_ROWS} rows; expected a row of names above a column of "
    'timestamps, or above a column of numbers headed such as "time [min]"'
)
_TIME = re.compile(r"time|time[ _]?stamp|date|date[ _/-]*time", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*?) ?(?:\[(?! ?\d+ ?\])([^\[\]]*)\]|\((.*)\))")
_DATA = re.compile(r"[-+\u2212]?[.,]?\d|[A-Za-z]{3,9}[-. ]+\d")
#: The time is looked for in this many columns.
_WIDEST = 1000


class Heading(NamedTuple):
    name: str
    unit: str


class Header(NamedTuple):
    #: The lower, the surer it is that this is a header.
    doubt: int
    row: int
    #: The way of splitting the file that shows it.
    way: str


def heading(cell: Cell) -> Heading:
    """
    >>> heading("feed[1].flow (kmol/min)"), heading("side_duty[1]")
    (Heading(name='feed[1].flow', unit='kmol/min'), Heading(name='side_duty[1]', unit=''))
    """
    text = tidy(cell).lstrip("# ").removeprefix(";")  # FactoryTalk starts with ";Date".
    match = _WITH_UNIT.fullmatch(text) if len(text) < 1000 and text[-1:] in ")]" else None
    unit = (match[2] or match[3] or "").strip() if match else ""
    return Heading(match[1] if match else text, "" if unit == "-" else unit)


def heads_time(given: Heading, first: bool) -> bool:
    """Whether it tells that numbers under it are times. A first column needs less to tell so."""
    in_time_unit = given.unit.lower() in vocabulary.SECONDS_IN and "." not in given.name
    return vocabulary.is_time(given.name) or (first and (given.name == "t" or in_time_unit))


def is_labelled(row: Row) -> bool:
    """Whether a row starts with a label such as "Description" or "Eng Units"."""
    label = vocabulary.key(heading(next(filter(None, map(tidy, row)), "")).name)
    return bool(vocabulary.ATTRIBUTE.fullmatch(label) or vocabulary.UNIT.fullmatch(label))


class Finder(NamedTuple):
    """How to find a kind of table's header, and what to say of a file that has none."""

    find: Callable[[Mapping[str, Top]], Header | None]
    missing: str


def find_header(ways: Mapping[str, Top]) -> Header | None:
    """`ways` are the ways to split the file into cells, the likeliest first."""
    named = [(found, way) for way, top in ways.items() if (found := _starts_with_time(top()))]
    if not named:
        return _first_above_times(ways)
    (plain, row, cells), way = max(named, key=lambda pair: (*pair[0][:2], len(pair[0][2])))
    other = _first_above_times({way: ways[way]} | dict(ways), below=row)
    is_title = any(content(cell) in TIMES for cell in cells[:_WIDEST])
    if other and (is_title or (other.doubt == 1 and not plain)):
        return other
    return (is_title and _first_above_times(ways)) or Header(0, row, way)


def _starts_with_time(rows: Iterator[Row]) -> tuple[bool, int, Row] | None:
    """The last such row above the data, since a title may start so too, and if it is no comment."""
    plain = commented = None
    for index, row in enumerate(rows):
        filled = [cell for cell in row if str(cell).strip()]
        if len(filled) < 2:
            continue
        first = tidy(filled[0])
        if _TIME.fullmatch(heading(first).name):
            if first.startswith("#"):
                commented = False, index, row
            else:
                plain = True, index, row
        elif _DATA.match(first) and (plain or commented):
            break
    return plain or commented


def _first_above_times(ways: Mapping[str, Top], below: int = -1) -> Header | None:
    for way, top in ways.items():
        if found := _above_times(top()):
            return Header(*found, way) if found[1] > below else None
    return None


def _above_times(rows: Iterator[Row]) -> tuple[int, int] | None:
    """The doubt and the index of the header: a row of text above rows that hold a time."""
    texts: dict[int, Row] = {}
    fallback, in_data = None, False
    for index, row in enumerate(rows):
        contents = [content(cell) for cell in row[:_WIDEST]]
        filled = [kind for kind in contents if kind != Content.EMPTY]
        if len(row) < 2 or not filled or (is_labelled(row) and Content.NUMBER in filled[:2]):
            continue
        if str(row[0]).startswith("#") or not {Content.NUMBER, *TIMES}.intersection(filled):
            texts = {index: row} if in_data else texts | {index: row}
            in_data = False
            continue
        in_data = True
        if found := _header_over(texts, row, contents):
            if len(filled) > 1 and {Content.NUMBER, Content.STATE}.intersection(filled):
                return found
            fallback = found  # A title's "Start, 2024-01-31", or a first value that is bad.
    return fallback


def _header_over(
    texts: dict[int, Row], row: Row, contents: list[Content]
) -> tuple[int, int] | None:
    times = [i for i, kind in enumerate(contents) if kind in TIMES or epoch_unit(row[i])]
    numbers = [i for i, kind in enumerate(contents) if kind == Content.NUMBER]
    plain = {index: text for index, text in texts.items() if not str(text[0]).startswith("#")}
    for index, text in [*reversed(plain.items()), *reversed(texts.items())]:
        if any(heads_time(heading(text[i]), i < 2) for i in times + numbers if i < len(text)):
            return 1, index
    names = {index: text for index, text in plain.items() if not is_labelled(text)} or texts
    if not times or not names:
        return None

    def fit(index: int) -> tuple[int, bool]:
        """Titles are narrower than the header, or have an empty row under them."""
        filled = sum(bool(tidy(cell)) for i, cell in enumerate(names[index]) if i not in times)
        return filled, all(i in texts for i in range(index, max(texts)))

    return 2, max(names, key=fit)


TIME_TABLE = Finder(find_header, NO_HEADER)


def is_description(row: Row, header: list[str]) -> bool:
    """Whether a row under the header tells about the columns rather than giving values."""
    contents = [content(cell) for cell in row]
    if is_labelled(row) and Content.DATE_AND_CLOCK not in contents and not starts_with_tags(header):
        return True
    if any(map(str.isdigit, str(row[0]))) and vocabulary.is_time(heading(header[0]).name):
        return False
    # "1" is a unit too, and so is "1/s".
    others = {kind for kind, cell in zip(contents, row, strict=True) if tidy(cell) != "1"}
    return others <= {Content.EMPTY, Content.TEXT} and tidy(row[0]) != "1"


def with_units(headings: list[Heading], rows: dict[int, Row], source: str) -> list[Heading]:
    """`rows` are the descriptions, by their number in the file."""
    if not (units := _row_of_units(rows)):
        return headings
    line, cells = units
    cells += [""] * (len(headings) - len(cells))
    where = f"{source}, row {line}"
    return [_with_unit(given, cell, where) for given, cell in zip(headings, cells, strict=False)]


def starts_with_tags(header: list[str]) -> bool:
    """If so, a row's first cell is a tag, whatever label it may look like."""
    return vocabulary.key(header[0]) in vocabulary.TAGS and any(map(vocabulary.is_time, header))


def _row_of_units(rows: dict[int, Row]) -> tuple[int, list[Cell]] | None:
    """The one that is labelled so, or else the one that holds the most units."""
    for line, row in rows.items():
        labels = [bool(vocabulary.UNIT.fullmatch(vocabulary.key(str(cell)))) for cell in row]
        if is_labelled(row) and any(labels):
            return line, ["" if label else cell for label, cell in zip(labels, row, strict=True)]
    lines = [line for line, row in reversed(rows.items()) if not is_labelled(row)]
    if len(lines) > 1:
        lines.sort(key=lambda line: -_count_units(rows[line]))
    return (lines[0], list(rows[lines[0]])) if lines else None


def _count_units(row: Row) -> int:
    texts = {_bare(cell) for cell in row[:50]} - {""}
    return sum(bool(any_unit(text[:50]) or any_unit(text[:50].lower())) for text in texts)


def _bare(cell: Cell) -> str:
    text = "1" if cell == 1 else tidy(cell)
    return text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text


def _with_unit(given: Heading, cell: Cell, where: str) -> Heading:
    if (unit := _bare(cell)) in ("", "-", given.unit):
        return given
    if given.unit:
        raise InputError(
            f"{where}: {given.name} has the unit {quote(unit)} here, "
            f"but {quote(given.unit)} in the header"
        )
    return Heading(given.name, unit)
