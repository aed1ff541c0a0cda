"""A pressure-driven column from its table: the column, and what is given of its equipment."""

from __future__ import annotations

from dataclasses import replace

from cosim.case.columns.multicomponent_reader import ColumnReader
from cosim.case.columns.table import IMPLIED, PressureTable, VesselTable
from fmu_src.columns.design import Column
from fmu_src.columns.pressure_driven.given import Given, Vessel
from fmu_src.errors import InputError
from fmu_src.thermo.data.library import Chemical
from fmu_src.thermo.models.cubic import Fluid

#: First guesses at the holdups, in seconds of the feed.
TRAY_TIME, VESSEL_TIME = 20.0, 300.0
#: An inert's critical temperature is below this, K: just above carbon dioxide's.
HEAVIEST_INERT = 310.0


class EquipmentReader(ColumnReader):
    """Its `column` is the flow-driven one whose steady state the equipment is sized for."""

    def column(self) -> Column:
        column = super().column()
        holdups = [VESSEL_TIME * column.feed_flow] * column.stages
        holdups[column.trays.start : column.trays.stop] = [TRAY_TIME * column.feed_flow] * len(
            column.trays
        )
        return replace(
            column,
            holdups=holdups,
            level_control="perfect",
            drum_area=None,
            base_area=None,
            tray_area=None,
        )

    def given(self) -> Given:
        table, tray = self.table, self.table.tray
        holdups = {"drum": table.holdup.condenser, "base": table.holdup.reboiler}
        vessels = {name: getattr(table, name) or VesselTable() for name in holdups}
        return Given(
            self._inert(),
            {name: Vessel(holdups[name], v.area, v.height) for name, v in vessels.items()},
            area=tray.area,
            weir_length=tray.weir_length,
            weir_height=tray.weir_height,
            hole_area=tray.hole_area,
            froth_density=tray.froth_density,
            discharge_coefficient=tray.discharge_coefficient,
            bottom_pressure=None if isinstance(table.pressure, float) else table.pressure.bottom,
            coolant_temperature=table.coolant.temperature if table.coolant else None,
            relief_pressure=table.relief.pressure if table.relief else None,
            vent_to=table.vent_to,
            metal={name: value for name, value in table.metal or () if value is not None},
        )

    def _inert(self) -> Fluid:
        with self.source.reading("column", "inert"):
            gas = Chemical(self.table.inert)
            if gas.critical_temperature > HEAVIEST_INERT:
                raise InputError(f"{gas.name} would condense; expected a gas such as nitrogen")
            return gas.fluid

    def _check_dynamics(self) -> None:
        table, tray, key = self.table, self.table.tray, ("dynamics",)
        for name, value in IMPLIED.items():
            if getattr(table, name) != value:
                self._complain((name,), f'a pressure-driven column has "{value}"; leave this out')
        if table.reduction:
            self._complain(("reduction",), "a pressure-driven column cannot be reduced")
        if self.mixture.fitted_pressure:
            self._complain(
                key,
                "this mixture's data hold at one pressure only. List its components by name, or "
                "give their vapor pressures",
            )
            self._raise_problems()
        self._masses(key, "a pressure-driven column ")
        self._require_volumes(key)
        if tray.hole_area and tray.hole_area >= (tray.area or 0):
            self._complain(("tray", "hole_area"), "needs a tray's area that is larger")
        if table.coolant and table.condenser == "none":
            self._complain(("coolant",), "this column has no condenser")

    def _pressures(self, given: float | PressureTable) -> list[float]:
        top = given if isinstance(given, float) else given.top
        return [top] * self.table.stages

    def _check_vessel(self, name: str, vessel: VesselTable) -> None:
        """What it leaves out is sized."""

    def _missing_holdup(self, end: str) -> float:
        return 1.0

    def _first_tray_holdups(self, hydraulics: object, drum: list[float]) -> list[float]:
        return [1.0] * len(self.trays)

    def _hydraulics(self) -> None:
        return None

    def _sieve(self) -> None:
        return None
