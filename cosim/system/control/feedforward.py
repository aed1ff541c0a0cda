"""Feedforward and ratio controllers."""

from __future__ import annotations

from dataclasses import replace

from cosim.case.block_tables import BlockTable, LoopTable, MultiLoopTable, Wired
from cosim.case.fields import Period, Time
from cosim.case.source import Key
from cosim.master.signals import Signal
from cosim.system.control.kinds import BlockKind
from cosim.system.control.pid import LevelTable
from cosim.system.entries.block_reader import LoopReader, add_block
from cosim.system.system import Dynamics, System
from fmu_src.controllers.feedforward import feedforward

MAX_DELAY = 1000  # samples


class FeedforwardTable(LoopTable, BlockTable):
    sample_time: Period
    ratio: Wired = None
    gain: Wired = None
    lead: Time = 0.0
    lag: Time = 0.0
    delay: Time = 0.0


def add_feedforward(system: System, key: Key, table: FeedforwardTable) -> None:
    reader = LoopReader(system, key, table, table.sample_time)
    y, u = reader.loop.measured.value, reader.loop.manipulated.value
    if table.gain is not None and (table.ratio is not None or table.bias is not None):
        raise reader.error(
            "a gain acts on changes from the start, so it takes no ratio or bias", "gain"
        )
    if table.delay > MAX_DELAY * table.sample_time:
        raise reader.error(f"is longer than the limit of {MAX_DELAY} samples", "delay")
    bias = 0.0 if table.bias is None else reader.loop.bias
    if table.gain is not None:
        ratio = reader.loop_gain()
        bias = u - ratio * y
    elif table.ratio is not None:
        ratio = reader.loop_gain("ratio")
    elif y:
        ratio = (u - bias) / y
    else:
        raise reader.error(
            f"{reader.measured} starts at zero, so give a ratio or a gain", "measure"
        )
    times = table.lead, table.lag, table.delay
    add_block(system, feedforward(reader.name, replace(reader.loop, bias=bias), ratio, *times))
    reader.close()
    system.dynamics[reader.name] = Dynamics(table.lag, table.lead, table.delay)
    slopes = {"measurement": ratio, "ratio": y, "bias": 1.0}
    system.slopes[Signal(reader.name, "output")] = {
        Signal(reader.name, n): k for n, k in slopes.items()
    }


def onto_biases(system: System, blocks: dict[str, BlockTable]) -> None:
    """Feedforward on what a controller moves sets its bias, so that limits apply to the sum."""
    last: dict[str, str] = {}  # by manipulated variable, the controller that was added to it last
    for name, table in blocks.items():
        if isinstance(table, LevelTable):
            last[table.manipulate.strip()] = name
        elif isinstance(table, MultiLoopTable):
            last |= {loop.manipulate.strip(): name for loop in table.each_loop().values()}
    forward = {n: t for n, t in blocks.items() if isinstance(t, FeedforwardTable)}
    for name, table in sorted(forward.items(), key=lambda pair: pair[1].gain is not None):
        if other := last.get(moved := table.manipulate.strip()):
            hint = ""
            if isinstance(taker := blocks[other], MultiLoopTable):
                key = taker.further_inputs
                hint = f"list {table.measure} in its {key}, or let both manipulate a sum"
            elif other in forward and table.gain is None:
                hint = "only one feedforward can be a ratio, so give this one a gain"
            if hint:
                raise system.case.error(("controllers", name), f"{other} moves {moved} too; {hint}")
            blocks[name] = table.model_copy(update={"manipulate": f"{other}.bias"})
        last[moved] = name


KINDS = [
    BlockKind(
        {"feedforward": FeedforwardTable, "ratio": FeedforwardTable},
        add_feedforward,
        {"feedforward": ("depropanizer-feedforward", "ratio", "Feedforward or ratio controller")},
        before=onto_biases,
    )
]
