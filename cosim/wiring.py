"""Adding a case's controllers to its system."""

from __future__ import annotations

from graphlib import CycleError

from cosim.case.source import Key
from cosim.signals import Signal, Wire, in_order, seconds, ticks
from cosim.system import ControlLoop, System
from fmu_src.controllers.loop import NO_LIMIT, Loop


def add_controllers(system: System) -> None:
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
    _refuse_circles(system)
    controllers = system.case.table.controllers
    order = [*(name for name in system.blocks if name not in controllers), *controllers]
    system.blocks = {name: system.blocks[name] for name in order}
    system.loops.sort(key=lambda loop: order.index(loop.name))


def _refuse_circles(system: System) -> None:
    loops = {loop.name: loop for loop in system.loops}
    chained = [w for w in system.wires if w.source.variable == "output" and w.target.fmu in loops]
    try:
        in_order(list(loops), chained)
    except CycleError as error:
        names = error.args[1][:-1]
        circle = "; ".join(
            f"{n} measures {loops[n].measured} and moves {loops[n].manipulated}" for n in names
        )
        message = f"controllers are wired in a circle, with no column dynamics in it: {circle}"
        raise system.case.source.error(("controllers", names[0], "measure"), message) from None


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
        system.add(self.table.block(self))
        system.connect(Wire(self.measured, Signal(name, "measurement")))
        system.connect(Wire(Signal(name, "output"), self.manipulated))
        low, high = loop.limits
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
