"""A block laid out for execution: one flat memory of doubles, and formulas between its slots.

The steady-state solver and both back ends run the same program. The memory of a chain is

    time, parameters, inputs, constants | fixed points | records | rates | derived values

with one record of zeros before the first stage and one after the last. A sampled block has its
states in place of the fixed points, records and rates.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

import casadi as ca
import numpy as np

from fmu_src.block import Array, Block, ContinuousBlock, Expr, SampledBlock, Variable
from fmu_src.formula import Formula
from fmu_src.kernels import Kernels, kernels_of, record_of
from fmu_src.units import SECOND

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class ChainLayout:
    """Where a continuous block's stages are in memory."""

    kernels: Kernels
    first_record: int
    first_rate: int
    hold_levels: int
    scale: Array  #: by stage and unknown
    messages: list[str]  #: for each iterated slot, what to say when it does not converge

    @property
    def n_stages(self) -> int:
        return len(self.kernels.kind_of_stage)

    @property
    def unknown_slots(self) -> np.typing.NDArray[np.intp]:
        """By stage and unknown."""
        starts = self.first_record + self.kernels.n_record * np.arange(self.n_stages)
        return np.add.outer(starts, np.arange(self.kernels.n_unknowns)).astype(np.intp)


class Program:
    """See the module. A variable's value reference is its position in `variables`."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.variables: list[Variable] = list(block.variables.values())
        self.formulas: dict[str, Formula] = {}
        self.chain: ChainLayout | None = None
        self._memo: dict[object, Any] = {}
        self._slot_of_symbol: dict[int, int] = {}
        self._start: list[float] = []

        for name, value in block.start.items():
            self._allocate(block.variables[name].value, [value])
        for symbol, value in block.constants.values():
            self._allocate(symbol, [value])
        if isinstance(block, ContinuousBlock):
            self._lay_out_chain(block)
        elif isinstance(block, SampledBlock):
            self._lay_out_samples(block)

        derived: dict[int, Expr] = {}
        self.slots = {v.name: self._place(v.value, derived) for v in self.variables}
        self._check_slots = [self._place(check.value, derived) for check in block.checks]
        #: The slots of a delegate's values.
        self.delegated = {
            group: {name: self._place_each(value, derived) for name, value in values.items()}
            for group, values in (block.delegate.values if block.delegate else {}).items()
        }
        self._define("derive", derived)
        self._take_start(block)

    def _take_start(self, block: Block) -> None:
        self.block = block
        self.start: Array = np.array(self._start)
        #: With their slots, and their limits in SI units.
        self.checks = list(zip(block.absolute_checks(), self._check_slots, strict=True))
        known = [*block.start.values(), *(value for _, value in block.constants.values())]
        self.start[: len(known)] = known
        if isinstance(block, ContinuousBlock) and self.chain:
            self.chain = replace(self.chain, scale=block.unknowns_scale)
            slots = self.chain.unknown_slots.ravel()
            self.start[slots[: block.unknowns_start.size]] = block.unknowns_start.ravel()

    def once(self, key: object, make: Callable[[], T]) -> T:
        """Something that follows from its equations alone, whatever the start values."""
        if key not in self._memo:
            self._memo[key] = make()
        return cast(T, self._memo[key])

    def slots_of(self, symbols: Expr) -> list[int]:
        return [self._slot_of_symbol[symbol.element_hash()] for symbol in symbols.nonzeros()]

    def trace(
        self, name: str, results: Sequence[Expr], *given: Expr, merge: bool = False
    ) -> tuple[ca.Function, list[int]]:
        """A function of the slots that `results` read, and then of what is `given`; those slots."""
        results = [ca.densify(ca.SX(each)) for each in results]
        others = {each.element_hash() for vector in given for each in vector.nonzeros()}
        used = ca.symvar(ca.veccat(*results))
        symbols = ca.SX(ca.vertcat(*(each for each in used if each.element_hash() not in others)))
        return ca.Function(name, [symbols, *given], results, {"cse": merge}), self.slots_of(symbols)

    def _allocate(self, symbols: Expr, values: Sequence[float] | None = None) -> list[int]:
        first = len(self._start)
        for slot, symbol in enumerate(symbols.nonzeros(), first):
            self._slot_of_symbol[symbol.element_hash()] = slot
        self._start += [0.0] * symbols.numel() if values is None else values
        return list(range(first, len(self._start)))

    def _place(self, value: Expr, derived: dict[int, Expr]) -> int:
        """The slot that holds `value`. An expression gets a new one, and joins `derived`."""
        value = value if isinstance(value, ca.SX) and value.nnz() else ca.densify(ca.SX(value))
        key = value.element_hash()
        if key not in self._slot_of_symbol:
            (slot,) = self._allocate(value, [float(value) if value.is_constant() else 0.0])
            if not value.is_constant():
                derived[slot] = value
        return self._slot_of_symbol[key]

    def _place_each(self, value: Expr, derived: dict[int, Expr]) -> int | list[int]:
        if isinstance(value, list):
            return [self._place(each, derived) for each in value]
        return self._place(value, derived)

    def _define(self, name: str, values: Mapping[int, Expr], products: Sequence[int] = ()) -> None:
        """Add the formula that writes each value to its slot. `products` each multiply two."""
        others = {slot: value for slot, value in values.items() if slot not in products}
        function, reads = self.trace(name, [ca.vertcat(*others.values())], merge=True)
        reads += [self.slots_of(values[slot].dep(i))[0] for slot in products for i in (0, 1)]
        self.formulas[name] = Formula(function, reads, [*others, *products], len(products))

    def _lay_out_samples(self, block: SampledBlock) -> None:
        slots = [slot for state in block.states for slot in self._allocate(state)]
        updates = [block.updates.get(i, state) for i, state in enumerate(block.states)]
        self._define("initialize", _by_slot(slots, block.initial))
        self._define("update", _by_slot(slots, updates))

    def _lay_out_chain(self, block: ContinuousBlock) -> None:
        kernels = kernels_of(block)
        (hold_levels,) = self._allocate(block.hold_levels)
        iterated = [slot for each in block.iterations for slot in self._allocate(each.value)]
        self._define("guess", _by_slot(iterated, [each.guess for each in block.iterations]))
        self._define("iterate", _by_slot(iterated, [each.step for each in block.iterations]))

        self._start += [0.0] * kernels.n_record
        first_record = len(self._start)
        givens: dict[int, Expr] = {}
        for stage, values in zip(block.stages, block.givens, strict=True):
            self._allocate(record_of(stage))
            for name, value in values.items():
                givens |= _by_slot(self.slots_of(getattr(stage, name)), [value])
        self._start += [0.0] * kernels.n_record
        for slot in [slot for slot, value in givens.items() if value.is_constant()]:
            self._start[slot] = float(givens.pop(slot))
        products = [
            slot
            for slot, value in givens.items()
            if value.is_op(ca.OP_MUL) and value.dep(0).is_symbolic() and value.dep(1).is_symbolic()
        ]
        self._define("givens", givens, products)

        rates = ca.SX.sym("rate", kernels.differential.size)
        messages = [each.message for each in block.iterations for _ in range(each.value.numel())]
        first_rate = self._allocate(rates)[0]
        self.chain = ChainLayout(
            kernels, first_record, first_rate, hold_levels, block.unknowns_scale, messages
        )
        slots = self.chain.unknown_slots.ravel().tolist()
        self._name_derivatives(dict(zip(slots, rates.nonzeros(), strict=True)))

    def _name_derivatives(self, rate_of_slot: Mapping[int, Expr]) -> None:
        """Add der(x) for each state x."""
        assert self.chain
        states = {self.slots_of(v.value)[0]: v for v in self.variables if v.is_state}
        differential = self.chain.unknown_slots[self.chain.kernels.differential].tolist()
        if sorted(states) != differential:
            raise ValueError(f"block {self.block.name} must name each differential unknown once")
        for slot in differential:
            state = states[slot]
            rate = Variable(
                f"der({state.name})",
                rate_of_slot[slot],
                "local",
                state.unit / SECOND,
                f"Rate of change of {state.name}",
            )
            self.variables.append(replace(rate, derivative_of=state.name))


def program_of(block: Block) -> Program:
    """As `Program`, but laid out only once while the block's equations stay the same."""
    parts = [block.variables, block.checks, block.constants, getattr(block, "updates", ())]
    givens = list(getattr(block, "givens", ()))
    sizes, known, program = block.memo.get(Program, ([], [], None))
    if sizes != [*map(len, parts)] or [*map(id, known)] != [*map(id, givens)]:
        block.memo[Program] = [*map(len, parts)], givens, (program := Program(block))
    same: Program = copy.copy(program)
    same.formulas = {name: formula.another() for name, formula in program.formulas.items()}
    same._take_start(block)
    return same


def _by_slot(slots: Sequence[int], vectors: Sequence[Expr]) -> dict[int, Expr]:
    values = ca.densify(ca.SX(ca.vertcat(*vectors))).nonzeros()
    return dict(zip(slots, values, strict=True))
