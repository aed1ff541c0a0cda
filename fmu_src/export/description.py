"""modelDescription.xml, for FMI 2 and FMI 3, from the one list of a block's variables."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias
from xml.etree.ElementTree import Element

from fmu_src import __version__
from fmu_src.block import SampledBlock, Variable
from fmu_src.composite import CompositeBlock
from fmu_src.export.dependencies import dependencies
from fmu_src.export.native.tables import member_names
from fmu_src.export.xml import add, element, serialize
from fmu_src.program import Program
from fmu_src.units import DISPLAY_UNITS, Display

#: A tool that needs more than the standard asks.
Importer: TypeAlias = Literal["openmodelica", "simulink"]
#: A longer list of dependencies is left out, which FMI reads as "all".
MAX_DEPENDENCIES = 250
#: CasADi loads an FMI 3 FMU only with the lists, so a group may have this many entries in all.
FMI3_DEPENDENCIES = 2_000_000
LOG_CATEGORIES = {
    "logStatusError": "Refused calls and failures",
    "logStatusWarning": "Values that leave their physical or fitted range",
    "logSolver": "The integrator's work in each step",
}
TYPES = {
    2: {"real": "Real", "integer": "Integer", "boolean": "Boolean"},
    3: {"real": "Float64", "integer": "Int32", "boolean": "Boolean"},
}


@dataclass(frozen=True)
class Experiment:
    """The run that an importer offers by default, s."""

    stop_time: float = 3600.0
    step: float = 10.0


@dataclass(frozen=True)
class Flavour:
    """What kind of FMU is described."""

    fmi: int
    token: str
    native: bool
    experiment: Experiment
    importer: Importer | None = None
    lists_locals: bool = True
    only_stepped: bool = False  #: whether it goes where only Co-Simulation is used

    def lists(self, program: Program, v: Variable) -> bool:
        """FMI 2 may leave the time out. Model Exchange needs the states and their derivatives."""
        if v.causality == "independent":
            return self.importer != "openmodelica"
        is_integrated = self.native and program.chain and (v.is_state or v.derivative_of)
        return bool(self.lists_locals or v.causality != "local" or is_integrated)


def model_description(program: Program, flavour: Flavour) -> bytes:
    block, fmi = program.block, flavour.fmi
    note = "" if flavour.native else " Needs Python 3.11 or later with NumPy and CasADi."
    root = element(
        "fmiModelDescription",
        fmiVersion=f"{fmi}.0",
        modelName=block.name,
        **{"guid" if fmi == 2 else "instantiationToken": flavour.token},
        description=block.description.rstrip(".") + "." + note,
        license="MIT; see the documentation for the data's sources",
        generationTool=f"Reflux {__version__}" + ("" if flavour.native else " with PythonFMU"),
        variableNamingConvention="flat" if flavour.importer == "simulink" else "structured",
        numberOfEventIndicators=0 if fmi == 2 else None,
    )
    _add_interfaces(root, program, flavour)
    _add_units(add(root, "UnitDefinitions"), program)
    categories = add(root, "LogCategories")
    for name, description in LOG_CATEGORIES.items():
        add(categories, "Category", name=name, description=description)
    tolerances = (each.block.start.get("tolerance") for each in (program, *_members(program)))
    add(
        root,
        "DefaultExperiment",
        startTime=0.0,
        stopTime=flavour.experiment.stop_time,
        tolerance=min(filter(None, tolerances), default=None),
        stepSize=block.period or flavour.experiment.step,
    )
    # FMI 2 points at variables by position, from 1; FMI 3 by value reference.
    listed = {i: v for i, v in enumerate(program.variables) if flavour.lists(program, v)}
    index = {v.name: k if fmi == 2 else i for k, (i, v) in enumerate(listed.items(), 1)}
    variables = add(root, "ModelVariables")
    for reference, variable in listed.items():
        _add_variable(variables, program, flavour, variable, reference, index)
    _add_structure(add(root, "ModelStructure"), program, flavour, index)
    return serialize(root)


def build_description(program: Program) -> bytes:
    root = element("fmiBuildDescription", fmiVersion="3.0")
    configuration = add(root, "BuildConfiguration", modelIdentifier=program.block.name)
    files = add(configuration, "SourceFileSet", language="C99")
    for name in _source_files(program):
        add(files, "SourceFile", name=name)
    add(  # FMPy's build needs it
        files,
        "PreprocessorDefinition",
        name="FMI3_OVERRIDE_FUNCTION_PREFIX",
        optional="true",
        description="For a shared library. Leave it out to link several FMUs into one program",
    )
    return serialize(root)


def _members(program: Program) -> list[Program]:
    block = program.block
    return list(block.members.values()) if isinstance(block, CompositeBlock) else []


def _source_files(program: Program) -> list[str]:
    return [f"{name}.c" for name in (f"{program.block.name}_all", *member_names(program.block))]


def _add_interfaces(root: Element, program: Program, flavour: Flavour) -> None:
    fmi = flavour.fmi
    state = "FMUstate" if fmi == 2 else "FMUState"
    derivatives = "providesDirectionalDerivative" + ("" if fmi == 2 else "s")
    common = {
        "modelIdentifier": program.block.name,
        "needsExecutionTool": not flavour.native,
        "canNotUseMemoryManagementFunctions": True if fmi == 2 else None,
        f"canGetAndSet{state}": True,
        f"canSerialize{state}": True,
        derivatives: flavour.native and program.chain is not None,
    }
    interfaces = []
    if flavour.native and (program.chain or program.block.period or _members(program)):
        completed = {"needsCompletedIntegratorStep": True} if fmi == 3 else {}
        interfaces.append(add(root, "ModelExchange", **common, **completed))
    stepping = {"canHandleVariableCommunicationStepSize": True}
    if fmi == 3 and isinstance(program.block, CompositeBlock) and program.block.stops:
        stepping["mightReturnEarlyFromDoStep"] = True
    interfaces.append(add(root, "CoSimulation", **common, **stepping))
    for interface in interfaces if flavour.native and fmi == 2 else []:
        files = add(interface, "SourceFiles")
        for name in _source_files(program):
            add(files, "File", name=name)


def _add_units(parent: Element, program: Program) -> None:
    for unit in dict.fromkeys(v.unit.absolute for v in program.variables if v.kind == "real"):
        entry = add(parent, "Unit", name=unit.name)
        add(entry, "BaseUnit", **unit.base_powers)
        for name, factor, offset in DISPLAY_UNITS.get(unit, ()):
            add(entry, "DisplayUnit", name=name, factor=factor, offset=offset or None)


def _add_variable(
    parent: Element,
    program: Program,
    flavour: Flavour,
    v: Variable,
    reference: int,
    index: dict[str, int],
) -> None:
    is_flat_rate = v.derivative_of and flavour.importer == "simulink"
    start = None if v.access == "read_only" else v.typed(program.start[program.slots[v.name]])
    identity = {
        "name": f"der_{v.derivative_of}" if is_flat_rate else v.name,
        "valueReference": reference,
        "description": v.description,
        "causality": v.causality,
        "variability": _variability(program, v),
        "initial": None
        if v.causality in ("input", "independent")
        else ("calculated" if start is None else "exact"),
    }
    values: dict[str, object] = {"start": start}
    if v.kind != "boolean":
        ends = {"min": v.minimum, "max": v.maximum}
        values |= {end: v.typed(value) for end, value in ends.items() if math.isfinite(value)}
    if v.kind == "real":
        display = DISPLAY_UNITS.get(v.unit, (Display("", 1),))[0].name
        values["relativeQuantity"] = v.unit.relative or None
        values |= {"unit": v.unit.name, "displayUnit": display or None}
        values["nominal"] = None if v.causality == "independent" else program.block.nominal(v)
        values["derivative"] = index[v.derivative_of] if v.derivative_of else None
    if flavour.fmi == 2:
        add(add(parent, "ScalarVariable", **identity), TYPES[2][v.kind], **values)
    else:
        add(parent, TYPES[3][v.kind], **identity, **values)


def _variability(program: Program, v: Variable) -> str:
    if v.causality == "parameter":
        return "tunable" if v.tunable else "fixed"
    held = program.block.period and v.causality in ("output", "local")
    return "discrete" if held or v.kind != "real" else "continuous"


def _add_structure(
    parent: Element, program: Program, flavour: Flavour, index: dict[str, int]
) -> None:
    variables, fmi = program.variables, flavour.fmi
    running, starting = _dependencies(program, flavour)
    outputs = [v for v in variables if v.causality == "output"]
    rates = [v for v in variables if v.derivative_of and v.name in index]
    initial = [v for v in outputs + rates if not v.is_state]
    groups = (
        ("Outputs", "Output", outputs, running),
        ("Derivatives", "ContinuousStateDerivative", rates, running),
        ("InitialUnknowns", "InitialUnknown", initial, starting),
    )
    listed = sum(1 << i for i, v in enumerate(variables) if v.name in index)
    for fmi2_tag, fmi3_tag, members, bits in groups:
        holder = add(parent, fmi2_tag) if fmi == 2 and members else parent
        longest = max(MAX_DEPENDENCIES, FMI3_DEPENDENCIES // (len(members) or 1) if fmi == 3 else 0)
        for v in members:
            text = None
            if bits and (known := bits[v.name] & listed).bit_count() <= longest:
                text = " ".join(str(index[variables[i].name]) for i in _set_bits(known))
            if fmi == 2:
                add(holder, "Unknown", index=index[v.name], dependencies=text)
            else:
                add(holder, fmi3_tag, valueReference=index[v.name], dependencies=text)


def _dependencies(program: Program, flavour: Flavour) -> tuple[dict[str, int], dict[str, int]]:
    """While it runs, and at its start. With none at the start, all depends on all."""

    def bits_of(*causalities: str) -> int:
        return sum(1 << i for i, v in enumerate(program.variables) if v.causality in causalities)

    is_sampled = isinstance(program.block, SampledBlock)
    # A stepped controller takes its sample within the step, so no input reaches an output at once.
    running = dependencies(
        program, ["update", "initialize"] * (is_sampled and flavour.only_stepped)
    )
    if is_sampled:
        starting = dependencies(program, ["update"])
    else:  # solve_steady_state can make anything depend on any of these
        given = bits_of("parameter", "input")
        starting = {name: bits | given for name, bits in running.items() if flavour.fmi == 3}
    # FMI 2 lists no parameters among the dependencies of a running model.
    hidden = bits_of("parameter") if flavour.fmi == 2 else 0
    return {name: bits & ~hidden for name, bits in running.items()}, starting


def _set_bits(bits: int) -> list[int]:
    positions = []
    while bits:
        positions.append(bits.bit_length() - 1)
        bits ^= 1 << positions[-1]
    return positions[::-1]
