"""Stages ranked as places for a temperature sensor (Carling 1986, section 5.3.1)."""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim.case.source import CaseLike, Overrides
from cosim.common.files import Folder
from cosim.report.charts import Chart, line
from cosim.report.summary import TextTable, figure
from cosim.runs.loading import load_fmus
from cosim.runs.run_case import run_times_or_an_hour
from cosim.studies.analysis import choices, inverse
from cosim.studies.analysis.steps import response, steady_change
from cosim.studies.study import Study, write_study
from cosim.system.control.kinds import load_case
from cosim.system.flowsheet.steady_state import with_perfect_levels
from cosim.system.linear.configuration import Configuration
from cosim.system.plants.base import Plant
from cosim.system.system import System
from fmu_src.block import Array
from fmu_src.errors import InputError, SimulationError
from fmu_src.units import SECOND

FEED_STEP = 10.0  # %
NOTE = (
    "The {} steps down and up{}. A stage's score is the smaller "
    "of its two changes, times their ratio, so that a large and symmetrical response ranks first. "
    f"The last columns show its response to steps of {FEED_STEP:g} % in the feed, open loop."
)


def analyze_sensors(
    case: CaseLike,
    out: Folder = None,
    *,
    step: float = 5.0,
    plant: str = "column",
    overrides: Overrides = None,
) -> Study:
    """A row for each stage, by section and rank. `step` is of the distillate flow, in percent.

    A model without temperatures is ranked by its first component's mole fraction.
    """
    loaded, percents = load_case(case, overrides).about_plant(plant), choices.both_ways(step)
    system = with_perfect_levels(loaded)
    suffix = "T" if system.plant.stages("T") else f"x.{next(iter(system.plant.components))}"
    stages = system.plant.stages(suffix)
    names = [f"stage[{j}].{suffix}" for j in stages]
    configuration = Configuration(system, moved := _stepped(system.plant))
    label = moved[0].removesuffix(".flow")
    with load_fmus(system) as fmus:
        try:
            down, up = (steady_change(fmus, configuration, 0, p, names) for p in percents)
        except SimulationError as error:
            raise InputError(f"try a step smaller than {step:g} %: {error}") from None
        runs = [
            response(fmus, "feed[1].flow", percent, names, run_times_or_an_hour(loaded))
            for percent in choices.both_ways(FEED_STEP)
        ]

    profile = np.array([system.initial[system.of_plant(name)] for name in names])
    smaller = np.where(down * up < 0, np.minimum(abs(down), abs(up)), 0)
    symmetry = smaller / np.maximum(np.maximum(abs(down), abs(up)), 1e-300)
    changes = np.abs([run[1] for run in runs])  # by step, time and stage
    reached = (changes >= (1 - np.exp(-1)) * changes.max(axis=1, keepdims=True)).argmax(axis=1)
    threshold = inverse.threshold(suffix)
    columns = {
        "score": smaller * symmetry,
        "change_down": down,
        "change_up": up,
        "symmetry": symmetry,
        "gradient": np.gradient(profile, stages),
        "feed_response": changes.max(axis=1).min(axis=0),
        "feed_time": runs[0][0][reached].max(axis=0),
        "inverse": np.any([inverse.is_inverse(run[1], threshold) for run in runs], axis=0),
    }
    rows = _ranked(system, stages, columns)
    study = Study(rows, loaded.title, _table(system, names[0], rows, label), system.warnings)
    charts = _charts(system, names[0], stages, profile, (label, step), columns)
    note = NOTE.format(moved[0].replace(".", " "), " at constant heat input" * (len(moved) > 1))
    return write_study(study, "sensors", note, charts, out)


def _stepped(plant: Plant) -> list[str]:
    """What steps, and then what is held. A column that lacks an end has only the one freedom."""
    if len(plant.vessels) == 2:
        return [f"{plant.top_product}.flow", plant.heat_input]
    return [plant.heat_input if "base" in plant.vessels else plant.reflux_input]


def _ranked(system: System, stages: list[int], columns: dict[str, Array]) -> list[dict[str, Any]]:
    feeds = system.plant.feed_stages
    sections = {
        "rectifying": range(1, min(feeds)),
        "middle": range(min(feeds), max(feeds)),
        "stripping": range(max(feeds), system.plant.stages()[-1] + 1),
    }
    order = np.argsort(-columns["score"], kind="stable")
    return [
        {"section": section, "rank": rank, "stage": stages[k]}
        | {name: values[k].item() for name, values in columns.items()}
        for section, members in sections.items()
        for rank, k in enumerate((k for k in order if stages[k] in members), 1)
    ]


def _table(system: System, name: str, rows: list[dict[str, Any]], label: str) -> TextTable:
    units = system.case.units
    unit, time = units[system.variable(system.of_plant(name)).unit], units[SECOND]
    sized = ("score", "change_down", "change_up", "gradient", "feed_response")
    headers = ["score", f"less\n{label}", f"more\n{label}", "gradient", "feed\nresponse"]
    cells = [
        [
            *(str(row[key]) for key in ("section", "rank", "stage")),
            f"{row['symmetry']:.2f}",
            *(figure(row[key] * unit.factor, 3) for key in sized),
            figure(time.show(row["feed_time"]), 3),
            "yes" * row["inverse"],
        ]
        for row in rows
    ]
    headers = [f"{header}\n{unit.name}".strip() for header in headers]
    headers = ["section", "rank", "stage", "symmetry", *headers, f"63 % in\n{time.name}", "inverse"]
    return TextTable("Sensor locations", headers, cells)


def _charts(
    system: System,
    name: str,
    stages: list[int],
    profile: Array,
    step: tuple[str, float],
    columns: dict[str, Array],
) -> list[Chart]:
    unit = system.case.units[system.variable(system.of_plant(name)).unit]
    label, size = step
    changes = {f"{label} {-size:+g} %": "change_down", f"{label} {size:+g} %": "change_up"}
    plots = {
        "Steady profiles": [
            *(line(k, stages, unit.show(profile + columns[v])) for k, v in changes.items()),
            line("start", stages, unit.show(profile), "target"),
        ],
        "Criteria": [
            line(key.replace("_", " "), stages, unit.factor * columns[key], "points")
            for key in ("score", "gradient", "feed_response")
        ],
    }
    shown = unit.name or "mole fraction"
    return [{"title": k, "unit": shown, "along": "stage", "traces": v} for k, v in plots.items()]
