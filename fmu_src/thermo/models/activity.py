"""Activity coefficients of a liquid. Matrices are indexed [i, j] and have zero diagonals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import casadi as ca
import numpy as np

from fmu_src.block import Array, Expr
from fmu_src.formula import Call

#: ln gamma, from T and x.
Activity: TypeAlias = Callable[[Expr, Expr], Expr]


@dataclass(frozen=True, eq=False)
class Wilson:
    """ln Λij = aij + bij / T (Wilson, 1964)."""

    a: Expr
    b: Expr

    def __call__(self, T: Expr, x: Expr) -> Expr:
        return _local_composition(ca.exp(ca.SX(self.a) + ca.SX(self.b) / T), x)


@dataclass(frozen=True, eq=False)
class Nrtl:
    """τij = aij + bij / T and Gij = exp(-alpha_ij τij) (Renon and Prausnitz, 1968)."""

    a: Expr
    b: Expr
    alpha: Expr

    def __call__(self, T: Expr, x: Expr) -> Expr:
        tau = ca.SX(self.a) + ca.SX(self.b) / T
        G = ca.exp(-ca.SX(self.alpha) * tau)
        sums = G.T @ x
        means = (tau * G).T @ x / sums
        return means + (tau * G) @ (x / sums) - G @ (means * x / sums)


@dataclass(frozen=True, eq=False)
class Uniquac:
    """ln τij = aij + bij / T, with volumes r and areas q (Abrams and Prausnitz, 1975)."""

    a: Expr
    b: Expr
    r: Expr
    q: Expr

    def __call__(self, T: Expr, x: Expr) -> Expr:
        r, q, tau = ca.SX(self.r), ca.SX(self.q), ca.exp(ca.SX(self.a) + ca.SX(self.b) / T)
        return _combinatorial(r, q, x, 1) + q * _local_composition(tau.T, q * x / ca.dot(q, x))


@dataclass(frozen=True, eq=False)
class Unifac:
    """ln Ψmn = -(a + b T + c T²) / T between main groups (Fredenslund, Jones and Prausnitz, 1975).

    `exponent` is 3/4 in the Dortmund version (Weidlich and Gmehling, 1987), and 1 in the original.
    """

    r: Array
    areas: Array  #: by main group and component
    abc: Array  #: by coefficient, and from one main group to another
    exponent: float

    def __call__(self, T: Expr, x: Expr) -> Expr:
        a, b, c = (ca.SX(each) for each in self.abc)
        psi, areas, q = ca.exp(-(a / T + b + c * T)), ca.SX(self.areas), self.areas.sum(axis=0)
        mixed = _local_composition(psi.T, areas @ x / ca.dot(ca.DM(q), x))
        alone = [
            ca.dot(areas[:, i], _local_composition(psi.T, areas[:, i] / total))
            for i, total in enumerate(q)
        ]
        residual = areas.T @ mixed - ca.vertcat(*alone)
        return _combinatorial(ca.SX(self.r), ca.SX(q), x, self.exponent) + residual


def _local_composition(weights: Expr, fractions: Expr) -> Expr:
    sums = weights @ fractions
    return 1 - ca.log(sums) - weights.T @ (fractions / sums)


def _combinatorial(r: Expr, q: Expr, x: Expr, exponent: float) -> Expr:
    """Of the molecules' sizes and shapes, with a coordination number of ten."""
    V, F, modified = (size / ca.dot(size, x) for size in (r, q, r**exponent))
    return 1 - modified + ca.log(modified) - 5 * q * (1 - V / F + ca.log(V / F))


class Pair(NamedTuple):
    """A pair's parameters: from the first component to the second, and back."""

    a: Sequence[Expr] = (0.0, 0.0)
    b: Sequence[Expr] = (0.0, 0.0)
    alpha: Expr = 0.0

    def reversed(self) -> Pair:
        return Pair(self.a[::-1], self.b[::-1], self.alpha)


def from_pairs(model: str, n: int, pairs: dict[tuple[int, int], Pair], sizes: Expr) -> Activity:
    """`sizes` has UNIQUAC's r and q in a row for each component."""
    a, b, alpha = (ca.SX.zeros(n, n) for _ in range(3))
    for (i, j), pair in pairs.items():
        (a[i, j], a[j, i]), (b[i, j], b[j, i]) = pair.a, pair.b
        alpha[i, j] = alpha[j, i] = pair.alpha
    if model == "uniquac":
        return Uniquac(a, b, sizes[:, 0], sizes[:, 1])
    return Wilson(a, b) if model == "wilson" else Nrtl(a, b, alpha)


def binary_values(activity: Activity) -> Callable[[Array | float, Array], Array]:
    """For two components: ln gamma in a row for each temperature and fraction of the first."""
    T, x = ca.SX.sym("T"), ca.SX.sym("x")
    function = ca.Function("binary", [T, x], [ca.densify(activity(T, ca.vertcat(x, 1 - x)))])

    def values(T: Array | float, x: Array) -> Array:
        return Call(function.map(len(x)))(np.broadcast_to(T, x.shape), x)[0].reshape(-1, 2).copy()

    return values


def in_gap(x: Array, ln_gamma: Array) -> Array:
    """Which of these binary liquids would split: those whose tangent passes above another."""
    both = np.transpose([x, 1 - x])
    ln_activity = np.log(np.maximum(both, 1e-300)) + ln_gamma
    distances = (both * ln_activity).sum(axis=1)[:, None] - both @ ln_activity.T
    return np.asarray((distances.min(axis=0) < -1e-4) & (both.min(axis=1) > 0))
