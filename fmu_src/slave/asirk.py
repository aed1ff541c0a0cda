"""ASIRK for the Python back end. runtime/asirk.c has the method and its source."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from ..formula import Array, Call, Failure

MAX_STEPS = 5000
SHORTEST_STEP = 1e-12  # s
#: On the tolerance: a low order takes many steps, whose errors add up.
STRICTNESS = 0.01


class Asirk:
    """`project` solves for the algebraic unknowns, or raises Failure."""

    def __init__(
        self, chain: ca.Function, differential: Any, scale: Array, project: Callable[[Array], Array]
    ) -> None:
        self._mask, self._scale, self._project = differential, scale, project
        w, givens = ca.MX.sym("w", len(scale)), ca.MX.sym("givens", chain.nnz_in(1))
        h, a = ca.MX.sym("h"), ca.MX.sym("a")
        b, w2 = 1 / (3 * (0.5 - a)), 3 * (0.5 - a) ** 2
        names = chain.name_in()
        linearized = chain.factory("linearized", names, ["o0", f"jac:o0:{names[0]}"])
        f, jacobian = linearized(w, givens)
        mass = ca.DM(differential.astype(float))
        matrix = ca.diag(mass) - h * a * jacobian
        solver = ca.Linsol("matrix", "qr", matrix.sparsity(), {"eps": 0})
        k1 = solver.solve(matrix, h * f)
        change = solver.solve(matrix, h * chain(w + b * k1, givens)[0]) - k1
        error = (a - a**2 - 1 / 6) / (a * b) * mass * (solver.solve(matrix, mass * change) - change)
        outputs = [ca.densify(value) for value in (w + k1 + w2 * change, error, k1, f)]
        self._step = Call(ca.Function("asirk", [w, givens, h, a], outputs))

    def advance(
        self, w: Array, givens: Array, span: float, tolerance: float, memo: dict[str, Any]
    ) -> Array:
        """`memo` carries the step size and the stiffness from one call to the next."""
        left = span
        for _ in range(MAX_STEPS):
            h = left / max(np.ceil(left / memo.get("step", span) - 0.05), 1)
            z = h * memo.get("stiffness", 0.0)
            rest = 1 - max(-4.9921 / (21.1642 + z * z) + 0.5287 / (z - 0.6889), -0.99)
            a = (1 + np.sqrt(1 - 0.5 * rest)) / rest
            end, error, k1, f = self._step(w, givens, np.array(h), np.array(a))
            sizes = np.abs(w) + self._scale
            excess = np.nan_to_num(np.max(np.abs(error) / sizes), nan=1e9) / (
                STRICTNESS * tolerance
            )
            memo["step"] = float(h * np.clip(0.9 * (excess + 1e-10) ** (-1 / 3), 0.2, 6))
            if excess <= 1:
                moves = np.abs(k1) / sizes
                moving = self._mask & (moves > 1e-3 * moves.max())
                memo["stiffness"] = float(
                    np.min((1 - h * f[moving] / k1[moving]) / (h * a), initial=0)
                )
                w = self._project(end.copy())
                if h == left:
                    return w
                left -= h
            elif h < SHORTEST_STEP:
                break
        raise Failure("the integrator cannot take a step")
