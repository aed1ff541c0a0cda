"""Variables and profiles of several runs, laid over each other."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cosim.case.units.quantities import parse
from cosim.common.files import Folder
from cosim.common.messages import about, nearest, quote
from cosim.master.results import Result
from cosim.report.charts import Chart, line, thinned
from cosim.report.stored_units import stored_beside
from cosim.report.summary import TextTable, figure
from cosim.studies.study import Study, write_study
from cosim.tables.reader import read_table
from fmu_src.block import Array
from fmu_src.errors import InputError
from fmu_src.units import SECOND, Display

MAX_RUNS, MAX_CHARTS = 24, 60
USUAL = ("distillate.x.*", "vent.x.*", "bottoms.x.*", "reflux", "reboiler_duty", "boilup")
NOTE = "Each IAE is of the change from the first row, by trapezoids. The CSV file is in SI units."
#: Without its report, a results file is in SI units, which are told from its columns' names.
_UNITS = {
    r"\.[xz]\.\w+": "mole fraction",
    r"\.T|temperature": "K",
    r"flow|reflux|boilup|\.[LV]": "mol/s",
    r"duty(\[\d+\])?": "W",
    r"\.P|pressure": "Pa",
    r"holdup|amount": "mol",
    r"level": "m",
}

RunLike: TypeAlias = str | os.PathLike[str] | Result


class _Run(NamedTuple):
    label: str
    time: Array
    values: Mapping[str, Array]
    displays: Mapping[str, Display]


def plot(
    runs: RunLike | Sequence[RunLike] | Mapping[str, RunLike],
    out: Folder = None,
    *,
    variables: str | Sequence[str] = (),
    profiles: str | Sequence[str] = (),
    at: str | Sequence[str] = (),
    changes: bool = False,
    plant: str = "column",
) -> Study:
    """`runs` are results, output folders or their CSV files, also by their labels.

    In `variables`, * is any text. `profiles` are such as "T", "x.propane" or "second.T", and are
    drawn at the times `at`, or at the start and the end. A name with no FMU's is of `plant`.

    Rows have `run`, `variable`, `start`, `end`, `minimum`, `maximum` and `iae`.
    """
    loaded, warnings = _load(runs)
    known = list(dict.fromkeys(name for run in loaded for name in run.values if name != "time"))
    if plant != "column" and not any(name.startswith(f"{plant}.") for name in known):
        raise InputError(f"no run has a plant {quote(plant)}")
    wanted, profiled = _each(variables), _each(profiles)
    names = [name for pattern in wanted for name in _required(pattern, known, plant)]
    if not wanted:
        names = [name for pattern in USUAL for name in _matches(pattern, known, plant)][:MAX_CHARTS]
        profiled = profiled or ["T"] * bool(_matches("stage[*].T", known, plant))
    names = list(dict.fromkeys(names or known[:MAX_CHARTS]))
    if len(names) > MAX_CHARTS:
        raise InputError(f"that is {len(names)} variables; the limit is {MAX_CHARTS}")

    longest = max(run.time[-1] for run in loaded)
    unit, size = ("h", 3600) if longest > 6 * 3600 else ("min", 60) if longest > 600 else ("s", 1)
    clock = _display(loaded, "time", Display(unit, 1 / size))
    charts, cells = [], []
    rows: list[dict[str, Any]] = []
    for name in names:
        traces, shown = [], _display(loaded, name)
        for label, time, values, _ in (run for run in loaded if name in run.values):
            time_shown, y, kept = clock.show(time), shown.show(values[name]), thinned(values[name])
            traces.append(line(label, time_shown[kept], y[kept] - (y[0] if changes else 0)))
            rows.append({"run": label, "variable": name} | _measures(time, values[name]))
            numbers = _measures(time_shown, y).values()
            cells.append([label, name, shown.name, *(figure(x, 6) for x in numbers)])
        title = f"Change in {name}" if changes else name
        charts.append(
            {"title": title, "unit": shown.name, "along": f"time, {clock.name}", "traces": traces}
        )
    moments = [_moment(text) for text in _each(at)]
    for suffix in profiled:
        named, _, quantity = suffix.partition(".")
        of_plant = _matches(f"{named}.stage[*].{quantity}", known, plant)
        stages = of_plant or _required(f"stage[*].{suffix}", known, plant)
        charts.append(_profile(loaded, suffix, stages, moments, clock))
    headers = ["run", "variable", "unit", *list(rows[0])[2:-1], f"iae\nunit {clock.name}"]
    table = TextTable("Variables", headers, cells, 3)
    title = ", ".join(run.label for run in loaded)
    return write_study(Study(rows, title, table, warnings), "plot", NOTE, charts, out)


def _each(one_or_many: Any) -> list[Any]:
    return [one_or_many] if isinstance(one_or_many, str | os.PathLike | Result) else one_or_many


def _load(one_or_many: Any) -> tuple[list[_Run], list[str]]:
    is_labelled = isinstance(one_or_many, Mapping) and not isinstance(one_or_many, Result)
    given = [*one_or_many.values()] if is_labelled else _each(one_or_many)
    if not 0 < len(given) <= MAX_RUNS:
        raise InputError(f"expected 1 to {MAX_RUNS} runs, not {len(given)}")
    runs, long_labels, warnings = [], [], []
    for number, each in enumerate(given, 1):
        if isinstance(each, Result):
            runs.append(_Run(f"run {number}", each.time, each, each.displays))
            long_labels.append(runs[-1].label)
            continue
        path = Path(each, "results.csv") if os.path.isdir(each) else Path(each)  # noqa: PTH112
        table = read_table(path)
        label = path.absolute().parent.name if path.name == "results.csv" else path.stem
        values = {f"{s.name}[{s.unit}]" if s.unit else s.name: s.values for s in table.series}
        runs.append(_Run(label, table.time, values, stored_beside(path)))
        long_labels.append(str(path))
        warnings += table.warnings
    counts = Counter(run.label for run in runs)
    return [
        run if counts[run.label] == 1 and not is_labelled else run._replace(label=label)
        for run, label in zip(runs, one_or_many if is_labelled else long_labels, strict=True)
    ], warnings


def _matches(pattern: str, known: Sequence[str], plant: str) -> list[str]:
    expression = re.compile(
        f"({re.escape(plant)}\\.)?"
        + ".*".join(map(re.escape, re.split(r"\*+", pattern, maxsplit=4)))
    )
    loosely = re.compile(expression.pattern, re.IGNORECASE)
    return list(filter(expression.fullmatch, known)) or list(filter(loosely.fullmatch, known))


def _required(pattern: str, known: Sequence[str], plant: str) -> list[str]:
    if not (found := _matches(pattern.strip(), known, plant)):
        raise InputError(
            f"no run has a variable {quote(pattern)}. {nearest(pattern, known[:5000])}"
        )
    return found


def _display(runs: Sequence[_Run], name: str, otherwise: Display | None = None) -> Display:
    """That of the first run that has one."""
    fmu = name.partition(".")[0]
    is_column = fmu == "column" or any(f"{fmu}.stage[1].L" in run.values for run in runs)
    guesses = (u for end, u in _UNITS.items() if is_column and re.search(f"({end})$", name))
    guess = otherwise or Display(next(guesses, "SI units"), 1.0)
    own = next((run.displays[name] for run in runs if name in run.displays), guess)
    return own if own.name or guess.name == "SI units" else guess


def _measures(time: Array, y: Array) -> dict[str, float]:
    ends = {"start": y[0], "end": y[-1], "minimum": np.fmin.reduce(y), "maximum": np.fmax.reduce(y)}
    iae = np.trapezoid(np.nan_to_num(np.abs(y - y[0])), time)
    return {name: float(value) for name, value in (ends | {"iae": iae}).items()}


def _moment(text: str) -> float:
    with about("the time of a profile"):
        return parse(text, SECOND)[0]


def _profile(
    runs: list[_Run], suffix: str, names: list[str], moments: list[float], clock: Display
) -> Chart:
    traces, shown = [], _display(runs, names[0])
    for label, time, values, _ in runs:
        own = {
            int(re.findall(r"stage\[(\d+)", name, re.I)[0]): values[name]
            for name in names
            if name in values
        }
        for moment in moments or [time[0], time[-1]]:
            if own and time[0] <= moment <= time[-1]:
                y = np.array([np.interp(moment, time, column) for column in own.values()])
                name = f"{label} at {figure(clock.show(moment))} {clock.name}"
                traces.append(
                    line(name, list(own), shown.show(y), "" if moment or moments else "dotted")
                )
    if not traces:
        raise InputError(f"no run reaches the time of that profile, {moments[0]:g} s")
    return {
        "title": f"Profile of {suffix}",
        "unit": shown.name,
        "along": "stage",
        "traces": traces,
    }
