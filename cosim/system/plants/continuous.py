"""Columns with a feed, multicomponent or binary, at their steady state."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from cosim.case.columns.binary_and_batch import BinaryReader, BinaryTable
from cosim.case.columns.multicomponent_reader import ColumnReader
from cosim.case.columns.reduction_reader import read_reduction
from cosim.case.columns.table import MulticomponentTable
from cosim.case.schema import Case
from cosim.system.plants.base import Plant
from cosim.system.plants.column import ColumnPlant, solved_at
from cosim.system.plants.molar_masses import solve_by_mass
from fmu_src.columns.binary import BinaryColumn
from fmu_src.columns.design import Column, Reduction
from fmu_src.columns.initial_state import InitialState
from fmu_src.columns.operating_point import Operation
from fmu_src.columns.reduced.binary import CollocatedBinary
from fmu_src.columns.reduced.multicomponent import reduce_column
from fmu_src.columns.reduced.tabulated import TabulatedColumn
from fmu_src.columns.steady.binary import steady_profile
from fmu_src.columns.steady.multicomponent import solve_steady_state
from fmu_src.units import FLOW, WATT


class ContinuousPlant(ColumnPlant):
    reduced_forms: Sequence[Mapping[str, object]] = (
        {"method": "aggregation"},
        {"method": "collocation"},
    )

    def __init__(
        self, case: Case, column: Column, state: InitialState, reduction: Reduction | None
    ) -> None:
        super().__init__(case, column, state)
        self.reduction, self.computes_holdups = reduction, bool(column.hydraulics or reduction)
        self.warnings += [self._other(case, other) for other in state.others]

    def _transferred(self, component: str) -> float:
        """Of an absorber or a stripper: the share of its feed that passes between the phases."""
        state = self.steady_state
        fed = [
            state[flow] * state[flow.replace("flow", f"z.{component}")] for flow in self.feed_flows
        ]
        rising = sum(
            f for f, j in zip(fed, self.feed_stages, strict=True) if j == self.column.stages
        )
        return abs(state["vent.flow"] * state[f"vent.x.{component}"] - rising) / (sum(fed) or 1)

    def _other(self, case: Case, other: Operation) -> str:
        """Of another steady state that meets the specifications."""
        top, duty = (
            self.top_product,
            "reboiler_duty" if self.column.has_reboiler else "condenser_duty",
        )
        here = self.steady_state[f"{top}.flow"], self.steady_state[duty]
        there, chosen = (
            f"{case.units.show(flow, FLOW, 4)} of {top} and "
            f"a {duty} of {case.units.show(heat, WATT, 4)}"
            for flow, heat in ((getattr(other, top), getattr(other, duty)), here)
        )
        return (
            f"another steady state meets the specifications too, with {there}. The one with the "
            f"least duty is taken, with {chosen}; to have the other, specify its flow"
        )

    @property
    def key_outputs(self) -> list[str]:
        """The heavy key on top and the light key below; of two components, the first at both. With
        neither end, it is the solute.
        """
        components, state = list(self.components), self.steady_state

        def split(component: str) -> float:
            top, bottom = (
                state[f"{end}.flow"] * state[f"{end}.x.{component}"]
                for end in (self.top_product, "bottoms")
            )
            return top / (top + bottom) if top + bottom > 0 else math.nan

        if not self.vessels:
            return [
                f"{product}.x.{max(components, key=self._transferred)}"
                for product in ("vent", "bottoms")
            ]
        order = sorted((c for c in components if not math.isnan(split(c))), key=split)
        light = min(max(sum(split(c) < 0.5 for c in order), 1), len(order) - 1)
        keys = [components[0]] * 2 if len(components) == 2 else [order[light - 1], order[light]]
        return [f"{self.top_product}.x.{keys[0]}", f"bottoms.x.{keys[1]}"]


def multicomponent_plant(case: Case, table: MulticomponentTable) -> Plant:
    reader = ColumnReader(table, case.source)
    reduction = read_reduction(case, table, column := reader.column())

    def solve(column: Column) -> InitialState:
        return solved_at(case, "operating_point", lambda: solve_steady_state(column, case.title))

    column, full = solve_by_mass(reader, solve) if reader.molar_masses else (column, solve(column))
    state = reduce_column(column, reduction, full) if reduction else full
    return ContinuousPlant(case, column, state, reduction)


def binary_plant(case: Case, table: BinaryTable) -> Plant:
    binary = BinaryReader(table, case.source).binary()
    reduction = read_reduction(case, table, binary.column)
    profile = solved_at(case, "operating_point", lambda: steady_profile(binary))
    forms = {"ode": TabulatedColumn, "collocation": CollocatedBinary}
    model = forms.get(reduction.form, BinaryColumn) if reduction else BinaryColumn
    state = solved_at(
        case, "reduction", lambda: model(binary, profile, reduction, case.title).initial_state()
    )
    plant = ContinuousPlant(case, binary.column, state, reduction)
    aggregation, collocation = plant.reduced_forms
    plant.reduced_forms = aggregation, {**aggregation, "form": "ode"}, collocation
    return plant
