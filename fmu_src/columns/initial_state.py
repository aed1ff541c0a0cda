"""A column's block with its start values, and the value of each variable there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from fmu_src.block import ContinuousBlock, Expr, frozen
from fmu_src.columns.operating_point import Operation
from fmu_src.solvers.chain import Chain
from fmu_src.thermo.models import stability
from fmu_src.thermo.models.mixture import Mixture

#: In time integration, errors count as absolute below this share of a component's largest fraction.
TRACE = 1e-3
#: Liquids are watched for a split if a pair can form one within this of the start's range, K.
SPLIT_MARGIN = 15


class InitialState(NamedTuple):
    block: ContinuousBlock
    values: dict[str, float]  #: of every variable
    warnings: list[str]  #: those that its FMU will give at the start
    others: Sequence[Operation] = ()  #: of other steady states that meet the same specifications


def checked_state(
    block: ContinuousBlock,
    mixture: Mixture,
    numbers: Sequence[int],
    chain: Chain | None = None,
    wet: Sequence[Expr] = (),
) -> InitialState:
    """Of a block at its start values, whose last stages have these `numbers`. A `chain` that is
    already there saves making one. This adds the check for a second liquid,
    on the stages that are `wet` if any may be dry.
    """
    if chain is None:
        (chain := Chain(block)).prepare()
    T, P = chain.field("T"), float(chain.field("P").max())
    temperatures = np.linspace(T.min() - SPLIT_MARGIN, T.max() + SPLIT_MARGIN, 4)
    state = InitialState(block, chain.derive(), chain.warnings())
    if test := stability.split_test(mixture, temperatures, P):
        now = np.hstack([chain.field(name) for name in ("T", "P", "x")])
        for k, j in enumerate(numbers, -len(numbers)):
            s = block.stages[k]
            message = (
                f"a second liquid forms on stage {j}. The model keeps to one, so its numbers are "
                "not to be trusted there"
            )
            distance = frozen(test(ca.vertcat(s.T, s.P, s.x)))
            distance = ca.if_else(wet[k] > 0.5, distance, 0) if wet else distance
            block.warn_outside(distance, message, minimum=stability.UNSTABLE)
            state.warnings.extend([message] * (float(test(now[k])) < stability.UNSTABLE))
    return state
