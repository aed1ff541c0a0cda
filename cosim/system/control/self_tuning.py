"""The self-tuning controller."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo

from cosim.case.block_tables import FeedbackTable, MultiLoopTable, Seed, Wired, several
from cosim.case.fields import Numbers, Period, Table, Time, positive, quantity, whole
from cosim.case.source import Key
from cosim.master.results import Result
from cosim.master.signals import common_period, seconds, ticks
from cosim.system.control import estimates
from cosim.system.control.kinds import BlockKind
from cosim.system.entries.block_reader import BlockReader, LoopReader, add_block
from cosim.system.entries.names import resolve
from cosim.system.system import System
from fmu_src.controllers.dynamics import Filter
from fmu_src.controllers.predictor import Structure
from fmu_src.controllers.self_tuning import AdaptiveLoop, SelfTuner, self_tuning_controller
from fmu_src.units import ONE

MAX_DELAY = 30  # samples
MAX_ESTIMATES = 60  # of a loop
#: The first covariance, with no estimates to start from and with saved ones.
FRESH, SAVED = 100.0, 1.0
#: With a smaller Q, an empty predictor leaves more than ten times the PI gain.
BOLD = 0.1
MAX_ORDER = 8
MAX_ADAPTIVE_LOOPS = 4


class _FilterTable(Table):
    numerator: Numbers = [1.0]  # noqa: RUF012
    denominator: Numbers = [1.0]  # noqa: RUF012


def _filter(value: object, info: ValidationInfo) -> Filter:
    entries = value if isinstance(value, dict) else {"numerator": value}
    table = _FilterTable.model_validate(entries, context=info.context)
    for polynomial in (table.numerator, table.denominator):
        if len(polynomial) > MAX_ORDER:
            raise ValueError(f"a polynomial has at most {MAX_ORDER} coefficients")
        if polynomial[0] == 0 or (np.abs(np.roots(polynomial)) >= 1 - 1e-9).any():
            raise ValueError(f"{polynomial} is not stable; a stable one is like [1, -0.8]")
    return Filter(tuple(table.numerator), tuple(table.denominator))


class OrdersTable(Table):
    F: Annotated[int, whole(0, MAX_ORDER)] = 2
    G: Annotated[int, whole(1, 4 * MAX_ORDER)] | None = None
    L: Annotated[int, whole(1, MAX_ORDER)] = 3
    H: Annotated[int, whole(0, MAX_ORDER)] = 0


class AdaptiveLoopTable(FeedbackTable):
    integral_time: Period
    sample_time: Period | None = None
    delay: Time = 0.0
    orders: OrdersTable = Field(default_factory=OrdersTable.model_construct)
    incremental: bool = True
    P: Annotated[Filter, PlainValidator(_filter)] = Field(default_factory=Filter)
    Q: Annotated[float, quantity(ONE, high=1e6)] = 1.0
    R: Annotated[Filter, PlainValidator(_filter)] = Field(default_factory=Filter)
    rate_limit: Wired = None
    excitation: Wired = None


class SelfTuningTable(MultiLoopTable):
    further_inputs = "feedforward"

    sample_time: Period | None = None
    feedforward: Annotated[list[str], several(0)] = Field(default_factory=list)
    decoupling: bool = False
    learning_time: Time = 0.0
    forgetting: Annotated[float, quantity(ONE, 0.5, 1)] = 0.995
    covariance: Annotated[float, positive(ONE, 1e12)] | None = None
    estimates: str | None = None
    seed: Seed = 0


class _OneAdaptiveLoop(AdaptiveLoopTable, SelfTuningTable):
    pass


class _AdaptiveLoops(SelfTuningTable):
    loops: dict[str, AdaptiveLoopTable]


def add_self_tuning(system: System, key: Key, table: SelfTuningTable) -> None:
    reader = BlockReader(system, key, table)
    readers = reader.loop_readers(MAX_ADAPTIVE_LOOPS)
    disturbances = [reader.source("feedforward", i) for i in range(len(table.feedforward))]
    loops = [_loop(name, each) for name, each in readers.items()]
    for loop in loops:
        orders = loop.structure.orders
        count = orders["F"] + orders["H"] + orders["L"] * len(disturbances)
        if (count := count + orders["G"] * (len(loops) if table.decoupling else 1)) > MAX_ESTIMATES:
            message = f"its predictor would have {count} coefficients; the limit is {MAX_ESTIMATES}"
            raise readers[loop.name].error(message, "orders")
        if loop.Q < BOLD and not (table.estimates or (table.learning_time and loop.excitation)):
            message = (
                "so small a weight relies on the predictor, which may have learned nothing when it "
                "takes over; give a learning_time and an excitation, or estimates"
            )
            system.warnings.append(str(readers[loop.name].error(message, "Q")))
    design = SelfTuner(
        loops,
        clock=common_period(loop.loop.sample_time for loop in loops),
        disturbances=[reader.point(signal) for signal in disturbances],
        decoupling=table.decoupling,
        learning_time=table.learning_time,
        forgetting=table.forgetting,
        variance=table.covariance or (SAVED if table.estimates else FRESH),
        seed=table.seed,
    )
    block = self_tuning_controller(reader.name, design)
    if table.estimates:
        estimates.load(reader, block, _meanings(system, table))
    add_block(system, block)
    for name, each in readers.items():
        each.close(name)
    for i, signal in enumerate(disturbances, 1):
        reader.read(signal, f"disturbance[{i}]")


def _loop(name: str, reader: LoopReader) -> AdaptiveLoop:
    table: AdaptiveLoopTable = reader.table
    delay = _samples_ahead(table, reader.loop.sample_time)
    if delay > MAX_DELAY:
        raise reader.error(f"is longer than the limit of {MAX_DELAY - 1} samples", "delay")
    if not (gain := reader.loop_gain()):
        raise reader.error("cannot be zero, as Q is the inverse of this PI controller", "gain")
    orders = table.orders.model_dump() | {"G": table.orders.G or delay + 2}
    return AdaptiveLoop(
        name,
        reader.loop,
        gain,
        table.integral_time,
        Structure(delay, orders, table.incremental, table.P),
        table.Q,
        table.R,
        reader.rate_limit(reader.manipulated),
        0.0 if table.excitation is None else reader.size(reader.manipulated, "excitation"),
    )


def _meanings(system: System, table: SelfTuningTable) -> estimates.Meanings:
    """All that must be the same for saved estimates to apply. Other signals get a warning."""
    meanings = {}
    for part, loop in table.each_loop().items():
        measured, moved = (resolve(system, text, ()) for text in (loop.measure, loop.manipulate))
        period = seconds(ticks(loop.sample_time or table.sample_time or 0))
        meanings[part] = {
            "signals": [str(system.true_signal(measured)), str(moved)],
            "units": [system.variable(signal).unit.name for signal in (measured, moved)],
            "sample_time": period,
            "samples_ahead": _samples_ahead(loop, period),
            "incremental": loop.incremental,
            "P": [list(loop.P.numerator), list(loop.P.denominator)],
            "feedforward": [text.strip() for text in table.feedforward],
        }
    return meanings


def _samples_ahead(table: AdaptiveLoopTable, sample_time: float) -> int:
    return 1 + -(-ticks(table.delay) // ticks(sample_time))


def saved_files(system: System, name: str, result: Result) -> dict[str, str]:
    table: Any = system.case.table.controllers[name]
    return {f"{name}.estimates.toml": estimates.text(name, _meanings(system, table), result)}


STANDARD_SET = {
    "self-tuning": ("depropanizer-self-tuning", "tuner", "Self-tuning controller of two loops")
}
KINDS = [
    BlockKind(
        {"self-tuning": _OneAdaptiveLoop},
        add_self_tuning,
        STANDARD_SET,
        with_loops=_AdaptiveLoops,
        files=saved_files,
    )
]
