"""Values with units, such as "90 kmol/min", and the units in which a case wants its results."""

from __future__ import annotations

import math
import re

from cosim.case.source import Key, Source, leaves_of
from cosim.case.units.names import Basis, any_unit, basis_of
from cosim.case.units.spellings import how_it_is_read
from cosim.common.messages import digits, nearest, quote
from fmu_src import units
from fmu_src.units import Display, Unit

UNSIGNED = r"(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NUMBER = rf"[-+]?{UNSIGNED}"
_QUANTITY = re.compile(rf"({_NUMBER})\s*(.*)", re.DOTALL)
#: What a value of each unit is called, and ordinary units for it.
KINDS = {
    units.FLOW: ("a molar flow", "kmol/h", "kmol/min", "mol/s", "lbmol/h"),
    units.KELVIN: ("a temperature", "K", "degC", "degF"),
    units.PASCAL: ("a pressure", "bar", "kPa", "MPa", "atm", "psi", "mmHg"),
    units.WATT: ("a heat duty", "kW", "MW", "MJ/min", "Btu/h"),
    units.MOLE: ("an amount", "kmol", "mol", "lbmol"),
    units.SECOND: ("a time", "min", "s", "h"),
    units.METRE: ("a length", "m", "mm", "ft"),
    units.AREA: ("an area", "m^2", "ft^2"),
    units.CONDUCTANCE: ("a heat flow for each degree", "W/K", "kW/K", "Btu/h/degF"),
    units.MOLAR_ENERGY: ("a molar energy", "kJ/kmol", "J/mol", "cal/mol", "Btu/lbmol"),
    units.MOLAR_VOLUME: ("a molar volume", "cm^3/mol", "m^3/kmol"),
    units.MOLAR_MASS: ("a molar mass", "g/mol", "kg/kmol"),
    units.ONE: ("a plain number", "mol%", "wt%", "ppm", "ppmw"),
}
PER_SPAN = "%/%"
BY_VOLUME = "Fractions by volume are not converted; give mol% or wt%"
_USUAL = {units.ONE: Display("", 1.0), units.WATT: Display("kW", 1e-3)}


def parse(value: object, unit: Unit, example: Display | None = None) -> tuple[float, Display]:
    """The value in SI units, and the unit that it was given in. Raises ValueError."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"expected {describe(unit, example)}, not {quote(value)}")
    text = str(value).strip().replace("\u2212", "-")
    match = _QUANTITY.fullmatch(text) if len(text) < 200 else None
    if not match or re.match(r"[,.'\s]*\d(?!\s*/)", match[2]):
        hint = ". Write numbers with a decimal point and no separators" if match else ""
        raise ValueError(f"expected {describe(unit, example)}, not {quote(value)}{hint}")
    if not match[2] and unit.base_powers:
        raise ValueError(f"{quote(value)} has no unit; expected {describe(unit, example)}")
    display = parse_unit(match[2], unit, example)
    number = display.to_si(float(match[1]))
    if not math.isfinite(number):
        raise ValueError(f"{quote(value)} is too large")
    return number, display


def parse_unit(text: str, unit: Unit, example: Display | None = None) -> Display:
    """The conversion between `unit` and the unit that `text` names. Raises ValueError."""
    text = text.strip()
    if (found := any_unit(text, unit)) is None:
        hint = nearest(text, KINDS[unit][1:]) if unit in KINDS else ""
        if re.search(r"vol|v/v|^pp[mb]v$", text, re.IGNORECASE) and unit == units.ONE:
            hint = BY_VOLUME
        raise ValueError(
            f"{quote(text)} is not a known unit; expected {describe(unit, example)}. {hint}".strip()
        )
    if found[0].base_powers != unit.base_powers:
        raise ValueError(
            f"{quote(text)} is the wrong kind of unit; expected {describe(unit, example)}"
        )
    return found[1]


def split_quantity(text: str) -> tuple[float, str] | None:
    """The number that the text starts with, and the rest."""
    match = _QUANTITY.fullmatch(text.strip().replace("\u2212", "-")) if len(text) < 200 else None
    return (float(match[1]), match[2]) if match else None


def percent_of_span(value: object) -> float | None:
    """The number of a gain such as "-2 %/%"."""
    parts = split_quantity(value) if isinstance(value, str) else None
    return parts[0] if parts and parts[1].replace(" ", "") == PER_SPAN else None


def any_quantity(text: str) -> tuple[float, Unit] | None:
    """In SI units; None for text that does not start with a number. Raises ValueError."""
    if not (parts := split_quantity(text)):
        return None
    if not (found := any_unit(parts[1])):
        raise ValueError(f"{quote(parts[1])} is not a known unit")
    return parse(text, found[0])[0], found[0]


def is_mass_flow(value: object, molar: Unit) -> bool:
    """Whether the value has kilograms where a flow, or a gain of one, would have moles."""
    parts = split_quantity(value) if isinstance(value, str) else None
    in_moles = molar.base_powers.get("mol") == 1 and molar != units.MOLE
    by_mass = molar * units.MOLAR_MASS
    found = any_unit(parts[1], by_mass) if parts and in_moles else None
    return bool(found and found[0].base_powers == by_mass.base_powers)


def fraction_basis(value: object) -> Basis:
    """Whether the value is a fraction by mass or by volume, or has one in its unit."""
    parts = split_quantity(value) if isinstance(value, str) else None
    return basis_of(parts[1]) if parts else ""


def mass_in(value: object) -> tuple[bool, bool]:
    """Whether a quotient's unit has a mass above its first slash, and whether below.

    >>> mass_in("2 lb/lb"), mass_in("2 K/(t/h)"), mass_in("2 kW/K")
    ((True, True), (False, True), (False, False))
    """
    parts = split_quantity(value) if isinstance(value, str) else None
    top, _, bottom = parts[1].partition("/") if parts else ("", "", "")
    above, below = (
        any(is_mass_flow(f"1 {name}/s", units.FLOW) for name in re.findall(r"[^\W\d]+", side))
        for side in (top, bottom)
    )
    return above, below


def describe(unit: Unit, example: Display | None = None) -> str:
    name, usual = KINDS.get(unit, ("a value", unit.name))[:2]
    if unit == units.ONE:
        return name
    return f'{name} with its unit, such as "1 {example.name if example else usual}"'


class CaseUnits:
    """The first unit that a case uses for each kind of quantity; else SI, but kW for duties."""

    def __init__(self) -> None:
        self._chosen: dict[Unit, Display] = {}

    def __repr__(self) -> str:
        return f"CaseUnits({sorted((unit.name, shown) for unit, shown in self._chosen.items())})"

    def read(self, value: object, unit: Unit, example: Display | None = None) -> float:
        """`parse`, and remember the unit."""
        if unit.relative:
            return self.read_difference(value, unit.absolute, example)
        number, display = parse(value, unit, example or self._chosen.get(unit))
        if unit == units.MASS_FLOW:
            self._chosen.setdefault(units.FLOW, units.DISPLAY_UNITS[units.FLOW][0])
        if unit != units.ONE:
            self._chosen.setdefault(unit, display)
        return number

    @staticmethod
    def read_difference(value: object, unit: Unit, example: Display | None = None) -> float:
        """For gains and changes, where 1 degC is 1 K."""
        number, display = parse(value, unit, example)
        return number + display.offset / display.factor

    def __getitem__(self, unit: Unit) -> Display:
        if unit.relative:
            return self[unit.absolute]._replace(offset=0.0)
        return self._chosen.get(unit) or _USUAL.get(unit) or Display(unit.name, 1.0)

    def quotient(self, above: Unit, below: Unit) -> Display:
        a, b = self[above], self[below]
        under = f"({b.name})" if "/" in b.name else b.name
        return Display(f"{a.name or 1}/{under}" if under else a.name, a.factor / b.factor)

    def show(self, value: float, unit: Unit, count: int = 5) -> str:
        display = self[unit]
        return f"{digits(display.show(value), count)} {display.name}".strip()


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
