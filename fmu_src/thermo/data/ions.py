"""Mixtures that react in water, for which no model here is right."""

from __future__ import annotations

from collections.abc import Mapping

from fmu_src.thermo.data.library import WATER, Chemical
from fmu_src.thermo.models.vapor import acids_among

#: HF, HCl, HBr, HI, nitric acid and sulfuric acid.
STRONG_ACIDS = {"7664-39-3", "7647-01-0", "10035-10-6", "10034-85-2", "7697-37-2", "7664-93-9"}
#: CO2, H2S, SO2 and HCN.
ACID_GASES = {"124-38-9", "7783-06-4", "7446-09-5", "74-90-8"}
AMMONIA = "7664-41-7"
#: Dortmund UNIFAC's groups of aliphatic amines.
AMINES = {*range(28, 36), 85}


def ion_warnings(chemicals: Mapping[int, Chemical]) -> list[str]:
    listed, weak = chemicals.values(), acids_among(chemicals)
    bases = [c.name for c in listed if c.cas == AMMONIA or AMINES & c.groups("dortmund").keys()]
    acids = [c.name for i, c in chemicals.items() if c.cas in ACID_GASES or i in weak]
    reacting = [each.name for each in listed if each.cas in STRONG_ACIDS]
    reacting += [f"{acid} with {base}" for acid in acids[:1] for base in bases[:1]]
    if not (reacting and any(each.cas == WATER for each in listed)):
        return []
    return [
        f"{reacting[0]} forms ions in water. No model here has them, so the results are far off"
    ]
