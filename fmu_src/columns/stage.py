"""The equilibrium stage of a multicomponent column (Carling 1986, chapter 2).

The liquid is perfectly mixed and at its bubble point, and the vapor holds no material or energy.

    x, y   liquid and vapor mole fractions      L, V   liquid and vapor leaving, mol/s
    T, P   temperature, K; pressure, Pa         h, H   liquid and vapor enthalpy, J/mol
    M      liquid holdup, mol                   Q      heat added, W
    F      feed, mol/s                          Fz, Fh the feed's components, mol/s; enthalpy, W
"""

from __future__ import annotations

from collections.abc import Mapping

import casadi as ca

from fmu_src.block import Equations, Expr, Stage, StageModel
from fmu_src.columns.design import Column


def total_balance(above: Stage, s: Stage, below: Stage) -> Expr:
    """dM/dt, Eq. 2.1."""
    return s.F + above.L + below.V - s.L - s.V - s.liquid_draw


def component_balance(above: Stage, s: Stage, below: Stage) -> Expr:
    """M dx/dt, Eq. 2.2."""
    return (
        (s.Fz - s.F * s.x)
        + above.L * (above.x - s.x)
        + below.V * (below.y - s.x)
        - s.V * (s.y - s.x)
    )


def energy_balance(above: Stage, s: Stage, below: Stage) -> Expr:
    """Heat in, less M dh/dt: Eq. 2.3 as a residual. At the bubble point, h follows from x."""
    heat_in = (
        (s.Fh - s.F * s.h)
        + above.L * (above.h - s.h)
        + below.V * (below.H - s.h)
        - s.V * (s.H - s.h)
        + s.Q
    )
    return heat_in - ca.dot(s.dh_dx, component_balance(above, s, below))


class Stages:
    """The condenser, the trays and the reboiler of one column."""

    def __init__(self, column: Column) -> None:
        self.column = column
        self.mixture = column.mixture
        self.levels_move = column.level_control == "external"
        n = len(self.mixture.components)
        unknowns = {"x": n, "T": 1, "L": 1, "V": 1} | ({"M": 1} if self.levels_move else {})
        scalars = ["P", "F", "Fh", "Q", "liquid_draw", "set_L", "set_V", "settling"]
        givens = {"Fz": n} | dict.fromkeys([*scalars, "set_M" if self.levels_move else "M"], 1)
        self.model = StageModel(unknowns, givens, self.properties)

    def properties(self, s: Stage) -> Mapping[str, Expr]:
        y = ca.exp(self.mixture.ln_k(s.T, s.P, s.x, None)) * s.x
        h = self.mixture.liquid_enthalpy(s.T, s.P, s.x)
        # Zero at the bubble point. Against sum(x) rather than one, a stray sum always decays.
        bubble = ca.sum1(y) - ca.sum1(s.x)
        dT_dx = -ca.gradient(bubble, s.x) / ca.gradient(bubble, s.T)
        return {
            "y": y,
            "h": h,
            "H": self.mixture.vapor_enthalpy(s.T, s.P, y),
            "dh_dx": ca.gradient(h, s.x) + ca.gradient(h, s.T) * dT_dx,
            "bubble": bubble,
        }

    def tray(self, above: Stage, s: Stage, below: Stage) -> Equations:
        return self._equations(above, s, below, L=total_balance(above, s, below))

    def condenser(self, above: Stage, s: Stage, below: Stage) -> Equations:
        """L is the reflux and V the vent. The distillate is a draw, or what the balance leaves."""
        vent = None if self.column.condenser_by_duty else s.set_V - s.V
        return self._equations(above, s, below, L=s.set_L - s.L, V=vent, vessel=True)

    def reboiler(self, above: Stage, s: Stage, below: Stage) -> Equations:
        """L is the bottoms product."""
        bottoms = s.set_L - s.L if self.levels_move else total_balance(above, s, below)
        return self._equations(above, s, below, L=bottoms, vessel=True)

    def _equations(
        self, above: Stage, s: Stage, below: Stage, L: Expr, V: Expr = None, vessel: bool = False
    ) -> Equations:
        """`L` and `V` are the residuals that fix those flows; V's is the energy balance if None."""
        rates = {"x": component_balance(above, s, below) / s.M}
        residuals = {
            "T": s.bubble,
            "L": L,
            "V": energy_balance(above, s, below) if V is None else V,
        }
        if self.levels_move and vessel:
            rates["M"] = (1 - s.settling) * total_balance(above, s, below)
        elif self.levels_move:
            residuals["M"] = s.set_M - s.M
        return Equations(rates, residuals)
