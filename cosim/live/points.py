"""What every link shows of a running plant, and the checks on what it writes."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from cosim.case.source import Key
from cosim.case.units.quantities import fraction_basis, is_mass_flow, parse_unit
from cosim.common.messages import digits, nearest, quote
from cosim.master.signals import Signal
from cosim.system.entries.names import why_not_settable
from cosim.system.entries.values import molar_mass, stands_for
from cosim.system.system import System
from fmu_src.block import Block, Check, Variable
from fmu_src.controllers.loop import NO_LIMIT
from fmu_src.units import MOLAR_MASS, ONE, SECOND, Display

Cause: TypeAlias = Literal["unknown", "read-only", "value", "state"]
#: The run's own. Times are in seconds on every link.
OWN = [
    Variable("time", None, "output", SECOND, "Simulated time. It changes after all other values"),
    Variable("finished", None, "output", ONE, "The run has ended", kind="boolean"),
    Variable("missed_deadlines", None, "output", ONE, "Steps that came late", kind="integer"),
    Variable("until", None, "input", SECOND, "In lockstep, the time to run to", 0, 1e9),
    Variable("stop", None, "input", ONE, "Ends the run", kind="boolean"),
]


class Refused(Exception):
    """Each link has its own error for each `cause`."""

    def __init__(self, cause: Cause, message: str) -> None:
        super().__init__(message)
        self.cause = cause


@dataclass(frozen=True)
class Point:
    name: str
    variable: Variable  #: with the range that a write must keep to
    shown: Display  #: the case's unit for it
    signal: Signal | None = None  #: None for the run's own
    read_only: str = ""  #: why, if it is

    def from_shown(self, number: float, unit: Display, rounding: float = 1e-12) -> float:
        """In SI units. What is an end of its range but for that `rounding` is that end."""
        v = self.variable
        for end in (max(v.minimum, -NO_LIMIT), min(v.maximum, NO_LIMIT)):
            if abs(number - unit.show(end)) <= rounding * abs(unit.show(end)):
                return end
        return float(unit.to_si(number))

    def from_single(self, number: float, unit: Display) -> float:
        """For a 32-bit float, which stands for the shortest decimal that gives it."""
        return self.from_shown(float(str(np.float32(number))), unit, 1e-7)

    def check(self, value: float) -> None:
        v, unit = self.variable, self.shown
        if self.read_only:
            raise Refused("read-only", self.read_only)
        if not abs(value) <= NO_LIMIT:
            raise Refused("value", f"{self.name} takes a finite number")
        if v.kind == "boolean" and value not in (0, 1):
            raise Refused("value", f"{self.name} takes 0 or 1")
        if v.kind == "integer" and (value % 1 or abs(value) >= 2**31):
            raise Refused("value", f"{self.name} takes a whole number")
        if not v.minimum <= value <= v.maximum:
            side, bound = ("below", v.minimum) if value < v.minimum else ("above", v.maximum)
            limit = f"{digits(unit.show(bound), 6)} {unit.name}".strip()
            raise Refused("value", f"{self.name} cannot be {side} {limit}")


class Points(dict[str, Point]):
    """By name: the run's own, then all that a result has, and all that can be set."""

    def __init__(self, system: System, lockstep: bool) -> None:
        self.system, free = system, system.free_signals()
        for v in OWN:
            why = "" if v.causality == "input" else f"{v.name} cannot be set"
            why = "until moves time only in lockstep" if v.name == "until" and not lockstep else why
            self[v.name] = Point(
                v.name, v, Display(v.unit.name * bool(v.unit.powers), 1.0), None, why
            )
        self.signals = list(dict.fromkeys([*system.recorded(), *free]))
        for signal in self.signals:
            v, ranged = system.variable(signal), system.variable(stands_for(system, signal))
            why = "" if signal in free else f"{signal} is driven by the case"
            why = f"{signal} cannot be set" if v.access != "settable" else why
            v = replace(v, minimum=ranged.minimum, maximum=ranged.maximum)
            self[str(signal)] = Point(str(signal), v, system.display(signal), signal, why)
        self._rules = [rule for block in system.blocks.values() for rule in _rules(block)]

    def check(self, values: Mapping[str, float], present: Callable[[str], float]) -> None:
        """Raises Refused."""
        for name, value in values.items():
            if name not in self:
                raise Refused("unknown", f"there is no variable {quote(name)}")
            self[name].check(value)
        self.check_together(values, present)

    def check_together(self, values: Mapping[str, float], present: Callable[[str], float]) -> None:
        """For values that, beside the `present` ones, would end the run."""
        for names, function, check, fmu in self._rules:
            if values.keys() & names:
                then = function([self._then(name, values, present) for name in names])
                if not check.minimum <= then <= check.maximum:
                    raise Refused("value", f"that would end the run: in {fmu}, {check.message}")

    def _then(
        self, name: str, values: Mapping[str, float], present: Callable[[str], float]
    ) -> float:
        if name in self:
            return values[name] if name in values else present(name)
        return self.system.first(Signal(*name.split(".", 1)))

    def mapped(self, name: str, unit: str | None, key: Key, writes: bool) -> tuple[Point, Display]:
        """For an entry of the case that ties a variable to a register or a node."""
        system, error = self.system, self.system.case.error
        if (point := self.get(name)) is None:
            hint = system.why_missing(name) or nearest(name, list(self)[:5000])
            raise error(key, f"there is no variable {quote(name)}. {hint}")
        if writes and point.read_only and name != "until":
            raise error(
                key, (point.signal and why_not_settable(system, point.signal)) or point.read_only
            )
        if unit is None:
            return point, point.shown
        own, factor = point.variable.unit, 1.0
        if point.signal and is_mass_flow(f"1 {unit}", own):
            own, factor = own * MOLAR_MASS, molar_mass(system, point.signal, (*key, "unit"))
        if fraction_basis(f"1 {unit}"):
            raise error((*key, "unit"), "a link takes fractions by moles only")
        with system.case.source.reading(*key, "unit"):
            shown = parse_unit(unit, own.absolute)
        return point, Display(shown.name, shown.factor * factor, shown.offset * (not own.relative))

    def reserve(self, name: str, why: str) -> None:
        """For one link, which then makes its own checks."""
        self[name] = replace(self[name], read_only=why)


def _rules(block: Block) -> Iterator[tuple[list[str], Callable[[list[float]], float], Check, str]]:
    """Its fatal checks that depend on inputs and parameters alone, with the names of those."""
    for check in (check for check in block.absolute_checks() if check.fatal):
        with contextlib.suppress(KeyError):
            names, function = block.function_of(check.value)
            yield [f"{block.name}.{name}" for name in names], function, check, block.name
