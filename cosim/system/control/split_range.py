"""One controller's output, shared among several inputs in turn."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from cosim.case.block_tables import BlockTable, Signals, Wired
from cosim.case.fields import Fraction, Period
from cosim.case.source import Key
from cosim.master.signals import Signal
from cosim.system.control.kinds import BlockKind
from cosim.system.entries.block_reader import BlockReader, add_block
from cosim.system.system import System
from fmu_src.controllers.structures import Stroke, split_range

#: An output starts at rest if it is within this share of its range.
AT_REST = 1e-6


class SplitRangeTable(BlockTable):
    manipulate: Signals
    ranges: Annotated[
        list[list[Wired]],
        Field(description="a first and a last value for each output"),
    ]
    shares: list[list[Fraction]] | None = None
    sample_time: Period | None = None


def add_split_range(system: System, key: Key, table: SplitRangeTable) -> None:
    reader, count = BlockReader(system, key, table), len(table.manipulate)
    targets = [reader.target("manipulate", i) for i in range(count)]
    shares = table.shares or [[i / count, (i + 1) / count] for i in range(count)]
    for name, pairs in (("ranges", table.ranges), ("shares", shares)):
        if [len(pair) for pair in pairs] != [2] * count:
            raise reader.error(f"expected {count} pairs: one for each input that it moves", name)
    strokes = []
    for i, (target, (start, end)) in enumerate(zip(targets, shares, strict=True)):
        first, last = (reader.value(target, "ranges", i, side) for side in (0, 1))
        if start >= end:
            raise reader.error("expected a share of the input, then a higher one", "shares", i)
        if first == last:
            raise reader.error("the first and the last value must differ", "ranges", i)
        strokes.append(Stroke(start, end, first, last))

    points = [reader.point(target) for target in targets]
    value, miss = _start(strokes, [point.value for point in points])
    if miss > AT_REST:
        message = "no input gives all the steady values together, so the run starts with a move"
        system.warn((*key, "ranges"), message)
    add_block(system, split_range(reader.name, reader.sample_time(), value, points, strokes))
    # Between two strokes, it counts as on the next one.
    ahead = min((max(s.start, value) for s in strokes if s.end > value), default=value - AT_REST)
    for i, (target, stroke) in enumerate(zip(targets, strokes, strict=True), 1):
        reader.drive(f"output[{i}]", target)
        slope = (stroke.last - stroke.first) / (stroke.end - stroke.start)
        system.slopes[Signal(reader.name, f"output[{i}]")] = {
            Signal(reader.name, "input"): slope * (stroke.start <= ahead < stroke.end)
        }


def _start(strokes: list[Stroke], steady: list[float]) -> tuple[float, float]:
    """The input that comes nearest to the steady values, and by what share of a range it misses."""
    pairs = list(zip(strokes, steady, strict=True))

    def miss(value: float) -> float:
        return sum(abs((float(s.at(value)) - u) / (s.last - s.first)) for s, u in pairs)

    inverses = (Stroke(s.first, s.last, s.start, s.end).at(u) for s, u in pairs)
    best = min(map(float, inverses), key=miss)
    return best, miss(best)


STANDARD_SET = {"split-range": ("methanol-faults", "split", "Split range")}
KINDS = [BlockKind({"split-range": SplitRangeTable}, add_split_range, STANDARD_SET)]
