"""Units as plants and historians write them, respelled for pint."""

from __future__ import annotations

import re
from collections.abc import Iterator

DEFINITIONS = (
    "pound_mole = 453.59237 * mol = lbmol = lbmole",
    "kilogram_mole = 1000 * mol = kgmol = kgmole",
    "normal_cubic_meter = 1 * atm * m**3 / (molar_gas_constant * 273.15 * K)",
    "standard_cubic_meter = 1 * atm * m**3 / (molar_gas_constant * 288.15 * K)",
    "standard_cubic_foot = 1 * atm * ft**3 / (molar_gas_constant * 519.67 * degR) = scf",
    "psia = psi = _ = psid",
    "bara = bar",
    "ata = technical_atmosphere",
    "psig = psi; offset: 14.69594877551345",
    "barg = bar; offset: 1.01325",
    "mbarg = mbar; offset: 1013.25",
    "kPag = kPa; offset: 101.325",
    "MPag = MPa; offset: 0.101325",
    "atg = technical_atmosphere; offset: 1.033227452799886",
    "MMBtu = 1e6 * Btu = MMBTU",
    "mole_percent = 0.01",
    "ppb = 1e-9",
    "by_mass = 1",
)
_MASS = r"(?:wt\.?|weight|mass|w/w|m/m|by\s+(?:mass|weight))"
#: Spellings that can be read in more than one way: how each is read, and the warning's words.
_AMBIGUOUS = (
    (r"(?i)(?<!short[ _])(?<!long[ _])(?<!metric[ _])(?<!us[ _])\btons?\b", "short_ton",
     "short tons of 907 kg; for tonnes write t, and for no warning short_ton"),
    (r"(?i)\btp([hd])\b", r"t/\1", "tonnes of 1000 kg; for no warning write t/h or t/d"),
    (r"\b(?:mt|Mt(?!\s*/\s*(?:a|y|yr|year)\b))\b", "t",
     "tonnes of 1000 kg; for no warning write t"),
    (r"(?i)\bmlb[sm]?\b", "klb",
     "thousands of pounds, as plants mean it; write klb for that, or MMlb for millions"),
    (r"(?i)\bmlbmole?\b", "klbmol", "thousands of lbmol, as plants mean it; write klbmol for that"),
    (r"(?i)\bmbtu\b", "kBtu",
     "thousands of Btu, as plants mean it; write kBtu for that, or MMBtu for millions"),
    (r"\b(?:mcal|MCAL|MCal)\b", "Mcal", "megacalories; for no warning write Mcal"),
    (r"\bMMOL\b", "mmol", "millimoles; write mmol for that, or Mmol for millions"),
    (r"(?i)\bkg/cm(?:\^?2|²)$", "kg/cm^2",
     "an absolute pressure; write kg/cm2a for that, or kg/cm2g for a gauge pressure"),
    (r"(?i)\bsm(?:\^?3|³)", "standard_cubic_meter", "ideal gas at 15 degC and 1 atm"),
)  # fmt: skip
_SPELLINGS = (
    (rf"(?i)\b{_MASS}[\s_-]*(?:%|pct\b|percent\b)|%\s*\(?{_MASS}\)?", "percent*by_mass"),
    (rf"(?i)\b(?:(pp[mb])[\s_-]*(?:\({_MASS}\)|{_MASS}|\(w\)|w)|w(pp[mb]))(?!\w)",
     lambda match: f"{(match[1] or match[2]).lower()}*by_mass"),
    (rf"(?i)\b{_MASS}[\s_-]*frac(?:tion)?\b|^w/w$", "by_mass"),
    (r"(?i)\bmole?[\s_-]*%|%\s*mole?\b", "mole_percent"),
    (r"(?i)\bmole?[\s_-]*frac(?:tion)?\b", "1"),
    (r"[°º˚]\s*([CFR])|\bdeg\.?\s*([CFR])\b", r"deg\1\2"),
    (r"℃|\bC\b", "degC"),
    (r"℉|\bF\b", "degF"),
    (r"°K|\bdegK\b", "K"),
    (r"(?i)\b(lb|kg)[- ]mol", r"\1mol"),
    (r"(?i)\b(short|long|metric) ton", r"\1_ton"),
    (r"(?i)\bmtp([hd])\b", r"t/\1"),
    (r"\b(?:t|MT|[Tt]e|[Tt]onnes?)(?=\s*/)", "metric_ton"),
    (r"(?i)\b(?:[km]pph|klbh)\b", "klb/h"),
    (r"(?i)\bpph\b", "lb/h"),
    (r"(?i)\bmmlbs?\b", "megapound"),
    (r"(?i)\bmmkcal\b", "Gcal"),
    (r"\bN[mM](?:\^?3|³)", "normal_cubic_meter"),
    (r"(?i)\b(m{0,2})scf([hd]|m\b)?\b",
     lambda match: ("", "k", "M")[len(match[1])] + "scf"
     + {"h": "/h", "d": "/d", "m": "/min", "": ""}[(match[2] or "").lower()]),
    (r"(?i)\bkgf?/cm(?:\^?2|²)[\s_-]*\(?([ag])(?:bs|auge)?\)?$", r"at\1"),
    (r"(?i)\b(m?bar|[km]pa|psi)[\s_-]*\(?g(?:auge)?\)?$", r"\1g"),
    (r"(?i)\b(m?bar|[km]pa|psi)[\s_-]*\(?a(?:bs)?\)?$", r"\1"),
    (r"\*\*", "^"),
    (r"²|(?<=[a-zM])2\b", "^2"),
    (r"³|(?<=[a-zM])3\b", "^3"),
    (r"\s*([*/^])\s*", r"\1"),
    (r"[\s·.]+", "*"),
)  # fmt: skip
_ORDINARY = (
    "ms s sec secs second seconds min mins minute minutes h hr hrs hour hours d day days yr "
    "mm cm m ft in g kg lb lbs klb tonne tonnes mol mole kmol kmole kgmol kgmole lbmol lbmole "
    "K degC degF degR W kW MW GW J kJ MJ GJ kWh MWh cal kcal Mcal Gcal Btu kBtu MMBtu "
    "Pa kPa kPag MPa MPag mbar mbarg bar barg psi psig psid atm ata atg torr mmHg inHg mmH2O inH2O "
    "kgf percent ppm ppb"
)
#: The words that are known in any letter case. Others might become a rare unit by chance.
_ANY_CASE = {symbol.lower(): symbol for symbol in _ORDINARY.split()} | {
    **{letter: f"deg{letter.upper()}" for letter in "cfr"},
    "t": "metric_ton",
    "y": "year",
    "lbm": "lb",
    "pct": "percent",
}


def readings(text: str) -> Iterator[str]:
    """For pint: the unit as it is written, and then in any letter case.

    >>> list(readings("KG/H")), list(readings("Mlb/hr"))
    (['KG/H', 'kg/h'], ['klb/hr', 'klb/hr'])
    """
    for pattern, replacement, *_ in (*_AMBIGUOUS, *_SPELLINGS):
        text = re.sub(pattern, replacement, text)
    yield text
    text = re.sub(r"[^\W\d]+(?:2O)?", lambda w: _ANY_CASE.get(w[0].lower(), w[0]), text)
    yield text.replace("kg/cm^2", "ata")


def how_it_is_read(text: str) -> str:
    """For a warning, if the spelling can be read in more than one way; else empty.

    >>> how_it_is_read("MBtu/h")[:41], how_it_is_read("MMBtu/h")
    ('MBtu is read as thousands of Btu, as plan', '')
    """
    found = ((re.search(pattern, text.strip()), words) for pattern, _, words in _AMBIGUOUS)
    return "; ".join(f"{match[0]} is read as {words}" for match, words in found if match)
