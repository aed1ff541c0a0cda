"""What was written to a served run, as a case that repeats it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import tomli_w

from cosim.case.schema import MAX_EVENTS
from cosim.common.files import write_whole
from cosim.common.messages import digits
from cosim.live.points import Point, Points
from cosim.master.signals import seconds
from cosim.system.entries.values import value_of
from fmu_src.errors import InputError
from fmu_src.units import SECOND

INCOMPLETE = (
    f"the replay will not repeat this run: a case takes {MAX_EVENTS} events, so it has only the "
    "operator's first ones, and none of the other clients' writes"
)


class _Entry(NamedTuple):
    tick: int
    name: str
    value: float
    by_operator: bool


class Journal:
    def __init__(self, points: Points) -> None:
        self._points, self._system = points, points.system
        self._room = MAX_EVENTS - len(self._system.case.table.events)
        self._entries: list[_Entry] = []
        self.is_whole = True

    def add(self, tick: int, name: str, value: float, by_operator: bool) -> None:
        if self.is_whole and len(self._entries) >= self._room:
            self._entries, self.is_whole = [x for x in self._entries if x.by_operator], False
        if self.is_whole or (by_operator and len(self._entries) < self._room):
            self._entries.append(_Entry(tick, name, value, by_operator))

    def save(self) -> Callable[[], None]:
        entries, is_whole = list(self._entries), self.is_whole

        def restore() -> None:
            self._entries, self.is_whole = list(entries), is_whole

        return restore

    def write(self, path: Path, end: int, interval: int) -> Path:
        """`end` and the `interval` between rows are in ticks."""
        data = self._system.case.source.moved_to(path.parent)
        last = {(x.tick, x.name): x.value for x in self._entries if x.tick < end}
        data["events"] = data.get("events", []) + [
            {"at": self._time(tick), "set": name, "to": self._text(self._points[name], value)}
            for (tick, name), value in last.items()
        ]
        times = {"stop_time": self._clock(end or interval), "output_interval": self._time(interval)}
        data["simulation"] = data.get("simulation", {}) | times
        note = (
            "The case as it was served, with what was written to it"
            if self.is_whole
            else INCOMPLETE
        )
        return write_whole(path, f"# {note}.\n{tomli_w.dumps(data)}".encode(errors="replace"))

    def _clock(self, tick: int) -> str:
        """The first time in a case chooses the unit of all."""
        unit = self._system.case.units[SECOND]
        return f"{unit.show(seconds(tick)):.15g} {unit.name}"

    @staticmethod
    def _time(tick: int) -> str:
        return f"{seconds(tick):.12g} s"

    def _text(self, point: Point, value: float) -> object:
        """In the case's unit, and as short as will do."""
        v, unit = point.variable, point.shown
        if v.kind != "real" or not (unit.name or v.unit.powers):
            return v.typed(value)
        assert point.signal
        for count in (6, 12, 17):
            text = f"{digits(unit.show(value), count)} {unit.name}".replace("e+", "e")
            with contextlib.suppress(InputError):
                if math.isclose(
                    value_of(self._system, text, point.signal, ()), value, rel_tol=1e-15
                ):
                    return text
        return f"{value!r} {v.unit.name}"
