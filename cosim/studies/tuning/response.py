"""A process over frequency: its model near the crossover, and a loop's margins."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cosim.studies.tuning.rules import Model
from cosim.system.linear.loops import Transfer
from fmu_src.block import Array

#: A well-tuned loop crosses over about where its process lags by this much, rad.
CROSSOVER = math.radians(120)
#: A loop's peak sensitivity is tuned to the first, and must be below the second.
USUAL_PEAK, HIGHEST_PEAK = 1.7, 2.0


class Margins(NamedTuple):
    """An unstable loop has none, and an infinite peak."""

    peak_sensitivity: float
    gain_margin: float = 0.0
    phase_margin: float = 0.0  #: rad
    delay_margin: float = 0.0  #: s


class Response(NamedTuple):
    """From an output to a measurement, as the controller samples them, at the frequencies `w`."""

    w: Array
    values: Transfer

    @property
    def sign(self) -> float:
        """Of its steady gain, or of an integrator's slope."""
        return math.copysign(1, self.values[0].real - self.values[0].imag)

    def at_lag(self, lag: float) -> tuple[float, float, float]:
        """The first frequency with that phase lag, or else the last; its gain and its lag."""
        lags = -np.unwrap(np.angle(self.sign * self.values))
        k = int(np.argmax(lags >= lag))
        if not k:
            return float(self.w[-1]), float(abs(self.values[-1])), float(lags[-1])
        around = slice(k - 1, k + 1)
        w, gain = (
            math.exp(np.interp(lag, lags[around], np.log(each[around])))
            for each in (self.w, np.abs(self.values))
        )
        return w, gain, lag

    def ultimate(self) -> tuple[float, float]:
        """The gain at which proportional control would cycle, and the period."""
        w, gain, _ = self.at_lag(math.pi)
        return self.sign / gain, 2 * math.pi / w

    def model(self, period: float) -> Model:
        """Sampled at that `period`, it has the same steady gain, and the same gain and phase at the
        crossover. Its delay has the half period that the hold adds.
        """
        w, gain, lag = self.at_lag(CROSSOVER)
        half = min(w * period, math.pi) / 2
        if abs(self.values[0].imag) > abs(self.values[0].real):
            slope = self.sign * gain * 2 * math.sin(half) / period
            return Model(slope, math.inf, (lag - math.pi / 2) / w)
        steady = float(np.abs(self.values[self.w <= w]).max())  # or its peak, if it overshoots
        decay = math.asinh(math.sin(half) / math.sqrt(max((steady / gain) ** 2 - 1, 1e-4)))
        time, own = period / (2 * decay), math.atan(math.tan(half) / math.tanh(decay))
        return Model(self.sign * steady / time, time, (lag - own) / w)

    def margins(self, controller: Transfer) -> Margins:
        """By Nyquist's criterion, for a process that is stable or integrates."""
        loop, w = self.values * controller, self.w
        if not loop.any():
            return Margins(1.0, math.inf, math.inf, math.inf)
        size = np.log(np.abs(loop) + 1e-300)
        integrators = round((size[0] - size[1]) / math.log(w[1] / w[0]))
        turn, highest = np.unwrap(np.angle(1 + loop)), math.pi / 2 * (1 - integrators)
        turn -= 2 * math.pi * math.ceil((turn[0] - highest) / (2 * math.pi))
        # An integrator of the wrong sign would pass for a weak one.
        if abs(turn[-1]) > math.pi / 2 or self.sign * controller[-1].real < 0:
            return Margins(math.inf)

        def where_zero(of: Array, values: Transfer) -> Transfer:
            k = np.flatnonzero(of[:-1] * of[1:] < 0)
            return np.asarray(values[k] + (values[k + 1] - values[k]) * of[k] / (of[k] - of[k + 1]))

        on_axis = -np.append(where_zero(loop.imag, loop), loop[-1]).real
        nearest = on_axis[on_axis < 1].max(initial=0)
        phases = np.angle(-where_zero(size, loop)) % (2 * math.pi)
        start, chord = 1 + loop[:-1], np.diff(loop)
        distances = np.abs(start + chord * np.clip((-start / (chord + 1e-300)).real, 0, 1))
        return Margins(
            max(float(1 / distances.min()), 1.0),
            float(1 / nearest) if nearest else math.inf,
            float(phases.min(initial=math.inf)),
            float((phases / where_zero(size, w)).min(initial=math.inf)),
        )
