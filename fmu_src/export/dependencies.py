"""Which inputs, states and parameters each variable depends on, from the equations' form."""

from __future__ import annotations

from collections.abc import Iterator
from graphlib import TopologicalSorter

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fmu_src.program import ChainLayout, Program

Edges = tuple[NDArray[np.intp], NDArray[np.intp]]  # slots, and the slots that they are made from


def dependencies(program: Program) -> dict[str, int]:
    """For each variable, a bit for the value reference of each known that can move it at once."""
    n = len(program.start)
    targets, sources = (np.concatenate(ends) for ends in zip(*_edges(program), strict=True))
    graph = sparse.csr_array((np.ones(len(targets), dtype=bool), (targets, sources)), shape=(n, n))
    # Slots that depend on each other, such as a column's flows, form one group.
    count, group = connected_components(graph, connection="strong")
    needs: dict[int, set[int]] = {i: set() for i in range(count)}
    for target, source in zip(group[targets].tolist(), group[sources].tolist(), strict=True):
        if target != source:
            needs[target].add(source)

    bits = [0] * count
    for reference, variable in enumerate(program.variables):
        if variable.access != "read_only" or variable.causality == "independent":
            bits[group[program.slots[variable.name]]] |= 1 << reference
    for target in TopologicalSorter(needs).static_order():
        for source in needs[target]:
            bits[target] |= bits[source]
    return {v.name: bits[group[program.slots[v.name]]] for v in program.variables}


def _edges(program: Program) -> Iterator[Edges]:
    for formula in program.formulas.values():
        rows, columns = _pattern(formula.function, 0)
        yield formula.writes[rows], formula.reads[columns]
    if program.chain:
        yield from _chain_edges(program.chain)


def _chain_edges(chain: ChainLayout) -> Iterator[Edges]:
    """An algebraic unknown depends on what its own residual does."""
    kernels = chain.kernels
    records = chain.unknown_slots[:, :1]
    rows, columns = _pattern(kernels.properties, 0)
    yield (records + kernels.n_own + rows).ravel(), (records + columns).ravel()

    rates = chain.first_rate + np.arange(kernels.differential.size).reshape(chain.n_stages, -1)
    results = np.where(kernels.differential, rates, chain.unknown_slots)
    for kind, function in enumerate(kernels.equations):
        stages = np.flatnonzero(np.array(kernels.kind_of_stage) == kind)
        for side in range(3):
            rows, columns = _pattern(function, side)
            neighbours = records[stages] + (side - 1) * kernels.n_record
            yield results[stages][:, rows].ravel(), (neighbours + columns).ravel()


def _pattern(function: ca.Function, argument: int) -> Edges:
    rows, columns = function.jac_sparsity(0, argument).get_triplet()
    return np.array(rows, dtype=np.intp), np.array(columns, dtype=np.intp)
