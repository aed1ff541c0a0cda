"""The batch column of constant molar flows (MED'99, Eqs. 1 to 8), for any mixture.

The chain is the receivers, the condenser, the trays and the still. Each holds amounts n of the
components, and what leaves one enters another, so the integrator conserves material to rounding.
The still boils V = duty / latent heat, and the condenser returns L = V R / (R + 1).
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from fmu_src.block import Array, ContinuousBlock, Equations, Expr, Stage, StageModel, clip
from fmu_src.columns import outputs
from fmu_src.columns.checks import add_range_checks
from fmu_src.columns.design import Batch
from fmu_src.columns.initial_state import TRACE, InitialState, checked_state
from fmu_src.columns.stage import Stages
from fmu_src.errors import InputError, SimulationError
from fmu_src.solvers.chain import Chain
from fmu_src.thermo.models.flash import BubblePoints, rough_temperature
from fmu_src.thermo.models.volatility import ConstantVolatility
from fmu_src.units import FLOW, KELVIN, MOLE, ONE, WATT

#: The draw tapers off over this share of the heel, so that the equations stay continuous.
TAPER = 0.001


class BatchColumn:
    """A receiver's x and L are those of the distillate that passes it."""

    def __init__(self, batch: Batch, description: str) -> None:
        self.batch, self.column, self.mixture = batch, batch.column, batch.column.mixture
        n = len(self.mixture.components)
        self._equilibrium = equilibrium = Stages(self.column)
        equilibrium.holds_gas = (
            False  # its flows are set, so each liquid is simply at its bubble point
        )
        givens = dict.fromkeys(("P", "Q", "ratio", "share", "heel"), 1)
        unknowns = {**equilibrium.unknowns, "n": n}
        model = StageModel(unknowns, givens, equilibrium.properties)
        self.block = block = ContinuousBlock("column", description, model)
        block.credits += self.mixture.credits
        block.notes += self.mixture.assumptions

        ratio = block.input(
            "reflux_ratio", batch.reflux_ratio, ONE, "Reflux over distillate", minimum=0
        )
        duty = block.input(
            "reboiler_duty", batch.duty, WATT, "Heating power of the still", minimum=0
        )
        cut = block.input(
            "cut", 1, ONE, "The receiver in use", kind="integer", minimum=1, maximum=batch.cuts
        )
        P = self.column.pressures
        self.receivers = [
            block.add_stage(self.receiver, P=P[0], share=cut == k) for k in range(1, batch.cuts + 1)
        ]
        drum = self.drum if self.column.holdups[0] else self.empty_drum
        self.stages = [
            block.add_stage(drum, P=P[0]),
            *(block.add_stage(self.tray, P=pressure) for pressure in P[1:-1]),
            block.add_stage(
                self.still,
                P=P[-1],
                Q=duty,
                ratio=ratio,
                share=1 - block.hold_levels,
                heel=batch.heel,
            ),
        ]
        self._add_variables()

    def still(self, above: Stage, s: Stage, below: Stage) -> Equations:
        """Its L is the reflux that comes to it. Below the heel, reflux becomes total."""
        if self.mixture.k_depends_on_vapor:
            latent_heat = s.H - s.h - ca.dot(s.dh_dx, s.y - s.x)
        else:
            latent_heat = self.mixture.vapor_enthalpy(s.T, s.P, s.x) - s.h
        drawn = s.share * clip((ca.sum1(s.n) / s.heel - 1) / TAPER + 1, 0, 1) / (s.ratio + 1)
        flows = {"V": s.Q / latent_heat - s.V, "L": (1 - drawn) * s.V - s.L}
        return self._holding(s, above.L * above.x - s.V * s.y, flows)

    def tray(self, above: Stage, s: Stage, below: Stage) -> Equations:
        balance = above.L * above.x + below.V * below.y - s.L * s.x - s.V * s.y
        return self._holding(s, balance, {"V": below.V - s.V, "L": below.L - s.L})

    def drum(self, above: Stage, s: Stage, below: Stage) -> Equations:
        """Its V is the distillate."""
        flows = {"V": below.V - below.L - s.V, "L": below.L - s.L}
        return self._holding(s, below.V * below.y - (s.L + s.V) * s.x, flows)

    def empty_drum(self, above: Stage, s: Stage, below: Stage) -> Equations:
        return Equations({}, {**self.drum(above, s, below).residuals, "x": below.y - s.x, "n": s.n})

    def receiver(self, above: Stage, s: Stage, below: Stage) -> Equations:
        copied = {
            name: getattr(below, name) - getattr(s, name) for name in self._equilibrium.unknowns
        }
        return Equations({"n": s.share * s.V * s.x}, copied)

    def _holding(self, s: Stage, balance: Expr, flows: dict[str, Expr]) -> Equations:
        residuals = {"x": s.n / ca.sum1(s.n) - s.x, "T": s.bubble, **flows}
        if self.mixture.k_depends_on_vapor:
            residuals["ln_k"] = s.model_ln_k - s.ln_k
        return Equations({"n": balance}, residuals)

    def _add_variables(self) -> None:
        block, mixture, (drum, *_, still) = self.block, self.mixture, self.stages
        hidden = isinstance(mixture, ConstantVolatility) and not mixture.boiling_points
        views = [
            Stage(x=s.x, T=None if hidden else s.T, L=s.L, V=s.V, M=ca.sum1(s.n))
            for s in self.stages
        ]
        views[0].V = views[-1].L = 0
        block.output("reflux", drum.L, FLOW, "Reflux flow")
        block.output("boilup", still.V, FLOW, "Vapor flow from the still")
        block.output("distillate.flow", drum.V, FLOW, "Flow of the distillate")
        block.output("bottoms.amount", views[-1].M, MOLE, "Liquid in the still", minimum=0)
        for name, s in (("distillate", views[0]), ("bottoms", views[-1])):
            outputs.add_stream(block, mixture, name, s.T, s.x)
        for k, s in enumerate(self.receivers, 1):
            amount, drop = ca.sum1(s.n), 1e-12 * self.batch.heel
            x = (s.n + drop * s.share * s.x) / (amount + drop)  # an empty one shows what comes in
            block.output(
                f"receiver[{k}].amount", amount, MOLE, f"Distillate in receiver {k}", minimum=0
            )
            outputs.add_stream(block, mixture, f"receiver[{k}]", None, x)
            self._name_amounts(f"receiver[{k}]", s)
        for j, (s, view) in enumerate(zip(self.stages, views, strict=True), 1):
            outputs.add_profile(block, mixture, j, view, (), holdup_moves=False)
            if self.column.holdups[j - 1]:
                self._name_amounts(f"stage[{j}]", s)
        message = "the still is down to its heel, so the column goes over to total reflux"
        block.warn_outside(views[-1].M, message, minimum=(1 - TAPER / 2) * self.batch.heel)
        add_range_checks(block, mixture, [s.T for s in self.stages])

    def _name_amounts(self, name: str, s: Stage) -> None:
        for identifier, component, n in zip(
            self.mixture.identifiers, self.mixture.components, s.n.nonzeros(), strict=True
        ):
            self.block.state(
                f"{name}.n.{identifier}", n, MOLE, f"Amount of {component} in {name}", minimum=0
            )

    def initial_state(self) -> InitialState:
        """Start from steady total reflux, as the case's reflux ratio takes over."""
        block, holdups, cuts = self.block, np.array(self.column.holdups)[:, None], self.batch.cuts
        x, T, ln_k = self._total_reflux()
        chain = Chain(block)
        chain.prepare()
        for name, values in {"x": x, "T": T[:, None], "ln_k": ln_k}.items():
            if name in block.model.unknowns:
                chain.field(name)[:] = np.vstack([values[[0] * cuts], values])
        chain.field("n")[cuts:] = holdups * x
        for _ in range(2 * len(x) + 2 * cuts + 4):  # each pass carries the flows one stage further
            residuals = chain.equations()[:, -len(x[0]) - 2 : -len(x[0])]
            chain.field("L")[:, 0] += residuals[:, 0]
            chain.field("V")[:, 0] += residuals[:, 1]

        V, trace = (
            float(chain.field("V")[-1, 0]),
            TRACE * np.where(x.max(axis=0) > 0, x.max(axis=0), TRACE),
        )
        block.typical = {FLOW: V, MOLE: float(holdups.sum()), KELVIN: float(T[0]), ONE: 1.0}
        scales = {
            "x": trace,
            "ln_k": 1,
            "T": 1,
            "L": V,
            "V": V,
            "n": trace * holdups[holdups > 0].min(),
        }
        row = [np.broadcast_to(scales[name], size) for name, size in block.model.unknowns.items()]
        block.unknowns_start = chain.unknowns.copy()
        block.unknowns_scale = np.tile(np.concatenate(row), (len(chain.unknowns), 1))
        return checked_state(block, self.mixture, range(1, self.column.stages + 1), chain)

    def _total_reflux(self) -> tuple[Array, Array, Array]:
        """x, T and ln K at which each liquid is the vapor from below, and all is the charge."""
        column, z = self.column, np.array(self.batch.composition)
        shares = np.array(column.holdups) / sum(column.holdups)
        guess = rough_temperature(self.mixture, 0, column.pressures[0], z)
        if guess is None:
            raise InputError("the charge does not boil at any temperature at the column's pressure")
        boil, x = (
            BubblePoints(self.mixture, np.array(column.pressures), guess),
            np.tile(z, (len(shares), 1)),
        )
        T, ln_k = boil.afresh(x, 1e-10, 200)
        still = z.copy()
        for _ in range(5000):
            rise = np.vstack([np.cumsum(ln_k[:0:-1], axis=0)[::-1], np.zeros(len(z))])
            better = (
                np.exp(
                    np.maximum(rise - rise[:, z > 0].max(axis=1, keepdims=True), -700).clip(max=0)
                )
                * still
            )
            better /= better.sum(axis=1, keepdims=True)
            still = better[-1] * np.where(z > 0, z / np.maximum(shares @ better, 1e-300), 0)
            change, x = np.abs(better - x).max(), x + 0.5 * (better - x)
            T, ln_k = boil(x, 1e-11, 50)
            if change < 1e-13:
                return x, T, ln_k
        raise SimulationError("no steady state at total reflux was found for this charge")
