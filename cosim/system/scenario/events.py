"""Adding a case's events to its system."""

from __future__ import annotations

import re
from collections import defaultdict

from cosim.case.schema import EventTable
from cosim.case.source import Key
from cosim.case.units.quantities import UNSIGNED, split_quantity
from cosim.master.schedule import Event, Schedule
from cosim.master.signals import Signal, ticks
from cosim.system.control.wiring import follow_drivers
from cosim.system.entries.names import require_free, resolve
from cosim.system.entries.values import (
    changed_by,
    mass_basis,
    mole_fraction,
    read_in,
    require_in_range,
    stands_for,
    value_of,
)
from cosim.system.plants.base import MassBasis
from cosim.system.scenario.conditions import add_sequence
from cosim.system.scenario.feed_changes import is_feed_fraction
from cosim.system.system import System


def add_events(system: System) -> set[Signal]:
    """Returns the fractions of feeds whose schedules are by mass."""
    by_mass: dict[Signal, float] = {}  # with their first values
    events: dict[Signal, list[Event]] = defaultdict(list)
    simulation = system.case.table.simulation
    tables = system.case.table.events
    signals = [resolve(system, table.set, ("events", i, "set")) for i, table in enumerate(tables)]
    # All events on a signal go into the sequence if one of them has a condition.
    waiting = {signal for signal, table in zip(signals, tables, strict=True) if table.when}
    changes: dict[int, tuple[Signal, float]] = {}
    for i, (signal, table) in enumerate(zip(signals, tables, strict=True)):
        require_free(system, signal, ("events", i, "set"))
        if (table.to is None) == (table.by is None):
            message = 'give either to, such as "45 kmol/min" or "-10 %", or by, such as "+1 K"'
            raise system.case.error(("events", i), message)
        key = ("events", i, "to" if table.by is None else "by")
        basis = mass_basis(system, table.by if table.to is None else table.to, signal, key)
        in_feed = basis and is_feed_fraction(system, signal)
        if in_feed and signal in waiting:
            raise system.case.error(
                key, "an event with a condition takes a feed's fractions by moles"
            )
        if signal in events and bool(in_feed) != (signal in by_mass):
            raise system.case.error(key, f"set {signal} always by mass, or always by moles")
        if basis and in_feed:
            by_mass[signal] = basis.mass_fraction(system.first(signal))
        value = _event_value(system, signal, table, key, basis)
        require_in_range(system, value, stands_for(system, signal), key)
        if signal in waiting:
            changes[i] = signal, value
        else:
            events[signal].append(Event(ticks(table.at or 0), value, ticks(table.over)))
        if simulation and (table.at or 0) >= simulation.stop_time:
            system.warnings.append(f"event {i + 1}, on {signal}, comes when the run has ended")
    if changes:
        add_sequence(system, changes)
        follow_drivers(system)
    first = system.initial | system.restored | by_mass
    system.schedules = {signal: Schedule(first[signal], each) for signal, each in events.items()}
    return set(by_mass)


def _event_value(
    system: System, signal: Signal, table: EventTable, key: Key, basis: MassBasis | None
) -> float:
    """A feed's fraction by mass stays so, as it is converted with the feed's others."""
    v, error = system.variable(signal), system.case.error
    if v.kind != "real":
        if table.over or table.to is None:
            raise error(key, f"{signal} is not a real number, so it takes no ramp and no by")
        return value_of(system, table.to, signal, key)
    entry = table.by if table.to is None else table.to
    if (changed := changed_by(system, entry, signal, key)) is not None:
        return changed
    text = str(entry).strip()
    if unsigned := re.fullmatch(rf"({UNSIGNED})\s*%", text):
        size = unsigned[1]
        hint = "" if v.unit.powers else f', or "{size} mol%" for the value itself'
        raise error(key, f'a change needs its sign: write "+{size} %" or "-{size} %"{hint}')
    if table.to is not None and text.startswith("+"):
        raise error(key, f'give the new value without a plus sign, or a change as by = "{text}"')
    if basis:
        w = read_in(system, entry, v.unit, key)
        w += basis.mass_fraction(system.initial[signal]) if table.to is None else 0
        return w if is_feed_fraction(system, signal) else mole_fraction(system, w, basis, key)
    if table.to is None:
        zero = f"0 {parts[1]}" if (parts := split_quantity(text)) else 0
        change = value_of(system, entry, signal, key) - value_of(system, zero, signal, key)
        return system.initial[signal] + change
    return value_of(system, table.to, signal, key)
