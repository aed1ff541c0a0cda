"""The small model of a binary batch column that both estimators carry (MED'99, Eqs. 1 to 8)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca

from fmu_src.block import Expr, SampledBlock, Stage
from fmu_src.columns.stage import component_balance
from fmu_src.errors import InputError
from fmu_src.thermo.models.volatility import equilibrium
from fmu_src.units import FLOW, MOLE

#: The matrix exponential is a Taylor series of this order, on pieces of a sample that are at most
#: this many of the shortest time constants long.
TAYLOR_ORDER, LONGEST_PIECE = 18, 4.0
#: The pieces are counted for up to this many times the first boilup.
BOILUP_MARGIN = 2.0
#: Pieces times stages. The generated code grows with it.
MAX_WORK = 1000


@dataclass(frozen=True)
class BatchModel:
    volatility: float
    tray_holdups: Sequence[float]
    sample_time: float
    #: At the start of the run.
    reflux: float
    boilup: float
    still_amount: float


class BatchEstimator(SampledBlock):
    """Declares the flows and the still's amount as inputs. Vectors run from the top down."""

    def __init__(self, name: str, description: str, model: BatchModel) -> None:
        super().__init__(name, description, model.sample_time)
        self.model = model
        self.L = self.input("reflux", model.reflux, FLOW, "Reflux flow", minimum=0)
        self.V = self.input("boilup", model.boilup, FLOW, "Vapor flow from the still", minimum=0)
        self._still = self.input(
            "still_amount", model.still_amount, MOLE, "Liquid in the still", minimum=1e-12
        )
        self.typical = {FLOW: model.boilup, MOLE: model.still_amount}

    def rates(self, top: Expr, x: Expr) -> Expr:
        """dx/dt of the trays and the still, under reflux of the composition `top`."""
        y, count = equilibrium(x, self.model.volatility), x.numel()
        stages = [Stage(x=top, L=self.L)]
        stages += [
            Stage(x=x[j], y=y[j], L=self.L, V=self.V, F=0, Fz=0, vapor_draw=0) for j in range(count)
        ]
        stages.append(Stage(y=0, V=0))
        balances = [component_balance(*stages[j : j + 3]) for j in range(count)]
        return ca.vertcat(*balances) / ca.vertcat(*self.model.tray_holdups, self._still)

    def exact_change(self, f: Expr, A: Expr) -> Expr:
        """Of the linear model dx/dt = f + A (x - x0) over one sample, from x0."""
        model, least = self.model, min(self.model.tray_holdups)
        speed = 2 * (1 + model.volatility) / least  # times V, this bounds A's eigenvalues
        pieces = math.ceil(speed * BOILUP_MARGIN * model.boilup * model.sample_time / LONGEST_PIECE)
        if pieces * f.numel() > MAX_WORK:
            longest = model.sample_time * MAX_WORK / (pieces * f.numel())
            raise InputError(f"for these trays the sample time can be at most {longest:.2g} s")
        self.fail_outside(
            speed * ca.fmax(self.L, self.V) * self.sample_time / pieces,
            "the flows or the sample time are over twice those that this estimator was built for",
            maximum=LONGEST_PIECE,
        )
        h, change = self.sample_time / pieces, ca.SX.zeros(f.numel())
        for _ in range(pieces):
            series = slope = f + A @ change
            for k in range(TAYLOR_ORDER, 1, -1):
                series = slope + (A @ series) * (h / k)
            change = change + h * series
        return change
