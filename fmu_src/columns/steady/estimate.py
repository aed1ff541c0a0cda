"""A first estimate of a column's steady state, from constant molar overflow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import casadi as ca
import numpy as np
from scipy.linalg import lapack

from fmu_src.block import Array, Expr
from fmu_src.columns.design import PERMANENT_GAS, Weir
from fmu_src.columns.hydraulics import weir_holdup
from fmu_src.columns.multicomponent import MulticomponentColumn
from fmu_src.columns.operating_point import Operation, Specification
from fmu_src.errors import InputError
from fmu_src.solvers.chain import Chain
from fmu_src.thermo.models.flash import BubblePoints, at_temperature, rough_temperature

SWEEPS = 25
#: With more gas than this in the feed, bubble points say little of the temperatures.
GAS_RICH = 0.02
#: The share of vapor with which a liquid under a gas is flashed.
WITH_VAPOR = 0.05
#: The longest steps of Newton's method from afar.
LONGEST = {"T": 15, "ln_k": 1}


class Estimator:
    """Shortcut flows, and the profiles that go with them. The chain's feeds must be prepared."""

    def __init__(self, model: MulticomponentColumn, chain: Chain) -> None:
        self.column = column = model.column
        self.chain = chain
        self.fed = chain.field("Fz").copy()  #: by stage and component, mol/s
        self.z = self.fed.sum(axis=0) / column.feed_flow
        self._pressures = np.array(column.pressures)
        self._gases = np.array(column.mixture.gases(PERMANENT_GAS[True]), dtype=np.intp)
        #: The share of the feed that is a gas beside far heavier components.
        self.gas = float(self.z[self._gases].sum())
        T, ln_k = self._first = self._flashed_feed(model) or self._first_liquid()
        self.ln_k = ln_k[0].copy()  #: of all feeds mixed
        self._flashes = None
        if self.gas > GAS_RICH and column.condenser != "total":
            self._flashes = BubblePoints(column.mixture, self._pressures, T[0], WITH_VAPOR)
        self._offsets = np.zeros(len(Operation._fields))
        self._base_T = float(T[-1])
        self._place(self._x, T, ln_k)

        h, H, F = (chain.field(name)[:, 0] for name in ("h", "H", "F"))
        # In a wide-boiling feed the first bubble's H says little, so this has a floor.
        self.latent_heat = max(float(np.nan_to_num(np.mean(H - h))), 10 * self._base_T)
        self._liquid_draws, self._vapor_draws = np.zeros((2, column.stages))
        for draw in column.draws:
            drawn = self._liquid_draws if draw.phase == "liquid" else self._vapor_draws
            drawn[draw.stage - 1] += draw.flow
        #: What each stage adds to the vapor and to the liquid that pass through it.
        self._vapor_gain = self._vapor_from_feeds(model, T) - self._vapor_draws
        self._liquid_gain = F - self._vapor_gain - self._vapor_draws - self._liquid_draws
        if column.has_condenser:
            self._vapor_gain[0] = self._liquid_gain[0] = 0

    def _flashed_feed(self, model: MulticomponentColumn) -> tuple[Array, Array] | None:
        """With much gas, start from the liquid that the feeds leave at their own temperature."""
        column, P = self.column, float(self._pressures.mean())
        if self.gas < GAS_RICH and (column.has_reboiler or not column.holds_gas):
            return None

        def mean(_: Expr) -> list[Expr]:
            weights = [feed.flow * (1 - 0.8 * feed.phases.vapor_fraction) for feed in model.feeds]
            return [
                sum(w * feed.T for w, feed in zip(weights, model.feeds, strict=True)) / sum(weights)
            ]

        T = float(self.chain.evaluate("mean feed temperature", mean)[0])
        fraction, x, ln_k = at_temperature(column.mixture, T, P, self.z)
        if not 0 < fraction < 1:
            return None
        self._x = np.tile(x, (column.stages, 1))
        self._bubble_points = BubblePoints(column.mixture, self._pressures, T)
        return np.full(column.stages, T), np.tile(ln_k, (column.stages, 1))

    def _first_liquid(self) -> tuple[Array, Array]:
        """Start from the mixed feeds, or from their liquid if not all their gas dissolves."""
        mixture, P, points = self.column.mixture, self._pressures[0], None
        for share in (0, 0.1, 0.3, 0.6):
            vaporized = 1.2 * self.gas + share * (1 - self.gas) if self.gas < 0.3 else self.gas
            if (guess := rough_temperature(mixture, vaporized, P, self.z)) is None:
                continue
            ln_k = ca.evalf(mixture.estimate_ln_k(ca.SX(guess), P, ca.DM(self.z))).full()[:, 0]
            x = self.z / (1 + vaporized * np.expm1(ln_k))
            self._x = np.tile(x / x.sum(), (self.column.stages, 1))
            self._bubble_points = BubblePoints(mixture, self._pressures, guess)
            points = self._bubble_points.afresh(self._x, 1e-6, steps=100)
            if 0.7 * guess < points[0].min() <= points[0].max() < 2 * guess:
                break
        if points is None:
            raise InputError("the feed does not boil at any temperature at the column's pressure")
        return points

    def _vapor_from_feeds(self, model: MulticomponentColumn, T: Array) -> Array:
        """By stage: the feeds' own vapor, and what their heat or a side duty boils at T."""
        column, stages = self.column, [feed.stage - 1 for feed in self.column.feeds]

        def gains(given: Expr) -> Iterator[Expr]:
            latent_heat, *temperatures = given.nonzeros()
            for stream, *there in zip(
                model.feeds, temperatures, self._pressures[stages], strict=True
            ):
                excess = stream.enthalpy - stream.phases.enthalpy(column.mixture, *there)
                yield stream.flow * (stream.phases.vapor_fraction + excess / latent_heat)

        values = self.chain.evaluate("vapor from feeds", gains, self.latent_heat, *T[stages])
        np.add.at(vapor := np.zeros(column.stages), stages, np.nan_to_num(values))
        for side in column.side_duties:
            vapor[side.stage - 1] += side.duty / self.latent_heat
        return vapor

    def operation(self, reflux: float, distillate: float, vent: float) -> Operation:
        """The other flows and the duties that these three imply."""
        boilup = reflux + distillate + vent - self._vapor_gain[:-1].sum()
        duty, medium = (
            (boilup - self._vapor_gain[-1]) * self.latent_heat,
            self.column.heating_medium,
        )
        shortcut = Operation(
            reflux=reflux,
            distillate=distillate,
            vent=vent,
            bottoms=self.column.end_flow - distillate - vent,
            boilup=boilup,
            reboiler_duty=duty,
            condenser_duty=(reflux + distillate) * self.latent_heat,
            heating_temperature=self._base_T + duty / medium.conductance if medium else 0.0,
        )
        return Operation(*(self._offsets + shortcut).tolist())

    def entering_ends(self) -> tuple[float, float]:
        """The liquid that feeds bring to a top tray, and the vapor that they bring to the last."""
        return float(self._liquid_gain[0]), float(self._vapor_gain[-1])

    def calibrate(self, actual: Operation) -> None:
        """Shift `operation`, so that it gives this steady state's values at its flows."""
        self._offsets += np.array(actual) - self.operation(*actual[:3])

    def least_reflux(self, distillate: float, vent: float) -> float:
        """At which some flow inside the column would just stop."""
        L, V = self._flows(self.operation(0, distillate, vent))
        return float(-min(L[:-1].min(), V[1:].min(), V[-1] - self._vapor_gain[-1]))

    def slopes(self, specs: Sequence[Specification]) -> Array:
        """Of each specification's miss, by the reflux, the distillate and the vent."""
        size, origin = self.column.feed_flow, self._misses(specs, np.zeros(3))
        return np.array([self._misses(specs, size * unit) - origin for unit in np.eye(3)]).T / size

    def linear_form(self, specs: Sequence[Specification]) -> tuple[Array, Array]:
        """Specifications as matrix @ (reflux, distillate, vent) = right, with unit rows."""
        matrix = self.slopes(specs).reshape(len(specs), 3)
        lengths = np.linalg.norm(matrix, axis=1)
        return matrix / lengths[:, None], -self._misses(specs, np.zeros(3)) / lengths

    def _misses(self, specs: Sequence[Specification], flows: Array) -> Array:
        quotients = [spec.quotient(self.operation(*flows)) for spec in specs]
        return np.array([a - spec.value * b for spec, (a, b) in zip(specs, quotients, strict=True)])

    def cuts(self, shares: Sequence[Specification]) -> list[float]:
        """Shares of the feed to take overhead that may suit these, the likeliest first.

        They come from Fenske's distribution, d/b = θ K^n, over a grid of θ and n. They aim at
        moderate purities: a walk toward a purer product is easy, and one away from it is not.
        """
        n = self.column.stages * np.geomspace(0.02, 0.8, 25)[:, None, None]
        present = self.ln_k[self.z > 0]
        pivot = np.linspace(present.min() - 1, present.max() + 1, 1500)[:, None]
        logit = np.clip(n * (self.ln_k - pivot), -200, 200)
        top = self.z / (1 + np.exp(-logit))
        bottom = self.z / (1 + np.exp(logit)) if shares else top
        misfit = np.zeros(top.shape[:2])
        for spec in shares:
            own, rest = (bottom, top) if spec.name == "bottoms" else (top, bottom)
            flows, i = spec.weighted(own), spec.component or 0
            others = rest[:, :, i] if spec.recovery else np.delete(flows, i, axis=2).sum(axis=2)
            odds = (flows[:, :, i] + 1e-300) / (others + 1e-300)
            feed = 0 if spec.recovery else np.log(spec.share(self.z) / (1 - spec.share(self.z)))
            aim = np.clip(np.log(spec.value / (1 - spec.value)), feed - 4, feed + 4)
            misfit += (np.log(odds) - aim) ** 2
        share = np.clip(top.sum(axis=2), 0.005, 0.995)
        # Among fits that are about as good, prefer a sharp split into products of some size.
        taste = 0.05 * (share - 0.5) ** 2 - 0.02 * n[:, 0] / self.column.stages
        order = np.argsort(np.maximum(misfit, 0.01) + taste, axis=None)
        cuts: list[float] = []
        for cut in share.ravel()[order[:: 1 + len(order) // 20_000]].tolist():
            if len(cuts) < 3 and all(abs(cut - other) > 0.12 for other in cuts):
                cuts.append(cut)
        beside = [min(max(cuts[0] + shift, 0.005), 0.995) for shift in (0.04, -0.04)]
        return [cuts[0], *beside, *cuts[1:]]

    def fill(self, operation: Operation, sweeps: int = SWEEPS) -> None:
        """Put the chain at profiles for these flows: the bubble-point method, with theta."""
        L, V = self._flows(operation)
        least = 1e-3 * self.column.feed_flow
        L[:-1], V[1:] = np.maximum(L[:-1], least), np.maximum(V[1:], least)
        self._sweep(operation, L, V, self._x, self._first[1], sweeps)

    def fill_lean(self, operation: Operation) -> None:
        """The same, from the heaviest component alone. Where the feed would be two liquids, the
        stages may well hold little else, and the feed's own bubble point means nothing.
        """
        heaviest = np.argmin(np.where(self.z > 0.01, self.ln_k, np.inf))
        x = np.tile(np.eye(len(self.z))[heaviest] + 1e-9 * self.z, (self.column.stages, 1))
        self.fill(operation, 0)
        self._place(x, *self._bubble_points.afresh(x, 1e-6, steps=100))
        if self.column.condenser == "total":  # which holds the lighter ones
            lighter = self.z * self.column.feed_flow
            lighter[heaviest] -= min(operation.bottoms, lighter[heaviest])
            x[0] = lighter / lighter.sum()
            self._place(x, *self._bubble_points.afresh(x, 1e-6, steps=100))

    def mend(self, before: Array) -> None:
        """Limit a step of Newton's method, and then close the components' balances exactly."""
        chain, offset, moved = self.chain, 0, 0.0
        for name, size in chain.block.model.unknowns.items():
            new, old = chain.field(name), before[:, offset : offset + size]
            offset += size
            if name in ("L", "V"):
                new[:] = np.clip(new, 0.4 * old, 2 * old + 0.05 * self.column.feed_flow)
            elif name in ("T", "ln_k"):
                moved = float(np.abs(new - old).max()) if name == "T" else moved
                new[:] = np.clip(new, old - LONGEST[name], old + LONGEST[name])
        if moved > 0.05:
            x = chain.field("x")
            x /= x.sum(axis=1, keepdims=True)
            chain.equations()
            K = (chain.field("y") + 1e-300) / (x + 1e-300)
            if self.column.holds_gas and self.column.efficiency is None:  # y was scaled to one
                K *= 1 + chain.field("bubble")
            L, V = chain.field("L")[:, 0], chain.field("V")[:, 0]
            distillate = max(self.column.end_flow - L[-1] - V[0], 0)
            distillate *= "distillate" in self.column.products
            x[:] = self._compositions(distillate, L, V, K)

    def refine(self, operation: Operation) -> None:
        """The same, from the chain's present flows and profiles. It moves a front far at once."""
        L, V, x = (self.chain.field(name).copy() for name in ("L", "V", "x"))
        L[-1] = operation.bottoms
        ln_k = np.log((self.chain.field("y") + 1e-300) / (x + 1e-300))
        x /= x.sum(axis=1, keepdims=True)
        self._sweep(operation, L[:, 0], V[:, 0], x, ln_k, 4 * SWEEPS)

    def _sweep(
        self, operation: Operation, L: Array, V: Array, x: Array, ln_k: Array, sweeps: int
    ) -> None:
        T = self._first[0]
        if sweeps:
            x, T, ln_k = self._equilibrium(x, ln_k, afresh=True)
        for _ in range(sweeps):
            better = self._compositions(operation.distillate, L, V, np.exp(ln_k))
            change, trial = np.abs(better - x).max(), (x + better) / 2
            # The last sweep is taken whole, as half of an old trace would swamp the new one.
            trial = better if change < 1e-3 else trial
            trial, new_T, new_ln_k = self._equilibrium(trial, ln_k)
            if not (np.isfinite(new_ln_k).all() and np.ptp(new_ln_k, axis=1).min() > 1e-4):
                break  # an equation of state has lost its two phases
            if new_T[int(self.column.condenser == "total") :].min() < 0.3 * self._base_T:
                break  # some liquid has no bubble point
            x, T, ln_k = trial, new_T, new_ln_k
            if change < 1e-3:
                break
        self.chain.field("L")[:, 0], self.chain.field("V")[:, 0] = L, V
        self._place(x, T, ln_k)
        if isinstance(weir := self.column.hydraulics, Weir):
            trays = list(self.column.trays)
            volumes = self.chain.field("liquid_volume")[trays, 0]
            self.chain.field("M")[trays, 0] = weir_holdup(weir, L[trays], volumes)

    def _equilibrium(self, x: Array, ln_k: Array, afresh: bool = False) -> tuple[Array, ...]:
        """The liquids at their bubble points, with T and ln K there, from a last ln K.

        Under a gas a liquid may have no bubble point, or one that a trace of hydrogen moves by
        hundreds of kelvins. So it is flashed with a little of its vapor, whose gas then stays.
        """
        points, share = self._bubble_points, 0.0
        if self._flashes:
            points, share, y = self._flashes, WITH_VAPOR, np.minimum(x * np.exp(ln_k), 1)
            y[:, self._gases] /= np.maximum(y[:, self._gases].sum(axis=1, keepdims=True) / 0.98, 1)
            x = (1 - share) * x + share * y
            x /= x.sum(axis=1, keepdims=True)
        T, ln_k = points.afresh(x, 1e-6, steps=100) if afresh else points(x, 1e-3, steps=30)
        return x / (1 + share * np.expm1(ln_k)), T, ln_k

    def boil(self, x: Array, stage: int) -> tuple[Array, Array]:
        """The bubble point's T and ln K for each row of `x`, at one stage's pressure."""
        pressures = np.full(len(x), self.chain.field("P")[stage, 0])
        guess = float(self.chain.field("T")[stage, 0])
        return BubblePoints(self.column.mixture, pressures, guess).afresh(x, 1e-8, steps=200)

    def _place(self, x: Array, T: Array, ln_k: Array) -> None:
        y = x * np.exp(ln_k)
        T = T - self.column.subcooling * (np.arange(len(T)) == 0)
        values = {"x": x, "T": T, "ln_k": ln_k, "y": y / y.sum(axis=1, keepdims=True)}
        values |= {"M": np.array(self.column.holdups), "P": self._pressures}
        for name in values.keys() & self.chain.block.model.unknowns.keys():
            self.chain.field(name)[:] = values[name].reshape(len(x), -1)
        self.chain.equations()

    def _flows(self, operation: Operation) -> tuple[Array, Array]:
        """The liquid and vapor that leave each stage."""
        L = operation.reflux + np.cumsum(self._liquid_gain[:-1])
        V = sum(operation[:3]) - np.cumsum(self._vapor_gain[:-1])
        return np.append(L, operation.bottoms), np.append(operation.vent, V)

    def _compositions(self, distillate: float, L: Array, V: Array, K: Array) -> Array:
        """Solve each component's balances at fixed K, then correct the split to the set flows."""
        stripped = V[:, None] * K
        drawn = self._liquid_draws[:, None] + self._vapor_draws[:, None] * K
        overhead = distillate + stripped[0]
        leaving = L[:, None] + stripped + drawn
        leaving[0] += distillate
        x = np.empty_like(K)
        for i in range(K.shape[1]):
            x[:, i] = lapack.dgtsv(-L[:-1], leaving[:, i], -stripped[1:, i], self.fed[:, i])[3]
        x = np.maximum(x, 0)
        top, rest = overhead * x[0], L[-1] * x[-1] + (drawn * x).sum(axis=0)

        low, high = -200.0, 200.0  # Holland's theta, by bisection of its logarithm
        factor = 1
        for _ in range(30 * (self.column.has_condenser or self.column.has_reboiler)):
            theta = np.exp((low + high) / 2)
            factor = (top + rest) / (top + theta * rest + 1e-300)
            too_much = (factor * top).sum() > distillate + V[0]
            low, high = (np.log(theta), high) if too_much else (low, np.log(theta))
        gas = x[:, self._gases]
        x *= factor
        x /= x.sum(axis=1, keepdims=True)
        # A gas passes straight up. Scaling it with the rest would throw the bubble point about.
        passing = np.ix_((V > 0) & (gas.sum(axis=1) < 0.1), self._gases)
        x[passing] = gas[passing[0][:, 0]]
        return np.asarray(x / x.sum(axis=1, keepdims=True))
