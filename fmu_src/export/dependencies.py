"""Which inputs, states and parameters each variable depends on, from the equations' form."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from graphlib import TopologicalSorter

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fmu_src.composite import CompositeBlock
from fmu_src.program import ChainLayout, Program

Edges = tuple[NDArray[np.intp], NDArray[np.intp]]  # slots, and the slots that they are made from


def dependencies(program: Program, without: Collection[str] = ()) -> dict[str, int]:
    """For each variable, a bit for the value reference of each known that can move it at once.

    The formulas `without` do not count.
    """
    if isinstance(program.block, CompositeBlock):
        return _within_members(program, program.block)
    n = len(program.start)
    edges = _edges(program, without)
    targets, sources = (np.concatenate(ends) for ends in zip(*edges, strict=True))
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


def _within_members(program: Program, block: CompositeBlock) -> dict[str, int]:
    """Nothing passes between a composite's members at once, and it has no states to name."""
    own = {name: dependencies(member) for name, member in block.members.items()}
    knowns: dict[str, list[tuple[int, int]]] = {name: [] for name in own}
    for reference, v in enumerate(program.variables):
        if (place := block.place_of(v)) and v.access in ("fixed", "settable"):
            inside = list(own[place[0]]).index(place[1])
            knowns[place[0]].append((inside, reference))
    bits = dict.fromkeys(program.slots, 0)
    for v in program.variables:
        if (place := block.place_of(v)) and v.causality == "output":
            inner = own[place[0]][place[1]]
            bits[v.name] = sum(1 << outer for i, outer in knowns[place[0]] if inner >> i & 1)
    return bits


def _edges(program: Program, without: Collection[str]) -> Iterator[Edges]:
    for formula in (each for name, each in program.formulas.items() if name not in without):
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
