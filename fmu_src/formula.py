"""Explicit equations that read some slots of a block's memory and write others."""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

MAX_ITERATIONS = 500
ITERATION_TOLERANCE = 1e-12


class Failure(Exception):
    """The model cannot go on. The message says why, in the user's terms."""


class Call:
    """A CasADi function called on NumPy arrays, without CasADi's slow conversions."""

    def __init__(self, function: ca.Function) -> None:
        self._buffer, self._evaluate = function.buffer()
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for i, values in enumerate(self._inputs):
            self._buffer.set_arg(i, values.data)
        for i, values in enumerate(self._outputs):
            self._buffer.set_res(i, values.data)

    def __call__(self, *inputs: Array) -> list[Array]:
        """The flat outputs, valid until the next call."""
        for target, values in zip(self._inputs, inputs, strict=True):
            target[:] = values.reshape(-1)
        self._evaluate()
        return self._outputs

    def succeeded(self) -> bool:
        """Whether the function, a solver, did so in the last call."""
        return bool(self._buffer.stats()["success"])


class Formula:
    """memory[writes] = function(memory[reads])

    Its last so many `products` each multiply a pair of its last reads. In C those are a loop, so
    that a factor on every stage adds no code, and `compiled` has only the rest.
    """

    def __init__(
        self, compiled: ca.Function, reads: ArrayLike, writes: ArrayLike, products: int = 0
    ) -> None:
        self.function = self.compiled = compiled
        self.products = products
        if products:
            head, pairs = compiled.sx_in(0), ca.SX.sym("pair", 2 * products)
            results = ca.vertcat(*compiled.call([head]), pairs[::2] * pairs[1::2])
            self.function = ca.Function(compiled.name(), [ca.vertcat(head, pairs)], [results])
        self.reads = np.array(reads, dtype=np.intp)
        self.writes = np.array(writes, dtype=np.intp)

    @functools.cached_property
    def _call(self) -> Call:
        return Call(self.function)

    def another(self) -> Formula:
        """The same, with buffers of its own."""
        other = copy.copy(self)
        vars(other).pop("_call", None)
        return other

    def __call__(self, memory: Array) -> None:
        memory[self.writes] = self._call(memory[self.reads])[0]

    def to_json(self) -> dict[str, Any]:
        return {
            "function": self.function.serialize(),
            "reads": self.reads.tolist(),
            "writes": self.writes.tolist(),
        }

    @staticmethod
    def from_json(data: dict[str, Any]) -> Formula:
        return Formula(ca.Function.deserialize(data["function"]), data["reads"], data["writes"])


def prepare(formulas: dict[str, Formula], messages: Sequence[str], memory: Array) -> None:
    """Bring the stages' givens up to date with the inputs: fixed points first, then the rest.

    `messages` has the failure message of each slot that is iterated.
    """
    formulas["guess"](memory)
    iterate = formulas["iterate"]
    for _ in range(MAX_ITERATIONS):
        before = memory[iterate.writes]
        iterate(memory)
        after = memory[iterate.writes]
        converged = np.abs(after - before) <= ITERATION_TOLERANCE * (1 + np.abs(after))
        if converged.all():
            formulas["givens"](memory)
            return
    raise Failure(messages[int(np.argmin(converged))])
