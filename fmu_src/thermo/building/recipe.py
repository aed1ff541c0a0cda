"""What a user has said of a mixture, and the model to take where none is named."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fmu_src.errors import InputError
from fmu_src.thermo.data.library import WATER, Chemical
from fmu_src.thermo.models.activity import Pair
from fmu_src.thermo.models.henry import follows_henry
from fmu_src.thermo.models.solution import Pure
from fmu_src.units import ATMOSPHERE

#: Above this pressure, Pa, a vapor is not taken for an ideal gas.
HIGH_PRESSURE = 5e5
#: Hydrocarbons with a lower critical temperature, the butanes and lighter, K.
LIGHT_ENDS = 430
MOST_LISTED = 8
Indices = tuple[int, int]


@dataclass
class Recipe:
    """Components are numbered by their place in `names`."""

    names: Sequence[str]
    #: Those from the library or from constants.
    chemicals: dict[int, Chemical] = field(default_factory=dict)
    own: dict[int, Pure] = field(default_factory=dict)  #: the others
    #: The library's chemicals of the same name as `own`, for estimates.
    namesakes: dict[int, Chemical] = field(default_factory=dict)
    missing_pairs: str = "estimate"
    vapor: str | None = None
    pressures: Sequence[float] = (ATMOSPHERE,)  #: of the column
    temperatures: Sequence[float] = ()  #: that the column has, beside its boiling points
    traces: set[int] = field(default_factory=set)  #: components that no feed has much of
    pairs: dict[Indices, Pair] = field(default_factory=dict)
    kij: dict[Indices, float] = field(default_factory=dict)
    henry: dict[Indices, Sequence[float]] = field(default_factory=dict)  #: by gas and solvent
    sizes: dict[int, Sequence[float]] = field(default_factory=dict)  #: UNIQUAC's r and q

    def of_pair(self, i: int, j: int) -> Recipe:
        """For those two components alone, with no parameters between them."""

        def kept(entries: dict[int, Any]) -> dict[int, Any]:
            return {new: entries[old] for new, old in enumerate((i, j)) if old in entries}

        return replace(
            self,
            names=[self.names[i], self.names[j]],
            chemicals=kept(self.chemicals),
            own=kept(self.own),
            namesakes=kept(self.namesakes),
            sizes=kept(self.sizes),
            traces=set(),
            pairs={},
            kij={},
            henry={},
        )

    def label(self, pair: Indices) -> str:
        return "/".join(self.names[i] for i in pair)

    def listed(self, pairs: Iterable[Indices]) -> str:
        labels = [self.label(pair) for pair in pairs]
        more = len(labels) - MOST_LISTED
        return ", ".join(labels[:MOST_LISTED]) + f" and {more} more" * (more > 0)


class Unpaired(InputError):
    """These pairs have no parameters, and the user allows no estimate."""

    def __init__(self, pairs: Sequence[Indices]) -> None:
        super().__init__("some pairs have no parameters")
        self.pairs = pairs


def choose_model(recipe: Recipe) -> tuple[str, str]:
    """The model, and the reason for it. Water or a polar trace does not change a hydrocarbon's."""
    chemicals = recipe.chemicals
    if recipe.own:
        if recipe.namesakes or chemicals:
            return "nrtl", "it takes vapor pressures of your own"
        return "ideal", "nothing is known of these components but their vapor pressures"
    plain = {i: c for i, c in chemicals.items() if c.is_hydrocarbon or c.is_gas or not c.cas}
    polar = chemicals.keys() - plain.keys()
    minor = all(i in recipe.traces or chemicals[i].cas == WATER for i in polar)
    has_liquid = not all(map(follows_henry, plain.values()))
    if polar and not (minor and (has_liquid or polar <= recipe.traces)):
        return "nrtl", "some of the components are polar"
    if all(each.has_critical_point for each in chemicals.values()):
        lightest = min((each.critical_temperature for each in plain.values()), default=math.inf)
        if lightest < LIGHT_ENDS or max(recipe.pressures) > HIGH_PRESSURE:
            return "peng-robinson", "the bulk is hydrocarbons or gases, light or under pressure"
        if not all(each.cas for each in plain.values()):
            return "peng-robinson", "it needs only the components' critical constants"
    return "nrtl", "these are liquids at a low pressure"
