"""Settings for a case's PID and level loops."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Literal, get_args

from cosim.case.source import CaseLike, Overrides
from cosim.case.units.quantities import parse
from cosim.common.files import Folder
from cosim.common.messages import about, nearest, quote
from cosim.master.signals import Signal
from cosim.runs.loading import load_fmus
from cosim.runs.run_case import run_times_or_an_hour
from cosim.studies.study import Study, write_study
from cosim.studies.tuning import presentation
from cosim.studies.tuning.identification import Processes
from cosim.studies.tuning.optimiser import GAIN_MARGIN, Optimiser
from cosim.studies.tuning.proposals import AVERAGING, proposals, retreats
from cosim.studies.tuning.response import HIGHEST_PEAK
from cosim.studies.tuning.sampled_loops import is_pid
from cosim.studies.tuning.trials import RINGING, Trials
from cosim.system.assembly import assemble
from cosim.system.control.kinds import load_case
from cosim.system.entries.names import resolve
from cosim.system.flowsheet.steady_state import from_steady_state, require_steady_state
from cosim.system.linear.loops import supporting_loops
from cosim.system.plants.base import COLUMN
from cosim.system.system import ControlLoop, System
from fmu_src.controllers.pid import Tuning
from fmu_src.errors import InputError
from fmu_src.units import SECOND

Method = Literal["simc", "cohen-coon", "tyreus-luyben", "optimize"]
METHODS = get_args(Method)
#: A trial lasts at least this many times a loop's integral time, or its closed-loop time.
SETTLING_TIMES = 12
NOTE = (
    "Each model has its process's steady gain, and its gain and phase near the crossover, with the "
    "other quality loops in manual. The rules add half a sample to its dead time. Each row's "
    "margins and IAE are with all tuned loops on that row's settings."
)


def tune(
    case: CaseLike,
    out: Folder = None,
    *,
    loops: str | Sequence[str] | None = None,
    method: Method = "simc",
    step: float | None = None,
    closed_loop_time: str | None = None,
    tight: bool = False,
    max_move: float = 5.0,
    minimize: str | Sequence[str] | None = None,
    overrides: Overrides = None,
    progress: Callable[[float, float], None] | None = None,
) -> Study:
    """Rows have `loop`, `method`, the settings, their `iae` and margins, and the loop's model.

    `text` has the controllers' tables with the settings of the rows that are `offered`; it is empty
    if none passed their trial. `step` and `max_move` are in percent of an output's steady value.
    `minimize` names the signals whose IAE counts.
    """
    if method not in METHODS:
        raise InputError(f"{quote(method)} is not a method. {nearest(str(method), METHODS)}")
    if not ((step is None or 0 < step < 100) and 0 < max_move < math.inf):
        raise InputError("the step must be between 0 and 100 %, and the largest move above 0 %")
    response_time = _time(closed_loop_time)
    system = require_steady_state(assemble(from_steady_state(load_case(case, overrides))))
    chosen, stop = _loops(system, loops), run_times_or_an_hour(system.case)[0]
    held = _held(system, minimize) or [system.true_signal(loop.measured) for loop in chosen]
    warnings = system.warnings + [
        f"{loop.name} is identified with the case's own settings on {inner.name}; paste the new "
        "ones, and tune it again"
        for loop in chosen
        for inner in supporting_loops(system, loop)
        if inner in chosen and not system.true_loop(inner).holds_level
    ]
    with load_fmus(system) as fmus:
        processes = Processes(fmus, chosen, step, stop)
        found, wanted = proposals(processes, response_time), str(method)
        trials = Trials(fmus, chosen, list(dict.fromkeys(held)), stop)
        if method == "optimize":
            optimiser = Optimiser(trials, processes, max_move / 100)
            found[method] = optimiser.search(_guesses(found), progress)
            warnings += _doubts(system, optimiser.judge(found[method])[1], max_move)
        elif method == "simc" and AVERAGING in found and not (tight or response_time):
            wanted = AVERAGING
        offered = _offer(processes, trials, found, wanted, warnings)
        runs = {name: trials.run(settings, trials.events) for name, settings in found.items()}
    ours, theirs = runs.get(offered), runs["case"]
    if ours and theirs and wanted != AVERAGING and (ours.iae > 1.01 * theirs.iae).all():
        warnings.append(f"the case's own settings give a smaller IAE than the {offered} ones")

    outcome = presentation.Outcome(processes, trials, found, runs, offered)
    first, *details = outcome.tables()
    study = Study(outcome.rows(), system.case.title, first, warnings, details=details)
    study.text = outcome.case_entries()
    return write_study(study, "tune", NOTE, outcome.charts(), out)


def _offer(
    processes: Processes,
    trials: Trials,
    found: dict[str, list[Tuning]],
    method: str,
    warnings: list[str],
) -> str:
    """The name in `found` of settings that pass their trial, which may be added; or else none."""
    if not (fault := _fault(processes, trials, found[method])):
        return method
    fault = f"the {method} settings {fault}"
    for settings in retreats(processes, found, method):
        if not _fault(processes, trials, settings):
            found[name := f"{method}, adjusted"] = settings
            warnings.append(f"{fault}. Those to paste are adjusted so that they pass")
            return name
    warnings.append(f"{fault}. No adjustment of them passes, so there are none to paste")
    return ""


def _fault(processes: Processes, trials: Trials, settings: Sequence[Tuning]) -> str:
    """Why these fail their trial, if they do."""
    names = [loop.name for loop in processes.loops]
    peaks = [each.peak_sensitivity for each in processes.margins(settings)]
    worst = names[peaks.index(max(peaks))]
    if math.isinf(max(peaks)):
        return f"keep oscillating, or run away, as {worst} is unstable"
    if max(peaks) >= HIGHEST_PEAK:
        return f"give {worst} a peak sensitivity of {max(peaks):.3g}; the limit is {HIGHEST_PEAK:g}"
    slowest = max(
        each.integral_time + 1 / abs(each.gain * model.slope)
        for each, model in zip(settings, processes.models, strict=True)
    )
    ringing = trials.ringing(settings, SETTLING_TIMES * slowest)
    if ringing is None or trials.run(settings, trials.events) is None:
        return f"make the run fail: {trials.failure}"
    if ringing.max() > RINGING:
        return f"keep oscillating after an upset, in {names[int(ringing.argmax())]}"
    return ""


def _doubts(system: System, excess: float, max_move: float) -> list[str]:
    """Of the optimiser's settings, which may be in `excess` of its limits."""
    doubts = []
    if excess:
        doubts.append(
            f"no settings were found that keep each move within {max_move:g} % and still "
            f"settle at {GAIN_MARGIN:g} times their gain; these come nearest"
        )
    ours = any(plant.has_equations for plant in system.plants.values())
    if ours and not system.case.table.instruments:
        doubts.append(
            "these settings rely on instant, exact measurements, and a small lag can "
            "make them unstable; add the plant's [instruments] to the case, and tune again"
        )
    return doubts


def _time(text: str | None) -> float | None:
    with about("the closed-loop time"):
        time = None if text is None else parse(text, SECOND)[0]
    if time is not None and time <= 0:
        raise InputError("the closed-loop time must be above zero")
    return time


def _loops(system: System, names: str | Sequence[str] | None) -> list[ControlLoop]:
    """By default the quality loops, or the level loops if there are no others."""
    known = {x.name: x for x in system.loops if is_pid(system, x)}
    if not known:
        raise system.case.error(
            ("controllers",), "there is no pid or level controller to tune; add one, with any gain"
        )
    wanted = [names] if isinstance(names, str) else list(dict.fromkeys(names or []))
    for name in wanted:
        if name not in known:
            raise InputError(f"there is no pid or level loop {quote(name)}. {nearest(name, known)}")
    quality = [loop for loop in known.values() if not system.true_loop(loop).holds_level]
    return [known[name] for name in wanted] or quality or list(known.values())


def _held(system: System, names: str | Sequence[str] | None) -> list[Signal]:
    texts = [names] if isinstance(names, str) else names or []
    return [
        resolve(system, text if text.partition(".")[0] in system.blocks else f"{COLUMN}.{text}", ())
        for text in texts
    ]


def _guesses(found: dict[str, list[Tuning]]) -> list[list[Tuning]]:
    """The case's settings, and SIMC's at several speeds, all with the case's choice of actions."""
    pairs = list(zip(found["case"], found["simc"], strict=True))
    guesses = [
        [
            Tuning(rule.gain / k, rule.integral_time * k * bool(own.integral_time), *own[2:])
            for own, rule in pairs
        ]
        for k in (1, 3, 10)
    ]
    return guesses + [found["case"]] * all(own.gain * rule.gain > 0 for own, rule in pairs)
