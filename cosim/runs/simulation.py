"""Stepping a case from a script."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial, reduce
from numbers import Real
from typing import Self

from cosim.case.source import CaseLike, Overrides, plain
from cosim.case.units.quantities import unit_note
from cosim.common.arguments import checking
from cosim.common.messages import quote
from cosim.master.algorithm import NEVER, Master
from cosim.master.compiled import CompiledLoop, can_compile
from cosim.master.fmi.instance import Port
from cosim.master.results import Result
from cosim.master.signals import Signal, seconds, ticks
from cosim.runs import snapshot_file
from cosim.runs.loading import Backends, LoadedFmus
from cosim.runs.recording import StopCheck
from cosim.runs.run import Run, Warnings
from cosim.runs.run_case import run_times_or_an_hour
from cosim.runs.snapshot_file import Action, History
from cosim.system.assembly import assemble
from cosim.system.control.kinds import load_case
from cosim.system.entries.names import require_free, resolve
from cosim.system.entries.values import changed_by, read_in, require_in_range, stands_for, value_of
from cosim.system.scenario.feed_changes import feed_fractions, scaling
from fmu_src.columns.feeds import SUM_TOLERANCE
from fmu_src.errors import InputError, SimulationError
from fmu_src.units import SECOND

Value = float | bool | str


@dataclass(frozen=True)
class Snapshot:
    """A moment of one `Simulation`."""

    time: float
    _owner: object = field(repr=False)
    _master: Master = field(repr=False)
    _restore: Callable[[], None] = field(repr=False)
    _history: History = field(repr=False, compare=False)


class Simulation:
    """A case that moves only when told to. Its own controllers and events take part.

    Numbers are in SI units; text such as "90 kmol/min" or "+5 %" is read as in a case.

    >>> with Simulation("depropanizer") as plant:
    ...     plant["column.reflux"] = "+1 %"
    ...     plant.step("10 min")
    ...     round(plant["column.stage[6].T"], 2)
    330.95
    """

    _master: Master
    _history: History
    _compiled: CompiledLoop | None
    _feed_changed = False

    @checking
    def __init__(
        self, case: CaseLike, *, backend: Backends = "native", overrides: Overrides = None
    ) -> None:
        self._system = system = assemble(load_case(case, overrides))
        self._warnings = Warnings(system.warnings)
        self._ports: dict[str, tuple[Signal, Port]] = {}
        self._identity = object()
        self._fmus: LoadedFmus | None = LoadedFmus(backend)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            self._fmus.load(system, self._warnings.add)
            self.reset()
            on_failure.pop_all()
        #: The names that can be set, and all that a result has.
        self.inputs = [str(signal) for signal in system.free_signals()]
        self.variables = [str(signal) for signal in system.recorded()]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        if getattr(self, "_fmus", None):
            self.close()

    @property
    def time(self) -> float:
        return seconds(self._master.tick)

    @property
    def stopped(self) -> str:
        """The case's stop condition that is met, if one is. Time then stands still."""
        self._open()
        return self._stop_check()

    @property
    def warnings(self) -> list[str]:
        return self._warnings.listed()

    def __getitem__(self, name: str) -> float:
        return float(self._port(name)[1].read()[0])

    def __setitem__(self, name: str, value: Value) -> None:
        self.set({str(name): value})

    def set(self, values: Mapping[str, Value]) -> None:
        """Takes all of them, or none. Each holds from now on."""
        if not isinstance(values, Mapping):
            raise InputError(f"expected a dict of names and values, not {quote(values)}")
        values = {str(name): plain(value) for name, value in values.items()}
        said = len(self._system.warnings)
        checked = {name: self._number(name, x) for name, x in values.items()}
        for name, number in checked.items():
            self._port(name)[1].write(number)
            self._history = self._history.then((name, number))
        notes = [unit_note(x) for x in values.values() if isinstance(x, str)]
        for note in filter(None, [*notes, *self._system.warnings[said:]]):
            self._warnings.add(note)
        del self._system.warnings[said:]
        self._feed_changed |= any(".z." in name for name in values)

    def step(self, duration: float | str) -> None:
        self._step_to(self._end(duration), NEVER)

    def _step_to(self, end: int, interval: int) -> None:
        self._history = self._history.then((end, interval))
        until = self._stop_check if self._system.stops else None
        with self._noting_failure():
            compiled = None if until else self._compiled
            for _ in (
                compiled.batches(end, interval)
                if compiled
                else self._master.steps(end, interval, until)
            ):
                pass

    def run(self, duration: float | str) -> Result:
        """`step`, with a row now and at each of the case's output intervals."""
        end, interval = self._end(duration), run_times_or_an_hour(self._system.case)[1]
        run = Run(self._system, self._master, interval)
        self._history = self._history.then((end, interval))
        with self._noting_failure():
            run.advance(end)
            run.take_last_row()
        result = run.finish()
        result.warnings = self.warnings
        return result

    def save(self, path: str | os.PathLike[str] | None = None) -> Snapshot:
        """With a `path`, also to that file, which any simulation of the same case can restore."""
        self._sound()
        if not isinstance(path, str | os.PathLike | None):
            raise InputError(f"path: expected a path, not {quote(path)}")
        if path is not None:
            snapshot_file.write(path, self._system, self._master, self._history)
        return Snapshot(self.time, self._identity, self._master, self._master.save(), self._history)

    def restore(self, snapshot: Snapshot | str | os.PathLike[str]) -> None:
        """Also after a failed step or a reset. What follows repeats bit for bit."""
        if isinstance(snapshot, str | os.PathLike):
            return self._restore_file(snapshot)
        if not isinstance(snapshot, Snapshot) or snapshot._owner is not self._identity:
            raise InputError("that is not a snapshot of this simulation")
        self._open()
        snapshot._restore()
        return self._follow(snapshot._master, snapshot._history)

    def _restore_file(self, path: str | os.PathLike[str]) -> None:
        """A file that does not fit leaves the simulation where it was, if its FMUs allow."""
        self._open()
        saved = snapshot_file.SnapshotFile.read(path, self._system)
        can_undo = not self._failed and all(x.can_save for x in self._master.instances.values())
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(partial(self.restore, self.save()) if can_undo else self.reset)
            self.reset()
            if saved.set_states(self._master):
                self._history = History(
                    snapshot_file.MAX_ACTIONS + 1 if saved.actions is None else 0
                )
                self._history = reduce(History.then, saved.actions or [], self._history)
            elif saved.actions is None:
                raise InputError(f"only the version and the back end that saved {path} can read it")
            else:
                self.reset()
                self._replay(saved.actions)
            if name := saved.difference(self._system, self._master):
                raise InputError(
                    f"{path} does not fit: it gives another {name} than it was saved with"
                )
            on_failure.pop_all()

    def _replay(self, actions: list[Action]) -> None:
        for first, second in actions:
            if isinstance(first, str):
                self.set({first: second})
            else:
                self._step_to(first, int(second))

    def reset(self) -> None:
        """Back to the steady state at time zero."""
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)  # its ports may lead to instances that are gone
            self._follow(self._open().start(), History())
            on_failure.pop_all()

    def close(self) -> None:
        if self._fmus:
            self._fmus.close()
        self._fmus = None

    def _follow(self, master: Master, history: History) -> None:
        """A foreign FMU has another instance after each reset, and so other ports."""
        if master is not getattr(self, "_master", None):
            self._ports.clear()
            self._compiled = CompiledLoop(master, []) if can_compile(master) else None
        self._master, self._history, self._failed = master, history, False
        self._stop_check = StopCheck(master, self._system.stops)

    def _open(self) -> LoadedFmus:
        if self._fmus is None:
            raise InputError("this simulation has been closed")
        return self._fmus

    def _sound(self) -> None:
        self._open()
        if self._failed:
            raise SimulationError("the last step failed; call restore or reset before going on")

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        self._failed = True
        yield
        self._failed = False

    def _end(self, duration: float | str) -> int:
        self._sound()
        self._check_feeds()
        given = duration if isinstance(duration, Real) else plain(duration)
        span = (
            _as_float(given)
            if isinstance(given, Real)
            else read_in(self._system, given, SECOND, ())
        )
        if not 0 <= span <= 1e9:
            raise InputError(f"a duration must be from 0 to 1e9 s, not {duration}")
        return self._master.tick + ticks(span)

    def _check_feeds(self) -> None:
        for feed in feed_fractions(self._system) if self._feed_changed else ():
            given = [self[str(signal)] for signal in feed.signals]
            if abs(sum(given) - 1) > SUM_TOLERANCE:
                self._warnings.add(scaling(self._system, feed, self.time, given))
        self._feed_changed = False

    def _port(self, name: str) -> tuple[Signal, Port]:
        self._open()
        if (name := str(name)) not in self._ports:
            signal = resolve(self._system, name, ())
            self._ports[name] = signal, self._master.port(self._system.shown(signal))
        return self._ports[name]

    def _number(self, name: str, value: Value) -> float:
        system, signal = self._system, self._port(name)[0]
        require_free(system, signal, ())
        if signal in system.schedules:
            raise InputError(f'the case drives {signal}; free it with overrides={{"events": []}}')
        kind = system.variable(signal).kind
        if isinstance(value, str):
            number = changed_by(system, value, signal, ())
            number = value_of(system, value, signal, ()) if number is None else number
        else:
            number = _as_float(value)
        if not math.isfinite(number) or (kind != "real" and number % 1):
            raise InputError(
                f"{signal} takes a finite {'' if kind == 'real' else 'whole '}number, not {value!r}"
            )
        return require_in_range(system, number, stands_for(system, signal), ())


def _as_float(value: object) -> float:
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return math.nan
