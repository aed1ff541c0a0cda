"""Say, in an engineer's terms, why an operating point cannot be reached."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fmu_src.columns.design import Column
from fmu_src.columns.estimate import Estimator
from fmu_src.columns.operating_point import Operation, Specification
from fmu_src.errors import InputError
from fmu_src.solvers.chain import Chain

#: A flow below this share of the feed has run out.
RUN_OUT = 5e-3


def refuse_at_sight(column: Column, estimator: Estimator) -> None:
    """Refuse what the overall balances rule out, before any solving."""
    specs = list(column.operating_point)
    flows = [spec for spec in specs if spec.component is None]
    products = [spec for spec in flows if spec.name in ("distillate", "vent", "bottoms")]
    taken = sum(spec.value for spec in products) / column.feed_flow
    if column.condenser == "total":
        flows.append(Specification("vent", 0))
    if flows and np.linalg.matrix_rank(estimator.linear_form(flows)[0], tol=1e-9) < len(flows):
        raise InputError(
            f"{_list(specs)} are not independent: one follows from the rest and the feed, which "
            "leaves the column undetermined. Give, for example, reflux_ratio and distillate"
        )
    if taken >= 1:
        raise InputError(
            f"this asks for more product than there is feed: {_list(products)} would take "
            f"{100 * taken:.4g} % of the feed, and the other product needs some too"
        )


def explain_stall(
    column: Column, chain: Chain, operation: Operation, reached: Sequence[float]
) -> str:
    """`chain` is at the steady state nearest to the operating point that could be found."""
    limits = [
        f"{spec.name} at {100 * value / spec.value:.3g} % of the value given"
        for spec, value in zip(column.operating_point, reached, strict=True)
        if abs(value - spec.value) > 1e-4 * spec.value
    ]
    nearest = f" The nearest steady state found has {' and '.join(limits)}." if limits else ""
    return f"no steady state exists here: {_cause(column, chain, operation)}.{nearest}"


def _cause(column: Column, chain: Chain, operation: Operation) -> str:
    L, V = chain.field("L")[:, 0], chain.field("V")[:, 0]
    dry, still = int(np.argmin(L[:-1])), 1 + int(np.argmin(V[1:]))
    causes = [
        (
            operation.bottoms,
            "the whole feed would go overhead and leave no bottoms. "
            "Put in less heat, or return more reflux",
        ),
        (
            V[still],
            f"no vapor would rise from stage {still + 1}. "
            "Put in more heat and return more reflux, or cool the feed",
        ),
        (L[dry], f"stage {dry + 1} would run dry. Return more reflux"),
    ]
    fixed = {spec.name for spec in column.operating_point if spec.component is None}
    if "distillate" not in fixed:
        message = "too little vapor reaches the condenser to supply the reflux and leave any "
        causes.append(
            (operation.distillate, f"{message}distillate. Put in more heat, or return less reflux")
        )
    if column.condenser == "partial" and "vent" not in fixed:
        message = "the condenser would leave no vapor for the vent. Take less heat from it"
        causes.append((operation.vent, message))
    flow, cause = min(causes)
    if flow < RUN_OUT * column.feed_flow:
        return cause
    return "the specifications lie beyond what this column can do"


def _list(specs: Sequence[Specification]) -> str:
    return " and ".join(spec.name for spec in specs)
