"""A system at its steady state as transfer functions, from loops' outputs to what they read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cosim.master.signals import Signal, Wire
from cosim.system.system import ControlLoop, Dynamics, System
from fmu_src.controllers.pid import Tuning
from fmu_src.solvers.linear import Linearisation

#: With a value for each s, along its first axis.
Transfer: TypeAlias = NDArray[Any]
_READS = ("measurement", "setpoint", "bias")


class LinearLoops:
    """At the points `s`, which are slow beside all sample times. Foreign FMUs pass nothing on."""

    def __init__(self, system: System, s: Transfer) -> None:
        self.system, self.s = system, s
        self._loops = [loop for loop in system.loops if loop.feedback]
        slopes: dict[Signal, dict[Signal, Any]] = {
            wire.target: {wire.source: self._along(wire)} for wire in system.wires
        }
        for output, row in system.slopes.items():
            lag, lead, delay, _ = system.dynamics.get(output.fmu, Dynamics())
            dynamic = (lead * s + 1) / (lag * s + 1) * np.exp(-delay * s)
            slopes[output] = {
                cause: slope * (dynamic if cause.variable in ("measurement", "command") else 1)
                for cause, slope in row.items()
            }
        for name in (name for name, plant in system.plants.items() if plant.has_equations):
            moves = [wire for wire in system.wires if wire.target.fmu == name]
            reads = [wire for wire in system.wires if wire.source.fmu == name]
            reads = [wire for wire in reads if system.variable(wire.source).access != "settable"]
            if moves and reads:
                for read, row_of_plant in zip(
                    reads, self._through(name, moves, reads), strict=True
                ):
                    slopes[read.target] = {}
                    for move, transfer in zip(moves, row_of_plant, strict=True):
                        before = slopes[read.target].get(move.source, 0)
                        slopes[read.target][move.source] = before + transfer
        self._open = self._solve(slopes)

    def process(self, loop: ControlLoop, closed: Mapping[ControlLoop, Tuning]) -> Transfer:
        """From the loop's output to its measurement, with those others in automatic."""
        measured, setpoints, biases = self._open
        own, feedback = self._loops.index(loop), np.zeros_like(measured)
        for other, tuning in closed.items():
            if (i := self._loops.index(other)) != own:
                on_setpoint, on_measurement = self.controller(other, tuning)
                feedback[:, i] = biases[:, i] + on_setpoint[:, None] * setpoints[:, i]
                feedback[:, i] -= on_measurement[:, None] * measured[:, i]
        identity = np.eye(len(self._loops))
        outputs = np.linalg.solve(identity - feedback, identity[None, :, own, None])[..., 0]
        return np.asarray((measured[:, own] * outputs).sum(axis=1))

    def controller(self, loop: ControlLoop, tuning: Tuning) -> tuple[Transfer, Transfer]:
        return tuning.response(self.s, self.system.blocks[loop.signal("output").fmu].period or 1)

    def _along(self, wire: Wire) -> Transfer | float:
        return 1.0

    def _through(self, plant: str, moves: Sequence[Wire], reads: Sequence[Wire]) -> Transfer:
        """By read, move and s: from the source of a move to the target of a read."""
        return self._of_plant(plant, moves, reads, self.s)

    def _of_plant(
        self, plant: str, moves: Sequence[Wire], reads: Sequence[Wire], s: Transfer
    ) -> Transfer:
        names = [wire.target.variable for wire in moves], [wire.source.variable for wire in reads]
        equations = self.system.plants[plant].equations
        known: dict[object, Transfer] = equations.memo
        if (key := repr((names, s.tolist(), equations.start))) not in known:
            linear = Linearisation(equations, *names)
            known[key] = np.stack([linear.response(each) for each in s], axis=-1)
        return known[key]

    def _solve(self, slopes: Mapping[Signal, Mapping[Signal, Any]]) -> Transfer:
        """By what is read, s, the loop that reads, and the loop that moves. All are in manual."""
        outputs = [loop.signal("output") for loop in self._loops]
        read = [loop.signal(name) for name in _READS for loop in self._loops]
        causes = (cause for row in slopes.values() for cause in row)
        index = {x: i for i, x in enumerate(dict.fromkeys([*outputs, *read, *slopes, *causes]))}
        identity, n = np.eye(len(index), dtype=self.s.dtype), len(outputs)
        terms = [(index[y], index[x], k) for y, row in slopes.items() for x, k in row.items()]
        rows, columns, gains = zip(*terms, strict=True)
        found = []
        for values in np.transpose([np.broadcast_to(gain, self.s.shape) for gain in gains]):
            matrix = identity.copy()
            matrix[rows, columns] -= values
            found.append(np.linalg.solve(matrix, identity[:, :n])[n : n + len(read)])
        return np.reshape(found, (len(self.s), len(_READS), n, n)).swapaxes(0, 1)


def tuning_of(system: System, loop: ControlLoop) -> Tuning:
    """As the case has it."""
    values = {name: system.initial.get(loop.signal(name)) for name in Tuning._fields}
    return Tuning(**{name: value for name, value in values.items() if value is not None})


def supporting_loops(system: System, loop: ControlLoop) -> list[ControlLoop]:
    """The feedback loops that must be closed for this one to work: levels, and inner loops."""
    levels = [each for each in system.loops if system.true_loop(each).holds_level]
    reached = [loop.manipulated, *(each.manipulated for each in levels)]
    for signal in reached:  # it grows on the way
        reached += [target for target in _moved_by(system, signal) if target not in reached]
    others = [each for each in system.loops if each.feedback and each != loop]
    return [each for each in others if each in levels or each.signal("setpoint") in reached]


def _moved_by(system: System, signal: Signal) -> list[Signal]:
    """What an input of a controller, or of a static block, moves in turn."""
    outputs = {loop.signal("output") for loop in system.loops if loop.signal("setpoint") == signal}
    outputs |= {output for output, row in system.slopes.items() if signal in row}
    return [wire.target for wire in system.wires if wire.source in outputs and not wire.late]


def is_selected(system: System, loop: ControlLoop) -> bool:
    table = system.case.table.controllers.get(loop.manipulated.fmu)
    return table is not None and table.type.endswith("selector")


def always_acts(system: System, loop: ControlLoop) -> bool:
    return not (system.initial.get(loop.signal("manual")) or is_selected(system, loop))
