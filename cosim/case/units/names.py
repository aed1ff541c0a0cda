"""What a unit's name means. pint is slow to start, so its answers are kept in the cache folder."""

from __future__ import annotations

import contextlib
import functools
import json
import re
import uuid
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from cosim.case.units.spellings import DEFINITIONS, readings
from fmu_src import cache
from fmu_src.errors import BuildError
from fmu_src.units import MASS_FLOW, Display, Unit

Basis: TypeAlias = Literal["mass", "volume", ""]
MAX_KEPT = 500
# pint would evaluate any arithmetic; a unit is names with small powers, multiplied and divided.
_FACTOR = r"(?:[^\W\d]+(?:2O)?|%|1)(?:\^-?\d)?"
_UNIT = re.compile(rf"\(?{_FACTOR}\)?(?:[*/]\(?{_FACTOR}\)?){{0,7}}")
_SYMBOLS = {
    "[mass]": "kg",
    "[length]": "m",
    "[time]": "s",
    "[temperature]": "K",
    "[substance]": "mol",
    "[current]": "A",
    "[luminosity]": "cd",
}


class _Meaning(NamedTuple):
    powers: dict[str, int]  #: of the base units
    size: float  #: in those
    zero: float  #: its value at their zero
    basis: Basis  #: of a fraction in it that is not molar


def any_unit(text: str, like: Unit = MASS_FLOW) -> tuple[Unit, Display] | None:
    """The SI unit of the same kind as `text`, and the conversion; None if it is no unit.

    Of two readings, as of "H" or "T/H", it takes the one of the kind of `like`.
    """
    if not (meanings := _meanings(text := text.strip())):
        return None
    found = next((each for each in meanings if each.powers == like.base_powers), meanings[0])
    return Unit.from_base(**found.powers), Display(text, 1 / found.size, found.zero)


def basis_of(text: str) -> Basis:
    """Whether the unit holds a fraction by mass or by volume.

    >>> basis_of("g/kg"), basis_of("K/wt%"), basis_of("mL/L"), basis_of("kg/h"), basis_of("ppm")
    ('mass', 'mass', 'volume', '', '')
    """
    return next((each.basis for each in _meanings(text.strip()) if each.basis), "")


@functools.lru_cache(maxsize=MAX_KEPT)
def _meanings(text: str) -> list[_Meaning]:
    kept = _kept()
    with contextlib.suppress(KeyError, TypeError, ValueError):
        return [_Meaning(*each) for each in kept[text]]
    spellings = dict.fromkeys(readings(text)) if len(text) < 200 else {}
    meanings = [meaning for meaning in map(_ask_pint, spellings) if meaning]
    if meanings and len(kept) < MAX_KEPT:
        kept[text] = meanings
        with contextlib.suppress(OSError, BuildError):
            draft = _file().with_suffix(f".{uuid.uuid4().hex}")
            body = json.dumps(kept)
            draft.write_text(f"{cache.digest(body)}\n{body}", encoding="utf-8")
            draft.replace(_file())
    return meanings


def _file() -> Path:
    code = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return cache.root() / f"units-{cache.digest(*code)}.txt"


@functools.cache
def _kept() -> dict[str, Any]:
    with contextlib.suppress(OSError, BuildError, ValueError):
        checksum, body = _file().read_text(encoding="utf-8").split("\n")
        if checksum == cache.digest(body):
            return dict(json.loads(body))
    return {}


def _ask_pint(text: str) -> _Meaning | None:
    if text and not _UNIT.fullmatch(text):
        return None
    registry = _registry()
    try:
        given = registry.parse_units(text or "dimensionless")
        powers = {_SYMBOLS[name]: int(n) for name, n in given.dimensionality.items()}
        si = registry.parse_units(
            "*".join(f"{s}**{n}" for s, n in powers.items()) or "dimensionless"
        )
        zero, far = (float(registry.Quantity(x, si).to(given).magnitude) for x in (0.0, 2.0**40))
        # Fifteen digits undo the rounding of pint's chain of factors, so 1 h is exactly 3600 s.
        size = float(f"{2.0**40 / (far - zero):.15g}")
        basis = _basis(text)
    except Exception:  # pint raises many kinds
        return None
    return _Meaning(powers, size, float(f"{zero:.15g}"), basis) if size > 0 else None


def _basis(text: str) -> Basis:
    """A mass over a mass, or a volume over a volume, is a fraction that pint cancels."""
    names = re.findall(r"[^\W\d]+(?:2O)?(?:\^\d)?", text)
    kinds = [dict(_registry().parse_units(name).dimensionality) for name in names]
    if "by_mass" in names or kinds.count({"[mass]": 1}) > 1:
        return "mass"
    return "volume" if kinds.count({"[length]": 3}) > 1 else ""


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in DEFINITIONS:
        registry.define(definition)
    return registry
