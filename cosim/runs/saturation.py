"""Loops that sat at a limit of their output, and so did not control."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cosim.master.results import Result, spans_of
from cosim.system.system import ControlLoop, System
from fmu_src.block import Array
from fmu_src.units import SECOND

#: A shorter stay is part of an ordinary response, s.
LONG = 600.0


def saturated_loops(system: System, result: Result) -> Iterator[str]:
    """A warning for each, from the rows. One behind a selector is meant to wait there."""
    for loop in system.loops:
        target = loop.manipulated
        acts = target.fmu in system.plants or target in system.valves
        needed = (
            str(loop.signal(name)) in result for name in ("output", "measurement", "setpoint")
        )
        if (acts or target.variable.endswith("setpoint")) and loop.feedback and all(needed):
            yield from _stays(system, result, loop)


def _stays(system: System, result: Result, loop: ControlLoop) -> Iterator[str]:
    def course(name: str) -> Array:
        signal = loop.signal(name)
        if str(signal) in result:
            return result[str(signal)]
        return np.full(len(result.time), system.initial.get(signal, np.nan))

    output, error = course("output"), np.abs(course("measurement") - course("setpoint"))
    in_charge = (course("manual") == 0) & (course("track") == 0) & (error > 0)
    for side, limit in (("lower", "output_min"), ("upper", "output_max")):
        spans = spans_of(in_charge & (output == course(limit)))
        lengths = result.time[spans[:, 1] - 1] - result.time[spans[:, 0]]
        if lengths.max(initial=0) >= LONG:
            first, last = spans[lengths.argmax()]
            units, unit = system.case.units, system.variable(loop.measured).unit.difference
            start, end = (units.show(result.time[i], SECOND, 4) for i in (first, last - 1))
            yield (
                f"{loop.name}: its output sat at its {side} limit from {start} to "
                f"{'the end' if last == len(output) else end}, with the measurement up to "
                f"{units.show(error[first:last].max(), unit, 3)} from the setpoint"
            )
