"""What every single-loop controller has: its signals, its limits and its manual mode."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca

from fmu_src.block import Expr, SampledBlock
from fmu_src.units import ONE, Unit

#: Stands for "no limit": FMI start values must be finite.
NO_LIMIT = 1e30
#: The variables that hold a value of the output.
OUTPUT_VALUES = ("bias", "output_min", "output_max", "track_value")


@dataclass(frozen=True)
class Loop:
    """A loop at the start of a run, in SI units."""

    measured_unit: Unit
    output_unit: Unit
    measurement: float
    setpoint: float
    bias: float
    sample_time: float
    limits: tuple[float, float] = (-NO_LIMIT, NO_LIMIT)
    manual: bool = False


class LoopBlock(SampledBlock):
    """Declares the common variables. A control law reads them and calls `move_to` once."""

    def __init__(self, name: str, description: str, loop: Loop) -> None:
        super().__init__(name, description, loop.sample_time)
        y, u = loop.measured_unit, loop.output_unit
        self.typical = {y: abs(loop.measurement), u: abs(loop.bias)}
        self.measurement = self.input("measurement", loop.measurement, y, "Measured value")
        self.setpoint = self.input("setpoint", loop.setpoint, y, "Wanted value of the measurement")
        self.bias = self.parameter("bias", loop.bias, u, "Output at zero error", tunable=True)
        self.low = self.parameter("output_min", loop.limits[0], u, "Lower limit", tunable=True)
        self.high = self.parameter("output_max", loop.limits[1], u, "Upper limit", tunable=True)
        self.fail_outside(self.high - self.low, "output_min is above output_max", minimum=0)

        manual = self.input("manual", loop.manual, ONE, "Hold the output", kind="boolean")
        track = self.input("track", False, ONE, "Make the output track_value", kind="boolean")
        track_value = self.input("track_value", loop.bias, u, "The output while track is true")
        #: The output of the last sample.
        self.held = self.state("output", self.limit(self.bias))
        #: True while the control law is not in charge; the output is then `override`.
        self.overridden = ca.logic_or(manual, track)
        self.override = self.limit(ca.if_else(track, track_value, self.held))
        self.output("output", self.held, u, "Manipulated value, held between samples")

    def limit(self, value: Expr) -> Expr:
        return ca.fmin(ca.fmax(value, self.low), self.high)

    def move_to(self, value: Expr) -> None:
        self.update(self.held, ca.if_else(self.overridden, self.override, self.limit(value)))
