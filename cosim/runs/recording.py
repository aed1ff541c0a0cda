"""Taking rows and error integrals from running FMUs."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cosim.master.algorithm import Master
from cosim.master.compiled import CompiledLoop, can_compile
from cosim.master.signals import Signal, Wire, seconds
from cosim.system.plants.base import Stop
from cosim.system.system import System
from fmu_src.block import Array


class RowReader:
    """Reads the time and `signals`, with one call for each FMU and type."""

    def __init__(self, master: Master, signals: Sequence[Signal]) -> None:
        self._master = master
        self._row = np.zeros(1 + len(signals))
        groups: dict[tuple[str, str], list[tuple[int, str]]] = defaultdict(list)
        for column, (fmu, name) in enumerate(signals, 1):
            groups[fmu, master.instances[fmu].variables[name].type].append((column, name))
        self._reads = []
        for (fmu, _), members in groups.items():
            columns, names = zip(*members, strict=True)
            port = master.instances[fmu].port(names)
            self._reads.append((port, np.array(columns), port.array))

    def read(self) -> Array:
        """A buffer that the next call reuses."""
        self._row[0] = seconds(self._master.tick)
        for port, columns, values in self._reads:
            port.read()
            self._row[columns] = values
        return self._row


def trace(master: Master, signals: Sequence[Signal], stop: int, interval: int) -> Array:
    """Run to `stop`. Each row has the time and the signals."""
    reader = RowReader(master, signals)
    rows = [reader.read().copy()]
    if not can_compile(master):
        return np.array(
            rows + [reader.read().copy() for due in master.steps(stop, interval) if due]
        )
    rows += [batch.copy() for batch in CompiledLoop(master, signals).batches(stop, interval)]
    return np.vstack([*rows, reader.read()] if stop % interval else rows)


class ErrorMeter:
    """Each loop's integral of |setpoint - true value|, by trapezoids between all instants."""

    def __init__(self, master: Master, system: System) -> None:
        self._master = master
        loops = [loop for loop in map(system.true_loop, system.loops) if loop.feedback]
        #: From each loop's setpoint to its true value.
        self.wires = {loop.name: Wire(loop.signal("setpoint"), loop.measured) for loop in loops}
        self._ports = {
            name: (master.port(a), master.port(b)) for name, (a, b, _) in self.wires.items()
        }
        self.integrals = dict.fromkeys(self._ports, 0.0)
        self._errors = dict.fromkeys(self._ports, 0.0)
        self._tick = master.tick

    def save(self) -> Callable[[], None]:
        integrals, errors, tick = dict(self.integrals), dict(self._errors), self._tick

        def restore() -> None:
            self.integrals, self._errors, self._tick = dict(integrals), dict(errors), tick

        return restore

    def batches(self, loop: CompiledLoop, end: int, interval: int) -> Iterator[Array]:
        """Those of a `loop` that measures its `wires` in its place."""
        loop.integrals[:], loop.errors[:] = [*self.integrals.values()], [*self._errors.values()]
        for rows in loop.batches(end, interval):
            self.integrals.update(zip(self.wires, loop.integrals.tolist(), strict=True))
            self._errors.update(zip(self.wires, loop.errors.tolist(), strict=True))
            self._tick = self._master.tick
            yield rows

    def after_events(self, jumped: bool) -> None:
        if jumped:
            self.measure()

    def measure(self) -> None:
        """Call on reaching an instant."""
        span, self._tick = seconds(self._master.tick - self._tick), self._master.tick
        for name, (setpoint, measurement) in self._ports.items():
            error = abs(setpoint.read()[0] - measurement.read()[0])
            error = self._errors[name] if math.isnan(error) else error
            self.integrals[name] += span * (error + self._errors[name]) / 2
            self._errors[name] = error


class StopCheck:
    """Call it for the reason to end the run now, which is empty if there is none."""

    def __init__(self, master: Master, stops: Sequence[Stop]) -> None:
        self._stops = [(stop, master.port(stop.signal)) for stop in stops]

    def __call__(self) -> str:
        met = (stop for stop, port in self._stops if not stop.low <= port.read()[0] <= stop.high)
        return next((stop.reason for stop in met), "")
