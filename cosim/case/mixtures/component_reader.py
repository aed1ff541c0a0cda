"""A component from the data that a case gives for it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import casadi as ca
import numpy as np

from cosim.case.mixtures.table import MAX_KNOTS, AntoineTable, ComponentTable
from cosim.case.source import Key, Source
from cosim.common.messages import nearest, quote
from fmu_src.block import Array, Expr
from fmu_src.errors import InputError
from fmu_src.thermo.data import pseudo_components
from fmu_src.thermo.data.library import Chemical
from fmu_src.thermo.data.library_source import DATUM
from fmu_src.thermo.models import curves
from fmu_src.thermo.models.mixture import identifier
from fmu_src.thermo.models.solution import Pure

#: The entries that may give a component's volatility, by the model that takes each.
VOLATILITY = {"polynomial": "ln_k", "table": "k"}
GRAVITIES = ("density", "specific_gravity", "api_gravity")
CONSTANTS = {"critical_temperature", "critical_pressure", "acentric_factor", "boiling_point"}
CONSTANTS |= set(GRAVITIES)
SIZES = {"r", "q"}


def position(name: str, components: Sequence[str]) -> int | None:
    """Of a component, given by its name or its identifier, in any letter case."""
    exact, spelled = [identifier(each) for each in components], identifier(name.strip())
    for names, wanted in ((exact, spelled), ([each.lower() for each in exact], spelled.lower())):
        if wanted in names:
            return names.index(wanted)
    return None


def no_such_component(name: str, components: Sequence[str]) -> str:
    return f"the mixture has no component {quote(name)}. {nearest(name, components)}"


class ComponentReader:
    """`key` is that of its table, within the mixture's."""

    def __init__(self, name: str, data: ComponentTable, key: Key, source: Source) -> None:
        self.name, self.data, self.key, self.source = name, data, key, source
        #: Whether it is given by critical constants, or as a petroleum cut.
        self.by_constants = bool(data.model_fields_set & CONSTANTS)
        #: Whether all but UNIQUAC's sizes is left to the library.
        self.only_sizes = bool(data.r) and data.model_fields_set <= SIZES

    def _error(self, message: str, *key: str | int) -> InputError:
        return self.source.error(("column", "mixture", *key), message)

    def size(self) -> list[float] | None:
        r, q = self.data.r, self.data.q
        if (r is None) != (q is None):
            raise self._error("give both r and q", *self.key)
        return [r, q] if r and q else None

    def chemical(self) -> Chemical:
        data, given = self.data, self.data.model_fields_set
        if others := sorted(given - CONSTANTS - SIZES - {"molar_mass", "heat_capacity"}):
            message = (
                "does not go with critical constants or a boiling_point; give one or the other"
            )
            raise self._error(message, *self.key, others[0])
        if len(given & set(GRAVITIES)) > 1:
            raise self._error(f"give only one of {', '.join(GRAVITIES)}", *self.key)
        gravity = data.specific_gravity
        if data.density:
            gravity = data.density / pseudo_components.WATER_DENSITY
        if data.api_gravity is not None:
            gravity = 141.5 / (131.5 + data.api_gravity)
        values = pseudo_components.Constants(
            data.critical_temperature,
            data.critical_pressure,
            data.acentric_factor,
            data.molar_mass,
            data.boiling_point,
            gravity,
            data.heat_capacity,
        )
        with self.source.reading("column", "mixture", *self.key):
            return pseudo_components.chemical(self.name, values)

    def pure(self, model: str | None) -> Pure:
        key, data, wanted = self.key, self.data, VOLATILITY.get(model or "", "antoine")
        for name in ("antoine", *VOLATILITY.values()):
            if (getattr(data, name) is None) == (name == wanted):
                subject = f'model = "{model}"' if model else "a mixture with no model"
                raise self._error(f"{subject} takes {wanted} for each component", *key, name)
        ranges = [data.range] if data.range else []
        if data.range is not None and (len(data.range) != 2 or data.range[0] >= data.range[1]):
            raise self._error("expected a lower and a higher temperature", *key, "range")
        if data.antoine:
            volatility = _antoine(data.antoine)
        elif data.ln_k is not None:
            volatility = curves.reciprocal_polynomial(data.ln_k)
        else:
            if min(data.k or [0]) <= 0:
                raise self._error("K-values must be above zero", *key, "k")
            volatility = self._spline(data.temperatures, np.log(data.k or []), (*key, "k"), ranges)
        liquid, vapor = self._enthalpies(data, key, ranges)
        return Pure(
            name=self.name,
            valid=(
                max((r[0] for r in ranges), default=0),
                min((r[-1] for r in ranges), default=math.inf),
            ),
            molar_mass=data.molar_mass,
            volume=curves.polynomial([data.molar_volume]) if data.molar_volume else None,
            ln_volatility=volatility,
            liquid_enthalpy=liquid,
            vapor_enthalpy=vapor,
        )

    def _enthalpies(
        self, data: ComponentTable, key: Key, ranges: list[list[float]]
    ) -> list[curves.Curve]:
        tables = {"liquid_enthalpy": data.liquid_enthalpy, "vapor_enthalpy": data.vapor_enthalpy}
        if data.latent_heat and not any(tables.values()):
            start = -data.heat_capacity * DATUM
            return [
                curves.polynomial([start + x, data.heat_capacity]) for x in (0, data.latent_heat)
            ]
        found = []
        for name, table in tables.items():
            if not table or data.latent_heat:
                raise self._error(
                    "give liquid_enthalpy and vapor_enthalpy, or else latent_heat", *key
                )
            if (table.coefficients is None) == (table.values is None):
                raise self._error("give exactly one of coefficients and values", *key, name)
            numbers = np.array(table.coefficients or table.values) / table.unit.factor
            if table.coefficients:
                found.append(curves.polynomial(numbers.tolist()))
            else:
                knots = data.enthalpy_temperatures or data.temperatures
                found.append(self._spline(knots, numbers, (*key, name), ranges))
        return found

    def _spline(
        self, knots: object, values: Array, key: Key, ranges: list[list[float]]
    ) -> curves.Curve:
        if not isinstance(knots, list) or len(knots) != len(values):
            raise self._error(f"its {len(values)} values need as many temperatures", *key)
        if not 2 <= len(knots) <= MAX_KNOTS or min(np.diff(knots)) <= 0:
            raise self._error(f"a table needs 2 to {MAX_KNOTS} temperatures, in rising order", *key)
        ranges.append(knots)
        return curves.cubic_spline(knots, values.tolist())


def _antoine(table: AntoineTable) -> curves.Curve:
    base = math.log(10) if table.log == "log10" else 1.0

    def ln_pressure(T: Expr) -> Expr:
        above_pole = ca.fmax(table.temperature_unit.show(T) + table.c, 1)
        return base * (table.a - table.b / above_pole) - math.log(table.pressure_unit.factor)

    return ln_pressure
