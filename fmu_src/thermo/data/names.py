"""Which chemical a name means, and whether the user should check that.

The library knows over a million synonyms, among them "DEA" for a herbicide and "petroleum ether"
for benzene, and it reads C2H5OH as dimethyl ether. So a plant's short names are looked up here
first, and a name is trusted only if a handbook gives it to the same chemical.
"""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from fmu_src.errors import InputError

MOST_ALTERNATIVES = 5
_ALKANES = (
    "methane ethane propane butane pentane hexane heptane octane nonane decane undecane dodecane "
    "tridecane tetradecane pentadecane hexadecane heptadecane octadecane nonadecane eicosane"
)
#: Each short name with its usual meaning, and after a bar any others that plants give it.
_SHORT_NAMES = """
    iC4: isobutane; iC5: isopentane; neoC5: neopentane; iC6: 2-methylpentane | 3-methylpentane;
    iC8: 2,2,4-trimethylpentane; C2=: ethene; C3=: propene; iC4=: isobutene; 1C4=: 1-butene;
    C4=: 1-butene | isobutene | cis-2-butene | trans-2-butene; BD: 1,3-butadiene;
    BZ: benzene; TOL: toluene; EB: ethylbenzene; PX: p-xylene; MX: m-xylene; OX: o-xylene;
    SM: styrene; MCH: methylcyclohexane; MCP: methylcyclopentane;
    MeOH: methanol; EtOH: ethanol; IPA: isopropanol; iPrOH: isopropanol; NPA: 1-propanol;
    nPrOH: 1-propanol; nBuOH: 1-butanol; iBuOH: isobutanol; tBuOH: tert-butanol;
    TBA: tert-butanol; NBA: 1-butanol | butyl acetate; IBA: isobutanol;
    EG: ethylene glycol; MEG: ethylene glycol; DEG: diethylene glycol; TEG: triethylene glycol;
    PG: 1,2-propanediol | 1,3-propanediol; MPG: 1,2-propanediol; BDO: 1,4-butanediol;
    MEK: 2-butanone; MIBK: 4-methyl-2-pentanone; THF: tetrahydrofuran;
    MTBE: tert-butyl methyl ether; ETBE: tert-butyl ethyl ether; TAME: tert-amyl methyl ether;
    DIPE: diisopropyl ether; Et2O: diethyl ether; DME: dimethyl ether | 1,2-dimethoxyethane;
    EO: ethylene oxide; PO: propylene oxide; DMC: dimethyl carbonate;
    HAc: acetic acid; HOAc: acetic acid; AcOH: acetic acid; Ac2O: acetic anhydride;
    MeOAc: methyl acetate; MeAc: methyl acetate; EtOAc: ethyl acetate; EtAc: ethyl acetate;
    BuOAc: butyl acetate; BuAc: butyl acetate; IPAc: isopropyl acetate; VAM: vinyl acetate;
    EA: ethyl acetate | ethyl acrylate; MMA: methyl methacrylate | methylamine;
    DCM: dichloromethane; EDC: 1,2-dichloroethane; VCM: vinyl chloride; TCE: trichloroethylene;
    MCB: chlorobenzene; MeCN: acetonitrile; ACN: acetonitrile | acrylonitrile;
    DMF: n,n-dimethylformamide; DMAc: n,n-dimethylacetamide; DMSO: dimethyl sulfoxide;
    NMP: 1-methyl-2-pyrrolidinone; DMA: dimethylamine | n,n-dimethylacetamide;
    MEA: ethanolamine | ethylamine; DEA: diethanolamine | diethylamine;
    TEA: triethylamine | triethanolamine; MDEA: methyldiethanolamine;
    DIPA: diisopropylamine | diisopropanolamine;
    npropanol: 1-propanol; isooctane: 2,2,4-trimethylpentane;
    dimethylformamide: n,n-dimethylformamide; dimethylacetamide: n,n-dimethylacetamide;
    C2H5OH: ethanol; CH3CH2OH: ethanol; CH3OCH3: dimethyl ether; CH3COOH: acetic acid;
    CH3CO2H: acetic acid; CH3COCH3: acetone; (CH3)2CO: acetone; CH3CHO: acetaldehyde;
    CH3CN: acetonitrile; C6H5CH3: toluene; C6H5OH: phenol; C6H5NH2: aniline;
    CH3COOC2H5: ethyl acetate; CH3COOCH3: methyl acetate; HCOOCH3: methyl formate;
    C2H5OC2H5: diethyl ether; CH3CH2CH2OH: 1-propanol; (CH3)2CHOH: isopropanol
"""
_MIXTURES = r"lpg|lng|ngl|btx|air|naphtha|gasoline|kerosene|diesel|xylenes|C\d+(\+|s|'s)"


class UnknownChemical(InputError):
    """A name that the library does not have."""


class Identity(NamedTuple):
    cas: str
    name: str  #: the library's
    doubt: str  #: a warning, or empty


def identify(name: str) -> Identity:
    if re.fullmatch(_MIXTURES, name, re.IGNORECASE):
        raise UnknownChemical(f'"{name}" is a mixture, whose components must be listed one by one')
    usual, *others = _short_name(name) or [name]
    found = _search(usual)
    called = found.iupac_name if _is_abbreviation(found.common_name) else found.common_name
    if usual == name and not _is_trusted(name, found):
        others = _alternatives(name, found)
    elif not others:
        return Identity(found.CASs, called, "")
    doubt = f'"{name}" is taken to be {called} ({found.formula}, CAS {found.CASs})'
    if others:
        doubt += f", but it could be {' or '.join(others)}"
    advice = "To choose, or to end this warning, give a full name or a CAS number"
    return Identity(found.CASs, called, f"{doubt}. {advice}; list a mixture by its components")


def _short_name(name: str) -> list[str]:
    """Its usual meaning first.

    >>> _short_name("n-C4"), _short_name("C4"), _short_name("mek"), _short_name("water")
    (['butane'], ['butane', 'isobutane'], ['2-butanone'], [])
    """
    plain, alkanes = re.sub(r"[\s_-]", "", name).lower(), _ALKANES.split()
    if alkane := re.fullmatch(r"(n?)c([1-9]|1[0-9]|20)", plain):
        carbons = int(alkane[2])
        branched = {4: "isobutane", 5: "isopentane"}.get(carbons, "a cut of its isomers")
        return [alkanes[carbons - 1], *[branched] * (carbons > 3 and not alkane[1])]
    for entry in _SHORT_NAMES.split(";"):
        short, _, meanings = entry.partition(":")
        if short.strip().lower() == plain:
            return [meaning.strip() for meaning in meanings.split("|")]
    return []


def _search(name: str) -> Any:
    from chemicals.identifiers import search_chemical

    try:
        if found := search_chemical(name):
            return found
    except (ValueError, LookupError):
        pass
    raise UnknownChemical(f'the library has no chemical "{name}"')


def _is_trusted(name: str, found: Any) -> bool:
    if re.fullmatch(r"[\d ]+-[\d ]+-[\d ]+|(inchi|inchikey|smiles|pubchem)=.*", name.lower()):
        return True
    if _is_formula(name, found):
        is_atom = found.common_name.startswith("atomic") or len(name) == 1
        return not is_atom and not _isomers(found)
    # "xylene" and "butanol" do not say which one.
    unplaced = re.sub(r"^([\d,]+|[omp]|cis|trans)-", "", found.common_name)
    if _is_abbreviation(name) or (unplaced == name.lower() != found.common_name):
        return False
    return _plain(name) in map(_plain, [found.common_name, found.iupac_name, *_handbooks(found)])


def _is_abbreviation(name: str) -> bool:
    return len(name) <= 4 and name.lower() not in ("neon", "urea")


def _is_formula(name: str, found: Any) -> bool:
    from chemicals.elements import serialize_formula

    try:
        return bool(serialize_formula(name) == found.formula)
    except (ValueError, LookupError):
        return False


def _plain(name: str) -> str:
    """
    >>> _plain("n-Butyl Acetate"), _plain("i-Pentane"), _plain("Hydrogen sulphide")
    ('butylacetate', 'isopentane', 'hydrogensulfide')
    """
    text = re.sub(r"^i-", "iso", re.sub(r"^(n-|normal[ -])", "", name.lower().strip()))
    return re.sub(r"[\W_]", "", text.replace("sulph", "sulf"))


def _handbooks(found: Any) -> list[str]:
    """Its names in the tables of Perry, the VDI Heat Atlas, PSRK and Yaws."""
    from chemicals import critical, vapor_pressure

    tables = (
        vapor_pressure.Psat_data_Perrys2_8,
        vapor_pressure.Psat_data_VDI_PPDS_3,
        critical.critical_data_PSRKR4,
        critical.critical_data_Yaws,
    )
    names = [str(table["Chemical"].get(found.CASs, "")) for table in tables]
    return [part for name in names for part in [name, *name.split(" (")]]


def _isomers(found: Any) -> list[Any]:
    """Those that have critical constants, and so could be in a column. The common ones first."""
    from chemicals import critical
    from chemicals.identifiers import get_pubchem_db

    common, known = critical.critical_data_PSRKR4.index, critical.critical_data_Yaws.index
    (database := get_pubchem_db()).finish_loading()
    same = [each for each in database.CAS_index.values() if each.formula == found.formula]
    others = [each for each in same if each.CASs in known and each.CASs != found.CASs]
    return sorted(others, key=lambda each: each.CASs not in common)


def _alternatives(name: str, found: Any) -> list[str]:
    """A formula's isomers, or those of them that the name is part of."""
    names = [each.common_name for each in _isomers(found)]
    if not _is_formula(name, found):
        names = [other for other in names if name.lower() in other]
    more = len(names) - MOST_ALTERNATIVES
    return names[:MOST_ALTERNATIVES] + [f"{more} more"] * (more > 0)
