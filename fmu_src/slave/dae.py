"""A chain's stage equations joined into one DAE for CasADi's solvers."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

#: Up to this many operations, a DAE is faster as one flat expression than as a loop over stages.
FLAT_LIMIT = 300_000


def whole_chain(chain: dict[str, Any]) -> ca.Function:
    """(unknowns, givens) -> (rates and residuals, properties), each stage after stage."""
    properties = ca.Function.deserialize(chain["properties"])
    kinds = [ca.Function.deserialize(text) for text in chain["equations"]]
    kind_of_stage = np.array(chain["kind_of_stage"])
    n, size = len(kind_of_stage), kinds[0].nnz_out(0)
    unknowns = ca.MX.sym("unknowns", n * size)
    givens = ca.MX.sym("givens", n * (properties.nnz_in(0) - size))

    own = ca.vertcat(ca.reshape(unknowns, -1, n), ca.reshape(givens, givens.numel() // n, n))
    computed = properties.map(n)(own)
    edge = ca.MX.zeros(kinds[0].nnz_in(0))
    records = ca.horzcat(edge, ca.vertcat(own, computed), edge)
    groups = [np.flatnonzero(kind_of_stage == k) for k in range(len(kinds))]
    rows = [
        kind.map(len(stages))(*(records[:, (stages + side).tolist()] for side in range(3)))
        for kind, stages in zip(kinds, groups, strict=True)
    ]
    equations = ca.horzcat(*rows)[:, np.argsort(np.concatenate(groups)).tolist()]
    function = ca.Function("chain", [unknowns, givens], [ca.vec(equations), ca.vec(computed)])
    operations = n * (properties.n_instructions() + max(k.n_instructions() for k in kinds))
    return function.expand() if operations < FLAT_LIMIT else function


def semi_explicit(chain: ca.Function, differential: Any) -> dict[str, Any]:
    """The DAE as CasADi's integrators take it, on a time axis from 0 to 1.

    The parameters are the length of that axis in seconds, then the givens.
    """
    symbol = ca.SX.sym if chain.is_a("SXFunction") else ca.MX.sym
    rates, residuals = np.flatnonzero(differential), np.flatnonzero(~differential)
    x, z = symbol("x", len(rates)), symbol("z", len(residuals))
    span, givens = symbol("span"), symbol("givens", chain.nnz_in(1))
    order = np.argsort(np.concatenate([rates, residuals])).tolist()
    equations, _ = chain(ca.vertcat(x, z)[order], givens)
    return {
        "x": x,
        "z": z,
        "p": ca.vertcat(span, givens),
        "ode": span * equations[rates.tolist(), :],
        "alg": equations[residuals.tolist(), :],
    }
