"""A control configuration, such as LV, DV or LB, and the column's exact steady-state gains in it.

Each of its variables is an input of the column, or a flow or ratio that level control lets an
operator set in that input's place.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from cosim.common.messages import nearest, quote
from cosim.system.system import System
from fmu_src.block import Array
from fmu_src.errors import InputError
from fmu_src.solvers.linear import Linearisation
from fmu_src.units import KELVIN, ONE, Unit


def step_size(value: float, unit: Unit, percent: float) -> float:
    """A temperature steps by a kelvin for each percent."""
    return percent * (1.0 if unit == KELVIN else value / 100)


class Configuration:
    """`system` has perfect level control. The inputs that `names` leave out keep their values."""

    def __init__(self, system: System, names: Sequence[str]) -> None:
        self.system, self.names = system, list(names)
        inputs, heat = system.plant.inputs, system.plant.heat_input
        reflux, top = system.plant.reflux_input, f"{system.plant.top_product}.flow"
        boilup = f"stage[{system.plant.stages()[-1]}].V"
        derived = {  # the input that it usually replaces, and then the value or the quotient
            top: (reflux if "drum" in system.plant.vessels else heat, top),
            "reflux": (reflux, "reflux"),
            "reflux_ratio": (reflux, "reflux", top),
            "bottoms.flow": (heat, "bottoms.flow"),
            "boilup": (heat, boilup),
            "boilup_ratio": (heat, boilup, "bottoms.flow"),
        }
        if "drum" not in system.plant.vessels:
            del derived["reflux"], derived["reflux_ratio"]
        known = derived | {name: (name, name) for name in inputs}
        #: The column's inputs that must move, in the order of `names`.
        self.moved: list[str] = []
        for name in self.names:
            if name not in known:
                raise InputError(f"the column has no input {quote(name)}. {nearest(name, known)}")
            if self.names.count(name) > 1:
                raise InputError(f"the input {name} is named twice")
            choices = [known[name][0], reflux, heat]
            free = [c for c in choices if c == name or c not in self.names + self.moved]
            if not free:
                raise InputError(f"{name} is one too many: two flows fix a column's steady state")
            self.moved.append(free[0])
        if {top, "bottoms.flow"} <= set(self.names) and "vent.flow" not in self.moved:
            raise InputError(f"at a steady state, {top} and bottoms.flow sum to the feed")
        self._parts = [known[name][1:] for name in self.names]
        #: The variables that those are computed from.
        self.needs = list(dict.fromkeys(part for parts in self._parts for part in parts))
        self.start = self.values({n: system.initial[system.of_plant(n)] for n in self.needs})
        self.units: list[Unit] = [
            ONE if parts[1:] else system.variable(system.of_plant(parts[0])).unit
            for parts in self._parts
        ]

    def values(self, variables: Mapping[str, float]) -> Array:
        return np.array([variables[p[0]] / (variables[p[1]] if p[1:] else 1) for p in self._parts])

    def gains(self, outputs: Sequence[str]) -> Array:
        """The exact steady-state gains, by output and manipulated variable."""
        system, names = self.system, [*outputs, *self.needs]
        response = Linearisation(system.plant.equations, self.moved, names).response(0)
        slope = dict(zip(names, response, strict=True))
        own = [
            (slope[p[0]] - value * slope[p[1]]) / system.initial[system.of_plant(p[1])]
            if p[1:]
            else slope[p[0]]
            for p, value in zip(self._parts, self.start, strict=True)
        ]
        try:
            return np.asarray(np.linalg.solve(np.transpose(own), response[: len(outputs)].T).T)
        except np.linalg.LinAlgError:
            raise InputError(f"{' and '.join(self.names)} cannot be set independently") from None
