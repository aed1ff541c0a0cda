"""The ports that a case's [export] table chooses."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from cosim.export.copies import INPUT, LOCAL, OUTPUT, TUNABLE, changed
from cosim.master.fmi.foreign import ForeignBlock
from cosim.master.schedule import Recorded
from cosim.master.signals import Signal
from cosim.system.entries.names import require_free, resolve
from cosim.system.system import System
from fmu_src.block import Block, Variable


@dataclass(frozen=True)
class Ports:
    inputs: list[Signal]
    outputs: set[Signal]

    def role(self, signal: Signal, variable: Variable) -> dict[str, Any]:
        """The changes that make it a port, or that keep it from being one."""
        if signal in self.inputs:
            return INPUT
        if variable.access in ("settable", "fixed"):
            return TUNABLE if variable.causality == "input" else {}
        if variable.causality == "independent":
            return {}
        return OUTPUT if signal in self.outputs else LOCAL


def chosen_ports(system: System) -> Ports:
    """Without a list of them there are no inputs, and the outputs are those of the blocks."""
    table, error = system.case.table.export, system.case.error
    inputs, outputs = [], []
    for i, text in enumerate(table.inputs if table else ()):
        inputs.append(signal := _signal(system, text, "inputs", i))
        if system.variable(signal).access != "settable":
            require_free(system, signal, ("export", "inputs", i))
    for i, text in enumerate((table and table.outputs) or ()):
        outputs.append(signal := _signal(system, text, "outputs", i))
        if signal in inputs:
            raise error(("export", "outputs", i), f"{signal} cannot be an input and an output")
    if not table or table.outputs is None:
        outputs = [s for s in system.recorded() if system.variable(s).causality == "output"]
    return Ports(inputs, set(outputs))


def table_signals(system: System) -> list[Signal]:
    """Those that follow an input table, which only system.fmu can hold."""
    return [signal for signal, each in system.schedules.items() if isinstance(each, Recorded)]


def separate_blocks(system: System) -> dict[str, Block]:
    """The blocks with the chosen ports, and those that wires and tables need."""
    if not (table := system.case.table.export) or not table.chooses_ports:
        return dict(system.blocks)
    chosen = chosen_ports(system)
    for i, text in enumerate(table.outputs or ()):
        signal = _signal(system, text, "outputs", i)
        if system.variable(signal).access in ("settable", "fixed"):
            message = f"{signal} is not computed, so only system.fmu has it as an output"
            system.warn(("export", "outputs", i), message)
    ports = Ports(
        [*chosen.inputs, *table_signals(system), *(wire.target for wire in system.wires)],
        chosen.outputs | {wire.source for wire in system.wires},
    )
    return {
        name: block
        if isinstance(block, ForeignBlock)
        else changed(
            block, ((n, ports.role(Signal(name, n), v)) for n, v in block.variables.items())
        )
        for name, block in system.blocks.items()
    }


def _signal(system: System, text: str, *key: str | int) -> Signal:
    signal = resolve(system, text, ("export", *key))
    if isinstance(system.blocks[signal.fmu], ForeignBlock):
        message = f"{signal.fmu} is not one of Reflux's own FMUs, so it keeps the ports that it has"
        raise system.case.error(("export", *key), message)
    if system.variable(signal).causality == "independent":
        raise system.case.error(("export", *key), "the time cannot be a port")
    return signal
