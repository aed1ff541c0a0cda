"""The master algorithm. It sees FMUs only through FMI, and counts time in whole ticks.

An FMU with a period is a controller; any other is a plant. At each instant:

1. events set their signals;
2. the controllers that are due read the plants;
3. they take their samples, upstream ones first, and their outputs reach their targets;
4. the plants step to the next instant.

A controller takes its sample at the start of its own step. Stepping it through its whole period
before the plants move therefore gives the plants its output with no delay.

fmu_src/export/native/runtime/master.c keeps the same timing, inside system.fmu and for compiled.py.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cosim.master.fmi.instance import Instance, Port
from cosim.master.schedule import Schedule
from cosim.master.signals import Signal, Wire, next_row, sampling_order, ticks

#: To which the time of a stop is found.
STOP_RESOLUTION = ticks(0.01)
NEVER = 2**62


@dataclass
class _Controller:
    instance: Instance
    period: int
    incoming: list[tuple[Port, Port]]
    outgoing: list[tuple[Port, Port]]
    due: int = 0


@dataclass
class _Driven:
    """A signal that follows a schedule."""

    schedule: Schedule
    port: Port
    on_plant: bool
    value: float

    def move_to(self, value: float) -> bool:
        changed, self.value = value != self.value, value
        if changed:
            self.port.write(value)
        return changed


class Clock(NamedTuple):
    """The master's own state."""

    tick: int
    dues: list[int]  #: each controller's next sample
    scheduled: list[float]  #: each schedule's last value


class Master:
    """Between two of its `steps`, the FMUs show a row of results."""

    def __init__(
        self,
        instances: Mapping[str, Instance],
        periods: Mapping[str, int],
        wires: Sequence[Wire],
        schedules: Mapping[Signal, Schedule],
    ) -> None:
        self.tick = self._next_event = self._next_sample = 0
        self._ramps: list[_Driven] = []
        self.instances, self.periods, self.schedules = instances, periods, schedules
        for instance in instances.values():
            instance.initialize()
        self.sampling = controllers = sampling_order(periods, wires)
        self._plants = [each for name, each in instances.items() if name not in controllers]
        self._can_undo = all(plant.can_save for plant in self._plants)
        #: Whether a sample may move another controller's setpoint.
        self.has_chains = any(
            wire.target.fmu in controllers
            for _, outgoing in controllers.values()
            for wire in outgoing
        )
        self._controllers = [
            _Controller(
                instances[name], periods[name], self._ports(incoming), self._ports(outgoing)
            )
            for name, (incoming, outgoing) in controllers.items()
        ]
        self._driven = [
            _Driven(each, self.port(signal), signal.fmu not in controllers, each.arriving(0))
            for signal, each in schedules.items()
        ]

    def port(self, signal: Signal) -> Port:
        return self.instances[signal.fmu].port([signal.variable])

    @property
    def clock(self) -> Clock:
        dues = [controller.due for controller in self._controllers]
        return Clock(self.tick, dues, [driven.value for driven in self._driven])

    @clock.setter
    def clock(self, clock: Clock) -> None:
        self.tick, self._next_event, self._next_sample = clock.tick, 0, 0
        for controller, due in zip(self._controllers, clock.dues, strict=True):
            controller.due = due
        for driven, value in zip(self._driven, clock.scheduled, strict=True):
            driven.value = value

    def save(self) -> Callable[[], None]:
        """Gives a function that brings this moment back, any number of times."""
        restorers, clock = [instance.save() for instance in self.instances.values()], self.clock

        def restore() -> None:
            for each in restorers:
                each()
            self.clock = clock

        return restore

    def steps(
        self,
        end: int,
        interval: int = NEVER,
        until: Callable[[], object] | None = None,
        before_step: Callable[[bool], None] | None = None,
    ) -> Iterator[bool]:
        """Go to `end`, or until `until()`. At each instant it yields whether a row is due, as one
        is at each `interval` and at `end`. `before_step` is told if a setpoint may have jumped.
        """
        while self.tick < end and not (until and until()):
            jumped, row = self._act(), next_row(self.tick, end, interval)
            if before_step:
                before_step(jumped)
            self._advance(row, until)
            yield self.tick == row

    def _ports(self, wires: Sequence[Wire]) -> list[tuple[Port, Port]]:
        return [(self.port(wire.source), self.port(wire.target)) for wire in wires]

    def _act(self) -> bool:
        """Apply this instant's events and samples. Returns whether a setpoint may have jumped."""
        now, changed = self.tick, False
        if now >= self._next_event:
            for driven in self._driven:
                changed |= driven.move_to(driven.schedule.value(now))
            self._ramps = [driven for driven in self._driven if driven.schedule.is_ramping(now)]
            stops = (driven.schedule.next_stop(now, driven.on_plant) for driven in self._driven)
            self._next_event = min(filter(None, stops), default=NEVER)
        if now >= self._next_sample:
            due = [controller for controller in self._controllers if controller.due == now]
            for controller in due:
                for source, target in controller.incoming:
                    target.write(source.read()[0])
            for controller in due:
                controller.instance.step(now, controller.period)
                controller.due += controller.period
                for source, target in controller.outgoing:
                    target.write(source.read()[0])
            self._next_sample = min([each.due for each in self._controllers], default=NEVER)
            changed |= self.has_chains
        return changed

    def _advance(self, limit: int, until: Callable[[], object] | None) -> None:
        """Step to the next instant at which something happens, to `limit`, or until `until()`."""
        now, end = self.tick, min(limit, self._next_sample, self._next_event)
        for driven in self._ramps:
            driven.move_to(driven.schedule.value(now, end - now))
        if until and self._can_undo:
            end = self._step_until(end, until)
        else:
            self._step(end)
        for driven in self._ramps:
            driven.move_to(driven.schedule.arriving(end))
        self.tick = end

    def _step(self, end: int) -> None:
        for plant in self._plants:
            plant.step(self.tick, end - self.tick)

    def _step_until(self, end: int, until: Callable[[], object]) -> int:
        """If the condition holds at `end`, go back, and bisect for the tick at which it begins."""
        with contextlib.ExitStack() as stack:
            undos = [stack.enter_context(plant.on_trial()) for plant in self._plants]

            def holds_at(tick: int) -> object:
                for undo in undos:
                    undo()
                self._step(tick)
                return until()

            self._step(end)
            if until():
                before = self.tick
                while end - before > STOP_RESOLUTION:
                    middle = (before + end) // 2
                    before, end = (before, middle) if holds_at(middle) else (middle, end)
                holds_at(end)
        return end
