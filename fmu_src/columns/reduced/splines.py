"""The steady profile of a binary column by Soliman's (2007) one-point collocations.

Each section is a curve x(r), with r = 0 on its plate next to the feed and r = 1 at its product. The
plate balance, with its true differences, holds at one point of each curve. The feed plate is the
first of the stripping section. The paper prints no equation to close that section. Here it is the
reboiler's balance or, where that leaves no solution, the operating line at the collocation point.

* "cubic": x = x0 + (x1 - x0) r U(r), with U even and quadratic (Eqs. 14, 18 and 19).
* "splines": the same, but the stripping section is two cubics that meet at an inflection (Eq. 20).
* "tanh": Huss and Westerberg's variable artanh(2x - 1) is quadratic in r, collocated at r = 1/2.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.optimize import root
from scipy.special import expit, logit

from fmu_src.block import Array
from fmu_src.columns.binary import Profile
from fmu_src.columns.design import Binary
from fmu_src.errors import InputError
from fmu_src.thermo.models.volatility import equilibrium

METHODS = ("cubic", "splines", "tanh")
CUBIC_POINT = math.sqrt(0.3)

#: The light fraction at a stage number, which need not be whole.
Curve = Callable[[float], float]


def _cubic(start: float, end: float, x0: float, x1: float, U: float) -> tuple[Curve, float]:
    """The curve from stage `start` to stage `end`, and the stage at which it is collocated."""

    def x(stage: float) -> float:
        r = (stage - start) / (end - start)
        return x0 + (x1 - x0) * r * ((1 - r**2) * U + r**2 - CUBIC_POINT**2) / (1 - CUBIC_POINT**2)

    return x, start + CUBIC_POINT * (end - start)


def _tanh(start: float, end: float, x0: float, x1: float, bulge: float) -> tuple[Curve, float]:
    def x(stage: float) -> float:
        r = (stage - start) / (end - start)
        return float(expit((1 - r) * logit(x0) + r * logit(x1) + r * (1 - r) * (bulge - 1)))

    return x, (start + end) / 2


class SplineColumn:
    """The flows come from `exact`, which is also the solver's first guess."""

    def __init__(self, binary: Binary, exact: Profile) -> None:
        column = binary.column
        self.feed, self.last, self.exact = column.feeds[0].stage, column.stages, exact
        if len(column.feeds) > 1:
            raise InputError(f"Soliman's methods take one feed, not {len(column.feeds)}")
        if self.feed < 4 or self.last - self.feed < 3:
            raise InputError("Soliman's methods need three stages on each side of the feed's")
        self.fed = column.feeds[0].flow * column.feeds[0].composition[0]
        #: (L, V, volatility) of the rectifying and of the stripping section
        self.upper = exact.L[0], exact.V[1], binary.volatilities[0]
        self.lower = exact.L[-2], exact.V[-1], binary.volatilities[-1]

    def solve(self, method: str) -> Array | None:
        """The light fraction of every stage, or None. A cubic may leave the range 0 to 1."""
        x = self.exact.x[:, 0]
        ends = x[[0, self.feed - 2, self.feed - 1, -1]]
        ends = logit(ends) if method == "tanh" else ends
        steepest = self.feed + 0.5 + int(np.argmin(np.diff(x[self.feed - 1 :])))
        joints = [steepest, *np.linspace(self.feed + 1.5, self.last - 1.5, 5)]
        for at_reboiler, joint in product((True, False), joints if method == "splines" else [0.0]):
            at_joint = np.interp(joint, np.arange(1, self.last + 1), x)
            guess = [*ends, 1, 1, *([1, joint, at_joint] if method == "splines" else [])]
            with np.errstate(all="ignore"):
                found = root(self._residuals, guess, (method, at_reboiler), tol=1e-13).x
                residuals, profile = self._equations(method, found, at_reboiler)
            inside = method != "splines" or self.feed < found[7] < self.last
            if method == "tanh":  # a profile that is stuck at 0 and 1 satisfies every balance
                inside = bool(np.all((profile > 0) & (profile < 1)))
            if inside and np.abs(residuals).max() < 1e-9 * self.fed:
                return profile
        return None

    def _residuals(self, unknowns: Array, method: str, at_reboiler: bool) -> list[float]:
        return self._equations(method, unknowns, at_reboiler)[0]

    def _equations(
        self, method: str, unknowns: Array, at_reboiler: bool
    ) -> tuple[list[float], Array]:
        feed, last = self.feed, self.last
        top, above_feed, on_feed, bottom = expit(unknowns[:4]) if method == "tanh" else unknowns[:4]
        shape = _tanh if method == "tanh" else _cubic
        rectifying, point = shape(feed - 1, 1, above_feed, top, unknowns[4])
        residuals = [_plate(rectifying, point, *self.upper)]
        if method == "splines":
            joint, at_joint = unknowns[7:9]
            near, near_point = _cubic(joint, feed, at_joint, on_feed, unknowns[5])
            far, point = _cubic(joint, last, at_joint, bottom, unknowns[6])

            def stripping(stage: float) -> float:
                return near(stage) if stage < joint else far(stage)

            residuals += [
                _plate(near, near_point, *self.lower),
                _plate(far, point, *self.lower),
            ]
            residuals.append(_plate(stripping, joint, *self.lower))
            residuals.append(self.fed * (near(joint - 1) - 2 * at_joint + far(joint + 1)))
        else:
            stripping, point = shape(feed, last, on_feed, bottom, unknowns[5])  # type: ignore[assignment]
            residuals.append(_plate(stripping, point, *self.lower))

        (L, V, alpha), (L_lower, V_lower, alpha_lower) = self.upper, self.lower
        D, B = V - L, self.exact.L[-1]
        cut = last - 1 if at_reboiler else point - 0.5
        residuals += [
            V * (equilibrium(rectifying(2), alpha) - top),  # Eq. 3
            V * equilibrium(on_feed, alpha_lower) - L * above_feed - D * top,  # Eq. 4
            L_lower * stripping(cut)
            - V_lower * equilibrium(stripping(cut + 1), alpha_lower)
            - B * bottom,
            self.fed - D * top - B * bottom,  # Eq. 10
        ]
        return residuals, np.array(
            [(rectifying if j < feed else stripping)(j) for j in range(1, last + 1)]
        )


def _plate(x: Curve, stage: float, L: float, V: float, alpha: float) -> float:
    """Eqs. 1 and 7."""
    return float(
        L * (x(stage - 1) - x(stage))
        + V * (equilibrium(x(stage + 1), alpha) - equilibrium(x(stage), alpha))
    )
