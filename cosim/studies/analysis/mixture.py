"""The boiling curves of a mixture's pairs, and a pair fitted to measured points."""

from __future__ import annotations

import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cosim.case.columns.base_reader import end_pressures
from cosim.case.columns.multicomponent_reader import fed_to
from cosim.case.mixtures.component_reader import no_such_component, position
from cosim.case.mixtures.reader import MixtureReader, read_mixture
from cosim.case.mixtures.table import MixtureTable
from cosim.case.schema import Case
from cosim.case.source import CaseLike, Overrides
from cosim.common.files import Folder
from cosim.common.messages import about
from cosim.report.charts import Chart, line
from cosim.report.summary import TextTable
from cosim.studies.analysis.pair_fit import Fitted, fit_pair
from cosim.studies.study import Study, write_study
from cosim.system.control.kinds import load_case
from fmu_src.errors import InputError
from fmu_src.thermo.building.recipe import Indices
from fmu_src.thermo.models.boiling_curve import BoilingCurve
from fmu_src.thermo.models.mixture import Mixture
from fmu_src.units import KELVIN, PASCAL

#: With more components than this, only neighbours in volatility are drawn by default.
MOST_COMPONENTS = 10
NOTE = (
    "Bubble and dew points at {}, with mole fractions of each pair's first component. Where the "
    "liquid splits, the curves are flat between the two liquids. A column treats it as one."
)


def analyze_mixture(
    case: CaseLike | None = None,
    out: Folder = None,
    *,
    components: Sequence[str] | None = None,
    model: str | None = None,
    pressure: str | None = None,
    pair: Sequence[str] | None = None,
    fit: str | os.PathLike[str] | None = None,
    plant: str = "column",
    overrides: Overrides = None,
) -> Study:
    """Of a case's mixture at its top pressure, or of `components` alone. It solves no column.

    Rows have `first`, `second`, `kind`, `x`, `y` and `T`. The kinds are "point", "azeotrope", and
    "liquid" for each of two that boil together. `pair` keeps to two components. `fit` is a file
    of their measured points, and `text` then has the fitted parameters.
    """
    loaded = _case(case, components, model, plant, overrides)
    entry, given = (getattr(loaded.plant_table, name, None) for name in ("mixture", "pressure"))
    if entry is None or given is None:
        raise loaded.error(("column",), "this study needs a column with a mixture and a pressure")
    pressures = end_pressures(given)
    if pressure is not None:
        with about("the pressure"):
            pressures = (loaded.units.read(pressure, PASCAL),) * 2
        if not 1 <= pressures[0] <= 1e9:
            raise InputError("the pressure must be from 1 Pa to 1 GPa")
    feeds = fed_to(loaded.plant_table)
    mixture = read_mixture(entry, loaded.source, pressures, *feeds)
    P, warnings = mixture.fitted_pressure or pressures[0], list(mixture.assumptions)
    pairs = _pairs(mixture, pair, P, warnings)
    fitted = None
    if fit is not None:
        if len(pairs) > 1 or not isinstance(entry, MixtureTable) or mixture.fitted_pressure:
            raise InputError("a fit is of one pair of named components; say which with --pair")
        reader = MixtureReader(entry, loaded.source, pressures, *feeds)
        fitted = fit_pair(loaded, reader, mixture, pairs[0], Path(fit))
        warnings += fitted.warnings

    study, charts, points = Study([], loaded.title, warnings=warnings), [], None
    study.table = TextTable("Pairs", ["pair", "parameters from", "azeotrope", "two liquids"], [], 4)
    for i, j in pairs:
        curve = BoilingCurve(mixture, P, i, j, points)
        points, names = curve.points, (mixture.components[i], mixture.components[j])
        source = mixture.pair_sources.get((min(i, j), max(i, j)), mixture.model or "its own data")
        shown = {"": (curve, source)}
        if fitted:
            shown = {"before": (curve, source), "": (BoilingCurve(fitted.mixture, P), "the fit")}
        study.rows += _rows(names, shown[""][0])
        study.table.rows.extend(_summary(loaded, names, *each) for each in shown.values())
        charts += _charts(loaded, names, {k: each[0] for k, each in shown.items()}, fitted, P)
    if fitted:
        study.details, study.text = [fitted.table], fitted.text
    return write_study(study, "mixture", NOTE.format(loaded.units.show(P, PASCAL)), charts, out)


def _case(
    case: CaseLike | None,
    components: Sequence[str] | None,
    model: str | None,
    plant: str,
    overrides: Overrides,
) -> Case:
    if (case is None) == (components is None):
        raise InputError("give either a case or its components")
    if case is None:
        column = {"model": "multicomponent", "mixture": {"components": list(components or ())}}
        column |= {"stages": 2, "pressure": "1 atm", "feeds": [], "holdup": {}}  # type: ignore[dict-item]
        case = {"title": ", ".join(components or ()), "column": column}
    key = plant if plant == "column" else f"plants.{plant}"
    changes = {f"{key}.mixture.model": model} if model else {}
    return load_case(case, {**(overrides or {}), **changes}).about_plant(plant)


def _pairs(
    mixture: Mixture, chosen: Sequence[str] | None, P: float, warnings: list[str]
) -> list[Indices]:
    names = mixture.components
    if chosen is not None:
        found = [position(name, names) for name in chosen]
        for name in (name for name, i in zip(chosen, found, strict=True) if i is None):
            raise InputError(no_such_component(name, names))
        if len(found) != 2 or found[0] == found[1]:
            raise InputError("a pair is two different components")
        return [(found[0] or 0, found[1] or 0)]
    if len(names) <= MOST_COMPONENTS:
        return list(itertools.combinations(range(len(names)), 2))
    warnings.append(
        f"of the {len(names)} components, only neighbours in volatility are shown; "
        "--pair shows any other two"
    )
    return list(itertools.pairwise(mixture.by_volatility(P)))


def _stable(curve: BoilingCurve) -> list[tuple[float, float, float]]:
    """x, y and T along the curve, with the two liquids in place of what lies between them."""
    points = list(zip(curve.x.tolist(), curve.y.tolist(), curve.T.tolist(), strict=True))
    if split := curve.split:
        points = [p for p in points if not split.liquids[0] <= p[0] <= split.liquids[1]]
        points += [(x, split.y, split.T) for x in split.liquids]
    return sorted(points)


def _rows(names: tuple[str, str], curve: BoilingCurve) -> list[dict[str, Any]]:
    split = curve.split
    kinds = {
        "azeotrope": [(each.x, each.x, each.T) for each in curve.azeotropes()],
        "liquid": [(x, split.y, split.T) for x in split.liquids] if split else [],
        "point": _stable(curve),
    }
    return [
        {"first": names[0], "second": names[1], "kind": kind, "x": x, "y": y, "T": T}
        for kind, points in kinds.items()
        for x, y, T in points
    ]


def _summary(case: Case, names: tuple[str, str], curve: BoilingCurve, source: str) -> list[str]:
    azeotropes = "; ".join(
        f"{each.x:.4g} at {case.units.show(each.T, KELVIN)}, {each.kind}"
        for each in curve.azeotropes()
    )
    liquids = " and ".join(map(_near_ends, curve.split.liquids)) if curve.split else "none"
    if not len(curve.x):
        azeotropes = liquids = "it does not boil at this pressure"
    return ["/".join(names), source, azeotropes or "none", liquids]


def _near_ends(x: float) -> str:
    """
    >>> _near_ends(0.0213456), _near_ends(0.99987654)
    ('0.0213', '0.999877')
    """
    return f"{x:.{3 + max(int(-np.log10(1 - x)), 0)}g}"


def _charts(
    case: Case,
    names: tuple[str, str],
    curves: dict[str, BoilingCurve],
    fit: Fitted | None,
    P: float,
) -> list[Chart]:
    unit, boiling, vapor = case.units[KELVIN], [], [line("y = x", [0, 1], [0, 1], "target")]
    for label, curve in curves.items():
        x, y, T = np.reshape(_stable(curve), (-1, 3)).T
        style, suffix = ("dotted", f", {label}") if label else ("", "")
        boiling += [
            line(f"{k}{suffix}", v, unit.show(T), style) for k, v in (("liquid", x), ("vapor", y))
        ]
        vapor.append(line(f"equilibrium{suffix}", x, y, style))
    marks = [(each.x, each.x, each.T, "azeotrope") for each in curves[""].azeotropes()]
    if split := curves[""].split:
        marks += [(liquid, split.y, split.T, "liquid") for liquid in split.liquids]
    for kind in dict.fromkeys(mark[3] for mark in marks):
        x, y, T = np.transpose([mark[:3] for mark in marks if mark[3] == kind])
        name = "two liquids" if kind == "liquid" else kind
        boiling.append(line(name, x, unit.show(T), "scatter"))
        vapor.append(line(name, x, y, "scatter"))
    if fit:
        T, _, x, y = (values[np.abs(fit.data.P / P - 1) < 0.02] for values in fit.data)
        boiling.append(line("measured", [*x, *y], unit.show(np.tile(T, 2)), "scatter"))
        vapor.append(line("measured", x, y, "scatter"))
    title, along = "/".join(names), f"mole fraction of {names[0]}"
    return [
        {"title": f"{title}: T-x-y", "unit": unit.name, "along": along, "traces": boiling},
        {"title": f"{title}: x-y", "unit": "in the vapor", "along": along, "traces": vapor},
    ]
