"""Soliman's three collocations of a binary column's steady profile, beside the exact one."""

from __future__ import annotations

import math

import numpy as np

from cosim.case.columns.binary_and_batch import BinaryReader, BinaryTable
from cosim.case.source import CaseLike, Overrides
from cosim.common.files import Folder
from cosim.report.summary import TextTable
from cosim.studies.study import Study, write_study
from cosim.system.control.kinds import load_case
from cosim.system.flowsheet.steady_state import only_one_plant
from fmu_src.columns.reduced.splines import METHODS, SplineColumn
from fmu_src.columns.steady.binary import steady_profile

NOTE = "The light component's fraction in the liquid of each stage, at the steady state."


def analyze_collocation(
    case: CaseLike, out: Folder = None, *, plant: str = "column", overrides: Overrides = None
) -> Study:
    """A row for each stage: `exact`, `cubic`, `splines` and `tanh`; NaN where a method fails."""
    loaded = load_case(case, overrides).about_plant(plant)
    if not isinstance(loaded.plant_table, BinaryTable):
        raise loaded.error(("column", "model"), 'this analysis is for model = "binary"')
    binary = BinaryReader(loaded.plant_table, loaded.source).binary()
    with loaded.source.reading("column"):
        profile = steady_profile(binary)
        column = SplineColumn(binary, profile)

    exact, stages = profile.x[:, 0], list(range(1, binary.column.stages + 1))
    solved = {name: x for name in METHODS if (x := column.solve(name)) is not None}
    profiles = {"exact": exact} | {name: solved.get(name, exact * math.nan) for name in METHODS}
    rows = [{"stage": j} | {name: float(x[j - 1]) for name, x in profiles.items()} for j in stages]
    cells = [[str(j), *(f"{x[j - 1]:.4f}" for x in profiles.values())] for j in stages]
    for label, part in (
        ("rectifying", slice(column.feed - 1)),
        ("stripping", slice(column.feed - 1, None)),
    ):
        errors = (np.abs(profiles[name] - exact)[part].max() for name in METHODS)
        cells.append([f"largest error, {label}", "", *(f"{error:.4f}" for error in errors)])
    strays = ["yes" if x.min() < 0 or x.max() > 1 else "" for x in profiles.values()]
    if any(strays):
        cells.append(["outside 0 to 1", *strays])
    table = TextTable(
        "Light fraction",
        ["stage", *profiles],
        [[c.replace("nan", "fails") for c in row] for row in cells],
    )

    lines = [{"name": "exact", "x": stages, "y": exact.tolist(), "style": "target"}]
    lines += [{"name": name, "x": stages, "y": x.tolist()} for name, x in solved.items()]
    misses = [{"name": name, "x": stages, "y": (x - exact).tolist()} for name, x in solved.items()]
    charts = [
        {"title": title, "unit": "mole fraction", "along": "stage", "traces": traces}
        for title, traces in (("Profiles", lines), ("Errors", misses))
    ]
    study = Study(rows, loaded.title, table, only_one_plant(loaded))
    return write_study(study, "collocation", NOTE, charts, out)
