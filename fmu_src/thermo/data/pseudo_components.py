"""A component that the library lacks, from its critical constants or as a petroleum cut."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fmu_src.errors import InputError
from fmu_src.thermo.data.library import Chemical
from fmu_src.thermo.data.library_source import DATUM, NEAR_CRITICAL
from fmu_src.thermo.models.curves import Fit

#: Specific gravity is at 60 °F, against water there: K and kg/m3.
STANDARD_TEMPERATURE, WATER_DENSITY = 288.706, 999.02
#: The boiling points, K, and the Watson factors for which the correlations of a cut hold.
BOILING_POINTS, WATSON_FACTORS = (280.0, 850.0), (9.3, 13.7)
#: Stands in for the Watson factor of a component with no density, in its heat capacity.
USUAL_WATSON_FACTOR = 12.0


class Constants(NamedTuple):
    """In SI units. Whatever is None is estimated."""

    critical_temperature: float | None = None
    critical_pressure: float | None = None
    acentric_factor: float | None = None
    molar_mass: float | None = None
    boiling_point: float | None = None
    specific_gravity: float | None = None
    heat_capacity: float | None = None  #: of the ideal gas

    @property
    def watson_factor(self) -> float:
        if not (self.boiling_point and self.specific_gravity):
            return USUAL_WATSON_FACTOR
        return float((1.8 * self.boiling_point) ** (1 / 3) / self.specific_gravity)


def completed(given: Constants) -> Constants:
    """A cut's critical point is Kesler and Lee's (1976), and its molar mass Riazi and Daubert's
    (1987). The acentric factor makes Lee and Kesler's vapor pressure meet the boiling point.
    """
    from chemicals.acentric import LK_omega

    Tc, Pc, omega, M, Tb, SG, _ = given
    if Tb and SG:
        Tc = Tc or 189.8 + 450.6 * SG + (0.4244 + 0.1174 * SG) * Tb + (14410 - 100690 * SG) / Tb
        Pc = Pc or 1e5 * math.exp(
            (5.689 - 0.0566 / SG)
            - (0.43639 + 4.1216 / SG + 0.21343 / SG**2) * 1e-3 * Tb
            + (0.47579 + 1.182 / SG + 0.15302 / SG**2) * 1e-6 * Tb**2
            - (2.4505 + 9.9099 / SG**2) * 1e-10 * Tb**3
        )
        exponent = 2.097e-4 * Tb - 7.78712 * SG + 2.08476e-3 * Tb * SG
        M = M or 42.965e-3 * math.exp(exponent) * Tb**1.26007 * SG**4.98308
    if not (Tc and Pc and M and (Tb or omega is not None)):
        raise InputError(
            "give boiling_point and a density, or else critical_temperature, critical_pressure, "
            "molar_mass, and acentric_factor or boiling_point"
        )
    if Tb and Tb > 0.95 * Tc:
        raise InputError(f"it would boil at {Tb:.4g} K, with a critical point at {Tc:.4g} K")
    omega = LK_omega(Tb, Tc, Pc) if omega is None else omega
    if not -0.4 <= omega <= 2.5:
        raise InputError(f"these data give an acentric factor of {omega:.3g}, which nothing has")
    return Constants(Tc, Pc, omega, M, *given[4:])


def chemical(name: str, given: Constants) -> Chemical:
    """A cut counts as a paraffin of its mass for UNIFAC."""
    from chemicals.interface import Pitzer_sigma
    from chemicals.phase_change import Pitzer
    from chemicals.vapor_pressure import Lee_Kesler
    from chemicals.volume import Yamada_Gunn

    Tc, Pc, omega, M = (float(value or 0) for value in completed(given)[:4])
    is_cut, low, high = bool(given.boiling_point and given.specific_gravity), 0.25 * Tc, Tc

    def volume(T: float) -> float:
        if not given.specific_gravity or NEAR_CRITICAL * Tc < STANDARD_TEMPERATURE:
            return float(Yamada_Gunn(T, Tc, Pc, omega))
        expansion = Yamada_Gunn(T, Tc, Pc, omega) / Yamada_Gunn(STANDARD_TEMPERATURE, Tc, Pc, omega)
        return float(M / (given.specific_gravity * WATER_DENSITY) * expansion)

    def ln_pressure(T: float) -> float:
        return math.log(Lee_Kesler(T, Tc, Pc, omega))

    def frozen(function: Callable[[float], float], end: float, *rest: Any) -> dict[str, Any]:
        return dataclasses.asdict(Fit.of(function, low, end, *rest))

    enthalpy = _gas_enthalpy(given, M)
    chain = max(round((1000 * M - 30) / 14), 1)
    paraffin = {1: 2, 2: chain} if is_cut else {}
    data = {
        "cas": "",
        "name": name,
        "doubt": _doubt(name, given),
        "hydrocarbon": is_cut,
        "groups": {"dortmund": paraffin, "psrk": paraffin},
        "uniquac": [1.8022 + 0.6744 * chain, 1.696 + 0.54 * chain] if is_cut else None,
        "mass": M,
        "critical temperature": Tc,
        "critical pressure": Pc,
        "acentric factor": omega,
        "boiling point to meet": given.boiling_point if given.acentric_factor is None else None,
        "vapor pressure": frozen(ln_pressure, high, 2e-8, ("1/T",)),
        "heat capacity": frozen(enthalpy, max(1000, Tc), 1e-4, ("T", "T^2")),
        "latent heat": frozen(lambda T: Pitzer(T, Tc, omega), NEAR_CRITICAL * Tc, 1e-3),
        "liquid volume": frozen(volume, NEAR_CRITICAL * Tc, 1e-8),
        "surface tension": frozen(
            lambda T: Pitzer_sigma(T, Tc, Pc, omega), NEAR_CRITICAL * Tc, 1e-4
        ),
    }
    return Chemical(name, data)


def _gas_enthalpy(given: Constants, M: float) -> Callable[[float], float]:
    """From a constant heat capacity, or from Kesler and Lee's for petroleum."""
    K = given.watson_factor
    per_gram = -1.41779 + 0.11828 * K, -(6.99724 - 8.69326 * K + 0.27715 * K**2) * 1e-4, -2.2582e-6
    terms = [given.heat_capacity] if given.heat_capacity else [1000 * M * c for c in per_gram]
    return lambda T: sum(c * (T**n - DATUM**n) / n for n, c in enumerate(terms, 1))


def _doubt(name: str, given: Constants) -> str:
    if not (given.boiling_point and given.specific_gravity):
        if given.heat_capacity:
            return ""
        return f"{name} is given a hydrocarbon's heat capacity; give its own as heat_capacity"
    (coldest, hottest), (low, high), K = BOILING_POINTS, WATSON_FACTORS, given.watson_factor
    if coldest <= given.boiling_point <= hottest and low <= K <= high:
        return ""
    return (
        f"{name} boils at {given.boiling_point:.4g} K and has a Watson factor of {K:.3g}. The "
        f"correlations for petroleum hold from {coldest:g} to {hottest:g} K and {low} to {high}"
    )
