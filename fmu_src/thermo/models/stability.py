"""Whether a liquid would split in two, by Michelsen's tangent-plane test (1982)."""

from __future__ import annotations

from collections import Counter

import casadi as ca
import numpy as np

from fmu_src.block import Array, Expr
from fmu_src.formula import Call
from fmu_src.thermo.building.fit_to_model import FRACTIONS
from fmu_src.thermo.models.activity import in_gap
from fmu_src.thermo.models.mixture import Mixture

#: Of successive substitution, from each trial liquid.
STEPS = 6
#: A liquid splits if its distance is below this, in units of RT.
UNSTABLE = -1e-3
#: A pair cannot split unless ln gamma of one of the two reaches about two when it is dilute.
LEAST_LN_GAMMA = 1.8
MOST_TRIAL_COMPONENTS = 3


def split_test(mixture: Mixture, temperatures: Array, P: float) -> ca.Function | None:
    """From (T, P, x), the least tangent-plane distance found. None if no pair of the components
    splits at these temperatures, so that most columns pay nothing for the test.
    """
    n = len(mixture.components)
    T, pressure, x = ca.SX.sym("T"), ca.SX.sym("P"), ca.SX.sym("x", n)
    if (values := mixture.ln_activity_coefficients(T, pressure, x)) is None:
        return None
    ln_gamma = ca.Function("ln_gamma", [T, pressure, x], [ca.densify(values)], {"cse": True})
    pairs = {pair for t in temperatures for pair in _splitting_pairs(mixture, ln_gamma, t, P)}
    if not pairs:
        return None

    liquids = ca.DM([float(i not in mixture.dissolved) for i in range(n)])
    own = liquids * ca.fmax(x, 0) + 1e-30
    activities = own / ca.sum1(own) * ca.exp(ln_gamma(T, pressure, own / ca.sum1(own)))
    distances = []
    for i in _covering(pairs):
        alone = ca.DM(np.eye(n)[i])
        for trial in (alone, (1 - alone) * own):
            for _ in range(STEPS):
                trial = activities * ca.exp(-ln_gamma(T, pressure, trial / ca.sum1(trial)))
            trial = trial / ca.sum1(trial)
            gain = ca.log((trial + 1e-200) / (activities + 1e-200)) + ln_gamma(T, pressure, trial)
            distances.append(ca.dot(trial, gain))
    least: Expr = ca.mmin(ca.vertcat(0, *distances))
    arguments = [ca.vertcat(T, pressure, x)]
    return ca.Function("split_test", arguments, [least], {"cse": True, "never_inline": True})


def _splitting_pairs(
    mixture: Mixture, ln_gamma: ca.Function, T: float, P: float
) -> list[tuple[int, int]]:
    def at(liquids: Array) -> Array:
        count = len(liquids)
        call = Call(ln_gamma.map(count))
        return call(np.full(count, T), np.full(count, P), liquids)[0].reshape(count, -1).copy()

    pure = np.eye(len(mixture.components))
    dilute = at(pure)  # by solvent and solute
    own = np.diag(dilute)
    can_be_liquid = np.array([0.9 * each.critical_temperature > T for each in mixture.substances])
    can_be_liquid[list(mixture.dissolved)] = False
    strong = (dilute - own > LEAST_LN_GAMMA) & np.outer(can_be_liquid, can_be_liquid)
    found = []
    for i, j in np.argwhere(np.triu(strong | strong.T, 1)).tolist():
        liquids = np.outer(FRACTIONS, pure[i]) + np.outer(1 - FRACTIONS, pure[j])
        if in_gap(FRACTIONS, (at(liquids) - own)[:, [i, j]]).any():
            found.append((i, j))
    return found


def _covering(pairs: set[tuple[int, int]]) -> list[int]:
    """A few components, such that each pair has one of them."""
    chosen: list[int] = []
    while pairs and len(chosen) < MOST_TRIAL_COMPONENTS:
        counts = Counter(i for pair in sorted(pairs) for i in pair)
        chosen.append(counts.most_common(1)[0][0])
        pairs = {pair for pair in pairs if chosen[-1] not in pair}
    return chosen
