"""Flows that a case gives by mass. Each is converted with its stream's steady molar mass."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from cosim.case.columns.multicomponent_reader import ColumnReader
from fmu_src.columns.design import Column
from fmu_src.columns.initial_state import InitialState
from fmu_src.errors import InputError, SimulationError

TOLERANCE = 1e-10
MAX_SOLVES = 30
UNKNOWN_MOLAR_MASS = "the molar mass of this stream is not known; give a molar flow"


def stream_molar_mass(column: Column, values: Mapping[str, float], flow: str) -> float:
    """`values` has the column's variables, and `flow` is the name of one."""
    mixture, last = column.mixture, column.stages
    if mixture.without_mass():
        raise InputError("a mass flow needs every component's molar_mass; give a molar flow")

    def mass(prefix: str) -> float:
        return float(mixture.molar_mass([values[f"{prefix}.{c}"] for c in mixture.identifiers]))

    if flow.startswith("delivered."):
        flow = flow.removeprefix("delivered.") + ".flow" * (flow != "delivered.reflux")
    stream = "stage[1]" if flow == "reflux" else flow.rpartition(".")[0]
    try:
        if flow == "boilup":  # what enters the reboiler and leaves it by no other way
            leaving = values["bottoms.flow"] * mass("bottoms.x")
            draws = [(f"draw[{i}]", d) for i, d in enumerate(column.draws, 1) if d.stage == last]
            leaving += sum(draw.flow * mass(f"{name}.x") for name, draw in draws)
            entering = values[f"stage[{last - 1}].L"] * mass(f"stage[{last - 1}].x")
            entering += sum(
                f.flow * float(mixture.molar_mass(list(f.composition)))
                for f in column.feeds
                if f.stage == last
            )
            return (entering - leaving) / values[f"stage[{last}].V"]
        if not flow.endswith(".V"):
            return mass(f"{stream}.{'z' if stream.startswith('feed') else 'x'}")
    except KeyError:
        pass
    raise InputError(UNKNOWN_MOLAR_MASS)


def solve_by_mass(
    reader: ColumnReader, solve: Callable[[Column], InitialState]
) -> tuple[Column, InitialState]:
    """Solve until the molar masses assumed are those found, by Broyden's method."""
    names = list(reader.molar_masses)
    masses, slopes = np.array(list(reader.molar_masses.values())), -np.eye(len(names))
    step = before = np.zeros(len(names))
    for _ in range(MAX_SOLVES):
        reader.molar_masses = dict(zip(names, masses.tolist(), strict=True))
        state = solve(column := reader.column())
        miss = np.array([stream_molar_mass(column, state.values, n) for n in names]) - masses
        if np.abs(miss / masses).max() < TOLERANCE:
            return column, state
        if step.any():
            slopes += np.outer(miss - before - slopes @ step, step) / (step @ step)
        step, before = -np.linalg.solve(slopes, miss), miss
        masses = masses + step
    raise SimulationError("no steady state was found for these mass flows; try molar ones")
