"""PID and level controllers."""

from __future__ import annotations

from cosim.case.block_tables import BlockTable, FeedbackTable, Wired
from cosim.case.fields import Fraction, Period, Time
from cosim.case.source import Key
from cosim.case.units.quantities import PER_SPAN, percent_of_span
from cosim.master.signals import Signal, Wire
from cosim.system.control.calculations import SelectorTable
from cosim.system.control.kinds import BlockKind
from cosim.system.entries.block_reader import LoopReader, add_block
from cosim.system.system import System
from fmu_src.controllers.loop import NO_LIMIT
from fmu_src.controllers.pid import Tuning, pid_controller
from fmu_src.units import ONE, Display


class LevelTable(FeedbackTable, BlockTable):
    sample_time: Period
    integral_time: Time = 0.0
    setpoint_weight: Fraction = 1.0
    span: list[Wired] | None = None
    output_span: list[Wired] | None = None


class PidTable(LevelTable):
    derivative_time: Time = 0.0
    derivative_filter: Time = 0.0


def add_pid(system: System, key: Key, table: LevelTable) -> None:
    reader = LoopReader(system, key, table, table.sample_time)
    target = reader.manipulated
    selected = isinstance(system.case.table.controllers.get(target.fmu), SelectorTable)
    times = {name: getattr(table, name) for name in Tuning._fields[1:] if hasattr(table, name)}
    tuning, derivative = Tuning(_gain(reader, table), **times), isinstance(table, PidTable)
    add_block(system, pid_controller(reader.name, reader.loop, tuning, derivative, selected))
    reader.close()
    if selected:
        system.connect(
            Wire(Signal(target.fmu, "output"), Signal(reader.name, "applied"), late=True)
        )


def _gain(reader: LoopReader, table: LevelTable) -> float:
    loop, percent = reader.loop, percent_of_span(table.gain)
    spans = reader.ends(reader.measured, "span"), reader.ends(reader.manipulated, "output_span")
    if percent is None:
        return reader.loop_gain()
    if loop.gain_unit == ONE and not any(spans):
        message = f"with no span, {PER_SPAN} between like signals is taken as a plain quotient"
        reader.system.warn((*reader.key, "gain"), message)
        return reader.loop_gain()
    is_fraction = (loop.measured.minimum, loop.measured.maximum) == (0, 1)
    measured, moved = spans[0] or ((0, 1) if is_fraction else None), spans[1] or loop.limits
    if not measured:
        message = f"a gain in {PER_SPAN} needs the transmitter's range, as span = [low, high]"
        raise reader.error(message, "gain")
    if moved[1] - moved[0] >= NO_LIMIT:
        message = f"a gain in {PER_SPAN} needs limits, or the output's range as output_span"
        raise reader.error(message, "gain")
    shown = Display(PER_SPAN, (measured[1] - measured[0]) / (moved[1] - moved[0]))
    reader.system.in_percent[Signal(reader.name, "gain")] = shown
    return percent / shown.factor


STANDARD_SET = {
    "pid": ("depropanizer-dual-pi", "top", "PID controller: a temperature by a flow"),
    "level": ("depropanizer-levels", "drum_level", "Level controller, P or PI"),
}
KINDS = [BlockKind({"pid": PidTable, "level": LevelTable}, add_pid, STANDARD_SET)]
