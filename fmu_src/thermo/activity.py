"""Activity coefficients of a liquid. Matrices are indexed [i, j] and have zero diagonals."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca

from fmu_src.block import Array, Expr


@dataclass(frozen=True, eq=False)
class Wilson:
    """ln Λij = aij + bij / T (Wilson, 1964)."""

    a: Array
    b: Array

    def __call__(self, T: Expr, x: Expr) -> Expr:
        """ln gamma."""
        weights = ca.exp(ca.DM(self.a) + ca.DM(self.b) / T)
        sums = weights @ x
        return 1 - ca.log(sums) - weights.T @ (x / sums)


@dataclass(frozen=True, eq=False)
class Nrtl:
    """τij = aij + bij / T and Gij = exp(-alpha_ij τij) (Renon and Prausnitz, 1968)."""

    a: Array
    b: Array
    alpha: Array

    def __call__(self, T: Expr, x: Expr) -> Expr:
        """ln gamma."""
        tau = ca.DM(self.a) + ca.DM(self.b) / T
        G = ca.exp(-ca.DM(self.alpha) * tau)
        sums = G.T @ x
        means = (tau * G).T @ x / sums
        return means + (tau * G) @ (x / sums) - G @ (means * x / sums)
