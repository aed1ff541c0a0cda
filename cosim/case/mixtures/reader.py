"""A `Mixture` from its entry in a case, with data from the library or from the user."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence

from cosim.case.mixtures.component_reader import (
    VOLATILITY,
    ComponentReader,
    no_such_component,
    position,
)
from cosim.case.mixtures.pair_reader import HENRY_KEYS, PAIR_KEYS, PairReader
from cosim.case.mixtures.table import BUNDLED, MixtureTable
from cosim.case.source import CaseError, Source
from cosim.common.messages import nearest, quote
from fmu_src.cache import Recent
from fmu_src.errors import InputError
from fmu_src.thermo.building.cubic import FORMS, build_cubic
from fmu_src.thermo.building.recipe import Recipe, Unpaired, choose_model
from fmu_src.thermo.building.solution import build_solution
from fmu_src.thermo.data import library
from fmu_src.thermo.data.ions import ion_warnings
from fmu_src.thermo.data.names import UnknownChemical
from fmu_src.thermo.models.henry import follows_henry
from fmu_src.thermo.models.mixture import Mixture
from fmu_src.thermo.models.solution import Solution
from fmu_src.units import ATMOSPHERE

#: A component that no feed has more of does not decide the model.
TRACE = 0.005
#: Columns that have the very same mixture can share their traced equations.
_MIXTURES: Recent[Mixture] = Recent(8)


def read_mixture(
    entry: str | MixtureTable,
    source: Source,
    pressures: Sequence[float] = (ATMOSPHERE,),
    temperatures: Sequence[float] = (),
    feeds: Sequence[Mapping[str, float] | None] = (),
) -> Mixture:
    """For a column at these pressures, which has these temperatures beside its boiling points, and
    feeds of these compositions.
    """
    if isinstance(entry, str):
        return _MIXTURES.get(entry, BUNDLED[entry])
    reader = MixtureReader(entry, source, pressures, temperatures, feeds)
    return _MIXTURES.get(reader.identity(), reader.mixture)


class MixtureReader:
    def __init__(
        self,
        table: MixtureTable,
        source: Source,
        pressures: Sequence[float],
        temperatures: Sequence[float] = (),
        feeds: Sequence[Mapping[str, float] | None] = (),
    ) -> None:
        self.table, self.source = table, source
        self.recipe = Recipe(
            table.components,
            missing_pairs=table.missing_pairs,
            vapor=table.vapor,
            pressures=pressures,
            temperatures=temperatures,
        )
        if feeds and all(feeds):
            ample = {name for each in feeds for name, z in (each or {}).items() if z > TRACE}
            ample_places = {position(name, table.components) for name in ample}
            self.recipe.traces = {i for i in range(len(table.components)) if i not in ample_places}
        self._check_entries()
        self._read_components()
        self.model, self._reason = self._choose()
        reader = PairReader(self.recipe, self.model, self._error)
        for number, pair in enumerate(table.pairs):
            reader.add(pair, ("pairs", number))

    def identity(self) -> str:
        """All that its mixture depends on. An equation of state is fitted to no range."""
        recipe = self.recipe
        ranges = self.model not in FORMS and (list(recipe.pressures), list(recipe.temperatures))
        return repr((self.table, self.model, self._reason, sorted(recipe.traces), ranges))

    def mixture(self) -> Mixture:
        chemicals = list(self.recipe.chemicals.values())
        doubts = [each.doubt for each in chemicals if each.doubt]
        try:
            mixture = self._build()
        except Unpaired as error:
            raise self._unpaired(error, doubts) from None
        except CaseError:
            raise
        except InputError as error:
            raise self._error(str(error), "components") from None
        mixture.model = self.model
        if listed := [each for each in chemicals if each.cas]:
            mixture.credits = tuple(dict.fromkeys([library.credit(listed), *mixture.credits]))
        choice = [f'model = "{self.model}" is chosen, as {self._reason}'] * bool(self._reason)
        mixture.assumptions = (
            *doubts,
            *choice,
            *mixture.assumptions,
            *ion_warnings(self.recipe.chemicals),
        )
        return mixture

    def _build(self) -> Mixture:
        if self.model in FORMS:
            return build_cubic(self.recipe, self.model)
        if self.model in VOLATILITY:
            return Solution(list(self.recipe.own.values()), fitted_pressure=self.table.pressure)
        return build_solution(self.recipe, self.model, chosen=self.table.model is None)

    def _error(self, message: str, *key: str | int) -> InputError:
        return self.source.error(("column", "mixture", *key), message)

    def _check_entries(self) -> None:
        table, fitted = self.table, self.table.model in VOLATILITY
        subject = f'model = "{table.model}"' if table.model else "a mixture with no model"
        if fitted != (table.pressure is not None):
            need = "needs the pressure at which its data hold" if fitted else "takes no pressure"
            raise self._error(f"{subject} {need}", "pressure")
        if table.vapor and table.model in (*FORMS, *VOLATILITY):
            raise self._error(f"{subject} has a vapor of its own", "vapor")
        if table.pairs and fitted:
            raise self._error(f"{subject} has no binary parameters", "pairs")

    def _choose(self) -> tuple[str, str]:
        """The model, and the reason if the case names none."""
        table = self.table
        if table.model:
            return table.model, ""
        given = {name for pair in table.pairs for name in pair.model_fields_set}
        if given & {"a", "b", "energies", "kij"} and "alpha" not in given:
            raise self._error("missing; these pairs need the model that they are for", "model")
        if given or table.vapor:
            return "nrtl", "it suits the pairs or the vapor given"
        return choose_model(self.recipe)

    def _read_components(self) -> None:
        table, recipe, keys = self.table, self.recipe, {}
        for name in table.data:
            if (found := position(name, recipe.names)) is None:
                raise self._error(no_such_component(name, recipe.names), "data", name)
            keys[found] = name
        for i, name in enumerate(recipe.names):
            if i in keys:
                self._read_data(i, keys[i])
            elif table.model in VOLATILITY:
                raise self._error(f"missing; expected a table of data for {name}", "data", name)
            else:
                self._look_up(i)

    def _read_data(self, i: int, key: str) -> None:
        recipe, model = self.recipe, self.table.model
        reader = ComponentReader(recipe.names[i], self.table.data[key], ("data", key), self.source)
        if size := reader.size():
            recipe.sizes[i] = size
        if reader.by_constants and model not in VOLATILITY:
            recipe.chemicals[i] = reader.chemical()
        elif reader.only_sizes and model not in VOLATILITY:
            self._look_up(i)
        elif model in FORMS:
            message = (
                "an equation of state takes its components from the library, by their critical "
                "constants, or by boiling_point and density"
            )
            raise self._error(message, "data", key)
        else:
            recipe.own[i] = reader.pure(model)
            if model not in VOLATILITY and len(self.table.pairs) < self._pair_count():
                with contextlib.suppress(UnknownChemical):
                    if not (namesake := library.Chemical(recipe.names[i])).doubt:
                        recipe.namesakes[i] = namesake

    def _pair_count(self) -> int:
        n = len(self.recipe.names)
        return n * (n - 1) // 2

    def _look_up(self, i: int) -> None:
        name = self.recipe.names[i]
        try:
            chemical = library.Chemical(name)
        except UnknownChemical as error:
            hint = nearest(name, library.common_names())
            advice = "Try a CAS number, or give data of your own under [column.mixture.data]."
            message = " ".join(filter(None, [f"{error}.", hint, advice]))
            raise self._error(message, "components", i) from None
        for other in self.recipe.chemicals.values():
            if other.cas == chemical.cas:
                message = f"{quote(name)} and {quote(other.name)} are both {other.common_name}"
                raise self._error(message, "components", i)
        self.recipe.chemicals[i] = chemical

    def _unpaired(self, error: Unpaired, doubts: list[str]) -> InputError:
        recipe, (i, j) = self.recipe, error.pairs[0]
        is_gas = (
            self.model not in FORMS and i in recipe.chemicals and follows_henry(recipe.chemicals[i])
        )
        keys = HENRY_KEYS if is_gas or self.model not in PAIR_KEYS else PAIR_KEYS[self.model]
        message = (
            f"there are no {self.model} parameters for {recipe.listed(error.pairs)}. "
            "Add your own:\n"
            f'    pairs = [{{ components = ["{recipe.names[i]}", "{recipe.names[j]}"], {keys} }}]'
        )
        if recipe.missing_pairs != "estimate":
            message += '\nor set missing_pairs = "estimate"'
        return self._error("\n".join([message, *doubts]))
