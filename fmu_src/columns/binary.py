"""The binary column of constant volatility and constant molar flows (Linhart and Skogestad, 2009).

A stage's balance is `stage.component_balance`, which with these flows is their Eqs. 2 to 6. Its
unknown is the fraction of whichever component is scarce there at the start, so that an impurity
keeps its digits at any purity.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import casadi as ca
import numpy as np

from fmu_src.block import Array, ContinuousBlock, Equations, Expr, Stage, StageModel
from fmu_src.columns import outputs
from fmu_src.columns.checks import NEGATIVE_FLOW, add_vessel_checks
from fmu_src.columns.design import (
    VAPOR_FRACTION_RANGE,
    Binary,
    LinearFlow,
    Reduction,
)
from fmu_src.columns.factors import scaled_holdups
from fmu_src.columns.feeds import add_feed_material
from fmu_src.columns.initial_state import TRACE, InitialState
from fmu_src.columns.stage import component_balance, total_balance, weight
from fmu_src.solvers.chain import Chain
from fmu_src.thermo.models.volatility import (
    ConstantVolatility,
    bubble_temperature,
    equilibrium,
)
from fmu_src.units import FLOW, KELVIN, MOLE, ONE


@dataclass(frozen=True, eq=False)
class Profile:
    """A steady state, by stage."""

    x: Array  #: the light and the heavy fraction
    L: Array
    V: Array


class BinaryColumn:
    """The full model, or aggregation's DAE form. `stages` has a `Stage` for each of
    `numbers`, with x, heavy, L, V and M.
    """

    def __init__(
        self, binary: Binary, profile: Profile, reduction: Reduction | None, description: str
    ) -> None:
        self.binary, self.profile, self.reduction = binary, profile, reduction
        self.column = column = binary.column
        self.levels_move = column.level_control == "external"
        self.linear = column.hydraulics if isinstance(column.hydraulics, LinearFlow) else None
        self.numbers: Sequence[int] = range(1, column.stages + 1)
        aggregated = reduction.aggregated(column, column.holdups) if reduction else column
        self.holdups, self.weights = aggregated.holdups, aggregated.weights
        self.dynamic = aggregated.dynamic
        if reduction and reduction.form != "dae":
            self.numbers = reduction.stages
        #: By stage: whether its unknown is the heavy fraction.
        self.flipped = profile.x[:, 0] > 0.5
        self.block = ContinuousBlock("column", description, self.stage_model())
        holdup = float(np.median(column.holdups))
        self.block.typical = {FLOW: column.feed_flow, MOLE: holdup, ONE: 1.0, KELVIN: 300.0}
        self.givens = self.add_inputs()
        self.scaled_holdups = scaled_holdups(self.block, column, self.holdups)
        self.stages = self.add_stages()
        self._add_variables()

    def initial_state(self) -> InitialState:
        block, column = self.block, self.column
        chain = Chain(block)
        chain.prepare()
        outputs.size_vessels(chain, column)
        return InitialState(block, chain.derive(), chain.warnings())

    def stage_model(self) -> StageModel:
        unknowns = {"minor": 1} | ({"M": 1} if self.levels_move or self.linear else {})
        names = ["flip", "alpha", "F", "Fz", "V", "liquid_draw", "set_L" if self.linear else "L"]
        names += ["set_M", "hold_levels"] if "M" in unknowns else ["M"]
        names += ["rate"] * bool(self.linear) + ["weight"] * bool(self.weights)
        return StageModel(unknowns, dict.fromkeys(names, 1), self.properties)

    def properties(self, s: Stage) -> Mapping[str, Expr]:
        x = s.flip + (1 - 2 * s.flip) * s.minor
        values = {"x": x, "y": equilibrium(x, s.alpha)}
        if self.linear:
            values["L"] = s.set_L + s.rate * (s.M - s.set_M)
        return values

    def add_stages(self) -> list[Stage]:
        block, start, stages = self.block, [], []
        moving_M = "M" in block.model.unknowns
        for j in self.numbers:
            givens, holdup = dict(self.givens[j - 1]), self.holdups[j - 1]
            vessel = j in (1, self.column.stages)
            givens["set_M" if moving_M else "M"] = self.scaled_holdups[j - 1]
            if self.weights:
                givens["weight"] = self.weights[j - 1]
            if self.linear:
                givens["set_L"] = givens.pop("L")
                if not vessel:
                    change = self.givens[j]["V"] - block.constant(self.profile.V[j])
                    givens["set_L"] = (
                        block.constant(self.profile.L[j - 1]) + self.linear.vapor_effect * change
                    )
                    givens["rate"] = 1 / self.linear.time_constant
            if vessel and self.levels_move:
                givens["hold_levels"] = block.hold_levels
            free = self.levels_move if vessel else bool(self.linear)
            kind = self.free_stage if free else self.held_stage
            s = block.add_stage(kind if self.dynamic[j - 1] else self.static_stage, **givens)
            start.append([self.profile.x[j - 1].min(), holdup][: 1 + moving_M])
            stages.append(self.view(j, s.minor, s.L, s.M))
        block.unknowns_start = np.array(start)
        block.unknowns_scale = self.scales(block.unknowns_start)
        return stages

    def held_stage(self, above: Stage, s: Stage, below: Stage) -> Equations:
        held = {"M": s.set_M - s.M} if hasattr(s, "set_M") else {}
        return Equations({"minor": self.balance(above, s, below) / (weight(s) * s.M)}, held)

    def free_stage(self, above: Stage, s: Stage, below: Stage) -> Equations:
        """One whose holdup moves."""
        streams = Stage(**vars(s), vapor_draw=0)
        M = (1 - s.hold_levels) * total_balance(above, streams, below) / weight(s)
        return Equations({**self.held_stage(above, s, below).rates, "M": M})

    def static_stage(self, above: Stage, s: Stage, below: Stage) -> Equations:
        held = self.held_stage(above, s, below).residuals
        if self.linear:
            held = {"M": total_balance(above, Stage(**vars(s), vapor_draw=0), below)}
        return Equations({}, {"minor": self.balance(above, s, below), **held})

    def balance(self, above: Stage, s: Stage, below: Stage) -> Expr:
        """M times the rate of the stage's own unknown."""
        return (1 - 2 * s.flip) * component_balance(above, Stage(**vars(s), vapor_draw=0), below)

    def view(self, number: int, minor: Expr, L: Expr, M: Expr) -> Stage:
        x = (
            ca.vertcat(1 - minor, minor)
            if self.flipped[number - 1]
            else ca.vertcat(minor, 1 - minor)
        )
        return Stage(x=x, L=L, V=self.givens[number - 1]["V"], M=M)

    def scales(self, start: Array) -> Array:
        """For an array of (minor, M) by stage."""
        impurity = np.clip(self.profile.x.min(), 1e-9, TRACE)
        return np.where(
            np.arange(start.shape[1]) == 0, impurity, np.maximum(start, min(self.column.holdups))
        )

    def add_inputs(self) -> list[dict[str, Expr]]:
        """What each of the full column's stages is given."""
        block, column, p = self.block, self.column, self.profile
        reflux = block.input("reflux", p.L[0], FLOW, "Reflux flow", minimum=0)
        boilup = block.input("boilup", p.V[-1], FLOW, "Vapor flow from the reboiler", minimum=0)
        F, Fz, vapor = ([0.0] * column.stages for _ in range(3))
        low, high = VAPOR_FRACTION_RANGE
        for i, feed in enumerate(column.feeds, 1):
            flow, z = add_feed_material(block, i, feed, column.mixture)
            description = f"Vapor fraction of feed {i}, 1 - q; negative if it is subcooled"
            fraction = block.input(
                f"feed[{i}].vapor_fraction",
                feed.vapor_fraction or 0,
                ONE,
                description,
                minimum=low,
                maximum=high,
            )
            F[feed.stage - 1] += flow
            Fz[feed.stage - 1] += flow * z[0]
            vapor[feed.stage - 1] += flow * fraction
        L = list(
            accumulate((f - v for f, v in zip(F[1:-1], vapor[1:-1], strict=True)), initial=reflux)
        )
        V = [0.0, *reversed(list(accumulate(reversed(vapor[1:-1]), initial=boilup)))]
        givens = [
            {"flip": float(flip), "alpha": alpha, "F": f, "Fz": fz, "L": liquid, "V": v}
            for flip, alpha, f, fz, liquid, v in zip(
                self.flipped, self.binary.volatilities, F, Fz, [*L, 0.0], V, strict=True
            )
        ]
        if self.levels_move:
            givens[0]["liquid_draw"], givens[-1]["L"] = (
                block.input(f"{name}.flow", start, FLOW, f"Flow of the {name}", minimum=0)
                for name, start in (("distillate", p.V[1] - p.L[0]), ("bottoms", p.L[-1]))
            )
        return givens

    def _add_variables(self) -> None:
        block, column, stages = self.block, self.column, self.stages
        mixture, last = column.mixture, column.stages
        assert isinstance(mixture, ConstantVolatility)
        if not self.levels_move:
            entering = stages[-2].L if self.linear else self.givens[-2]["L"]
            stages[-1].L = entering + self.givens[-1]["F"] - stages[-1].V
            block.output(
                "distillate.flow", stages[1].V - stages[0].L, FLOW, "Flow of the distillate"
            )
            block.output("bottoms.flow", stages[-1].L, FLOW, "Flow of the bottoms")
        for j, s in zip(self.numbers, stages, strict=True):
            alpha, boiling = self.binary.volatilities[j - 1], mixture.boiling_points
            s.T = bubble_temperature(s.x[0], alpha, boiling) if boiling else None
            s.P = 0
        for name, s in (("distillate", stages[0]), ("bottoms", stages[-1])):
            outputs.add_stream(block, mixture, name, s.T, s.x)
        outputs.add_level(block, "drum", outputs.held_liquid(mixture, stages[0]))
        outputs.add_level(block, "base", outputs.held_liquid(mixture, stages[-1]))
        for j, s in zip(self.numbers, stages, strict=True):
            moves = self.levels_move if j in (1, last) else bool(self.linear)
            states = [int(self.flipped[j - 1])] * self.dynamic[j - 1]
            outputs.add_profile(block, mixture, j, s, states, moves and self.dynamic[j - 1])

        add_vessel_checks(block, column, stages[0].M, stages[-1].M)
        least = NEGATIVE_FLOW * column.feed_flow
        for feed in column.feeds:
            if feed.stage < last:
                givens = self.givens[feed.stage - 1]
                block.fail_outside(
                    givens["V"], f"the feed condenses all the vapor on stage {feed.stage}", least
                )
                block.fail_outside(
                    givens["L"], f"the feed evaporates all the liquid on stage {feed.stage}", least
                )
        for j, s in zip(self.numbers[1:-1], stages[1:-1], strict=True) if self.linear else ():
            block.fail_outside(
                ca.fmin(s.L - block.constant(least), s.M), f"stage {j} runs dry", minimum=0
            )
