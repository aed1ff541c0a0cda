"""Components and their pairs, frozen into plain numbers and cached."""

from __future__ import annotations

import contextlib
import functools
import gc
import importlib.metadata
import json
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import casadi as ca

from fmu_src import cache
from fmu_src.block import Expr
from fmu_src.errors import InputError
from fmu_src.thermo.data import library_source
from fmu_src.thermo.models.cubic import Fluid
from fmu_src.thermo.models.curves import Fit
from fmu_src.thermo.models.solution import Pure

PAIR_CREDIT = (
    "Binary interaction parameters: the ChemSep databank of H. Kooijman and R. Taylor, as "
    "distributed with thermo under the Artistic License 2.0."
)
WATER = "7732-18-5"
#: Below this critical temperature a component counts as a gas, K.
GAS = 380


class Chemical:
    """One component. `name` is the user's; without `data`, it is a name or a CAS number."""

    def __init__(self, name: str, data: Mapping[str, Any] | None = None) -> None:
        self.name = name
        self._data = data or _remembered(library_source.look_up, name.strip())
        self.cas: str = self._data["cas"]
        self.common_name: str = self._data["name"]
        #: A warning, if the name may mean something else.
        self.doubt: str = self._data["doubt"]
        self.is_hydrocarbon: bool = self._data["hydrocarbon"]
        self.critical_temperature: float = self._data["critical temperature"] or math.inf
        #: Such as nitrogen, carbon dioxide or hydrogen sulfide.
        self.is_gas = self.critical_temperature < GAS
        #: The user's normal boiling point, if the acentric factor is only estimated from it.
        self.boiling_point: float | None = self._data.get("boiling point to meet")
        #: UNIQUAC's r and q.
        self.size: list[float] | None = self._data["uniquac"]
        self.has_critical_point = all(
            self._data[key] is not None
            for key in ("critical temperature", "critical pressure", "acentric factor")
        )

    def groups(self, version: str) -> dict[int, int]:
        """The count of each UNIFAC subgroup, for "dortmund" or "psrk". Empty if not known."""
        return {int(group): count for group, count in self._data["groups"][version].items()}

    @functools.cached_property
    def pure(self) -> Pure:
        """For a solution. The liquid's enthalpy is the ideal gas's less the latent heat."""
        ln_pressure, gas, latent = map(
            self._fit, ("vapor pressure", "heat capacity", "latent heat")
        )
        low, high = latent.range

        def latent_heat(T: Expr) -> Expr:
            decay = min(latent.slope(-1), 0) / float(latent(high))
            cold = latent.slope(0) * ca.fmin(T - low, 0)
            return (latent(T) + cold) * ca.exp(decay * ca.fmax(T - high, 0))

        ranges = [fit.range for fit in (ln_pressure, gas, latent)]
        return Pure(
            **self._substance((max(r[0] for r in ranges), min(r[1] for r in ranges))),
            ln_volatility=ln_pressure,
            liquid_enthalpy=lambda T: gas(T) - latent_heat(T),
            vapor_enthalpy=gas,
        )

    @functools.cached_property
    def fluid(self) -> Fluid:
        """For an equation of state."""
        gas = self._fit("heat capacity")
        return Fluid(
            **self._substance(gas.range),
            critical_pressure=self._get("critical pressure"),
            acentric_factor=self._get("acentric factor"),
            gas_enthalpy=gas,
        )

    @property
    def molar_mass(self) -> float:
        return float(self._data["mass"])

    def _substance(self, valid: tuple[float, float]) -> dict[str, Any]:
        volume, tension = (
            self._fit(what) if self._data[what] else None
            for what in ("liquid volume", "surface tension")
        )
        return {
            "name": self.name,
            "valid": valid,
            "molar_mass": self.molar_mass,
            "volume": volume,
            "surface_tension": tension,
            "critical_temperature": self.critical_temperature,
        }

    def _fit(self, what: str) -> Fit:
        return Fit(**self._get(what))

    def _get(self, what: str) -> Any:
        if self._data[what] is None:
            advice = self.doubt or "Give data of your own"
            raise InputError(f"the library has no {what} for {self.name}. {advice}")
        return self._data[what]


def credit(chemicals: list[Chemical]) -> str:
    names = ", ".join(f"{each.common_name} ({each.cas})" for each in chemicals)
    return f"Data for {names}: {_versions()}, by C. Bell and contributors, under the MIT licence."


def pair(model: str, first: str, second: str) -> dict[str, float] | None:
    """The library's parameters from one CAS number to another, or None if it has none."""
    if model not in library_source.PAIR_TABLES:
        return None
    table: dict[str, dict[str, float]] = _remembered(
        library_source.pair_table, library_source.PAIR_TABLES[model]
    )
    return table.get(f"{first} {second}")


def predicted_kij(gas: str, other: str) -> float | None:
    """By CAS numbers."""
    table: dict[str, float] = _remembered(library_source.predicted_kij, gas)
    return table.get(other)


def unifac_table(version: str) -> Any:
    return _remembered(library_source.unifac_table, version)


def common_names() -> list[str]:
    """To offer in place of a misspelt one."""
    return list(_remembered(library_source.common_names, ""))


@functools.cache
def _remembered(function: Callable[[str], Any], argument: str) -> Any:
    def build(entry: Path) -> None:
        with _without_garbage_collection():
            data = function(argument)
        (entry / "data.json").write_text(json.dumps(data), encoding="utf-8")

    files = ("data/library_source.py", "models/curves.py", "data/names.py")
    code = ((Path(__file__).parents[1] / name).read_bytes() for name in files)
    entry = cache.cached(cache.digest(function.__name__, argument, _versions(), *code), build)
    return json.loads((entry / "data.json").read_text(encoding="utf-8"))


@contextlib.contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """It would search the library's tables over and over as they load, for a third of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.cache
def _versions() -> str:
    return " and ".join(f"{p} {importlib.metadata.version(p)}" for p in ("thermo", "chemicals"))
