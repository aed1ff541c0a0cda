"""Excel workbooks. Calamine reads the cells; what it would pass over is found in the XML."""

from __future__ import annotations

import datetime
import functools
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from cosim.common.messages import quote
from cosim.tables.cells.kinds import Cell, Percent
from cosim.tables.files import limits
from cosim.tables.files.grid import Body, Grid, collect
from cosim.tables.files.header import TIME_TABLE, Finder, Row
from fmu_src.errors import InputError

_DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, CalamineError, KeyError, OSError)
_FILLED_COLUMN = re.compile(rb' r="([A-Z]+)\d+"[^>/]*>')
_ADDRESS = re.compile(rb' r="([A-Z]+)(\d+)"')
_FAILED = re.compile(rb'<c( [^>]*t="e"[^>/]*)>.*?<v>([^<]*)', re.DOTALL)
_UNCALCULATED = re.compile(
    rb'<c( (?![^>]*t="str")[^>]*)>\s*<f\b[^>]*?(?:/>|>([^<]*)</f>)\s*(?:<v ?/>|<v></v>)?\s*</c>'
)
_HIDDEN_ROW = re.compile(rb'<row( [^>]*hidden="(?:1|true)"[^>]*)>')
_FIRST_YEARS = {1900: datetime.datetime(1899, 12, 31), 1904: datetime.datetime(1904, 1, 1)}
#: Excel's own formats "0%" and "0.00%".
_PERCENT_FORMATS = ("9", "10")


class _Table(NamedTuple):
    doubt: int
    name: str
    source: str
    sheet: CalamineSheet
    xml: bytes
    header_row: int


def read_workbook(path: Path, finder: Finder = TIME_TABLE) -> Grid:
    try:
        with path.open("rb") as file, zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(
                    f"{path} is an archive or a workbook of another kind, such as .ods; "
                    "save the table as .xlsx or CSV"
                )
            size = sum(member.file_size for member in archive.infolist())
            limits.check_limit(path, size, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
            return _only_table(path, archive, CalamineWorkbook.from_filelike(file), finder)
    except _DAMAGE as error:
        raise InputError(f"{path} is a damaged or unfinished workbook: {error}") from None


def _only_table(
    path: Path, archive: zipfile.ZipFile, book: CalamineWorkbook, finder: Finder
) -> Grid:
    sheets = dict(_visible_sheets(archive))
    tables = []
    for name, member in sheets.items():
        xml = archive.read(member)
        if prefix := re.search(rb"<(\w+:)worksheet\b", xml[:1000]):
            xml = xml.replace(b"<" + prefix[1], b"<").replace(b"</" + prefix[1], b"</")
        source = f"{path}, sheet {quote(name)}"
        limits.check_limit(source, _area(xml), limits.MAX_CELLS, "cells up to its farthest value")
        sheet = book.get_sheet_by_name(name)
        top = sheet.to_python(skip_empty_area=False, nrows=limits.MAX_TITLE_ROWS + 1)
        if header := finder.find({"": functools.partial(_rows, top)}):
            tables.append(_Table(header.doubt, name, source, sheet, xml, header.row))
    if not tables:
        raise InputError(f"{path} {finder.missing}, in a sheet that is not hidden")
    table, *others = sorted(tables, key=lambda table: table.doubt)
    if others and others[0].doubt == table.doubt:
        both = f"{quote(table.name)} and {quote(others[0].name)}"
        raise InputError(f"{path} has time tables in sheets {both}; hide all but one")
    grid = _grid(archive, table)
    if others:
        grid.warnings.append(f"{grid.source} was read, and not sheet {quote(others[0].name)}")
    return grid


def _grid(archive: zipfile.ZipFile, table: _Table) -> Grid:
    source, xml, start = table.source, table.xml, table.header_row + 1
    rows = table.sheet.to_python(skip_empty_area=False)
    _restore_failures(rows, xml)
    _mark_percentages(rows, xml, _percent_styles(archive))
    body = Body(_rows(rows[start:]), range(start + 1, len(rows) + 1))
    grid = collect(source, list(_rows(rows[:start])), body)
    _doubt_hidden_rows(grid, xml)
    if b"</f>" in xml and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml"):
        grid.warnings.append(f"{source}: the formulas' values may be stale; open it and save it")
    return grid


def _visible_sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    """The name of each, and of its member in the archive."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.attrib["Target"] for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        given = {key.rpartition("}")[2]: value for key, value in sheet.items()}
        target = targets[given["id"]]
        if given.get("state", "visible") == "visible" and "chartsheets/" not in target:
            yield given["name"], target[1:] if target.startswith("/") else f"xl/{target}"


def _area(xml: bytes) -> int:
    """Calamine takes memory for the whole rectangle, however few cells of it are filled."""
    width = max(map(_column_number, set(_FILLED_COLUMN.findall(xml))), default=0)
    last = _ADDRESS.match(xml, xml.rfind(b' r="', 0, max(xml.rfind(b"</c>"), 0)))
    return width * int(last[2]) if last else xml.count(b"</c>")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))


def _restore_failures(rows: list[list[Any]], xml: bytes) -> None:
    """Calamine gives #N/A and formulas without a value as empty, which would mean "unchanged"."""
    searches = ((b't="e"', _FAILED, ""), (b"<f", _UNCALCULATED, "="))
    for sign, pattern, prefix in searches:
        for attributes, text in pattern.findall(xml) if sign in xml else ():
            if not (address := _ADDRESS.search(attributes)):
                raise CalamineError("a formula has failed or has no value")
            row, column = int(address[2]), _column_number(address[1])
            rows += [[""] * len(rows[0]) for _ in range(row - len(rows))]
            rows[row - 1] += [""] * (column - len(rows[row - 1]))
            rows[row - 1][column - 1] = prefix + text.decode(errors="replace")


def _percent_styles(archive: zipfile.ZipFile) -> list[int]:
    """Those that show a number times 100. A percent sign in quotes does not."""
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = set(_PERCENT_FORMATS)
    for own in styles.iterfind("{*}numFmts/{*}numFmt"):
        if "%" in re.sub(r'"[^"]*"|[\\_*].', "", own.get("formatCode", "")):
            formats.add(own.get("numFmtId", ""))
    used = styles.iterfind("{*}cellXfs/{*}xf")
    return [i for i, style in enumerate(used) if style.get("numFmtId") in formats]


def _mark_percentages(rows: list[list[Any]], xml: bytes, styles: list[int]) -> None:
    if not styles:
        return
    numbers = "|".join(map(str, styles)).encode()
    pattern = rb'<c(?=[^>]* s="(?:' + numbers + rb')")[^>]*? r="([A-Z]+)(\d+)"'
    column_number = functools.cache(_column_number)
    for letters, line in re.findall(pattern, xml):
        row, column = int(line) - 1, column_number(letters) - 1
        if row < len(rows) and column < len(rows[row]) and type(rows[row][column]) in (float, int):
            rows[row][column] = Percent(rows[row][column])


def _doubt_hidden_rows(grid: Grid, xml: bytes) -> None:
    if b' hidden="1"' not in xml and b' hidden="true"' not in xml:
        return
    numbers = re.findall(rb' r="(\d{1,9})"', b"".join(_HIDDEN_ROW.findall(xml)))
    if (hidden := np.intersect1d(grid.lines, list(map(int, numbers)))).size:
        more = f" and {len(hidden) - 1:,} more are" if len(hidden) > 1 else " is"
        grid.warnings.append(
            f"{grid.source}: row {hidden[0]}{more} hidden or filtered out, but used; "
            "delete the rows that the run should not use"
        )


def _rows(rows: list[list[Any]]) -> Iterator[Row]:
    return ([cell if type(cell) is float else _cell(cell) for cell in row] for row in rows)


def _cell(value: object) -> Cell:
    if isinstance(value, datetime.date) and value.year in _FIRST_YEARS:
        # A clock time past 24:00 is a date just after the workbook's day zero.
        value = datetime.datetime.fromisoformat(str(value)) - _FIRST_YEARS[value.year]
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, Percent):
        return value
    return float(value) if type(value) is int else str(value).replace("\0", " ")
