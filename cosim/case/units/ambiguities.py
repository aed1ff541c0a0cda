"""Warnings of the units in a case that can be read in more than one way."""

from __future__ import annotations

from cosim.case.source import Key, Source, leaves_of
from cosim.case.units.names import any_unit
from cosim.case.units.quantities import split_quantity
from cosim.case.units.spellings import how_it_is_read


def unit_warnings(source: Source) -> list[str]:
    """One for each spelling, at its first place."""
    places: dict[str, Key] = {}
    for key, text in (each for each in leaves_of(source.data) if isinstance(each[1], str)):
        is_unit = str(key[-1]).endswith("unit") or key[-2:-1] == ("units",)
        if note := unit_note(f"1 {text}" if is_unit else text):
            places.setdefault(note, key)
    return [str(source.error(key, note)) for note, key in places.items()]


def unit_note(quantity: str) -> str:
    """How its unit is read, if that is in doubt."""
    unit = parts[1] if (parts := split_quantity(quantity)) else ""
    return note if unit and (note := how_it_is_read(unit)) and any_unit(unit) else ""
