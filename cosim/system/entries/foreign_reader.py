"""Reading the table of anyone's FMU: its parameters, and the units of its signals."""

from __future__ import annotations

from dataclasses import replace

from cosim.case.source import Key
from cosim.case.units.names import any_unit
from cosim.case.units.quantities import any_quantity, fraction_basis, unit_note
from cosim.common.messages import nearest, quote
from cosim.master.fmi.foreign import ForeignBlock
from cosim.master.signals import Signal
from cosim.system.entries.block_reader import BlockReader
from cosim.system.entries.values import molar_mass, require_in_range, value_of
from cosim.system.system import System
from fmu_src.block import Variable
from fmu_src.units import FLOW, MASS_FLOW, Display, Unit

_KINDS = {"real": "a real number", "integer": "an integer", "boolean": "a Boolean"}


class ForeignReader(BlockReader):
    def __init__(self, system: System, key: Key, table: object, period: float | None) -> None:
        super().__init__(system, key, table)
        for name, text in self.table.units.items():
            if not any_unit(text):
                raise self.error(f"{quote(text)} is not a known unit", "units", name)
        path = system.case.source.path_of((*key, "file"))
        with self.reading("file"):
            self.block = ForeignBlock(self.name, path, period, self.table.units)
        for name in self.table.units:
            self.variable(name, ("input", "output", "parameter", "local"), "units", name)

    def variable(self, name: str, causalities: tuple[str, ...], *key: str) -> Variable:
        block = self.block
        if name in block.unsupported:
            message = (
                f"{name} is {block.unsupported[name]}; only single numbers and Booleans are taken"
            )
            raise self.error(message, *key)
        known = [n for n, v in block.variables.items() if v.causality in causalities]
        if name not in known:
            message = f"{block.path.name} has no {' or '.join(causalities)} {quote(name)}"
            raise self.error(f"{message}. {nearest(name, known)}", *key)
        return block.variables[name]

    def match(self, v: Variable, signal: Signal, *key: str) -> None:
        """That the FMU's variable can be wired to the signal."""
        other, block, path = self.system.variable(signal), self.block, (*self.key, *key)
        require_same_kind(self.system, v.name, v, signal, path)
        complete_unit(self.system, block, v.name, signal, other.unit, path)
        if v.name in block.unitless:
            block.adopt(v.name, other.unit)
        elif (v.unit, other.unit) == (MASS_FLOW, FLOW):
            name, factor, _ = block.units.get(v.name, Display("kg/s", 1.0))
            mass = molar_mass(self.system, signal, (*self.key, *key))
            block.units[v.name] = Display(name, factor * mass)
            block.variables[v.name] = replace(
                v, unit=FLOW, minimum=v.minimum / mass, maximum=v.maximum / mass
            )
        elif v.unit.base_powers != other.unit.base_powers:
            own = block.units[v.name].name if v.name in block.units else v.unit.name
            message = (
                f"{v.name} is in {own}, which cannot be converted to {signal}'s {other.unit.name}"
            )
            raise self.error(message, *key)
        elif other.unit.relative and v.name in block.units:
            block.units[v.name] = block.units[v.name]._replace(offset=0.0)
            block.adopt(v.name, other.unit)

    def set_parameters(self) -> None:
        system, block = self.system, self.block
        system.blocks[self.name] = block
        for name, entry in self.table.parameters.items():
            key = (*self.key, "parameters", name)
            if name not in block.has_start:
                self.variable(name, ("parameter", "input"), "parameters", name)
            with self.reading("parameters", name):
                if (
                    name in block.unitless
                    and isinstance(entry, str)
                    and (found := any_quantity(entry))
                ):
                    block.adopt(name, found[1])
            signal = Signal(self.name, name)
            block.start[name] = require_in_range(
                system, value_of(system, entry, signal, key), signal, key
            )


def require_same_kind(system: System, name: str, v: Variable, signal: Signal, key: Key) -> None:
    if v.kind != (kind := system.variable(signal).kind):
        raise system.case.error(key, f"{name} is {_KINDS[v.kind]}, but {signal} is {_KINDS[kind]}")


def complete_unit(
    system: System, block: ForeignBlock, name: str, other: Signal, unit: Unit, key: Key
) -> None:
    """For a variable that is wired to one in `unit`. It takes that unit if it has none."""
    spelled, tables = block.unit_names.get(name, ""), system.case.table.all_plants()
    if any(table.model != "fmu" for table in tables.values()) and fraction_basis(f"1 {spelled}"):
        system.warn(key, f"{name} is in {spelled}, but it is wired to {other} with no conversion")
    if name not in block.units_given and (note := unit_note(f"1 {spelled}")):
        system.warn(key, f"unless the FMU defines that unit, {note}")
    if declared := block.unitless.get(name):
        message = f"the unit of {name}, {quote(declared)}, is not understood; give it in units"
        raise system.case.error(key, message)
    if name in block.unitless and unit.powers and not block.variables[name].unit.powers:
        block.adopt(name, unit)
        system.warnings.append(
            f"{block.name}.{name} declares no unit, so it is taken to be in {unit.name}; "
            "say which it is in the table's units"
        )
