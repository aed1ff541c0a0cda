"""One run of a sweep, in whatever process it is sent to."""

from __future__ import annotations

import atexit
import contextlib
import importlib
import pickle
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from cosim.runs.loading import LoadedFmus
from cosim.runs.run import Run, Warnings
from cosim.runs.run_case import run_times
from cosim.studies.sweeps import version
from cosim.studies.sweeps.dependencies import Dependencies, Survey, differences
from cosim.studies.sweeps.job import (
    Job,
    Outcome,
    Report,
    Task,
    failed,
    is_machine_failure,
    refusal_for,
    to_retry,
)
from cosim.studies.sweeps.references import Module
from cosim.studies.sweeps.watching import Watch
from cosim.system.assembly import assemble
from cosim.system.control import user_modules
from cosim.system.control.kinds import load_case
from fmu_src.errors import RefluxError
from fmu_src.slave.import_graph import users_code
from fmu_src.slave.imports import Imports

#: Each report lists all the files read since the classes were loaded, so past this they start anew.
MAX_FILES_READ = 50


class _Worker:
    """Within a sweep it keeps the last run's FMUs and classes, for the next to use."""

    def __init__(self) -> None:
        self.lock = threading.RLock()  # CasADi builds expressions in one thread at a time
        self._fmus: dict[str, LoadedFmus] = {}
        self._forget()

    def _forget(self) -> None:
        self._sweep = ""
        self._classes: user_modules.Classes = {}
        self._survey = Survey()
        self._watch = Watch(self._survey.digest)

    def evaluate(self, job: Job, task: Task) -> Report:
        with self.lock, _searching(job.search_path):
            if job.identity != self._sweep or len(self._watch.read) > MAX_FILES_READ:
                self.close()
                importlib.invalidate_caches()
                self._sweep = job.identity
            report = _other_version(job) or self._verified(job, task)
            if report.retry:
                self.close()
            return report

    def close(self) -> None:
        with self.lock:
            while self._fmus:
                self._fmus.popitem()[1].close()
            self._forget()

    def _verified(self, job: Job, task: Task) -> Report:
        """The run, if its files are the client's both before and after it."""
        expected = job.dependencies | task.dependencies

        def survey() -> Dependencies:
            return self._survey.of([*job.references, *task.references])

        changed = differences(expected, survey())
        if refusal := refusal_for(
            [each.name for each in changed.values() if not each.is_parameter]
        ):
            return refusal
        report = self._attempt(job, task)
        after = survey()
        changed |= differences(expected, after)
        # Only now is it known which of its parameters name files that the class itself writes.
        written = self._watch.written
        if refusal := refusal_for(
            [d.name for d in changed.values() if Path(d.name) not in written]
        ):
            return refusal
        known = {Path(each.name) for each in (expected | after).values()}
        read = {Path(name).absolute(): name for name in self._watch.read}
        others = {name: self._watch.read[name] for path, name in read.items() if path not in known}
        only_written = written - read.keys()
        outputs = [label for label, each in after.items() if Path(each.name) in only_written]
        return Report(report.outcome, report.retry, others, outputs)

    def _attempt(self, job: Job, task: Task) -> Report:
        self._watch.error = None
        try:
            with self._users_code(job, task):
                return Report(self._run(job, task.overrides))
        except Exception as error:  # one odd run must not end a night's sweep
            named = f"{type(error).__name__}: {error}"
            reason = str(error) if isinstance(error, RefluxError) else named
            return Report(failed(reason), any(map(is_machine_failure, [error, self._watch.error])))

    @contextlib.contextmanager
    def _users_code(self, job: Job, task: Task) -> Iterator[None]:
        modules = [each for each in [*job.references, *task.references] if isinstance(each, Module)]
        with contextlib.ExitStack() as stack:
            if modules:
                stack.enter_context(user_modules.from_files_only(self._classes))
                stack.enter_context(self._watch.active())
            # For what a class object imports while it runs.
            if names := users_code(*(m.start for m in modules if isinstance(m.start, str))).names:
                stack.enter_context(Imports(None, names))
            yield

    def _run(self, job: Job, overrides: Mapping[str, object]) -> Outcome:
        case = load_case(job.source, overrides)
        stop, interval = run_times(case)
        system = assemble(case)
        signals = list(dict.fromkeys(s for metric in job.metrics for s in metric.signals(system)))
        warnings = Warnings(system.warnings)
        fmus = self._fmus.setdefault(job.backend, LoadedFmus(job.backend))
        fmus.load(system, warnings.add)
        run = Run(system, fmus.start(), interval, signals)
        run.advance(stop)
        run.take_last_row()
        result = run.finish()
        values = {str(metric): metric.of(system, result) for metric in job.metrics}
        notes = "; ".join(filter(None, [result.stopped, *warnings.listed()[:3]]))
        return {"status": "ok", **values, "reason": notes}


def _other_version(job: Job) -> Report | None:
    for name, wanted in job.versions.items():
        if (own := version.VERSIONS.get(name)) != wanted:
            return to_retry(
                f"its worker has {name} {own}, but the sweep was started with {wanted}; "
                "install the same for both, and restart them"
            )
    return None


@contextlib.contextmanager
def _searching(folders: Sequence[str]) -> Iterator[None]:
    before = sys.path.copy()
    sys.path[:0] = folders
    try:
        yield
    finally:
        sys.path[:] = before


_WORKER = _Worker()
atexit.register(_WORKER.close)


def evaluate(job: Job, task: Task) -> Report:
    return _WORKER.evaluate(job, task)


def evaluate_pickled(search_path: Sequence[str], job: bytes, task: bytes) -> Report:
    """Unpickling may import the user's modules, which must not stay in this process."""
    with _WORKER.lock:
        with _searching(search_path), Imports():
            arguments = pickle.loads(job), pickle.loads(task)
        return evaluate(*arguments)


def release() -> None:
    _WORKER.close()
