"""Mixtures built from pure components: a liquid with activity coefficients, under a vapor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import casadi as ca

from fmu_src.block import Expr
from fmu_src.thermo.models.activity import Activity
from fmu_src.thermo.models.curves import Curve, slope_of
from fmu_src.thermo.models.mixture import GAS_CONSTANT, Mixture, Phase, Substance


@dataclass(frozen=True, kw_only=True)
class Pure(Substance):
    """A component's functions of temperature."""

    #: ln of the vapor pressure in Pa; for a mixture fitted at one pressure, ln K itself.
    ln_volatility: Curve
    liquid_enthalpy: Curve
    vapor_enthalpy: Curve  #: of the ideal gas


class Vapor:
    """The ideal gas. `vapor.py` has the others."""

    name, depends_on_y = "ideal", False

    def saturated(self, i: int, pure: Pure) -> Pure:
        """With the liquid's fugacity as its volatility, and its enthalpy under this vapor."""
        return pure

    def ln_k(self, ln_f: Expr, T: Expr, P: Expr, x: Expr, y: Expr) -> Expr:
        """`ln_f` is of each component's fugacity in the liquid over its mole fraction."""
        return ln_f - ca.log(P)

    def departure(self, T: Expr, P: Expr, y: Expr) -> Expr:
        """Of the enthalpy from the ideal gas's."""
        return 0

    def compressibility(self, T: Expr, P: Expr, y: Expr) -> Expr:
        return 1

    def at(self, T: Expr, density: Expr, y: Expr) -> Phase:
        return Phase(1, 0, 0)

    def poynting(self, T: Expr, P: Expr) -> Expr:
        """What the pressure adds to ln of each fugacity in the liquid."""
        return 0


class DissolvedGases(Protocol):
    @property
    def gases(self) -> Sequence[int]: ...

    def ln_constants(self, T: Expr, x: Expr) -> Expr:
        """ln of each gas's fugacity over its mole fraction."""
        ...

    def saturation(self, T: Expr, x: Expr) -> Expr: ...


class Solution(Mixture):
    """K = gamma Psat / P under an ideal gas; for a dissolved gas, K = H / P.

    `ln_gamma` is of the liquid without its dissolved gases. Without it the solution is ideal.
    """

    def __init__(
        self,
        pures: Sequence[Pure],
        ln_gamma: Activity | None = None,
        *,
        heat_of_mixing: bool = False,
        fitted_pressure: float | None = None,
        henry: DissolvedGases | None = None,
        vapor: Vapor | None = None,
    ) -> None:
        super().__init__(pures)
        self.fitted_pressure = fitted_pressure
        self.dissolved = list(henry.gases) if henry else []
        self._solvents = [i for i in range(len(pures)) if i not in self.dissolved]
        self._vapor = vapor or Vapor()
        self.vapor_model = self._vapor.name
        self.k_depends_on_vapor = self._vapor.depends_on_y
        self.is_nonideal = bool(ln_gamma or henry)
        self._pures = pures
        self._liquids = [self._vapor.saturated(i, pures[i]) for i in self._solvents]
        self._ln_gamma, self._henry = ln_gamma, henry
        self._heat_of_mixing = heat_of_mixing

    def ln_k(self, T: Expr, P: Expr, x: Expr, y: Expr) -> Expr:
        ln_f = self._ln_fugacities(T, x)
        return ln_f if self.fitted_pressure else self._vapor.ln_k(ln_f, T, P, x, y)

    def estimate_ln_k(self, T: Expr, P: Expr, z: Expr) -> Expr:
        if self.k_depends_on_vapor:
            return self._ln_fugacities(T, z) - ca.log(P)
        return self.ln_k(T, P, z, z)

    def ln_activity_coefficients(self, T: Expr, P: Expr, x: Expr) -> Expr | None:
        return self._ln_gammas(T, x) if self._ln_gamma else None

    def gas_saturation(self, T: Expr, x: Expr) -> Expr:
        return self._henry.saturation(T, x) if self._henry else 0

    def liquid_enthalpy(self, T: Expr, P: Expr, x: Expr) -> Expr:
        """The heats of mixing and of solution follow the Gibbs-Helmholtz equation."""
        RT2, pure = GAS_CONSTANT * T**2, [each.liquid_enthalpy(T) for each in self._liquids]
        h = ca.dot(x[self._solvents], ca.vertcat(*pure))
        if self._ln_gamma and self._heat_of_mixing:
            h -= RT2 * slope_of(lambda T: ca.dot(x, self._ln_gammas(T, x)), T)
        if henry := self._henry:
            gases = ca.vertcat(*(self._pures[i].vapor_enthalpy(T) for i in self.dissolved))
            solution = RT2 * slope_of(lambda T: henry.ln_constants(T, x), T)
            h += ca.dot(x[self.dissolved], gases - solution)
        return h

    def vapor_enthalpy(self, T: Expr, P: Expr, y: Expr) -> Expr:
        return self.gas_enthalpy(T, y) + self._vapor.departure(T, P, y)

    def gas_enthalpy(self, T: Expr, y: Expr) -> Expr:
        return ca.dot(y, ca.vertcat(*(pure.vapor_enthalpy(T) for pure in self._pures)))

    def vapor_at(self, T: Expr, density: Expr, y: Expr) -> Phase:
        return self._vapor.at(T, density, y)

    def liquid_at(self, T: Expr, P: Expr, x: Expr) -> tuple[Expr, Expr]:
        return self._ln_fugacities(T, x) + self._vapor.poynting(T, P), self.liquid_enthalpy(T, P, x)

    def vapor_volume(self, T: Expr, P: Expr, y: Expr) -> Expr:
        return self._vapor.compressibility(T, P, y) * GAS_CONSTANT * T / P

    def _ln_fugacities(self, T: Expr, x: Expr) -> Expr:
        ln_f = self._ln_gammas(T, x)
        ln_f[self._solvents] += ca.vertcat(*(pure.ln_volatility(T) for pure in self._liquids))
        if self._henry:
            ln_f[self.dissolved] = self._henry.ln_constants(T, x)
        return ln_f

    def _ln_gammas(self, T: Expr, x: Expr) -> Expr:
        """Zero for a dissolved gas."""
        ln_gamma = ca.SX.zeros(len(self.components))
        if self._ln_gamma:
            liquid = without_gas(x[self._solvents]) if self._henry else x
            ln_gamma[self._solvents] = self._ln_gamma(T, liquid)
        return ln_gamma


def without_gas(solvents: Expr) -> Expr:
    """Their fractions scaled to sum to one, even where there is nothing but gas."""
    amounts = solvents + 1e-30
    return amounts / ca.sum1(amounts)
