"""Mixtures built from pure components: an ideal gas over a liquid with activity coefficients."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import casadi as ca

from fmu_src.block import Expr
from fmu_src.thermo.curves import Curve
from fmu_src.thermo.mixture import GAS_CONSTANT, Mixture, Substance


@dataclass(frozen=True, kw_only=True)
class Pure(Substance):
    """A component's functions of temperature."""

    #: ln of the vapor pressure in Pa; for a mixture fitted at one pressure, ln K itself.
    ln_volatility: Curve
    liquid_enthalpy: Curve
    vapor_enthalpy: Curve


class Solution(Mixture):
    """K = gamma Psat / P. `ln_gamma` takes (T, x); without it the solution is ideal."""

    def __init__(
        self,
        pures: Sequence[Pure],
        ln_gamma: Callable[[Expr, Expr], Expr] | None = None,
        *,
        heat_of_mixing: bool = False,
        fitted_pressure: float | None = None,
    ) -> None:
        super().__init__(pures)
        self.fitted_pressure = fitted_pressure
        self._pures = pures
        self._ln_gamma = ln_gamma
        self._heat_of_mixing = heat_of_mixing

    def ln_k(self, T: Expr, P: Expr, x: Expr, y: Expr) -> Expr:
        ln_k = ca.vertcat(*(pure.ln_volatility(T) for pure in self._pures))
        if self._ln_gamma:
            ln_k += self._ln_gamma(T, x)
        return ln_k if self.fitted_pressure else ln_k - ca.log(P)

    def liquid_enthalpy(self, T: Expr, P: Expr, x: Expr) -> Expr:
        h = ca.dot(x, ca.vertcat(*(pure.liquid_enthalpy(T) for pure in self._pures)))
        if self._ln_gamma and self._heat_of_mixing:  # by the Gibbs-Helmholtz equation
            free = ca.SX.sym("T")
            slope = ca.jtimes(ca.dot(x, self._ln_gamma(free, x)), free, ca.SX(1))
            h -= GAS_CONSTANT * T**2 * ca.substitute(slope, free, ca.SX(T))
        return h

    def vapor_enthalpy(self, T: Expr, P: Expr, y: Expr) -> Expr:
        return ca.dot(y, ca.vertcat(*(pure.vapor_enthalpy(T) for pure in self._pures)))
