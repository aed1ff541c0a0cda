"""What Reflux reads from `thermo` and `chemicals`, as plain data for `library` to cache.

The packages are imported inside the functions, as they take seconds to load their tables.
"""

from __future__ import annotations

import dataclasses
import functools
import json
import math
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from fmu_src.thermo.data.names import identify
from fmu_src.thermo.models.curves import Fit

#: Enthalpies count from the ideal gas at this temperature, K.
DATUM = 298.15
#: Latent heat and liquid volume have infinite slopes at the critical point, so their correlations
#: are left at this share of its temperature.
NEAR_CRITICAL = 0.95
#: thermo's table for each model. It has none for SRK.
PAIR_TABLES = {
    "wilson": "ChemSep Wilson",
    "nrtl": "ChemSep NRTL",
    "uniquac": "ChemSep UNIQUAC",
    "peng-robinson": "ChemSep PR",
    "henry": "Sander T dep",
}
#: ChemSep files N-methylpyrrolidone's pairs under the number of N-methylpyrrolidine.
MISFILED = {"120-94-5": "872-50-4"}
#: PSRK's group for each gas that is one group in itself, by CAS number.
GAS_GROUPS = {
    "74-85-1": 109,
    "74-86-2": 110,
    "7664-41-7": 111,
    "630-08-0": 112,
    "1333-74-0": 113,
    "7783-06-4": 114,
    "7727-37-9": 115,
    "7440-37-1": 116,
    "124-38-9": 117,
    "74-82-8": 118,
    "7782-44-7": 119,
    "7782-39-0": 120,
    "7446-09-5": 121,
    "10102-43-9": 122,
    "10024-97-2": 123,
    "2551-62-4": 124,
    "7440-59-7": 125,
    "7440-01-9": 126,
    "7439-90-9": 127,
    "7440-63-3": 128,
    "7664-39-3": 129,
    "7647-01-0": 130,
    "10035-10-6": 131,
    "10034-85-2": 132,
    "463-58-1": 133,
    "7782-41-4": 142,
    "7782-50-5": 143,
    "7726-95-6": 144,
    "74-90-8": 145,
    "10102-44-0": 146,
    "75-73-0": 147,
    "10028-15-6": 148,
}


def pair_table(name: str) -> dict[str, dict[str, float]]:
    from thermo.interaction_parameters import IPDB

    keys, table = IPDB.metadata[name]["necessary keys"], {}
    for filed, values in IPDB.tables[name].items():
        pair_key = " ".join(MISFILED.get(cas, cas) for cas in filed.split())
        table[pair_key] = {key: values[key] for key in keys}
        if IPDB.metadata[name]["symmetric"]:
            table.setdefault(" ".join(reversed(pair_key.split())), table[pair_key])
    return table


def common_names(_: str) -> list[str]:
    from chemicals.identifiers import get_pubchem_db

    database = get_pubchem_db()
    tables = [table for table in PAIR_TABLES.values() if table.startswith("ChemSep")]
    numbers = {cas for table in tables for key in pair_table(table) for cas in key.split()}
    found = (database.search_CAS(cas, autoload=False) for cas in sorted(numbers))
    return [entry.common_name for entry in found if entry]


def look_up(name: str) -> dict[str, Any]:
    from thermo import ChemicalConstantsPackage

    cas, common_name, doubt = identify(name)
    constants, correlations = ChemicalConstantsPackage.from_IDs([cas])
    near_critical = NEAR_CRITICAL * (constants.Tcs[0] or math.inf)

    def frozen(
        source: Any,
        function: Callable[[float], float],
        tolerance: float,
        tails: tuple[str, ...] = (),
    ) -> dict[str, Any] | None:
        if source.method is None:
            return None
        low, high = source.T_limits[source.method]
        low, high = max(low, 2.0), min(high, 1500.0 if tails else near_critical)
        try:
            return dataclasses.asdict(Fit.of(function, low, high, tolerance, tails))
        except (TypeError, ValueError, IndexError):  # it gave no value somewhere in its range
            return None

    pressure, gas = correlations.VaporPressures[0], correlations.HeatCapacityGases[0]
    latent, volume = correlations.EnthalpyVaporizations[0], correlations.VolumeLiquids[0]
    tension = correlations.SurfaceTensions[0]
    return {
        "cas": cas,
        "name": common_name,
        "doubt": doubt,
        "hydrocarbon": set(constants.atomss[0]) == {"C", "H"},
        "groups": _groups(cas, constants),
        "uniquac": _uniquac_size(cas, constants),
        "mass": constants.MWs[0] / 1000,
        "critical temperature": constants.Tcs[0],
        "critical pressure": constants.Pcs[0],
        "acentric factor": constants.omegas[0],
        "vapor pressure": frozen(pressure, lambda T: math.log(pressure(T)), 2e-8, ("1/T", "ln T")),
        "heat capacity": frozen(
            gas, lambda T: float(gas.T_dependent_property_integral(DATUM, T)), 1e-4, ("T", "T^2")
        ),
        "latent heat": frozen(latent, lambda T: float(latent(T)), 1e-3),
        "liquid volume": frozen(volume, lambda T: float(volume.T_dependent_property(T)), 1e-8),
        "surface tension": frozen(tension, lambda T: float(tension(T)), 1e-4),
    }


def unifac_table(version: str) -> dict[str, Any]:
    """Of "dortmund" or "psrk": each subgroup, and (a, b, c) from one main group to another."""
    from thermo import unifac

    subgroups, interactions = (
        (unifac.DOUFSG, unifac.DOUFIP2016)
        if version == "dortmund"
        else (unifac.PSRKSG, unifac.PSRKIP)
    )
    return {
        "subgroups": {k: [g.main_group_id, g.main_group, g.R, g.Q] for k, g in subgroups.items()},
        "interactions": {
            f"{m} {n}": list(abc) for m, row in interactions.items() for n, abc in row.items()
        },
    }


def predicted_kij(cas: str) -> dict[str, float]:
    """Of one chemical with each other, by E-PPR78 (Jaubert and others), as `thermo` lists them."""
    others = {}
    for key, values in _eppr78().items():
        if cas in (numbers := key.split()):
            others[numbers[numbers[0] == cas]] = values["kij"]
    return others


@functools.cache
def _eppr78() -> Any:
    import thermo

    path = Path(thermo.__file__).parent / "Interaction Parameters" / "eppr78_common.json"
    return json.loads(path.read_text(encoding="utf-8"))["data"] if path.exists() else {}


@functools.cache
def _chemsep() -> dict[str, ElementTree.Element]:
    """ChemSep's pure components, by CAS number."""
    import chemicals

    paths = sorted((Path(chemicals.__file__).parent / "Misc").glob("ChemSep*.xml"))
    compounds = ElementTree.parse(paths[-1]).getroot() if paths else ()
    return {e.attrib["value"]: each for each in compounds for e in each.iterfind("CAS")}


def _uniquac_size(cas: str, constants: Any) -> list[float] | None:
    """r and q. ChemSep's pairs were fitted with its own, which for alcohols are not UNIFAC's."""
    listed = {e.tag: e.get("value") for e in _chemsep().get(cas, ())}
    sizes = [
        listed.get("UniquacR") or constants.UNIFAC_Rs[0],
        listed.get("UniquacQ") or constants.UNIFAC_Qs[0],
    ]
    return [float(size) for size in sizes] if all(sizes) else None


def _groups(cas: str, constants: Any) -> dict[str, dict[int, int]]:
    """DDBST's assignments; where it has none, ChemSep's, if they make up the molecule."""
    from thermo.unifac import DOUFSG

    dortmund = constants.UNIFAC_Dortmund_groups[0]
    if not dortmund and cas in _chemsep() and cas not in GAS_GROUPS:
        entries = _chemsep()[cas].iterfind("ModifiedUnifac/*")
        listed = {int(e.attrib["id"]): int(e.attrib["value"]) for e in entries}
        atoms: Counter[str] = Counter()
        for group, count in listed.items():
            own = (DOUFSG[group].atoms if group in DOUFSG else None) or {}
            atoms.update({element: n * count for element, n in own.items()})
        if +atoms == constants.atomss[0] and sum(listed.values()) > 1:
            dortmund = listed
    psrk = {GAS_GROUPS[cas]: 1} if cas in GAS_GROUPS else constants.PSRK_groups[0]
    return {"dortmund": dortmund or {}, "psrk": psrk or {}}
