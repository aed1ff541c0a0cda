"""The [controllers.<name>] tables. Each kind of controller is one class that builds its block."""

from __future__ import annotations

from abc import abstractmethod
from typing import Annotated, Any, Literal, Protocol

from pydantic import Field

from cosim.case.fields import Period, Table, Time, tagged
from fmu_src.block import SampledBlock
from fmu_src.controllers.loop import Loop
from fmu_src.controllers.pid import level_controller, pid_controller

#: A value whose unit depends on the signals that the controller is wired to.
Wired = Any


class LoopContext(Protocol):
    """What a table gets to know of its place in the system."""

    name: str
    loop: Loop

    def gain(self, key: str) -> float:
        """The entry `key`, which has the unit of the output over that of the measurement."""
        ...


class ControllerTable(Table):
    type: str
    measure: Annotated[str, Field(description='a signal, such as "column.stage[6].T"')]
    manipulate: Annotated[str, Field(description='an input, such as "column.reflux"')]
    sample_time: Period
    setpoint: Wired = None
    bias: Wired = None
    limits: list[Wired] | None = None
    manual: bool = False

    @abstractmethod
    def block(self, context: LoopContext) -> SampledBlock: ...


class LevelTable(ControllerTable):
    type: Literal["level", "pid"]
    gain: Annotated[Wired, Field(description='output over measurement, such as "-10 kmol/min/K"')]
    integral_time: Time = 0.0

    def block(self, context: LoopContext) -> SampledBlock:
        return level_controller(
            context.name, context.loop, context.gain("gain"), self.integral_time
        )


class PidTable(LevelTable):
    derivative_time: Time = 0.0

    def block(self, context: LoopContext) -> SampledBlock:
        times = self.integral_time, self.derivative_time
        return pid_controller(context.name, context.loop, context.gain("gain"), *times)


ControllerEntry = Annotated[ControllerTable, tagged("type", {"pid": PidTable, "level": LevelTable})]
