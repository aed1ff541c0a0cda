"""A foreign FMU in [controllers] that has a loop around it, and so is really a plant.

The master steps it through a whole sample at once. Whoever reads it before that step, at one of its
own instants, sees what a plant would show then.
"""

from __future__ import annotations

from itertools import pairwise

from cosim.master.fmi.foreign import ForeignBlock
from cosim.master.signals import Wire, seconds
from cosim.system.system import System

USE_PLANTS = "If {0} is a plant, write it as [plants.{0}], and feed it by [[connections]]"


def plant_in(system: System, circle: list[str], wires: list[Wire]) -> str | None:
    """The FMU of a circle that passes nothing straight through. Each in `circle` feeds the next."""
    for (before, name), after in zip(pairwise(circle), [*circle[2:], circle[1]], strict=True):
        driven = [
            w.target.variable for w in wires if (w.source.fmu, w.target.fmu) == (before, name)
        ]
        read = [w.source.variable for w in wires if (w.source.fmu, w.target.fmu) == (name, after)]
        block = system.blocks[name]
        if isinstance(block, ForeignBlock) and block.lags_between(driven, read):
            return name
    return None


def read_as_plant(system: System, name: str) -> None:
    key, periods = (*system.case.table.key_of(name), "sample_time"), system.periods()
    for i, wire in enumerate(system.wires):
        if wire.source.fmu != name or wire.target.fmu in system.plants:
            continue
        if (theirs := periods[wire.target.fmu]) % periods[name]:
            raise system.case.error(
                key,
                f"must divide that of {wire.target.fmu}, {seconds(theirs):g} s, which reads it "
                f"within a loop. {USE_PLANTS.format(name)}",
            )
        system.wires[i] = wire._replace(late=True)
    system.warn(
        key[:-1],
        f"has a loop around it, so it is taken as a plant that moves in steps of "
        f"{seconds(periods[name]):g} s, and a row between two steps shows the later one. "
        f"As [plants.{name}] it has no such steps",
    )


def warn_of_loops_through_valves(system: System) -> None:
    """A valve is read as it stood before, so a loop through one is no circle, and runs as it is."""
    targets = {
        name: {w.target.fmu for w in system.wires if w.source.fmu == name}
        for name in system.periods()
    }
    for valve, (name, variable) in system.valves.items():
        block = system.blocks[name]
        if name not in targets or not isinstance(block, ForeignBlock):
            continue
        read = [w.source.variable for w in system.wires if w.source.fmu == name and not w.late]
        reached = {name}
        for _ in targets:
            reached |= {target for each in reached & targets.keys() for target in targets[each]}
        if valve.fmu in reached and read and block.lags_between([variable], read):
            system.warn(
                system.case.table.key_of(name),
                f"has a loop around it through {valve.fmu}, and as a controller it is read one "
                f"sample ahead. {USE_PLANTS.format(name)}",
            )
