"""Reading a controller's table: its signals, and the entries whose units follow from them."""

from __future__ import annotations

import re
from contextlib import AbstractContextManager
from typing import Any

from cosim.case.block_tables import LoopTable, SetpointTable
from cosim.case.fields import NAME
from cosim.case.source import Key
from cosim.case.units.quantities import fraction_basis, is_mass_flow, mass_in
from cosim.common.messages import quote
from cosim.master.signals import Signal, Wire, common_period, seconds, ticks
from cosim.system.entries.names import require_free, resolve
from cosim.system.entries.values import (
    changed_by,
    mass_basis,
    molar_mass,
    require_in_range,
    value_of,
)
from cosim.system.system import ControlLoop, System
from fmu_src.block import SampledBlock
from fmu_src.controllers.loop import NO_LIMIT, Loop, Point
from fmu_src.errors import InputError
from fmu_src.program import program_of
from fmu_src.units import FLOW, MASS_FLOW, ONE, SECOND, Unit

_TAKEN = (
    "sample_time",
    "time",
    "learn",
    "adapt",
    "adaptive",
    "forgetting",
    "covariance",
    "parameter",
)


class BlockReader:
    """`key` leads to the table, and has the FMU's name."""

    def __init__(self, system: System, key: Key, table: Any) -> None:
        self.system, self.key, self.table, self.name = system, key, table, str(key[:2][-1])

    def error(self, message: str, *key: str | int) -> InputError:
        return self.system.case.error((*self.key, *key), message)

    def reading(self, *key: str | int) -> AbstractContextManager[None]:
        return self.system.case.source.reading(*self.key, *key)

    def entry(self, *key: str | int) -> Any:
        value = getattr(self.table, str(key[0]))
        for index in key[1:]:
            value = value[index]
        return value

    def source(self, *key: str | int) -> Signal:
        signal = resolve(self.system, self.entry(*key), (*self.key, *key))
        if self.system.variable(signal).kind != "real":
            raise self.error(f"{signal} is not a real number", *key)
        return signal

    def target(self, *key: str | int) -> Signal:
        signal = self.source(*key)
        require_free(self.system, signal, (*self.key, *key))
        return signal

    def point(self, signal: Signal) -> Point:
        v = self.system.variable(signal)
        return Point(v.unit, self.system.initial[signal], v.minimum, v.maximum)

    def read(self, source: Signal, variable: str) -> None:
        self.system.connect(Wire(source, Signal(self.name, variable)))

    def drive(self, variable: str, target: Signal) -> None:
        require_free(self.system, target, (*self.key, "manipulate"))
        self.system.connect(Wire(Signal(self.name, variable), target))

    def sample_time(self, lag: float = 0.0) -> float:
        """By default a fifth of the `lag`, or else a period that divides the case's others."""
        case = self.system.case.table
        given = case.sample_times().values()
        usual = case.simulation.interval if case.simulation else 1.0
        default = max(lag / 5, 1e-6) if lag else common_period(given or [usual])
        return seconds(ticks(self.table.sample_time or default))

    def loop_readers(self, most: int) -> dict[str, LoopReader]:
        """Of a table with one loop or several, by name."""
        tables, readers = self.table.each_loop(), {}
        if not 1 <= len(tables) <= most:
            raise self.error(f"expected 1 to {most} loops", "loops")
        for name, table in tables.items():
            key = ("loops", name) if table is not self.table else ()
            if key and (name in _TAKEN or not NAME.fullmatch(name)):
                rule = "a letter, then letters, digits and underscores, and no variable's name"
                raise self.error(f"a loop's name is {rule}", *key)
            if not (period := getattr(table, "sample_time", None) or self.table.sample_time):
                raise self.error('missing; expected a time such as "30 s"', *key, "sample_time")
            readers[name] = LoopReader(self.system, (*self.key, *key), table, period)
        return readers

    def value(self, signal: Signal, *key: str | int, bounded: bool = True) -> float:
        """A value of the signal, or a signed percentage of its first one."""
        system, path, entry = self.system, (*self.key, *key), self.entry(*key)
        if (number := changed_by(system, entry, signal, path)) is None:
            number = value_of(system, entry, signal, path)
            if str(entry).strip().startswith("+"):
                message = f'{quote(entry)} is taken as the value itself; a change is like "+5 %"'
                system.warn(path, message)
        if not bounded:
            return number
        return require_in_range(system, number, system.true_signal(signal), path)

    def ends(self, signal: Signal, key: str) -> tuple[float, float] | None:
        if (entries := self.entry(key)) is None:
            return None
        ends = [self.value(signal, key, i) for i in range(len(entries[:3]))]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise self.error("expected two values: the lower limit, then a higher one", key)
        return ends[0], ends[1]

    def size(self, signal: Signal, key: str, per: Unit = ONE, span: float = 0.0) -> float:
        """A `change` that cannot be negative."""
        if (size := self.change(signal, key, per, span)) < 0:
            raise self.error("cannot be negative", key)
        return size

    def change(self, signal: Signal, key: str, per: Unit = ONE, span: float = 0.0) -> float:
        """Of the signal, or a rate of it. A percentage is of `span`, or else of its first value."""
        entry, point, units = self.entry(key), self.point(signal), self.system.case.units
        if entry is None:
            return 0.0
        unit, factor = point.unit, 1.0
        if basis := mass_basis(self.system, entry, signal, (*self.key, key)):
            factor = basis.slope(point.value)
        elif re.search(r"\d\s*%(?!\s*mol)", str(entry)):
            unit, factor = ONE, span or abs(point.value)
        elif is_mass_flow(entry, unit / per):
            unit, factor = MASS_FLOW, 1 / molar_mass(self.system, signal, (*self.key, key))
        with self.reading(key):
            size = units.read_difference(entry, unit / per, units.quotient(point.unit, per))
        if not factor:
            raise self.error(f"{signal} starts at zero, so give a value, not a percentage", key)
        return size * factor

    def rate_limit(self, signal: Signal, span: float = 0.0) -> float:
        if self.table.rate_limit is None:
            return NO_LIMIT
        if not (rate := self.size(signal, "rate_limit", SECOND, span)):
            raise self.error("must be above zero; leave it out for no limit", "rate_limit")
        return rate

    def gain(self, effect: Signal, cause: Signal, *key: str | int) -> float:
        system, entry, path = self.system, self.entry(*key), (*self.key, *key)
        above, below = (self.point(signal).unit for signal in (effect, cause))
        example, factor = system.case.units.quotient(above, below), 1.0
        top, bottom = mass_in(entry)
        if top and above == FLOW:
            above, factor = MASS_FLOW, 1 / molar_mass(system, effect, path)
        if bottom and below == FLOW:
            below, factor = MASS_FLOW, factor * molar_mass(system, cause, path)
        if MASS_FLOW not in (above, below):
            factor *= self._per_mass_fraction(effect, cause, *key)
        try:
            return factor * system.case.units.read_difference(entry, above / below, example)
        except ValueError as error:
            why = f"It is the change of {effect} for each unit of {cause}"
            raise self.error(f"{str(error).rstrip('.')}. {why}", *key) from None

    def _per_mass_fraction(self, effect: Signal, cause: Signal, *key: str | int) -> float:
        """The factor for a gain such as "2 K/wt%", at the steady state."""
        system, entry, path = self.system, self.entry(*key), (*self.key, *key)
        if not fraction_basis(entry):
            return 1.0
        plain = [signal for signal in (effect, cause) if self.point(signal).unit == ONE]
        if len(plain) != 1:
            raise self.error("cannot be given by mass or by volume here; give it by moles", *key)
        basis = mass_basis(system, entry, plain[0], path)
        slope = basis.slope(system.initial[plain[0]]) if basis else 1.0
        return slope if plain[0] == effect else 1 / slope


class LoopReader(BlockReader):
    """Of a table that has one measurement and one manipulated variable."""

    def __init__(self, system: System, key: Key, table: LoopTable, sample_time: float) -> None:
        super().__init__(system, key, table)
        self.measured, self.manipulated = self.source("measure"), self.target("manipulate")
        y, u = self.point(self.measured), self.point(self.manipulated)
        setpoint = None
        if isinstance(table, SetpointTable):
            setpoint = y.value if table.setpoint is None else self.value(self.measured, "setpoint")
        bias = u.value
        if table.bias is not None:  # a feedforward's is an intercept, which may lie anywhere
            bias = self.value(self.manipulated, "bias", bounded=setpoint is not None)
        self.loop = Loop(
            measured=y,
            manipulated=u,
            setpoint=setpoint,
            bias=bias,
            sample_time=seconds(ticks(sample_time)),
            limits=self.ends(self.manipulated, "limits") or u.limits,
            valid=self.ends(self.measured, "valid"),
            manual=table.manual,
        )

    def loop_gain(self, key: str = "gain") -> float:
        return self.gain(self.manipulated, self.measured, key)

    def close(self, part: str = "") -> None:
        """Wire the loop, once its block is in the system. `part` names it among the block's."""
        system, (low, high) = self.system, self.loop.limits
        name = f"{self.name}.{part}" if part else self.name
        loop = ControlLoop(name, self.measured, self.manipulated, self.loop.setpoint is not None)
        self.read(self.measured, loop.signal("measurement").variable)
        self.drive(loop.signal("output").variable, self.manipulated)
        system.loops.append(loop)
        if not low <= (steady := self.loop.manipulated.value) <= high:
            shown = system.case.units.show(steady, self.loop.manipulated.unit)
            system.warnings.append(
                f"the limits of {name} exclude the steady value of {self.manipulated}, "
                f"{shown}, so its first sample moves it"
            )


def add_block(system: System, block: SampledBlock) -> None:
    system.blocks[block.name] = block
    program = program_of(block)
    memory = program.start.copy()
    for formula in ("initialize", "derive"):
        program.formulas[formula](memory)
    system.initial |= {
        Signal(block.name, n): float(memory[slot]) for n, slot in program.slots.items()
    }
