"""Find the steady state of a multicomponent column at its operating point, with no guess given."""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np

from fmu_src.block import Array, ContinuousBlock
from fmu_src.columns.design import Column
from fmu_src.columns.diagnosis import explain_stall, refuse_at_sight
from fmu_src.columns.estimate import Estimator
from fmu_src.columns.multicomponent import MulticomponentColumn
from fmu_src.columns.operating_point import Operation, Specification
from fmu_src.errors import InputError, SimulationError
from fmu_src.slave.formula import Failure
from fmu_src.solvers.chain import Chain, Probe
from fmu_src.solvers.steady import Guidance, SteadySolver
from fmu_src.units import FLOW, KELVIN, MOLE, ONE, WATT

#: Each component's balance around the column closes to this, relative to its own feed.
BALANCE_TOLERANCE = 1e-8
#: In time integration, errors count as absolute below this share of a component's largest fraction.
TRACE = 1e-3
NEWTON = 1e12  # a first pseudo-time step so long that the solver starts as Newton's method


def settled_column(column: Column, description: str) -> tuple[ContinuousBlock, dict[str, float]]:
    """The column's block, starting at its steady state, and every variable's value there."""
    model = MulticomponentColumn(column, description)
    search = _Search(model)
    search.run()
    return model.block, search.freeze()


class _Conditions:
    """Specifications as the solver's conditions: linear in flows, logarithmic in purities."""

    def __init__(self, search: _Search, specs: Sequence[Specification]) -> None:
        model = search.model
        self.specs = list(specs)
        self._purity = np.array([spec.component is not None for spec in specs])
        quotients = []
        for spec in specs:
            if spec.component is None:
                quotients.append(spec.quotient(model.operation))
            else:
                x = model.products[spec.name].nonzeros()
                quotients.append((x.pop(spec.component), ca.sum1(ca.vertcat(*x))))
        self._probe = Probe(search.chain, [v for q in quotients for v in q], model.free_inputs)
        values = np.array([spec.value for spec in specs])
        #: The quotients aimed at. A purity's is the component over all the others.
        self.targets = values / np.where(self._purity, 1 - values, 1)
        duty = np.array([spec.name.endswith("duty") for spec in specs])
        self._scale = model.column.feed_flow * np.where(duty, search.estimator.latent_heat, 1)

    def quotients(self) -> Array:
        above, below = self._probe.values().reshape(-1, 2).T
        with np.errstate(all="ignore"):
            return np.asarray(np.clip(above / (below + 1e-300), 1e-300, 1e300))

    def reached(self) -> list[float]:
        """The present value of each specification."""
        quotients = self.quotients()
        return [float(v) for v in quotients / np.where(self._purity, 1 + quotients, 1)]

    def residuals(self) -> Array:
        above, below = self._probe.values().reshape(-1, 2).T
        linear = (above - self.targets * below) / self._scale
        return np.where(self._purity, np.log(self.quotients() / self.targets), linear)

    def gradients(self) -> tuple[Array, Array]:
        above, below = self._probe.values().reshape(-1, 2).T + 1e-300
        by_above = np.where(self._purity, 1 / above, 1 / self._scale)
        by_below = np.where(self._purity, -1 / below, -self.targets / self._scale)
        by_unknown, by_input = (
            (gradient[0::2].T * by_above + gradient[1::2].T * by_below).T
            for gradient in self._probe.gradients()
        )
        return by_unknown, by_input


class _Search:
    """Solve first for a reflux and product flows, which nearly always works; then walk from there
    to the user's specifications. Where the walk stalls shows why they cannot be met.
    """

    def __init__(self, model: MulticomponentColumn) -> None:
        self.model = model
        self.column = column = model.column
        self.chain = chain = Chain(model.block)
        chain.memory[chain.layout.settling] = 1
        try:
            chain.prepare()
        except Failure as failure:
            raise InputError(str(failure)) from None
        self.estimator = Estimator(column, chain)
        self._operation = Probe(chain, list(model.operation), [])
        self._present = self.estimator.z > 0
        floor = self._by_unknown(x=1e-25, T=1, M=0, other=1e-3 * column.feed_flow)
        time = float(np.median(column.holdups)) / column.feed_flow / 3
        guidance = Guidance(time, self._reach, floor, self._constrain)
        self.solver = SteadySolver(chain, model.free_inputs, guidance)

    def run(self) -> None:
        refuse_at_sight(self.column, self.estimator)
        wanted = _Conditions(self, self.column.operating_point)
        start = self._first_flows()
        for _ in range(4):
            if self._solve_base(start):
                break
            more = 3 * start.reflux + self.column.feed_flow
            start = self.estimator.operation(more, start.distillate, start.vent)
        else:
            raise SimulationError(
                "no steady state was found for this column, even at a high reflux; "
                "check the mixture's data at the column's pressure"
            )
        if not self._walk(wanted):
            raise InputError(
                explain_stall(self.column, self.chain, self.operation(), wanted.reached())
            )
        self._require_closed_balances()

    def operation(self) -> Operation:
        return Operation(*self._operation.values().tolist())

    def freeze(self) -> dict[str, float]:
        """Make the present point the block's start."""
        block, chain, column = self.model.block, self.chain, self.column
        operation = self.operation()
        start = {name: max(chain[name], 0.0) for name in self.model.free_inputs}
        if column.level_control == "external":
            start |= {"distillate.flow": operation.distillate, "bottoms.flow": operation.bottoms}
            chain.field("L")[-1] = operation.bottoms
        volumes = chain.derive()  # the areas are still one
        start["drum.area"] = column.drum_area or volumes["drum.level"]
        start["base.area"] = column.base_area or volumes["base.level"]
        for name, value in start.items():
            chain[name] = block.start[name] = max(value, 0.0)
        chain.memory[chain.layout.settling] = 0
        chain.pass_inputs()

        largest = chain.field("x").max(axis=0)
        x_scale = TRACE * np.where(self._present, largest, TRACE)
        holdups = np.array(column.holdups)[:, None]
        block.typical = {
            FLOW: column.feed_flow,
            WATT: column.feed_flow * self.estimator.latent_heat,
            KELVIN: float(np.median(chain.field("T"))),
            MOLE: float(np.median(holdups)),
            ONE: 1.0,
        }
        block.unknowns_start = chain.unknowns.copy()
        block.unknowns_scale = self._by_unknown(x=x_scale, T=1, M=holdups, other=column.feed_flow)
        return chain.derive()

    def _first_flows(self) -> Operation:
        """Flows near the operating point at which a steady state is sure to exist."""
        column, feed = self.column, self.column.feed_flow
        given = [spec for spec in column.operating_point if spec.component is None]
        if column.condenser == "total":
            given.append(Specification("vent", 0))
        matrix, right = self.estimator.linear_form(given)
        reflux, distillate, vent = np.linalg.lstsq(matrix, right)[0]
        exact = {spec.name: spec.value for spec in given}
        vent = exact.get("vent", np.clip(vent, 0.01 * feed, 0.9 * feed))
        rest = feed - vent
        distillate = exact.get("distillate", np.clip(distillate, 0.02 * rest, 0.98 * rest))
        lacking = 0.05 * feed - self.estimator.operation(0, distillate, vent).boilup
        return self.estimator.operation(max(reflux, lacking, 0.05 * feed), distillate, vent)

    def _solve_base(self, flows: Operation) -> bool:
        self.estimator.fill(flows)
        for name in self.model.free_inputs:
            self.chain[name] = getattr(flows, name.removesuffix(".flow"))
        self.chain.pass_inputs()
        names = ["reflux", "distillate", "vent"][: len(self.model.free_inputs)]
        specs = [Specification(name, getattr(flows, name)) for name in names]
        return self.solver.solve(_Conditions(self, specs), 10, 200) and self._is_physical()

    def _walk(self, wanted: _Conditions) -> bool:
        """Move the targets from their present values to the wanted ones, in shrinking strides."""
        final = wanted.targets
        first = np.where(final > 0, wanted.quotients(), 0)
        done, stride = 0.0, 1.0
        while stride > 2e-4:
            trial = min(done + stride, 1.0)
            wanted.targets = first ** (1 - trial) * final**trial
            saved = self.chain.memory.copy()
            if self.solver.solve(wanted, NEWTON, 40) and self._is_physical():
                if trial == 1:
                    return True
                done, stride = trial, 1.5 * stride
            else:
                self.chain.memory[:] = saved
                stride = (trial - done) / 3
        return False

    def _is_physical(self) -> bool:
        least = -1e-9 * self.column.feed_flow
        internal = np.append(self.chain.field("L")[:-1], self.chain.field("V"))
        operation = self.operation()
        duty = operation.reboiler_duty / self.estimator.latent_heat
        return bool(min(internal.min(), operation.distillate, operation.bottoms, duty) > least)

    def _require_closed_balances(self) -> None:
        chain, operation = self.chain, self.operation()
        chain.equations()
        x, y, fed = chain.field("x"), chain.field("y"), self.estimator.fed.sum(axis=0)
        left = operation.distillate * x[0] + operation.vent * y[0] + operation.bottoms * x[-1]
        if (np.abs(left - fed) > BALANCE_TOLERANCE * fed).any():
            raise SimulationError("the steady state found does not close its material balances")

    def _reach(self) -> Array:
        flows = np.abs(self.chain.field("L")) + np.abs(self.chain.field("V"))
        return self._by_unknown(x=0.4, T=30, M=np.inf, other=0.5 * (flows + self.column.feed_flow))

    def _constrain(self, before: Array, after: Array) -> Array:
        n = len(self._present)
        x = np.where(after[:, :n] > 0, after[:, :n], 1e-2 * before[:, :n]) * self._present
        after[:, :n] = x / x.sum(axis=1, keepdims=True)
        return after

    def _by_unknown(self, other: float | Array, **values: float | Array) -> Array:
        """An array by stage and unknown, from a value for each of the unknowns' names."""
        unknowns, n = self.model.block.model.unknowns, self.column.stages
        parts = [np.broadcast_to(values.get(k, other), (n, size)) for k, size in unknowns.items()]
        return np.hstack(parts).astype(float)
