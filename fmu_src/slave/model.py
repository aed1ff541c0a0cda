"""A block at run time: its memory, its variables and its checks."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..formula import Failure, Formula

TIME = 0  # its slot
#: An input may miss its range by this share of its nominal value, as rounding can make it do.
RANGE_SLACK = 1e-9
#: OpenModelica sets every parameter again after initialization, as it has printed and read it.
SAME_VALUE = 1e-12
#: An importer's clock may differ from ours by this much, relative to the time or one second.
CLOCK_SLACK = 1e-6


class Model(ABC):
    """`data` is the FMU's model.json. `warn` takes the text of each warning."""

    def __init__(self, data: dict[str, Any], warn: Callable[[str], None]) -> None:
        self.variables = data["variables"]
        self.formulas = {name: Formula.from_json(f) for name, f in data["formulas"].items()}
        self.start = np.array(data["start"])
        self.memory = self.start.copy()
        #: The rest of what the model remembers. All of it is plain data, so it can be saved.
        self.status: dict[str, Any] = {
            "running": False,
            "failed": False,
            "stale": True,
            "start_time": 0.0,
            "stop_time": None,
            "importer_tolerance": None,
            "reported": [],
        }
        self._warn = warn
        self._checks = data["checks"]
        self._check_slots = np.array([c["slot"] for c in self._checks], dtype=np.intp)
        self._least, self._most = (
            np.array([c[end] for c in self._checks]) for end in ("minimum", "maximum")
        )

    @abstractmethod
    def refresh(self) -> None:
        """Bring the memory up to date with whatever has been set."""

    @abstractmethod
    def advance(self, span: float) -> None:
        """Move on from an up-to-date memory."""

    def state_was_set(self, slot: int) -> None:  # noqa: B027
        """Called when a state is given a start value."""

    def begin(self) -> None:
        """End the initialization."""
        self._refresh()
        self.run_checks()
        self.status["running"] = True

    def step(self, time: float, span: float) -> None:
        own = self.memory[TIME]
        if not self.status["running"] or self.status["failed"]:
            raise Failure("a step is allowed only after initialization, and not after a failure")
        if not (span >= 0 and math.isfinite(time + span)):
            raise Failure(f"a step must be finite and not negative, not {span:g} s")
        if abs(time - own) > CLOCK_SLACK * max(abs(own), 1):
            raise Failure(f"a step starts at t = {time:.10g} s, but the FMU is at t = {own:.10g} s")
        end, stop = time + span, self.status["stop_time"]
        if stop is not None and end - stop > CLOCK_SLACK * max(abs(end), 1):
            self._warn(
                f"a step to t = {end:.10g} s passes the stop time of {stop:.10g} s that was set"
            )
            self.status["stop_time"] = None
        self.status["failed"] = True
        self.memory[TIME] = time
        self._refresh()
        self.run_checks()
        if span > 0:
            self.advance(span)
        self.memory[TIME] = time + span
        self.status["failed"] = False

    def get(self, references: Sequence[int], kind: str) -> list[float]:
        variables = [self._look_up(reference, kind) for reference in references]
        if not self.status["failed"] and any(
            v["access"] in ("read_only", "state") for v in variables
        ):
            self._refresh()
        return list(self.memory[[v["slot"] for v in variables]].tolist())

    def set(self, references: Sequence[int], kind: str, values: Sequence[float]) -> None:
        """Take all values, or none."""
        variables = [self._look_up(reference, kind) for reference in references]
        values = [self._admit(v, float(x)) for v, x in zip(variables, values, strict=True)]
        for variable, value in zip(variables, values, strict=True):
            slot, is_state = variable["slot"], variable["access"] == "state"
            if is_state or self.memory[slot] != value:
                self.memory[slot] = value
                self.status["stale"] = True
            if is_state:
                self.state_was_set(slot)

    def save(self) -> dict[str, Any]:
        return {"memory": self.memory.tolist(), "status": copy.deepcopy(self.status)}

    def restore(self, state: dict[str, Any]) -> None:
        self.memory[:] = state["memory"]
        self.status = copy.deepcopy(state["status"])

    def violations(self) -> list[int]:
        values = self.memory[self._check_slots]
        return list((~((values >= self._least) & (values <= self._most))).nonzero()[0].tolist())

    def run_checks(self) -> None:
        """Report each check that has just left its range. A fatal one ends the run."""
        outside = self.violations()
        for index in outside:
            check = self._checks[index]
            if check["fatal"]:
                raise self.failure(check["message"])
            if index not in self.status["reported"]:
                self._warn(str(self.failure(check["message"])))
        self.status["reported"] = outside

    def failure(self, message: str) -> Failure:
        return Failure(f"at t = {round(self.memory[TIME], 3):.10g} s, {message}")

    def explain(self, message: str) -> Failure:
        """A fatal check on the inputs alone explains a failure better than a solver can."""
        for index in self.violations():
            if self._checks[index]["fatal"] and not np.isnan(self.memory[self._check_slots[index]]):
                return self.failure(self._checks[index]["message"])
        return self.failure(message)

    def _refresh(self) -> None:
        if self.status["stale"]:
            self.refresh()
            self.status["stale"] = False

    def _look_up(self, reference: int, kind: str) -> dict[str, Any]:
        if not 0 <= reference < len(self.variables):
            raise Failure(f"no variable has the value reference {reference}")
        variable: dict[str, Any] = self.variables[reference]
        if variable["kind"] != kind:
            raise Failure(f"{variable['name']} has the type {variable['kind']}, not {kind}")
        return variable

    def _admit(self, variable: dict[str, Any], value: float) -> float:
        name, low, high = variable["name"], variable["minimum"], variable["maximum"]
        slack = RANGE_SLACK * variable["nominal"]
        if variable["access"] == "read_only":
            raise Failure(f"{name} is computed by the FMU and cannot be set")
        if variable["access"] != "settable" and self.status["running"]:
            own = float(self.memory[variable["slot"]])
            if variable["access"] == "fixed" and abs(value - own) <= SAME_VALUE * abs(own):
                return own
            raise Failure(f"{name} can be set only before initialization ends")
        if variable["may_be_missing"]:
            return value
        if not math.isfinite(value):
            raise Failure(f"{name} must be a finite number, not {value}")
        if value < low - slack:
            raise Failure(f"{name} = {value:.10g} is below its minimum of {low:.10g}")
        if value > high + slack:
            raise Failure(f"{name} = {value:.10g} is above its maximum of {high:.10g}")
        return float(min(max(value, low), high))
