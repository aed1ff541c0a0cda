"""Where a pair's activity coefficients come from, and whether a library pair can be trusted.

The sources are, in order: the library's pair for the model in use, its pairs for the other models,
and UNIFAC. Any but the first is refitted to the model in use, which keeps the FMU fast.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fmu_src.block import Array
from fmu_src.thermo.building.fit_to_model import FRACTIONS
from fmu_src.thermo.data import azeotrope_data, groups, library
from fmu_src.thermo.data.library import Chemical
from fmu_src.thermo.models.activity import Activity, Pair, binary_values, from_pairs, in_gap
from fmu_src.thermo.models.solution import Solution
from fmu_src.thermo.models.vapor import DimerisingVapor, acids_among

NAMES = {"nrtl": "NRTL", "uniquac": "UNIQUAC", "wilson": "Wilson"}
#: In ln gamma at infinite dilution. UNIFAC itself can be wrong by two, so a library pair is wild
#: only if it runs away beyond UNIFAC's by this much.
RUNAWAY = 3.0
#: Or if UNIFAC finds two liquids, and the pair falls short of it by the first of these. When there
#: is a choice, it is passed over at the second.
SHORTFALL = (2.2, 1.0)
#: Two liquids are beyond doubt if they remain with this share of ln gamma.
CLEARLY = 0.85
#: A source this close to a measured azeotrope is as good as any, in units of `known.TOLERANCES`.
CLOSE_ENOUGH = 0.1


class Source(NamedTuple):
    name: str
    activity: Activity
    model: str = ""  #: for one of the library's pairs, with its parameters
    pair: Pair = Pair()


class Sources:
    """All that is known of two chemicals."""

    def __init__(self, first: Chemical, second: Chemical) -> None:
        self._both = first, second
        # The library's pairs were fitted near the normal boiling points.
        self._T = float(np.clip(0.68 * min(c.critical_temperature for c in self._both), 280, 420))
        self._verdicts: dict[str, azeotrope_data.Verdict] = {}

    def from_library(self, model: str) -> Source | None:
        first, second = self._both
        there = library.pair(model, first.cas, second.cas)
        back = library.pair(model, second.cas, first.cas)
        if not (there and back) or (model == "uniquac" and not (first.size and second.size)):
            return None
        a, b = ([each.get(key, 0.0) for each in (there, back)] for key in ("aij", "bij"))
        pair = Pair(a, b, there.get("alphaij", 0.0))
        sizes = np.array([each.size or [1, 1] for each in self._both])
        activity = from_pairs(model, 2, {(0, 1): pair}, sizes)
        return Source(f"the library's {NAMES[model]}", activity, model, pair)

    @functools.cached_property
    def unifac(self) -> Source | None:
        """The Dortmund version dissolves ten times too much water in an alkane."""
        kinds = {"water" if c.cas == library.WATER else c.is_hydrocarbon for c in self._both}
        for version, name in [*groups.NAMES.items()][:: -1 if kinds == {"water", True} else 1]:
            if model := groups.complete_unifac(self._both, version):
                return Source(name, model)
        return None

    @functools.cached_property
    def predicted(self) -> Array | None:
        """UNIFAC's ln gamma at `FRACTIONS`."""
        return binary_values(self.unifac.activity)(self._T, FRACTIONS) if self.unifac else None

    @property
    def would_split(self) -> bool:
        """By UNIFAC, and by a margin that its errors do not reach."""
        ln_gamma = self.predicted
        return ln_gamma is not None and bool(in_gap(FRACTIONS, CLEARLY * ln_gamma).any())

    def _splits(self, source: Source, share: float = 1) -> bool:
        ln_gamma = binary_values(source.activity)(self._T, FRACTIONS)
        return bool(in_gap(FRACTIONS, share * ln_gamma).any())

    def best(self) -> Source | None:
        """For a pair whose azeotrope has been measured, that decides."""
        usable = (each for each in self._all() if not self.fault(each, choosing=True))
        if not azeotrope_data.is_known(*(each.cas for each in self._both)):
            return next(usable, None)
        ranked = sorted(usable, key=lambda each: max(self._verdict(each).miss, CLOSE_ENOUGH))
        return ranked[0] if ranked else self.unifac

    def fault(self, source: Source, choosing: bool = False) -> str:
        """Why it should not be used, or nothing."""
        if source.model and (fault := self._against_unifac(source, choosing)):
            return fault
        if azeotrope_data.is_known(*(each.cas for each in self._both)):
            return self._verdict(source).fault
        return ""

    def _all(self) -> Iterator[Source]:
        """NRTL and UNIQUAC often split a liquid that just stays whole. Wilson never splits one.

        The library's pairs mostly come from one set of data. If one of them is wild for liquids
        that mix, those data left it free to be, and UNIFAC goes before the others.
        """
        listed = nrtl, uniquac, wilson = [self.from_library(model) for model in NAMES]
        sound = [each for each in listed if each and not self._against_unifac(each, False)]
        wild = len(sound) < len(listed) - listed.count(None)
        if wild and self.unifac and not any(map(self._splits, [*sound, self.unifac])):
            yield self.unifac
        for each in filter(None, [nrtl, uniquac]):
            doubted = self.unifac and self._splits(each) and not self._splits(self.unifac)
            if not doubted or self._splits(each, CLEARLY):
                yield each
        yield from filter(None, [None if self.would_split else wilson, self.unifac])

    def _against_unifac(self, source: Source, choosing: bool) -> str:
        values = binary_values(source.activity)(self._T, np.array([0, 0.5, 1]))
        for k, own in enumerate((values[0, 0], values[2, 1])):
            said = f"it gives dilute {self._both[k].name} an activity coefficient of {_gamma(own)}"
            if self.predicted is None:
                if not abs(own) < RUNAWAY + 5 * abs(values[1].sum()):
                    return f"{said}, out of all proportion to its middle"
                continue
            other = self.predicted[-k, k]
            runs_away = not min(other, 0) - RUNAWAY < own < max(other, 0) + RUNAWAY
            if runs_away or (self.would_split and other - own > SHORTFALL[choosing]):
                return f"{said}, where UNIFAC has {_gamma(other)}"
        return ""

    def _verdict(self, source: Source) -> azeotrope_data.Verdict:
        if source.name not in self._verdicts:
            acids = acids_among(dict(enumerate(self._both)))
            vapor = DimerisingVapor(2, acids) if acids else None
            mixture = Solution([each.pure for each in self._both], source.activity, vapor=vapor)
            self._verdicts[source.name] = azeotrope_data.compare(
                mixture, *(c.cas for c in self._both)
            )
        return self._verdicts[source.name]


def _gamma(logarithm: float) -> str:
    """
    >>> _gamma(8.3), _gamma(-0.82), _gamma(16.1)
    ('4000', '0.44', '9.8e+06')
    """
    return f"{float(f'{np.exp(min(logarithm, 600)):.2g}'):g}"
