"""Driving a system's inputs from a user's table."""

from __future__ import annotations

from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from cosim.case.schema import SimulationTable
from cosim.case.units.names import any_unit, basis_of
from cosim.case.units.quantities import KINDS, is_mass_flow, parse_unit, unit_note
from cosim.common.messages import printable, quote
from cosim.master.schedule import Recorded
from cosim.master.signals import TICKS_PER_SECOND, Signal
from cosim.system.entries.values import mass_basis, molar_mass, mole_fraction, stands_for
from cosim.system.scenario.feed_changes import is_feed_fraction
from cosim.system.scenario.tags import TAGS, Link, Mapper, line_to_paste
from cosim.system.system import System
from cosim.tables.options import Options
from cosim.tables.reader import TableFile, printable_errors
from cosim.tables.series import Request, Series
from fmu_src.block import DEFAULT_TOLERANCE, Array
from fmu_src.errors import InputError
from fmu_src.units import KELVIN, MASS_FLOW, SECOND

KEY = ("simulation", "inputs")
LATEST = 4e9  # s
#: A first value is doubted if it misses the steady one by this share, a temperature by so many K.
FAR, FAR_KELVIN = 0.35, 25.0


def add_inputs(system: System, by_mass: set[Signal]) -> None:
    """`by_mass` is kept up to date: the fractions of feeds whose schedules are by mass."""
    simulation = system.case.table.simulation
    if not simulation or simulation.inputs is None:
        return
    mapper = Mapper(system, simulation.tags)
    file = TableFile(system.case.source.path_of(KEY), mapper.knows)
    with printable_errors():
        links = mapper.links(file)
        every = file.read([_request(system, link) for link in links], _options(simulation))
        system.warnings += file.warnings
        times = [series.time for series in every if series.time.size]
        if any(np.abs(time).max() > LATEST for time in times):
            raise InputError(f"{file.path}: its times must be within {LATEST:g} s of zero")
        for link, series in zip(links, every, strict=True):
            _drive(system, simulation, file.path, link, series, by_mass)
    if (last := max((time[-1] for time in times), default=0)) > simulation.stop_time:
        ends = (system.case.units.show(t, SECOND) for t in (last, simulation.stop_time))
        system.warnings.append("{} goes on to {}, but the run stops at {}".format(file.path, *ends))


def _options(simulation: SimulationTable) -> Options:
    return Options(
        simulation.bad_values == "bridge",
        simulation.good_status,
        simulation.date_order or "",
        ZoneInfo(simulation.time_zone) if simulation.time_zone else None,
    )


def _request(system: System, link: Link) -> Request:
    v = system.variable(link.signal)
    if v.kind != "real":
        return Request(link.trend, link.unit, "digital")
    return Request(link.trend, link.unit, "quantity" if v.unit.powers else "number")


def _drive(
    system: System,
    simulation: SimulationTable,
    path: Path,
    link: Link,
    series: Series,
    by_mass: set[Signal],
) -> None:
    signal, v = link.signal, system.variable(link.signal)
    unit = _choose_unit(system, path, link, series)
    try:
        values = _in_si(system, signal, series.values, unit)
    except ValueError as error:
        if link.unit:
            raise system.case.error((*TAGS, link.tag, "unit"), str(error)) from None
        raise InputError(
            f"{path}: the heading of {series.name}: {str(error).rstrip('.')}. "
            + _how_to_give_unit(system, link)
        ) from None
    _check_range(system, path, signal, series, unit, values)
    if not (given := ~np.isnan(values)).any():
        return
    if not link.unit and (note := unit_note(f"1 {unit}")):
        system.warnings.append(printable(f"{path}: in the unit of {series.name}, {note}"))
    first = system.first(signal)
    by_mass.discard(signal)
    if basis := mass_basis(system, f"1 {unit}", signal, KEY):
        if is_feed_fraction(system, signal):  # it is converted with the feed's other fractions
            by_mass.add(signal)
            first = basis.mass_fraction(first)
        else:
            mole_fraction(system, float(values[given][0]), basis, KEY)  # for its warning
            values = basis.mole_fraction(values)
    _check_first_value(system, path, link, series, unit, values, first)
    if series.time[given][0] >= simulation.stop_time:
        system.warnings.append(
            printable(
                f"{path}: {series.name} starts after the run, so only its first value is used"
            )
        )
    if signal in system.schedules:
        system.warnings.append(f"{path} takes the place of the events on {signal}")
    instants = np.round(series.time[given] * TICKS_PER_SECOND).astype(np.int64)
    looseness = (simulation.tolerance or DEFAULT_TOLERANCE) / DEFAULT_TOLERANCE
    continuous = v.kind == "real" and v.causality == "input"
    system.schedules[signal] = Recorded(first, instants, values[given], continuous, looseness)


def _choose_unit(system: System, path: Path, link: Link, series: Series) -> str:
    """The case's or the file's. A historian's tag is seldom in SI units, so it must have one."""
    v = system.variable(link.signal)
    if link.unit and series.unit and not _agree(system, link.signal, link.unit, series.unit):
        raise system.case.error(
            (*TAGS, link.tag, "unit"),
            f"is {quote(link.unit)}, but {path} has {quote(series.unit)}; leave one of them out",
        )
    unit = link.unit or series.unit
    if unit or v.kind != "real" or not (link.tag or link.trend.is_long):
        return unit
    if v.unit.powers:
        raise InputError(f"{path}: {series.name} has no unit. {_how_to_give_unit(system, link)}")
    system.warnings.append(
        printable(
            f"{path}: {series.name} has no unit, so it was read as a plain number and not in %. "
            + _how_to_give_unit(system, link)
        )
    )
    return ""


def _agree(system: System, signal: Signal, in_case: str, in_file: str) -> bool:
    """The case may explain a spelling that is no known unit, but may not contradict a known one."""
    if not any_unit(in_file):
        return True
    if basis_of(in_case) != basis_of(in_file) and in_file.strip().lower() not in ("%", "ppm"):
        return False
    try:
        first, second = (
            _in_si(system, signal, np.array([1.0, 2.0]), u) for u in (in_case, in_file)
        )
    except ValueError:
        return False
    return bool(np.allclose(first, second, rtol=1e-9, atol=0))


def _how_to_give_unit(system: System, link: Link) -> str:
    unit = system.variable(link.signal).unit
    example = KINDS[unit][1] if unit.powers and unit in KINDS else unit.name or "1"
    line = line_to_paste(link.tag or link.trend.name, str(link.signal), example)
    if link.tag:
        return f"Give its unit in [simulation.tags], as in:\n{line}"
    return f"Give its unit in the case, as in:\n[simulation.tags]\n{line}"


def _in_si(system: System, signal: Signal, values: Array, unit: str) -> Array:
    """Values in `unit`, as a file or a case spells it, in the signal's own. Raises ValueError."""
    v = system.variable(signal)
    if is_mass_flow(f"1 {unit}", v.unit):
        return values / parse_unit(unit, MASS_FLOW).factor / molar_mass(system, signal, KEY)
    if unit in ("", "-"):
        return values
    display = parse_unit(unit, v.unit.absolute)
    return (values - (0 if v.unit.relative else display.offset)) / display.factor


def _check_range(
    system: System, path: Path, signal: Signal, series: Series, unit: str, values: Array
) -> None:
    v, ranged = system.variable(signal), system.variable(stands_for(system, signal))
    low, high = (0, 1) if v.kind == "boolean" else (ranged.minimum, ranged.maximum)
    wrong = (values < low) | (values > high)
    if v.kind != "real":
        wrong |= values % 1 > 0
    if not wrong.any():
        return
    k = int(wrong.argmax())
    given = f"{series.values[k]:g} {unit}".strip()
    allowed = {"boolean": "0 or 1", "integer": "a whole number in its range"}.get(v.kind)
    side, bound = ("at least", low) if values[k] < low else ("at most", high)
    allowed = allowed or f"{side} {system.case.units.show(bound, v.unit)}"
    hint = f". With no unit in its heading, it is in {v.unit.name}" * (
        not unit and bool(v.unit.powers)
    )
    raise InputError(
        f"{path}, row {series.lines[k]}: {signal} must be {allowed}, not {given}{hint}"
    )


def _check_first_value(
    system: System, path: Path, link: Link, series: Series, unit: str, values: Array, steady: float
) -> None:
    v = system.variable(link.signal)
    k = int(np.isnan(values).argmin())
    far = FAR_KELVIN if v.unit == KELVIN else FAR * abs(steady)
    if v.kind != "real" or not steady or abs(values[k] - steady) <= far:
        return
    if v.unit.powers and not unit:
        doubt = (
            f"{path}: {series.name} has no unit, so it starts at {values[k]:g} {v.unit.name}, "
            f"far from its steady {steady:.5g} {v.unit.name}. Give the unit in [ ] after its name"
        )
    else:
        written = f"{series.values[k]:g} {unit}".strip()
        shown, usual = (system.case.units.show(x, v.unit) for x in (values[k], steady))
        doubt = (
            f"{path}, row {series.lines[k]}: {series.name} starts at {written}"
            + f" ({shown})" * (shown != written)
            + f", far from its steady {usual}. Check its unit, and the case's operating point"
        )
    system.warnings.append(printable(doubt))
