"""A sweep from end to end."""

from __future__ import annotations

import contextlib
import math
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from cosim.case.source import CaseLike, Overrides, Source, UnknownKey
from cosim.common.files import Folder, output_folder
from cosim.common.interrupts import DeferredInterrupt
from cosim.runs.loading import load_fmus
from cosim.runs.run_case import prepare
from cosim.studies.study import Study, write_study
from cosim.studies.sweeps import executors, presentation
from cosim.studies.sweeps import metrics as measures
from cosim.studies.sweeps.job import Job, Outcome
from cosim.studies.sweeps.outcomes import Outcomes
from cosim.studies.sweeps.plan import cell, plan
from cosim.studies.sweeps.tasks import Packer, surveyed
from cosim.system.control.kinds import load_case
from cosim.system.control.user_modules import from_files_only
from fmu_src.errors import InputError, SimulationError
from fmu_src.export.fmu import Backend, Target

MAX_WORKERS = 256
NOTE = "Each point is one run. The CSV file beside this page has them all, in SI units."


@runtime_checkable
class Cluster(Protocol):
    """One of Dask's, in place of its address."""

    scheduler_address: str


@dataclass
class SweepStudy(Study):
    #: How many of the rows were taken from sweep.jsonl.
    reused: int = 0


def sweep(
    case: CaseLike,
    out: Folder = None,
    *,
    vary: Mapping[str, object],
    samples: int | None = None,
    seed: int | str = 0,
    metrics: str | Sequence[str] = (),
    workers: int | None = None,
    scheduler: str | Cluster | None = None,
    backend: Backend = "native",
    overrides: Overrides = None,
    progress: Callable[[float, float], None] | None = None,
    rerun_old: bool = False,
) -> SweepStudy:
    """Run the case at every point of `vary`, which maps its entries to lists or to texts such as
    "linspace(1 min, 9 min, 5)" or "uniform(1, 2)". With `out`, it resumes from what is there, and
    with `rerun_old` it makes again the runs that another version of Reflux made.

    Rows have `run`, the varied entries, `status`, the metrics, and a `reason` for any trouble.
    """
    if workers is not None and (scheduler or not 1 <= workers <= MAX_WORKERS):
        raise InputError(f"give either a scheduler, or 1 to {MAX_WORKERS} local workers")
    Target(backend)  # refuses a wrong one now, rather than in every run
    runs = plan(vary, samples, seed)
    with from_files_only({}):
        system = prepare(case, overrides)
    _refuse_unknown_keys(system.case.source.changed(runs[0]))
    chosen = measures.chosen(system, [metrics] if isinstance(metrics, str) else metrics)
    job, tasks = surveyed(system.case.source, chosen, backend, runs)
    packer = Packer(job, runs)
    folder = None if out is None else output_folder(out)
    done = Outcomes(job, tasks, folder, packer.obstacle)

    left = done.resume(rerun_old)
    if left and not scheduler:
        with load_fmus(system, backend):  # so that the workers do not all compile the same
            pass
    reports = _execute(job, packer, left, workers, scheduler)
    with (
        _saying_what_is_kept(done),
        DeferredInterrupt(eager=True) as interrupt,
        contextlib.closing(reports),
    ):
        for number, report in reports:
            if interrupt.requested:
                raise KeyboardInterrupt
            done.add(number, report)
            if progress:
                progress(len(done.outcomes), len(runs))

    rows = [_row(job, i, run, done.outcomes[i]) for i, run in enumerate(runs)]
    first, *details = presentation.tables(system, runs, rows, chosen)
    warnings = system.warnings + _failures(rows) + done.warnings()
    study = SweepStudy(
        rows, system.case.title, first, warnings, details=details, reused=done.reused
    )
    charts = presentation.charts(system, runs, rows, chosen)
    with done.writing():
        return write_study(study, "sweep", NOTE, charts, out)


@contextlib.contextmanager
def _saying_what_is_kept(done: Outcomes) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"the sweep was interrupted{done.what_is_kept()}") from None
    except SimulationError as error:
        raise SimulationError(f"{error}{done.what_is_kept()}") from error


def _refuse_unknown_keys(source: Source) -> None:
    """Those would fail every run. A bad value fails only its own."""
    try:
        load_case(source)
    except UnknownKey:
        raise
    except InputError:
        pass


def _execute(
    job: Job, packer: Packer, runs: executors.Runs, workers: int | None, scheduler: Any
) -> executors.Reports:
    if scheduler and runs:
        return executors.on_cluster(packer.pack, runs, scheduler)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if workers == 1 or not runs:
        return executors.serially(job, runs)
    return executors.on_processes(packer.pack, runs, min(workers or cores or 1, len(runs)))


def _row(job: Job, index: int, run: Mapping[str, object], outcome: Outcome) -> dict[str, Any]:
    row = {"run": index + 1} | {key: cell(value) for key, value in run.items()}
    values = {str(metric): outcome.get(str(metric), math.nan) for metric in job.metrics}
    return row | {"status": outcome["status"]} | values | {"reason": outcome.get("reason", "")}


def _failures(rows: list[dict[str, Any]]) -> list[str]:
    bad = [row for row in rows if row["status"] != "ok"]
    if not bad:
        return []
    reason = Counter(row["reason"] for row in bad).most_common(1)[0][0]
    number = next(row["run"] for row in bad if row["reason"] == reason)
    return [f"{len(bad)} of {len(rows)} runs failed; run {number}: {reason}"]
