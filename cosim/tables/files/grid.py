"""The rectangle of cells under a header, whatever kind of file it came from."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.common.messages import quote
from cosim.tables.cells import vocabulary
from cosim.tables.cells.grouping import Indices, distinct
from cosim.tables.cells.kinds import NO_VALUE, Cell, tidy
from cosim.tables.files import limits
from cosim.tables.files.header import (
    Heading,
    Row,
    heading,
    is_description,
    starts_with_tags,
    with_units,
)
from fmu_src.errors import InputError

# What a spreadsheet shows for a failed formula or a narrow column: #N/A, #DIV/0!, ####.
_FAILED = re.compile(r"#(?!\d)[^a-z\s]+")
# What SQL clients write under the header and under the rows.
_DECORATION = re.compile(r"-{3,}|\(\d+ rows?( affected)?\)")
#: Rows are taken this many at a time, and looked at one by one only if their lengths differ.
BATCH = 200
_MOST_DESCRIPTIONS = 20


class Body(NamedTuple):
    """The rows under the header, and their numbers in the file."""

    rows: Iterator[Row]
    lines: range


@dataclass
class Grid:
    source: str
    #: The rows right above the header, the nearest first; those right under it; and its own cells.
    titles: list[Row]
    descriptions: list[Row]
    header: list[str]
    header_line: int
    headings: list[Heading]
    cells: NDArray[np.object_]
    #: Each row's number in the file, and how many cells it has there.
    lines: NDArray[np.int64]
    lengths: NDArray[np.int32]
    separator: str = ""
    warnings: list[str] = field(default_factory=list)

    def about(self, row: int, column: int, problem: str, name: str = "") -> str:
        """A message that gives the cell's place and text, and goes on with `problem`."""
        text = tidy(self.cells[row, column])
        name = name or self.headings[column].name or f"column {column + 1}"
        place = f"{self.source}, row {self.lines[row]}, {name}"
        return f"{place}: {quote(text) if text else 'an empty cell'} {problem}"

    def error(self, row: int, column: int, problem: str, name: str = "") -> InputError:
        return InputError(self.about(row, column, problem, name))

    def filled(self, column: int, rows: Indices | slice = slice(None)) -> NDArray[np.bool_]:
        """Which of the cells hold more than spaces or a word such as "NaN"."""
        cells = self.cells[:, column][rows]
        first = _first_characters(cells, bool(self.separator))
        filled = (first >= ord("0")) & (first <= ord("9"))
        texts, places = distinct(cells[~filled].tolist())
        filled[~filled] = np.array([tidy(t).lower() not in NO_VALUE for t in texts], bool)[places]
        return filled


def no_heading(source: str, line: int, column: int, cell: Cell, separator: str) -> InputError:
    hint = ". A number with a comma in it needs quotes in this file" if separator == "," else ""
    problem = f"column {column + 1} holds {quote(tidy(cell))} but has no heading{hint}"
    return InputError(f"{source}, row {line}: {problem}")


def collect(source: str, top: list[Row], body: Body, separator: str = "") -> Grid:
    """`top` ends with the header. Empty rows, comments and repeated headers are left out."""
    header, line = [tidy(cell) for cell in top[-1]], body.lines.start
    descriptions: dict[int, Row] = {}
    for first in body.rows:
        if not _is_filler(first, header):
            if len(descriptions) == _MOST_DESCRIPTIONS or not is_description(first, header):
                break
            descriptions[line] = first
        line += 1
    else:
        raise InputError(f"{source} has no rows of values under the header in row {len(top)}")
    header += [""] * (len(first) - len(header))
    headings = with_units([heading(cell) for cell in header], descriptions, source)
    values = Body(itertools.chain([first], body.rows), range(line, body.lines.stop))
    cells, lengths = _rectangle(source, values, header, separator)
    lines = np.arange(line, body.lines.stop)
    odd = _odd_rows(cells, bool(separator)).tolist()
    kept = np.delete(
        np.arange(len(cells)), [i for i in odd if _is_filler(cells[i].tolist(), header)]
    )
    warnings = []
    while len(kept) > 1 and _is_summary(cells[kept[-1]].tolist(), header):
        warnings = [f"{source}: the summary from row {lines[kept[-1]]} on was left out"]
        kept = kept[:-1]
    if len(kept) < len(cells):
        cells, lines, lengths = cells[kept], lines[kept], lengths[kept]
    above, under = top[-2:-5:-1], list(descriptions.values())
    return Grid(
        source, above, under, header, len(top), headings, cells, lines, lengths, separator, warnings
    )


def _rectangle(
    source: str, body: Body, header: list[str], separator: str
) -> tuple[NDArray[np.object_], NDArray[np.int32]]:
    """The rows, all as wide as the header, and the length that each had."""
    count, width = len(body.lines), len(header)
    limits.check_limit(source, count * width, limits.MAX_CELLS, "cells, with the empty ones")
    cells, lengths = np.empty(count * width, object), np.full(count, width, np.int32)
    for start in range(0, count, BATCH):
        batch = list(itertools.islice(body.rows, BATCH))
        if set(map(len, batch)) != {width}:
            for i, row in enumerate(batch):
                extra = [k for k in range(width, len(row)) if tidy(row[k])]
                if extra and not _is_filler(row, header):
                    line = body.lines[start + i]
                    raise no_heading(source, line, extra[0], row[extra[0]], separator)
                lengths[start + i] = len(row)
                batch[i] = [*row[:width], *[""] * (width - len(row))]
        flat = np.fromiter(itertools.chain.from_iterable(batch), object, len(batch) * width)
        cells[start * width : (start + BATCH) * width] = flat
    return cells.reshape(count, width), lengths


def _first_characters(cells: NDArray[np.object_], all_text: bool) -> NDArray[np.uint32]:
    """As code points. A workbook's number counts as a digit."""
    if not all_text:
        cells = np.array([cell if type(cell) is str else "0" for cell in cells.tolist()], object)
    return cells.astype("U1").view(np.uint32)


def _odd_rows(cells: NDArray[np.object_], all_text: bool) -> Indices:
    """Those that may be fillers: they start like a comment, or no cell starts with a digit."""
    first = _first_characters(cells[:, 0], all_text)
    comments = np.flatnonzero(np.isin(first, [ord("#"), ord(" "), ord("\t"), ord("\xa0")]))
    odd = np.arange(len(cells))
    for column in range(cells.shape[1]):
        first = _first_characters(cells[:, column][odd], all_text) if column else first
        if not (odd := odd[(first < ord("0")) | (first > ord("9"))]).size:
            break
    return np.union1d(comments, odd)


def _is_summary(row: Row, header: list[str]) -> bool:
    """Such as "Average" where the time should be."""
    label = vocabulary.key(str(row[0]))
    return bool(vocabulary.SUMMARY.fullmatch(label)) and not starts_with_tags(header)


def _is_filler(row: Row, header: list[str]) -> bool:
    filled = [text for cell in row if (text := str(cell).strip())]
    if not filled:
        return True
    if str(row[0]).lstrip().startswith("#"):
        return len(filled) == 1 or not _FAILED.fullmatch(filled[0])
    if filled[-1] in header:
        return filled == [text for text in header if text]
    return all(map(_DECORATION.fullmatch, filled))
