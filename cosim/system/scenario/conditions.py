"""Conditions on a signal: those that end a run, and those that events wait for."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from cosim.case.schema import ConditionTable
from cosim.case.source import Key
from cosim.master.signals import Signal, Wire
from cosim.system.entries.block_reader import add_block
from cosim.system.entries.names import resolve
from cosim.system.entries.values import read_in, value_of
from cosim.system.plants.base import Stop
from cosim.system.system import System
from fmu_src.block import Kind
from fmu_src.controllers.loop import Point
from fmu_src.controllers.sequence import Step, sequence
from fmu_src.units import ONE, SECOND

SEQUENCE = "sequence"
MAX_STEPS = 200
#: Conditions are tested this often, or as often as the fastest loop samples, s.
LONGEST_PERIOD = 1.0


def add_stops(system: System) -> None:
    simulation = system.case.table.simulation
    for i, table in enumerate(simulation.stop_when if simulation else []):
        key: Key = ("simulation", "stop_when", i)
        signal = resolve(system, table.signal, (*key, "signal"))
        side, unit = _side(system, table, key), system.variable(signal).unit
        value = _limit(system, table, signal, key)
        low, high = (value, math.inf) if side == "below" else (-math.inf, value)
        reason = f"{signal} is {side} {system.case.units.show(value, unit)}"
        system.stops.append(Stop(signal, low, high, reason))


def _side(system: System, table: ConditionTable, key: Key) -> str:
    if (table.below is None) == (table.above is None):
        raise system.case.error(key, "give exactly one of below and above")
    return "below" if table.above is None else "above"


def _limit(system: System, table: ConditionTable, signal: Signal, key: Key) -> float:
    side, variable = _side(system, table, key), system.variable(signal)
    if variable.kind == "real":
        return value_of(system, getattr(table, side), signal, (*key, side))
    return read_in(system, getattr(table, side), variable.unit, (*key, side))


def add_sequence(system: System, changes: Mapping[int, tuple[Signal, float]]) -> None:
    """One block for these events, by their indices, each with its signal and its new value."""
    case, first = system.case, next(iter(changes))
    if any(name.lower() == SEQUENCE for name in system.blocks):
        message = f"events with a condition become the FMU {SEQUENCE}; rename the one of that name"
        raise case.error(("events", first), message)
    if len(changes) > MAX_STEPS:
        message = f"{len(changes)} events have a condition, or set a signal that such an event sets"
        raise case.error(("events",), f"{message}; the limit is {MAX_STEPS}")
    targets = dict.fromkeys(signal for signal, _ in changes.values())
    steps, watched = [], dict[Signal, str]()
    for i, (target, value) in changes.items():
        table, key = case.table.events[i], ("events", i, "when")
        step = Step(i + 1, str(target), value, table.at or 0.0, table.over)
        if when := table.when:
            side = _side(system, when, key)
            if own := re.fullmatch(
                rf"{SEQUENCE}\.(event\[(\d{{1,9}})\]\.(fired|elapsed))", when.signal.strip()
            ):
                if int(own[2]) - 1 not in changes:
                    message = f"event {own[2]} does not wait for a condition, so give a time"
                    raise case.error((*key, "signal"), message)
                unit = SECOND if own[3] == "elapsed" else ONE
                name, limit = own[1], read_in(system, getattr(when, side), unit, (*key, side))
            else:
                signal = resolve(system, when.signal, (*key, "signal"))
                limit, name = _limit(system, when, signal, key), str(signal)
                if signal not in targets:
                    name = watched.setdefault(signal, f"input[{len(watched) + 1}]")
            step = replace(step, watched=name, above=side == "above", limit=limit)
        steps.append(step)

    def described(signal: Signal) -> tuple[Point, Kind]:
        variable = system.variable(signal)
        return Point(variable.unit, system.first(signal)), variable.kind

    period = min([LONGEST_PERIOD, *case.table.sample_times().values()])
    inputs = {name: described(signal) for signal, name in watched.items()}
    outputs = {str(signal): described(signal) for signal in targets}
    add_block(system, sequence(SEQUENCE, period, steps, inputs, outputs))
    for signal, name in watched.items():  # late, as it may watch a loop that it also sets
        system.connect(Wire(signal, Signal(SEQUENCE, name), late=True))
    for signal in targets:
        system.connect(Wire(Signal(SEQUENCE, str(signal)), signal))
