"""The [column] table of a multicomponent case."""

from __future__ import annotations

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from cosim.case.fields import (
    Amount,
    Area,
    Duty,
    Flow,
    Fraction,
    Pressure,
    Ratio,
    Table,
    one_or_many,
    quantity,
    value_or_table,
    whole,
)
from cosim.case.mixture_table import MixtureEntry
from cosim.case.source import Key, Source
from cosim.wording import nearest, quote
from fmu_src import units
from fmu_src.columns.design import Column, Feed
from fmu_src.columns.feeds import SUM_TOLERANCE, TEMPERATURE_RANGE
from fmu_src.columns.operating_point import Specification
from fmu_src.thermo.mixture import Mixture, identifier

MAX_STAGES = 1000
MAX_FEEDS = 20

Fractions = Annotated[
    dict[str, Fraction],
    Field(description="mole fractions, such as { propane = 0.4, butane = 0.6 }"),
]
StageNumber = Annotated[int, whole(-(10**6), 10**6), Field(description="a stage's number")]


class FeedTable(Table):
    stage: StageNumber
    flow: Flow
    composition: Fractions
    temperature: Annotated[float, quantity(units.KELVIN, *TEMPERATURE_RANGE)] | None = None
    vapor_fraction: Fraction | None = None
    pressure: Pressure | None = None


class PressureTable(Table):
    top: Pressure
    bottom: Pressure


class HoldupTable(Table):
    condenser: Amount
    trays: Annotated[
        float | list[float],
        one_or_many(units.MOLE, 1e-9, 1e12),
        Field(description='the holdup of each tray, such as "14 kmol"'),
    ]
    reboiler: Amount


class VesselTable(Table):
    area: Area


class OperatingPointTable(Table):
    reflux: Flow | None = None
    reflux_ratio: Ratio | None = None
    reboiler_duty: Duty | None = None
    boilup: Flow | None = None
    boilup_ratio: Ratio | None = None
    distillate: Flow | None = None
    bottoms: Flow | None = None
    vent: Flow | None = None
    condenser_duty: Duty | None = None


class MulticomponentTable(Table):
    model: Literal["multicomponent"]
    mixture: MixtureEntry
    stages: Annotated[
        int, whole(2, MAX_STAGES), Field(description="their number, with condenser and reboiler")
    ]
    condenser: Literal["total", "partial"] = "total"
    pressure: Annotated[
        float | PressureTable,
        value_or_table(quantity(units.PASCAL, 1, 1e9), PressureTable),
        Field(description='a pressure such as "2 bar", or { top = "2 bar", bottom = "2.2 bar" }'),
    ]
    feeds: Annotated[list[FeedTable], Field(description="at least one [[column.feeds]] table")]
    holdup: Annotated[HoldupTable, Field(description="a table of condenser, trays and reboiler")]
    operating_point: Annotated[
        OperatingPointTable,
        Field(description="a table such as { reflux_ratio = 2, distillate = ... }"),
    ]
    level_control: Literal["perfect", "external"] = "perfect"
    drum: VesselTable | None = None
    base: VesselTable | None = None
    outputs: list[str] = Field(default_factory=list)


class ColumnReader:
    """Checks a table's entries against each other, and makes a `Column` of them."""

    def __init__(self, table: MulticomponentTable, source: Source) -> None:
        self.table = table
        self.source = source
        self.mixture: Mixture = table.mixture
        self._problems: list[tuple[Key, str]] = []

    def column(self) -> Column:
        table = self.table
        column = Column(
            mixture=self.mixture,
            pressures=self._pressures(),
            holdups=self._holdups(),
            feeds=self._feeds(),
            operating_point=self._operating_point(),
            condenser=table.condenser,
            level_control=table.level_control,
            drum_area=table.drum.area if table.drum else None,
            base_area=table.base.area if table.base else None,
        )
        if self._problems:
            raise self.source.errors(self._problems)
        return column

    def _complain(self, key: Key, message: str) -> None:
        self._problems.append((("column", *key), message))

    def _pressures(self) -> list[float]:
        given = self.table.pressure
        top, bottom = (given, given) if isinstance(given, float) else (given.top, given.bottom)
        if bottom < top:
            self._complain(("pressure",), "the bottom's must not be below the top's")
        return list(np.linspace(top, bottom, self.table.stages).tolist())

    def _holdups(self) -> list[float]:
        given = self.table.holdup
        return [given.condenser, *self._by_tray(given.trays, ("holdup", "trays")), given.reboiler]

    def _by_tray(self, given: float | list[float], key: Key) -> list[float]:
        trays = self.table.stages - 2
        if isinstance(given, list) and len(given) != trays:
            self._complain(
                key,
                f"has {len(given)} values, but {trays + 2} stages have {trays} trays between the "
                "condenser and the reboiler. Give one value for each, or a single value for all",
            )
        return given if isinstance(given, list) else [given] * trays

    def _stage(self, stage: int, key: Key, first: int) -> int:
        last = self.table.stages
        if not first <= stage <= last:
            self._complain(
                key,
                f"expected a stage from {first} to {last}, not {stage}. The condenser is stage 1 "
                f"and the reboiler stage {last}",
            )
        return stage

    def _feeds(self) -> list[Feed]:
        tables = self.table.feeds
        if not 1 <= len(tables) <= MAX_FEEDS:
            self._complain(("feeds",), f"a column takes 1 to {MAX_FEEDS} feeds, not {len(tables)}")
        elif sum(feed.flow for feed in tables) < 1e-12:
            self._complain(("feeds", 0, "flow"), "a steady state needs a feed flow above zero")
        feeds = []
        for i, feed in enumerate(tables[:MAX_FEEDS]):
            if (feed.temperature is None) == (feed.vapor_fraction is None):
                self._complain(("feeds", i), "give exactly one of temperature and vapor_fraction")
            stage = self._stage(feed.stage, ("feeds", i, "stage"), first=2)
            z = self._composition(feed.composition, ("feeds", i, "composition"))
            feeds.append(
                Feed(stage, feed.flow, z, feed.temperature, feed.vapor_fraction, feed.pressure)
            )
        return feeds

    def _component(self, name: str, key: Key) -> int | None:
        exact, spelled = self.mixture.identifiers, identifier(name.strip())
        for names, wanted in ((exact, spelled), ([n.lower() for n in exact], spelled.lower())):
            if wanted in names:
                return list(names).index(wanted)
        hint = nearest(name, self.mixture.components)
        self._complain((*key, name), f"the mixture has no component {quote(name)}. {hint}")
        return None

    def _composition(self, fractions: dict[str, float], key: Key) -> list[float]:
        z: dict[int | None, float] = {}
        for name, fraction in fractions.items():
            if (i := self._component(name, key)) is not None and i in z:
                self._complain((*key, name), f"{self.mixture.components[i]} is given twice")
            z[i] = fraction
        total = sum(fractions.values())
        if abs(total - 1) > SUM_TOLERANCE * (1 + 1e-6):
            self._complain(key, f"the mole fractions sum to {total:.7g}; they must sum to 1")
        return [z.get(i, 0.0) / (total or 1) for i in range(len(self.mixture.components))]

    def _operating_point(self) -> list[Specification]:
        entries: dict[str, Any] = self.table.operating_point.model_dump(exclude_none=True)
        specs = [Specification(name, value) for name, value in entries.items()]
        key, partial = ("operating_point",), self.table.condenser == "partial"
        if not partial and "vent" in entries:
            self._complain((*key, "vent"), 'only a column with condenser = "partial" has a vent')
        elif len(specs) != 2 + partial:
            self._complain(
                key,
                f"a column with a {self.table.condenser} condenser takes {2 + partial} "
                f"specifications, not {len(specs)}. "
                f"The choices are: {', '.join(OperatingPointTable.model_fields)}",
            )
        for name, value in entries.items():
            if value == 0 and name not in (("vent", "distillate") if partial else ()):
                self._complain((*key, name), "must be above zero for a steady state")
        return specs
