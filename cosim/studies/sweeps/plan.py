"""The runs of a sweep: every point of a grid, each with its random draws."""

from __future__ import annotations

import itertools
import json
import math
import random
import re
from collections.abc import Callable, Iterator, Mapping, Set, ValuesView
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

from cosim.case.source import parse_override, plain
from cosim.case.units.quantities import any_quantity, split_quantity
from cosim.common.messages import about, nearest, quote
from fmu_src.errors import InputError

MAX_RUNS = 200_000
LARGEST = 1e300
#: From two numbers and a uniform draw. Only `random()` is used, as it alone never changes.
_DISTRIBUTIONS: dict[str, Callable[[float, float, float], float]] = {
    "uniform": lambda low, high, p: low + (high - low) * p,
    "loguniform": lambda low, high, p: low * (high / low) ** p,
    "normal": lambda mean, deviation, p: mean + deviation * NormalDist().inv_cdf(p or 0.5),
    "integers": lambda low, high, p: low + math.floor((high - low + 1) * p),
}
_SPACINGS = {"linspace": _DISTRIBUTIONS["uniform"], "geomspace": _DISTRIBUTIONS["loguniform"]}


@dataclass(frozen=True)
class _Range:
    rule: Callable[[float, float, float], float]
    first: float
    second: float
    unit: str

    def at(self, share: float) -> object:
        number = float(f"{self.rule(self.first, self.second, share):.12g}")
        if self.unit:
            return f"{number:{'+' * (self.unit == '%')}.12g} {self.unit}"
        return int(number) if number.is_integer() else number


def plan(
    vary: Mapping[str, object], samples: int | None, seed: int | str
) -> list[dict[str, object]]:
    """Each run's overrides. More samples leave the earlier ones as they were."""
    if not vary:
        raise InputError('there is nothing to vary; give an entry such as "column.stages=20, 30"')
    choices: dict[str, list[object] | _Range] = {}
    for key, given in vary.items():
        if key.strip() in choices:
            raise InputError(f"{key.strip()} is varied twice")
        values = _choices(key, given) if isinstance(given, str) else given
        choices[key.strip()] = values if isinstance(values, _Range) else _listed(key, values)
    grids = {key: values for key, values in choices.items() if isinstance(values, list)}
    drawn = {key: rule for key, rule in choices.items() if isinstance(rule, _Range)}
    if bool(drawn) != (samples is not None):
        raise InputError(
            "give the number of samples to draw, as with --samples 100"
            if drawn
            else "samples need a distribution to draw from, such as uniform(1, 2)"
        )
    count = math.prod(map(len, grids.values())) * (1 if samples is None else samples)
    if not 0 < count <= MAX_RUNS:
        raise InputError(f"that is {count} runs; a sweep has 1 to {MAX_RUNS}")
    runs = []
    for sample in range(samples or 1):
        draws = {k: r.at(random.Random(f"{seed} {k} {sample}").random()) for k, r in drawn.items()}
        for point in itertools.product(*grids.values()):
            run = draws | dict(zip(grids, point, strict=True))
            runs.append({key: run[key] for key in choices})
    return runs


def cell(value: object) -> object:
    """For the table: a quantity in SI units, a percentage as its number, and others as text."""
    if isinstance(value, int | float):
        return value
    try:
        parts = split_quantity(value) if isinstance(value, str) else None
        if parts and parts[1] == "%":
            return parts[0]
        return quantity[0] if parts and (quantity := any_quantity(str(value))) else str(value)
    except ValueError:
        return str(value)


def _choices(key: str, given: str) -> list[object] | _Range:
    if call := re.fullmatch(r"\s*(\w+)\((.*)\)\s*", given):
        with about(f"{key}: {given}"):
            return _from_call(call[1], [part.strip() for part in call[2].split(",")])
    if given.strip().startswith("["):
        if not isinstance(values := parse_override(f"key={given}")[1], list):
            raise InputError(f"{key}: {quote(given)} is not a TOML list; put its texts in quotes")
        return values
    parts = [part.strip() for part in given.split(",")]
    last = split_quantity(parts[-1])
    unit = f" {last[1]}" if last and last[1] else ""  # "1, 2, 3 min" has one unit for all
    if unit == " %" and any(part.startswith(("-", "+", "\u2212")) for part in parts):
        parts = [f"+{part}" if part[:1].isdigit() else part for part in parts]  # all are changes
    bare = [(split_quantity(part) or (0, "?"))[1] == "" for part in parts]
    return [parse_override(f"key={p}{unit * b}")[1] for p, b in zip(parts, bare, strict=True)]


def _listed(key: str, given: Any) -> list[object]:
    if isinstance(given, Set | Iterator | ValuesView):
        raise InputError(f"{key}: give its values as a list, not as a {type(given).__name__}")
    if isinstance(given, range) and given[MAX_RUNS:]:
        raise InputError(f"{key}: that is too many runs; a sweep has 1 to {MAX_RUNS}")
    try:
        values = plain(list(given) if isinstance(given, range) else given)
        json.dumps(values, default=str)
    except (AttributeError, RecursionError, TypeError, ValueError):
        raise InputError(
            f'{key}: its values must be numbers, texts such as "5 min", lists or tables'
        ) from None
    return values if isinstance(values, list) else [values]


def _from_call(name: str, arguments: list[str]) -> list[object] | _Range:
    if not (rule := (_SPACINGS | _DISTRIBUTIONS).get(name)):
        raise ValueError(f"{name} is not known. {nearest(name, _SPACINGS | _DISTRIBUTIONS)}")
    ends = [parts for text in arguments[:2] if (parts := split_quantity(text))]
    if len(ends) != 2 or len(arguments) != 2 + (name in _SPACINGS):
        raise ValueError("expected two values" + " and a count" * (name in _SPACINGS))
    (first, unit), (second, other) = ends
    if unit and other and unit != other:
        raise ValueError("give both values in the same unit")
    if rule is _SPACINGS["geomspace"] and not first * second > 0:
        raise ValueError("both values must have the same sign")
    ratio = second / first if rule is _SPACINGS["geomspace"] else 1
    if not (max(abs(first), abs(second)) < LARGEST and 1 / LARGEST < ratio < LARGEST):
        raise ValueError(f"its values, and their ratio, must be below {LARGEST:g}")
    span = _Range(rule, first, second, unit or other)
    if name in _DISTRIBUTIONS:
        return span
    if not (arguments[2].isdecimal() and 2 <= (count := int(arguments[2][:9])) <= MAX_RUNS):
        raise ValueError(f"the count must be a whole number from 2 to {MAX_RUNS}")
    return [span.at(k / (count - 1)) for k in range(count)]
