"""What the readers of all kinds of column share: pressures, trays, compositions and masses."""

from __future__ import annotations

from typing import Generic, TypeVar

import numpy as np

from cosim.case.columns.table import (
    PressureTable,
    StagesTable,
)
from cosim.case.fields import ByStage, MassFlow, MassFraction, Section
from cosim.case.mixtures.component_reader import no_such_component, position
from cosim.case.source import Key, Source
from fmu_src.block import Array
from fmu_src.columns.feeds import SUM_TOLERANCE
from fmu_src.thermo.models.mixture import Mixture, mole_fractions

AnyTable = TypeVar("AnyTable", bound=StagesTable)


def end_pressures(given: float | PressureTable) -> tuple[float, float]:
    return (given, given) if isinstance(given, float) else (given.top, given.bottom or given.top)


class BaseReader(Generic[AnyTable]):
    """What the readers of all models share."""

    def __init__(self, table: AnyTable, source: Source, mixture: Mixture) -> None:
        self.table, self.source, self.mixture = table, source, mixture
        self._problems: list[tuple[Key, str]] = []
        self.condenser: str = getattr(table, "condenser", "total")
        self.has_reboiler = getattr(table, "reboiler", "") != "none"
        #: The numbers of the stages that are neither condenser nor reboiler.
        self.trays = range(1 + (self.condenser != "none"), table.stages + 1 - self.has_reboiler)
        #: Of the streams other than feeds that are given by mass, by their flows' names.
        self.molar_masses: dict[str, float] = {}

    def _raise_problems(self) -> None:
        if self._problems:
            raise self.source.errors(self._problems)

    def _tray_holdups(self, given: ByStage | None) -> list[float]:
        values = self._by_tray(given or 0.0, ("holdup", "trays"), 0) if self.trays else []
        if 0 in values:
            self._complain(
                ("holdup", "trays"), 'expected the holdup of every tray, such as "14 kmol"'
            )
        return values

    def _complain(self, key: Key, message: str) -> None:
        self._problems.append((("column", *key), message))

    def _molar(
        self, flow: float, key: Key, stream: str = "", z: list[float] | None = None
    ) -> float:
        """A mass flow by its composition `z`, or by the latest guess at its stream's molar mass."""
        if not isinstance(flow, MassFlow):
            return flow
        masses = self._masses(key, "a mass flow ")
        if z is not None:
            return flow / (float(masses @ z) or 1)
        return flow / self.molar_masses.setdefault(stream, self._likely_mass(stream, flow, masses))

    def _likely_mass(self, stream: str, flow: float, masses: Array) -> float:
        return float(masses.max())

    def _masses(self, key: Key, needer: str) -> Array:
        if lacking := self.mixture.without_mass():
            self._complain(key, f"{needer}needs the molar_mass of {', '.join(lacking)}")
        return np.nan_to_num(self.mixture.molar_masses, nan=1)

    def _pressures(self, given: float | PressureTable) -> list[float]:
        top, bottom = (given, given) if isinstance(given, float) else (given.top, given.bottom)
        if isinstance(given, PressureTable) and (given.drop is None) == (bottom is None):
            self._complain(("pressure",), 'beside top, give either bottom or drop = "tray"')
        if bottom is not None and bottom < top:
            self._complain(("pressure",), "the bottom's must not be below the top's")
        return list(np.linspace(top, bottom or top, self.table.stages).tolist())

    def _by_tray(self, given: ByStage, key: Key, default: float) -> list[float]:
        trays, top, bottom = len(self.trays), self.trays.start, self.trays.stop - 1
        if not isinstance(given, list):
            return [given] * trays
        numbers = [value for value in given if not isinstance(value, Section)]
        if numbers or not given:
            if len(numbers) != trays:
                self._complain(
                    key,
                    f"has {len(given)} values, but {self.table.stages} stages have {trays} trays"
                    + " between the condenser and the reboiler" * (trays + 2 == self.table.stages)
                    + ". Give one value for each, or one for all",
                )
            return numbers
        values: dict[int, float] = {}
        for i, (first, last, value) in enumerate(s for s in given if isinstance(s, Section)):
            if not top <= first <= last <= bottom or values.keys() & range(first, last + 1):
                message = f"expected a range within the trays, {top} to {bottom}, that no other has"
                self._complain((*key, i, "stages"), message)
            else:
                values |= dict.fromkeys(range(first, last + 1), value)
        return [values.get(stage, default) for stage in self.trays]

    def _component(self, name: str, key: Key) -> int | None:
        if (i := position(name, self.mixture.components)) is None:
            self._complain(key, no_such_component(name, self.mixture.components))
        return i

    def _composition(self, fractions: dict[str, float], key: Key) -> list[float]:
        z: dict[int | None, float] = {}
        for name, fraction in fractions.items():
            if (i := self._component(name, (*key, name))) is not None and i in z:
                self._complain((*key, name), f"{self.mixture.components[i]} is given twice")
            z[i] = fraction
        total = sum(fractions.values())
        by_mass = {isinstance(x, MassFraction) for x in fractions.values() if x}
        if len(by_mass) > 1:
            self._complain(
                key, "give all fractions by mass, or all by moles; a bare number is molar"
            )
        elif abs(total - 1) > SUM_TOLERANCE * (1 + 1e-6):
            kind = "mass" if True in by_mass else "mole"
            self._complain(key, f"the {kind} fractions sum to {total:.7g}; they must sum to 1")
        shares = [z.get(i, 0.0) / (total or 1) for i in range(len(self.mixture.components))]
        if True in by_mass and any(shares):
            masses = self._masses(key, "a fraction by mass ")
            return list(mole_fractions(np.array(shares), masses).tolist())
        return shares
