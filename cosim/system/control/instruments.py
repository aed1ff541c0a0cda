"""Sensors, analysers and valves."""

from __future__ import annotations

from dataclasses import replace

from cosim.case.block_tables import BlockTable, LoopTable, Manipulated, Measured, Seed, Wired
from cosim.case.fields import Period, Time
from cosim.case.source import Key
from cosim.case.units.quantities import split_quantity
from cosim.common.messages import quote
from cosim.master.signals import Signal, common_period, ticks
from cosim.system.control.kinds import BlockKind
from cosim.system.entries.block_reader import BlockReader, add_block
from cosim.system.system import Dynamics, System
from fmu_src.controllers.instruments import Errors, analyser, sensor
from fmu_src.controllers.loop import NO_LIMIT, Point
from fmu_src.controllers.valve import Valve, valve
from fmu_src.units import SECOND

#: Of an analyser: ticks of its clock in a cycle, and samples on their way at one time.
MAX_TICKS, MAX_WAITING = 1000, 1000


class MeterTable(BlockTable):
    measure: Measured
    noise: Wired = None
    seed: Seed = 0
    bias: Wired = None
    drift: Wired = None


class SensorTable(MeterTable):
    lag: Time = 0.0
    sample_time: Period | None = None


class AnalyserTable(MeterTable):
    sample_time: Period
    delay: Time = 0.0


class ValveTable(BlockTable):
    manipulate: Manipulated
    lag: Time = 0.0
    rate_limit: Wired = None
    span: list[Wired] | None = None
    stiction: Wired = None
    backlash: Wired = None
    fail_position: Wired = "closed"
    sample_time: Period | None = None


def add_meter(system: System, key: Key, table: MeterTable) -> None:
    reader = BlockReader(system, key, table)
    measured = reader.source("measure")
    point = reader.point(measured)
    offsets = reader.change(measured, "bias"), reader.change(measured, "drift", SECOND)
    errors = Errors(reader.size(measured, "noise"), table.seed, *offsets)
    if isinstance(table, SensorTable):
        block = sensor(reader.name, point, reader.sample_time(table.lag), table.lag, errors)
        system.dynamics[reader.name] = Dynamics(table.lag)
    else:
        assert isinstance(table, AnalyserTable)
        clock = common_period([table.sample_time, table.delay])
        every, delay = (ticks(time) // ticks(clock) for time in (table.sample_time, table.delay))
        if every > MAX_TICKS:
            message = (
                f"round it to a multiple of 1/{MAX_TICKS} of the sample time, or a coarser step"
            )
            raise reader.error(message, "delay")
        if delay > MAX_WAITING * every:
            raise reader.error(f"is longer than the limit of {MAX_WAITING} samples", "delay")
        block = analyser(reader.name, point, clock, every, delay, errors)
        system.dynamics[reader.name] = Dynamics(delay=table.delay, period=table.sample_time)
    add_block(system, block)
    reader.read(measured, "measurement")
    system.readings[Signal(reader.name, "output")] = measured
    system.slopes[Signal(reader.name, "output")] = {Signal(reader.name, "measurement"): 1.0}


def add_valve(system: System, key: Key, table: ValveTable) -> None:
    reader = BlockReader(system, key, table)
    target = reader.target("manipulate")
    point, span, command = reader.point(target), 0.0, Signal(reader.name, "command")
    if ends := reader.ends(target, "span"):
        if not ends[0] <= point.value <= ends[1]:
            steady = system.case.units.show(point.value, point.unit)
            raise reader.error(f"must hold the steady value of {target}, {steady}", "span")
        point, span = replace(point, minimum=ends[0], maximum=ends[1]), ends[1] - ends[0]
    sample_time = reader.sample_time(table.lag)
    design = Valve(
        table.lag,
        reader.rate_limit(target, span),
        reader.size(target, "stiction", span=span),
        reader.size(target, "backlash", span=span),
        _fail_position(reader, target, point),
        max(sample_time, _command_period(system, reader.name)),
    )
    add_block(system, valve(reader.name, point, sample_time, design))
    reader.drive("output", target)
    system.valves[command] = target
    system.slopes[Signal(reader.name, "output")] = {command: 1.0}
    system.dynamics[reader.name] = Dynamics(table.lag)


def _command_period(system: System, name: str, passed: tuple[str, ...] = ()) -> float:
    """The longest sample time of what moves that block, also through selectors and their like."""
    periods = [0.0]
    for other, table in system.case.table.blocks().items():
        moved = getattr(table, "manipulate", None) or []
        targets = {
            text.strip().partition(".")[0]
            for text in ([moved] if isinstance(moved, str) else moved)
        }
        if name in targets and other not in passed:
            periods.append(getattr(table, "sample_time", None) or 0.0)
            if not isinstance(table, LoopTable):
                periods.append(_command_period(system, other, (*passed, name)))
    return max(periods)


def _fail_position(reader: BlockReader, target: Signal, point: Point) -> float:
    """Closed is as near to zero as its travel allows. A cooler's duty opens downward."""
    given, (low, high) = reader.table.fail_position, point.limits
    closed = min(max(0, low), high)
    if given == "closed":
        return closed
    if given != "open":
        if isinstance(given, str) and not split_quantity(given):
            message = f'expected "closed", "open" or a value of {target}, not {quote(given)}'
            raise reader.error(message, "fail_position")
        if not low <= (position := reader.value(target, "fail_position")) <= high:
            raise reader.error("is outside the valve's span", "fail_position")
        return position
    if abs(position := low if closed == high else high) >= NO_LIMIT:
        message = "give the valve a span = [low, high], to tell how far open is"
        raise reader.error(message, "fail_position")
    return position


METERS = {
    "analyser": ("depropanizer-cascade", "chromatograph", "Analyser with delay and noise"),
    "sensor": ("depropanizer-cascade", "thermowell", "Sensor with lag"),
}
VALVES = {"valve": ("depropanizer-cascade", "steam", "Valve with lag and rate limit")}
KINDS = [
    BlockKind(
        {"analyser": AnalyserTable, "analyzer": AnalyserTable, "sensor": SensorTable},
        add_meter,
        METERS,
        "instruments",
    ),
    BlockKind({"valve": ValveTable}, add_valve, VALVES, "instruments"),
]
