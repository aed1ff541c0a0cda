"""A pair's parameters, fitted to measured boiling points."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.optimize import least_squares

from fmu_src.block import Array
from fmu_src.errors import InputError
from fmu_src.formula import Call
from fmu_src.thermo.building.cubic import FORMS, build_cubic
from fmu_src.thermo.building.recipe import Recipe
from fmu_src.thermo.building.solution import build_solution
from fmu_src.thermo.models.activity import Pair
from fmu_src.thermo.models.flash import BubblePoints
from fmu_src.thermo.models.mixture import Mixture

#: The usual errors of a measurement, which weigh the two against each other: in ln P, and in y.
ERRORS = (0.005, 0.005)
#: NRTL's alpha is fitted too, if there are this many points. Otherwise it is 0.3.
POINTS_FOR_ALPHA = 8
#: First guesses of the two energies over RT.
STARTS = ((0.3, 0.3), (2, -0.3), (-0.3, 2), (-0.7, -0.7))


class Measured(NamedTuple):
    """Fractions are of the pair's first component. y is NaN where it was not measured."""

    T: Array
    P: Array
    x: Array
    y: Array


def fit_measured(recipe: Recipe, model: str, data: Measured) -> Recipe:
    """Of a recipe of two components: the same, with the parameters that suit the points best."""
    mixed, middle = int(np.count_nonzero((data.x > 0) & (data.x < 1))), float(data.T.mean())
    if mixed < 3:
        raise InputError(
            f"a fit needs three or more points between the pure components, not {mixed}"
        )

    def with_values(u: Array) -> Recipe:
        if model in FORMS:
            return replace(recipe, kij={(0, 1): float(u[0]) / 10})
        alpha = 0.35 + 0.25 * float(np.tanh(u[2])) if len(u) > 2 else 0.3
        b = (u[:2] * middle * (1 if model == "nrtl" else -1)).tolist()
        return replace(recipe, pairs={(0, 1): Pair((0, 0), b, alpha * (model == "nrtl"))})

    def residuals(u: Array) -> Array:
        return _residuals(build(with_values(u), model), data)

    extra = [0.0] * (model == "nrtl" and mixed >= POINTS_FOR_ALPHA)
    starts = [[0.1]] if model in FORMS else [[*start, *extra] for start in STARTS]
    with np.errstate(all="ignore"):
        starts.sort(key=lambda start: float(np.linalg.norm(residuals(np.array(start)))))
        fits = [
            least_squares(residuals, u, bounds=(-9, 15), ftol=1e-7, max_nfev=40) for u in starts[:2]
        ]
    return with_values(min(fits, key=lambda fit: fit.cost).x)


def build(recipe: Recipe, model: str) -> Mixture:
    return build_cubic(recipe, model) if model in FORMS else build_solution(recipe, model, False)


def deviations(mixture: Mixture, data: Measured, i: int = 0, j: int = 1) -> tuple[Array, Array]:
    """The model's bubble points less the measured ones, in T and in y."""
    x = np.zeros((len(data.x), len(mixture.components)))
    x[:, i], x[:, j] = data.x, 1 - data.x
    T, ln_k = BubblePoints(mixture, data.P, float(data.T.mean())).afresh(x, 1e-8, 200)
    return T - data.T, data.x * np.exp(ln_k[:, i]) - data.y


def _residuals(mixture: Mixture, data: Measured) -> Array:
    """At each measured T and x: how far the liquid is from boiling, and its vapor from y."""
    T, P, first = (ca.SX.sym(name) for name in "TPx")
    x = ca.vertcat(first, 1 - first)
    y = x * ca.exp(mixture.estimate_ln_k(T, P, x))
    for _ in range(4 * mixture.k_depends_on_vapor):
        y = x * ca.exp(mixture.ln_k(T, P, x, y / ca.sum1(y)))
    point = ca.Function("point", [T, P, first], [ca.log(ca.sum1(y)), y[0] / ca.sum1(y)])
    excess, vapor = Call(point.map(len(data.x)))(data.T, data.P, data.x)
    measured = ~np.isnan(data.y)
    both = np.concatenate([excess / ERRORS[0], (vapor - data.y)[measured] / ERRORS[1]])
    return np.asarray(np.nan_to_num(both, nan=1e4).clip(-1e4, 1e4))
