"""A binary column's steady profile, by the multicomponent search."""

from __future__ import annotations

import functools
from dataclasses import replace

import casadi as ca
import numpy as np

from fmu_src.block import Array, Expr
from fmu_src.columns.binary import Profile
from fmu_src.columns.design import Binary, SideDuty
from fmu_src.columns.steady.multicomponent import solve_steady_state
from fmu_src.thermo.models.volatility import NOMINAL_LATENT_HEAT, ConstantVolatility


class _VolatilityAsPressure(ConstantVolatility):
    """Lets the multicomponent steady-state search, which knows a pressure for each stage, solve a
    binary column that has a volatility for each.
    """

    def ln_k(self, T: Expr, P: Expr, x: Expr, y: Expr) -> Expr:
        return super().ln_k(T, P, x, y)[1] + ca.vertcat(ca.log(P), 0)


#: Columns that have the very same mixture share their traced equations.
_twin_mixture = functools.lru_cache(maxsize=8)(_VolatilityAsPressure)


def steady_profile(binary: Binary) -> Profile:
    """With equal latent heats the energy balance gives constant molar flows."""
    column = binary.column
    twin = replace(
        column,
        mixture=_twin_mixture(column.mixture.components, max(binary.volatilities)),
        pressures=binary.volatilities,
        feeds=[replace(feed, vapor_fraction=0.0) for feed in column.feeds],
        side_duties=[
            SideDuty(feed.stage, (feed.vapor_fraction or 0) * feed.flow * NOMINAL_LATENT_HEAT)
            for feed in column.feeds
        ],
        level_control="perfect",
        hydraulics=None,
    )
    values = solve_steady_state(twin, "").values

    def by_stage(name: str) -> Array:
        return np.array([values[f"stage[{j}].{name}"] for j in range(1, column.stages + 1)])

    x = np.transpose([by_stage(f"x.{name}") for name in column.mixture.identifiers])
    return Profile(x, by_stage("L"), by_stage("V"))
