"""The binary parameters that a case gives."""

from __future__ import annotations

import math
from collections.abc import Callable

import casadi as ca

from cosim.case.mixtures.component_reader import no_such_component, position
from cosim.case.mixtures.table import PairTable
from cosim.case.source import Key
from cosim.case.units.quantities import parse
from fmu_src import units
from fmu_src.errors import InputError
from fmu_src.thermo.building.cubic import FORMS
from fmu_src.thermo.building.recipe import Recipe
from fmu_src.thermo.data.library_source import DATUM
from fmu_src.thermo.models.activity import Pair
from fmu_src.thermo.models.mixture import GAS_CONSTANT

#: How to give a pair under each model that has pairs.
PAIR_KEYS = {
    "wilson": 'b = ["-100 K", "-300 K"], a = [0, 0]',
    "nrtl": 'b = ["100 K", "300 K"], alpha = 0.3',
    "uniquac": 'b = ["-100 K", "50 K"], a = [0, 0]',
} | dict.fromkeys(FORMS, "kij = 0.01")
HENRY_KEYS = 'henry = { a = 12, b = -1500, unit = "bar" }'


class PairReader:
    """Adds pairs to a recipe. `error` takes a message and a key within the mixture's table."""

    def __init__(self, recipe: Recipe, model: str, error: Callable[..., InputError]) -> None:
        self.recipe, self.model, self._error = recipe, model, error
        self._seen: set[frozenset[int]] = set()

    def add(self, pair: PairTable, key: Key) -> None:
        recipe, ends = self.recipe, []
        for name in pair.components:
            if (i := position(name, recipe.names)) is None:
                raise self._error(no_such_component(name, recipe.names), *key, "components")
            ends.append(i)
        if len(set(ends)) != 2 or len(ends) != 2 or frozenset(ends) in self._seen:
            raise self._error("expected two components that no other pair has", *key)
        self._seen.add(frozenset(ends))
        i, j = ends
        if pair.henry:
            self._add_henry(pair, key, i, j)
            return
        self._check_keys(pair, key)
        if pair.kij is not None:
            recipe.kij[min(ends), max(ends)] = pair.kij
        else:
            values = self._parameters(pair, key, ends)
            recipe.pairs[min(ends), max(ends)] = values if i < j else values.reversed()
        self._check_gases(key)

    def _add_henry(self, pair: PairTable, key: Key, gas: int, solvent: int) -> None:
        assert pair.henry
        if self.model in (*FORMS, "ideal") or pair.model_fields_set != {"components", "henry"}:
            raise self._error("henry stands alone in a pair, under an activity model", *key)
        if gas not in self.recipe.chemicals:
            message = "the gas comes first, and is from the library or given by its constants"
            raise self._error(message, *key, "components")
        a = pair.henry.a - math.log(pair.henry.unit.factor)
        self.recipe.henry[gas, solvent] = [a, pair.henry.b, pair.henry.c, pair.henry.d]
        self._check_gases(key)

    def _check_gases(self, key: Key) -> None:
        recipe = self.recipe
        liquids = {i for pair in recipe.pairs for i in pair} | {j for _, j in recipe.henry}
        if both := sorted(liquids & {i for i, _ in recipe.henry}):
            message = f"{recipe.names[both[0]]} is a dissolved gas in one pair and not in another"
            raise self._error(message, *key)

    def _check_keys(self, pair: PairTable, key: Key) -> None:
        if self.model not in PAIR_KEYS:
            raise self._error(f'model = "{self.model}" has no binary parameters', key[0])
        given = pair.model_fields_set - {"components"}
        needed = {"kij"} if self.model in FORMS else {"alpha"} if self.model == "nrtl" else set()
        forms: list[set[str]] = (
            [set()] if self.model in FORMS else [{"a"}, {"b"}, {"a", "b"}, {"energies"}]
        )
        lists = [values for values in (pair.a, pair.b, pair.energies) if values is not None]
        if given not in [needed | form for form in forms] or any(len(each) != 2 for each in lists):
            raise self._error(f"a pair for {self.model} reads: {PAIR_KEYS[self.model]}", *key)

    def _parameters(self, pair: PairTable, key: Key, ends: list[int]) -> Pair:
        name = "energies" if pair.energies else "b"
        a = pair.a or [0.0, 0.0]
        b = [self._in_kelvin(value, (*key, name)) for value in getattr(pair, name) or ["0 K"] * 2]
        if pair.energies and self.model != "nrtl":
            b = [-b[0], -b[1]]
        if pair.energies and self.model == "wilson":
            pures = [self.recipe.own.get(i) or self.recipe.chemicals[i].pure for i in ends]
            if not all(pure.volume for pure in pures):
                raise self._error("Wilson's energies need each component's molar_volume", *key)
            first, second = (float(ca.evalf(ca.SX(p.volume(DATUM)))) for p in pures if p.volume)
            a = [math.log(second / first), math.log(first / second)]
        return Pair(a, b, pair.alpha or 0.0)

    def _in_kelvin(self, value: object, key: Key) -> float:
        """A value in K, or a molar energy to divide by R."""
        try:
            if str(value).strip().endswith("K"):
                return parse(value, units.KELVIN)[0]
            return parse(value, units.MOLAR_ENERGY)[0] / GAS_CONSTANT
        except ValueError as error:
            raise self._error(f"{error}, or a value in K", *key) from None
