"""What a column needs to know of a mixture."""

from __future__ import annotations

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Sequence

from fmu_src.block import Expr
from fmu_src.errors import InputError

GAS_CONSTANT = 8.31446261815324  # J/(mol K)


class Mixture(ABC):
    """Equilibrium, enthalpy and volume, as CasADi expressions in SI units.

    Compositions are column vectors of mole fractions, in the order of `components`.
    """

    #: The one pressure at which the correlations hold, or None where they follow the pressure.
    fitted_pressure: float | None = None
    #: Where the data came from. Every FMU that embeds them says so.
    credits: tuple[str, ...] = ()

    def __init__(self, components: Sequence[str]) -> None:
        self.components = tuple(components)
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
    def liquid_volume(self, T: Expr, P: Expr, x: Expr) -> Expr:
        """m3/mol."""

    def estimate_ln_k(self, T: Expr, P: Expr, z: Expr) -> Expr:
        """A first guess of `ln_k` that needs no phase compositions."""
        return self.ln_k(T, P, z, z)


def identifier(name: str) -> str:
    """A component's name as FMU variables spell it.

    >>> identifier("cis-2-butene"), identifier("1-propanol")
    ('cis_2_butene', '_1_propanol')
    """
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spelled = re.sub(r"[^A-Za-z0-9_]", "_", plain)
    return spelled if re.match(r"[A-Za-z_]", spelled) else f"_{spelled}"
