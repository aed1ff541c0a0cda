"""The depropanizer's steady state after a 10 % feed rise, from the one before it.

Ours is the FMU's initialization with `solve_steady_state`. The error is the largest in any stage's
temperature, against the operating point as Reflux's Python solver finds it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import root

import cosim
from benchmarks.dynamic import watched_in
from benchmarks.peers import Equations, Problem, Sundials
from benchmarks.timing import fastest
from cosim.master.signals import Signal
from cosim.runs.loading import load_fmus
from cosim.runs.run_case import prepare
from cosim.system.plants.base import COLUMN
from fmu_src.block import Array

RISE = {"at": "0 s", "set": "column.feed[1].flow", "to": "55 kmol/min"}
LONG = np.array([1e8])  # s
SOLVED = 1e-6  # K


def main() -> None:
    problem = Problem(system := prepare("depropanizer", {"events": [RISE]}))
    watched, memory = watched_in(problem), problem.start()
    exact = cosim.steady("depropanizer", overrides={"column.feeds[1].flow": RISE["to"]})
    truth = [exact[f"{COLUMN}.{name}"] for name in watched]
    w, givens, shown = memory[problem.unknowns], memory[problem.givens], problem.places(watched)
    equations, sizes = Equations(problem), np.abs(w) + problem.scale
    weights = 1 / (abs(equations.jacobian(w, givens)) @ sizes)

    def residuals(v: Array) -> Array:
        return np.asarray(weights * equations.values(v * sizes, givens))

    def jacobian(v: Array) -> Array:
        return np.asarray(
            weights[:, None] * equations.jacobian(v * sizes, givens).toarray() * sizes
        )

    def by_scipy() -> Array:
        return np.asarray((root(residuals, w / sizes, jac=jacobian).x * sizes)[shown])

    idas = Sundials(problem, "idas")
    solvers: dict[str, Callable[[], Array]] = {"SciPy root": by_scipy}
    for tolerance in (1e-1, 1e-2, 1e-3):
        solve = idas(tolerance, LONG)
        solvers[f"IDAS, {tolerance:.0e}"] = lambda solve=solve: solve(w, givens)[0, shown]  # type: ignore[misc]
    feed = Signal(COLUMN, "feed[1].flow")
    values = {feed: system.schedules[feed].value(0), Signal(COLUMN, "solve_steady_state"): 1}
    with load_fmus(system) as fmus:
        port = fmus.start().instances[COLUMN].port(watched)

        def ours() -> Array:
            fmus.start(values, {})
            return np.array(port.read())

        reference = 0.0
        for name, solver in ({"Reflux": ours} | solvers).items():
            try:
                seconds, found = fastest(lambda: solver)  # noqa: B023
            except RuntimeError:
                seconds, found = np.nan, np.full(len(truth), np.nan)
            reference, error = reference or seconds, np.abs(found - truth).max()
            ratio = f"{seconds / reference:8.1f}" if error < SOLVED else "   not solved"
            print(f"  {name:14}{1e3 * seconds:9.2f} ms   error {error:.1e}{ratio}")
