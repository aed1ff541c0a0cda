"""A solution for a recipe: its activity model, its dissolved gases and its vapor."""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from dataclasses import replace

import casadi as ca
import numpy as np

from fmu_src.block import Array, Expr
from fmu_src.errors import InputError
from fmu_src.thermo.building.cubic import WATER_KIJ
from fmu_src.thermo.building.fit_to_model import fit_pair
from fmu_src.thermo.building.pairs import NAMES, Source, Sources
from fmu_src.thermo.building.recipe import HIGH_PRESSURE, Indices, Recipe, Unpaired
from fmu_src.thermo.data import groups, library
from fmu_src.thermo.models import henry
from fmu_src.thermo.models.activity import Activity, Pair, from_pairs
from fmu_src.thermo.models.curves import slope_of
from fmu_src.thermo.models.flash import rough_temperature
from fmu_src.thermo.models.solution import Pure, Solution, Vapor
from fmu_src.thermo.models.vapor import DimerisingVapor, PengRobinsonVapor, acids_among

#: Pairs are fitted within these temperatures, beyond which their sources have no data, K.
FITTED_RANGE = (250.0, 450.0)
#: Under `ideal`, a pair is worth a warning if UNIFAC puts a dilute component off by this factor.
FAR_FROM_IDEAL = 4.0
#: A critical temperature just above oxygen's, K.
CRYOGENIC = 160
_GIVEN, _NOTHING = "the case", "nothing"


def build_solution(recipe: Recipe, model: str, chosen: bool) -> Solution:
    """If the model is `chosen` for the user, so is the source of each pair."""
    return _Builder(recipe, model, chosen).solution()


class _Builder:
    def __init__(self, recipe: Recipe, model: str, chosen: bool) -> None:
        self.recipe, self.model, self.chosen = recipe, model, chosen
        self.estimating = recipe.missing_pairs == "estimate"
        self.chemicals = {**(recipe.namesakes if self.estimating else {}), **recipe.chemicals}
        n = len(recipe.names)
        self.pures = [recipe.own.get(i) or recipe.chemicals[i].pure for i in range(n)]
        self.gases = self._gases()
        if model == "ideal":
            for i in (i for i in self.gases if self.pures[i].critical_temperature < CRYOGENIC):
                self.pures[i] = _far_above_critical(self.pures[i])
            self.gases = []
        self.solvents = [i for i in range(n) if i not in self.gases]
        self.notes: list[str] = []
        self.credits: list[str] = []
        self.sources: dict[Indices, str] = {}
        self._estimates: dict[str, list[Indices]] = defaultdict(list)

    def solution(self) -> Solution:
        ln_gamma = {"ideal": self._ideal, "unifac": self._unifac}.get(self.model, self._paired)()
        dissolved = self._henry() if self.gases else None
        mixture = Solution(
            self.pures,
            ln_gamma,
            heat_of_mixing=not self.recipe.own,
            henry=dissolved,
            vapor=self._vapor(),
        )
        mixture.pair_sources = self.sources
        mixture.credits, mixture.assumptions = tuple(self.credits), tuple(self.notes)
        return mixture

    def _gases(self) -> list[int]:
        """A gas that the user has given an ordinary pair is an ordinary component."""
        recipe, paired = self.recipe, {i for pair in self.recipe.pairs for i in pair}
        gases = {i for i, c in recipe.chemicals.items() if henry.follows_henry(c)} - paired
        if not recipe.own and all(each.is_gas for each in recipe.chemicals.values()):
            gases = set()
        return sorted(gases | {gas for gas, _ in recipe.henry})

    def _pairs(self) -> list[Indices]:
        return list(itertools.combinations(self.solvents, 2))

    def _sources(self, pair: Indices) -> Sources | None:
        known = self.chemicals.keys() >= set(pair)
        return Sources(*(self.chemicals[i] for i in pair)) if known else None

    def _ideal(self) -> None:
        far = []
        for pair in self._pairs():
            sources = self._sources(pair)
            if sources and not any(self.chemicals[i].is_gas for i in pair):
                ends = sources.predicted
                if ends is not None and np.abs(ends).max() > np.log(FAR_FROM_IDEAL):
                    far.append(pair)
        if far:
            self.notes.append(
                f'model = "ideal" is far off for {self.recipe.listed(far)}, by UNIFAC. Leave out '
                "model to have one chosen"
            )

    def _unifac(self) -> Activity:
        chemicals = {**self.recipe.namesakes, **self.chemicals}
        lacking = [
            self.recipe.names[i]
            for i in self.solvents
            if i not in chemicals or not groups.has_groups(chemicals[i], "dortmund")
        ]
        if lacking:
            raise InputError(
                f"Dortmund UNIFAC has no groups for {', '.join(lacking)}. Leave out model, and "
                "each pair is taken from the best source that has it"
            )
        model, unknown = groups.unifac([chemicals[i] for i in self.solvents], "dortmund")
        said = f"Dortmund UNIFAC has no parameters between the groups {', '.join(unknown)}"
        if unknown and self.recipe.missing_pairs in ("refuse", "error"):
            raise InputError(said)
        if unknown and self.estimating:
            self.notes.append(f"{said}, so they are zero, which may be far off")
        self.sources |= dict.fromkeys(self._pairs(), groups.NAMES["dortmund"])
        self.credits.append(groups.CREDIT)
        return model

    def _paired(self) -> Activity:
        recipe, sizes = self.recipe, self._sizes()
        found = {pair: self._pair(pair, sizes[list(pair)]) for pair in self._pairs()}
        unpaired = self._estimates.pop(_NOTHING, [])
        if unpaired and recipe.missing_pairs in ("refuse", "error"):
            raise Unpaired(unpaired)
        if fitted := self._estimates:
            said = "; ".join(f"{recipe.listed(fitted[source])} to {source}" for source in fitted)
            self.notes.append(f"these {NAMES[self.model]} pairs are estimates, fitted: {said}")
        if unpaired and self.estimating:
            self.notes.append(
                f"nothing is known of {recipe.listed(unpaired)}, taken as ideal, which may be far "
                "off. Give pairs of your own"
            )
        place = self.solvents.index
        pairs = {(place(i), place(j)): values for (i, j), values in found.items()}
        return from_pairs(self.model, len(self.solvents), pairs, sizes[self.solvents])

    def _sizes(self) -> Array:
        sizes = np.ones((len(self.pures), 2))
        for i in self.solvents if self.model == "uniquac" else ():
            size = self.recipe.sizes.get(i) or (i in self.chemicals and self.chemicals[i].size)
            if not size:
                name = self.recipe.names[i]
                raise InputError(f"UNIQUAC needs r and q for {name}; give them in its data")
            sizes[i] = size
        return sizes

    def _pair(self, pair: Indices, sizes: Array) -> Pair:
        sources = self._sources(pair)
        if self.model == "wilson" and sources and sources.would_split:
            self.notes.append(
                f"{self.recipe.label(pair)} can form two liquids, by UNIFAC, which Wilson's "
                'equation cannot show. model = "nrtl" warns of the stages that have them'
            )
        if pair in self.recipe.pairs:
            self.sources[pair] = _GIVEN
            return self.recipe.pairs[pair]
        source = self._source(pair, sources) if sources else None
        if source is None:
            self.sources[pair] = "nothing, so taken as ideal"
            self._estimates[_NOTHING].append(pair)
            return Pair()
        self.credits.append(library.PAIR_CREDIT if source.model else groups.CREDIT)
        resized = self.model == "uniquac" and self.recipe.sizes.keys() & set(pair)
        if source.model == self.model and not resized:
            self.sources[pair] = source.name
            return source.pair
        self.sources[pair] = f"{NAMES[self.model]} fitted to {source.name}"
        self._estimates[source.name].append(pair)
        boiling = self._boiling_points
        every = np.clip([*boiling.values(), *self.recipe.temperatures], *FITTED_RANGE)
        span = float(every.min()) - 5, float(every.max()) + 5
        return fit_pair(
            self.model, sizes, source.activity, np.array([boiling[i] for i in pair]), span
        )

    def _source(self, pair: Indices, sources: Sources) -> Source | None:
        if self.chosen and self.estimating:
            return sources.best()
        own = sources.from_library(self.model)
        if own is None:
            return sources.best() if self.estimating else None
        if not (fault := sources.fault(own)):
            return own
        better = sources.best() if self.estimating else None
        label = self.recipe.label(pair)
        outcome = "so it is not used" if better else "yet it is used; give a pair of your own"
        self.notes.append(f"{own.name} pair for {label} is wrong: {fault}, {outcome}")
        return better or own

    @functools.cached_property
    def _boiling_points(self) -> dict[int, float]:
        """To the nearest 5 K, so that a small change of pressure keeps the same parameters."""
        P = float(np.mean(self.recipe.pressures))
        alone = {i: Solution([self.pures[i]]) for i in self.solvents}
        found = {i: rough_temperature(each, 0, P, np.ones(1)) for i, each in alone.items()}
        return {i: 5.0 * round((T or FITTED_RANGE[1]) / 5) for i, T in found.items()}

    def _henry(self) -> henry.Henry:
        recipe, by_source = self.recipe, defaultdict(list)
        coefficients = np.zeros((4, len(self.gases), len(self.solvents)))
        for row, i in enumerate(self.gases):
            constants = [self._constant(i, j) for j in self.solvents]
            coefficients[:, row] = np.transpose([each.coefficients for each in constants])
            for j, each in zip(self.solvents, constants, strict=True):
                self.sources[min(i, j), max(i, j)] = f"Henry's law, from {each.source}"
                by_source[each.source].append((i, j))
            low, high = np.transpose([each.valid for each in constants])
            self.pures[i] = replace(self.pures[i], valid=(low.min(), high.max()))
        by_source.pop(_GIVEN, None)
        estimated = [pair for s, pairs in by_source.items() if s != henry.SANDER for pair in pairs]
        if estimated and recipe.missing_pairs in ("refuse", "error"):
            raise Unpaired(estimated)
        if by_source:
            gases = ", ".join(recipe.names[i] for i in self.gases)
            said = "; ".join(f"{recipe.listed(by_source[each])} from {each}" for each in by_source)
            self.notes.append(f"Henry's law is used for {gases}, with its constants: {said}")
            self.credits += [groups.CREDIT, *[henry.SANDER_CREDIT] * (henry.SANDER in by_source)]
        fluids = [recipe.chemicals[i].fluid for i in self.gases]
        return henry.Henry(self.gases, fluids, self.solvents, coefficients)

    def _constant(self, i: int, j: int) -> henry.Constant:
        recipe = self.recipe
        if (i, j) in recipe.henry:
            return henry.Constant(recipe.henry[i, j], _GIVEN)
        solvent = recipe.chemicals.get(j) or recipe.namesakes.get(j)
        if not (solvent and solvent.has_critical_point):
            raise Unpaired([(i, j)])
        return henry.estimate(recipe.chemicals[i], solvent)

    def _vapor(self) -> Vapor:
        recipe = self.recipe
        usable = not recipe.own and all(c.has_critical_point for c in recipe.chemicals.values())
        acids = acids_among({**recipe.namesakes, **recipe.chemicals})
        kind = recipe.vapor or self._usual_vapor(list(acids), usable)
        if kind == "dimerising":
            if not acids:
                raise InputError(
                    'vapor = "dimerising" needs a carboxylic acid among the components'
                )
            return DimerisingVapor(len(self.pures), acids)
        if kind == "peng-robinson" and not usable:
            raise InputError('vapor = "peng-robinson" needs every component\'s critical constants')
        return self._real_vapor() if kind == "peng-robinson" else Vapor()

    def _usual_vapor(self, acids: list[int], has_constants: bool) -> str:
        """The user's own data or pairs go with an ideal gas, unless the user says otherwise."""
        recipe, paired = self.recipe, {i for pair in self.recipe.pairs for i in pair}
        if self.model == "ideal" or not (acids or max(recipe.pressures) > HIGH_PRESSURE):
            return "ideal"
        kind, own = "peng-robinson", bool(paired) or not has_constants
        said = f"above {HIGH_PRESSURE / 1e5:g} bar, the vapor is not ideal"
        if acids:
            kind, own = "dimerising", bool(recipe.own or paired & {*acids})
            said = f"the vapor has dimers of {', '.join(recipe.names[i] for i in acids)}"
        if own:
            self.notes.append(
                f"{said}, but with data of your own it is taken as ideal. Say which with "
                f'vapor = "ideal" or "{kind}"'
            )
            return "ideal"
        self.notes.append(f'{said}, so vapor = "{kind}" is chosen')
        return kind

    def _real_vapor(self) -> Vapor:
        """Only water with a hydrocarbon has a kij, without which a gas would hold far too much."""
        chemicals = [self.recipe.chemicals[i] for i in range(len(self.pures))]
        wet = np.outer(
            [c.cas == library.WATER for c in chemicals], [c.is_hydrocarbon for c in chemicals]
        )
        return PengRobinsonVapor([each.fluid for each in chemicals], WATER_KIJ * (wet | wet.T))


def _far_above_critical(pure: Pure) -> Pure:
    """The library's extrapolation of a gas's vapor pressure runs away: hydrogen's is 250,000 bar at
    100 K. So above the critical point, ln P continues straight in 1 / T.
    """
    end = pure.critical_temperature
    slope = float(ca.evalf(slope_of(pure.ln_volatility, end))) * end**2

    def ln_pressure(T: Expr) -> Expr:
        return pure.ln_volatility(ca.fmin(T, end)) + slope * (1 / end - 1 / ca.fmax(T, end))

    return replace(pure, ln_volatility=ln_pressure)
