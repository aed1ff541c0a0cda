"""The stages that start one way after a step and end the other (Carling 1986, section 3.2.2)."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.case.source import CaseLike, Overrides
from cosim.common.files import Folder
from cosim.report.charts import Chart, line
from cosim.report.summary import TextTable
from cosim.runs.loading import load_fmus
from cosim.runs.run_case import run_times_or_an_hour
from cosim.studies.analysis import choices
from cosim.studies.analysis.steps import left_out, response
from cosim.studies.study import Study, write_study
from cosim.system.control.kinds import load_case
from cosim.system.flowsheet.steady_state import with_perfect_levels
from cosim.system.system import System
from fmu_src.block import Array
from fmu_src.errors import SimulationError
from fmu_src.units import SECOND

STEPS = (10.0, 30.0)
MAX_ROWS = 2000
TESTS = {
    "by_whole_run": "Inverse responses: a significant change at any time opposes the final one",
    "by_first_row": "The same by Carling's test, which looks only at the first output interval",
}
NOTE = (
    "Open loop, with levels held. A change is significant from 0.1 K, or 0.001 in mole fraction. "
    "Each chart shows the stage with the largest inverse response of its kind."
)


def threshold(suffix: str) -> float:
    return 0.1 if suffix == "T" else 0.001


def is_inverse(changes: Array, least: float) -> NDArray[np.bool_]:
    """Section 6.2.2(e)'s test, with no limit on the lag. `changes` are by time and stage."""
    opposed = (changes * np.sign(changes[-1]) < -least).any(axis=0)
    return np.asarray(opposed & (np.abs(changes[-1]) > least))


def analyze_inverse(
    case: CaseLike,
    out: Folder = None,
    *,
    inputs: choices.Names = None,
    steps: float | Sequence[float] = STEPS,
    plant: str = "column",
    overrides: Overrides = None,
) -> Study:
    """Rows have `input`, `step`, `variable`, `stage`, `by_whole_run`, `by_first_row`, the largest
    `opposite` change and the `final` one. Steps are in percent and are taken both ways.
    """
    loaded, percents = load_case(case, overrides).about_plant(plant), choices.both_ways(steps)
    system = with_perfect_levels(loaded)
    stepped = choices.among(system, inputs, system.plant.inputs, "input")
    stages, (stop, interval) = system.plant.stages(), run_times_or_an_hour(loaded)
    suffixes = [f"x.{c}" for c in system.plant.components]
    suffixes += ["T"] * bool(system.plant.stages("T"))
    names = [f"stage[{j}].{suffix}" for suffix in suffixes for j in stages]
    clock = stop, max(interval, stop // MAX_ROWS)
    rows: list[dict[str, Any]] = []
    curves: dict[str, list[Chart]] = {suffix: [] for suffix in suffixes}
    warnings = list(system.warnings)
    with load_fmus(system) as fmus:
        usual = [*system.plant.feed_flows, system.plant.reflux_input, system.plant.heat_input]
        for name in stepped or dict.fromkeys(usual):
            for percent in percents:
                try:
                    times, changes = response(fmus, name, percent, names, clock)
                except SimulationError as error:
                    warnings.append(left_out(name, percent, error))
                    continue
                for suffix, part in zip(suffixes, np.hsplit(changes, len(suffixes)), strict=True):
                    found = _judge(part, stages, threshold(suffix))
                    rows += [
                        {"input": name, "step": percent, "variable": suffix} | r for r in found
                    ]
                    curves[suffix] += _worst(
                        system, f"{name} {percent:+g} %", suffix, found, times, part
                    )
    if not rows:
        raise SimulationError(f"no step could be simulated. {warnings[-1]}")

    first, *details = (_table(rows, suffixes, test) for test in TESTS)
    along = f"time, {system.case.units[SECOND].name}"
    charts = [
        {
            "title": f"Change in {suffix}",
            "unit": _unit(system, suffix)[0],
            "along": along,
            "traces": traces,
        }
        for suffix, traces in curves.items()
        if traces
    ]
    study = Study(rows, loaded.title, first, warnings, details=details)
    return write_study(study, "inverse", NOTE, charts, out)


def ranges(stages: Sequence[int]) -> str:
    """
    >>> ranges([1, 2, 3, 7])
    '1-3, 7'
    """
    runs = [[j for _, j in run] for _, run in groupby(enumerate(stages), lambda p: p[1] - p[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def _judge(changes: Array, stages: list[int], least: float) -> list[dict[str, Any]]:
    final, by_run = changes[-1], is_inverse(changes, least)
    by_row = is_inverse(changes[[1, -1]], least)
    opposite = np.where(final > 0, changes.min(axis=0), changes.max(axis=0))
    return [
        {"stage": j, "by_whole_run": bool(by_run[k]), "by_first_row": bool(by_row[k])}
        | {"opposite": float(opposite[k]), "final": float(final[k])}
        for k, j in enumerate(stages)
    ]


def _unit(system: System, suffix: str) -> tuple[str, float]:
    unit = system.case.units[system.variable(system.of_plant(f"stage[1].{suffix}")).unit]
    return unit.name or "mole fraction", unit.factor


def _worst(
    system: System,
    label: str,
    suffix: str,
    found: list[dict[str, Any]],
    times: Array,
    changes: Array,
) -> list[Chart]:
    sizes = [abs(row["opposite"]) * row["by_whole_run"] for row in found]
    k, shown = int(np.argmax(sizes)), system.case.units[SECOND].show(times)
    name = f"{label}, stage {found[k]['stage']}"
    return [line(name, shown, changes[:, k] * _unit(system, suffix)[1])] if sizes[k] else []


def _table(rows: list[dict[str, Any]], suffixes: list[str], test: str) -> TextTable:
    cells = []
    for (name, percent), group in groupby(rows, lambda row: (row["input"], row["step"])):
        flagged = [row for row in group if row[test]]
        stages = ([row["stage"] for row in flagged if row["variable"] == s] for s in suffixes)
        cells.append([f"{name} {percent:+g} %", *map(ranges, stages)])
    headers = ["step", *(suffix.removeprefix("x.") for suffix in suffixes)]
    return TextTable(TESTS[test], headers, cells, len(headers))
