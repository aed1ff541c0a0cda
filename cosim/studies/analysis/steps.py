"""A column's answer to finite steps: its new steady state, and its way there."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import root

from cosim.master.schedule import Event, Schedule
from cosim.runs.loading import LoadedFmus
from cosim.runs.recording import trace
from cosim.system.linear.configuration import Configuration, step_size
from fmu_src.block import Array
from fmu_src.errors import SimulationError

#: To which a manipulated variable that is no input of the column is met, relative to its value.
TOLERANCE = 1e-9


def steady_change(
    fmus: LoadedFmus,
    configuration: Configuration,
    index: int,
    percent: float,
    outputs: Sequence[str],
) -> Array:
    """Of the outputs, when one manipulated variable steps and the others keep their values."""
    system = fmus.system
    moved = [system.of_plant(name) for name in configuration.moved]
    first = np.array([system.initial[signal] for signal in moved])
    products = [f"{system.plant.top_product}.flow", "bottoms.flow"]
    names = [*outputs, *configuration.needs, *products]
    sizes = np.where(configuration.start != 0, configuration.start, 1)
    wanted = configuration.start.copy()
    wanted[index] += step_size(wanted[index], configuration.units[index], percent)

    def solve(inputs: Array) -> dict[str, float]:
        values = dict(zip(moved, inputs, strict=True)) | {system.of_plant("solve_steady_state"): 1}
        master = fmus.start(values, {})
        return dict(
            zip(names, master.instances[system.case.plant_name].port(names).read(), strict=True)
        )

    def miss(inputs: Array) -> Array:
        return (configuration.values(solve(inputs)) - wanted) / sizes

    inputs = wanted
    if configuration.moved != configuration.names:
        guess = first + configuration.gains(configuration.moved) @ (wanted - configuration.start)
        inputs = root(miss, guess, options={"xtol": 1e-12, "eps": 1e-10, "factor": 0.1}).x
        if np.abs(miss(inputs)).max() > TOLERANCE:
            raise SimulationError("no steady state was found")
    state = solve(inputs)
    if min(state[name] for name in products) <= 0:
        raise SimulationError("a product flow would be negative")
    return np.array([state[name] - system.initial[system.of_plant(name)] for name in outputs])


def response(
    fmus: LoadedFmus, name: str, percent: float, outputs: Sequence[str], clock: tuple[int, int]
) -> tuple[Array, Array]:
    """The times, and the changes by time and output, after a step in one of the column's inputs."""
    system = fmus.system
    first = system.initial[signal := system.of_plant(name)]
    if first == 0:
        raise SimulationError("it starts at zero, so a percentage of it is no step")
    step = step_size(first, system.variable(signal).unit, percent)
    master = fmus.start({}, {signal: Schedule(first, [Event(0, first + step)])})
    rows = trace(master, [system.of_plant(output) for output in outputs], *clock)
    return rows[:, 0], rows[:, 1:] - rows[0, 1:]


def left_out(name: str, percent: float, error: SimulationError) -> str:
    return f"{name} {percent:+g} % is left out: {error}"
