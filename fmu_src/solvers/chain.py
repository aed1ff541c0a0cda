"""Evaluate a chain's equations and its block-tridiagonal Jacobian with NumPy."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import casadi as ca
import numpy as np
from scipy.linalg import lapack

from fmu_src.block import Array, ContinuousBlock, Expr
from fmu_src.formula import Call, prepare
from fmu_src.kernels import Derivatives, record_of
from fmu_src.program import program_of


class Chain:
    """A continuous block with a memory of its own. Arrays are by stage, then by unknown."""

    def __init__(self, block: ContinuousBlock) -> None:
        self.block = block
        self.program = program_of(block)
        assert self.program.chain
        self.layout = self.program.chain
        self.kernels = kernels = self.layout.kernels
        self.memory = self.program.start.copy()
        self.differential = kernels.differential

        n, width = self.layout.n_stages, kernels.n_record
        first = self.layout.first_record - width
        self._records = self.memory[first : first + (n + 2) * width].reshape(n + 2, width)
        self._own = self._records[1:-1, : kernels.n_own]
        self._properties = self._records[1:-1, kernels.n_own :]
        #: A view into the memory: assign to its elements.
        self.unknowns = self._records[1:-1, : kernels.n_unknowns]
        self.rates = self.memory[self.layout.first_rate :][: self.unknowns.size]

        kinds = np.array(kernels.kind_of_stage)
        self._stages = [np.flatnonzero(kinds == k) for k in range(len(kernels.equations))]
        self._call_properties = Call(kernels.properties.map(n))
        self._call_equations = self._map(kernels.equations)
        self._calls: dict[bool, tuple[Derivatives, Call, list[Call]]] = {}

    def __getitem__(self, name: str) -> float:
        return float(self.memory[self.program.slots[name]])

    def __setitem__(self, name: str, value: float) -> None:
        self.memory[self.program.slots[name]] = value

    def set_constant(self, symbol: Expr, value: float) -> None:
        """In the block as well as in this memory."""
        self.block.set_constant(symbol, value)
        self.memory[self.program.slots_of(symbol)] = value

    def warnings(self) -> list[str]:
        """Of the checks that the values from the last `derive` violate."""
        values = [(check, self.memory[slot]) for check, slot in self.program.checks]
        return [c.message for c, value in values if not c.minimum <= value <= c.maximum]

    def field(self, name: str) -> Array:
        """A view of one unknown, given or property, with a row for each stage."""
        names = list(self.block.sizes)
        first = sum(self.block.sizes[other] for other in names[: names.index(name)])
        return self._records[1:-1, first : first + self.block.sizes[name]]

    def by_unknown(self, **values: float | Array) -> Array:
        """An array by stage and unknown, from a value for each of the unknowns' names."""
        unknowns, n = self.block.model.unknowns, self.layout.n_stages
        parts = [np.broadcast_to(values[name], (n, size)) for name, size in unknowns.items()]
        return np.hstack(parts).astype(float)

    def prepare(self) -> None:
        """Pass the inputs on to the stages, solving the block's fixed points on the way."""
        prepare(self.program.formulas, self.layout.messages, self.memory)

    def pass_inputs(self) -> None:
        """`prepare`, for changes of inputs on which no fixed point depends."""
        self.program.formulas["givens"](self.memory)

    def equations(self, same_properties: bool = False) -> Array:
        """The rates and residuals. The properties, which cost most, may be known to be current."""
        if not same_properties:
            properties = self._call_properties(self._own)[0]
            self._properties[:] = properties.reshape(self._properties.shape)
        values = np.empty(self.unknowns.shape)
        for stages, call in zip(self._stages, self._call_equations, strict=True):
            (rows,) = call(*(self._records[stages + side] for side in range(3)))
            values[stages] = rows.reshape(len(stages), -1)
        return values

    def derive(self) -> dict[str, float]:
        """The value of every variable."""
        self.rates[:] = self.equations().ravel()
        self.program.formulas["derive"](self.memory)
        return {name: float(self.memory[slot]) for name, slot in self.program.slots.items()}

    def evaluate(
        self, key: object, values: Callable[[Expr], Iterable[Expr]], *numbers: float
    ) -> Array:
        """Expressions in its symbols and in `numbers`, traced once for each `key`."""
        given = ca.SX.sym("number", len(numbers))
        function, reads = self.program.once(
            key, lambda: self.program.trace("values", [ca.vertcat(*values(given))], given)
        )
        return Call(function)(self.memory[reads], np.array(numbers))[0]

    def jacobian(self, steady: bool = False) -> Array:
        """Indexed [stage, equation, neighbour, unknown]; neighbours are above, itself and below.

        With `steady`, it leaves out terms that vanish at a steady state.
        """
        n, size = self.unknowns.shape
        if steady not in self._calls:
            made = self.kernels.steady_derivatives if steady else self.kernels.derivatives
            self._calls[steady] = made, Call(made.slopes.map(n)), self._map(made.rows)
        derivatives, call_slopes, call_rows = self._calls[steady]
        properties, slopes = call_slopes(self._own)
        self._properties[:] = properties.reshape(self._properties.shape)
        slopes = padded(slopes.reshape(n, slopes.size // n))
        blocks = np.zeros((n, size, 3, size))
        for stages, call in zip(self._stages, call_rows, strict=True):
            _, *sides = call(*(a[stages + s] for a in (self._records, slopes) for s in range(3)))
            for side, pattern in enumerate(derivatives.patterns):
                values = sides[side].reshape(len(stages), len(pattern))
                blocks[stages[:, None], pattern[:, 0], side, pattern[:, 1]] = values
        blocks[0, :, 0] = blocks[-1, :, 2] = 0
        return blocks

    def _map(self, functions: Sequence[ca.Function]) -> list[Call]:
        return [Call(f.map(len(s))) for f, s in zip(functions, self._stages, strict=True)]


class Probe:
    """Expressions in a chain's symbols, with their gradients by its unknowns and by some inputs."""

    def __init__(
        self, chain: Chain, values: Callable[[], Sequence[Expr]], inputs: Sequence[str], key: object
    ) -> None:
        """It is derived once for each `key`, for all chains that share a layout."""
        self._chain, self._inputs = chain, len(inputs)
        function, self._reads, self._stages = chain.program.once(
            (Probe, key), lambda: self._derive(values(), inputs)
        )
        self._call = Call(function)

    def _derive(self, values: Sequence[Expr], inputs: Sequence[str]) -> tuple[Any, Any, Any]:
        """The function, the slots that it reads, and the stages that those are on."""
        chain = self._chain
        block, kernels = chain.block, chain.kernels
        vector = ca.SX(ca.vertcat(*values))
        used = np.array(chain.program.slots_of(ca.SX(ca.vertcat(*ca.symvar(vector)))), dtype=int)
        touched = (used - chain.layout.first_record) // kernels.n_record
        stages = np.unique(touched[(touched >= 0) & (touched < len(block.stages))])
        records = [record_of(block.stages[j]) for j in stages]
        for record in records:
            properties = kernels.properties(record[: kernels.n_own])
            vector = ca.substitute(vector, record[kernels.n_own :], properties)
        unknowns = ca.SX(ca.vertcat(*(record[: kernels.n_unknowns] for record in records)))
        knowns = ca.SX(ca.vertcat(*(block.variables[name].value for name in inputs)))
        gradient = ca.jacobian(vector, ca.vertcat(unknowns, knowns)).T
        function, reads = chain.program.trace("probe", [vector, gradient])
        return function, np.array(reads, dtype=np.intp), stages

    def values(self) -> Array:
        return self._call(self._chain.memory[self._reads])[0].copy()

    def gradients(self) -> tuple[Array, Array]:
        """Indexed [value, stage, unknown] and [value, input]."""
        values, gradient = self._call(self._chain.memory[self._reads])
        n, size = self._chain.unknowns.shape
        split = len(self._stages) * size
        rows = gradient.reshape(len(values), split + self._inputs)
        by_unknown = np.zeros((len(values), n, size))
        by_unknown[:, self._stages] = rows[:, :split].reshape(len(values), len(self._stages), size)
        return by_unknown, rows[:, split:].copy()


class BandedLU:
    """The LU factors of a matrix in the form of `Chain.jacobian`, with partial pivoting.

    Columns are scaled by the unknowns' sizes and rows by their largest entry, which is what keeps
    a trace component accurate relative to itself.
    """

    def __init__(self, blocks: Array, sizes: Array) -> None:
        n, size = sizes.shape
        scaled = blocks * with_neighbours(sizes)[:, None]
        self._sizes = sizes.ravel()
        largest = np.abs(scaled).max(axis=(2, 3))
        self._weights = 1 / np.where(largest > 0, largest, 1).ravel()
        self._band = band = 2 * size - 1

        # LAPACK keeps entry (i, j) at [2 band + i - j, j]. The margins take the absent neighbours.
        storage = np.zeros(((n + 2) * size, 3 * band + 1))
        row, offset = np.arange(size)[:, None], np.arange(3 * size)[None, :]
        columns = size * np.arange(n)[:, None, None] + offset
        weighted = scaled.reshape(n, size, 3 * size) * self._weights.reshape(n, size, 1)
        storage[columns, 2 * band + size + row - offset] = weighted
        self._lu, self._pivots, _ = lapack.dgbtrf(storage[size:-size].T, band, band, overwrite_ab=1)

    def solve(self, right: Array) -> Array:
        """Solve for one right-hand side in each row of `right`. A singular matrix gives NaN."""
        weighted = (right * self._weights).T
        solution, _ = lapack.dgbtrs(self._lu, self._band, self._band, weighted, self._pivots)
        return np.asarray(solution.T * self._sizes)


def padded(rows: Array) -> Array:
    """With a row of zeros beyond each end."""
    result = np.zeros((len(rows) + 2, rows.shape[1]))
    result[1:-1] = rows
    return result


def with_neighbours(rows: Array) -> Array:
    """Indexed [stage, neighbour, column]."""
    longer = padded(rows)
    return np.stack([longer[:-2], rows, longer[2:]], axis=1)
