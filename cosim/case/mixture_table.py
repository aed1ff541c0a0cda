"""The `mixture` entry of a column."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field, PlainValidator

from cosim.wording import nearest, quote
from fmu_src.thermo.carling import depropanizer_mixture
from fmu_src.thermo.mixture import Mixture

BUNDLED = {"carling-depropanizer": depropanizer_mixture}


def _read(value: object) -> Mixture:
    if not isinstance(value, str) or value not in BUNDLED:
        raise ValueError(f"there is no mixture {quote(value)}. {nearest(str(value), BUNDLED)}")
    return BUNDLED[value]()


MixtureEntry = Annotated[
    Mixture, PlainValidator(_read), Field(description='a mixture, such as "carling-depropanizer"')
]
