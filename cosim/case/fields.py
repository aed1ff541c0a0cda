"""The kinds of entry that case files are made of, as pydantic types that explain their errors."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Final, NamedTuple, Self, TypeAlias

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from cosim.case.source import Key
from cosim.case.units.quantities import (
    BY_VOLUME,
    CaseUnits,
    describe,
    fraction_basis,
    is_mass_flow,
    parse,
    parse_unit,
)
from cosim.common.messages import closest, nearest, quote
from fmu_src import units
from fmu_src.columns.feeds import TEMPERATURE_RANGE
from fmu_src.units import Unit

#: Of a plant, a controller or a loop. It becomes a file's name and a C identifier.
NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,59}")
MAX_LIST = 10_000
UNKNOWN_KEY: Final = "unknown_key"
_EXPECTED = {
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
}


class Table(BaseModel):
    """A table of a case file. A field's description completes "expected ..."."""

    model_config = ConfigDict(strict=True, frozen=True, extra="ignore", defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _explain(cls, data: Any, handler: Callable[[Any], Self]) -> Self:
        """Report unknown keys too, each with the nearest valid one, along with all other faults."""
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        unknown = [str(key) for key in data if key not in fields] if isinstance(data, dict) else []
        found = [
            _detail((key,), f"unknown key. {nearest(key, fields)}", UNKNOWN_KEY)
            for key in unknown[:100]
        ]
        misspelt = {closest(key, fields) for key in unknown[:100]}
        try:
            table = handler(data)
        except ValidationError as error:
            for detail in error.errors():
                key = detail["loc"]
                if detail["type"] != "missing":
                    found.append(_detail(key, _message(detail), detail["type"]))
                elif key[0] not in misspelt:
                    found.append(
                        _detail(key, f"missing; expected {fields[str(key[0])].description}")
                    )
        if found:
            raise ValidationError.from_exception_data("case", found)
        return table


def failure(*problems: tuple[Key, str]) -> ValidationError:
    """An error for a validator to raise, with keys relative to the entry being validated."""
    return ValidationError.from_exception_data("case", [_detail(*each) for each in problems])


def _detail(key: Key, text: str, kind: str = "") -> InitErrorDetails:
    error = PydanticCustomError(
        UNKNOWN_KEY if kind == UNKNOWN_KEY else "case", "{text}", {"text": text}
    )
    return InitErrorDetails(type=error, loc=key, input=None)


def problems(error: ValidationError) -> Iterator[tuple[Key, str]]:
    return ((detail["loc"], _message(detail)) for detail in error.errors())


def _message(detail: ErrorDetails) -> str:
    kind, given = detail["type"], detail["input"]
    if kind in _EXPECTED:
        return f"expected {_EXPECTED[kind]}, not {quote(given)}"
    if kind == "literal_error":
        choices = detail["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{quote(given)} is not one of the choices. {nearest(str(given), choices)}"
    return detail["msg"].removeprefix("Value error, ")


class Context(NamedTuple):
    units: CaseUnits
    #: From a group such as "controllers" and one table's entries, to its class for each `type`.
    tables: Callable[[str, Mapping[str, Any]], Mapping[str, type[Table]]]


def context(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context)
    return info.context


def read_quantity(
    value: object, unit: Unit, info: ValidationInfo, low: float, high: float, above_low: bool
) -> float:
    chosen = context(info).units
    number = chosen.read(value, unit)
    if unit == units.ONE and (basis := fraction_basis(value)):
        raise ValueError(
            BY_VOLUME if basis == "volume" else f"cannot be given by mass, as {quote(value)} is"
        )
    if number < low or (above_low and number == low):
        bound = f"{'above' if above_low else 'at least'} {chosen.show(low, unit)}"
        if number <= 0 < low and unit != units.KELVIN:
            bound = "above zero"
        raise ValueError(f"must be {bound}, not {quote(value)}")
    if number > high:
        raise ValueError(f"must be at most {chosen.show(high, unit)}, not {quote(value)}")
    return number


def quantity(
    unit: Unit, low: float = 0, high: float = math.inf, above_low: bool = False
) -> PlainValidator:
    """A value with a unit, read into SI."""
    return PlainValidator(lambda v, info: read_quantity(v, unit, info, low, high, above_low))


def positive(unit: Unit, high: float = math.inf) -> PlainValidator:
    return quantity(unit, 0, high, above_low=True)


def whole(low: int, high: int) -> PlainValidator:
    def read(value: object) -> int:
        number = value
        if isinstance(value, str) and value.strip().isdecimal() and len(value) < 20:
            number = int(value)
        if isinstance(number, bool) or not isinstance(number, int | float) or number % 1:
            raise ValueError(f"expected a whole number, not {quote(value)}")
        if not low <= number <= high:
            raise ValueError(f"must be from {low} to {high}, not {quote(value)}")
        return int(number)

    return PlainValidator(read)


class _Values(Table):
    unit: Annotated[str, Field(description='the unit of the values, such as "kmol"')]
    values: Annotated[list[Any], Field(description="a list of numbers")]


def one_or_many(
    unit: Unit, low: float = 0, high: float = math.inf, above_low: bool = True
) -> PlainValidator:
    """One value for all, a list of values, or { unit = "...", values = [...] }."""

    def read(value: object, info: ValidationInfo) -> float | list[float]:
        key: Key = ()
        if isinstance(value, dict):
            table = _Values.model_validate(value, context=info.context)
            try:
                parse_unit(table.unit, unit)
            except ValueError as error:
                raise failure((("unit",), str(error))) from None
            key, value = ("values",), [f"{number} {table.unit}" for number in table.values]
        if not isinstance(value, list):
            return read_quantity(value, unit, info, low, high, above_low)
        if len(value) > MAX_LIST:
            raise ValueError(f"has more than {MAX_LIST} values")
        numbers = []
        for i, item in enumerate(value):
            try:
                numbers.append(read_quantity(item, unit, info, low, high, above_low))
            except ValueError as error:
                raise failure(((*key, i), str(error))) from None
        return numbers

    return PlainValidator(read)


class Section(NamedTuple):
    first: int
    last: int
    value: float


ByStage: TypeAlias = float | list[float] | list[Section]


class _SectionTable(Table):
    stages: Annotated[list[int], Field(description="the first and the last, such as [2, 12]")]
    value: Annotated[Any, Field(description="the value on those stages")]


def by_stage(unit: Unit, low: float, high: float, above_low: bool = True) -> PlainValidator:
    """`one_or_many`, or a list of sections: [{ stages = [2, 12], value = ... }, ...]."""
    plain = one_or_many(unit, low, high, above_low)

    def read(value: object, info: ValidationInfo) -> object:
        if not (isinstance(value, list) and value and isinstance(value[0], dict)):
            return plain.func(value, info)  # type: ignore[call-arg]
        sections = []
        tables = TypeAdapter(list[_SectionTable]).validate_python(value, context=info.context)
        for i, table in enumerate(tables):
            if len(table.stages) != 2:
                raise failure(((i, "stages"), "expected the first stage and the last"))
            try:
                number = read_quantity(table.value, unit, info, low, high, above_low)
            except ValueError as error:
                raise failure(((i, "value"), str(error))) from None
            sections.append(Section(table.stages[0], table.stages[1], number))
        return sections

    return PlainValidator(read)


def unit_of(unit: Unit) -> PlainValidator:
    """The name of a unit for plain numbers beside it."""
    return PlainValidator(lambda text: parse_unit(str(text), unit))


def _not_empty(numbers: list[float]) -> list[float]:
    if not 0 < len(numbers) <= MAX_LIST:
        raise ValueError(f"expected a list of 1 to {MAX_LIST} numbers")
    return numbers


def tagged(tag: str, tables: Mapping[str, type[Table]]) -> PlainValidator:
    """A table whose entry `tag` says which of `tables` it is."""

    def read(value: object, info: ValidationInfo) -> Table:
        if not isinstance(value, dict):
            raise ValueError(f"expected a table, not {quote(value)}")
        if tag not in value:
            raise failure(((tag,), f"missing; expected one of {', '.join(tables)}"))
        name = value[tag]
        if not isinstance(name, str) or name not in tables:
            hint = nearest(str(name), tables)
            raise failure(((tag,), f"{quote(name)} is not one of the choices. {hint}"))
        return tables[name].model_validate(value, context=info.context)

    return PlainValidator(read)


def value_or_table(single: PlainValidator, table: type[Table]) -> PlainValidator:
    """An entry with a short form and a long one."""

    def read(value: object, info: ValidationInfo) -> object:
        if isinstance(value, dict):
            return table.model_validate(value, context=info.context)
        return single.func(value, info)  # type: ignore[call-arg]

    return PlainValidator(read)


def _field(unit: Unit) -> Any:
    return Field(description=describe(unit))


class MassFlow(float):
    """In kg/s, until its stream's molar mass is known."""


def _flow(value: object, info: ValidationInfo) -> float:
    if is_mass_flow(value, units.FLOW):
        return MassFlow(read_quantity(value, units.MASS_FLOW, info, 0, 1e9, False))
    return read_quantity(value, units.FLOW, info, 0, 1e9, False)


class MassFraction(float):
    """Until the components' molar masses are known."""


def _share(value: object, info: ValidationInfo) -> float:
    if fraction_basis(value) != "mass":
        return read_quantity(value, units.ONE, info, 0, 1, False)
    if not 0 <= (number := parse(value, units.ONE)[0]) <= 1:
        raise ValueError(f"must be from 0 to 100 wt%, not {quote(value)}")
    return MassFraction(number)


def _reflux_ratio(value: object, info: ValidationInfo) -> object:
    """A reflux ratio or a recovery compares like with like, so it is the same on any basis."""
    return parse(value, units.ONE)[0] if fraction_basis(value) else value


#: Of a component in a mixture, by moles or by mass.
Share = Annotated[float, PlainValidator(_share)]
ANY_BASIS = BeforeValidator(_reflux_ratio)
Flow = Annotated[float, PlainValidator(_flow), _field(units.FLOW)]
Duty = Annotated[float, positive(units.WATT, 1e15), _field(units.WATT)]
Amount = Annotated[float, quantity(units.MOLE, 1e-9, 1e12), _field(units.MOLE)]
Pressure = Annotated[float, quantity(units.PASCAL, 1, 1e9), _field(units.PASCAL)]
Area = Annotated[float, quantity(units.AREA, 1e-9), _field(units.AREA)]
Temperature = Annotated[float, quantity(units.KELVIN, *TEMPERATURE_RANGE), _field(units.KELVIN)]
Number = Annotated[float, quantity(units.ONE, -math.inf), Field(description="a number")]
Numbers = Annotated[
    list[Number], AfterValidator(_not_empty), Field(description="a list of numbers")
]
Fraction = Annotated[float, quantity(units.ONE, high=1), Field(description="a number from 0 to 1")]
Ratio = Annotated[float, positive(units.ONE, 1e6), Field(description="a positive number")]
Time = Annotated[float, quantity(units.SECOND, high=1e9), _field(units.SECOND)]
Period = Annotated[float, quantity(units.SECOND, 1e-6, 1e9), _field(units.SECOND)]
