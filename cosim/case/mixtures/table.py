"""The `mixture` entry of a column: a bundled mixture's name, or a table."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, field_validator

from cosim.case.fields import (
    Number,
    Numbers,
    Pressure,
    Table,
    Temperature,
    one_or_many,
    positive,
    quantity,
    unit_of,
    value_or_table,
)
from cosim.common.messages import nearest, quote
from fmu_src import units
from fmu_src.thermo.data.carling import DepropanizerMixture
from fmu_src.units import Display

BUNDLED = {"carling-depropanizer": DepropanizerMixture}
Model = Literal[
    "ideal", "wilson", "nrtl", "uniquac", "unifac", "peng-robinson", "srk", "polynomial", "table"
]
MAX_COMPONENTS = 30
MAX_KNOTS = 100

Temperatures = Annotated[Any, one_or_many(units.KELVIN, 1, 5000)]


class AntoineTable(Table):
    """log p = a - b / (T + c)"""

    a: Number
    b: Number
    c: Number
    log: Annotated[Literal["ln", "log10"], Field(description='"ln" or "log10"')]
    pressure_unit: Annotated[Display, unit_of(units.PASCAL), Field(description='such as "mmHg"')]
    temperature_unit: Annotated[Display, unit_of(units.KELVIN), Field(description='"K" or "degC"')]


class EnthalpyTable(Table):
    unit: Annotated[Display, unit_of(units.MOLAR_ENERGY), Field(description='such as "kJ/kmol"')]
    coefficients: Numbers | None = None
    values: Numbers | None = None


class ComponentTable(Table):
    antoine: AntoineTable | None = None
    ln_k: Numbers | None = None
    k: Numbers | None = None
    temperatures: Temperatures = None
    enthalpy_temperatures: Temperatures = None
    liquid_enthalpy: EnthalpyTable | None = None
    vapor_enthalpy: EnthalpyTable | None = None
    latent_heat: Annotated[float, positive(units.MOLAR_ENERGY)] | None = None
    heat_capacity: Annotated[float, quantity(units.MOLAR_ENERGY / units.KELVIN)] = 0.0
    range: list[Temperature] | None = None
    molar_volume: Annotated[float, positive(units.MOLAR_VOLUME)] | None = None
    molar_mass: Annotated[float, positive(units.MOLAR_MASS)] | None = None
    r: Annotated[float, positive(units.ONE, 1000)] | None = None
    q: Annotated[float, positive(units.ONE, 1000)] | None = None
    critical_temperature: Temperature | None = None
    critical_pressure: Annotated[float, quantity(units.PASCAL, 1e5, 1e8)] | None = None
    acentric_factor: Annotated[float, quantity(units.ONE, -0.4, 2.5)] | None = None
    boiling_point: Temperature | None = None
    density: Annotated[float, quantity(units.DENSITY, 450, 1400)] | None = None
    specific_gravity: Annotated[float, quantity(units.ONE, 0.45, 1.4)] | None = None
    api_gravity: Annotated[float, quantity(units.ONE, -25, 180)] | None = None


class HenryTable(Table):
    """ln H = a + b / T + c ln T + d T"""

    a: Number
    b: Number = 0.0
    c: Number = 0.0
    d: Number = 0.0
    unit: Annotated[Display, unit_of(units.PASCAL), Field(description='of H, such as "bar"')]


class PairTable(Table):
    components: Annotated[list[str], Field(description="the names of two components")]
    kij: Annotated[float, quantity(units.ONE, -1, 1)] | None = None
    a: Numbers | None = None
    b: list[Any] | None = None
    energies: list[Any] | None = None
    alpha: Annotated[float, quantity(units.ONE, -2, 2)] | None = None
    henry: HenryTable | None = None


class MixtureTable(Table):
    components: Annotated[list[str], Field(description='names, such as ["ethanol", "water"]')]
    model: Model | None = None
    vapor: Literal["ideal", "peng-robinson", "dimerising"] | None = None
    pressure: Pressure | None = None
    data: dict[str, ComponentTable] = Field(default_factory=dict)
    pairs: list[PairTable] = Field(default_factory=list)
    missing_pairs: Literal["estimate", "zero", "refuse", "error"] = "estimate"

    @field_validator("components")
    @classmethod
    def _few_enough(cls, names: list[str]) -> list[str]:
        if not 2 <= len(names) <= MAX_COMPONENTS:
            raise ValueError(f"a mixture has 2 to {MAX_COMPONENTS} components, not {len(names)}")
        if not all(0 < len(name.strip()) <= 100 for name in names):
            raise ValueError("a component's name has 1 to 100 characters")
        return [name.strip() for name in names]


def _bundled(value: object, _: object) -> str:
    if not isinstance(value, str) or value not in BUNDLED:
        raise ValueError(
            f"there is no bundled mixture {quote(value)}. {nearest(str(value), BUNDLED)} "
            'For your own, write { components = ["ethanol", "water"] }'
        )
    return value


MixtureEntry = Annotated[
    str | MixtureTable,
    value_or_table(PlainValidator(_bundled), MixtureTable),
    Field(description='a table such as { components = ["ethanol", "water"] }'),
]
