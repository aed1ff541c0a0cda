"""The multicomponent column as a block: its stages, and the variables and checks around them."""

from __future__ import annotations

from collections import defaultdict

import casadi as ca

from fmu_src.block import ContinuousBlock, Expr, Stage
from fmu_src.columns.design import Column
from fmu_src.columns.feeds import add_feed
from fmu_src.columns.operating_point import Operation
from fmu_src.columns.stage import Stages, energy_balance, total_balance
from fmu_src.units import AREA, FLOW, KELVIN, METRE, MOLE, ONE, WATT

#: A flow counts as negative below this share of the feed, and a vessel as empty below this share
#: of its first holdup.
NEGATIVE_FLOW = -1e-6
EMPTY_VESSEL = 1e-3


class MulticomponentColumn:
    """Builds `block`, whose start values `steady_state.settle` then fills in."""

    def __init__(self, column: Column, description: str) -> None:
        self.column = column
        self.stages = Stages(column)
        self.block = ContinuousBlock("column", description, self.stages.model)
        self.block.credits += column.mixture.credits
        #: The inputs that the operating point determines.
        self.free_inputs: list[str] = []
        self._givens: list[dict[str, Expr]] = [defaultdict(float) for _ in range(column.stages)]

        self._add_operating_inputs()
        self._add_feeds()
        self._add_stages()
        self.operation = self._add_flows()
        #: The composition of each product.
        self.products = self._add_products()
        self._add_vessels()
        self._add_profiles()
        self._add_flow_checks()

    def _free_input(self, name: str, description: str) -> Expr:
        self.free_inputs.append(name)
        unit = WATT if name.endswith("duty") else FLOW
        return self.block.input(name, 0, unit, description, minimum=0)

    def _add_operating_inputs(self) -> None:
        top, bottom = self._givens[0], self._givens[-1]
        top["set_L"] = self._free_input("reflux", "Reflux flow")
        bottom["Q"] = self._free_input("reboiler_duty", "Heat put into the reboiler")
        if self.column.condenser_by_duty:
            top["Q"] = -self._free_input("condenser_duty", "Heat taken from the condenser")
        elif self.column.condenser == "partial":
            top["set_V"] = self._free_input("vent.flow", "Vapor product flow")
        if self.stages.levels_move:
            top["liquid_draw"], bottom["set_L"] = (
                self.block.input(f"{name}.flow", 0, FLOW, f"Flow of the {name}", minimum=0)
                for name in ("distillate", "bottoms")
            )
            top["settling"] = bottom["settling"] = self.block.settling

    def _add_feeds(self) -> None:
        for number, feed in enumerate(self.column.feeds, 1):
            pressure = self.block.constant(self.column.pressures[feed.stage - 1])
            stream = add_feed(self.block, number, feed, self.column.mixture, pressure)
            givens = self._givens[feed.stage - 1]
            givens["F"] += stream.flow
            givens["Fz"] += stream.flow * stream.z
            givens["Fh"] += stream.flow * stream.enthalpy

    def _add_stages(self) -> None:
        column, stages = self.column, self.stages
        kinds = [stages.condenser, *[stages.tray] * (column.stages - 2), stages.reboiler]
        for j, (kind, givens) in enumerate(zip(kinds, self._givens, strict=True)):
            givens["set_M" if stages.levels_move else "M"] = column.holdups[j]
            self.block.add_stage(kind, P=column.pressures[j], **givens)

    def _add_flows(self) -> Operation:
        block = self.block
        nothing = Stage(**{name: ca.SX.zeros(size) for name, size in block.sizes.items()})
        top = (nothing, *block.stages[:2])
        bottom = (*block.stages[-2:], nothing)
        drum, base = top[1], bottom[1]
        # With external level control these are what the products must be for steady levels.
        operation = Operation(
            reflux=drum.L,
            distillate=total_balance(*top) + drum.liquid_draw,
            vent=drum.V,
            bottoms=total_balance(*bottom) + base.L,
            boilup=base.V,
            reboiler_duty=block.variables["reboiler_duty"].value,
            condenser_duty=energy_balance(*top) - drum.Q,
        )
        if not self.stages.levels_move:
            block.output("distillate.flow", operation.distillate, FLOW, "Flow of the distillate")
            block.output("bottoms.flow", base.L, FLOW, "Flow of the bottoms")
        if self.column.condenser_by_duty:
            block.output("vent.flow", operation.vent, FLOW, "Vapor product flow")
        else:
            block.output(
                "condenser_duty", operation.condenser_duty, WATT, "Heat taken from the condenser"
            )
        return operation

    def _add_products(self) -> dict[str, Expr]:
        drum, base = self.block.stages[0], self.block.stages[-1]
        streams = {"distillate": (drum.T, drum.x), "bottoms": (base.T, base.x)}
        if self.column.condenser == "partial":
            streams["vent"] = (drum.T, drum.y)
        mixture = self.column.mixture
        for name, (T, x) in streams.items():
            self.block.output(f"{name}.T", T, KELVIN, f"Temperature of the {name}")
            for i, component in enumerate(mixture.components):
                description = f"Mole fraction of {component} in the {name}"
                self.block.output(f"{name}.x.{mixture.identifiers[i]}", x[i], ONE, description)
        return {name: x for name, (_, x) in streams.items()}

    def _add_vessels(self) -> None:
        block, column = self.block, self.column
        for name, j, label in (("drum", 0, "reflux drum"), ("base", -1, "column base")):
            s = block.stages[j]
            area = block.parameter(
                f"{name}.area", 1, AREA, f"Cross-section of the {label}", minimum=1e-12
            )
            level = s.M * column.mixture.liquid_volume(s.T, s.P, s.x) / area
            block.output(f"{name}.level", level, METRE, f"Liquid level in the {label}")
            if self.stages.levels_move:
                message = f"the {label} is empty: more liquid has left it than has come in"
                block.fail_outside(s.M, message, minimum=EMPTY_VESSEL * column.holdups[j])

    def _add_profiles(self) -> None:
        block, mixture = self.block, self.column.mixture
        for j, s in enumerate(block.stages, 1):
            name = f"stage[{j}]"
            block.output(f"{name}.T", s.T, KELVIN, f"Temperature of stage {j}")
            for identifier, component, x in zip(
                mixture.identifiers, mixture.components, s.x.nonzeros(), strict=True
            ):
                description = f"Mole fraction of {component} in the liquid of stage {j}"
                block.state(f"{name}.x.{identifier}", x, ONE, description, minimum=0, maximum=1)
            block.local(f"{name}.L", s.L, FLOW, f"Liquid flow leaving stage {j} downward")
            block.local(f"{name}.V", s.V, FLOW, f"Vapor flow leaving stage {j} upward")
            moves = self.stages.levels_move and j in (1, len(block.stages))
            declare = block.state if moves else block.local
            declare(f"{name}.holdup", s.M, MOLE, f"Liquid holdup of stage {j}", minimum=0)

    def _add_flow_checks(self) -> None:
        block, least = self.block, NEGATIVE_FLOW * self.column.feed_flow
        if not self.stages.levels_move:
            for name, vessel in (("distillate", "drum"), ("bottoms", "base")):
                block.warn_outside(
                    block.variables[f"{name}.flow"].value,
                    f"the {name} flow is negative: perfect level control needs more liquid than "
                    f"reaches the {vessel}",
                    minimum=least,
                )
        if self.column.condenser_by_duty:
            message = "the vent flow is negative: the condenser duty is more than the vapor needs"
            block.fail_outside(self.operation.vent, message, minimum=least)
        for j, s in enumerate(block.stages[1:], 2):
            message = f"no vapor rises from stage {j}: too little heat reaches it"
            block.fail_outside(s.V, message, minimum=least)
        for j, s in enumerate(block.stages[1:-1], 2):
            message = f"stage {j} runs dry: more liquid evaporates on it than reaches it"
            block.fail_outside(s.L, message, minimum=least)
