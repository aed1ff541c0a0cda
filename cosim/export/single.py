"""system.fmu: a whole case as one block."""

from __future__ import annotations

from dataclasses import replace

from cosim.case.fields import NAME
from cosim.case.schema import NAME_RULE, RESERVED_NAMES
from cosim.common.messages import quote
from cosim.export.copies import LOCAL, OUTPUT
from cosim.export.ports import Ports, chosen_ports
from cosim.master.fmi.foreign import ForeignBlock
from cosim.master.signals import Signal, Wire, sampling_order, seconds, ticks
from cosim.system.entries.names import require_free
from cosim.system.system import System
from fmu_src.block import Variable
from fmu_src.composite import CompositeBlock, Link, Part
from fmu_src.errors import InputError

SYSTEM = "system"
#: Of all events and tables together. They are compiled into the binary.
MAX_SEGMENTS = 200_000
#: Under Model Exchange, its inputs are read at least this often by default, s.
INPUT_INTERVAL = 1.0


def single_block(system: System, interval: float, model_name: str = SYSTEM) -> CompositeBlock:
    """`interval` is that of the case's results."""
    _refuse_what_cannot_be_compiled(system)
    _require_own_name(system, model_name)
    ports = chosen_ports(system)
    for i, signal in enumerate(ports.inputs):
        require_free(system, signal, ("export", "inputs", i))
        if signal in system.schedules:
            message = (
                f"{signal} is an input of system.fmu, so its events or table are left out there"
            )
            system.warn(("export", "inputs", i), message)
    schedules = {s: each for s, each in system.schedules.items() if s not in ports.inputs}
    if (count := sum(map(len, schedules.values()))) > MAX_SEGMENTS:
        raise InputError(
            f"the case's tables change their signals {count} times, and system.fmu can hold "
            f"{MAX_SEGMENTS}; list those signals as inputs in [export], for your tool to drive"
        )

    periods = system.periods()
    parts = [Part(block) for name, block in system.blocks.items() if name not in periods]
    for name, (incoming, outgoing) in sampling_order(periods, system.wires).items():
        parts.append(Part(system.blocks[name], _links(incoming), _links(outgoing)))
    whole = CompositeBlock(
        model_name,
        system.case.title,
        parts,
        {signal: each.table().tolist() for signal, each in schedules.items()},
        min([interval, *map(seconds, periods.values()), *[INPUT_INTERVAL] * bool(ports.inputs)]),
        system.stops,
        ticks(interval),
    )
    driven = schedules.keys() | {wire.target for wire in system.wires}
    for name, block in system.blocks.items():
        for v in block.variables.values():
            if v.causality != "independent":
                signal = Signal(name, v.name)
                whole.show(_outside(signal, v, ports, signal in driven), system.shown(signal))
    return whole


def _refuse_what_cannot_be_compiled(system: System) -> None:
    for name, block in system.blocks.items():
        if isinstance(block, ForeignBlock) or block.delegate:
            what = (
                f"the FMU {block.path.name}"
                if isinstance(block, ForeignBlock)
                else "a Python class"
            )
            raise InputError(
                f"system.fmu can hold only Reflux's own compiled blocks, but {name} is {what}. "
                "Build without --single and use system.ssp, or take it out of the case and list "
                "its signals in [export]"
            )


def _require_own_name(system: System, name: str) -> None:
    if not NAME.fullmatch(name):
        raise InputError(f"the FMU's name {NAME_RULE}, which {quote(name)} does not")
    if twin := next((each for each in system.blocks if each.lower() == name.lower()), None):
        raise InputError(
            f"{twin}.fmu would share a file's name with {name}.fmu; rename {twin}, or give another "
            "--name"
        )
    if RESERVED_NAMES.fullmatch(name):
        raise InputError(f"the name {name} is reserved; choose another")


def _links(wires: list[Wire]) -> list[Link]:
    return [(wire.source, wire.target) for wire in wires]


def _outside(signal: Signal, v: Variable, ports: Ports, is_driven: bool) -> Variable:
    """The variable as the importer sees it. What is driven inside can only be read."""
    role = LOCAL if is_driven else ports.role(signal, v)
    return replace(v, name=str(signal), **(OUTPUT if signal in ports.outputs else role))
