"""The [column] tables of the binary and the batch model, and what they describe."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field, PlainValidator

from cosim.case.columns.base_reader import BaseReader, end_pressures
from cosim.case.columns.continuous_reader import ContinuousReader
from cosim.case.columns.table import (
    ContinuousTable,
    FeedTable,
    Fractions,
    PressureEntry,
    StagesTable,
)
from cosim.case.fields import (
    ANY_BASIS,
    Amount,
    ByStage,
    Duty,
    Table,
    Temperature,
    by_stage,
    positive,
    quantity,
    value_or_table,
    whole,
)
from cosim.case.mixtures.reader import read_mixture
from cosim.case.mixtures.table import MixtureEntry
from cosim.case.source import Source
from fmu_src import units
from fmu_src.columns.design import VAPOR_FRACTION_RANGE, Batch, Binary, Column, LinearFlow
from fmu_src.thermo.models.mixture import Mixture
from fmu_src.thermo.models.volatility import ConstantVolatility

MAX_CUTS = 20
#: Of the charge, unless the case says otherwise.
USUAL_HEEL = 0.02

_VOLATILITY: PlainValidator = quantity(units.ONE, 1, 1000, above_low=True)
Volatility = Annotated[float, _VOLATILITY, Field(description="a number above 1")]


class SectionVolatilities(Table):
    rectifying: Volatility
    stripping: Volatility


class BinaryFeedTable(FeedTable):
    vapor_fraction: Annotated[
        float, quantity(units.ONE, *VAPOR_FRACTION_RANGE), Field(description="1 - q")
    ]


class BinaryTable(ContinuousTable):
    model: Literal["binary"]
    relative_volatility: Annotated[
        float | SectionVolatilities,
        value_or_table(_VOLATILITY, SectionVolatilities),
        Field(description="a number above 1, or { rectifying = 2, stripping = 3 }"),
    ]
    components: list[str] | None = None
    boiling_points: dict[str, Temperature] | None = None
    molar_volume: Annotated[float, positive(units.MOLAR_VOLUME)] | None = None
    feeds: Annotated[
        list[BinaryFeedTable], Field(description="at least one [[column.feeds]] table")
    ]  # type: ignore[assignment]
    hydraulics: Literal["constant", "linear"] = "constant"

    def component_names(self) -> list[str]:
        return _names(self.components, [name for f in self.feeds for name in f.composition or ()])


class ChargeTable(Table):
    amount: Amount
    composition: Fractions


class BatchHoldupTable(Table):
    condenser: Annotated[float, quantity(units.MOLE, 0, 1e12)] = 0.0
    trays: Annotated[ByStage, by_stage(units.MOLE, 1e-9, 1e12)] | None = None


class BatchTable(StagesTable):
    model: Literal["batch"]
    charge: Annotated[ChargeTable, Field(description="a table of amount and composition")]
    holdup: Annotated[BatchHoldupTable, Field(description='such as { trays = "0.2 mol" }')]
    reflux_ratio: Annotated[
        float, quantity(units.ONE, 0, 1e9), ANY_BASIS, Field(description="a number")
    ]
    reboiler_duty: Duty
    mixture: MixtureEntry | None = None
    pressure: PressureEntry | None = None
    relative_volatility: Volatility | None = None
    components: list[str] | None = None
    boiling_points: dict[str, Temperature] | None = None
    latent_heats: dict[str, Annotated[float, positive(units.MOLAR_ENERGY)]] | None = None
    heel: Amount | None = None
    cuts: Annotated[int, whole(1, MAX_CUTS)] = 1


def _names(listed: list[str] | None, used: list[str]) -> list[str]:
    """The components: those listed, or else those of the compositions. The light one is first."""
    if listed is not None:
        return listed
    return ["light", "heavy"] if set(used) <= {"light", "heavy"} else list(dict.fromkeys(used))


def _constant_volatility(
    table: BinaryTable | BatchTable, names: list[str], alpha: float, source: Source
) -> ConstantVolatility:
    if len(names) != 2:
        raise source.error(
            ("column", "components"), "expected the names of two components, the light one first"
        )

    def pair(key: str) -> list[float] | None:
        given = getattr(table, key, None)
        if given is not None and sorted(given) != sorted(names):
            raise source.error(
                ("column", key), f"expected a value for {names[0]} and one for {names[1]}"
            )
        return given and [given[name] for name in names]

    boiling, heats = pair("boiling_points"), pair("latent_heats")
    if boiling and boiling[0] > boiling[1] - 0.01:
        message = f"{names[0]} comes first, so it is the light component and must boil lower"
        raise source.error(("column", "boiling_points"), message)
    with source.reading("column", "components"):
        options = {"latent_heats": heats} if heats else {}
        return ConstantVolatility(
            names, alpha, boiling, volume=getattr(table, "molar_volume", None), **options
        )


class BinaryReader(ContinuousReader[BinaryTable]):
    def __init__(self, table: BinaryTable, source: Source) -> None:
        given = table.relative_volatility
        self._alphas = (
            (given, given) if isinstance(given, float) else (given.rectifying, given.stripping)
        )
        names = table.component_names()
        super().__init__(table, source, _constant_volatility(table, names, self._alphas[0], source))

    def binary(self) -> Binary:
        table = self.table
        for name in ("reboiler_duty", "condenser_duty", "heating_temperature"):
            if getattr(table.operating_point, name):
                self._complain(
                    ("operating_point", name), "a binary column has no heat; give boilup"
                )
        if table.operating_point.temperatures:
            message = "a binary column's temperatures only follow its compositions; give a purity"
            self._complain(("operating_point", "temperatures"), message)
        for i, feed in enumerate(table.feeds):
            if feed.pressure:
                self._complain(("feeds", i, "pressure"), "a binary column has no pressures")
        linear: LinearFlow | None = self._linear_flow() if table.hydraulics == "linear" else None
        column = self._column([1.0] * table.stages, hydraulics=linear)
        top_feed = min(feed.stage for feed in column.feeds)
        return Binary(column, [self._alphas[j >= top_feed] for j in range(1, table.stages + 1)])


class BatchReader(BaseReader[BatchTable]):
    def __init__(self, table: BatchTable, source: Source) -> None:
        super().__init__(table, source, self._mixture(table, source))

    @staticmethod
    def _mixture(table: BatchTable, source: Source) -> Mixture:
        simple = [table.relative_volatility, table.latent_heats]
        if (
            table.mixture
            and table.pressure
            and not any([*simple, table.boiling_points, table.components])
        ):
            return read_mixture(table.mixture, source, end_pressures(table.pressure))
        if table.mixture or not table.relative_volatility or not table.latent_heats:
            raise source.error(
                ("column",),
                "give either mixture and pressure, or relative_volatility and latent_heats",
            )
        names = _names(table.components, list(table.charge.composition))
        return _constant_volatility(table, names, table.relative_volatility, source)

    def batch(self) -> Batch:
        table, charge = self.table, self.table.charge.amount
        held = [table.holdup.condenser, *self._tray_holdups(table.holdup.trays)]
        heel = table.heel or USUAL_HEEL * charge
        if charge - sum(held) <= heel:
            self._complain(
                ("charge", "amount"), "must be more than the trays, the condenser and the heel hold"
            )
        if getattr(table.pressure, "drop", None):
            self._complain(("pressure", "drop"), "a batch column takes a fixed pressure profile")
        pressures = (
            self._pressures(table.pressure)
            if table.mixture and table.pressure
            else [1.0] * table.stages
        )
        z = self._composition(table.charge.composition, ("charge", "composition"))
        self._raise_problems()
        column = Column(self.mixture, pressures, [*held, charge - sum(held)], (), ())
        return Batch(column, z, table.reflux_ratio, table.reboiler_duty, heel, table.cuts)
