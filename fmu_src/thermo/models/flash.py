"""Flashes at a given temperature or vapor fraction, each as one step of a fixed-point iteration."""

from __future__ import annotations

import functools
from typing import NamedTuple

import casadi as ca
import numpy as np

from fmu_src.block import Array, Expr
from fmu_src.formula import Call
from fmu_src.thermo.models.mixture import Mixture

#: Temperatures searched for a first guess, K.
SEARCH_GRID = np.geomspace(20, 1200, 200)
RACHFORD_RICE_STEPS = 16
#: The largest change of ln T in one step.
MAX_STEP = 0.05
#: A stream is one phase if sum(K z) or sum(z / K) is below this.
CLEARLY_ONE_PHASE = 0.8


class Phases(NamedTuple):
    """Liquid and vapor of a stream. An absent phase has the composition of its first drop."""

    vapor_fraction: Expr
    x: Expr
    y: Expr

    def enthalpy(self, mixture: Mixture, T: Expr, P: Expr) -> Expr:
        liquid, vapor = mixture.liquid_enthalpy(T, P, self.x), mixture.vapor_enthalpy(T, P, self.y)
        return liquid + self.vapor_fraction * (vapor - liquid)


def split(z: Expr, ln_k: Expr, vapor_fraction: Expr) -> Phases:
    """The phases that the material balance gives for these K-values."""
    x, y = _amounts(z, ln_k, vapor_fraction)
    return Phases(vapor_fraction, x / ca.sum1(x), y / ca.sum1(y))


def rachford_rice(z: Expr, ln_k: Expr) -> Expr:
    """The vapor fraction, between 0 and 1, by Newton's method inside a shrinking bracket."""
    excess = ca.exp(ln_k) - 1
    low, high, fraction = 0, 1, 0.5
    for _ in range(RACHFORD_RICE_STEPS):
        terms = excess / (1 + fraction * excess)
        residual = ca.dot(z, terms)
        low = ca.if_else(residual > 0, fraction, low)
        high = ca.if_else(residual > 0, high, fraction)
        newton = fraction + residual / (ca.dot(z, terms**2) + 1e-300)
        fraction = ca.if_else(ca.logic_and(newton >= low, newton <= high), newton, (low + high) / 2)
    subcooled, superheated = ca.dot(z, excess) <= 0, ca.dot(z, excess / (1 + excess)) >= 0
    return ca.if_else(subcooled, 0, ca.if_else(superheated, 1, fraction))


def step_at_temperature(mixture: Mixture, T: Expr, P: Expr, z: Expr, ln_k: Expr) -> Expr:
    """Better ln K, by successive substitution."""
    phases = split(z, ln_k, rachford_rice(z, ln_k))
    better = mixture.ln_k(T, P, phases.x, phases.y)
    # Well outside the two-phase region the absent phase does not matter, and may not converge.
    outside = [
        ca.fmax(*(ca.dot(z, ca.exp(sign * each)) for each in (ln_k, better))) < CLEARLY_ONE_PHASE
        for sign in (1, -1)
    ]
    return ca.if_else(ca.logic_or(*outside), ln_k, better)


def step_at_vapor_fraction(mixture: Mixture, fraction: Expr, P: Expr, z: Expr, state: Expr) -> Expr:
    """A better `state` = (T, ln K): Newton's method on T, with the compositions held."""
    T, phases = state[0], split(z, state[1:], fraction)
    trial = ca.SX.sym("T")
    ln_k = mixture.ln_k(trial, P, phases.x, phases.y)
    x, y = _amounts(z, ln_k, fraction)
    residual = ca.log(ca.sum1(y) / ca.sum1(x))
    change = -residual / ca.fmax(ca.jtimes(residual, trial, ca.SX(1)), 1e-6)
    change = ca.fmin(ca.fmax(change, -MAX_STEP * trial), MAX_STEP * trial)
    better = ca.vertcat(trial + change, ln_k + ca.jtimes(ln_k, trial, ca.SX(1)) * change)
    return ca.substitute(better, trial, T)


def rough_temperature(mixture: Mixture, fraction: float, P: float, z: Array) -> float | None:
    """A temperature at which about `fraction` of `z` is vapor, or None if none is.

    Of several it is the lowest for fitted data, which may turn back beyond their range. Otherwise
    it is the highest, since a gas that dissolves less as it cools comes out again far below.
    """
    T = ca.SX.sym("T")
    x, y = _amounts(ca.DM(z), mixture.estimate_ln_k(T, P, ca.DM(z)), fraction)
    excess = ca.Function("excess", [T], [ca.sum1(y) - ca.sum1(x)]).map(len(SEARCH_GRID))
    values = Call(excess)(SEARCH_GRID)[0]
    crossings = np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))
    return float(SEARCH_GRID[crossings[-mixture.is_nonideal]]) if len(crossings) else None


def at_temperature(mixture: Mixture, T: float, P: float, z: Array) -> tuple[float, Array, Array]:
    """The vapor fraction, x and ln K, to within what a first guess needs."""
    ln_k, known = ca.SX.sym("ln_k", len(z)), (ca.SX(T), P, ca.DM(z))
    phases = split(z, ln_k, rachford_rice(z, ln_k))
    outputs = [step_at_temperature(mixture, *known, ln_k), phases.vapor_fraction, phases.x]
    step = Call(ca.Function("step", [ln_k], outputs))
    values = np.array(ca.evalf(mixture.estimate_ln_k(*known))).ravel()
    for _ in range(50):
        values, fraction, x = (each.copy() for each in step(values))
    return float(fraction[0]), x, values


class BubblePoints:
    """The bubble points of several liquids at once, each solve starting from the last.

    With a vapor `fraction`, it finds where that much of each has boiled.
    """

    def __init__(
        self, mixture: Mixture, pressures: Array, guess: float, fraction: float = 0
    ) -> None:
        count = len(pressures)
        self.guesses = np.full(count, guess)  #: of each temperature
        self._pressures = pressures
        self._first, self._step = (Call(f.map(count)) for f in _iteration(mixture, fraction))
        self._state = np.zeros((count, 1 + len(mixture.components)))

    def afresh(self, x: Array, tolerance: float, steps: int) -> tuple[Array, Array]:
        """Start from the first guess. This must be the first call."""
        self._state = (
            self._first(self.guesses, self._pressures, x)[0].reshape(self._state.shape).copy()
        )
        return self(x, tolerance, steps)

    def __call__(self, x: Array, tolerance: float, steps: int) -> tuple[Array, Array]:
        """The temperature and ln K of each row of `x`."""
        for _ in range(steps):
            before = self._state
            self._state = self._step(before, self._pressures, x)[0].reshape(before.shape).copy()
            if np.abs(self._state - before).max() < tolerance:
                break
        return self._state[:, 0], self._state[:, 1:]


@functools.lru_cache(maxsize=8)
def _iteration(mixture: Mixture, fraction: float) -> tuple[ca.Function, ca.Function]:
    """The first (T, ln K) from a guess of T, and the step to a better one."""
    n = len(mixture.components)
    state, P, z = ca.SX.sym("state", 1 + n), ca.SX.sym("P"), ca.SX.sym("z", n)
    first = ca.vertcat(state[0], mixture.estimate_ln_k(state[0], P, z))
    step = step_at_vapor_fraction(mixture, fraction, P, z, state)
    return (
        ca.Function("first", [state[0], P, z], [first]),
        ca.Function("step", [state, P, z], [step], {"cse": True}),
    )


def _amounts(z: Expr, ln_k: Expr, vapor_fraction: Expr) -> tuple[Expr, Expr]:
    K = ca.exp(ln_k)
    x = z / (1 - vapor_fraction + vapor_fraction * K)
    return x, K * x
