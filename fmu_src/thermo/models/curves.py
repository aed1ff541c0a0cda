"""Smooth functions of temperature that CasADi can differentiate and turn into C."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import casadi as ca
import numpy as np
from numpy.polynomial import chebyshev

from fmu_src.block import Expr, clip

Curve: TypeAlias = Callable[[Expr], Expr]

MAX_DEGREE = 28
#: A piece is never shorter than this share of the range. Only a singular end needs one so short.
SHORTEST_PIECE = 2e-3
#: The forms in which correlations are extrapolated.
_TERMS: dict[str, Curve] = {
    "T": lambda T: T,
    "T^2": lambda T: T**2,
    "1/T": lambda T: 1 / T,
    "ln T": ca.log,
}


def polynomial(coefficients: Sequence[float]) -> Curve:
    """From the constant term up."""
    return lambda at: ca.polyval(ca.DM(list(reversed(coefficients))), ca.SX(at))


def reciprocal_polynomial(coefficients: Sequence[float]) -> Curve:
    """c0 + c1/T + c2/T^2 + ..."""
    return lambda T: polynomial(coefficients)(1 / T)


def slope_of(function: Curve, T: Expr) -> Expr:
    """The derivative at T, which may be any expression."""
    free = ca.SX.sym("T")
    return ca.substitute(ca.jtimes(ca.SX(function(free)), free, ca.SX(1)), free, ca.SX(T))


def cubic_spline(knots: Sequence[float], values: Sequence[float]) -> Curve:
    """The not-a-knot spline through the points, continued by its tangents."""
    from scipy.interpolate import CubicSpline  # slow to import, and rarely needed

    spline, low, high = CubicSpline(knots, values), knots[0], knots[-1]
    first, jumps = polynomial(spline.c[::-1, 0].tolist()), np.diff(spline.c[0]).tolist()

    def curve(T: Expr) -> Expr:
        inside = clip(T, low, high)
        bends = (d * ca.fmax(inside - t, 0) ** 3 for d, t in zip(jumps, knots[1:-1], strict=True))
        below, above = ca.fmin(T - low, 0), ca.fmax(T - high, 0)
        tangents = float(spline(low, 1)) * below + float(spline(high, 1)) * above
        return first(inside - low) + sum(bends) + tangents

    return curve


@dataclass(frozen=True)
class Fit:
    """Any correlation, frozen as Chebyshev series that join without a step. It is plain data."""

    start: float  #: the value at the low end
    pieces: Sequence[tuple[float, float, Sequence[float]]]  #: from, to, coefficients
    tails: Sequence[dict[str, float]]  #: below and above the range: a factor for each term

    @staticmethod
    def of(
        function: Callable[[float], float],
        low: float,
        high: float,
        tolerance: float,
        tail_terms: Sequence[str] = (),
    ) -> Fit:
        """Within the absolute `tolerance`. With no `tail_terms` it is constant beyond its range."""
        sample = np.vectorize(function, otypes=[float])
        pieces, begin = [], low
        while begin < high:
            for share in (1, 0.97, 0.9, 0.75, 0.5, 0.25, 0.1, 0.03, 0):
                end = min(begin + max(share * (high - begin), SHORTEST_PIECE * (high - low)), high)
                end = high if share == 1 else end
                series = chebyshev.Chebyshev.interpolate(sample, 2 * MAX_DEGREE, [begin, end]).coef
                left_out = np.cumsum(np.abs(series[::-1]))[::-1]
                degree = int(np.count_nonzero(left_out > tolerance))
                if degree <= MAX_DEGREE:
                    break
            pieces.append(
                (begin, end, series[: degree + 1 if degree <= MAX_DEGREE else 6].tolist())
            )
            begin = end
        tails = []
        for points in (low * np.linspace(0.8, 0.99, 6), high * np.linspace(1.01, 1.3, 6)):
            terms = np.array(
                [[1, *(_TERMS[name](T) for name in tail_terms)] for T in points.tolist()]
            )
            sizes = np.abs(terms).max(axis=0)
            factors = (
                np.linalg.lstsq(terms / sizes, sample(points))[0] / sizes if tail_terms else [0]
            )
            tails.append({name: float(c) for name, c in zip(tail_terms, factors[1:], strict=True)})
        return Fit(float(chebyshev.chebval(-1, pieces[0][2])), pieces, tails)

    @property
    def range(self) -> tuple[float, float]:
        return self.pieces[0][0], self.pieces[-1][1]

    def __call__(self, T: Expr) -> Expr:
        return self._function(T)

    @functools.cached_property
    def _function(self) -> ca.Function:
        T, value = ca.SX.sym("T"), ca.SX(self.start)
        for begin, end, series in self.pieces:
            x = clip((2 * T - begin - end) / (end - begin), -1, 1)
            value += _clenshaw(series, x) - float(chebyshev.chebval(-1, series))
        for tail, edge, side in zip(self.tails, self.range, (ca.fmin, ca.fmax), strict=True):
            value += sum(c * (_TERMS[n](side(T, edge)) - _TERMS[n](edge)) for n, c in tail.items())
        return ca.Function("fit", [T], [value])

    def slope(self, end: int) -> float:
        """The derivative at the low (0) or the high (-1) end of the range."""
        begin, stop, series = self.pieces[end]
        at = -1 if end == 0 else 1
        return float(2 * chebyshev.chebval(at, chebyshev.chebder(series)) / (stop - begin))


def _clenshaw(series: Sequence[float], x: Expr) -> Expr:
    twice, ahead, further = 2 * x, 0, 0
    for coefficient in reversed(series[1:]):
        ahead, further = coefficient + twice * ahead - further, ahead
    return series[0] + x * ahead - further
