"""Aggregation's ODE form (Linhart and Skogestad, 2009): each block of static trays pre-solved.

A block's state follows from the liquid x that enters at its top, the vapor y that enters at its
bottom, and L/V. A table over those three holds the light component's net flow through it. Linear
interpolation gives about four digits, and Newton steps on the block's closed form give the rest, so
the tables stay small and a pure product keeps its accuracy.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import casadi as ca
import numpy as np

from fmu_src.block import Array, Equations, Expr, Stage, StageModel, frozen
from fmu_src.columns.binary import BinaryColumn
from fmu_src.errors import InputError
from fmu_src.formula import Call
from fmu_src.thermo.models.volatility import equilibrium

GRID = (33, 33, 17)
#: Of the net flow over V, anywhere in a table.
ACCURACY = 2e-8
MAX_CORRECTIONS = 6


def solve_block(x: Array, y: Array, ratio: Array, alphas: Array) -> Array:
    """The net flow over V, by bisection on a march down the trays, which is monotonic in it."""
    low, high = -ratio * x, 1 - ratio * x
    for _ in range(48):
        net = (low + high) / 2
        vapor = ratio * x + net
        for alpha in alphas:
            # Outside [0, 1] the march has gone astray for good, and must not come back.
            inside = np.clip(vapor, 0, 1)
            vapor = ratio * equilibrium(inside, 1 / alpha) + net + (vapor - inside)
        low, high = np.where(vapor > y, low, net), np.where(vapor > y, net, high)
    return np.asarray((low + high) / 2)


def _mismatch(net: Expr, x: Expr, y: Expr, ratio: Expr, alphas: Array) -> Expr:
    """Zero at the block's net flow.

    Each tray is a Möbius map of the vapor. The power of its matrix M over n equal trays is
    U(n+1) I + U(n) (M - trace I), where U is the Lucas sequence of its trace and determinant.
    """
    vapor = ca.vertcat(ratio * x + net, 1)
    edges = [0, *(1 + np.flatnonzero(np.diff(alphas))).tolist(), len(alphas)]
    for first, end in pairwise(edges):
        slope, determinant = 1 / alphas[first] - 1, ratio / alphas[first]
        corner = determinant + slope * net
        trace = corner + 1
        U, U_next = 1, trace
        for bit in bin(end - first)[3:]:
            U, U_next = U * (2 * U_next - trace * U), U_next**2 - determinant * U**2
            if bit == "1":
                U, U_next = U_next, trace * U_next - determinant * U
        vapor = U_next * vapor + U * (ca.blockcat([[-1, net], [slope, -corner]]) @ vapor)
    return vapor[0] - y * vapor[1]


class TabulatedColumn(BinaryColumn):
    """The whole column is one stage of the chain, so that each block is looked up once."""

    def stage_model(self) -> StageModel:
        n = len(self.numbers)
        givens = dict.fromkeys(("F", "Fz", "L", "V", "holdup"), n) | {
            "liquid_draw": 1,
            "hold_levels": 1,
        }
        return StageModel(
            {"minor": n} | ({"M": 2} if self.levels_move else {}), givens, lambda s: {}
        )

    def add_stages(self) -> list[Stage]:
        block, rows = self.block, [j - 1 for j in self.numbers]
        self._lookups = [self._tabulate(*pair) for pair in pairwise(self.numbers)]
        givens = {n: ca.vertcat(*(self.givens[j][n] for j in rows)) for n in ("F", "Fz", "L", "V")}
        holdups = np.array(self.holdups)[rows]
        draw = self.givens[0].get("liquid_draw", 0)
        s = block.add_stage(
            self.equations,
            holdup=ca.vertcat(*(self.scaled_holdups[j] for j in rows)),
            liquid_draw=draw,
            hold_levels=block.hold_levels,
            **givens,
        )
        start = np.transpose([self.profile.x[rows].min(axis=1), holdups])
        block.unknowns_start, block.unknowns_scale = (
            np.concatenate([each[:, 0], each[[0, -1], 1][: 2 * self.levels_move]])[None]
            for each in (start, self.scales(start))
        )
        return self._views(s)

    def equations(self, above: Stage, s: Stage, below: Stage) -> Equations:
        stages = self._views(s)
        x = [each.x[0] for each in stages]
        light = [s.Fz[k] - s.F[k] * x[k] for k in range(len(x))]
        for k, lookup in enumerate(self._lookups):
            L, V = s.L[k], s.V[k + 1]
            y = equilibrium(x[k + 1], self.binary.volatilities[self.numbers[k + 1] - 1])
            net = V * lookup(x[k], y, L / V)
            light[k] += net - (V - L) * x[k]
            light[k + 1] -= net - (V - L) * x[k + 1]
        signs = 1 - 2 * self.flipped[np.array(self.numbers) - 1]
        rates = {
            "minor": ca.vertcat(*(f / each.M for f, each in zip(light, stages, strict=True)))
            * signs
        }
        if self.levels_move:
            drum, base = s.V[1] - s.L[0] - s.liquid_draw, s.L[-2] + s.F[-1] - s.V[-1] - s.L[-1]
            rates["M"] = (1 - s.hold_levels) * ca.vertcat(drum, base)
        return Equations(rates)

    def _views(self, s: Stage) -> list[Stage]:
        M = s.holdup.nonzeros()
        if self.levels_move:
            M[0], M[-1] = s.M.nonzeros()
        return [self.view(j, s.minor[k], s.L[k], M[k]) for k, j in enumerate(self.numbers)]

    def _tabulate(self, upper: int, lower: int) -> Callable[[Expr, Expr, Expr], Expr]:
        """The net flow over V between two kept stages, as a function of x, y and L/V."""
        assert self.reduction
        alphas = np.array(self.binary.volatilities[upper : lower - 1])
        if not len(alphas):
            return lambda x, y, ratio: y - ratio * x
        first = self.profile.L[upper - 1] / self.profile.V[lower - 1]
        low, high = (
            first * (1 - self.reduction.table_range),
            first * (1 + self.reduction.table_range),
        )
        self.block.fail_outside(
            self.givens[upper - 1]["L"] / self.givens[lower - 1]["V"],
            f"L/V between stages {upper} and {lower} has left its table, {low:.4g} to {high:.4g}. "
            'Widen reduction.range, or use form = "dae"',
            low,
            high,
        )
        bounds = np.array([(0, 1), (0, 1), (low, high)])
        axes = [np.linspace(a, b, n) for (a, b), n in zip(bounds.tolist(), GRID, strict=True)]
        grid = np.meshgrid(*axes, indexing="ij")
        table = self.block.table(solve_block(grid[0], grid[1], grid[2], alphas).round(7).ravel())

        point, net = ca.SX.sym("point", 3), ca.SX.sym("net")
        mismatch = _mismatch(net, point[0], point[1], point[2], alphas)
        slope = ca.jacobian(mismatch, net)
        # Only the last step is differentiated, and gives the implicit function's derivative.
        newton = ca.Function("newton", [net, point], [net - mismatch / frozen(slope)])
        value = _interpolate(table, point, bounds)
        trials = np.random.default_rng(0).uniform(bounds[:, 0], bounds[:, 1], size=(2000, 3))
        exact = solve_block(trials[:, 0], trials[:, 1], trials[:, 2], alphas)
        for _ in range(MAX_CORRECTIONS):
            value = newton(frozen(value), point)
            lookup = ca.Function("lookup", [point], [value])
            if np.abs(Call(lookup.map(len(trials)))(trials)[0] - exact).max() < ACCURACY:
                return lambda x, y, ratio: lookup(ca.vertcat(x, y, ratio))
        raise InputError(
            f"the {len(alphas)} trays between stages {upper} and {lower} separate too sharply for "
            'a table. Keep more stages, or use form = "dae"'
        )


def _interpolate(table: Callable[[Expr], Expr], point: Expr, bounds: Array) -> Expr:
    """Trilinear, in the cell around `point` or else the nearest one."""
    cells = np.array(GRID) - 1
    place = (point - bounds[:, 0]) * (cells / np.ptp(bounds, axis=1))
    cell = ca.fmin(ca.fmax(ca.floor(place), 0), cells - 1)
    strides = np.array([GRID[1] * GRID[2], GRID[2], 1])

    def along(axis: int, index: Expr) -> Expr:
        if axis == 3:
            return table(index)
        near, far = along(axis + 1, index), along(axis + 1, index + int(strides[axis]))
        return near + (place[axis] - cell[axis]) * (far - near)

    return along(0, ca.dot(cell, ca.DM(strides)))
