"""A pair's parameters, fitted to the activity coefficients of another model."""

from __future__ import annotations

import functools
from collections.abc import Callable

import casadi as ca
import numpy as np

from fmu_src.block import Array, Expr
from fmu_src.formula import Call
from fmu_src.thermo.models.activity import Activity, Pair, binary_values, from_pairs, in_gap

_HALF = [0, 1e-3, 0.01, 0.03, 0.07, 0.13, 0.2, 0.3, 0.4]
FRACTIONS = np.array([*_HALF, 0.5, *(1 - x for x in reversed(_HALF))])
#: Of the pair's own boiling curve, and of the column's coldest and hottest temperatures.
WEIGHTS = (1, 0.2, 0.2)
#: Hold the unknowns near zero where the data leave them free.
RESTRAINT = np.array([2e-4, 2e-4, 2e-4, 2e-4, 4e-3])
#: First guesses of the two energies over RT, each tried until one fits well.
STARTS = ((0.1, 0.1), (2, -0.3), (-0.3, 2), (2, 2), (-1, -1), (5, 1), (1, 5))
GOOD_FIT = 0.01


def pair_of(model: str, unknowns: Expr, T: Expr) -> Pair:
    """From two energies over RT at T, their parts that do not change with T, and one for alpha."""
    sign = 1 if model == "nrtl" else -1
    a = [sign * unknowns[2 + k] for k in range(2)]
    b = [(sign * unknowns[k] - a[k]) * T for k in range(2)]
    return Pair(a, b, 0.35 + 0.25 * ca.tanh(unknowns[4] - 0.2) if model == "nrtl" else 0.0)


def fit_pair(
    model: str, sizes: Array, source: Activity, boiling: Array, span: tuple[float, float]
) -> Pair:
    """`boiling` has the two boiling points, and `span` the range of the column's temperatures."""
    from scipy.optimize import least_squares  # slow to import

    n = len(FRACTIONS)
    own = np.clip(1 / (FRACTIONS / boiling[0] + (1 - FRACTIONS) / boiling[1]), *span)
    own = np.minimum(own, max(boiling.min(), span[0]) + 40)
    T, x = np.concatenate([own, np.repeat(span, n)]), np.tile(FRACTIONS, 3)
    values, middle = binary_values(source), float(np.mean(own))
    target, gap = values(T, x), in_gap(FRACTIONS, values(middle, FRACTIONS))
    # No liquid is found inside a gap, and a trace matters less than what surrounds it.
    weights = np.outer(WEIGHTS, np.where(gap, 0.1, 1)).reshape(-1, 1)
    weights = weights * np.sqrt(0.05 + np.transpose([x, 1 - x]))
    residuals, jacobian = _misfit(model, [T, x, target, weights, np.array(middle), sizes.T])

    fits = []
    for start in STARTS:
        fit = least_squares(
            residuals,
            [*start, 0, 0, 0],
            jacobian,
            method="lm",
            ftol=1e-5,
            max_nfev=100,
        )
        pair = pair_of(model, fit.x.tolist(), middle)
        invents_split = False
        if target.max() > 1 and not gap.any():
            fitted = binary_values(from_pairs(model, 2, {(0, 1): pair}, sizes))(middle, FRACTIONS)
            invents_split = bool(in_gap(FRACTIONS, fitted).any())
        fits.append((np.sqrt(2 * fit.cost / n) + 0.1 * invents_split, pair))
        if fits[-1][0] < GOOD_FIT:
            break
    best = min(fits, key=lambda each: each[0])[1]
    # Rounded, so that a case gives the same FMU on every machine.
    a, b = ([round(value, digits) for value in v] for v, digits in ((best.a, 5), (best.b, 3)))
    return Pair(a, b, round(best.alpha, 5))


def _misfit(model: str, data: list[Array]) -> list[Callable[[Array], Array]]:
    """The residuals and their Jacobian, each from the unknowns."""
    call = Call(_residuals(model))

    def residuals(unknowns: Array) -> Array:
        return np.nan_to_num(call(unknowns, *data)[0], nan=1e3).clip(-1e3, 1e3)

    def jacobian(unknowns: Array) -> Array:
        return call(unknowns, *data)[1].reshape(len(unknowns), -1).T.copy()

    return [residuals, jacobian]


@functools.cache
def _residuals(model: str) -> ca.Function:
    n = len(WEIGHTS) * len(FRACTIONS)
    shapes = ((5, 1), (n, 1), (n, 1), (2, n), (2, n), (1, 1), (2, 2))
    symbols = unknowns, T, x, target, weights, middle, sizes = [ca.SX.sym("s", *s) for s in shapes]
    activity = from_pairs(model, 2, {(0, 1): pair_of(model, unknowns, middle)}, sizes)
    point = ca.Function(
        "point", [T[0], x[0], unknowns, middle, sizes], [activity(T[0], ca.vertcat(x[0], 1 - x[0]))]
    )
    fitted = point.map(n)(T.T, x.T, unknowns, middle, sizes)
    residuals = ca.vertcat(ca.vec(weights * (fitted - target)), ca.DM(RESTRAINT) * unknowns)
    return ca.Function("misfit", symbols, [residuals, ca.densify(ca.jacobian(residuals, unknowns))])
