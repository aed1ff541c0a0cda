"""The master's loop in C, for FMUs that are all native. `Master.steps` is its reference.

It makes the same calls with the same numbers, so the results are equal to the bit.
"""

from __future__ import annotations

import ctypes
import functools
import itertools
from collections.abc import Iterator, Sequence
from ctypes import POINTER, Structure, c_int, c_int64, c_uint, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from cosim.master.algorithm import Clock, Master
from cosim.master.fmi.fmi2 import Fmi2Instance
from cosim.master.signals import Signal, Wire
from fmu_src.block import Array
from fmu_src.export.native.compiler import Compiler, Piece, runtime_sources
from fmu_src.export.platforms import host

#: The values of one batch of rows.
BATCH = 250_000
_TYPES = ("Real", "Integer", "Boolean")
_TYPE_SHIFT = 30


def _structure(**fields: Any) -> Any:
    return type("Structure", (Structure,), {"_fields_": list(fields.items())})


# As in driver.c and plan.h.
_Place = _structure(member=c_int, reference=c_uint)
_Wire = _structure(source=_Place, target=_Place)
_Wires = POINTER(_Wire)
_Part = _structure(
    name=c_void_p, code=c_void_p, n_in=c_int, n_out=c_int, incoming=_Wires, outgoing=_Wires
)
_Schedule = _structure(target=_Place, n_segments=c_int, segments=c_void_p)
_Plan = _structure(
    n_parts=c_int, n_schedules=c_int, parts=POINTER(_Part), schedules=POINTER(_Schedule)
)
_Fmu = _structure(component=c_void_p, period=c_int64, step=c_void_p, access=c_void_p * 6)
_Span = _structure(first=_Place, n=c_int)
_Driver = _structure(
    plan=POINTER(_Plan),
    fmus=POINTER(_Fmu),
    spans=POINTER(_Span),
    references=POINTER(c_uint),
    loops=_Wires,
    **dict.fromkeys(("integrals", "errors", "scheduled"), c_void_p),
    tick=c_int64,
    **dict.fromkeys(("n_spans", "n_loops", "has_chains", "jumped", "failed"), c_int),
)


def can_compile(master: Master) -> bool:
    instances = master.instances.values()
    return all(isinstance(each, Fmi2Instance) and each.is_native for each in instances)


class CompiledLoop:
    """Rows have the time and `signals`. `loops` are from a setpoint to its true value."""

    def __init__(
        self, master: Master, signals: Sequence[Signal], loops: Sequence[Wire] = ()
    ) -> None:
        self._master, self._drive = master, _library().drive
        self._names = [*(n for n in master.instances if n not in master.sampling), *master.sampling]
        self._instances: list[Any] = [master.instances[name] for name in self._names]
        self._periods = [master.periods.get(name, 0) for name in self._names]
        self._members = {name: i for i, name in enumerate(self._names)}
        #: Of each loop: the integral of its absolute error, and its last error.
        self.integrals, self.errors = np.zeros((2, len(loops)))
        self._scheduled, self._covered = np.zeros(len(master.schedules)), -1
        self._schedules = _array(_Schedule, [(self._place(each),) for each in master.schedules])
        parts = []
        for name in self._names:
            incoming, outgoing = master.sampling.get(name, ([], []))
            parts.append(
                (0, 0, len(incoming), len(outgoing), *map(self._wires, (incoming, outgoing)))
            )
        plan = _Plan(len(parts), len(self._schedules), _array(_Part, parts), self._schedules)
        places = [*map(self._place, signals)]
        spans = _array(_Span, [(group[0], len(group)) for group in _neighbours(places)])
        self._driver = _Driver(
            ctypes.pointer(plan),
            _array(_Fmu, [*map(_functions, self._instances, self._periods)]),
            spans,
            _array(c_uint, [reference for _, reference in places]),
            self._wires(loops),
            *(each.ctypes.data for each in (self.integrals, self.errors, self._scheduled)),
            *(0, len(spans), len(loops), master.has_chains),
        )
        self._rows = np.empty((max(BATCH // (1 + len(signals)), 1), 1 + len(signals)))

    def batches(self, end: int, interval: int) -> Iterator[Array]:
        """Go to `end`. Now and then it yields the new rows, in a buffer that it reuses."""
        master, driver, rows = self._master, self._driver, self._rows
        if end > self._covered:
            self._cover(2 * end)
        while master.tick < end:
            driver.tick, self._scheduled[:] = master.tick, master.clock.scheduled
            count = self._drive(ctypes.byref(driver), end, interval, rows.ctypes.data, len(rows))
            tick = driver.tick
            dues = [tick + -tick % (period or 1) for period in self._periods]
            for instance, due in zip(self._instances, dues, strict=True):
                instance.tick = due
            sampled = dues[len(dues) - len(master.sampling) :]
            master.clock = Clock(tick, sampled, self._scheduled.tolist())
            failure = None
            if driver.failed >= 0:
                self._instances[driver.failed].tick = tick
                failure = self._instances[driver.failed].refusal("a call")
            yield rows[:count]
            if failure:
                raise failure

    def _cover(self, end: int) -> None:
        self._segments = [each.table(end) for each in self._master.schedules.values()]
        for schedule, segments in zip(self._schedules, self._segments, strict=True):
            schedule.n_segments, schedule.segments = len(segments), segments.ctypes.data
        self._covered = end

    def _place(self, signal: Signal) -> tuple[int, int]:
        member = self._members[signal.fmu]
        v = self._instances[member].variables[signal.variable]
        return member, v.valueReference | _TYPES.index(v.type) << _TYPE_SHIFT

    def _wires(self, wires: Sequence[Wire]) -> Any:
        return _array(
            _Wire, [(self._place(each.source), self._place(each.target)) for each in wires]
        )


def _array(kind: Any, items: Sequence[Any]) -> Any:
    return (kind * len(items))(*items)


def _neighbours(places: Sequence[tuple[int, int]]) -> Iterator[list[tuple[int, int]]]:
    for (_, kind), group in itertools.groupby(places, lambda x: (x[0], x[1] >> _TYPE_SHIFT)):
        members = list(group)
        yield from ([place] for place in members) if kind else [members]


def _functions(instance: Fmi2Instance, period: int) -> tuple[object, ...]:
    names = ["DoStep", *(verb + kind for verb in ("Get", "Set") for kind in _TYPES)]
    step, *access = (ctypes.cast(getattr(instance.fmu.dll, f"fmi2{n}"), c_void_p) for n in names)
    return instance.component, period, step, tuple(access)


@functools.cache
def _library() -> ctypes.CDLL:
    sources = {name: runtime_sources()[name] for name in ("master.c", "plan.h", "windows.c")}
    sources["driver.c"] = Path(__file__).with_name("driver.c").read_text(encoding="utf-8")
    library = ctypes.CDLL(str(Compiler(host()).start([Piece("driver.c", sources)], "driver")()))
    library.drive.restype = c_int64
    library.drive.argtypes = c_void_p, c_int64, c_int64, c_void_p, c_int64
    return library
