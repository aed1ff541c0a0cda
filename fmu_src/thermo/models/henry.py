"""Henry's law for dissolved gases, and estimates of its constants."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from fmu_src.block import Array, Expr
from fmu_src.thermo.data import groups, library
from fmu_src.thermo.data.library import Chemical
from fmu_src.thermo.models.activity import binary_values
from fmu_src.thermo.models.cubic import SRK, Fluid
from fmu_src.thermo.models.mixture import GAS_CONSTANT
from fmu_src.thermo.models.solution import without_gas

#: A gas with a lower critical temperature follows Henry's law, even if UNIFAC knows it, K.
PERMANENT = 330
#: Of PSRK's mixing rule (Holderbaum and Gmehling, 1991).
Q1 = -0.64663
SANDER = "Sander's data"
SANDER_CREDIT = "Henry's constants in water: the compilation of R. Sander, as given in thermo."


@dataclass(frozen=True, eq=False)
class Henry:
    """ln Hij = A + B / T + C ln T + D T, in Pa, averaged over the solvents by their fractions.

    Gases that the solvents cannot hold form a liquid of their own, so their fugacities level off
    at their vapor pressures. Below a third of that, the difference is under 2e-5.
    """

    gases: Sequence[int]
    fluids: Sequence[Fluid]  #: of the gases
    solvents: Sequence[int]
    coefficients: Array  #: by letter, gas and solvent

    def ln_constants(self, T: Expr, x: Expr) -> Expr:
        return self._dilute(T, x) - ca.log(1 + self.saturation(T, x) ** 8) / 8

    def saturation(self, T: Expr, x: Expr) -> Expr:
        ln_pressures = ca.vertcat(*(fluid.rough_ln_pressure(T) for fluid in self.fluids))
        return ca.dot(x[list(self.gases)], ca.exp(ca.fmin(self._dilute(T, x) - ln_pressures, 30)))

    def _dilute(self, T: Expr, x: Expr) -> Expr:
        liquid = without_gas(x[list(self.solvents)])
        A, B, C, D = (ca.DM(letter) @ liquid for letter in self.coefficients)
        return A + B / T + C * ca.log(T) + D * T


class Constant(NamedTuple):
    """Of one gas in one solvent."""

    coefficients: Sequence[float]
    source: str
    valid: tuple[float, float] = (0.0, math.inf)


def follows_henry(chemical: Chemical) -> bool:
    permanent = chemical.critical_temperature < PERMANENT
    return permanent or (chemical.is_gas and not chemical.groups("dortmund"))


def estimate(gas: Chemical, solvent: Chemical) -> Constant:
    """By PSRK, or without its groups by SRK with a kij of zero. In water, it is then moved to the
    value measured at 25 °C, whose own slope holds only near there.
    """
    Tc = solvent.critical_temperature
    T = np.linspace(min(0.38 * Tc, 273), min(0.85 * Tc, 500), 12)
    unifac = groups.complete_unifac([gas, solvent], "psrk")
    ln_gamma = binary_values(unifac)(T, np.zeros(len(T)))[:, 0] if unifac else None
    ln_H = _at_infinite_dilution(gas.fluid, solvent.fluid, T, ln_gamma)
    A, B, C = np.linalg.lstsq(np.transpose([T**0, 1 / T, np.log(T)]), ln_H)[0].tolist()
    source = "PSRK" if unifac else "SRK with a kij of zero"
    if measured := library.pair("henry", gas.cas, solvent.cas):
        A = measured["A"] + (measured["B"] - B) / 298.15 - C * math.log(298.15)
        source = SANDER
    return Constant([A, B, C, 0], source, (T[0], T[-1]))


def _at_infinite_dilution(gas: Fluid, solvent: Fluid, T: Array, ln_gamma: Array | None) -> Array:
    """ln H by SRK at zero pressure, where the liquid's volume has a closed form."""
    (b_gas, own), (b, strength) = (_srk(fluid, T) for fluid in (gas, solvent))
    if ln_gamma is None:
        partial = 2 * np.sqrt(own * strength * b_gas / b) - strength * b_gas / b
    else:
        partial = own + (ln_gamma + math.log(b / b_gas) + b_gas / b - 1) / Q1
    v = (strength - 1 - np.sqrt(np.maximum((strength - 1) ** 2 - 4 * strength, 0))) / 2  # over b
    ln_H = np.log(GAS_CONSTANT * T / (b * (v - 1))) - b_gas / b - partial * np.log(1 + 1 / v)
    return np.asarray(ln_H)


def _srk(fluid: Fluid, T: Array) -> tuple[float, Array]:
    """b, and a / (b R T)."""
    Tc, m = fluid.critical_temperature, np.polyval(SRK.m[::-1], fluid.acentric_factor)
    alpha = (1 + m * (1 - np.sqrt(T / Tc))) ** 2
    b = SRK.omega_b * GAS_CONSTANT * Tc / fluid.critical_pressure
    return b, SRK.omega_a / SRK.omega_b * alpha * Tc / T
