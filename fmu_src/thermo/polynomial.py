"""Ideal solutions whose K-values and enthalpies are polynomials (Carling 1986, Eqs. 3.1 to 3.3)."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import casadi as ca

from fmu_src.block import Expr
from fmu_src.thermo.mixture import Mixture

#: For each component, the coefficients from the constant term up.
Coefficients = Sequence[Sequence[float]]


class PolynomialMixture(Mixture):
    """ln K = c0 + c1/T + c2/T^2 + ..., and h = a0 + a1 T + ... in J/mol, at one pressure."""

    def __init__(
        self,
        components: Sequence[str],
        *,
        pressure: float,
        ln_k: Coefficients,
        liquid_enthalpy: Coefficients,
        vapor_enthalpy: Coefficients,
        liquid_volume: Callable[[Expr, Expr], Expr],
    ) -> None:
        super().__init__(components)
        self.fitted_pressure = pressure
        self._ln_k = ln_k
        self._liquid_enthalpy = liquid_enthalpy
        self._vapor_enthalpy = vapor_enthalpy
        self._liquid_volume = liquid_volume

    def ln_k(self, T: Expr, P: Expr, x: Expr, y: Expr) -> Expr:
        return polynomials(self._ln_k, 1 / T)

    def liquid_enthalpy(self, T: Expr, P: Expr, x: Expr) -> Expr:
        return ca.dot(x, polynomials(self._liquid_enthalpy, T))

    def vapor_enthalpy(self, T: Expr, P: Expr, y: Expr) -> Expr:
        return ca.dot(y, polynomials(self._vapor_enthalpy, T))

    def liquid_volume(self, T: Expr, P: Expr, x: Expr) -> Expr:
        return self._liquid_volume(T, x)


def polynomials(coefficients: Coefficients, at: Expr) -> Expr:
    return ca.vertcat(*(ca.polyval(ca.DM(list(reversed(row))), at) for row in coefficients))
