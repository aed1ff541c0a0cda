"""system.ssp: a case's whole loop, with its events, for another master to run."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace

from cosim.export.network import Network
from cosim.export.ports import chosen_ports, table_signals
from cosim.master.fmi.foreign import ForeignBlock
from cosim.master.signals import Wire
from cosim.system.system import System
from fmu_src.block import Block
from fmu_src.export.description import Experiment
from fmu_src.export.ssp.foreign_ports import with_ports
from fmu_src.export.ssp.system_structure import system_archive


def system_ssp(
    system: System, network: Network, build: Callable[[Block], bytes], experiment: Experiment
) -> bytes:
    """`build` gives a block's FMU."""
    wires, sampled = network.wires, system.periods()
    tables = table_signals(system)
    system.warnings += [
        f"system.ssp leaves {s} for your tool to drive from its table" for s in tables
    ]
    moved = {*tables, *chosen_ports(system).inputs}
    system.warnings += [
        f"in system.ssp, drive {target} with the same signal as {source}, which it reads"
        for target, source in network.shared.items()
        if source in moved
    ]
    system.warnings += [
        f"in system.ssp, {target.fmu} reads {source} one sample late, as it is not one of Reflux's "
        "own FMUs"
        for source, target, late in wires
        if {source.fmu, target.fmu} <= sampled.keys()
        and isinstance(system.blocks[target.fmu], ForeignBlock)
        and not late
    ]
    fmus = dict(
        _foreign(block, build(block), wires)
        if isinstance(block, ForeignBlock)
        else (block, build(block))
        for block in network.blocks.values()
    )
    units = {block.name: block.units for block in fmus if isinstance(block, ForeignBlock)}
    if any(s.variable in units.get(s.fmu, ()) for wire in wires for s in wire[:2]):
        system.warnings.append(
            "system.ssp converts units on its connections, which OMSimulator 2.1 silently skips"
        )
    step = replace(experiment, step=network.step)
    return system_archive(system.case.title, fmus, [wire[:2] for wire in wires], step, units)


def _foreign(block: ForeignBlock, fmu: bytes, wires: list[Wire]) -> tuple[Block, bytes]:
    """libcosim gives values only to inputs and parameters, so a state with one gets an alias."""
    states = [name for name in block.start if block.variables[name].access == "read_only"]
    aliases = {name: f"{name}.start" for name in states if block.is_fmi2}
    other = copy.copy(block)
    other.variables = block.variables | {
        alias: replace(block.variables[name], name=alias, causality="parameter")
        for name, alias in aliases.items()
    }
    other.start = {aliases.get(name, name): value for name, value in block.start.items()}
    other.units = block.units | {aliases[n]: block.units[n] for n in aliases if n in block.units}
    inputs = {w.target.variable for w in wires if w.target.fmu == block.name}
    outputs = {w.source.variable for w in wires if w.source.fmu == block.name}
    return other, with_ports(fmu, inputs, outputs, aliases)
