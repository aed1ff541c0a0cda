"""Adding a case's estimators, controllers and instruments to its system, in an order that works."""

from __future__ import annotations

from collections.abc import Iterable
from graphlib import CycleError

from cosim.master.signals import Signal, Wire, in_order
from cosim.system.control.kinds import all_kinds, kind_of
from cosim.system.control.sampled_plants import (
    USE_PLANTS,
    plant_in,
    read_as_plant,
    warn_of_loops_through_valves,
)
from cosim.system.system import System
from fmu_src.errors import InputError


def add_controllers(system: System) -> None:
    """A block is built after those whose variables it names, as its units come from them."""
    case = system.case.table
    for name, table in case.estimators.items():
        kind_of(table).add(system, case.key_of(name), table)
    waiting = case.blocks()
    for kind in all_kinds() if waiting else ():
        kind.before(system, waiting)
    order = [*system.blocks, *waiting]
    while waiting:
        needs = {
            name: [text for text in table.needs() if text.strip().partition(".")[0] in waiting]
            for name, table in waiting.items()
        }
        ready = [name for name in waiting if not needs[name]]
        if not ready:
            circle = "; ".join(f"{name} needs {' and '.join(needs[name])}" for name in waiting)
            key = case.key_of(next(iter(waiting)))
            hint = _plants_hint(system, waiting)
            raise system.case.error(key, f"controllers are wired in a circle: {circle}{hint}")
        for name in ready:
            table = waiting.pop(name)
            kind_of(table).add(system, case.key_of(name), table)

    follow_drivers(system)
    _break_circles(system)
    warn_of_loops_through_valves(system)
    system.blocks = {name: system.blocks[name] for name in order}
    system.loops.sort(key=lambda loop: order.index(loop.signal("output").fmu))


def follow_drivers(system: System) -> None:
    """Reading a driven input is reading what drives it, so that both move at the same instant.

    A valve is the exception: it is read as it stood before, which lets a flow loop close around it.
    """
    drivers = {wire.target: wire.source for wire in system.wires}
    blocks = system.case.table.blocks()
    for i, (source, target, late) in enumerate(system.wires):
        for _ in drivers:
            source = drivers.get(source, source)
        from_output = system.variable(source).causality == "output"
        from_valve = Signal(source.fmu, "command") in system.valves and target.fmu in blocks
        system.wires[i] = Wire(source, target, late or from_valve or not from_output)


def _break_circles(system: System) -> None:
    """Sampled blocks act in order within an instant, so each circle needs a plant in it."""
    sampled = [name for name in system.blocks if name not in system.plants]
    while True:
        chained = [
            wire
            for wire in system.wires
            if wire.source.fmu in sampled and wire.target.fmu in sampled and not wire.late
        ]
        try:
            in_order(sampled, chained)
            return
        except CycleError as error:
            circle = error.args[1]
        if not (plant := plant_in(system, circle, chained)):
            raise _circle_error(system, circle[:-1])
        read_as_plant(system, plant)


def _circle_error(system: System, names: list[str]) -> InputError:
    blocks, loops = system.case.table.blocks(), {loop.name: loop for loop in system.loops}

    def describe(name: str) -> str:
        if name in loops:
            return f"{name} measures {loops[name].measured} and moves {loops[name].manipulated}"
        if name in blocks:
            return f"{name} is wired to {' and '.join(blocks[name].named())}"
        return f"{name} passes a value straight on"

    circle = "; ".join(map(describe, names))
    message = f"controllers are wired in a circle, with no column dynamics in it: {circle}"
    own = [name for name in names if name in blocks]
    key = (*system.case.table.key_of(own[0]), "measure") if own else ("connections",)
    return system.case.error(key, message + _plants_hint(system, own))


def _plants_hint(system: System, names: Iterable[str]) -> str:
    blocks = system.case.table.blocks()
    return next((f". {USE_PLANTS.format(n)}" for n in names if blocks[n].type == "fmu"), "")
