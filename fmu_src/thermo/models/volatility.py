"""Binary mixtures of constant relative volatility."""

from __future__ import annotations

import math
from collections.abc import Sequence

import casadi as ca

from fmu_src.block import Expr
from fmu_src.thermo.models.curves import polynomial
from fmu_src.thermo.models.solution import Pure, Solution

#: Where a case gives no boiling points or latent heats, these stand in, and are never shown.
NOMINAL_BOILING_POINTS = (340.0, 360.0)
NOMINAL_LATENT_HEAT = 30e3


def equilibrium(x: Expr, alpha: Expr) -> Expr:
    """The light component's fraction in the vapor (Linhart and Skogestad 2009, Eq. 1)."""
    return alpha * x / (1 + (alpha - 1) * x)


def bubble_temperature(x: Expr, alpha: Expr, boiling_points: Sequence[float]) -> Expr:
    """By Raoult's law, with both vapor pressures on parallel Clausius-Clapeyron lines."""
    light, heavy = boiling_points
    return 1 / (1 / heavy + (1 / light - 1 / heavy) * ca.log(1 + (alpha - 1) * x) / ca.log(alpha))


class ConstantVolatility(Solution):
    """The mixture whose bubble point is `bubble_temperature`. Its liquid has no enthalpy."""

    def __init__(
        self,
        names: Sequence[str],
        alpha: float,
        boiling_points: Sequence[float] | None = None,
        latent_heats: Sequence[float] = (NOMINAL_LATENT_HEAT,) * 2,
        volume: float | None = None,
    ) -> None:
        self.alpha = alpha
        self.boiling_points = boiling_points
        light, heavy = boiling_points or NOMINAL_BOILING_POINTS
        slope = math.log(alpha) / (1 / light - 1 / heavy)
        pures = [
            Pure(
                name=name,
                volume=polynomial([volume]) if volume else None,
                ln_volatility=lambda T, boiling=boiling: slope * (1 / boiling - 1 / T),  # type: ignore[misc]
                liquid_enthalpy=polynomial([0]),
                vapor_enthalpy=polynomial([heat]),
            )
            for name, boiling, heat in zip(names, (light, heavy), latent_heats, strict=True)
        ]
        super().__init__(pures, fitted_pressure=1.0)
