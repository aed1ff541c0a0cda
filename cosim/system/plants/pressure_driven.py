"""A column whose pressure is a result."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Mapping

import casadi as ca

from cosim.case.columns.equipment_reader import EquipmentReader
from cosim.case.columns.table import MulticomponentTable
from cosim.case.schema import Case
from cosim.system.plants.column import solved_at
from cosim.system.plants.continuous import ContinuousPlant
from cosim.system.plants.molar_masses import solve_by_mass
from fmu_src.block import ContinuousBlock
from fmu_src.columns.design import Column
from fmu_src.columns.initial_state import InitialState
from fmu_src.columns.pressure_driven import start
from fmu_src.columns.pressure_driven.equipment import Equipment
from fmu_src.columns.pressure_driven.variables import alarms
from fmu_src.columns.steady.multicomponent import solve_steady_state
from fmu_src.units import ATMOSPHERE, PASCAL

#: Down to this share of their drop, trays are within the error of the correlations.
LIKE_SIEVE_TRAYS = 0.8


class PressureDrivenPlant(ContinuousPlant):
    """Its `steady_state` is the design point, wherever its block starts."""

    reduced_forms = ()
    equipment: Equipment

    def __init__(self, case: Case, table: MulticomponentTable) -> None:
        reader, found = EquipmentReader(table, case.source), []
        column, given = reader.column(), reader.given()

        def solve(column: Column) -> InitialState:
            found.append(
                solved_at(case, "operating_point", lambda: start.solve(column, given, case.title))
            )
            return found[-1].state

        _ = solve_by_mass(reader, solve) if reader.molar_masses else solve(column)
        solved, self._case = found[-1], case
        super().__init__(case, solved.flow_driven, solved.state, None)
        self.equipment, self.alarms = solved.equipment, alarms(solved.equipment)
        self.computes_holdups = True
        self.totals = {
            name for name in self.block.variables if re.match(r"stage\[\d+\]\.(fed|left)\.", name)
        }
        self._at_design = (block := solved.state.block).copy()
        self._first = solved.empty if table.start == "empty" else block.unknowns_start
        self.start_at(None)
        self._warn(table, solved.at_rest)

    @property
    def equations(self) -> ContinuousBlock:
        return self._at_design

    @functools.cached_property
    def memory(self) -> dict[str, int]:
        """What a later run needs of it, with each one's place among all stages' unknowns."""
        block = self._at_design
        parts = [getattr(stage, name) for stage in block.stages for name in block.model.unknowns]
        places = {each.element_hash(): i for i, each in enumerate(ca.vertcat(*parts).nonzeros())}
        kept = {
            n: v.value for n, v in block.variables.items() if v.is_state and n not in self.totals
        }
        kept |= {f"stage[{j}].T": stage.T for j, stage in enumerate(block.stages, 1)}
        return {name: places[symbol.element_hash()] for name, symbol in kept.items()}

    def start_at(self, values: Mapping[str, float] | None) -> None:
        """`values` has those of `memory`. With none, it starts as its table says."""
        block = self.block
        assert isinstance(block, ContinuousBlock)
        block.start |= {name: self._at_design.start[name] for name in self.inputs}
        block.unknowns_start = self._first.copy()
        if values:
            block.unknowns_start.flat[[*self.memory.values()]] = [values[n] for n in self.memory]

    def with_perfect_control(self) -> ContinuousPlant:
        case, column = self._case, self.column
        state = solved_at(case, "operating_point", lambda: solve_steady_state(column, case.title))
        return ContinuousPlant(case, column, state, None)

    def _warn(self, table: MulticomponentTable, at_rest: bool) -> None:
        equipment, pressures = self.equipment, self.column.pressures

        def show(pressure: float) -> str:
            return self._case.units.show(pressure, PASCAL, 4)

        given = equipment.given
        if given.bottom_pressure and not math.isclose(
            pressures[-1], given.bottom_pressure, rel_tol=1e-6
        ):
            why = (
                ", as their holes are given"
                if given.hole_area
                else ", as that is too near the top's"
            )
            self.warnings.append(
                f"the trays give a bottom pressure of {show(pressures[-1])}, which takes the place "
                f"of the one given{why}"
            )
        elif (share := equipment.trays.resistance) < LIKE_SIEVE_TRAYS:
            self.warnings.append(
                f"the bottom pressure leaves {share:.0%} of the pressure drop of sieve trays, so "
                "the stages are taken to hold that share of a sieve tray's liquid"
            )
        if equipment.needs_suction:
            self.warnings.append(
                f"the vent is taken to lead to {show(equipment.vent_to)}, as the top pressure "
                "could not drive its vapor into the atmosphere. Give vent_to"
            )
        elif table.start == "empty" and pressures[0] < min(equipment.vent_to, 0.95 * ATMOSPHERE):
            self.warnings.append(
                f"the column starts full of {table.inert} at {show(equipment.vent_to)}, and its "
                f"vent cannot draw that down to {show(pressures[0])}. Give a lower vent_to"
            )
        if self.packed:
            self.warnings.append(
                "packing is sized, holds liquid and floods as one sieve tray for each of its stages"
            )
        if not at_rest:
            self.warnings.append(
                "this equipment does not hold the operating point, so the column does not start "
                "at rest, and its steady state is that of trays that neither weep nor flood"
            )
