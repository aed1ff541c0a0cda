"""The PID controller (Carling 1986, Eq. 4.13), and the level controller, which is its P or PI part.

u[k] = bias + gain (e[k] + Ts/Ti sum(e[0..k]) - Td/Ts (y[k] - y[k-1])),   e = setpoint - y
"""

from __future__ import annotations

import casadi as ca

from fmu_src.controllers.loop import Loop, LoopBlock
from fmu_src.units import SECOND


def pid_controller(
    name: str, loop: Loop, gain: float, integral_time: float = 0, derivative_time: float = 0
) -> LoopBlock:
    """A time of zero turns its action off."""
    block = LoopBlock(name, "PID controller", loop)
    _add_law(block, loop, gain, integral_time, derivative_time)
    return block


def level_controller(name: str, loop: Loop, gain: float, integral_time: float = 0) -> LoopBlock:
    block = LoopBlock(name, "Level controller, P or PI", loop)
    _add_law(block, loop, gain, integral_time, None)
    return block


def _add_law(
    block: LoopBlock, loop: Loop, gain: float, integral_time: float, derivative_time: float | None
) -> None:
    unit = loop.output_unit / loop.measured_unit
    K = block.parameter("gain", gain, unit, "Proportional gain", tunable=True)
    Ti = block.parameter(
        "integral_time", integral_time, SECOND, "Integral time; 0 is off", tunable=True, minimum=0
    )
    y, Ts = block.measurement, block.sample_time
    error = block.setpoint - y
    direct = block.bias + K * error

    if derivative_time is not None:
        Td = block.parameter(
            "derivative_time", derivative_time, SECOND, "Derivative time", tunable=True, minimum=0
        )
        last_y, started = block.state("last_measurement", y), block.state("started", 0)
        direct -= K * Td / Ts * started * (y - last_y)
        block.update(last_y, y)
        block.update(started, 1)

    # The integral is kept in the output's unit, so that retuning does not rescale its past.
    integral = block.state("integral", 0)
    grown = integral + ca.if_else(Ti > 0, K * Ts / Ti * error, 0)
    # Anti-windup: it grows only as far as takes the output to a limit.
    least, most = ca.fmin(integral, block.low - direct), ca.fmax(integral, block.high - direct)
    grown = ca.fmin(ca.fmax(grown, least), most)
    # Bumpless transfer: out of automatic, it makes the P and I terms add up to the actual output.
    block.update(
        integral, ca.if_else(block.overridden, block.override - block.bias - K * error, grown)
    )
    block.move_to(direct + grown)
