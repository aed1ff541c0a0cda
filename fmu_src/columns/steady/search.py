"""The search for a column's steady state, with no guess given.

It solves first for a reflux and product flows, which nearly always works, and then walks from
there to the user's specifications. `scan.py` looks further, where that fails or is not the whole
answer. Where the nearest walk stalls shows why the specifications cannot be met.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from fmu_src.block import Array
from fmu_src.columns.checks import NEARLY_CRITICAL
from fmu_src.columns.design import Column, Weir
from fmu_src.columns.hydraulics import weir_holdup
from fmu_src.columns.multicomponent import MulticomponentColumn
from fmu_src.columns.operating_point import Operation, Specification
from fmu_src.columns.steady.estimate import GAS_RICH, Estimator
from fmu_src.columns.steady.specifications import Conditions
from fmu_src.solvers import steady
from fmu_src.solvers.chain import Chain, Probe
from fmu_src.solvers.steady import CONVERGED, Guidance, SteadySolver

#: The solver's tolerance for a steady state that is only passed on the way.
ROUGHLY = 1e-9
#: The iterations that a small column may take in all, and that the largest still may. Counting them
#: rather than seconds gives the same answer on every machine.
BUDGET = (3000, 550)
AIMS, WALKS = 6, 3
#: A flow below this share of the feed counts as none.
LEAST_FLOW = 1e-7
#: Internal flows beyond this many times the feed count as total reflux.
TOTAL_REFLUX = 2000
HEAT = ("boilup", "boilup_ratio", "reboiler_duty")


def implied(column: Column) -> list[Specification]:
    """What a column's shape fixes, of the three flows that describe any column."""
    absent = [name for name in ("distillate", "vent") if name not in column.products]
    absent += ["reflux"] * (not column.has_condenser) + ["reboiler_duty"] * (
        not column.has_reboiler
    )
    return [Specification(name, 0) for name in absent]


class Search:
    """`chain` must be prepared."""

    def __init__(self, model: MulticomponentColumn, chain: Chain) -> None:
        self.model, self.chain = model, chain
        self.column = column = model.column
        self.estimator = Estimator(model, chain)
        self._operation = Probe(chain, lambda: model.operation, [], Operation)
        self._present = self.estimator.z > 0
        flow = 1e-3 * column.feed_flow
        floor = self.chain.by_unknown(x=1e-25, y=1e-25, ln_k=1, T=1, L=flow, V=flow, M=0, P=0)
        time = float(np.median(column.holdups)) / column.feed_flow / 3
        guidance = Guidance(time, self._reach, floor, self._constrain)
        self.solver = SteadySolver(chain, list(model.free_inputs.values()), guidance)
        flows = ["reflux"] * column.has_condenser + column.products[:-1]
        #: The flows that fix a steady state. With no reboiler, the feeds fix the first of them.
        self.base = flows[not column.has_reboiler :]
        self._nearest: tuple[float, Array] | None = None
        size = column.stages * (
            chain.kernels.steady_derivatives.slopes.n_instructions() / 2e5 + 3e-3
        )
        self.budget = max(int(BUDGET[0] / (1 + size)), BUDGET[1])
        self.allow(1)

    def allow(self, share: float) -> None:
        """Let the search go on for this share of its budget, from now."""
        self.solver.limit = self.solver.iterations + int(share * self.budget)

    @property
    def spent(self) -> bool:
        return self.solver.iterations >= self.solver.limit

    def conditions(self, specs: Sequence[Specification]) -> Conditions:
        """A drum that has no distillate to take its surplus must be kept steady too."""
        specs = [*specs, Specification("distillate", 0)][: len(self.model.free_inputs)]
        return Conditions(self.model, self.chain, specs, self.estimator.latent_heat)

    def operation(self) -> Operation:
        return Operation(*self._operation.values().tolist())

    def find(self, wanted: Conditions, thorough: bool = True) -> bool:
        """Whether the chain is now at the steady state."""
        walks = 0
        heated = not self.column.has_condenser and any(spec.name in HEAT for spec in wanted.specs)
        for flows in self._starts(wanted.specs):
            # A stripper settles at any set heat, whereas a hot feed rules out many a set product.
            if heated and thorough:
                heated = False
                self.estimator.fill(flows)
                self._set_inputs(flows)
                if self.solver.solve(wanted, 3, 100) and self._is_physical():
                    return True
            if self._solve_base(flows, thorough):
                walks += 1
                self.estimator.calibrate(self.operation())
                if self._aim(wanted) or self.walk(wanted, 200 if thorough else 60):
                    return True
                if thorough:
                    self.remember(wanted)
            if self.spent or not thorough or walks == WALKS:
                break
        return False

    def remember(self, wanted: Conditions) -> None:
        """Keep the present steady state, if it is the nearest yet."""
        distance = float(np.abs(wanted.distances()).sum())
        if self._nearest is None or distance < self._nearest[0]:
            self._nearest = distance, self.chain.memory.copy()

    def recall(self) -> bool:
        """Go to the nearest steady state, and forget it. False if there was none at all."""
        nearest, self._nearest = self._nearest, None
        if nearest:
            self.chain.memory[:] = nearest[1]
        return nearest is not None

    def walk(self, wanted: Conditions, iterations: int = 400, least_stride: float = 3e-3) -> bool:
        """Move the targets from their present values to the wanted ones, in shrinking strides."""
        first = np.where(wanted.wanted > 0, wanted.quotients(), 0)
        done, stride, limit = 0.0, 1.0, self.solver.iterations + iterations
        while stride > least_stride and self.solver.iterations < limit and not self.spent:
            trial = min(done + stride, 1.0)
            wanted.targets = first ** (1 - trial) * wanted.wanted**trial
            if self.correct(wanted, ROUGHLY if trial < 1 else CONVERGED):
                if trial == 1:
                    return True
                done, stride = trial, 2 * stride
            else:
                stride = (trial - done) / 3
        wanted.targets = wanted.wanted
        return False

    def correct(self, conditions: steady.Conditions, tolerance: float = CONVERGED) -> bool:
        """Newton's method from the present steady state, which is kept if that fails."""
        saved = self.chain.memory.copy()
        if self.solver.newton(conditions, tolerance) and self._is_physical():
            return True
        self.chain.memory[:] = saved
        return False

    def drift(self, conditions: Conditions) -> bool:
        """Follow the column in time from where it is. It may end anywhere if that fails."""
        return self.solver.solve(conditions, 10, 100) and self._is_physical()

    def _aim(self, wanted: Conditions) -> bool:
        """For specifications of flows: correct the shortcut's flows by Broyden's method.

        In a tall column a small change of flows sends a front through every stage. A walk must
        follow it there, whereas each new shortcut profile puts it in place at once.
        """
        if not all(spec.is_flow for spec in wanted.specs):
            return False
        ends, n = self.column.end_flow, len(self.base)
        free = [Specification(name, 0) for name in self.base]
        basis = np.linalg.pinv(self.estimator.slopes([*free, *implied(self.column)]))[:, :n]
        point, misses = np.array(self.operation()[:3]), wanted.misses()
        slopes = self.estimator.slopes(wanted.specs).reshape(-1, 3)
        for _ in range(AIMS):
            if self.correct(wanted):
                return True
            saved = self.chain.memory.copy()
            new = point - basis @ np.linalg.lstsq(slopes @ basis, misses)[0]
            new[1:] = np.maximum(new[1:], 0.1 * point[1:])
            new[1:] *= min(1, (ends - 0.1 * (ends - point[1:].sum())) / new[1:].sum())
            new[0] = max(new[0], 0.3 * point[0])
            if not self._solve_base(self.estimator.operation(*new), thorough=False):
                self.chain.memory[:] = saved
                break
            step, change = new - point, wanted.misses() - misses
            slopes += np.outer(change - slopes @ step, step) / (step @ step + 1e-300)
            point, misses = new, misses + change
        return False

    def _starts(self, specs: Sequence[Specification]) -> Iterator[Operation]:
        """Flows at which a steady state should exist, the nearest to the specifications first."""
        given = [spec for spec in specs if spec.is_flow] + implied(self.column)
        cuts = self.estimator.cuts([spec for spec in specs if spec.component is not None])
        tried = set()  # the first cut comes again, as its solution corrects the estimator
        for boost, cut in ((boost, cut) for boost in (0, 1, 5) for cut in [cuts[0], *cuts]):
            flows = self._flows_for(given, cut, boost)
            overhead = round((flows.distillate + flows.vent) / self.column.end_flow, 3)
            if (key := (boost * bool(self.base), overhead)) not in tried:
                tried.add(key)
                yield flows

    def _flows_for(self, given: Sequence[Specification], cut: float, boost: float) -> Operation:
        """The specifications decide. What they leave open is usual, and a `boost` adds margin."""
        column, ends = self.column, self.column.end_flow
        exact = {spec.name: spec.value for spec in given}
        gas = min(1.1 * self.estimator.gas, 0.95) * ("vent" in column.products)
        cut = max(cut, gas + 0.02 * (1 - gas))
        usual = (
            np.array([[0, 1, 1], [0, 0, 1], [1, 0, 0]]),
            ends * np.array([cut, max(0.1 * cut, gas), 2]),
        )
        matrix, right = self.estimator.linear_form(given)
        weights = np.array([1e-3, 1e-4, 1e-5])
        system = np.vstack([matrix, weights[:, None] * usual[0]])
        reflux, distillate, vent = np.linalg.lstsq(system, [*right, *(weights * usual[1])])[0]

        def inside(name: str, value: float, whole: float) -> float:
            margin = 0.02 * (1 + boost) * whole
            safe = 0.002 * whole < value < 0.998 * whole and not boost
            return exact.get(name, value if safe else np.clip(value, margin, whole - margin))

        vent = inside("vent", vent, ends)
        distillate = inside("distillate", distillate, ends - vent)
        least = self.estimator.least_reflux(distillate, vent) + 0.05 * column.feed_flow
        if column.has_condenser and column.has_reboiler:
            reflux = max(reflux, least) * (1 + boost) + boost * column.feed_flow
        elif column.has_condenser:  # less product leaves more of the feed's vapor to return
            kept = 0.5**boost if boost or reflux > 0 else 0.8 + 0.8 * reflux / (distillate + vent)
            reflux += (1 - kept) * (distillate + vent)
            distillate, vent = kept * distillate, max(kept * vent, gas * ends)
        elif column.has_reboiler:  # more product needs more boilup
            vent = min(vent + max(least - 0.04 * column.feed_flow, 0), 0.5 * (ends + vent))
            reflux, vent = 0, vent + 0.1 * boost * (ends - vent)
        return self.estimator.operation(reflux * column.has_condenser, distillate, vent)

    def _solve_base(self, flows: Operation, thorough: bool = True) -> bool:
        """Find a steady state at these flows, from one first profile after another."""
        base = self.conditions([Specification(name, getattr(flows, name)) for name in self.base])
        estimator = self.estimator
        shortcut, feed, lean = (
            estimator.fill,
            partial(estimator.fill, sweeps=0),
            estimator.fill_lean,
        )
        by_newton = partial(self.solver.guided_newton, base, 18, estimator.mend)

        def in_time(step: float, *rounds: int, lag: bool = False) -> Callable[[], bool]:
            return partial(self._follow_in_time, base, flows, step, rounds, lag)

        def at_ratios(least_boilup: float) -> Callable[[], bool]:
            return partial(self._by_ratios, base, flows, least_boilup)

        ways: list[tuple[Callable[[Operation], None], Callable[[], bool]]]
        if estimator.gas > GAS_RICH:
            ways = [(shortcut, in_time(10, 30)), (shortcut, by_newton), (feed, by_newton)]
            ways += [(shortcut, at_ratios(0.5)), (shortcut, in_time(10, 80, lag=True))]
            ways += [(shortcut, in_time(10, 1, 100)), (lean, by_newton), (feed, at_ratios(2))]
            ways += [(feed, in_time(1, 200, lag=True))]
        else:
            ways = [
                (shortcut, in_time(10, 40)),
                (shortcut, by_newton),
                (shortcut, in_time(10, 1, 40)),
            ]
            ways += [(feed, in_time(0.3, 100)), (lean, in_time(10, 40))]
            ways += [(shortcut, in_time(10, 40, 40, 120)), (feed, in_time(0.3, 300))]
        for start, solve in ways if thorough else ways[:3]:
            if self.spent:
                break
            start(flows)
            self._set_inputs(flows)
            if solve() and self._is_physical():
                return True
        return False

    def _set_inputs(self, flows: Operation) -> None:
        for entry, name in self.model.free_inputs.items():
            self.chain[name] = getattr(flows, entry)
        self.chain.pass_inputs()

    def _follow_in_time(
        self, base: Conditions, flows: Operation, step: float, rounds: Sequence[int], lagging: bool
    ) -> bool:
        """Between rounds of iterations, the shortcut moves any front that is far from its place."""
        column, inputs = self.column, list(self.model.free_inputs)
        lag = np.zeros((len(inputs), len(inputs)))
        if lagging and "reboiler_duty" in inputs:
            # Gas takes up the reboiler's heat on its way, so the top product follows slowly.
            time = 3 * column.stages * self.solver.guidance.time
            heat = self.estimator.latent_heat * column.feed_flow
            lag[len(self.base) - 1, inputs.index("reboiler_duty")] = time / heat
        for number, iterations in enumerate(rounds):
            if number and column.efficiency is None:
                self.estimator.refine(flows)
            if self.solver.solve(base, step, iterations, lag):
                return True
            if not self._is_physical() or self.spent:
                break
        return False

    def _by_ratios(self, base: Conditions, flows: Operation, least_boilup: float) -> bool:
        """Any reflux ratio and boilup ratio have a steady state. Find theirs, and walk on."""
        if not self.column.has_reboiler:
            return False
        top = self.column.products[0]
        ratio = flows.reflux / getattr(flows, top)
        specs = [Specification("reflux_ratio", ratio, over_vent=top == "vent")] * bool(ratio)
        specs += [Specification("boilup_ratio", max(flows.boilup / flows.bottoms, least_boilup))]
        specs += [Specification("vent", flows.vent)] * (self.column.condenser == "partial")
        solved = self.solver.solve(self.conditions(specs), 3, 80) and self._is_physical()
        return solved and self.walk(base, 80)

    def _is_physical(self) -> bool:
        """With no flow through it, any composition would pass for a stage's steady state."""
        chain, column, operation = self.chain, self.column, self.operation()
        duties = [operation.reboiler_duty] * column.has_reboiler
        duties += [operation.condenser_duty] * column.has_condenser
        inner = [
            *chain.field("L")[:-1, 0],
            *chain.field("V")[1:, 0],
            *np.array(duties) / self.estimator.latent_heat,
        ]
        overhead, feed = operation.distillate + operation.vent, column.feed_flow
        flowing = min(*inner, overhead, operation.bottoms) > LEAST_FLOW * feed
        if not flowing or min(operation.distillate, operation.vent) < -1e-9 * feed:
            return False
        # A walk toward an impossible purity would raise the reflux without end.
        open_ended = not all(spec.is_flow for spec in column.operating_point)
        if open_ended and max(inner) > TOTAL_REFLUX * feed:
            return False
        has_critical_point = "volume_ratio" in chain.block.sizes
        return not has_critical_point or chain.field("volume_ratio").min() > NEARLY_CRITICAL

    def _reach(self) -> Array:
        chain = self.chain
        flow = 0.5 * (np.abs(chain.field("L")) + np.abs(chain.field("V")) + self.column.feed_flow)
        free = dict.fromkeys(("y", "ln_k", "M"), np.inf)
        return self.chain.by_unknown(x=0.4, T=30, L=flow, V=flow, P=0.5 * chain.field("P"), **free)

    def _constrain(self, before: Array, geometric: bool) -> None:
        """Keep mole fractions positive and summing to about one, and the liquid above its weir."""
        chain, offset = self.chain, 0
        for name, size in chain.block.model.unknowns.items():
            if name in ("x", "y"):
                new, old = chain.field(name), before[:, offset : offset + size]
                if geometric:
                    new[:] = np.where(new < old, old * np.exp(np.maximum(new / old - 1, -30)), new)
                new[:] = np.where(new > 0, new, 1e-2 * old) * self._present
                # Scaling them to exactly one would add material, which a long step magnifies.
                sums = new.sum(axis=1, keepdims=True)
                new *= np.clip(sums, 0.9, 1.1) / sums
            offset += size
        if isinstance(weir := self.column.hydraulics, Weir):
            chain.equations()
            trays = list(self.column.trays)
            L = np.maximum(chain.field("L")[trays], 1e-6 * self.column.feed_flow)
            chain.field("M")[trays] = weir_holdup(weir, L, chain.field("liquid_volume")[trays])
