"""The inputs, outputs and steps of a study: the user's, or else those that the case suggests."""

from __future__ import annotations

from collections.abc import Sequence

from cosim.case.schema import Case
from cosim.common.messages import nearest, quote
from cosim.system.assembly import assemble
from cosim.system.plants.base import COLUMN
from cosim.system.system import System
from fmu_src.errors import InputError

Names = str | Sequence[str] | None
MAX_STEPS = 20


def listed(system: System, names: Names) -> list[str]:
    """Each may start with the name of the plant."""
    given = [names] if isinstance(names, str) else names or []
    return [name.strip().removeprefix(f"{system.case.plant_name}.") for name in given]


def among(system: System, names: Names, known: Sequence[str], kind: str) -> list[str]:
    for name in (chosen := listed(system, names)):
        if name not in known:
            raise InputError(f"the column has no {kind} {quote(name)}. {nearest(name, known)}")
    return list(dict.fromkeys(chosen))


def column_outputs(system: System, names: Names) -> list[str]:
    return among(system, names, [signal.variable for signal in system.recorded()], "variable")


def pairing(case: Case, system: System) -> tuple[list[str], list[str]]:
    """The outputs and inputs of the case's quality loops, if it has several right on the column."""
    if case.table.controllers:
        wired, own = assemble(case.about_plant(COLUMN)), case.plant_name
        others = wired.plants.keys() - {own}
        loops = [
            loop
            for loop in map(wired.true_loop, wired.loops)
            if loop.feedback and not loop.holds_level and loop.measured.fmu not in others
        ]
        if len(loops) > 1 and all(x.measured.fmu == x.manipulated.fmu == own for x in loops):
            return [x.measured.variable for x in loops], [x.manipulated.variable for x in loops]
    return system.plant.key_outputs, [system.plant.reflux_input, system.plant.heat_input]


def both_ways(percentages: float | Sequence[float]) -> list[float]:
    """Each size as a fall and as a rise, in percent."""
    sizes = [percentages] if isinstance(percentages, int | float) else list(percentages)
    if not 0 < len(sizes) <= MAX_STEPS or not all(0 < abs(size) < 100 for size in sizes):
        raise InputError(f"expected 1 to {MAX_STEPS} steps, in percent, each above 0 and below 100")
    return [sign * size for size in sorted({abs(size) for size in sizes}) for sign in (-1, 1)]
