"""A column's table with the values that its connections bring, so that it is solved at those."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Iterator
from typing import Any

from cosim.case.columns.binary_and_batch import BinaryTable
from cosim.case.columns.table import ContinuousTable
from cosim.case.fields import MassFlow
from cosim.case.mixtures.component_reader import position
from cosim.case.source import CaseError, Key
from cosim.common.messages import nearest
from cosim.master.fmi.foreign import ForeignBlock
from cosim.master.signals import Signal
from cosim.system.entries.foreign_reader import complete_unit
from cosim.system.flowsheet.connections import Connection, require_convertible, sent
from cosim.system.system import System
from fmu_src.columns.feeds import TEMPERATURE_RANGE
from fmu_src.units import FLOW, KELVIN, MASS_FLOW, ONE, WATT, Unit

_POSITIVE = (0.0, math.inf)
#: For the inputs that the table gives: where it has them, with their units and ranges.
_ENTRIES: dict[str, tuple[str, str, Unit, tuple[float, float]]] = {
    "feed[].flow": ("feeds", "flow", FLOW, _POSITIVE),
    "feed[].z": ("feeds", "composition", ONE, (-1e-9, 1 + 1e-9)),
    "feed[].temperature": ("feeds", "temperature", KELVIN, TEMPERATURE_RANGE),
    "feed[].vapor_fraction": ("feeds", "vapor_fraction", ONE, (0, 1)),
    "draw[].flow": ("draws", "flow", FLOW, _POSITIVE),
    "side_duty[]": ("side_duties", "duty", WATT, (-math.inf, math.inf)),
    "reflux": ("operating_point", "reflux", FLOW, _POSITIVE),
    "boilup": ("operating_point", "boilup", FLOW, _POSITIVE),
    "vent.flow": ("operating_point", "vent", FLOW, _POSITIVE),
    "reboiler_duty": ("operating_point", "reboiler_duty", WATT, _POSITIVE),
    "condenser_duty": ("operating_point", "condenser_duty", WATT, _POSITIVE),
    "heating_temperature": ("operating_point", "heating_temperature", KELVIN, TEMPERATURE_RANGE),
}


class SuppliedTable:
    """`table` is the plant's, with what `take` has put in."""

    def __init__(self, system: System, name: str, table: ContinuousTable) -> None:
        self.system, self.key = system, system.case.table.key_of(name)
        self._given = self.table = table
        self._filled: dict[Key, Connection] = {}
        if isinstance(table, BinaryTable):  # their order must not come from the sender
            self.table = table.model_copy(update={"components": table.component_names()})

    def take(self, connection: Connection) -> None:
        """Its sender is in the system. An input that no entry gives is left to be checked later."""
        for i, (name, source) in enumerate(sent(self.system, connection).items()):
            form, _, component = re.sub(r"\[\d+\]", "[]", name).partition(".z.")
            if not (entry := _ENTRIES.get(f"{form}.z" if component else form)):
                continue
            group, field, unit, limits = entry
            value: Any = self._value(connection, source, name, unit, limits)
            key = self._key(connection, name, group, field)
            if component:
                is_first_of_stream = connection.is_stream and i == 1
                old = {} if is_first_of_stream else _entry(self.table, key) or {}
                value = {c: x for c, x in old.items() if position(component, [c]) is None} | {
                    component: max(value, 0.0)
                }
            self.table = _with_entry(self.table, key, value)
            self._filled[key] = connection
            if field == "temperature":
                self._warn_of_boiling(key[:-1], source)

    def _warn_of_boiling(self, feed: Key, source: Signal) -> None:
        """A column's liquid is at its bubble point, so at a lower pressure much of it is vapor."""
        if self.system.plants[source.fmu].has_equations and not _entry(self.table, feed).pressure:
            self.system.warn(
                (*self.key, *feed),
                f"is flashed at {source} and its own stage's pressure, where a boiling liquid can "
                f"be mostly vapor; to keep its enthalpy, give it a pressure above {source.fmu}'s",
            )

    def warn_of_unused(self) -> None:
        for key, connection in self._filled.items():
            given, used = _entry(self._given, key), _entry(self.table, key)
            if given is not None and not _agree(given, used):
                message = f"is not used, as {connection} brings it from {connection.source}"
                self.system.warn((*self.key, *key), message)

    @contextlib.contextmanager
    def explaining(self) -> Iterator[None]:
        """An error at an entry that was put in is one of its connection."""
        try:
            yield
        except CaseError as error:
            for key, message in error.problems:
                own = key[len(self.key) :]
                for filled, connection in self._filled.items():
                    ends = connection.source, connection.target
                    if own[: len(filled)] == filled:
                        raise connection.error(
                            "{} cannot feed {}: {}".format(*ends, message)
                        ) from None
                    if own and own == filled[:-1]:
                        hint = f"{message.rstrip('.')}. Its {filled[-1]} comes from {connection}"
                        raise self.system.case.error(key, hint) from None
            raise

    def _value(
        self,
        connection: Connection,
        source: Signal,
        name: str,
        unit: Unit,
        limits: tuple[float, float],
    ) -> float:
        system, target = self.system, Signal(connection.target.fmu, name)
        if isinstance(block := system.blocks[source.fmu], ForeignBlock):
            complete_unit(system, block, source.variable, target, unit, connection.key)
        require_convertible(system, connection, source, target, unit)
        value, own = system.initial[source], system.variable(source).unit
        if not limits[0] <= value <= limits[1]:
            shown = system.case.units.show(value, own)
            raise connection.error(f"{source} starts at {shown}, which {target} cannot take")
        return MassFlow(value) if own == MASS_FLOW else value

    def _key(self, connection: Connection, name: str, group: str, field: str) -> Key:
        if not (item := re.match(r"(\w+)\[(\d+)\]", name)):
            return group, field
        known = [f"{item[1]}[{i}]" for i, _ in enumerate(getattr(self.table, group, []), 1)]
        if item[0] not in known:
            message = f"{connection.target.fmu} has no {item[0]}. {nearest(item[0], known)}"
            raise connection.error(message.strip(), "to")
        return group, known.index(item[0]), field


def _entry(holder: Any, key: Key) -> Any:
    for step in key:
        holder = holder[step] if isinstance(step, int) else getattr(holder, step)
    return holder


def _with_entry(holder: Any, key: Key, value: object) -> Any:
    """A copy, as tables are frozen."""
    if not key:
        return value
    step, inner = key[0], _with_entry(_entry(holder, key[:1]), key[1:], value)
    if isinstance(step, int):
        return [*holder[:step], inner, *holder[step + 1 :]]
    return holder.model_copy(update={step: inner})


def _agree(given: Any, used: Any) -> bool:
    if not isinstance(given, dict):
        return math.isclose(given, used, rel_tol=1e-6)
    places = {name: position(name, list(used)) for name in given}
    shares = list(used.values())
    return all(abs(given[c] - (0 if i is None else shares[i])) < 1e-6 for c, i in places.items())
