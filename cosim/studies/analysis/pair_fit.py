"""A pair fitted to the user's file of measured points, and its entry for the case."""

from __future__ import annotations

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cosim.case.mixtures.component_reader import position
from cosim.case.mixtures.pair_reader import PAIR_KEYS
from cosim.case.mixtures.reader import MixtureReader
from cosim.case.schema import Case
from cosim.report.summary import TextTable, figure
from cosim.tables.equilibrium import read_points
from fmu_src.block import Array
from fmu_src.errors import InputError
from fmu_src.thermo.building.fit_to_points import Measured, build, deviations, fit_measured
from fmu_src.thermo.building.recipe import Indices, Recipe
from fmu_src.thermo.models.mixture import Mixture, mole_fractions
from fmu_src.thermo.models.vapor import acids_among
from fmu_src.units import KELVIN

#: A fit that is further off than this on average is worth a warning, in K and in y.
POOR_FIT = (1.5, 0.03)


class Fitted(NamedTuple):
    mixture: Mixture  #: of the pair alone
    data: Measured
    table: TextTable
    text: str
    warnings: list[str]


def fit_pair(
    case: Case, reader: MixtureReader, before: Mixture, pair: Indices, path: Path
) -> Fitted:
    """A mixture whose model has no pairs is fitted with NRTL."""
    model, recipe = (
        reader.model if reader.model in PAIR_KEYS else "nrtl",
        reader.recipe.of_pair(*pair),
    )
    if gases := [before.components[i] for i in pair if i in before.dissolved]:
        raise InputError(f"{gases[0]} follows Henry's law, whose constants are not fitted here")
    data, warnings = _measured(path, recipe, before.molar_masses[list(pair)])
    # The pair is fitted under the vapor that the whole mixture has, and its entry names that one.
    vapor = before.vapor_model or None
    has_acid = bool(acids_among({**recipe.namesakes, **recipe.chemicals}))
    recipe.vapor = "ideal" if vapor == "dimerising" and not has_acid else vapor
    lines = [f'model = "{model}"'] * (reader.table.model is not None or model != "nrtl")
    lines += [f'vapor = "{vapor}"'] * (vapor not in (None, "ideal"))
    recipe = fit_measured(recipe, model, data)
    mixture, rows, unit = build(recipe, model), [], case.units[KELVIN]
    with np.errstate(all="ignore"):
        errors = {"before": deviations(before, data, *pair), "fitted": deviations(mixture, data)}
    for label, (in_T, in_y) in errors.items():
        both = np.abs(in_T) * unit.factor, np.abs(in_y[~np.isnan(data.y)])
        sizes = [f(values) if len(values) else np.nan for values in both for f in (np.mean, np.max)]
        rows.append([label, *(figure(float(size), 3) for size in sizes)])
    means = [np.abs(v[~np.isnan(data.y)] if k else v) for k, v in enumerate(errors["fitted"])]
    if any(len(v) and not v.mean() < limit for v, limit in zip(means, POOR_FIT, strict=True)):
        warnings.append(
            f"the fit is poor. Check the units and the pressure, and that x is of {recipe.names[0]}"
        )
    headers = [
        "",
        f"mean in T\n{unit.name}",
        f"largest in T\n{unit.name}",
        "mean in y",
        "largest in y",
    ]
    table = TextTable(f"Deviations from the {len(data.x)} measured points", headers, rows)
    return Fitted(mixture, data, table, _entry(recipe, model, lines), warnings)


def _measured(path: Path, recipe: Recipe, masses: Array) -> tuple[Measured, list[str]]:
    points = read_points(path)
    if (which := position(points.of, recipe.names) if points.of else 0) is None:
        raise InputError(f"{path} has fractions of {points.of}, not of {' or '.join(recipe.names)}")
    x, y = (1 - values if which else values for values in (points.x, points.y))
    if points.by_mass:
        if np.isnan(masses).any():
            raise InputError("a fraction by mass needs each component's molar_mass")
        x, y = (mole_fractions(np.transpose([w, 1 - w]), masses)[:, 0] for w in (x, y))
    P = np.where(np.isnan(points.P), recipe.pressures[0], points.P)
    return Measured(points.T, P, x, y), points.warnings


def _entry(recipe: Recipe, model: str, lines: list[str]) -> str:
    if recipe.kij:
        values = f"kij = {recipe.kij[0, 1]:.5f}"
    else:
        pair = recipe.pairs[0, 1]
        values = f'b = ["{pair.b[0]:.3f} K", "{pair.b[1]:.3f} K"]'
        values += f", alpha = {pair.alpha:.5f}" * (model == "nrtl")
    names = json.dumps(list(recipe.names), ensure_ascii=False).replace("\x7f", "")
    heading = "# For [column.mixture], beside any other pairs that it has."
    return "\n".join([heading, *lines, f"pairs = [{{ components = {names}, {values} }}]", ""])
