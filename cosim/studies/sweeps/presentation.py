"""A sweep's tables and charts, in the case's own units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cosim.case.units.quantities import split_quantity
from cosim.report.charts import Chart, line
from cosim.report.summary import TextTable, figure
from cosim.studies.sweeps.metrics import Metric
from cosim.system.system import System
from fmu_src.block import Array
from fmu_src.units import SECOND, Display

MOST_ROWS, MOST_CHARTS, MOST_POINTS = 30, 36, 2000
Runs = Sequence[Mapping[str, object]]
Rows = Sequence[Mapping[str, Any]]


def tables(system: System, runs: Runs, rows: Rows, metrics: Sequence[Metric]) -> list[TextTable]:
    """Every run if they are few, and each metric's spread."""
    shown = {metric: _shown(system, metric, rows) for metric in metrics}
    spread = []
    for metric, (unit, values) in shown.items():
        good = values[~np.isnan(values)]
        numbers = np.percentile(good, [0, 5, 50, 95, 100]).tolist() if len(good) else []
        least = [str(np.nanargmin(values) + 1)] if len(good) else []
        spread.append([str(metric), unit.name, *map(figure, numbers), *least])
    headers = ["metric", "unit", "least", "5 %", "median", "95 %", "most", "least in run"]
    ended = sum(row["status"] == "ok" for row in rows)
    title = f"Over {len(rows)} runs" if ended == len(rows) else f"Over {ended} of {len(rows)} runs"
    summary = TextTable(title, headers, spread, 2)
    if len(rows) > MOST_ROWS:
        return [summary]
    cells = [
        [
            str(row["run"]),
            *map(str, run.values()),
            row["status"],
            *(figure(v[i]) for _, v in shown.values()),
        ]
        for i, (run, row) in enumerate(zip(runs, rows, strict=True))
    ]
    names = [f"{metric}\n{unit.name}".strip() for metric, (unit, _) in shown.items()]
    return [TextTable("Runs", ["run", *runs[0], "status", *names], cells), summary]


def charts(system: System, runs: Runs, rows: Rows, metrics: Sequence[Metric]) -> list[Chart]:
    """Each metric against each entry that is varied."""
    found, kept = [], slice(None, None, -(-len(rows) // MOST_POINTS))
    for metric in metrics:
        unit, values = _shown(system, metric, rows)
        for key in runs[0]:
            parts = [split_quantity(str(run[key])) for run in runs]
            units = {each[1] if each else None for each in parts}
            if len(units) == 1 and None not in units:
                x = [each[0] for each in parts if each]
                along = ", ".join(filter(None, [key, *units]))
            else:
                x, along = [row["run"] for row in rows], "run"
            traces = [line(str(metric), x[kept], values[kept], "scatter")]
            if failed := [at for at, row in zip(x, rows, strict=True) if row["status"] != "ok"]:
                failed = failed[:: -(-len(failed) // MOST_POINTS)]
                traces.append(line("failed runs", failed, [_below(values)] * len(failed), "failed"))
            found.append(
                {"title": str(metric), "unit": unit.name, "along": along, "traces": traces}
            )
    return found[:MOST_CHARTS]


def _below(values: Array) -> float:
    """A height for what has no value."""
    good = values[np.isfinite(values)]
    return float(good.min() - 0.15 * (np.ptp(good) or abs(good[0]) or 1)) if len(good) else 0.0


def _shown(system: System, metric: Metric, rows: Rows) -> tuple[Display, Array]:
    units, signals = system.case.units, metric.signals(system)
    unit = units[system.variable(signals[0]).unit if signals else SECOND]
    if metric.function in ("peak", "travel"):
        unit = unit._replace(offset=0.0)
    if metric.function == "iae":
        time = units[SECOND]
        unit = Display(f"{unit.name} {time.name}".strip(), unit.factor * time.factor)
    return unit, unit.show(np.array([row[str(metric)] for row in rows], float))
