"""What common pairs are measured to do at 1 atm, to check their parameters against.

From Lange's Handbook (10th edition) and the CRC Handbook (44th), as Wikipedia's "Azeotrope tables"
give them.
"""

from __future__ import annotations

from typing import NamedTuple

from fmu_src.thermo.data.library import WATER
from fmu_src.thermo.models.boiling_curve import BoilingCurve
from fmu_src.thermo.models.mixture import Mixture
from fmu_src.units import ATMOSPHERE

#: A model that is further off than this is wrong about the pair: in mole fraction, and in K.
TOLERANCES = (0.06, 3.0)
#: An azeotrope this near to a pure component counts as none.
EDGE = 0.005
_METHANOL, _ETHANOL = "67-56-1", "64-17-5"
#: The first component's percentage by mass, and the boiling point in °C. None for no azeotrope.
_AZEOTROPES: dict[tuple[str, str], tuple[float, float] | None] = {
    (_METHANOL, WATER): None,
    ("67-64-1", WATER): None,  # acetone
    ("64-19-7", WATER): None,  # acetic acid
    ("75-07-0", WATER): None,  # acetaldehyde
    (_ETHANOL, WATER): (95.5, 78.1),
    ("71-23-8", WATER): (71.7, 87.7),  # 1-propanol
    ("67-63-0", WATER): (87.7, 80.4),  # 2-propanol
    ("71-36-3", WATER): (55.5, 92.4),  # 1-butanol
    ("78-92-2", WATER): (67.9, 88.5),  # 2-butanol
    ("78-83-1", WATER): (70.0, 90.0),  # isobutanol
    ("75-65-0", WATER): (88.3, 79.9),  # tert-butanol
    ("107-18-6", WATER): (72.9, 88.2),  # allyl alcohol
    ("64-18-6", WATER): (77.5, 107.3),  # formic acid
    ("79-09-4", WATER): (17.7, 99.98),  # propionic acid
    ("141-78-6", WATER): (91.9, 70.4),  # ethyl acetate
    ("67-64-1", _METHANOL): (87.9, 55.7),  # acetone
    ("79-20-9", _METHANOL): (81.3, 53.8),  # methyl acetate
    ("141-78-6", _METHANOL): (56.0, 62.3),  # ethyl acetate
    ("141-78-6", _ETHANOL): (69.2, 71.8),
}


class Verdict(NamedTuple):
    miss: float  #: in units of the tolerances
    fault: str  #: empty if the miss is within them


def is_known(first: str, second: str) -> bool:
    """By CAS numbers."""
    return (first, second) in _AZEOTROPES or (second, first) in _AZEOTROPES


def compare(mixture: Mixture, first: str, second: str) -> Verdict:
    """Of a mixture of two components with these CAS numbers, which `is_known`."""
    i = int((first, second) not in _AZEOTROPES)
    known, name = _AZEOTROPES[(second, first) if i else (first, second)], mixture.components[i]
    curve = BoilingCurve(mixture, ATMOSPHERE, i, 1 - i)
    found = [each for each in curve.azeotropes() if EDGE < each.x < 1 - EDGE]
    if known is None:
        if found:
            return Verdict(2, f"it gives an azeotrope at {found[0].x:.2f} {name}, which has none")
        return Verdict(0, "")
    moles = known[0] / mixture.molar_masses[i], (100 - known[0]) / mixture.molar_masses[1 - i]
    x, T = moles[0] / sum(moles), known[1] + 273.15
    measured = f"{x:.3f} {name} and {T:.1f} K"
    if not found:
        return Verdict(2, f"it lacks the azeotrope at {measured}")
    miss = max(max(abs(a.x - x) / TOLERANCES[0], abs(a.T - T) / TOLERANCES[1]) for a in found)
    fault = f"its azeotrope is at {found[0].x:.3f} and {found[0].T:.1f} K, not at {measured}"
    return Verdict(miss, fault if miss > 1 else "")
