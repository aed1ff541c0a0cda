"""The error and the speed of reduced models, against the full one on the same inputs."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.case.source import CaseError, CaseLike, Overrides
from cosim.common.files import Folder
from cosim.master.signals import seconds
from cosim.report.summary import TextTable
from cosim.runs.loading import LoadedFmus, load_fmus
from cosim.runs.run_case import prepare, run_times
from cosim.studies.study import Study, write_study
from cosim.system.flowsheet.steady_state import only_one_plant
from cosim.system.plants.base import NOT_OUR_COLUMN
from cosim.system.system import System
from fmu_src.block import Array
from fmu_src.errors import InputError, RefluxError
from fmu_src.units import SECOND

REPEATS = 3
NOTE = (
    "The error is the largest in any product's main responding fraction, as a share of that "
    "fraction's response in the full model. Times are of the column FMU's steps alone."
)


def analyze_reduction(
    case: CaseLike, out: Folder = None, *, plant: str = "column", overrides: Overrides = None
) -> Study:
    """A row for the full model, for the case's own reduction, and for a few others.

    Each has `model`, `stages`, `states`, `error`, `seconds` and `speed_up`. All run the case's own
    events and controllers.
    """

    def prepared(changes: Overrides) -> System:
        system = prepare(case, {**(overrides or {}), **(changes or {})})
        return replace(system, case=system.case.about_plant(plant))

    own = prepared(None)
    entry = f"{own.case.plant_key}.reduction"
    if not own.plant.has_equations:
        raise InputError(NOT_OUR_COLUMN)
    if not own.plant.reduced_forms:
        kind = "pressure-driven" if own.plant.equipment else "batch"
        raise own.case.error(("column", "model"), f"a {kind} column has no reduced form")
    full = prepared({entry: None}) if own.plant.reduction else own
    times, exact, reference = fastest_run(full)
    responses = np.abs(exact - exact[0]).max(axis=0)  # by product and component
    main = responses.argmax(axis=1)
    watched = (slice(None), np.arange(len(main)), main)
    if responses.max() < 1e-9:
        raise own.case.error(("events",), "nothing moves in this case; give it an event")

    rows, runs = [_row(full, 0.0, reference, reference)], {"full": exact[watched]}
    skipped: list[str] = []
    for table in _candidates(own):
        try:
            system = prepared({entry: table}) if table else own
            if table and system.plant.reduction == own.plant.reduction:
                continue
            _, values, spent = fastest_run(system)
        except RefluxError as failure:
            if not table:
                raise
            cause = failure.problems[0][1] if isinstance(failure, CaseError) else failure
            skipped.append(f"{table['method']} was left out: {cause}")
            continue
        misses = np.abs(values - exact)[watched] / np.maximum(responses.max(axis=1), 1e-9)
        rows.append(_row(system, float(misses.max()), spent, reference))
        if not table:
            runs["reduced"] = values[watched]
    skipped = list(dict.fromkeys(skipped))
    if len(rows) == 1:
        reasons = "; ".join(skipped) or "it has too few stages"
        raise own.case.error(("column",), f"no reduced model suits it: {reasons}")

    cells = [
        [
            r["model"],
            str(r["stages"]),
            str(r["states"]),
            f"{100 * r['error']:.1f} %",
            f"{1e3 * r['seconds']:.3g} ms",
            f"{r['speed_up']:.2g}",
        ]
        for r in rows
    ]
    if own.plant.reduction:
        cells[1][0] += " (this case)"
    shown = TextTable(
        "Reduced models", ["Model", "Stages", "States", "Error", "Time", "Speed-up"], cells
    )
    return write_study(
        Study(rows, own.case.title, shown, skipped + only_one_plant(own.case)),
        "reduction",
        " ".join([NOTE, *(f"{each[0].upper()}{each[1:]}." for each in skipped)]),
        _charts(own, rows, times, runs, main),
        out,
    )


def _candidates(own: System) -> Iterator[dict[str, object] | None]:
    """None for the case's own reduction, and then each method at three sizes."""
    if own.plant.reduction:
        yield None
    usual = (
        len(own.plant.reduction.stages)
        if own.plant.reduction
        else max(7, round(1.3 * math.sqrt(own.plant.stages()[-1])))
    )
    counts = [
        n
        for n in dict.fromkeys(round(f * usual) for f in (0.7, 1, 1.6))
        if n < own.plant.stages()[-1]
    ]
    yield from ({**form, "stages": n} for form in own.plant.reduced_forms for n in counts)


def _timed_steps(fmus: LoadedFmus) -> tuple[Array, Array, float]:
    """The times; the fractions by time, product and component; and the column's own time."""
    system, master = fmus.system, fmus.start()
    stop, interval = run_times(system.case)
    names = [f"{p}.x.{c}" for p in system.plant.products for c in system.plant.components]
    port, spent, started = master.instances[system.case.plant_name].port(names), 0.0, 0.0
    ticks, rows = [0], [list(port.read())]

    def start_timing(_: bool) -> None:
        nonlocal started
        started = time.perf_counter()

    for row_is_due in master.steps(stop, interval, before_step=start_timing):
        spent += time.perf_counter() - started
        if row_is_due:
            ticks.append(master.tick)
            rows.append(list(port.read()))
    return (
        np.array([seconds(t) for t in ticks]),
        np.reshape(rows, (len(rows), len(system.plant.products), -1)),
        spent,
    )


def fastest_run(system: System) -> tuple[Array, Array, float]:
    with load_fmus(system) as fmus:
        return min((_timed_steps(fmus) for _ in range(REPEATS)), key=lambda run: run[2])


def _row(system: System, error: float, spent: float, reference: float) -> dict[str, Any]:
    reduction = system.plant.reduction
    names = {"dae": "aggregation DAE", "ode": "aggregation ODE", "collocation": "collocation"}
    return {
        "model": names[reduction.form] if reduction else "full",
        "stages": len(reduction.stages) if reduction else system.plant.stages()[-1],
        "states": sum(v.is_state for v in system.plant.block.variables.values()),
        "error": error,
        "seconds": spent,
        "speed_up": reference / spent,
    }


def _charts(
    system: System, rows: list[dict[str, Any]], times: Array, runs: Mapping[str, Array], main: Any
) -> list[dict[str, Any]]:
    points = []
    for model in dict.fromkeys(row["model"] for row in rows[1:]):
        own = [row for row in rows if row["model"] == model]
        errors, labels = [100 * row["error"] for row in own], [str(row["stages"]) for row in own]
        points.append(
            {"name": model, "x": [row["speed_up"] for row in own], "y": errors, "labels": labels}
        )
    title = "Error against speed-up, with the number of stages kept"
    charts = [{"title": title, "unit": "% of the response", "along": "speed-up", "traces": points}]
    unit, kept = system.case.units[SECOND], slice(None, None, 1 + len(times) // 2000)
    for i, product in enumerate(system.plant.products):
        traces = [
            {"name": name, "x": unit.show(times[kept]).tolist(), "y": values[kept, i].tolist()}
            for name, values in runs.items()
        ]
        title = f"{product}: {list(system.plant.components.values())[main[i]]}"
        charts.append(
            {
                "title": title,
                "unit": "mole fraction",
                "along": f"time, {unit.name}",
                "traces": traces,
            }
        )
    return charts
