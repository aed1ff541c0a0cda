"""Text files whose cells are separated by commas, semicolons, tabs or bars."""

from __future__ import annotations

import contextlib
import csv
import functools
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from cosim.common.files import read_text
from cosim.common.messages import quote
from cosim.tables.cells.kinds import tidy
from cosim.tables.files import limits
from cosim.tables.files.grid import BATCH, Body, Grid, collect
from cosim.tables.files.header import TIME_TABLE, Finder, Row
from fmu_src.errors import InputError

#: In lines.
_LONGEST_ROW = 50


def read_delimited(path: Path, finder: Finder = TIME_TABLE) -> Grid:
    text, encoding = read_text(path, limits.MAX_BYTES)
    if not text or text.isspace():
        raise InputError(f"{path} is empty")
    count = text.count("\n") + (not text.endswith("\n"))
    limits.check_limit(path, count, limits.MAX_ROWS, "rows")
    lines = text.split("\n")
    declared = re.match(r'\s*"?sep=([^"])', lines[0], re.IGNORECASE)
    separators = [declared[1]] if declared else []
    separators += [s for s in "\t;|," if any(s in line for line in lines[: limits.MAX_TITLE_ROWS])]
    separators += [" "] * ('" "' in lines[0])  # As R's write.table has it.
    header = finder.find({s: functools.partial(_top, lines, s) for s in separators})
    if header is None:
        first = next(line for line in lines if line.strip())
        raise InputError(f"{path} {finder.missing}. It starts with {quote(first)}")
    separator = header.way
    limits.check_limit(path, text.count(separator) + count, limits.MAX_CELLS, "cells")
    del text, lines[count:]
    top = list(itertools.islice(_top(lines, separator), header.row + 1))
    start = header.row + 1 + "".join(map(str, top[-1])).count("\n")
    if _has_row_names(lines, header.row, separator):
        top[-1] = ["", *top[-1]]
    rows = itertools.chain.from_iterable(_batches(path, lines, start, separator))
    grid = collect(str(path), top, Body(rows, range(start + 1, count + 1)), separator)
    if encoding == "cp1252" and not all((h.name + h.unit).isascii() for h in grid.headings):
        grid.warnings.append(f"{path} is not UTF-8; its header was read as Windows-1252")
    return grid


def _has_row_names(lines: list[str], header: int, separator: str) -> bool:
    """R's write.table numbers the rows, in quotes, and leaves their heading out altogether."""
    pair = lines[header : header + 2]
    if len(pair) < 2 or not (pair[0].endswith('"') and re.match(r'"\d+"', pair[1])):
        return False
    names, cells = _top(pair, separator)
    return len(cells) == len(names) + 1 and bool(tidy(cells[-1]))


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")


def _top(lines: list[str], separator: str) -> Iterator[Row]:
    """The row that starts at each of the first lines. A stray quote in a title harms no other."""
    for start in range(min(len(lines), limits.MAX_TITLE_ROWS + 1)):
        row: Row = []
        ended = (line + "\n" for line in itertools.islice(lines, start, None))
        with contextlib.suppress(csv.Error):
            row = next(_reader(ended, separator))
        yield row


def _batches(path: Path, lines: list[str], start: int, separator: str) -> Iterator[list[Row]]:
    """A row for each line. A row that takes several lines is followed by empty ones."""
    while start < len(lines):
        batch = [*lines[start : start + BATCH], ""]  # An open quote takes in the next line.
        rows: list[Row] = []
        with contextlib.suppress(csv.Error):
            rows = list(_reader(batch, separator))
        if len(rows) == len(batch):
            del rows[-1]
        else:
            rows = []
            while len(rows) < len(batch) - 1:
                rows += _row_at(path, lines, start + len(rows), separator)
        yield rows
        start += len(rows)


def _row_at(path: Path, lines: list[str], start: int, separator: str) -> list[Row]:
    """A quoted remark may go on over some lines, unless these look like rows themselves."""
    ahead = [*lines[start : start + _LONGEST_ROW], ""]
    reader = _reader((line + "\n" for line in ahead), separator)
    where = f"{path}, row {start + 1}"
    try:
        row = next(reader)
    except csv.Error:
        raise InputError(f"{where}: a cell has no end; is a quote left open?") from None
    taken_in = [line for cell in row for line in cell.split("\n")[1:]]
    has_rows = any(separator in line and re.search(r"\d", line) for line in taken_in)
    if has_rows or reader.line_num == len(ahead):
        raise InputError(f"{where}: a quote is not closed in this row")
    return [row, *[[]] * (reader.line_num - 1)]
