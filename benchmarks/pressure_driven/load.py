"""How well a pressure-driven column separates at other loads, with all its ratios kept.

    python -m benchmarks.pressure_driven.load [COLUMN ...]

It prints ln S, the log of the separation factor, as a share of the design point's.
"""

from __future__ import annotations

import math
import sys
from typing import NamedTuple

import cosim
from benchmarks.pressure_driven.shapes import COLUMNS, Table, with_loops

LOADS = (0.15, 0.3, 0.4, 0.5, 0.7, 1.0, 1.1, 1.2, 1.4)
#: The light and the heavy key of each column.
KEYS = {
    "aromatics": ("benzene", "toluene"),
    "methanol": ("methanol", "water"),
    "vacuum": ("octane", "decane"),
    "depropanizer": ("propane", "butane"),
    "ethanol": ("ethanol", "water"),
    "acetic-acid": ("water", "acetic_acid"),
}


class Point(NamedTuple):
    ln_s: float
    flooding: float
    weeping: float


def at_load(column: Table, keys: tuple[str, str], load: float) -> Point:
    """The reflux and the distillate follow the feed, and the heat input holds the drum's level.
    With the heat fixed instead, a flood would move the split, and ln S with it.
    """
    usual, design = with_loops(column)["controllers"], cosim.steady({"column": column})
    held = ("pressure", "drum_level", "base_level")
    loops = {name: usual[name] | {"sample_time": "10 s"} for name in held}
    # A fill that is a tenth too high takes a tenth off the heat.
    gain = f"{load * design['column.reboiler_duty']} W"
    loops["drum_level"] |= {"manipulate": "column.reboiler_duty", "gain": gain}
    loops["drum_level"]["integral_time"] = f"{40 / min(load, 1)} min"
    ramp = {"at": "0 s", "to": f"{100 * (load - 1):+g} %", "over": "20 min"}
    moved = ("column.feed[1].flow", "column.reflux", "column.distillate.flow", "drum_level.bias")
    events = [ramp | {"set": name} for name in moved]
    clock = {"stop_time": f"{4 / min(load, 1):.0f} h", "output_interval": "1 h"}
    end = cosim.run({"column": column, "controllers": loops, "events": events, "simulation": clock})
    top, bottom = (
        math.log(
            end[f"column.{product}.x.{keys[0]}"][-1] / end[f"column.{product}.x.{keys[1]}"][-1]
        )
        for product in ("distillate", "bottoms")
    )
    return Point(top - bottom, end["column.flooding"][-1], end["column.weeping"][-1])


def main(names: list[str] | None = None) -> None:
    print(f"{'Load':14}" + "".join(f"{load:7.0%}" for load in LOADS))
    for name in names or KEYS:
        points = [at_load(COLUMNS[name], KEYS[name], load) for load in LOADS]
        design = points[LOADS.index(1)].ln_s
        print(f"{name:14}" + "".join(f"{p.ln_s / design:7.3f}" for p in points))
        print(f"{'  flooding':14}" + "".join(f"{p.flooding:7.2f}" for p in points), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
