"""What a column needs to know of a mixture."""

from __future__ import annotations

import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from fmu_src.block import Array, Expr
from fmu_src.errors import InputError
from fmu_src.thermo.models.curves import Curve

GAS_CONSTANT = 8.31446261815324  # J/(mol K)
#: Stands in for an unknown liquid volume, where a level is only relative to its start, m3/mol.
NOMINAL_VOLUME = 1e-4
#: That of most organic liquids, N/m.
NOMINAL_TENSION = 0.02


@dataclass(frozen=True, kw_only=True)
class Substance:
    """What every kind of mixture knows of a component."""

    name: str
    valid: tuple[float, float] = (0.0, math.inf)  #: the temperatures that its data cover
    molar_mass: float | None = None  #: kg/mol
    volume: Curve | None = None  #: of the liquid, m3/mol
    critical_temperature: float = math.inf  #: where it is not known
    surface_tension: Curve | None = None  #: N/m


class Phase(NamedTuple):
    Z: Expr
    ln_phi: Expr
    departure: Expr  #: of the enthalpy from the ideal gas's


class Mixture(ABC):
    """Equilibrium, enthalpy and volume, as CasADi expressions in SI units.

    Compositions are column vectors of mole fractions, in the order of `components`.
    """

    #: The one pressure at which the correlations hold, or None where they follow the pressure.
    fitted_pressure: float | None = None
    #: Whether `ln_k` uses y, which makes equilibrium implicit.
    k_depends_on_vapor = False
    #: Of the components, if the model knows of a critical point.
    critical_pressures: Sequence[float] = ()
    critical_temperatures: Sequence[float] = ()
    #: Where the data came from. Every FMU that embeds them says so.
    credits: tuple[str, ...] = ()
    #: What was assumed without the user's word.
    assumptions: tuple[str, ...] = ()
    #: The names of its models in a case, and where each pair's parameters came from.
    model = vapor_model = ""
    pair_sources: Mapping[tuple[int, int], str] = {}
    #: Whether it has activity coefficients.
    is_nonideal = False
    #: The components that follow Henry's law.
    dissolved: Sequence[int] = ()

    def __init__(self, substances: Sequence[Substance]) -> None:
        self.substances = tuple(substances)
        self.components = components = tuple(each.name for each in substances)
        self.identifiers = tuple(identifier(name) for name in components)
        for i, name in enumerate(self.identifiers):
            if (first := self.identifiers.index(name)) < i:
                raise InputError(
                    f"the components {components[first]!r} and {components[i]!r} would both be "
                    f"called {name} in the FMU's variables; rename or remove one"
                )

    @abstractmethod
    def ln_k(self, T: Expr, P: Expr, x: Expr, y: Expr) -> Expr:
        """ln(y/x) of each component at equilibrium."""

    @abstractmethod
    def liquid_enthalpy(self, T: Expr, P: Expr, x: Expr) -> Expr:
        """J/mol."""

    @abstractmethod
    def vapor_enthalpy(self, T: Expr, P: Expr, y: Expr) -> Expr:
        """J/mol, from the same datum as the liquid's."""

    @abstractmethod
    def gas_enthalpy(self, T: Expr, y: Expr) -> Expr:
        """Of the ideal gas, J/mol."""

    @abstractmethod
    def vapor_at(self, T: Expr, density: Expr, y: Expr) -> Phase:
        """A vapor of so many mol/m3. Its pressure is Z density R T."""

    @abstractmethod
    def liquid_at(self, T: Expr, P: Expr, x: Expr) -> tuple[Expr, Expr]:
        """ln of each fugacity over its mole fraction, and the enthalpy. Both go on smoothly where
        the liquid could not exist.
        """

    def surface_tension(self, T: Expr, x: Expr) -> Expr:
        curves = (each.surface_tension for each in self.substances)
        return ca.dot(x, ca.vertcat(*(curve(T) if curve else NOMINAL_TENSION for curve in curves)))

    def liquid_volume(self, T: Expr, P: Expr, x: Expr) -> Expr:
        """m3/mol, with no volume of mixing."""
        volumes = (each.volume(T) if each.volume else NOMINAL_VOLUME for each in self.substances)
        return ca.dot(x, ca.vertcat(*volumes))

    def vapor_volume(self, T: Expr, P: Expr, y: Expr) -> Expr:
        return GAS_CONSTANT * T / P

    def volume_ratio(self, T: Expr, P: Expr, x: Expr, y: Expr) -> Expr:
        """Falls to one at a critical point, in a model that has one."""
        return math.inf

    def ln_activity_coefficients(self, T: Expr, P: Expr, x: Expr) -> Expr | None:
        """In the liquid, up to a constant for each component. None if it can never split."""
        return None

    def gas_saturation(self, T: Expr, x: Expr) -> Expr:
        """Reaches one where the dissolved gases would condense as a liquid of their own."""
        return 0

    @property
    def molar_masses(self) -> Array:
        """NaN where one is not known."""
        return np.array([each.molar_mass for each in self.substances], float)

    def molar_mass(self, x: Expr) -> Expr:
        return ca.dot(x, ca.DM(self.molar_masses))

    def without_mass(self) -> list[str]:
        """The components whose molar mass is not known."""
        return [each.name for each in self.substances if not each.molar_mass]

    def without_volume(self) -> list[str]:
        """The components whose liquid volume is not known."""
        return [each.name for each in self.substances if each.volume is None]

    def gases(self, limit: float) -> list[int]:
        """Those that are dissolved, or critical below `limit` and far below the heaviest."""
        critical = [each.critical_temperature for each in self.substances]
        limit = min(limit, max(critical) / 1.5)
        return [i for i, Tc in enumerate(critical) if Tc < limit or i in self.dissolved]

    def by_volatility(self, P: float) -> list[int]:
        """The components' numbers, the lightest first, each judged alone at 350 K."""
        pure = ca.DM.eye(len(self.components))
        ln_k = [
            self.estimate_ln_k(ca.SX(350), P, ca.densify(pure[:, i]))[i]
            for i in range(pure.size1())
        ]
        return list(np.argsort(-ca.evalf(ca.vertcat(*ln_k)).full().ravel()).tolist())

    def estimate_ln_k(self, T: Expr, P: Expr, z: Expr) -> Expr:
        """A first guess of `ln_k` that needs no phase compositions."""
        return self.ln_k(T, P, z, z)


def mole_fractions(by_mass: Array, molar_masses: Array) -> Array:
    """The last axis is the component's. With the reciprocal masses, it gives mass fractions."""
    moles = by_mass / molar_masses
    return np.asarray(moles / moles.sum(axis=-1, keepdims=True))


def identifier(name: str) -> str:
    """A component's name as FMU variables spell it.

    >>> identifier("cis-2-butene"), identifier("1-propanol")
    ('cis_2_butene', '_1_propanol')
    """
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spelled = re.sub(r"[^A-Za-z0-9_]", "_", plain)
    return spelled if re.match(r"[A-Za-z_]", spelled) else f"_{spelled}"
