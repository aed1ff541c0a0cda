"""Converting flows and fractions that a case gives by mass, for the signals that they are for."""

from __future__ import annotations

from cosim.case.source import Key
from cosim.case.units.quantities import BY_VOLUME, fraction_basis
from cosim.common.messages import quote
from cosim.master.signals import Signal
from cosim.system.mass_basis import MassBasis
from cosim.system.plants.molar_masses import UNKNOWN_MOLAR_MASS
from cosim.system.system import System
from fmu_src.controllers.loop import OUTPUT_VALUES
from fmu_src.errors import InputError
from fmu_src.units import ONE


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
