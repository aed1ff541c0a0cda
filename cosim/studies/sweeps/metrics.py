"""The numbers that a sweep keeps of each run."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cosim.common.messages import nearest, quote
from cosim.master.results import Result
from cosim.master.signals import Signal
from cosim.system.entries.names import resolve
from cosim.system.plants.base import COLUMN
from cosim.system.system import System
from fmu_src.block import Array
from fmu_src.errors import InputError

#: Of the times, the values, and their errors: from a setpoint, or else from the first value.
_FUNCTIONS: dict[str, Callable[[Array, Array, Array], object]] = {
    "final": lambda t, y, e: y[-1],
    "min": lambda t, y, e: np.fmin.reduce(y),
    "max": lambda t, y, e: np.fmax.reduce(y),
    "mean": lambda t, y, e: np.trapezoid(y, t) / t[-1] if t[-1] else y[0],
    "iae": lambda t, y, e: np.trapezoid(np.abs(e), t),
    "peak": lambda t, y, e: np.fmax.reduce(np.abs(e)),
    "travel": lambda t, y, e: np.abs(np.diff(y)).sum(),
}


class Metric(NamedTuple):
    function: str
    subject: str  #: a loop, a signal, or "time"

    def __str__(self) -> str:
        return f"{self.function}({self.subject})"

    def signals(self, system: System) -> list[Signal]:
        """The value's, and then the setpoint's if there is one."""
        for loop in map(system.true_loop, system.loops):
            if loop.name == self.subject and loop.feedback:
                return [loop.measured, loop.signal("setpoint")]
        return [] if self.subject == "time" else [resolve(system, self.subject, ())]

    def of(self, system: System, result: Result) -> float:
        if self.function == "iae" and self.subject in result.iae:
            return result.iae[self.subject]
        y, *setpoint = [result[str(signal)] for signal in self.signals(system)] or [result.time]
        error = y - (setpoint[0] if setpoint else y[0])
        return float(_FUNCTIONS[self.function](result.time, y, error))  # type: ignore[arg-type]


def chosen(system: System, texts: Sequence[str]) -> list[Metric]:
    """By default each loop's IAE and peak error, and how the products or outputs end."""
    metrics = [_parsed(system, text) for text in texts]
    if not metrics:
        loops = [loop.name for loop in system.loops if loop.feedback]
        metrics = [Metric(function, loop) for loop in loops for function in ("iae", "peak")]
        for name, plant in system.plants.items():
            ends = [n if n == "time" else f"{name}.{n}" for n in plant.key_outputs]
            metrics += [Metric("final", end) for end in ends]
    return list(dict.fromkeys(metrics))


def _parsed(system: System, text: str) -> Metric:
    if not (call := re.fullmatch(r"\s*(\w+)\((.*)\)\s*", text)) or call[1] not in _FUNCTIONS:
        hint = nearest(text.partition("(")[0], _FUNCTIONS)
        raise InputError(
            f"expected a metric such as max(column.stage[6].T), not {quote(text)}. {hint}"
        )
    subject = call[2].strip()
    metric = Metric(
        call[1], f"{COLUMN}.{subject}" if (COLUMN, subject) in system.initial else subject
    )
    metric.signals(system)
    return metric
