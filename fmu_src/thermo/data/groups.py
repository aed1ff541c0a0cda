"""UNIFAC models of chemicals, from their groups."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from fmu_src.thermo.data import library
from fmu_src.thermo.data.library import Chemical
from fmu_src.thermo.models.activity import Unifac

CREDIT = (
    "UNIFAC: the published Dortmund and PSRK tables of J. Gmehling and co-workers, and the group "
    "assignments of DDBST, as distributed with thermo."
)
#: PSRK's table is the original UNIFAC's, with groups for gases.
NAMES = {"dortmund": "Dortmund UNIFAC", "psrk": "the original UNIFAC"}


def unifac(chemicals: Sequence[Chemical], version: str) -> tuple[Unifac, list[str]]:
    """With the pairs of groups whose interaction is not published, and so is zero in the model.

    Each chemical must have groups.
    """
    table = library.unifac_table(version)
    counts = [
        [(count, *table["subgroups"][str(k)]) for k, count in each.groups(version).items()]
        for each in chemicals
    ]
    names = {main: name for groups in counts for _, main, name, _, _ in groups}
    mains = sorted(names)
    r, areas = np.zeros(len(chemicals)), np.zeros((len(mains), len(chemicals)))
    for i, groups in enumerate(counts):
        for count, main, _, R, Q in groups:
            r[i] += count * R
            areas[mains.index(main), i] += count * Q
    abc, unknown = np.zeros((3, len(mains), len(mains))), []
    for (m, first), (n, second) in itertools.permutations(enumerate(mains), 2):
        if values := table["interactions"].get(f"{first} {second}"):
            abc[:, m, n] = values
        elif m < n:
            unknown.append(f"{names[first]}/{names[second]}")
    return Unifac(r, areas, abc, 0.75 if version == "dortmund" else 1), unknown


def has_groups(chemical: Chemical, version: str) -> bool:
    known, groups = library.unifac_table(version)["subgroups"], chemical.groups(version)
    return bool(groups) and all(str(group) in known for group in groups)


def complete_unifac(chemicals: Sequence[Chemical], version: str) -> Unifac | None:
    """None, unless every group and every interaction is known."""
    if not all(has_groups(each, version) for each in chemicals):
        return None
    model, unknown = unifac(chemicals, version)
    return None if unknown else model
