"""Events: steps and ramps of one signal over time, in ticks."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from math import isqrt
from typing import NamedTuple

#: FMI holds an input through a step, so a ramp is cut into at least this many steps. Each has the
#: ramp's value at its middle, which leaves an error of second order.
RAMP_STEPS = 500
#: That error grows as step^2 / duration, so a long ramp's steps keep this quotient, in ticks.
RAMP_FINENESS = 10**6


class Event(NamedTuple):
    at: int
    value: float
    over: int = 0


class Segment(NamedTuple):
    """A straight line from `start` to `end`, after which the value holds."""

    start: int
    end: int
    first: float
    last: float

    def value(self, tick: float) -> float:
        if tick >= self.end:
            return self.last
        return self.first + (self.last - self.first) * (tick - self.start) / (self.end - self.start)


class Schedule:
    """An event takes over from the value that the signal has reached, also in mid-ramp."""

    def __init__(self, initial: float, events: Iterable[Event]) -> None:
        self.segments = [Segment(-1, -1, initial, initial)]
        for event in sorted(events, key=lambda event: event.at):
            first = self.segments[-1].value(event.at)
            self.segments.append(Segment(event.at, event.at + event.over, first, event.value))
        self._starts = [segment.start for segment in self.segments]

    def value(self, tick: int, span: int = 0) -> float:
        """The value at `tick` after its events; with a `span`, at the middle of that step."""
        return self.segments[bisect_right(self._starts, tick) - 1].value(tick + span / 2)

    def arriving(self, tick: int) -> float:
        """The value at `tick` before its events."""
        return self.segments[bisect_right(self._starts, tick - 1) - 1].value(tick)

    def is_ramping(self, tick: int) -> bool:
        return tick < self.segments[bisect_right(self._starts, tick) - 1].end

    def next_stop(self, tick: int, fine: bool) -> int | None:
        """The next instant at which a master must act. `fine` includes the steps of a ramp."""
        index = bisect_right(self._starts, tick)
        stops, segment = self._starts[index : index + 1], self.segments[index - 1]
        if tick < segment.end:
            stops.append(segment.end)
            if fine:
                duration = segment.end - segment.start
                stride = max(min(duration // RAMP_STEPS, isqrt(duration * RAMP_FINENESS)), 1)
                stops.append(tick + stride - (tick - segment.start) % stride)
        return min(stops, default=None)
