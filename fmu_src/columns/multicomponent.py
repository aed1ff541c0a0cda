"""The multicomponent column as a block: its stages, and the variables around them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

from fmu_src.block import Array, ContinuousBlock, Expr, Stage, nothing_like
from fmu_src.columns import outputs
from fmu_src.columns.checks import add_checks, add_gas_checks
from fmu_src.columns.design import Column, LinearFlow
from fmu_src.columns.factors import scaled_holdups, tray_givens
from fmu_src.columns.feeds import TEMPERATURE_RANGE, Stream, add_feed, add_side_streams
from fmu_src.columns.operating_point import Operation
from fmu_src.columns.stage import Stages, total_balance, transferred_heat
from fmu_src.units import FLOW, KELVIN, PASCAL, WATT, Unit

PRESSURE_RANGE = (1.0, 1e9)  # Pa


class MulticomponentColumn:
    """Builds `block`. It is made by `fmu_src.columns.traced.column_model`."""

    def __init__(
        self, column: Column, description: str, stages: type[Stages], numbers: Sequence[int]
    ) -> None:
        self.column = column
        self.stages = stages(column)
        self.numbers = numbers or range(1, column.stages + 1)
        self.block = ContinuousBlock("column", description, self.stages.model)
        self.block.credits += column.mixture.credits
        self.block.notes += column.mixture.assumptions
        #: The inputs that the operating point determines, by their entries in `Operation`.
        self.free_inputs: dict[str, str] = {}
        #: By stage, counted from 0: the constant by which its feeds' pressure exceeds the top's.
        self.feed_pressures: dict[int, Expr] = {}
        #: And that by which its own does, if it does.
        self.rises: dict[int, Expr] = {}
        self.feeds: list[Stream] = []
        #: The constant by which a liquid under a gas returns to its bubble point, mol/s.
        self.flash_flow = self.block.constant(math.nan)
        self.block.typical[FLOW] = math.nan
        self._givens: list[dict[str, Expr]] = [defaultdict(float) for _ in range(column.stages)]

        self._add_operating_inputs()
        self._top_pressure = self._add_pressure()
        self._add_feeds()
        for j, name, value in add_side_streams(self.block, column, self.numbers):
            self._givens[j][name] += value
        self._add_tray_constants()
        kinds = [self.stages.tray if moves else self.stages.static_tray for moves in column.dynamic]
        for name, j in column.vessels.items():
            kinds[j] = self.stages.condenser if name == "drum" else self.stages.reboiler
        holdups = scaled_holdups(self.block, column, column.holdups)
        for kind, givens, holdup in zip(kinds, self._givens, holdups, strict=True):
            self.block.add_stage(kind, **givens, **{self.stages.given_name("M"): holdup})
        self.operation = self._add_flows()
        #: The composition of each product.
        self.products = self._add_products()
        #: And its flow.
        self.flows = {
            name: getattr(self.operation, name)
            if name in column.products
            else self._input(f"{name}.flow")
            for name in self.products
        }
        for name, j in column.vessels.items():
            outputs.add_level(
                self.block, name, outputs.held_liquid(column.mixture, self.block.stages[j])
            )
        self._add_profiles()
        add_checks(self.block, column, self.numbers)
        add_gas_checks(self.block, column, self.feeds)

    def pressure_constants(self, pressures: Array) -> list[tuple[Expr, float]]:
        """Those that follow the pressure profile, with their values for this one."""
        constants = (*self.feed_pressures.items(), *self.rises.items())
        return [(rise, pressures[j] - pressures[0]) for j, rise in constants]

    def _free_input(self, name: str, unit: Unit, description: str) -> Expr:
        self.free_inputs[name.removesuffix(".flow")] = name
        low, high = TEMPERATURE_RANGE if unit == KELVIN else (0, float("inf"))
        return self.block.input(name, low, unit, description, minimum=low, maximum=high)

    def _input(self, name: str) -> Expr:
        return self.block.variables[name].value

    def _add_operating_inputs(self) -> None:
        column, top, bottom = self.column, self._givens[0], self._givens[-1]
        medium, levels_move = column.heating_medium, self.stages.levels_move
        all_reflux = column.condenser == "vapor" and column.condenser_by_duty and not levels_move
        if column.has_condenser and not all_reflux:
            top["set_L"] = self._free_input("reflux", FLOW, "Reflux flow")
        if medium:
            description = "Temperature of the reboiler's heating medium"
            bottom["outside_T"] = self._free_input("heating_temperature", KELVIN, description)
            bottom["conductance"] = medium.conductance
        elif column.has_reboiler:
            bottom["Q"] = self._free_input("reboiler_duty", WATT, "Heat put into the reboiler")
        if self.column.condenser_by_duty:
            top["Q"] = -self._free_input("condenser_duty", WATT, "Heat taken from the condenser")
        elif self.column.condenser == "partial":
            top["set_V"] = self._free_input("vent.flow", FLOW, "Vapor product flow")
        if levels_move and "distillate" in column.products:
            top["liquid_draw"] = self._product_input("distillate")
        if levels_move and column.has_reboiler:
            bottom["set_L"] = self._product_input("bottoms")
        if "hold_levels" in self.block.sizes:
            top["hold_levels"] = bottom["hold_levels"] = self.block.hold_levels
        if column.subcooling:
            top["subcooling"] = outputs.add_subcooling(self.block, column)

    def _product_input(self, name: str) -> Expr:
        return self.block.input(f"{name}.flow", 0, FLOW, f"Flow of the {name}", minimum=0)

    def _add_pressure(self) -> Expr:
        """The profile keeps its differences when the top pressure changes."""
        column, (low, high) = self.column, PRESSURE_RANGE
        top = column.mixture.fitted_pressure and column.pressures[0]
        if not top:
            top = self.block.input(
                "pressure", column.pressures[0], PASCAL, "Top pressure", minimum=low, maximum=high
            )
        for j, (givens, pressure) in enumerate(zip(self._givens, column.pressures, strict=True)):
            rise = pressure - column.pressures[0]
            if rise and not column.mixture.fitted_pressure:
                rise = self.rises[j] = self.block.constant(rise)
            givens[self.stages.given_name("P")] = top + rise
        return top

    def _add_feeds(self) -> None:
        column, block = self.column, self.block
        for number, feed in enumerate(column.feeds, 1):
            j = feed.stage - 1
            if j not in self.feed_pressures:
                self.feed_pressures[j] = block.constant(column.pressures[j] - column.pressures[0])
            pressure = self._top_pressure + self.feed_pressures[j]
            stream = add_feed(block, number, feed, column.mixture, pressure)
            self.feeds.append(stream)
            if "Fy" in block.sizes and feed.stage == column.stages:
                self._givens[j]["Fy"] += (
                    stream.flow * stream.phases.vapor_fraction * stream.phases.y
                )
            self._givens[j]["F"] += stream.flow
            self._givens[j]["Fz"] += stream.flow * stream.z
            self._givens[j]["Fh"] += stream.flow * stream.enthalpy

    def _add_tray_constants(self) -> None:
        column = self.column
        for j, weight in enumerate(column.weights):
            self._givens[j]["weight"] = weight
        for givens in self._givens if self.stages.holds_gas else ():
            givens["flash_flow"] = self.flash_flow
            givens["hold_levels"] = self.block.hold_levels
        for j, givens in tray_givens(self.block, column):
            self._givens[j] |= givens
        for givens in (self._givens[j] for j in column.trays):
            if column.sieve:
                givens["on_trays"] = 1.0
            if isinstance(column.hydraulics, LinearFlow):
                givens["rigid"] = 1.0

    def _add_flows(self) -> Operation:
        column, block = self.column, self.block
        nothing = nothing_like(block.stages[0])
        top, bottom = (nothing, *block.stages[:2]), (*block.stages[-2:], nothing)
        drum, base = top[1], bottom[1]
        # With external level control these are what the products must be for steady levels.
        surplus = total_balance(*top) + drum.liquid_draw
        has_surplus = "distillate" in column.products or (
            column.has_condenser and self.stages.levels_move
        )
        operation = Operation(
            reflux=drum.L if column.has_condenser else 0,
            distillate=surplus if has_surplus else 0,
            vent=drum.V,
            bottoms=total_balance(*bottom) + base.L,
            boilup=base.V,
            reboiler_duty=self._reboiler_duty(base),
            condenser_duty=self._condenser_duty(*top),
            heating_temperature=self._input("heating_temperature") if column.heating_medium else 0,
        )
        computed = {
            "distillate.flow": (operation.distillate, FLOW, "Flow of the distillate"),
            "bottoms.flow": (base.L, FLOW, "Flow of the bottoms"),
            "reboiler_duty": (operation.reboiler_duty, WATT, "Heat put into the reboiler"),
            "condenser_duty": (operation.condenser_duty, WATT, "Heat taken from the condenser"),
            "vent.flow": (operation.vent, FLOW, "Vapor product flow"),
            "reflux": (operation.reflux, FLOW, "Reflux flow"),
        }
        present = [f"{name}.flow" for name in column.products]
        present += ["reboiler_duty"] * column.has_reboiler
        present += ["condenser_duty", "reflux"] * column.has_condenser
        for name, output in computed.items():
            if name in present and name not in block.variables:  # as an input
                block.output(name, *output)
        return operation

    def _reboiler_duty(self, base: Stage) -> Expr:
        """A specification must see the inputs that it moves, not the givens they are copied to."""
        if self.column.heating_medium:
            heated = Stage(**vars(base) | {"outside_T": self._input("heating_temperature")})
            return transferred_heat(self.column, heated)
        return self._input("reboiler_duty") if self.column.has_reboiler else 0

    def _condenser_duty(self, above: Stage, drum: Stage, below: Stage) -> Expr:
        if self.column.condenser_by_duty:
            return self._input("condenser_duty")
        if not self.column.has_condenser:
            return 0
        return self.stages.surplus_heat(drum, *self.stages.balances(above, drum, below))

    def _add_products(self) -> dict[str, Expr]:
        stages, mixture = self.block.stages, self.column.mixture
        ends = {
            "distillate": (stages[0].T, stages[0].x),
            "bottoms": (stages[-1].T, stages[-1].x),
            "vent": (stages[0].T, stages[0].y),
        }
        streams = {name: ends[name] for name in ends if name in self.column.products}
        for i, draw in enumerate(self.column.draws, 1):
            s = stages[draw.stage - 1]
            streams[f"draw[{i}]"] = (s.T, s.x if draw.phase == "liquid" else s.y)
        for name, (T, x) in streams.items():
            outputs.add_stream(self.block, mixture, name, T, x)
        return {name: x for name, (_, x) in streams.items()}

    def _add_profiles(self) -> None:
        block, column, mixture = self.block, self.column, self.column.mixture
        stages = zip(self.numbers, block.stages, column.dynamic, strict=True)
        for k, (j, s, dynamic) in enumerate(stages):
            moves = bool(column.hydraulics) if k in column.trays else self.stages.levels_move
            states = range(len(mixture.components) if dynamic else 0)
            outputs.add_profile(block, mixture, j, s, states, moves and dynamic)
            at_set_flow = k == 0 and column.has_condenser and not column.condenser_by_duty
            if self.stages.holds_gas and dynamic and not at_set_flow:
                name, description = f"stage[{j}].liquid_T", f"Temperature of stage {j}, as a state"
                block.state(name, s.T, KELVIN, description, **outputs.TEMPERATURE)
                block.hidden.add(name)
            if column.sieve or not mixture.fitted_pressure:
                block.local(f"stage[{j}].P", s.P, PASCAL, f"Pressure of stage {j}")
