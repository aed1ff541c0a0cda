"""The rows between the header and the values, which give units and descriptions."""

from __future__ import annotations

from cosim.case.units.names import any_unit
from cosim.common.messages import quote
from cosim.tables.cells import vocabulary
from cosim.tables.cells.kinds import Cell, Content, content, tidy
from cosim.tables.files.header import Heading, Row, heading, is_labelled
from fmu_src.errors import InputError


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
