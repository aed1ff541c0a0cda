"""Anyone's FMU, as a controller."""

from __future__ import annotations

import math

from pydantic import Field

from cosim.case.block_tables import BlockTable, FmuTable, Manipulated, Measured
from cosim.case.fields import Period
from cosim.case.source import Key
from cosim.master.signals import Signal
from cosim.system.control.kinds import BlockKind
from cosim.system.control.sampled_plants import USE_PLANTS
from cosim.system.entries.foreign_reader import ForeignReader
from cosim.system.entries.names import require_free, resolve
from cosim.system.system import ControlLoop, System


class FmuControllerTable(FmuTable, BlockTable):
    sample_time: Period
    measure: Measured | None = None
    manipulate: Manipulated | None = None
    inputs: dict[str, str] = Field(default_factory=dict)
    outputs: dict[str, str] = Field(default_factory=dict)

    def named(self) -> list[str]:
        return [*super().named(), *self.inputs.values(), *self.outputs.values()]


def add_foreign(system: System, key: Key, table: FmuControllerTable) -> None:
    reader = ForeignReader(system, key, table, table.sample_time)
    if not (table.outputs or table.inputs or table.measure or table.manipulate):
        message = "wire it with inputs and outputs, or with measure and manipulate"
        raise reader.error(f"{message}. {USE_PLANTS.format(reader.name)}")
    ends = [(("inputs", name), name, "input") for name in table.inputs]
    ends += [(("outputs", name), name, "output") for name in table.outputs]
    short = ((("measure",), "measurement", "input"), (("manipulate",), "output", "output"))
    wired: dict[str, dict[str, Signal]] = {"input": {}, "output": {}}
    for entry, name, side in [*ends, *(end for end in short if reader.entry(*end[0]))]:
        signal = wired[side][name] = resolve(system, reader.entry(*entry), (*key, *entry))
        reader.match(reader.variable(name, (side,), *entry), signal, *entry)
        if side == "output":
            require_free(system, signal, (*key, *entry))
        elif math.isfinite(system.initial[signal]):
            reader.block.start[name] = system.initial[signal]

    measured, moved = wired["input"].get("measurement"), wired["output"].get("output")
    setpoint = reader.block.variables.get("setpoint")
    has_setpoint = bool(measured and setpoint and setpoint.causality in ("input", "parameter"))
    if measured and setpoint and has_setpoint and "setpoint" not in wired["input"]:
        reader.match(setpoint, measured, "file")
        reader.block.start["setpoint"] = system.initial[measured]
    reader.set_parameters()
    system.initial |= {Signal(reader.name, n): x for n, x in reader.block.first_values().items()}
    for name, signal in wired["input"].items():
        reader.read(signal, name)
    for name, signal in wired["output"].items():
        reader.drive(name, signal)
    if measured and moved:
        system.loops.append(ControlLoop(reader.name, measured, moved, has_setpoint))


KINDS = [BlockKind({"fmu": FmuControllerTable}, add_foreign)]
