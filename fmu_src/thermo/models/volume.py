"""The molar volume of a saturated liquid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca

from fmu_src.block import Expr

#: The correlation's slope is infinite at the critical point; the volume is held beyond this.
MAX_REDUCED_TEMPERATURE = 0.99


@dataclass(frozen=True)
class Rackett:
    """V = Vc Zc^((1 - T/Tc)^(2/7)) (Rackett, 1970), with mole-averaged constants."""

    critical_temperatures: Sequence[float]
    critical_volumes: Sequence[float]
    compressibilities: Sequence[float]

    def __call__(self, T: Expr, x: Expr) -> Expr:
        Tc, Vc, Zc = (
            ca.dot(ca.DM(values), x)
            for values in (
                self.critical_temperatures,
                self.critical_volumes,
                self.compressibilities,
            )
        )
        return Vc * Zc ** ((1 - ca.fmin(T / Tc, MAX_REDUCED_TEMPERATURE)) ** (2 / 7))
