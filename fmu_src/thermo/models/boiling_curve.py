"""The boiling curve of two components, with its azeotropes and its liquid split."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fmu_src.block import Array
from fmu_src.thermo.models.flash import BubblePoints, rough_temperature
from fmu_src.thermo.models.mixture import Mixture

#: Fractions of the first component, close together near both ends.
GRID = np.unique([*(1 / (1 + np.exp(-np.linspace(-18, 18, 109)))), *np.linspace(0.01, 0.99, 99)])


class Azeotrope(NamedTuple):
    x: float
    T: float
    kind: str  #: "minimum-boiling", "maximum-boiling" or "heterogeneous"


class Split(NamedTuple):
    """Two liquids that boil together."""

    liquids: tuple[float, float]
    y: float
    T: float


class BoilingCurve:
    """Of components i and j of a mixture, at one pressure. Fractions are of component i.

    The arrays are for one liquid throughout, and leave out liquids that have no bubble point.
    """

    def __init__(
        self, mixture: Mixture, P: float, i: int = 0, j: int = 1, points: BubblePoints | None = None
    ) -> None:
        """`points` of an earlier curve, of the same mixture and pressure, save making them anew."""
        liquids = np.zeros((len(GRID), len(mixture.components)))
        liquids[:, i], liquids[:, j] = GRID, 1 - GRID
        self.points = points = points or BubblePoints(mixture, np.full(len(GRID), P), 300.0)
        # From too far off, an equation of state ends with two equal phases.
        rows = np.linspace(0, len(GRID) - 1, 13 if mixture.critical_pressures else 2).astype(int)
        rough = [rough_temperature(mixture, 0, P, liquids[k]) or 300.0 for k in rows]
        points.guesses[:] = np.interp(GRID, GRID[rows], rough) if len(rows) > 2 else max(rough)
        with np.errstate(all="ignore"):
            T, ln_k = points.afresh(liquids, 1e-7, steps=120)
            y, volatility = liquids * np.exp(ln_k), ln_k[:, i] - ln_k[:, j]
            boils = (np.abs(y.sum(axis=1) - 1) < 1e-6) & (
                np.abs(ln_k[:, [i, j]]).max(axis=1) > 1e-6
            )
        self.x, self.y, self.T = GRID[boils], y[boils, i], T[boils]
        self._volatility = volatility[boils]
        lightest = min(mixture.substances[k].critical_temperature for k in (i, j))
        #: A gas's curve turns back toward its critical point, which says nothing of the liquid.
        self._has_gas = bool({i, j} & {*mixture.dissolved}) or not (lightest > self.T).any()
        self.split = None if self._has_gas else self._split(lightest)

    def _split(self, critical: float) -> Split | None:
        """Where y falls as x rises, the liquid is unstable. The two that it forms share y and T."""
        odds = np.log(self.x / (1 - self.x)) + self._volatility
        falls = np.flatnonzero(
            (np.diff(odds) < 0) & (np.diff(self.x) < 0.02) & (self.T[1:] < 0.95 * critical)
        )
        if not len(falls):
            return None
        sides = slice(falls[0] + 1), slice(falls[-1] + 1, None)
        both = np.linspace(odds[falls[-1] + 1], odds[falls[0]], 400)
        left, right = (np.interp(both, odds[side], self.T[side]) for side in sides)
        difference = left - right
        at = float(np.interp(0, *_sorted_by(difference, both)))
        first, second = (float(np.interp(at, odds[side], self.x[side])) for side in sides)
        return Split(
            (first, second), float(1 / (1 + np.exp(-at))), float(np.interp(at, both, left))
        )

    def azeotropes(self) -> list[Azeotrope]:
        found, volatility = [], self._volatility * (not self._has_gas)
        low, high = self.split.liquids if self.split else (1.0, 0.0)
        for k in np.flatnonzero((volatility[:-1] * volatility[1:] < 0) & (np.diff(self.x) < 0.02)):
            share = volatility[k] / (volatility[k] - volatility[k + 1])
            x, T = (float(v[k] + share * (v[k + 1] - v[k])) for v in (self.x, self.T))
            if not low < x < high:
                kind = "minimum-boiling" if volatility[k] > 0 else "maximum-boiling"
                found.append(Azeotrope(x, T, kind))
        if self.split and low < self.split.y < high:
            found.append(Azeotrope(self.split.y, self.split.T, "heterogeneous"))
        return found


def _sorted_by(keys: Array, values: Array) -> tuple[Array, Array]:
    order = np.argsort(keys)
    return keys[order], values[order]
