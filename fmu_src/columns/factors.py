"""The trays' efficiencies, holdups and heat loss, each times a parameter of the FMU.

Each is a plain product of the parameter and a constant, which adds no code; see `Formula`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from fmu_src.block import ContinuousBlock, Expr
from fmu_src.columns.design import Column, Correlation, Weir
from fmu_src.columns.stage import EFFICIENCY_RANGE
from fmu_src.units import ONE

#: Of the factors on efficiencies and holdups.
LEAST, MOST = 0.01, 100.0


def tray_givens(block: ContinuousBlock, column: Column) -> Iterator[tuple[int, dict[str, Expr]]]:
    """What `stage.efficiency_of` and `stage.lost_heat` read, with each tray's index."""
    efficiencies: Sequence[Expr] = ()
    if isinstance(column.efficiency, Correlation):
        factor = _factor(block, "efficiency", LEAST, MOST)
        efficiencies = [factor * block.constant(1)] * len(column.trays)
    elif column.efficiency:
        most = max(EFFICIENCY_RANGE[1] / max(column.efficiency), 1)
        factor = _factor(block, "efficiency", LEAST, most)
        efficiencies = [factor * block.constant(each) for each in column.efficiency]
    for j, efficiency in zip(column.trays, efficiencies, strict=False):
        yield j, {"efficiency": efficiency}
    if loss := column.heat_loss:
        factor = _factor(block, "heat_loss", 0, MOST) * block.constant(1)
        shared = {"outside_T": loss.ambient, "loss_factor": factor}
        for j, conductance in zip(column.trays, loss.conductances, strict=True):
            yield j, shared | {"conductance": conductance}


def scaled_holdups(block: ContinuousBlock, column: Column, holdups: Sequence[float]) -> list[Expr]:
    """Of all stages. A weir sets its tray's holdup itself."""
    trays = [j for j in column.trays if holdups[j] > 0]
    if not trays or isinstance(column.hydraulics, Weir):
        return list(holdups)
    factor, scaled = _factor(block, "holdup", LEAST, MOST), list[Expr](holdups)
    for j in trays:
        scaled[j] = factor * block.constant(holdups[j])
    return scaled


def _factor(block: ContinuousBlock, quantity: str, least: float, most: float) -> Expr:
    description = f"Multiplies each tray's {quantity.replace('_', ' ')}"
    return block.parameter(f"{quantity}_factor", 1, ONE, description, minimum=least, maximum=most)
