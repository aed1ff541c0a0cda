"""The conditions under which a column's run warns or stops."""

from __future__ import annotations

import math
from collections.abc import Sequence

import casadi as ca

from fmu_src.block import ContinuousBlock, Expr
from fmu_src.columns.design import Column, Weir
from fmu_src.columns.feeds import Stream
from fmu_src.columns.outputs import VESSELS
from fmu_src.thermo.models.mixture import NOMINAL_VOLUME, Mixture
from fmu_src.units import FLOW, KELVIN

#: A flow counts as negative below this share of the feed.
NEGATIVE_FLOW = -1e-6
#: And as none below this one.
NO_FLOW = 1e-9
#: A stage counts as empty below this share of its first holdup.
EMPTY = 1e-3
#: Liquid and vapor count as one phase below this ratio of their volumes.
NEARLY_CRITICAL = 1.05
#: Dissolved gases count as condensing above this share of their vapor pressure.
CONDENSING = 0.8
#: A share of the pressure.
MOSTLY_GAS = 0.6
GOES_ON = '. A column with dynamics = "pressure-driven" runs on through this'


def add_vessel_checks(
    block: ContinuousBlock, column: Column, drum: Expr, base: Expr, hint: str = ""
) -> None:
    """`drum` and `base` are their holdups."""
    for name, j in column.vessels.items():
        M, product = (drum, "distillate") if name == "drum" else (base, "bottoms")
        vessel = VESSELS[name]
        if column.level_control == "external":
            message = f"the {vessel} is empty: more liquid has left it than has come in{hint}"
            block.fail_outside(M, message, minimum=EMPTY * column.holdups[j])
        elif product in column.products:
            block.warn_outside(
                block.variables[f"{product}.flow"].value,
                f"the {product} flow is negative: perfect level control needs more liquid than "
                f"reaches the {vessel}",
                minimum=NEGATIVE_FLOW,
                share_of=FLOW,
            )


def add_checks(block: ContinuousBlock, column: Column, numbers: Sequence[int]) -> None:
    """Of a multicomponent column, whose stages have these `numbers`."""
    stages = list(zip(numbers, block.stages, strict=True))
    add_vessel_checks(block, column, block.stages[0].M, block.stages[-1].M, GOES_ON)
    if column.condenser == "partial" and column.condenser_by_duty:
        message = "the vent flow is negative: the condenser duty is more than the vapor needs"
        block.fail_outside(block.stages[0].V, message, NEGATIVE_FLOW, share_of=FLOW)
    # The first check that fails is reported, so each flow is followed from its source.
    for j, s in reversed(stages[column.has_condenser :]):
        message = f"no vapor rises from stage {j}: too little heat reaches it"
        block.fail_outside(s.V, message + GOES_ON, NEGATIVE_FLOW, share_of=FLOW)
        if column.holds_gas:
            message = f"no vapor rises from stage {j}: its liquid takes up all that reaches it"
            block.warn_outside(s.V, message, NO_FLOW, share_of=FLOW)
    if column.condenser == "vapor":
        _add_vapor_condenser_checks(block, column)
    for k, (j, s) in enumerate(stages):
        if column.mixture.dissolved:
            message = (
                f"the gases condense on stage {j}, which takes the model far beyond Henry's law"
            )
            saturation = column.mixture.gas_saturation(s.T, s.x)
            block.warn_outside(saturation, message, maximum=CONDENSING)
        if k in column.trays:
            message = (
                f"stage {j} runs dry: more liquid evaporates or is drawn there than reaches it"
            )
            block.fail_outside(s.L, message + GOES_ON, NEGATIVE_FLOW, share_of=FLOW)
            if column.hydraulics:
                block.fail_outside(s.M, message + GOES_ON, minimum=EMPTY * _still_holdup(column, j))
        if column.mixture.critical_pressures:
            message = f"stage {j} is at its critical point, where liquid and vapor are one phase"
            block.fail_outside(s.volume_ratio, message, minimum=NEARLY_CRITICAL)
    add_range_checks(block, column.mixture, [s.T for s in block.stages])


def add_gas_checks(block: ContinuousBlock, column: Column, feeds: Sequence[Stream]) -> None:
    """A little gas can put a bubble point where the user never meant it to be."""
    if not (gases := column.cryogens):
        return
    for i, (feed, stream) in enumerate(zip(column.feeds, feeds, strict=True), 1):
        if feed.temperature is None and any(feed.composition[k] for k in gases):
            block.local(f"feed[{i}].T", stream.T, KELVIN, f"Temperature of feed {i}")
            message = (
                f"feed {i} is below 0 degC, as only there does it hold as much gas as its "
                f"vapor_fraction says; see feed[{i}].T. Give its temperature instead"
            )
            block.warn_outside(stream.T, message, minimum=273.15)
    if column.condenser == "total":
        message = (
            "the condenser is far colder than its liquid would boil without the gas that it must "
            'hold. Give the gas a way out, with condenser = "partial" or "vapor"'
        )
        block.warn_outside(ca.sum1(block.stages[0].y[gases]), message, maximum=MOSTLY_GAS)


def _add_vapor_condenser_checks(block: ContinuousBlock, column: Column) -> None:
    drum = block.stages[0]
    which = "condenser_duty" if column.condenser_by_duty else "reflux"
    message = f"nothing leaves by the vent: all the vapor is condensed, with {which} to spare"
    block.warn_outside(drum.V, message, NO_FLOW, share_of=FLOW)
    message = "the reflux is negative: the condenser takes too little heat to condense anything"
    block.fail_outside(drum.L, message, NEGATIVE_FLOW, share_of=FLOW)


def _still_holdup(column: Column, stage: int) -> float:
    """A tray's first holdup; behind a weir, about what a millimetre of liquid on it would be."""
    if isinstance(column.hydraulics, Weir):
        return 1e-3 * column.hydraulics.area / NOMINAL_VOLUME
    return column.holdups[stage - 1]


def add_range_checks(
    block: ContinuousBlock, mixture: Mixture, temperatures: Sequence[Expr]
) -> None:
    """Of these temperatures, and of the feeds' too."""
    feeds = [v.value for name, v in block.variables.items() if name.endswith("].temperature")]
    coldest, hottest = (
        extreme(ca.vertcat(*temperatures, *feeds)) for extreme in (ca.mmin, ca.mmax)
    )
    for end, side, value in ((0, "below", coldest), (1, "above", hottest)):
        for limit in dict.fromkeys(each.valid[end] for each in mixture.substances):
            names = ", ".join(each.name for each in mixture.substances if each.valid[end] == limit)
            message = (
                f"a stage or feed is {side} {limit:.5g} K, where the data for {names} end; "
                "they are extrapolated"
            )
            if 0 < limit < math.inf:
                bounds = (limit, math.inf) if side == "below" else (-math.inf, limit)
                block.warn_outside(value, message, *bounds)
