"""Running a case: build its FMUs, couple them, and keep the results whatever happens."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from cosim.case.schema import Case
from cosim.case.source import CaseLike, Overrides
from cosim.common.files import Folder, draft_of, output_folder, put_in_place, write_whole
from cosim.common.interrupts import DeferredInterrupt
from cosim.master.results import Result
from cosim.master.signals import Signal, seconds, ticks
from cosim.report.page import render_report
from cosim.runs.loading import Backends, load_fmus
from cosim.runs.row_store import UNDONE
from cosim.runs.run import Run, Warnings
from cosim.runs.saturation import saturated_loops
from cosim.system.assembly import assemble
from cosim.system.control.kinds import kind_of, load_case
from cosim.system.scenario.saved_state import saved_files
from cosim.system.system import System
from fmu_src.errors import InputError, SimulationError, WriteError

MAX_INSTANTS = 100_000_000

Progress = Callable[[float, float], None]


class RunFailed(SimulationError):
    """A run that stopped early. `result` has the rows so far."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result


def run(
    case: CaseLike,
    out: Folder = None,
    *,
    backend: Backends = "native",
    overrides: Overrides = None,
    inputs: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Simulate a case. With `out`, also write results.csv and report.html into that folder.

    `backend` may map FMUs' names to back ends; the others are native. `inputs` is a CSV or xlsx
    file. `progress` is called with the simulated time and the stop time after each step.
    """
    return run_system(prepare(case, overrides, inputs), out, backend, progress, bool(progress))


def prepare(
    case: CaseLike, overrides: Overrides, inputs: str | os.PathLike[str] | None = None
) -> System:
    loaded = load_case(case, overrides)
    run_times(loaded)
    if inputs is not None:
        loaded = load_case(loaded.source, {"simulation.inputs": inputs})
    return assemble(loaded)


def run_system(
    system: System,
    out: Folder,
    backend: Backends,
    progress: Progress | None,
    each_step: bool = False,
) -> Result:
    """`progress` is called often, or after `each_step`, which makes the run slower."""
    stop, interval = run_times(system.case)

    def drive(current: Run, interrupt: DeferredInterrupt) -> None:
        def watch() -> None:
            if progress:
                progress(seconds(current.master.tick), seconds(stop))
            if interrupt.requested and current.master.tick < stop:
                raise KeyboardInterrupt

        current.advance(stop, watch, each_step)

    return run_and_save(system, out, backend, interval, drive)


def run_and_save(
    system: System,
    out: Folder,
    backend: Backends,
    interval: int,
    drive: Callable[[Run, DeferredInterrupt], None],
    warnings: Warnings | None = None,
    signals: Sequence[Signal] | None = None,
) -> Result:
    """Start a run, let `drive` take it to its end, and write what there is, however it ends."""
    folder = None if out is None else output_folder(out)
    warnings = warnings or Warnings(system.warnings)
    draft = draft_of(folder / "results.csv") if folder else None
    trouble: BaseException | None = None

    with load_fmus(system, backend, warnings.add) as fmus, DeferredInterrupt() as interrupt:
        current = Run(system, fmus.start(), interval, signals, draft)
        try:
            drive(current, interrupt)
            current.take_last_row()
        except (SimulationError, WriteError) as error:
            trouble = error
        except KeyboardInterrupt:
            names, time = ", ".join(system.blocks), seconds(current.master.tick)
            trouble = KeyboardInterrupt(f"the run of {names} was interrupted at t = {time:.10g} s")
        except InputError:  # it never began
            if draft:
                current.finish()
                draft.unlink()
            raise
        result = current.finish()
        state = (
            saved_files(system, lambda s: current.master.port(s).read()[0])
            if draft and not trouble
            else {}
        )
        result.warnings = [*warnings.listed(), *saturated_loops(system, result)]
        if isinstance(trouble, WriteError):
            time = current.written_until()
            trouble.args = (f"the run stopped at t = {time:.10g} s, as {trouble}",)
        result.page = partial(render_report, system, trouble=str(trouble or ""))
        try:
            if draft:
                _publish(system, result, draft, str(trouble or ""), state)
        except WriteError as error:
            trouble = trouble or WriteError(f"the run is complete, but {error}")

    if trouble:
        kept = f". The rows so far are in {result.files[0]}" if result.files else ""
        if isinstance(trouble, SimulationError):
            raise RunFailed(f"{trouble}{kept}", result) from trouble.__cause__
        trouble.args = (f"{trouble}{kept}",)
        raise trouble
    return result


def run_times(case: Case) -> tuple[int, int]:
    """The stop time and the output interval, in ticks."""
    simulation = case.table.simulation
    if simulation is None:
        raise case.error(
            ("simulation",), 'missing; a run needs a [simulation] table with stop_time = "1 h"'
        )
    periods = {("simulation", "output_interval"): simulation.interval, **case.table.sample_times()}
    for key, period in periods.items():
        if (count := simulation.stop_time / period) > MAX_INSTANTS:
            message = f"the run would take {count:.3g} steps; the limit is {MAX_INSTANTS:.0e}"
            raise case.error(key, message)
    return ticks(simulation.stop_time), ticks(simulation.interval)


def run_times_or_an_hour(case: Case) -> tuple[int, int]:
    """For studies, which need no [simulation] table."""
    return run_times(case) if case.table.simulation else (ticks(3600), ticks(30))


def _publish(
    system: System, result: Result, draft: Path, trouble: str, files: dict[str, str]
) -> None:
    """A run that stopped early never replaces an earlier result. Each file joins `result.files`."""
    whole = [draft.with_name(name) for name in ("results.csv", "report.html")]
    early = [path.with_suffix(f".partial{path.suffix}") for path in whole]
    csv, report = early if trouble and whole[0].exists() else whole
    page = render_report(system, result, trouble)
    put_in_place(draft, csv)
    result.files.insert(0, csv)
    # Nothing of an earlier run may pass for a part of this one.
    undone = {csv.with_name(UNDONE)} - {*result.files}
    for stale in [report] if trouble else [report, *early, *undone]:
        with contextlib.suppress(OSError):
            stale.unlink()
    for name, table in () if trouble else system.case.table.blocks().items():
        files = files | kind_of(table).files(system, name, result)
    for file, text in files.items():
        result.files.append(write_whole(csv.with_name(file), text.encode()))
    result.files.insert(1, write_whole(report, page))
