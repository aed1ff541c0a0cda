"""The exact linear model of a system's loops over frequency, with their samples and holds."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from cosim.master.signals import Signal, Wire, seconds, ticks
from cosim.system.control.pid import LevelTable
from cosim.system.linear.loops import LinearLoops, Transfer, supporting_loops
from cosim.system.scenario.conditions import SEQUENCE
from cosim.system.system import ControlLoop, Dynamics, System
from fmu_src.block import Array

#: Frequencies in a decade: at which a plant is solved, and at which loops are judged.
SOLVED, JUDGED = 16, 60
#: Of a sampled signal's images on either side, those that are summed.
ALIASES = 20


def frequencies(low: float, high: float, in_decade: int = JUDGED) -> Array:
    return np.geomspace(low, high, math.ceil(in_decade * math.log10(high / low)) + 1)


def is_pid(system: System, loop: ControlLoop) -> bool:
    return isinstance(system.case.table.controllers.get(loop.name), LevelTable)


def has_linear_model(system: System, loops: Sequence[ControlLoop]) -> bool:
    """Not with a foreign FMU, or if these loops rely on a controller of another kind than PID."""
    known = {*system.plants, SEQUENCE, *(signal.fmu for signal in system.slopes)}
    known |= {loop.signal("output").fmu for loop in system.loops}
    return (
        all(plant.has_equations for plant in system.plants.values())
        and all(wire.source.fmu in known for wire in system.wires)
        and all(is_pid(system, x) for loop in loops for x in supporting_loops(system, loop))
    )


class SampledLoops(LinearLoops):
    """Sampling is exact where a plant is read at the instants at which it is moved. Elsewhere a
    held value counts as delayed by its mean age. `w` has each loop's Nyquist frequency.
    """

    def __init__(self, system: System, loops: Sequence[ControlLoop]) -> None:
        limits = [math.pi / system.initial[loop.signal("sample_time")] for loop in loops]
        lowest = max(plant.slow_rate for plant in system.plants.values())
        self.w = np.union1d(frequencies(min(lowest, 1e-4 * min(limits)), max(limits))[:-1], limits)
        super().__init__(system, 1j * self.w)

    def _period(self, signal: Signal) -> int:
        """Between its block's new values, in ticks; zero for a plant."""
        own = self.system.dynamics.get(signal.fmu, Dynamics()).period
        return 0 if signal.fmu in self.system.plants else ticks(own or self._clock(signal))

    def _clock(self, signal: Signal) -> float:
        return self.system.blocks[signal.fmu].period or 0.0

    def _along(self, wire: Wire) -> Transfer | float:
        held, read = self._period(wire.source), self._period(wire.target)
        if not (held and read):
            return 1.0
        common, dynamics = math.gcd(held, read), self.system.dynamics.get(wire.source.fmu)
        wait = -ticks(dynamics.delay) % common if dynamics and dynamics.period else 0
        age = (held - common) // 2 + (wait or common * wire.late)
        return np.asarray(np.exp(-self.s * seconds(age)))

    def _through(self, plant: str, moves: Sequence[Wire], reads: Sequence[Wire]) -> Transfer:
        periods = [self._period(wire.source) for wire in moves]
        top = self.w[-1] + 2 * math.pi * ALIASES / seconds(min(periods))
        grid = frequencies(self.w[0], top, SOLVED)
        solved = self._of_plant(plant, moves, reads, 1j * grid)
        found = np.empty((len(reads), len(moves), len(self.w)), complex)
        for i, read in enumerate(reads):
            for j, period in enumerate(periods):
                curve = CubicSpline(np.log(grid), solved[i, j])
                if self._period(read.target) % period:
                    found[i, j] = curve(np.log(self.w)) * np.exp(-self.s * seconds(period) / 2)
                else:
                    found[i, j] = _sampled(curve, self.w, seconds(period))
        return found


def _sampled(curve: CubicSpline, w: Array, period: float) -> Transfer:
    """A zero-order hold, the plant, and a sampler. What is immediate shows at the next sample."""
    images = w[:, None] + 2 * math.pi / period * np.arange(-ALIASES, ALIASES + 1)
    sizes = np.maximum(np.abs(images), w[0])
    values = curve(np.log(sizes))
    values = np.where(images < 0, values.conj(), values)
    immediate = values[:, -1].real
    hold = np.exp(-0.5j * images * period) * np.sinc(images * period / (2 * math.pi))
    hold[:, [0, -1]] *= ALIASES + 0.5  # for those beyond, which fall with the square
    lagging = ((values - immediate[:, None]) * hold).sum(axis=1)
    return np.asarray(lagging + immediate * np.exp(-1j * w * period))
