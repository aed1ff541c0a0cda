"""Values in a case whose units follow from the signal that they are for, also by mass."""

from __future__ import annotations

import math
import re

from cosim.case.source import Key
from cosim.case.units.quantities import (
    BY_VOLUME,
    UNSIGNED,
    fraction_basis,
    is_mass_flow,
    percent_of_span,
)
from cosim.common.messages import quote
from cosim.master.signals import Signal
from cosim.system.plants.base import MassBasis
from cosim.system.plants.molar_masses import UNKNOWN_MOLAR_MASS
from cosim.system.system import System
from fmu_src.controllers.loop import OUTPUT_VALUES
from fmu_src.errors import InputError
from fmu_src.units import MOLAR_MASS, ONE, Unit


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


def mole_fraction(system: System, by_mass: float, basis: MassBasis, key: Key) -> float:
    if not 0 <= by_mass <= 1:
        raise system.case.error(key, f"{100 * by_mass:g} wt% is not from 0 to 100 wt%")
    x = basis.mole_fraction(by_mass)
    if not basis.is_exact:
        system.warn(
            key,
            f"{100 * by_mass:g} wt% is taken as {100 * x:.5g} mol%, which it is while the "
            "stream's other components keep their first proportions",
        )
    return x


def mass_basis(system: System, entry: object, signal: Signal, key: Key) -> MassBasis | None:
    """To convert an entry that has a fraction by mass, if the signal is a mole fraction."""
    if not (basis := fraction_basis(entry)):
        return None
    true = _measured_or_moved(system, signal)
    ours = true.fmu in system.plants and system.plants[true.fmu].has_equations
    with system.case.source.reading(*key):
        found = system.plants[true.fmu].mass_basis(true.variable) if ours else None
        if found and basis == "volume":
            raise InputError(BY_VOLUME)
        if ours and not found and system.variable(true).unit == ONE:
            raise InputError(f"{true} cannot be given by {basis}")
    if not found:
        system.warn(key, f"{quote(entry)} is by {basis}, and is not converted for {signal}")
    return found


def molar_mass(system: System, flow: Signal, key: Key) -> float:
    """Of a flow's stream at the start, by which a mass flow is converted."""
    flow = _measured_or_moved(system, flow)
    with system.case.source.reading(*key):
        if flow.fmu not in system.plants:
            raise InputError(UNKNOWN_MOLAR_MASS)
        return system.plants[flow.fmu].molar_mass(flow.variable)


def _measured_or_moved(system: System, signal: Signal) -> Signal:
    """The plant's variable of which a controller's variable is a value."""
    for loop in map(system.true_loop, [*reversed(system.loops), *system.loops]):
        if signal in map(loop.signal, ("setpoint", "measurement_min", "measurement_max")):
            signal = loop.measured
        elif signal in map(loop.signal, ("output", *OUTPUT_VALUES)) or (
            signal == loop.signal("gain") and system.variable(signal).unit != ONE
        ):
            signal = loop.manipulated
    return system.true_signal(system.beyond_valve(signal))
