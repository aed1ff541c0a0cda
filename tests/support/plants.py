"""Pressure-driven columns, and what a run of one holds."""

import numpy as np

from benchmarks.pressure_driven.shapes import COLUMNS
from cosim.system.control.kinds import load_case
from cosim.system.flowsheet.steady_state import at_steady_state

METHANOL = COLUMNS["methanol"]


def plant_of(column):
    return at_steady_state(load_case({"column": column})).plant


def moles(simulation, stage, phase, components):
    return np.array([simulation[f"column.stage[{stage}].{phase}.n.{c}"] for c in components])


def worst_balance(result):
    """Over all rows and species, relative to all that there has been of each."""
    worst = 0
    for name in (name for name in result if ".inventory." in name):
        held, entered, left = (
            result[name.replace("inventory", total)]
            for total in ("inventory", "total_in", "total_out")
        )
        worst = max(
            worst, np.max(np.abs(held - held[0] - entered + left) / (held[0] + entered + 1))
        )
    return worst
