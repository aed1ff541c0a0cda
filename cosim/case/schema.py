"""A whole case file, read and checked entry by entry."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from cosim.case.block_tables import BlockTable, FmuPlantTable
from cosim.case.columns.binary_and_batch import BatchTable, BinaryTable
from cosim.case.columns.table import MulticomponentTable
from cosim.case.fields import (
    NAME,
    UNKNOWN_KEY,
    Context,
    Period,
    Table,
    Time,
    context,
    failure,
    problems,
    quantity,
    tagged,
)
from cosim.case.link_tables import ModbusTable, PlcTable
from cosim.case.source import CaseError, Key, Source, UnknownKey, spell
from cosim.case.tag_table import Statuses, TagEntry, TimeZone
from cosim.case.units.quantities import CaseUnits, describe
from cosim.common.messages import quote
from fmu_src import units
from fmu_src.block import TOLERANCE_RANGE
from fmu_src.errors import InputError

DEFAULT_ROWS = 200
MAX_CONTROLLERS = 100
MAX_EVENTS = 10_000
MAX_CONNECTIONS = 100
_GROUPS = ("plants", "controllers", "instruments", "estimators")
NAME_RULE = "must start with a letter and have at most 60 letters, digits and underscores"
#: Our own FMUs, and the names that Windows keeps for devices.
RESERVED_NAMES = re.compile(r"column|events|con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


class ConnectionTable(Table):
    """It joins two plants."""

    source: Annotated[
        str, Field(alias="from", description='a product such as "column.bottoms", or a signal')
    ]
    target: Annotated[
        str, Field(alias="to", description='a feed such as "second.feed[1]", or an input')
    ]
    sample_time: Period | None = None


class ConditionTable(Table):
    signal: Annotated[str, Field(description='such as "column.bottoms.x.ethanol"')]
    below: Any = None
    above: Any = None


class EventTable(Table):
    at: Time | None = None
    when: ConditionTable | None = None
    set: Annotated[str, Field(description='what changes, such as "column.feed[1].flow"')]
    to: Any = None
    by: Any = None
    over: Time = 0.0

    @model_validator(mode="after")
    def _has_a_cause(self) -> Self:
        if self.at is None and self.when is None:
            when = 'when = { signal = "column.base.level", above = "1 m" }'
            raise failure((("at",), f"missing; expected {describe(units.SECOND)}, or {when}"))
        return self


class SimulationTable(Table):
    stop_time: Period
    output_interval: Period | None = None
    tolerance: Annotated[float, quantity(units.ONE, *TOLERANCE_RANGE)] | None = None
    stop_when: list[ConditionTable] = Field(default_factory=list)
    start_from: str | None = None
    inputs: str | None = None
    tags: dict[str, TagEntry] = Field(default_factory=dict)
    bad_values: Literal["refuse", "bridge"] = "refuse"
    good_status: Statuses = ()
    date_order: Literal["d/m/y", "m/d/y", "y/m/d"] | None = None
    time_zone: TimeZone | None = None
    integrator: Literal["default", "asirk"] = "default"

    @property
    def interval(self) -> float:
        return self.output_interval or self.stop_time / DEFAULT_ROWS


class ExportTable(Table):
    inputs: list[str] = Field(default_factory=list)
    outputs: list[str] | None = None
    locals: bool = True

    @property
    def chooses_ports(self) -> bool:
        return self.model_fields_set != {"locals"}


def _block_in(group: str) -> PlainValidator:
    def read(value: object, info: ValidationInfo) -> object:
        tables, entries = context(info).tables, value if isinstance(value, dict) else {}
        kind = str(entries.get("type"))
        if group == "controllers" and kind in tables("instruments", entries):
            raise ValueError(f'type = "{kind}" belongs in an [instruments.<name>] table')
        return tagged("type", tables(group, entries)).func(value, info)  # type: ignore[call-arg]

    return PlainValidator(read)


PlantTable = Annotated[
    MulticomponentTable | BinaryTable | BatchTable | FmuPlantTable,
    tagged(
        "model",
        {
            "multicomponent": MulticomponentTable,
            "binary": BinaryTable,
            "batch": BatchTable,
            "fmu": FmuPlantTable,
        },
    ),
]


class CaseTable(Table):
    # Results are shown in the first unit read for each quantity, so the order here matters.
    title: str | None = None
    extends: None = None
    simulation: SimulationTable | None = None
    column: Annotated[
        PlantTable,
        Field(description='a [column] table, or extends = "..." to take one from another case'),
    ]
    plants: dict[str, PlantTable] = Field(default_factory=dict)
    connections: list[ConnectionTable] = Field(default_factory=list)
    controllers: dict[str, Annotated[BlockTable, _block_in("controllers")]] = Field(
        default_factory=dict
    )
    instruments: dict[str, Annotated[BlockTable, _block_in("instruments")]] = Field(
        default_factory=dict
    )
    estimators: dict[str, Annotated[BlockTable, _block_in("estimators")]] = Field(
        default_factory=dict
    )
    events: list[EventTable] = Field(default_factory=list)
    export: ExportTable | None = None
    modbus: ModbusTable | None = None
    plc: PlcTable | None = None

    def blocks(self) -> dict[str, BlockTable]:
        return self.controllers | self.instruments

    def all_plants(self) -> dict[str, PlantTable]:
        return {"column": self.column} | self.plants

    def key_of(self, name: str) -> Key:
        if name == "column":
            return (name,)
        return next((group, name) for group in _GROUPS if name in getattr(self, group))

    def sample_times(self) -> dict[Key, float]:
        """All that the case gives."""
        tables = {(g, name): table for g in _GROUPS for name, table in getattr(self, g).items()}
        loops = {
            (*key, "loops", name): loop
            for key, table in tables.items()
            for name, loop in getattr(table, "loops", {}).items()
        }
        connections = {("connections", i): table for i, table in enumerate(self.connections)}
        everything = (*tables.items(), *loops.items(), *connections.items())
        return {
            (*key, "sample_time"): period
            for key, table in everything
            if (period := getattr(table, "sample_time", None))
        }

    @field_validator(*_GROUPS, "connections", "events", mode="before")
    @classmethod
    def _few_enough(cls, entries: Any, info: ValidationInfo) -> Any:
        limits = {"events": MAX_EVENTS, "connections": MAX_CONNECTIONS}
        limit = limits.get(str(info.field_name), MAX_CONTROLLERS)
        if isinstance(entries, dict | list) and len(entries) > limit:
            raise ValueError(f"has {len(entries)} entries; the limit is {limit}")
        return entries

    @field_validator(*_GROUPS)
    @classmethod
    def _named_well(cls, controllers: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        """A controller's name becomes a file's name and a C identifier."""
        seen = {n.lower(): f"the {g[:-1]} {n}" for g in _GROUPS for n in info.data.get(g, {})}
        for name in controllers:
            if not NAME.fullmatch(name):
                whose = "plant" if info.field_name == "plants" else "controller"
                raise failure(((name,), f"a {whose}'s name {NAME_RULE}"))
            if RESERVED_NAMES.fullmatch(name):
                raise failure(((name,), "this name is reserved; choose another"))
            if (twin := seen.setdefault(name.lower(), name)) != name:
                raise failure(((name,), f"would share a file's name with {twin}"))
        return controllers


@dataclass(frozen=True)
class Case:
    table: CaseTable
    source: Source
    units: CaseUnits
    #: The plant that is being read or studied.
    plant_name: str = "column"

    def about_plant(self, name: str) -> Case:
        """An error at an entry of [column] is then reported at that plant's own."""
        if name not in (plants := self.table.all_plants()):
            raise InputError(f"the case has no plant {quote(name)}; it has {', '.join(plants)}")
        source = self.source.with_column_at(self.table.key_of(name))
        return replace(self, source=source, plant_name=name)

    @property
    def plant_table(self) -> PlantTable:
        return self.table.all_plants()[self.plant_name]

    @property
    def plant_key(self) -> str:
        """Its table, as an override names it."""
        return spell(self.table.key_of(self.plant_name))

    @property
    def title(self) -> str:
        return self.table.title or self.source.name

    def error(self, key: Key, message: str) -> InputError:
        return self.source.error(key, message)


def check_case(source: Source, tables: Callable[..., Mapping[str, type[Table]]]) -> Case:
    """`tables` is as in `Context`."""
    chosen = CaseUnits()
    try:
        return Case(
            CaseTable.model_validate(source.data, context=Context(chosen, tables)), source, chosen
        )
    except ValidationError as error:
        unknown = any(detail["type"] == UNKNOWN_KEY for detail in error.errors())
        raise source.errors(problems(error), UnknownKey if unknown else CaseError) from None
