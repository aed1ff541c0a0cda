"""Each product's impurity over a run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cosim.master.results import Result
from cosim.system.plants.base import Plant
from fmu_src.block import Array

#: Below this share of its steady flow, a product counts as shut off.
SHUT = 1e-3


class Impurity(NamedTuple):
    components: list[str]  #: their identifiers, the most plentiful first
    #: Their sum in each row; NaN while the product does not flow.
    total: Array


def leaner_in(plant: Plant, product: str) -> list[str]:
    """The components of which the product has less than the feeds have, at the steady state. With
    no feed, as in a batch, they are all but the main one. The most plentiful is first.
    """
    state, names = plant.steady_state, list(plant.components)
    x = np.array([state[f"{product}.x.{name}"] for name in names])
    flows = {each: state.get(plant.flow_of(each), 0.0) for each in plant.products}
    leaner = np.arange(len(x)) != x.argmax()
    if plant.feed_stages and sum(flows.values()) > 0:
        mixed = np.array([sum(f * state[f"{p}.x.{c}"] for p, f in flows.items()) for c in names])
        leaner = x <= mixed / mixed.sum()
    return [names[i] for i in np.argsort(-x) if leaner[i]]


def impurity(plant: Plant, fmu: str, product: str, result: Result) -> Impurity:
    fractions = {c: result[f"{fmu}.{product}.x.{c}"] for c in leaner_in(plant, product)}
    total, flow = sum(fractions.values(), np.zeros(len(result.time))), plant.flow_of(product)
    if plant.feed_stages and f"{fmu}.{flow}" in result:
        total[result[f"{fmu}.{flow}"] <= SHUT * plant.steady_state[flow]] = np.nan
    return Impurity(sorted(fractions, key=lambda c: -fractions[c].max()), total)
