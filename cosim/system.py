"""A case as blocks at their steady state, with the wires and events between them."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, field

from cosim.case.column_reader import ColumnReader
from cosim.case.schema import Case, EventTable
from cosim.case.source import Key
from cosim.schedule import Event, Schedule
from cosim.signals import Signal, Wire, seconds, ticks
from cosim.wording import nearest, quote
from fmu_src.block import INTEGRATORS, Block, Variable
from fmu_src.columns.design import Column
from fmu_src.columns.steady_state import settled_column
from fmu_src.controllers.loop import NO_LIMIT, Loop
from fmu_src.errors import InputError, SimulationError
from fmu_src.units import PASCAL, Unit

COLUMN = "column"


@dataclass(frozen=True)
class ControlLoop:
    name: str
    measured: Signal
    manipulated: Signal


@dataclass
class System:
    case: Case
    column: Column
    blocks: dict[str, Block]
    #: The value of every variable before the first event.
    initial: dict[Signal, float]
    loops: list[ControlLoop] = field(default_factory=list)
    wires: list[Wire] = field(default_factory=list)
    schedules: dict[Signal, Schedule] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: Those that a run leaves to the column's FMU, which gives them as it starts.
    start_warnings: list[str] = field(default_factory=list)

    def variable(self, signal: Signal) -> Variable:
        return self.blocks[signal.fmu].variables[signal.variable]

    def recorded(self) -> list[Signal]:
        """The columns of the results: all that moves, and the parameters that events change."""
        return [
            signal
            for name, block in self.blocks.items()
            for v in block.variables.values()
            if (signal := Signal(name, v.name)) in self.schedules
            or v.causality in ("input", "output", "local")
        ]

    def resolve(self, text: str, key: Key) -> Signal:
        """The signal that an entry of the case names."""
        fmu, _, variable = text.strip().partition(".")
        if fmu in self.blocks and variable in self.blocks[fmu].variables:
            return Signal(fmu, variable)
        stage = re.search(r"stage\[(-?\d{1,9})\]", text)
        if stage and not 1 <= int(stage[1]) <= self.column.stages:
            hint = f"The stages run from 1, the condenser, to {self.column.stages}, the reboiler."
        else:
            names = [f"{n}.{v}" for n, block in self.blocks.items() for v in block.variables]
            near = [name for name in names if not stage or stage[0] in name]
            hint = nearest(text, near if len(near) < 5000 else near[:500])
        raise self.case.source.error(key, f"there is no signal {quote(text)}. {hint}")

    def read(self, value: object, unit: Unit, key: Key) -> float:
        try:
            return self.case.units.read(value, unit)
        except ValueError as error:
            raise self.case.source.error(key, str(error)) from None

    def require_in_range(self, value: float, signal: Signal, key: Key) -> float:
        v, show = self.variable(signal), self.case.units.show
        if not v.minimum <= value <= v.maximum:
            side, bound = ("below", v.minimum) if value < v.minimum else ("above", v.maximum)
            message = f"{signal} cannot be {side} {show(bound, v.unit)}"
            raise self.case.source.error(key, f"{message}, but this is {show(value, v.unit)}")
        return value

    def require_free(self, signal: Signal, key: Key) -> None:
        """That something new may drive the signal."""
        v, error = self.variable(signal), self.case.source.error
        for wire in self.wires:
            if wire.target == signal:
                hint = ""
                if wire.source.variable == "output":
                    name = wire.source.fmu
                    hint = f" To move it by hand, set {name}.track and {name}.track_value."
                raise error(key, f"{signal} is already driven by {wire.source}.{hint}")
        if v.access == "fixed":
            raise error(key, f"{signal} is fixed during a run")
        if v.access != "settable":
            free = [
                n for n, x in self.blocks[signal.fmu].variables.items() if x.access == "settable"
            ]
            hint = f"Its inputs are: {', '.join(free[:30])}."
            if signal in ((COLUMN, "distillate.flow"), (COLUMN, "bottoms.flow")):
                hint = 'It becomes an input with level_control = "external" in [column].'
            raise error(key, f"{signal} is computed by {signal.fmu} and cannot be set. {hint}")


def assemble(case: Case) -> System:
    system = settle(case)
    _add_controllers(system)
    _add_events(system)
    return system


def settle(case: Case) -> System:
    """The column alone, at its steady state."""
    column = ColumnReader(case.table.column, case.source).column()
    try:
        block, values, warnings = settled_column(column, case.title)
    except InputError as error:
        raise case.source.error(("column", "operating_point"), str(error)) from None
    except SimulationError as error:
        raise SimulationError(f"{case.title}: {error}") from None
    if simulation := case.table.simulation:
        block.start["tolerance"] = simulation.tolerance or block.start["tolerance"]
        block.start["integrator"] = float(INTEGRATORS.index(simulation.integrator))
    initial = {Signal(COLUMN, name): value for name, value in values.items()}
    system = System(case, column, {COLUMN: block}, initial)
    system.start_warnings = [f"{COLUMN}: {message}" for message in warnings]
    for i, name in enumerate(case.table.column.outputs):
        signal = system.resolve(
            f"{COLUMN}.{name.removeprefix('column.')}", ("column", "outputs", i)
        )
        block.expose([signal.variable])
    system.warnings += column.mixture.assumptions
    fitted = column.mixture.fitted_pressure
    if fitted and max(abs(p / fitted - 1) for p in column.pressures) > 1e-3:
        system.warnings.append(
            f"the mixture's data hold at {case.units.show(fitted, PASCAL)} only, so the column "
            "behaves as at that pressure, not at the one given"
        )
    return system


def _add_controllers(system: System) -> None:
    """A controller is built after those whose variables it names, as its units come from them."""
    waiting = dict(system.case.table.controllers)
    while waiting:
        needs = {
            name: [s for s in (t.measure, t.manipulate) if s.strip().partition(".")[0] in waiting]
            for name, t in waiting.items()
        }
        ready = [name for name in waiting if not needs[name]]
        if not ready:
            circle = "; ".join(f"{name} needs {' and '.join(needs[name])}" for name in waiting)
            key = ("controllers", next(iter(waiting)))
            raise system.case.source.error(key, f"controllers are wired in a circle: {circle}")
        for name in ready:
            _ControllerBuilder(system, name).add()
            del waiting[name]

    # Reading a driven input is reading what drives it, so that both move at the same instant.
    drivers = {wire.target: wire.source for wire in system.wires}
    for i, (source, target) in enumerate(system.wires):
        for _ in drivers:
            source = drivers.get(source, source)
        system.wires[i] = Wire(source, target)
    order = [COLUMN, *system.case.table.controllers]
    system.blocks = {name: system.blocks[name] for name in order}
    system.loops.sort(key=lambda loop: order.index(loop.name))


class _ControllerBuilder:
    def __init__(self, system: System, name: str) -> None:
        self.system, self.name = system, name
        self.table = table = system.case.table.controllers[name]
        self.measured = system.resolve(table.measure, self._key("measure"))
        self.manipulated = system.resolve(table.manipulate, self._key("manipulate"))
        system.require_free(self.manipulated, self._key("manipulate"))
        for key, signal in (("measure", self.measured), ("manipulate", self.manipulated)):
            if system.variable(signal).kind != "real":
                raise system.case.source.error(self._key(key), f"{signal} is not a real number")
        y, u = system.variable(self.measured).unit, system.variable(self.manipulated).unit
        setpoint = system.initial[self.measured]
        if table.setpoint is not None:
            setpoint = system.read(table.setpoint, y, self._key("setpoint"))
            system.require_in_range(setpoint, self.measured, self._key("setpoint"))
        bias = system.initial[self.manipulated]
        self.loop = Loop(
            measured_unit=y,
            output_unit=u,
            measurement=system.initial[self.measured],
            setpoint=setpoint,
            bias=bias if table.bias is None else self._output(table.bias, "bias"),
            sample_time=seconds(ticks(table.sample_time)),
            limits=self._limits(),
            manual=table.manual,
        )

    def gain(self, key: str) -> float:
        units, loop = self.system.case.units, self.loop
        example = units.quotient(loop.output_unit, loop.measured_unit)
        try:
            unit = loop.output_unit / loop.measured_unit
            return units.read_difference(getattr(self.table, key), unit, example)
        except ValueError as error:
            why = f"It is the change of {self.manipulated} for each unit of {self.measured}"
            message = f"{str(error).rstrip('.')}. {why}"
            raise self.system.case.source.error(self._key(key), message) from None

    def add(self) -> None:
        system, name, loop = self.system, self.name, self.loop
        system.blocks[name] = block = self.table.block(self)
        system.blocks[self.measured.fmu].expose([self.measured.variable])
        low, high = loop.limits
        values = block.start | {"output": min(max(loop.bias, low), high)}
        system.initial |= {Signal(name, variable): value for variable, value in values.items()}
        system.wires.append(Wire(self.measured, Signal(name, "measurement")))
        system.wires.append(Wire(Signal(name, "output"), self.manipulated))
        system.loops.append(ControlLoop(name, self.measured, self.manipulated))
        if not low <= (steady := system.initial[self.manipulated]) <= high:
            system.warnings.append(
                f"the limits of {name} exclude the steady value of {self.manipulated}, "
                f"{system.case.units.show(steady, loop.output_unit)}, so its first sample moves it"
            )

    def _key(self, *rest: str | int) -> Key:
        return ("controllers", self.name, *rest)

    def _output(self, value: object, *key: str | int) -> float:
        system, signal = self.system, self.manipulated
        number = system.read(value, system.variable(signal).unit, self._key(*key))
        return system.require_in_range(number, signal, self._key(*key))

    def _limits(self) -> tuple[float, float]:
        if self.table.limits is None:
            v = self.system.variable(self.manipulated)
            return max(v.minimum, -NO_LIMIT), min(v.maximum, NO_LIMIT)
        limits = [self._output(v, "limits", i) for i, v in enumerate(self.table.limits[:3])]
        if len(limits) != 2 or limits[0] >= limits[1]:
            message = "expected two values: the lower limit, then a higher one"
            raise self.system.case.source.error(self._key("limits"), message)
        return limits[0], limits[1]


def _add_events(system: System) -> None:
    events: dict[Signal, list[Event]] = defaultdict(list)
    simulation = system.case.table.simulation
    for i, table in enumerate(system.case.table.events):
        signal = system.resolve(table.set, ("events", i, "set"))
        system.require_free(signal, ("events", i, "set"))
        value = _event_value(system, signal, table, ("events", i, "to"))
        events[signal].append(Event(ticks(table.at), value, ticks(table.over)))
        if simulation and table.at >= simulation.stop_time:
            system.warnings.append(f"event {i + 1}, on {signal}, comes when the run has ended")
    system.schedules = {s: Schedule(system.initial[s], each) for s, each in events.items()}


def _event_value(system: System, signal: Signal, table: EventTable, key: Key) -> float:
    v, error = system.variable(signal), system.case.source.error
    if v.kind == "boolean":
        if not isinstance(table.to, bool) or table.over:
            raise error(key, f"{signal} is set to true or false, with no quotes and no ramp")
        return float(table.to)
    text = str(table.to).strip().replace("\u2212", "-")
    percentage = re.fullmatch(r"([-+]?)\s*(\d+\.?\d*|\.\d+)\s*%", text)
    if not percentage:
        return system.require_in_range(system.read(table.to, v.unit, key), signal, key)
    sign, size = percentage.groups()
    if not sign:
        hint = "" if v.unit.powers else f', or "{size} mol%" for the value itself'
        raise error(key, f'a change needs its sign: write "+{size} %" or "-{size} %"{hint}')
    if system.initial[signal] == 0:
        raise error(key, f"{signal} starts at zero, so give a value rather than a percentage")
    value = system.initial[signal] * (100 + float(sign + size)) / 100
    return system.require_in_range(value, signal, key)
