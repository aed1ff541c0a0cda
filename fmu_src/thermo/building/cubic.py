"""An equation of state for a recipe, with a kij for each pair."""

from __future__ import annotations

import itertools
from collections import defaultdict
from dataclasses import replace

import casadi as ca
import numpy as np

from fmu_src.thermo.building.recipe import Indices, Recipe, Unpaired
from fmu_src.thermo.data import library
from fmu_src.thermo.data.library import Chemical
from fmu_src.thermo.models.cubic import PENG_ROBINSON, SRK, Cubic, Fluid, Form
from fmu_src.units import ATMOSPHERE

FORMS = {"peng-robinson": PENG_ROBINSON, "srk": SRK}
#: The usual value for water in a hydrocarbon liquid.
WATER_KIJ = 0.5
#: A predicted kij beyond this is not believed.
LARGEST_KIJ = 0.35
_GIVEN, _LISTED = "the case", "the library"
_HYDROCARBONS, _ZERO = "zero, as is usual between hydrocarbons", "zero, which may be far off"


def build_cubic(recipe: Recipe, model: str) -> Cubic:
    chemicals, n = recipe.chemicals, len(recipe.names)
    kij, sources = np.zeros((n, n)), {}
    for i, j in itertools.combinations(range(n), 2):
        value, sources[i, j] = _kij(recipe, model, (i, j))
        kij[i, j] = kij[j, i] = value
    guessed: dict[str, list[Indices]] = defaultdict(list)
    for pair, source in sources.items():
        if source not in (_GIVEN, _LISTED):
            guessed[source].append(pair)
    # "error" is "refuse", except that it lets pairs of hydrocarbons pass.
    allowed = {"refuse": [], "error": [_HYDROCARBONS]}.get(recipe.missing_pairs, list(guessed))
    if refused := sorted(p for source in guessed if source not in allowed for p in guessed[source]):
        raise Unpaired(refused)

    mixture = Cubic([_fluid(chemicals[i], FORMS[model]) for i in range(n)], FORMS[model], kij)
    mixture.pair_sources = sources
    mixture.credits = (library.PAIR_CREDIT,) * any(_LISTED in each for each in sources.values())
    if guessed and recipe.missing_pairs != "zero":
        said = "; for ".join(f"{recipe.listed(guessed[each])}, so it is {each}" for each in guessed)
        advice = 'Give pairs of your own, or accept zeros with missing_pairs = "zero"'
        mixture.assumptions = (f"the library has no kij for {said}. {advice}",)
    return mixture


def _fluid(chemical: Chemical, form: Form) -> Fluid:
    """Where the user gave a boiling point, the acentric factor makes this equation meet it."""
    fluid, T = chemical.fluid, chemical.boiling_point
    if T is None:
        return fluid
    from scipy.optimize import newton  # slow to import

    def ln_k(omega: float) -> float:
        alone = Cubic([replace(fluid, acentric_factor=omega)], form, np.zeros((1, 1)))
        return float(ca.evalf(alone.ln_k(ca.SX(T), ATMOSPHERE, 1, 1)))

    omega = newton(ln_k, fluid.acentric_factor, tol=1e-7, disp=False)
    return replace(fluid, acentric_factor=round(float(omega), 6))


def _kij(recipe: Recipe, model: str, pair: Indices) -> tuple[float, str]:
    both = first, second = [recipe.chemicals[i] for i in pair]
    if pair in recipe.kij:
        return recipe.kij[pair], _GIVEN
    if listed := library.pair(model, first.cas, second.cas):
        return listed["kij"], _LISTED
    if all(each.is_hydrocarbon for each in both):
        return 0, _HYDROCARBONS
    return _estimate(first, second) if recipe.missing_pairs == "estimate" else (0, _ZERO)


def _estimate(first: Chemical, second: Chemical) -> tuple[float, str]:
    if listed := library.pair("peng-robinson", first.cas, second.cas):
        return listed["kij"], f"{_LISTED}'s for Peng-Robinson"
    other, oil = (second, first) if first.is_hydrocarbon else (first, second)
    if other.cas == library.WATER and oil.is_hydrocarbon:
        return WATER_KIJ, f"the usual {WATER_KIJ} for water in hydrocarbons"
    if other.is_gas and (oil.is_hydrocarbon or oil.is_gas):
        like = oil.cas or "124-18-5"  # decane stands in for a petroleum cut
        predicted = library.predicted_kij(other.cas, like)
        if predicted is not None and abs(predicted) < LARGEST_KIJ:
            return predicted, "predicted by the E-PPR78 correlation"
    return 0, _ZERO
