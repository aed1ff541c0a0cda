"""A first estimate of a column's steady state, from constant molar overflow."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from fmu_src.block import Array
from fmu_src.columns.design import Column
from fmu_src.columns.operating_point import Operation, Specification
from fmu_src.errors import InputError
from fmu_src.solvers.chain import Chain
from fmu_src.thermo.flash import BubblePoints, rough_temperature

SWEEPS = 25


class Estimator:
    """Shortcut flows, and the profiles that go with them. The chain's feeds must be prepared."""

    def __init__(self, column: Column, chain: Chain) -> None:
        self.column = column
        self.chain = chain
        self.fed = chain.field("Fz").copy()  #: by stage and component, mol/s
        self.z = self.fed.sum(axis=0) / column.feed_flow
        self._x = np.tile(self.z, (column.stages, 1))
        pressures = np.array(column.pressures)
        guess = rough_temperature(column.mixture, 0, pressures[0], self.z)
        if guess is None:
            raise InputError("the feed does not boil at any temperature at the column's pressure")
        self._guess = guess
        self._place(self._x, self._bubble_points()(self._x, 1e-4)[0])
        chain.equations()
        h, H, F, Fh = (chain.field(name)[:, 0] for name in ("h", "H", "F", "Fh"))
        self.latent_heat = float(np.mean(H - h))
        #: The vapor that each stage's feed adds; negative where it is subcooled.
        self._feed_vapor = (Fh - F * h) / self.latent_heat

    def operation(self, reflux: float, distillate: float, vent: float) -> Operation:
        """The other flows and the duties that these three imply."""
        overhead = reflux + distillate + vent
        boilup = overhead - self._feed_vapor[1:-1].sum()
        return Operation(
            reflux=reflux,
            distillate=distillate,
            vent=vent,
            bottoms=self.column.feed_flow - distillate - vent,
            boilup=boilup,
            reboiler_duty=(boilup - self._feed_vapor[-1]) * self.latent_heat,
            condenser_duty=(reflux + distillate) * self.latent_heat,
        )

    def linear_form(self, specs: Sequence[Specification]) -> tuple[Array, Array]:
        """Specifications as matrix @ (reflux, distillate, vent) = right, with unit rows."""

        def residuals(flows: Array) -> Array:
            quotients = [spec.quotient(self.operation(*flows)) for spec in specs]
            return np.array([a - s.value * b for s, (a, b) in zip(specs, quotients, strict=True)])

        right = -residuals(np.zeros(3))
        matrix = np.array([residuals(unit) + right for unit in np.eye(3)]).T
        lengths = np.linalg.norm(matrix, axis=1)
        return matrix / lengths[:, None], right / lengths

    def fill(self, operation: Operation) -> None:
        """Put the chain at profiles for these flows: the bubble-point method, with theta."""
        L, V = self._flows(operation)
        bubble_points = self._bubble_points()
        x = self._x
        _, ln_k = bubble_points(x, 1e-2)
        for _ in range(SWEEPS):
            better = self._compositions(operation, L, V, np.exp(ln_k))
            change, x = np.abs(better - x).max(), (x + better) / 2
            _, ln_k = bubble_points(x, 1e-2, steps=5)
            if change < 1e-3:
                break
        self._place(x, bubble_points(x, 1e-6, steps=50)[0])
        self.chain.field("L")[:, 0], self.chain.field("V")[:, 0] = L, V

    def _bubble_points(self) -> BubblePoints:
        column = self.column
        return BubblePoints(column.mixture, np.array(column.pressures), self._x, self._guess)

    def _place(self, x: Array, T: Array) -> None:
        self.chain.field("x")[:] = x
        self.chain.field("T")[:, 0] = T
        self.chain.field("M")[:, 0] = self.column.holdups

    def _flows(self, operation: Operation) -> tuple[Array, Array]:
        """The liquid and vapor that leave each stage."""
        vapor_added = self._feed_vapor[1:-1]
        liquid_added = self.fed.sum(axis=1)[1:-1] - vapor_added
        L = operation.reflux + np.concatenate([[0], np.cumsum(liquid_added)])
        V = operation.boilup + np.concatenate([np.cumsum(vapor_added[::-1])[::-1], [0]])
        least = 1e-3 * self.column.feed_flow
        return (
            np.append(np.maximum(L, least), operation.bottoms),
            np.append(operation.vent, np.maximum(V, least)),
        )

    def _compositions(self, operation: Operation, L: Array, V: Array, K: Array) -> Array:
        """Solve each component's balances at fixed K, then correct the split to the set flows."""
        stripped = V[:, None] * K
        leaving = L[:, None] + stripped
        leaving[0] += operation.distillate
        x = np.empty_like(K)
        for i in range(K.shape[1]):
            x[:, i] = lapack.dgtsv(-L[:-1], leaving[:, i], -stripped[1:, i], self.fed[:, i])[3]
        x = np.maximum(x, 0)
        top, bottom = (leaving[0] - L[0]) * x[0], L[-1] * x[-1]
        fed = top + bottom + 1e-300

        low, high = -200.0, 200.0  # Holland's theta, by bisection of its logarithm
        for _ in range(30):
            theta = np.exp((low + high) / 2)
            factor = fed / (top + theta * bottom + 1e-300)
            too_much = (factor * top).sum() > operation.distillate + operation.vent
            low, high = (np.log(theta), high) if too_much else (low, np.log(theta))
        x *= factor
        return np.asarray(x / x.sum(axis=1, keepdims=True))
