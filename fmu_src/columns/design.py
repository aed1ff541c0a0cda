"""The description of a column, in SI units. Stages count from 1, at the top."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from fmu_src.columns.operating_point import Specification
from fmu_src.thermo.models.mixture import Mixture

#: Of a feed. Below zero it is subcooled, and above one superheated.
VAPOR_FRACTION_RANGE = (-2.0, 3.0)
#: Critical temperatures, K: just above oxygen's; and methane's, for a column that lacks an end.
PERMANENT_GAS = (160.0, 200.0)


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
class Draw:
    stage: int
    phase: Literal["liquid", "vapor"]
    flow: float


@dataclass(frozen=True)
class SideDuty:
    stage: int
    duty: float  #: heat added


@dataclass(frozen=True)
class Correlation:
    """A polynomial, from the constant term up, in one mole fraction of a tray's own liquid."""

    component: int
    coefficients: Sequence[float]


@dataclass(frozen=True)
class HeatLoss:
    """From each tray: conductance * (T - ambient), plus the correlation."""

    conductances: Sequence[float]
    ambient: float
    correlation: Correlation | None = None


@dataclass(frozen=True)
class Weir:
    """The liquid leaves a tray by the Francis formula."""

    area: float
    length: float
    height: float
    froth_density: float = 1.0  #: relative to the clear liquid's


@dataclass(frozen=True)
class LinearFlow:
    """L = L0 + (M - M0) / time_constant + vapor_effect * (V - V0), about the steady state."""

    time_constant: float
    vapor_effect: float = 0.0


@dataclass(frozen=True)
class SieveTray:
    """What a tray's pressure drop is computed from."""

    area: float
    hole_area: float
    discharge_coefficient: float


@dataclass(frozen=True)
class HeatingMedium:
    """Duty = conductance * (1 + slope * (T - reference)) * (medium's temperature - T)."""

    conductance: float
    slope: float = 0.0
    reference: float = 0.0


@dataclass(frozen=True)
class Column:
    mixture: Mixture
    pressures: Sequence[float]  #: of each stage; with a `sieve`, only the first counts
    holdups: Sequence[float]  #: of each stage; with a `Weir`, the trays' are only first guesses
    feeds: Sequence[Feed]
    operating_point: Sequence[Specification]
    #: A partial condenser gives a liquid and a vapor product, and a vapor one only the vapor.
    condenser: Literal["total", "partial", "vapor", "none"] = "total"
    has_reboiler: bool = True
    subcooling: float = 0.0  #: of a total condenser's liquid, K
    level_control: Literal["perfect", "external"] = "perfect"
    #: Cross-sections of the vessels. Without one, a vessel's level starts at one metre.
    drum_area: float | None = None
    base_area: float | None = None
    draws: Sequence[Draw] = ()
    side_duties: Sequence[SideDuty] = ()
    efficiency: Sequence[float] | Correlation | None = None  #: Murphree's, of each tray
    heat_loss: HeatLoss | None = None
    hydraulics: Weir | LinearFlow | None = None
    sieve: SieveTray | None = None
    heating_medium: HeatingMedium | None = None
    #: Where they are known, the column warns of flooding and of weeping.
    tray_area: float | None = None
    hole_area: float | None = None
    tray_spacing: float = 0.6  #: m
    packed: Sequence[range] = ()  #: the numbers of the stages that stand for each packed section
    #: Of an aggregated column whose trays' own holdups matter to its flows or pressures: how many
    #: times its own holdup each stage stands for. A static stage has zero.
    weights: Sequence[float] = ()

    @property
    def dynamic(self) -> list[bool]:
        """By stage: whether it has states."""
        return [each > 0 for each in self.weights or self.holdups]

    @property
    def stages(self) -> int:
        return len(self.holdups)

    @property
    def feed_flow(self) -> float:
        return sum(feed.flow for feed in self.feeds)

    @property
    def end_flow(self) -> float:
        """What the side draws leave for the two ends."""
        return self.feed_flow - sum(draw.flow for draw in self.draws)

    @property
    def has_condenser(self) -> bool:
        return self.condenser != "none"

    @property
    def trays(self) -> range:
        """Counted from 0."""
        return range(int(self.has_condenser), self.stages - self.has_reboiler)

    @property
    def products(self) -> list[str]:
        """Those of its two ends."""
        top = {"total": ["distillate"], "partial": ["distillate", "vent"]}
        return [*top.get(self.condenser, ["vent"]), "bottoms"]

    @property
    def vessels(self) -> dict[str, int]:
        """The stage of each, counted from 0."""
        ends = {"drum": (0, self.has_condenser), "base": (self.stages - 1, self.has_reboiler)}
        return {name: j for name, (j, present) in ends.items() if present}

    @property
    def cryogens(self) -> list[int]:
        """Gases beside far heavier components, which only a very cold liquid can hold."""
        return self.mixture.gases(PERMANENT_GAS[False])

    @property
    def holds_gas(self) -> bool:
        """Whether a stage's vapor may be mostly a gas, which says little of its temperature."""
        mixture, open_ended = self.mixture, not (self.has_condenser and self.has_reboiler)
        if mixture.dissolved:
            return True
        if mixture.critical_temperatures and (open_ended or self.condenser != "total"):
            return bool(mixture.gases(PERMANENT_GAS[open_ended]))
        lightest = min(each.critical_temperature for each in mixture.substances)
        return open_ended and lightest < PERMANENT_GAS[True]

    @property
    def condenser_by_duty(self) -> bool:
        """Whether the condenser's input is its duty, rather than the vent flow or the reflux."""
        given = {spec.name for spec in self.operating_point}
        if self.condenser == "vapor":
            return "condenser_duty" in given or self.holds_gas or self.level_control == "external"
        return self.condenser == "partial" and "condenser_duty" in given and "vent" not in given


@dataclass(frozen=True)
class Binary:
    column: Column  #: its mixture is a `ConstantVolatility`, and its pressures mean nothing
    volatilities: Sequence[float]  #: of each stage


@dataclass(frozen=True)
class Batch:
    column: Column  #: its last holdup is the still's at the start, and its first may be zero
    composition: Sequence[float]  #: of the whole charge
    reflux_ratio: float
    duty: float
    heel: float  #: what must stay in the still, mol
    cuts: int = 1


@dataclass(frozen=True)
class Reduction:
    form: Literal["dae", "ode", "collocation"]  #: the first two are aggregation's
    stages: Sequence[int]  #: in rising order, from 1 to the last
    holdups: Sequence[float]
    table_range: float = 0.25  #: by which L/V may leave its first value in the ODE form's tables

    def aggregated(self, column: Column, steady_holdups: Sequence[float]) -> Column:
        """The column with no dynamics but on the kept stages."""
        kept = dict(zip(self.stages, self.holdups, strict=True))
        holdups = [kept.get(j, 0.0) for j in range(1, column.stages + 1)]
        if not (column.hydraulics or column.sieve):
            return replace(column, holdups=holdups)
        return replace(
            column, weights=[a / b for a, b in zip(holdups, steady_holdups, strict=True)]
        )
