"""Values in a case whose units follow from the signal that they are for."""

from __future__ import annotations

import math
import re

from cosim.case.source import Key
from cosim.case.units.quantities import UNSIGNED, is_mass_flow, percent_of_span
from cosim.common.messages import quote
from cosim.master.signals import Signal
from cosim.system.by_mass import mass_basis, molar_mass, mole_fraction
from cosim.system.system import System
from fmu_src.controllers.loop import OUTPUT_VALUES
from fmu_src.units import MOLAR_MASS, Unit


def read_in(system: System, value: object, unit: Unit, key: Key) -> float:
    with system.case.source.reading(*key):
        return system.case.units.read(value, unit)


def value_of(system: System, entry: object, signal: Signal, key: Key) -> float:
    """A value for a signal of any kind."""
    v, error = system.variable(signal), system.case.error
    if v.kind == "boolean" and not isinstance(entry, bool):
        raise error(key, f"{signal} is set to true or false, with no quotes")
    if v.kind == "integer" and (isinstance(entry, bool) or not isinstance(entry, int)):
        raise error(key, f"{signal} is set to a whole number, with no quotes")
    if v.kind != "real":
        return float(entry)  # type: ignore[arg-type]
    if signal in system.in_percent and (percent := percent_of_span(entry)) is not None:
        return percent / system.in_percent[signal].factor
    if is_mass_flow(entry, v.unit):
        return read_in(system, entry, v.unit * MOLAR_MASS, key) / molar_mass(system, signal, key)
    number = read_in(system, entry, v.unit, key)
    if basis := mass_basis(system, entry, signal, key):
        return mole_fraction(system, number, basis, key)
    return number


def changed_by(system: System, value: object, signal: Signal, key: Key) -> float | None:
    """The signal's first value after a change such as "-10 %", or None for any other entry."""
    match = re.fullmatch(rf"([-+])\s*({UNSIGNED})\s*%", str(value).strip().replace("\u2212", "-"))
    if not match:
        return None
    if system.initial[signal] == 0:
        message = f"{signal} starts at zero, so give a value rather than a percentage"
        raise system.case.error(key, message)
    changed = system.initial[signal] * (100 + float(match[1] + match[2])) / 100
    if not math.isfinite(changed):
        raise system.case.error(key, f"{quote(value)} is too large")
    return changed


def require_in_range(system: System, value: float, signal: Signal, key: Key) -> float:
    v, show = system.variable(signal), system.case.units.show
    if not v.minimum <= value <= v.maximum:
        side, bound = ("below", v.minimum) if value < v.minimum else ("above", v.maximum)
        message = f"{signal} cannot be {side} {show(bound, v.unit)}"
        raise system.case.error(key, f"{message}, but this is {show(value, v.unit)}")
    return value


def stands_for(system: System, signal: Signal) -> Signal:
    """The signal whose range a controller's setpoint, bias or limit must keep to."""
    for loop in system.loops:
        if signal == loop.signal("setpoint"):
            return system.true_signal(loop.measured)
        if signal in map(loop.signal, OUTPUT_VALUES):
            return loop.manipulated
    return signal
