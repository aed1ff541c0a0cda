"""Sums, differences and selectors."""

from __future__ import annotations

from typing import Annotated, Literal

from cosim.case.block_tables import MAX_TERMS, BlockTable, Manipulated, Signals
from cosim.case.fields import Number, Period, whole
from cosim.case.source import Key
from cosim.master.signals import Signal
from cosim.system.control.kinds import BlockKind
from cosim.system.entries.block_reader import BlockReader, add_block
from cosim.system.system import System
from fmu_src.block import SampledBlock
from fmu_src.controllers.loop import Point
from fmu_src.controllers.structures import selector, weighted_sum


class CalculationTable(BlockTable):
    measure: Signals | None = None
    inputs: Annotated[int, whole(2, MAX_TERMS)] | None = None
    manipulate: Manipulated | None = None
    sample_time: Period | None = None


class SelectorTable(CalculationTable):
    type: Literal["high-selector", "low-selector"]


class SumTable(CalculationTable):
    type: Literal["sum", "difference"]
    weights: list[Number] | None = None


class _Calculation(BlockReader):
    """Its inputs are the signals that it measures, or are left for controllers to manipulate."""

    def __init__(self, system: System, key: Key, table: CalculationTable) -> None:
        super().__init__(system, key, table)
        if table.measure is None and table.manipulate is None:
            raise self.error("give the signals to measure, or the input to manipulate, or both")
        if table.measure and table.inputs:
            raise self.error("counts the inputs that are left free; it excludes measure", "inputs")
        self.driven = self.target("manipulate") if table.manipulate else None
        self.end = self.point(self.driven) if self.driven else None
        self.sources = [self.source("measure", i) for i in range(len(table.measure or []))]
        self.inputs = [self.point(signal) for signal in self.sources]
        signals = [*self.sources, *filter(None, [self.driven])]
        for signal in signals:
            if self.point(signal).unit.absolute != self.point(signals[0]).unit.absolute:
                raise self.error(f"{signals[0]} and {signal} are not in the same kind of unit")
        if self.end and not self.sources:
            self.inputs = [self.end] * (table.inputs or 2)

    def finish(self, block: SampledBlock, slopes: list[float]) -> None:
        add_block(self.system, block)
        for i, signal in enumerate(self.sources, 1):
            self.read(signal, f"input[{i}]")
        if self.driven:
            self.drive("output", self.driven)
        self.system.slopes[Signal(self.name, "output")] = {
            Signal(self.name, f"input[{i}]"): slope for i, slope in enumerate(slopes, 1)
        }


def add_sum(system: System, key: Key, table: SumTable) -> None:
    reader = _Calculation(system, key, table)
    inputs, unit = reader.inputs, reader.inputs[0].unit
    usual = [1.0] + [-1.0 if table.type == "difference" else 1.0] * (len(inputs) - 1)
    weights = table.weights or usual
    if len(weights) != len(inputs):
        raise reader.error(f"expected one for each of the {len(inputs)} inputs", "weights")
    if not reader.sources:  # the first input starts with the whole, and the others add to it
        if not weights[0]:
            raise reader.error("the first cannot be zero", "weights")
        inputs = [Point(unit, inputs[0].value / weights[0])]
        inputs += [Point(unit.difference, 0.0)] * (len(weights) - 1)
    elif abs(sum(weights)) < 1e-9 and not reader.end:
        unit = unit.difference
    reader.finish(
        weighted_sum(reader.name, reader.sample_time(), inputs, weights, unit, reader.end), weights
    )


def add_selector(system: System, key: Key, table: SelectorTable) -> None:
    reader, highest = _Calculation(system, key, table), table.type == "high-selector"
    values = [point.value for point in reader.inputs]
    chosen = max(values) if highest else min(values)
    block = selector(reader.name, reader.sample_time(), reader.inputs, highest, reader.end)
    reader.finish(block, [float(value == chosen) for value in values])


def check_selectors(system: System) -> None:
    tables = system.case.table.controllers
    for signal in system.free_signals():
        if isinstance(tables.get(signal.fmu), SelectorTable):
            value = system.case.units.show(system.initial[signal], system.variable(signal).unit)
            system.warnings.append(
                f"nothing drives {signal}, so it acts as a fixed limit at {value}"
            )


KINDS = [
    BlockKind(
        {"sum": SumTable, "difference": SumTable},
        add_sum,
        {"difference": ("depropanizer-difference", "spread", "Difference of two temperatures")},
    ),
    BlockKind(
        {"high-selector": SelectorTable, "low-selector": SelectorTable},
        add_selector,
        {"selector": ("depropanizer-override", "lower", "Low selector")},
        after=check_selectors,
    ),
]
