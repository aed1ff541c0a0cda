"""Anyone's FMU as a block: its variables in SI units, with no equations.

FMPy is imported only where it is used, so that reading a case does not wait for it.
"""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cosim.case.units.names import any_unit
from cosim.common.messages import printable, quote
from cosim.master.fmi.archive import unpack
from cosim.master.fmi.instance import Instance
from cosim.master.signals import ticks
from fmu_src.block import Block, Kind, Variable
from fmu_src.errors import InputError
from fmu_src.units import ONE, Display, Unit

#: An FMU with more local variables than this has only those that are wired in the results.
MAX_LOCALS = 5000
MOST_FILES = 12  # that a message lists
_KINDS: dict[str, Kind] = {"Real|Float": "real", "U?Int|Enum": "integer", "Boolean": "boolean"}


class ForeignBlock(Block):
    """`start` has only the values that Reflux sets. `period` is a controller's sample time."""

    def __init__(
        self, name: str, path: Path, period: float | None, units: Mapping[str, str]
    ) -> None:
        self.path, self._period, self._folder = path, period, unpack(path, name)
        self._description = description = _checked(path, self._folder)
        super().__init__(name, description.description or description.modelName or path.name)
        self.variables, self.start = {}, {}
        #: How the FMU counts those variables that are not in SI units.
        self.units: dict[str, Display] = {}
        #: As the case or the FMU spells them.
        self.unit_names: dict[str, str] = {}
        self.units_given = set(units)
        #: Real variables with no unit, or one that is not understood, by what they declare.
        self.unitless: dict[str, str] = {}
        #: Strings, arrays and the like, by their type.
        self.unsupported: dict[str, str] = {}
        self._defined = {unit.name: unit.baseUnit for unit in description.unitDefinitions}
        for v in description.modelVariables:
            kind = next((k for types, k in _KINDS.items() if re.match(types, v.type)), None)
            if kind is None or v.dimensions:
                self.unsupported[v.name] = "an array" if v.dimensions else f"a {v.type}"
            elif v.causality != "independent":
                self.variables[v.name] = self._variable(v, kind, units.get(v.name))
        #: Those whose initial value can be set, which includes states.
        self.has_start = {
            v.name
            for v in description.modelVariables
            if v.start is not None and v.variability != "constant"
        } & self.variables.keys()
        locals_ = [n for n, v in self.variables.items() if v.causality == "local"]
        many = len(locals_) > MAX_LOCALS
        self.hidden = {n for n in locals_ if many or period or n.startswith("der(")}

    @property
    def period(self) -> float | None:
        return self._period

    @property
    def is_fmi2(self) -> bool:
        return bool(self._description.fmiVersion == "2.0")

    def adopt(self, name: str, unit: Unit) -> None:
        """Take a variable with no unit of its own to be in this one."""
        self.variables[name] = replace(self.variables[name], unit=unit)

    @property
    def fixed_step(self) -> int:
        """The only step that it takes as a plant, in ticks, if there is one."""
        interface, experiment = self._description.coSimulation, self._description.defaultExperiment
        if interface.canHandleVariableCommunicationStepSize or self.period:
            return 0
        return ticks(
            float(interface.fixedInternalStepSize or getattr(experiment, "stepSize", 0) or 0)
        )

    @property
    def is_our_column(self) -> bool:
        return self._is_ours and "solve_steady_state" in self.variables

    @property
    def _is_ours(self) -> bool:
        return (self._description.generationTool or "").startswith("Reflux ")

    def lags_between(self, inputs: Collection[str], outputs: Collection[str]) -> bool:
        """Whether it is known to have dynamics between these, as a plant has."""
        if self._is_ours:  # our controllers declare no dependence, yet act at once
            return self.is_our_column
        description = self._description
        direct = {each.variable.name: each.dependencies for each in description.outputs}
        states = (v.derivative for v in description.modelVariables if v.derivative is not None)
        direct |= {state.name: [] for state in states}
        return all(
            direct.get(name) is not None and not any(v.name in inputs for v in direct[name])
            for name in outputs
        )

    def load(self, warn: Callable[[str], None]) -> Instance:
        from cosim.master.fmi.binary import Unpacked
        from cosim.master.fmi.fmi2 import Fmi2Instance
        from cosim.master.fmi.fmi3 import Fmi3Instance

        kind = Fmi2Instance if self.is_fmi2 else Fmi3Instance
        return kind(self.name, Unpacked(self._folder, True, self.units, self.fixed_step), warn)

    def first_values(self) -> dict[str, float]:
        """Of all its variables, once it is initialized."""
        with contextlib.closing(self.load(lambda _: None)) as instance:
            for name, value in self.start.items():
                instance.set_start(name, value)
            instance.initialize()
            return {name: float(instance.port([name]).read()[0]) for name in self.variables}

    def _variable(self, v: Any, kind: Kind, given: str | None) -> Variable:
        def declared(attribute: str) -> Any:
            return getattr(v, attribute) or getattr(v.declaredType, attribute, None)

        unit, display, text = ONE, Display("", 1.0), given or declared("unit")
        self.unit_names[v.name] = text or ""
        if base := None if given else self._defined.get(text):
            powers = {
                symbol: getattr(base, symbol) for symbol in ("kg", "m", "s", "A", "K", "mol", "cd")
            }
            unit = Unit.from_base(**powers)
            display = Display(text, 1 / (base.factor or 1), -base.offset / (base.factor or 1))
        elif text and (found := any_unit(text)):
            unit, display = found
        elif kind == "real":
            self.unitless[v.name] = text or ""
        if declared("relativeQuantity") in (True, "true"):
            unit, display = unit.difference, display._replace(offset=0.0)
        if display[1:] != (1, 0):
            self.units[v.name] = display
        low, high = (
            display.to_si(float(declared(end) or default))
            for end, default in (("min", -math.inf), ("max", math.inf))
        )
        settable = v.causality in ("input", "parameter")
        causality: Any = v.causality if settable or v.causality == "output" else "local"
        tunable = v.causality == "parameter" and v.variability == "tunable"
        return Variable(
            v.name, None, causality, unit, v.description or "", low, high, kind, tunable=tunable
        )


def _checked(path: Path, folder: Path) -> Any:
    import fmpy

    from cosim.master.fmi.binary import description_of

    try:
        description = description_of(folder)
    except Exception as error:  # FMPy and lxml raise many kinds
        raise InputError(f"{path} has a model description that cannot be read: {error}") from None
    if not description.fmiVersion.startswith(("2.", "3.")):
        raise InputError(f"{path} is FMI {description.fmiVersion}; export it as FMI 2 or 3")
    if description.coSimulation is None:
        raise InputError(f"{path} has no Co-Simulation interface; export it with one")
    identifier = description.coSimulation.modelIdentifier or ""
    platform = fmpy.platform if description.fmiVersion == "2.0" else fmpy.platform_tuple
    if not re.fullmatch(r"\w[\w.-]*", identifier):
        raise InputError(f"{path} has a modelIdentifier, {quote(identifier)}, that names no file")
    expected = f"binaries/{platform}/{identifier}{fmpy.sharedLibraryExtension}"
    if not (folder / expected).is_file():
        files = (
            p.relative_to(folder).as_posix() for p in folder.glob("binaries/**/*") if p.is_file()
        )
        found = sorted(files, key=lambda name: (f"/{platform}/" not in name, name))
        listed = ", ".join(found[:MOST_FILES]) + ", ..." * (len(found) > MOST_FILES)
        raise InputError(
            f"{path} has no binary for this machine: expected {expected}, "
            f"but found {printable(listed) or 'none'}"
        )
    return description
