"""What a user may say of a pressure-driven column, beyond its `Column`. All is in SI units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from fmu_src.thermo.models.cubic import Fluid


@dataclass(frozen=True)
class Vessel:
    holdup: float | None = None
    area: float | None = None
    height: float | None = None


@dataclass(frozen=True)
class Given:
    """What is None is sized."""

    inert: Fluid
    vessels: Mapping[str, Vessel]
    area: float | None = None  #: a tray's active one
    weir_length: float | None = None
    weir_height: float | None = None
    hole_area: float | None = None
    froth_density: float = 1.0
    discharge_coefficient: float = 0.75
    bottom_pressure: float | None = None
    coolant_temperature: float | None = None
    relief_pressure: float | None = None
    vent_to: float | None = None
    metal: Mapping[str, float] = field(default_factory=dict)  #: of "trays", "drum" and "base", J/K

    @property
    def sized_for(self) -> float | None:
        """The bottom pressure that the trays are to give. Given holes leave them no freedom."""
        return None if self.hole_area else self.bottom_pressure
