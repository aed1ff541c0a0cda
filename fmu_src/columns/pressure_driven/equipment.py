"""A column's equipment: what the user gives, and the rest as sized from the steady state."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from fmu_src.block import Array
from fmu_src.columns import trays
from fmu_src.columns.design import Column, Weir
from fmu_src.columns.hydraulics import GRAVITY, dry_drop, weir_holdup
from fmu_src.columns.outputs import VESSELS
from fmu_src.columns.pressure_driven.given import Given
from fmu_src.errors import InputError
from fmu_src.solvers.chain import Chain
from fmu_src.units import ATMOSPHERE

AMBIENT = 293.15  # K
#: Of the busiest tray.
DESIGN_FLOODING = 0.8
#: Holes are sized for this many times the weep point's velocity.
ABOVE_WEEPING = 1.7
#: A weir is this share of the diameter; longer, as with more passes, to keep to this load in m2/s.
WEIR_CHORD, WEIR_LOAD = 0.77, 0.02
#: The weir's height under vacuum, and otherwise, m.
WEIR_HEIGHTS = (0.02, 0.04)
#: The time in which its inflow fills half a vessel, s.
HOLD_UP_TIME = 300.0
#: A vessel's steady fill must leave room for its pump's suction and for its throttled inflow.
FILL_RANGE = (0.1, 0.8)
#: The drop from the top tray to the condenser, as a share of the pressure.
OVERHEAD_DROP = 2.5e-4
#: No tray or packing has less than about this share of a sieve tray's pressure drop.
LEAST_RESISTANCE = 0.03
#: Steel: J/(m3 K), the allowed stress in Pa, and the least shell and a tray's deck in m.
STEEL, STRESS, SHELL, DECK = 3.9e6, 1.2e8, 0.006, 0.003


class Unworkable(InputError):
    """Equipment that cannot hold the steady state. `key` is its entry in a case."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Trays:
    """Arrays are by tray. Each has holes for its own vapor, as if the rest were blanked off."""

    def __init__(self, given: Given, loads: trays.Loads, column: Column) -> None:
        self.spacing, top_pressure = column.tray_spacing, column.pressures[0]
        needed = trays.flooding(loads, 1, self.spacing).max(initial=0) / DESIGN_FLOODING
        area = given.area or needed or 1.0
        self.diameter = math.sqrt(4 * area / trays.ACTIVE / math.pi)
        self.volume = area / trays.ACTIVE * self.spacing
        length = max(WEIR_CHORD * self.diameter, loads.liquid.max(initial=0) / WEIR_LOAD)
        height = given.weir_height
        height = WEIR_HEIGHTS[top_pressure > ATMOSPHERE / 2] if height is None else height
        self.weir = Weir(area, given.weir_length or length, height, given.froth_density)
        self.liquid = weir_holdup(self.weir, loads.liquid, 1)  #: on each, m3
        self.weep_point = trays.weep_point(self.liquid / area / given.froth_density)
        self.holes = loads.impulse / (ABOVE_WEEPING * self.weep_point)
        self.holes[:] = given.hole_area or self.holes
        self.capacity = trays.capacity(loads, area, self.spacing)
        self.flooding = trays.flooding(loads, area, self.spacing)
        self.dry_drop = dry_drop(loads.impulse, given.discharge_coefficient * self.holes)
        self.drop = self.dry_drop + GRAVITY * self.liquid * loads.liquid_density / area
        #: Their liquid and their drop, over those of sieve trays with these sizes.
        self.resistance = 1.0
        if bottom := given.sized_for:
            overhead = top_pressure * (1 + OVERHEAD_DROP * column.has_condenser)
            self._fit(bottom - overhead, slice(None if column.has_reboiler else -1))

    def _fit(self, drop: float, counted: slice) -> None:
        """Give the `counted` trays this drop in all. For more, they get fewer holes. Larger ones
        would weep, so for less they hold less liquid too, and keep their weep point.
        """
        own = self.drop[counted].sum()
        if drop >= own > 0:
            more = (drop - own) / self.dry_drop[counted].sum()
            self.drop = self.drop + more * self.dry_drop
            self.dry_drop, self.holes = (1 + more) * self.dry_drop, self.holes / math.sqrt(1 + more)
        elif drop >= LEAST_RESISTANCE * own > 0:
            self.resistance = share = drop / own
            self.drop, self.dry_drop = share * self.drop, share * self.dry_drop
            self.liquid = share * self.liquid

    def acting(self) -> tuple[Weir, Array]:
        """The weir and the holes that have this `resistance`."""
        weir, share = self.weir, self.resistance
        lower = replace(weir, length=weir.length / share**1.5, height=share * weir.height)
        return lower, self.holes / math.sqrt(share)


class Equipment:
    """For the flow-driven steady state that the chain is at. Arrays are by stage."""

    def __init__(self, column: Column, given: Given, chain: Chain, traffic: trays.Traffic) -> None:
        self.column, self.given, top = column, given, column.pressures[0]
        self.trays = Trays(given, traffic.loads(chain), column)
        on_trays, (molar_volumes, vapor_volumes, _, masses, _) = (
            list(column.trays),
            traffic.phases(chain),
        )
        self.vapor_volumes, self.vapor_inertia = vapor_volumes, masses * vapor_volumes
        drops = np.full(column.stages, OVERHEAD_DROP * top)
        drops[on_trays] = self.trays.drop
        #: What these trays would give, at the present flows.
        self.pressures: Array = top + np.append(0, np.cumsum(drops[:-1]))

        self.volumes = np.full(column.stages, self.trays.volume)
        self.liquid = np.zeros(column.stages)  #: at the steady state, m3
        self.liquid[on_trays] = self.trays.liquid
        self.areas: dict[str, float] = {}  #: of the vessels
        for name, j in column.vessels.items():
            inflow = chain.field("V")[1, 0] - chain.field("V")[0, 0] if j == 0 else 0
            inflow += chain.field("L")[j - 1, 0] + chain.field("F")[j, 0] if j else 0
            self._size_vessel(name, j, inflow, molar_volumes[j])
        self.holdups = self.liquid / molar_volumes

        self.ambient = column.heat_loss.ambient if column.heat_loss else AMBIENT
        self.vents = bool(chain.field("V")[0, 0] > 1e-9 * column.feed_flow)
        self.needs_suction = self.vents and top < 1.05 * ATMOSPHERE and not given.vent_to
        self.vent_to = given.vent_to or (0.8 * top if self.needs_suction else ATMOSPHERE)
        self.relief_pressure = given.relief_pressure or max(
            1.15 * top, max(top, self.vent_to, ATMOSPHERE) + 1e5
        )
        T = float(chain.field("T")[0, 0])
        self.coolant_temperature = given.coolant_temperature or min(T - 15, max(300, T - 60))
        self.metal = np.full(column.stages, given.metal.get("trays", self._tray_metal()))
        for name, j in column.vessels.items():
            self.metal[j] = given.metal.get(name, self._vessel_metal(self.volumes[j]))

    def _size_vessel(self, name: str, j: int, inflow: float, molar_volume: float) -> None:
        """With neither an area nor a height, its level starts at one metre."""
        given = self.given.vessels[name]
        whole = (given.area or 0) * (given.height or 0)
        liquid = (given.holdup or 0) * molar_volume or whole / 2
        self.liquid[j] = liquid = liquid or HOLD_UP_TIME * inflow * molar_volume
        self.volumes[j] = whole or 2 * liquid
        self.areas[name] = given.area or self.volumes[j] / (given.height or 2)

    def require_room(self) -> None:
        fills = self.liquid / self.volumes
        for name, j in self.column.vessels.items():
            if not FILL_RANGE[0] <= fills[j] <= FILL_RANGE[1]:
                raise Unworkable(
                    name,
                    f"the holdup would fill {100 * fills[j]:.3g} % of the {VESSELS[name]}; it must "
                    f"be from {100 * FILL_RANGE[0]:.0f} to {100 * FILL_RANGE[1]:.0f} %. Leave out "
                    "the holdup or the height",
                )
        if fills.max() > FILL_RANGE[1]:
            raise Unworkable(
                "tray",
                f"the liquid on stage {fills.argmax() + 1} would reach the tray above. Give the "
                "trays a longer or lower weir, or more spacing",
            )

    def _wall(self, diameter: float) -> float:
        """Its thickness. That of a laboratory column shrinks with its size."""
        by_pressure = self.relief_pressure * diameter / (2 * STRESS)
        return max(SHELL * min(math.sqrt(diameter), 1), by_pressure)

    def _tray_metal(self) -> float:
        diameter = self.trays.diameter
        shell = math.pi * diameter * self.trays.spacing * self._wall(diameter)
        return STEEL * (shell + DECK * math.pi * diameter**2 / 4)

    def _vessel_metal(self, volume: float) -> float:
        """Of a cylinder twice as long as it is wide."""
        diameter = (2 * volume / math.pi) ** (1 / 3)
        return float(STEEL * 2.5 * math.pi * diameter**2 * self._wall(diameter))
