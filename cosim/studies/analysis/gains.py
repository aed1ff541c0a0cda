"""Steady-state gains, exact and from finite steps, and what they say of interaction."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.case.source import CaseLike, Overrides
from cosim.common.files import Folder
from cosim.report.charts import Chart, line
from cosim.report.summary import TextTable, figure
from cosim.runs.loading import load_fmus
from cosim.studies.analysis import choices
from cosim.studies.analysis.interaction import relative_disturbance_gains, relative_gains
from cosim.studies.analysis.steps import left_out, steady_change
from cosim.studies.study import Study, write_study
from cosim.system.control.kinds import load_case
from cosim.system.flowsheet.steady_state import with_perfect_levels
from cosim.system.linear.configuration import Configuration, step_size
from cosim.system.system import System
from fmu_src.block import Array
from fmu_src.errors import SimulationError

STEPS = (0.1, 1.0, 5.0, 10.0)
NOTE = (
    "Levels are held. Outputs and inputs are paired in the order given. For the scaled singular "
    "values, inputs are relative to their steady values, and mole fractions to their impurity."
)


@dataclass
class _Gains:
    system: System
    configuration: Configuration  #: the manipulated ones, then the disturbances
    outputs: list[str]
    count: int  #: of the manipulated
    by_step: dict[float, Array]  #: step 0 is the exact derivative

    @property
    def square(self) -> bool:
        return len(self.outputs) == self.count

    def entries(self, step: float) -> Iterator[tuple[str, str, str, float]]:
        """Each as quantity, output, input and value."""
        names, whole = self.configuration.names, self.by_step[step]
        G, d = whole[:, : self.count], whole[:, self.count :]
        matrices = [("gain", names, whole)]
        if self.square:
            matrices.append(("relative gain", names[: self.count], relative_gains(G)))
            ratios = relative_disturbance_gains(G, d)
            matrices.append(("relative disturbance gain", names[self.count :], ratios))
        for quantity, inputs, matrix in matrices:
            for (i, j), value in np.ndenumerate(matrix):
                yield quantity, self.outputs[i], inputs[j], float(value)
        if step == 0:
            sizes = np.array([self._size(name) for name in self.outputs])[:, None]
            scaled = G * self.configuration.start[: self.count] / sizes
            for quantity, matrix in (("", G), ("scaled ", scaled)):
                for k, value in enumerate(np.linalg.svd(matrix, compute_uv=False), 1):
                    yield f"{quantity}singular value", str(k), str(k), float(value)

    def unit(self, output: str, name: str) -> tuple[str, float]:
        above = self.system.variable(self.system.of_plant(output)).unit
        below = self.configuration.units[self.configuration.names.index(name)]
        return self.system.case.units.quotient(above, below)[:2]

    def _size(self, name: str) -> float:
        value = self.system.initial[self.system.of_plant(name)]
        return (min(value, 1 - value) or 1.0) if ".x." in name else 1.0


def analyze_gains(
    case: CaseLike,
    out: Folder = None,
    *,
    outputs: choices.Names = None,
    inputs: choices.Names = None,
    disturbances: choices.Names = None,
    steps: float | Sequence[float] = STEPS,
    plant: str = "column",
    overrides: Overrides = None,
) -> Study:
    """Rows have `quantity`, `step`, `output`, `input` and `value`.

    Steps are in percent and are taken both ways. The rows of step 0 are exact.
    """
    loaded, percents = load_case(case, overrides).about_plant(plant), choices.both_ways(steps)
    system = with_perfect_levels(loaded)
    usual = ([], []) if outputs and inputs else choices.pairing(loaded, system)
    watched = choices.column_outputs(system, outputs) or usual[0]
    moved = choices.listed(system, inputs) or usual[1]
    upsets = choices.listed(system, disturbances) or [
        f for f in system.plant.feed_flows if f not in moved
    ]
    configuration = Configuration(system, moved + upsets)
    gains, warnings = (
        _Gains(system, configuration, watched, len(moved), {0: configuration.gains(watched)}),
        [],
    )
    with load_fmus(system) as fmus:
        for percent in percents:
            matrix = gains.by_step[percent] = np.full(gains.by_step[0].shape, math.nan)
            for j in np.flatnonzero(configuration.start).tolist():
                try:
                    change = steady_change(fmus, configuration, j, percent, watched)
                    matrix[:, j] = change / step_size(
                        configuration.start[j], configuration.units[j], percent
                    )
                except SimulationError as error:
                    warnings.append(left_out(configuration.names[j], percent, error))

    keys = ("step", "quantity", "output", "input", "value")
    rows = [
        dict(zip(keys, (float(step), *entry), strict=True))
        for step in gains.by_step
        for entry in gains.entries(step)
    ]
    first, *details = _tables(gains, rows)
    study = Study(rows, loaded.title, first, system.warnings + warnings, details=details)
    return write_study(study, "gains", NOTE, _charts(gains, rows), out)


def _series(gains: _Gains, rows: list[dict[str, Any]], quantity: str) -> dict[str, list[float]]:
    """By pair of output and input: the values for each step, in the case's units."""
    series: dict[str, list[float]] = {}
    for row in (row for row in rows if row["quantity"] == quantity):
        unit, factor = gains.unit(row["output"], row["input"]) if quantity == "gain" else ("", 1)
        label = "\n".join(filter(None, [row["output"], f"by {row['input']}", unit]))
        series.setdefault(label, []).append(row["value"] * factor)
    return series


def _interaction(gains: _Gains, rows: list[dict[str, Any]]) -> dict[str, list[float]]:
    paired = list(_series(gains, rows, "relative gain").items())[:: gains.count + 1]
    ratios = _series(gains, rows, "relative disturbance gain").items()
    return {f"RGA {k}": v for k, v in paired} | {f"RDG {k}": v for k, v in ratios}


def _tables(gains: _Gains, rows: list[dict[str, Any]]) -> Iterator[TextTable]:
    steps = [f"{step:+g} %" if step else "exact" for step in gains.by_step]
    for title, series in (
        ("Steady-state gains", _series(gains, rows, "gain")),
        ("Relative gains (RGA) and relative disturbance gains (RDG)", _interaction(gains, rows)),
    ):
        if series:
            cells = [
                [step, *(figure(v[k]) for v in series.values())] for k, step in enumerate(steps)
            ]
            yield TextTable(title, ["step", *series], cells)
    cells = []
    for label, quantity in (("scaled", "scaled singular value"), ("SI units", "singular value")):
        values = [row["value"] for row in rows if row["quantity"] == quantity]
        condition = values[0] / values[-1] if values[-1] else math.inf
        cells.append([label, *map(figure, [*values, condition])])
    numbers = map(str, range(1, len(cells[0]) - 1))
    yield TextTable("Singular values", ["", *numbers, "condition number"], cells)


def _charts(gains: _Gains, rows: list[dict[str, Any]]) -> list[Chart]:
    steps = np.array(list(gains.by_step))
    order = steps.argsort()
    return [
        {
            "title": " ".join(label.split("\n")[:2]),
            "unit": "".join(label.split("\n")[2:]),
            "along": "step, %",
            "traces": [line("", steps[order], np.array(values)[order], "points")],
        }
        for label, values in (_series(gains, rows, "gain") | _interaction(gains, rows)).items()
    ]
