"""Warning of a controller whose gain has the wrong sign for its loop.

The system is linearised, and its response is taken at a slow real s. That gives the sign of the
steady-state gain, or for a level that of its slope.
"""

from __future__ import annotations

import contextlib

import numpy as np

from cosim.master.signals import Signal
from cosim.system.linear.loops import LinearLoops, always_acts, supporting_loops, tuning_of
from cosim.system.system import ControlLoop, System
from fmu_src.block import SampledBlock
from fmu_src.controllers.pid import Tuning

#: A relative response below this has no sign.
NEGLIGIBLE = 1e-7


def check_signs(system: System) -> None:
    feedback = [loop for loop in system.loops if loop.feedback]
    loops = [loop for loop in feedback if _is_ours(system, loop)]
    rates = [plant.slow_rate for plant in system.plants.values() if plant.has_equations]
    if not loops or not rates:
        return
    with contextlib.suppress(np.linalg.LinAlgError, RuntimeError):  # singular: no sign to tell
        linear = LinearLoops(system, np.array([max(rates)]))
        for loop in loops:
            others = [x for x in feedback if x != loop and always_acts(system, x)]
            alone, together = (
                _process_gain(linear, loop, closed) * system.initial[loop.signal("gain")]
                for closed in (supporting_loops(system, loop), others)
            )
            if message := _verdict(system, loop, alone, together):
                system.warnings.append(message)


def _verdict(system: System, loop: ControlLoop, alone: float, together: float) -> str:
    """`alone` and `together` are its loop gains with the other quality loops open and closed."""
    if alone * together < 0:
        state = "in manual" if alone > 0 else "in automatic"
        return (
            f"the gain of {loop.name} has the right sign only while the other loops are {state}: "
            "its relative gain is negative, so consider another pairing"
        )
    if alone >= 0:
        return ""
    way, sign = (
        ("raises", "positive")
        if system.initial[loop.signal("gain")] < 0
        else ("lowers", "negative")
    )
    return (
        f"the gain of {loop.name} has the wrong sign: raising {loop.manipulated} {way} "
        f"{loop.measured}, so it should be {sign}"
    )


def _is_ours(system: System, loop: ControlLoop) -> bool:
    """What the gain of a user's controller means is not known."""
    gain = loop.signal("gain")
    return gain in system.initial and isinstance(system.blocks[gain.fmu], SampledBlock)


def _process_gain(linear: LinearLoops, loop: ControlLoop, closed: list[ControlLoop]) -> float:
    """A user's controller counts as a perfect one."""
    system, tunings = linear.system, {}
    for other in closed:
        perfect = _size(system, other.manipulated) / _size(system, other.measured) / linear.s[0]
        tunings[other] = tuning_of(system, other) if _is_ours(system, other) else Tuning(perfect)
    gain = float(linear.process(loop, tunings)[0])
    relative = gain * _size(system, loop.manipulated) / _size(system, loop.measured)
    return gain if abs(relative) > NEGLIGIBLE else 0.0


def _size(system: System, signal: Signal) -> float:
    return abs(system.initial[signal]) or 1.0
