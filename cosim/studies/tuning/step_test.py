"""A step test on one loop, as an engineer would make it on the plant."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cosim.master.schedule import Event, Schedule
from cosim.master.signals import Signal
from cosim.runs.loading import LoadedFmus
from cosim.runs.recording import trace
from cosim.studies.tuning.rules import Model, fit
from cosim.system.linear.configuration import step_size
from cosim.system.linear.loops import supporting_loops
from cosim.system.system import ControlLoop, System
from fmu_src.block import Array
from fmu_src.errors import InputError, SimulationError

ROWS = 400
USUAL_STEPS = (1.0, 0.2, 0.04, 0.008)  # %
GOOD_FIT = 0.15
#: A test that fails, as by emptying a vessel, is tried again at half the length this many times.
RETRIES = 5
FAULTS = ("noise", "bias", "drift", "stiction", "backlash")


class StepTest(NamedTuple):
    times: Array
    responses: dict[float, Array]  #: of the measurement, by the step in the output
    model: Model  #: of their mean, for a unit step

    @property
    def misfit(self) -> float:
        """The largest distance of a response from the model's, as a share of the largest."""
        fitted = self.model.response(self.times)
        each = np.array([response / step for step, response in self.responses.items()])
        return float(np.abs(each - fitted).max() / np.abs(each).max())


def without_faults(system: System) -> dict[Signal, float]:
    """Start values for instruments that keep only their lags and delays."""
    faults = (Signal(name, fault) for name in system.case.table.instruments for fault in FAULTS)
    return {signal: 0.0 for signal in faults if signal in system.initial}


def opened(system: System, loop: ControlLoop) -> dict[Signal, float]:
    """Start values for a test. Level and inner loops stay in automatic, and the others do not."""
    closed = supporting_loops(system, loop)
    manual = {x.signal("manual"): 1.0 for x in system.loops if x.feedback and x not in closed}
    return without_faults(system) | manual | {loop.signal("track"): 1.0}


def step_test(fmus: LoadedFmus, loop: ControlLoop, percent: float | None, stop: int) -> StepTest:
    """Without a `percent`, it makes the step smaller until the column responds linearly."""
    tests = []
    for size in [percent] if percent else USUAL_STEPS:
        tests.append(_test(fmus, loop, size, stop))
        if tests[-1].misfit < GOOD_FIT:
            break
    return min(tests, key=lambda test: test.misfit)


def _test(fmus: LoadedFmus, loop: ControlLoop, percent: float, stop: int) -> StepTest:
    system = fmus.system
    first = system.initial[loop.manipulated]
    size = abs(step_size(first, system.variable(loop.manipulated).unit, percent))
    low, high = (system.initial[loop.signal(f"output_{end}")] for end in ("min", "max"))
    steps = [step for step in (-size, size) if step and low <= first + step <= high]
    if not steps:
        raise InputError(
            f"{loop.manipulated} starts at zero, or its limits leave no room for a step"
        )
    values = opened(system, loop)

    def run(step: float) -> Array:
        schedules = {loop.signal("track_value"): Schedule(first, [Event(0, first + step)])}
        return trace(fmus.start(values, schedules), [loop.measured], stop, stop // ROWS or 1)

    for left in reversed(range(RETRIES + 1)):
        try:
            runs = {step: run(step) for step in [0.0, *steps]}
            break
        except SimulationError as error:
            if not left:
                raise SimulationError(f"the step test of {loop.name} failed: {error}") from None
            stop //= 2
    times, drift = runs[0.0].T
    responses = {step: runs[step][:, 1] - drift for step in steps}
    mean = np.mean([response / step for step, response in responses.items()], axis=0)
    if not np.abs(mean).max() * size > 1e-9 * abs(system.initial[loop.measured]):
        raise InputError(f"{loop.measured} does not respond to {loop.manipulated}")
    return StepTest(times, responses, fit(times, mean))
