"""The specifications that fix a column's initial steady state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from fmu_src.block import Expr

#: Specifications that are one of `Operation`'s entries over another.
RATIOS = {"reflux_ratio": ("reflux", "distillate"), "boilup_ratio": ("boilup", "bottoms")}


class Operation(NamedTuple):
    """The flows and duties around a column."""

    reflux: Expr
    distillate: Expr
    vent: Expr
    bottoms: Expr
    boilup: Expr
    reboiler_duty: Expr
    condenser_duty: Expr
    heating_temperature: Expr  #: of the reboiler's heating medium, if it has one


@dataclass(frozen=True)
class Specification:
    """`name` is an entry of `Operation` or of `RATIOS`, or a product if `component` is given."""

    name: str
    value: float
    component: int | None = None  #: makes this a purity: the mole fraction of that component

    def quotient(self, operation: Operation) -> tuple[Expr, Expr]:
        """The numerator and denominator of a specification that is not a purity."""
        if self.name in RATIOS:
            above, below = RATIOS[self.name]
            return getattr(operation, above), getattr(operation, below)
        return getattr(operation, self.name), 1.0
