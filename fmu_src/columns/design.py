"""The description of a column, in SI units. Stages count from 1, the condenser."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from fmu_src.columns.operating_point import Specification
from fmu_src.thermo.mixture import Mixture


@dataclass(frozen=True)
class Feed:
    """A feed, given by exactly one of `temperature` and `vapor_fraction`."""

    stage: int
    flow: float
    composition: Sequence[float]
    temperature: float | None = None
    vapor_fraction: float | None = None
    pressure: float | None = None  #: at which it is flashed; None for its stage's


@dataclass(frozen=True)
class Column:
    mixture: Mixture
    pressures: Sequence[float]  #: of each stage
    holdups: Sequence[float]  #: of each stage
    feeds: Sequence[Feed]
    operating_point: Sequence[Specification]
    condenser: Literal["total", "partial"] = "total"
    level_control: Literal["perfect", "external"] = "perfect"
    #: Cross-sections of the vessels. Without one, a vessel's level starts at one metre.
    drum_area: float | None = None
    base_area: float | None = None

    @property
    def stages(self) -> int:
        return len(self.holdups)

    @property
    def feed_flow(self) -> float:
        return sum(feed.flow for feed in self.feeds)

    @property
    def condenser_by_duty(self) -> bool:
        """Whether a partial condenser's input is its duty, rather than its vent flow."""
        given = {spec.name for spec in self.operating_point}
        return self.condenser == "partial" and "condenser_duty" in given and "vent" not in given
