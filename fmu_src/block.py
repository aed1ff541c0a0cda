"""The one abstraction: a block is named variables with units, and equations between them.

Declaring a variable returns a CasADi symbol for plain arithmetic. A block knows nothing of FMI.

* A `ContinuousBlock` is an index-1 DAE on a chain of stages, each coupled to its two neighbours.
* A `SampledBlock` is an update that runs on the block's own clock.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple, Self, TypeAlias, TypedDict, Unpack

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from fmu_src.units import ONE, SECOND, Unit

#: A CasADi expression, or a plain number in its place.
Expr: TypeAlias = Any
Array: TypeAlias = NDArray[np.float64]
Causality: TypeAlias = Literal["independent", "parameter", "input", "output", "local"]
Kind: TypeAlias = Literal["real", "integer", "boolean"]

DEFAULT_TOLERANCE = 1e-5
TOLERANCE_RANGE = (1e-12, 0.1)
#: By the value of the parameter `integrator`. The default is RODAS4, or IDAS in a Python FMU.
INTEGRATORS = ("default", "asirk")
#: A fixed point that may fail gets this many steps, which is fewer than the back ends allow.
PATIENCE = 400
#: Those that every continuous block has.
SOLVER_PARAMETERS = ("tolerance", "integrator", "solve_steady_state")


class Traits(TypedDict, total=False):
    """The optional fields of a `Variable`."""

    minimum: float
    maximum: float
    kind: Kind
    may_be_missing: bool


@dataclass(frozen=True, eq=False)
class Variable:
    """A scalar that the block shows to the world, in SI units."""

    name: str
    value: Expr
    causality: Causality
    unit: Unit
    description: str
    minimum: float = -math.inf
    maximum: float = math.inf
    kind: Kind = "real"
    may_be_missing: bool = False  #: an input that takes NaN and infinity, as from a failed sensor
    tunable: bool = False  #: a parameter that may change during a run
    is_state: bool = False  #: the name of a differential unknown; its start value can be set
    derivative_of: str | None = None
    #: For a sampled block's input: how many communication steps after a sample's instant its value
    #: arrives. The sample waits for it, if the steps are short enough.
    wait: int = 0

    def typed(self, value: float) -> float | int | bool:
        """Memories hold every value as a float; this gives it back its kind."""
        return {"real": float, "integer": int, "boolean": bool}[self.kind](value)  # type: ignore[no-any-return]

    @property
    def access(self) -> Literal["read_only", "fixed", "state", "settable"]:
        """When it may be set: never, before the run, by an integrator too, or at any time."""
        if self.causality == "input" or self.tunable:
            return "settable"
        if self.causality == "parameter":
            return "fixed"
        return "state" if self.is_state else "read_only"


@dataclass(frozen=True, eq=False)
class Check:
    """A range that a value should keep. Leaving it is a warning, or ends the run if `fatal`."""

    value: Expr
    message: str
    minimum: float = -math.inf
    maximum: float = math.inf
    fatal: bool = False
    share_of: Unit | None = None  #: makes the limits shares of the block's typical value in it


@dataclass(frozen=True, eq=False)
class Iteration:
    """A fixed point, value = step(value), that depends on inputs and parameters alone."""

    value: Expr
    guess: Expr
    step: Expr
    message: str  #: what to say when it does not converge


@dataclass(frozen=True, eq=False)
class Delegate:
    """A Python class that is called before each sample. Only the Python back end can hold one."""

    kind: type
    data: Mapping[str, Any]  #: plain data, for fmu_src/slave/user.py
    files: Mapping[str, bytes]  #: for the FMU's resources
    values: Mapping[str, Mapping[str, Expr | list[Expr]]]  #: which it reads and writes, by group


class TimeEvents(NamedTuple):
    """Under Model Exchange, for an importer that handles each FMU's event only once."""

    rank: int = 0  #: how many blocks must take their samples before it takes its own
    interval: float = 0.0  #: between the events at which a chain's integer inputs are set, s


class Block:
    """What both kinds of block share: variables, their start values, and checks."""

    def __init__(self, name: str, description: str) -> None:
        self.name = name
        self.description = description
        self.credits: list[str] = []  #: sources of the data that an FMU of this block embeds
        self.notes: list[str] = []  #: what was chosen or estimated for the user, in sentences
        self.typical: dict[Unit, float] = {}  #: the nominal size of the variables in each unit
        self.variables: dict[str, Variable] = {}
        self.start: dict[str, float] = {}
        self.constants: dict[int, tuple[Expr, float]] = {}
        self.tables: dict[str, Array] = {}
        self.checks: list[Check] = []
        self.delegate: Delegate | None = None
        self.events = TimeEvents()
        self.hidden: set[str] = set()  #: local variables that results leave out
        #: What has been worked out from its equations. A `copy` shares it.
        self.memo: dict[object, Any] = {}
        self.time = self._known("time", 0.0, "independent", SECOND, "Simulation time")

    @property
    def period(self) -> float | None:
        """The time between its samples, if it takes any."""
        return self.start.get("sample_time")

    def copy(self) -> Self:
        """With the same equations. Its start values and the roles of its variables are its own."""
        other = copy.copy(self)
        other.variables, other.start = dict(self.variables), dict(self.start)
        return other

    def input(
        self, name: str, start: float, unit: Unit, description: str, **traits: Unpack[Traits]
    ) -> Expr:
        return self._known(name, start, "input", unit, description, **traits)

    def parameter(
        self,
        name: str,
        start: float,
        unit: Unit,
        description: str,
        *,
        tunable: bool = False,
        **traits: Unpack[Traits],
    ) -> Expr:
        symbol = self._known(name, start, "parameter", unit, description, **traits)
        self.variables[name] = replace(self.variables[name], tunable=tunable)
        return symbol

    def constant(self, value: float) -> Expr:
        """A number that stays out of the generated code, so that a new value needs no compile."""
        self.set_constant(symbol := ca.SX.sym("constant"), value)
        return symbol

    def set_constant(self, symbol: Expr, value: float) -> None:
        self.constants[symbol.element_hash()] = symbol, float(value)

    def table(self, values: Array) -> Callable[[Expr], Expr]:
        """A function that gives values[i] for a whole number i. Pass results through `frozen`."""
        name = f"table_{len(self.tables)}"
        self.tables[name] = values
        grid = np.arange(len(values), dtype=float)
        reader = ca.interpolant(
            name, "linear", [grid], values, {"lookup_mode": ["exact"], "never_inline": True}
        )
        return lambda index: reader(index)

    def function_of(self, value: Expr) -> tuple[list[str], Callable[[Sequence[float]], float]]:
        """The inputs and parameters that an expression reads, and it as a function of their values.

        Raises KeyError if it reads anything else but constants.
        """
        known = {self.variables[name].value.element_hash(): name for name in self.start}
        used = {each.element_hash(): each for each in ca.symvar(ca.SX(value))}
        fixed = [self.constants[key] for key in used if key in self.constants]
        names = [known[key] for key in used if key not in self.constants]
        symbols = [*(self.variables[name].value for name in names), *(each for each, _ in fixed)]
        function = ca.Function("value", [ca.SX(ca.vertcat(*symbols))], [ca.SX(value)])
        return names, lambda values: float(function([*values, *(x for _, x in fixed)]))

    def start_of(self, value: Expr) -> float:
        names, function = self.function_of(value)
        return function([self.start[name] for name in names])

    def nominal(self, variable: Variable) -> float:
        """A positive number of the size that the variable usually has."""
        return self.typical.get(variable.unit) or abs(self.start.get(variable.name, 0)) or 1.0

    def output(
        self, name: str, value: Expr, unit: Unit, description: str, **traits: Unpack[Traits]
    ) -> None:
        self._add(Variable(name, ca.SX(value), "output", unit, description, **traits))

    def local(
        self, name: str, value: Expr, unit: Unit, description: str, **traits: Unpack[Traits]
    ) -> None:
        self._add(Variable(name, ca.SX(value), "local", unit, description, **traits))

    def expose(self, names: Iterable[str]) -> None:
        """Make outputs of those `names` that are local, so that other FMUs can be wired to them."""
        for name in names:
            if self.variables[name].causality == "local":
                self.variables[name] = replace(self.variables[name], causality="output")

    def warn_outside(
        self,
        value: Expr,
        message: str,
        minimum: float = -math.inf,
        maximum: float = math.inf,
        share_of: Unit | None = None,
    ) -> None:
        self.checks.append(Check(ca.SX(value), message, minimum, maximum, False, share_of))

    def fail_outside(
        self,
        value: Expr,
        message: str,
        minimum: float = -math.inf,
        maximum: float = math.inf,
        share_of: Unit | None = None,
    ) -> None:
        self.checks.append(Check(ca.SX(value), message, minimum, maximum, True, share_of))

    def absolute_checks(self) -> list[Check]:
        """With their limits in SI units."""
        sizes = (
            1 if each.share_of is None else self.typical[each.share_of] for each in self.checks
        )
        return [
            Check(each.value, each.message, size * each.minimum, size * each.maximum, each.fatal)
            for each, size in zip(self.checks, sizes, strict=True)
        ]

    def _known(
        self,
        name: str,
        start: float,
        causality: Causality,
        unit: Unit,
        description: str,
        **traits: Unpack[Traits],
    ) -> Expr:
        symbol = ca.SX.sym(name)
        self._add(Variable(name, symbol, causality, unit, description, **traits))
        self.start[name] = float(start)
        return symbol

    def _add(self, variable: Variable) -> None:
        if variable.name in self.variables:
            raise ValueError(f"block {self.name} declares {variable.name} twice")
        self.variables[variable.name] = variable


class SampledBlock(Block):
    """States that change only at the block's sample instants, the first at the start time.

    Without a `sample_time` there is one sample, as initialization ends.
    """

    def __init__(self, name: str, description: str, sample_time: float | None) -> None:
        super().__init__(name, description)
        self.states: list[Expr] = []
        self.initial: list[Expr] = []
        self.updates: dict[int, Expr] = {}
        if sample_time is not None:
            self.sample_time = self.parameter(
                "sample_time", sample_time, SECOND, "Time between samples", minimum=1e-9
            )

    def state(self, name: str, initial: Expr) -> Expr:
        """A memory of the block. `initial` may use inputs, parameters and earlier states."""
        initial = ca.SX(initial)
        if self.states:
            earlier = ca.vertcat(*self.states), ca.densify(ca.vertcat(*self.initial))
            initial = ca.substitute(initial, *earlier)
        self.states.append(symbol := ca.SX.sym(name, initial.numel()))
        self.initial.append(ca.vec(initial))
        return symbol

    def update(self, state: Expr, value: Expr) -> None:
        """Give `state` this value at each sample. All updates see the states from before it."""
        index = next(i for i, known in enumerate(self.states) if known is state)
        self.updates[index] = ca.vec(ca.SX(value))


class Stage(SimpleNamespace):
    """The symbols of one stage, as attributes: its unknowns, its givens and its properties."""


@dataclass(frozen=True, eq=False)
class Equations:
    """One equation for each unknown of a stage, keyed by that unknown's name.

    The solvers pivot on this pairing, so each residual must depend on its own unknown.
    """

    rates: Mapping[str, Expr] = field(default_factory=dict)  #: d(unknown)/dt = value
    residuals: Mapping[str, Expr] = field(default_factory=dict)  #: 0 = value


#: The equations of a stage, from (the stage above, the stage itself, the stage below).
#: Beyond either end of the chain `is_nothing`, whose attributes are all zero.
StageKind: TypeAlias = Callable[[Stage, Stage, Stage], Equations]


@dataclass(frozen=True, eq=False)
class StageModel:
    """What all stages of a chain have in common. Sizes are keyed by name."""

    unknowns: Mapping[str, int]
    givens: Mapping[str, int]  #: values from outside: feeds, duties, holdups
    properties: Callable[[Stage], Mapping[str, Expr]]  #: explicit in one stage's own values
    #: Properties that only multiply rates of change. Their slopes do not matter at a steady state.
    rate_factors: Sequence[str] = ()


class ContinuousBlock(Block):
    """An index-1 DAE on a chain of stages. A lumped model is a chain of one."""

    def __init__(self, name: str, description: str, model: StageModel) -> None:
        super().__init__(name, description)
        self.model = model
        self.stages: list[Stage] = []
        self.kinds: list[StageKind] = []
        self.givens: list[Mapping[str, Expr]] = []
        self.iterations: list[Iteration] = []
        #: One while the steady state is sought. Pure integrators, such as levels, then stand still.
        self.hold_levels = ca.SX.sym("hold_levels")
        #: The native integrator holds steps shorter than this to a looser tolerance, s.
        self.instant = 0.0
        #: By stage and unknown: start values, and the size below which errors count as absolute.
        self.unknowns_start: Array = np.empty(0)
        self.unknowns_scale: Array = np.empty(0)

        own = {**model.unknowns, **model.givens}
        #: The properties of a stage, as expressions in the symbols of `sample`.
        self.sample = _symbols(own)
        self.properties = {k: ca.SX(v) for k, v in model.properties(self.sample).items()}
        self.sizes = own | {name: value.numel() for name, value in self.properties.items()}

        self.parameter(
            "tolerance",
            DEFAULT_TOLERANCE,
            ONE,
            "Relative tolerance of the integrator. Left at its start value, the importer's applies",
            minimum=TOLERANCE_RANGE[0],
            maximum=TOLERANCE_RANGE[1],
        )
        choices = ", ".join(f"{i} for {name}" for i, name in enumerate(INTEGRATORS))
        last = len(INTEGRATORS) - 1
        self.parameter(
            "integrator", 0, ONE, f"Method: {choices}", kind="integer", minimum=0, maximum=last
        )
        self.parameter(
            "solve_steady_state",
            False,
            ONE,
            "Solve for the steady state of the start values that were set, and start from it",
            kind="boolean",
        )

    def draft(self) -> Self:
        """A copy whose numbers are all its own, and which can take more checks and other givens."""
        other = self.copy()
        for name in ("constants", "checks", "givens", "typical", "credits", "notes", "memo"):
            setattr(other, name, copy.copy(getattr(self, name)))
        return other

    def new_stage(self) -> Stage:
        """Fresh symbols for one stage, which is not part of the chain."""
        return _symbols(self.sizes)

    def add_stage(self, kind: StageKind, **givens: Expr) -> Stage:
        """Append a stage to the chain. Givens that are left out are zero."""
        if unknown := givens.keys() - self.model.givens.keys():
            raise ValueError(f"{sorted(unknown)} are not among {list(self.model.givens)}")
        self.stages.append(self.new_stage())
        self.kinds.append(kind)
        self.givens.append(givens)
        return self.stages[-1]

    def state(
        self, name: str, unknown: Expr, unit: Unit, description: str, **traits: Unpack[Traits]
    ) -> None:
        """Name a differential unknown. Each one needs exactly one such name."""
        self._add(Variable(name, unknown, "local", unit, description, is_state=True, **traits))

    def fixed_point(
        self, guess: Sequence[Expr], step: Callable[[Expr], Expr], message: str, fatal: bool = True
    ) -> Expr:
        """Solve value = step(value) by iterating from `guess`, whenever an input changes.

        If that fails and is not `fatal`, the message is a warning and the guess stands.
        """
        first = ca.SX(ca.vertcat(*guess))
        if not fatal:
            counted = self.fixed_point([first, 0], partial(_patient, step, first), message)
            self.warn_outside(
                counted[-1], f"{message}, so its state is only estimated", 0, PATIENCE - 1
            )
            return counted[:-1]
        value = ca.SX.sym("fixed_point", first.numel())
        self.iterations.append(Iteration(value, first, step(value), message))
        return value


def _patient(step: Callable[[Expr], Expr], guess: Expr, counted: Expr) -> Expr:
    """`step`, with a count of those that were not yet small. After too many, it is the guess."""
    value, count = counted[:-1], counted[-1]
    new = step(value)
    settled = ca.mmin(ca.fabs(new - value) < 1e-12 * (1 + ca.fabs(new)))
    count = ca.fmin(count + 1 - settled, PATIENCE)
    return ca.vertcat(ca.if_else(count < PATIENCE, new, guess), count)


def clip(value: Expr, low: Expr, high: Expr) -> Expr:
    return ca.fmin(ca.fmax(value, low), high)


def frozen(value: Expr) -> Expr:
    """The value, to within 1e-30, cut off from differentiation."""
    return ca.floor(value * 2.0**100) / 2.0**100


def nothing_like(stage: Stage) -> Stage:
    """What lies beyond the ends of a chain."""
    return Stage(**{name: ca.SX.zeros(value.numel()) for name, value in vars(stage).items()})


def is_nothing(stage: Stage) -> bool:
    return all(value.is_zero() for value in vars(stage).values())


def _symbols(sizes: Mapping[str, int]) -> Stage:
    return Stage(**{name: ca.SX.sym(name, size) for name, size in sizes.items()})
