"""The linear time-varying predictor of the MED'99 paper: the batch column one sample ahead.

At each sample it linearises dx/dt = f(x, u) about the measured compositions, with u = (L, V).

* "paper": x + Ts (A x + B u), its Eqs. 17 and 18. As f is linear in u, B u is already f, and A x
  comes on top of it. The Euler step is also longer than a tray's time constant.
* "consistent": f + A dx + B du, discretised exactly. The flows are read at the sample and held, so
  du is zero.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import casadi as ca

from fmu_src.block import frozen
from fmu_src.estimators.batch_model import BatchEstimator, BatchModel
from fmu_src.thermo.models.volatility import equilibrium
from fmu_src.units import ONE


def predictor(
    name: str, model: BatchModel, start: Sequence[float], form: Literal["consistent", "paper"]
) -> BatchEstimator:
    """`start` is the light fraction of each stage, from the condenser to the still."""
    block = BatchEstimator(name, f"Batch column predictor, in the {form} form", model)
    x = ca.vertcat(
        *(
            block.input(f"measured[{j}]", value, ONE, f"Light fraction on stage {j}")
            for j, value in enumerate(start, 1)
        )
    )
    below = block.rates(x[0], x[1:])
    # The condenser holds nothing, so it follows the top tray's vapor (Eq. 4).
    slope = frozen(ca.gradient(equilibrium(x[1], model.volatility), x)[1])
    f = ca.vertcat(slope * below[0], below)
    A = ca.jacobian(f, x)
    change = block.sample_time * (A @ x + f) if form == "paper" else block.exact_change(f, A)

    predicted = block.state("predicted", x)
    block.update(predicted, x + change)
    for j, value in enumerate(predicted.nonzeros(), 1):
        block.output(
            f"predicted[{j}]", value, ONE, f"Light fraction on stage {j} at the next sample"
        )
    return block
