"""An extended Kalman filter that finds a batch column's compositions from a few temperatures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np

from fmu_src.block import Expr, clip
from fmu_src.estimators.batch_model import BatchEstimator, BatchModel
from fmu_src.thermo.models.volatility import bubble_temperature, equilibrium
from fmu_src.units import KELVIN, ONE

#: Of the first guess, in mole fraction.
FIRST_UNCERTAINTY = 0.3


def kalman_filter(
    name: str,
    model: BatchModel,
    boiling_points: Sequence[float],
    sensors: Mapping[int, float],
    *,
    guess: float,
    sensor_noise: float,
    process_noise: float,
) -> BatchEstimator:
    """`sensors` maps stages, from 2 down, to their first temperatures."""
    block = BatchEstimator(name, "Extended Kalman filter of a batch column", model)
    n, alpha = len(model.tray_holdups) + 1, model.volatility
    first = block.parameter(
        "first_guess", guess, ONE, "Light fraction on every stage", minimum=0, maximum=1
    )
    r = block.parameter(
        "sensor_noise",
        sensor_noise,
        KELVIN.difference,
        "Standard deviation of a reading",
        tunable=True,
        minimum=1e-6,
    )
    q = block.parameter(
        "process_noise",
        process_noise,
        ONE,
        "Of a tray's fraction, in one sample",
        tunable=True,
        minimum=0,
    )
    expected = block.state("expected", first * ca.DM.ones(n))
    covariance = block.state("covariance", FIRST_UNCERTAINTY**2 * ca.DM.eye(n))
    estimate = block.state("estimate", first * ca.DM.ones(n))

    x, P = expected, _symmetric(ca.reshape(covariance, n, n))
    for stage, start in sensors.items():  # one at a time, so that nothing is inverted
        T = block.input(f"temperature[{stage}]", start, KELVIN, f"Temperature of stage {stage}")
        j, free = stage - 2, ca.SX.sym("x")
        boiling = bubble_temperature(free, alpha, boiling_points)
        value, slope = ca.substitute([boiling, ca.gradient(boiling, free)], [free], [x[j]])
        gain = P[:, j] * slope / (slope**2 * P[j, j] + r**2)
        x, P = clip(x + gain * (T - value), 0, 1), _symmetric(P - gain @ (slope * P[j, :]))
    block.update(estimate, x)

    free = ca.SX.sym("x", n)
    rates = block.rates(equilibrium(free[0], alpha), free)
    f, A = ca.substitute([rates, ca.jacobian(rates, free)], [free], [x])
    block.update(expected, clip(x + block.exact_change(f, A), 0, 1))
    # The covariance needs less care than the state: one implicit Euler step, which is stable.
    step = ca.SX.eye(n) - block.sample_time * A
    noise = np.append(np.ones(n - 1), np.mean(model.tray_holdups) / model.still_amount)
    block.update(
        covariance, _symmetric(_solve(step, _solve(step, P).T)) + ca.diag((q * ca.DM(noise)) ** 2)
    )

    for stage, value in enumerate([equilibrium(estimate[0], alpha), *estimate.nonzeros()], 1):
        block.output(
            f"estimate[{stage}]", value, ONE, f"Light fraction on stage {stage} at the last sample"
        )
    return block


def _symmetric(matrix: Expr) -> Expr:
    return ca.triu2symm(ca.triu(matrix))


def _solve(tridiagonal: Expr, right: Expr) -> Expr:
    """By the Thomas algorithm."""
    n = tridiagonal.size1()
    pivots, rows = [tridiagonal[0, 0]], [right[0, :]]
    for j in range(1, n):
        factor = tridiagonal[j, j - 1] / pivots[-1]
        pivots.append(tridiagonal[j, j] - factor * tridiagonal[j - 1, j])
        rows.append(right[j, :] - factor * rows[-1])
    rows[-1] = rows[-1] / pivots[-1]
    for j in range(n - 2, -1, -1):
        rows[j] = (rows[j] - tridiagonal[j, j + 1] * rows[j + 1]) / pivots[j]
    return ca.vertcat(*rows)
