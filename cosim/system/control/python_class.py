"""A controller that is a user's Python class."""

from __future__ import annotations

import inspect
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from cosim.case.block_tables import MultiLoopTable, SetpointTable, several
from cosim.case.fields import Period
from cosim.case.source import Key
from cosim.case.units.quantities import any_quantity, mass_in
from cosim.common.messages import nearest, quote
from cosim.master.signals import Signal
from cosim.system.control import user_modules
from cosim.system.control.kinds import BlockKind
from cosim.system.entries.block_reader import BlockReader, LoopReader, add_block
from cosim.system.system import System
from fmu_src.controllers.loop import Point
from fmu_src.controllers.user import SETUP, STEP, UserCode, user_controller
from fmu_src.errors import InputError
from fmu_src.slave.import_graph import imported_by
from fmu_src.slave.user import describe
from fmu_src.solvers.linear import Linearisation
from fmu_src.units import ONE

MAX_LOOPS = 20


class PythonTable(MultiLoopTable):
    further_inputs = "inputs"

    class_: Annotated[Any, Field(alias="class", description='such as "my_controller.py:MyClass"')]
    sample_time: Period
    inputs: Annotated[list[str], several(0)] = Field(default_factory=list)
    parameters: dict[str, Any] = Field(default_factory=dict)


class _OnePythonLoop(SetpointTable, PythonTable):
    pass


class _PythonLoops(PythonTable):
    loops: dict[str, SetpointTable]


def add_python(system: System, key: Key, table: PythonTable) -> None:
    reader = BlockReader(system, key, table)
    readers = reader.loop_readers(MAX_LOOPS)
    inputs = [reader.source("inputs", i) for i in range(len(table.inputs))]
    kind, path = _load(reader)
    if not callable(getattr(kind, "step", None)):
        raise reader.error(
            f"{kind.__name__} has no method step(self, measurement, setpoint)", "class"
        )
    wanted = _arguments(reader, kind, [*SETUP, *table.parameters], f"{kind.__name__}()")
    wanted += _arguments(reader, kind.step, ["self", *STEP], "step()")
    numbers, constants = _parameters(reader, kind)
    if "model" in wanted and "model" not in table.parameters:
        constants["model"] = _linear_model(reader, list(readers.values()), inputs)
    origin = {"module": f"user/{path.name}" if path else kind.__module__, "name": kind.__name__}
    wanted = [name for name in wanted if name not in table.parameters or name in STEP]
    code = UserCode(kind, origin, _files(path) if path else {}, wanted, numbers, constants)
    loops = {name: each.loop for name, each in readers.items()}
    points = [reader.point(signal) for signal in inputs]
    add_block(system, user_controller(reader.name, code, loops, points, reader.sample_time()))
    for name, each in readers.items():
        each.close(name)
    for i, signal in enumerate(inputs, 1):
        reader.read(signal, f"input[{i}]")


def _load(reader: BlockReader) -> tuple[Any, Path | None]:
    """The class, and its file unless it is of an installed module."""
    given = reader.table.class_
    if inspect.isclass(given):
        user_modules.prepare_object(given)
        file = getattr(inspect.getmodule(given), "__file__", None)
        alone = file and "." not in given.__module__ and Path(file).is_file()
        return given, Path(str(file)) if alone else None
    module, _, name = str(given).strip().rpartition(":")
    if not module or not name.isidentifier():
        raise reader.error(
            f'expected "file.py:Class" or "module:Class", not {quote(given)}', "class"
        )
    path = None
    if module.endswith(".py"):
        path = reader.system.case.source.path_of((*reader.key, "class"), module)
        if not path.is_file():
            raise reader.error(f"there is no file {path}", "class")
    try:
        kind = user_modules.current_class(str(path or module), name)
    except (Exception, SystemExit) as error:
        missing = isinstance(error, AttributeError) and error.name == name
        cause = f"has no {name}" if missing else f"cannot be loaded: {describe(error)}"
        raise reader.error(f"{module} {cause}", "class") from error
    if not inspect.isclass(kind):
        raise reader.error(f"{name} is not a class", "class")
    return kind, path


def _arguments(
    reader: BlockReader, function: Callable[..., Any], known: list[str], label: str
) -> list[str]:
    """Those of the `known` that it names. It must need no other."""
    parameters = inspect.signature(function).parameters
    for p in parameters.values():
        if (
            p.name not in known
            and p.default is p.empty
            and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
        ):
            offered = ", ".join(name for name in known if name != "self")
            hint = "" if label == "step()" else "; add it to the controller's parameters"
            raise reader.error(
                f"{label} needs {p.name}, but it is offered {offered}{hint}", "class"
            )
    return [name for name in parameters if name in known]


def _parameters(reader: BlockReader, kind: type) -> tuple[dict[str, Point], dict[str, Any]]:
    """The single numbers, and the rest, with all quantities in SI units."""
    accepted = inspect.signature(kind).parameters
    numbers, constants = {}, {}
    for name, value in reader.table.parameters.items():
        takes_any = any(p.kind == p.VAR_KEYWORD for p in accepted.values())
        if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) or not (name in accepted or takes_any):
            message = f"{kind.__name__}() takes no such argument. {nearest(name, accepted)}"
            raise reader.error(message, "parameters", name)
        try:
            if isinstance(value, str) and (quantity := any_quantity(value)):
                numbers[name] = Point(quantity[1], quantity[0])
                if any(mass_in(value)):
                    note = "the class gets this in kilograms, but the column's flows in mol/s"
                    reader.system.warnings.append(str(reader.error(note, "parameters", name)))
            elif isinstance(value, int | float) and not isinstance(value, bool):
                numbers[name] = Point(ONE, value)
            else:
                constants[name] = _in_si(value)
            json.dumps(
                [constants.get(name), numbers.get(name, Point(ONE, 0)).value], allow_nan=False
            )
        except (TypeError, ValueError) as error:
            raise reader.error(str(error), "parameters", name) from None
    return numbers, constants


def _in_si(value: object) -> object:
    if isinstance(value, dict):
        return {key: _in_si(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_in_si(item) for item in value]
    return quantity[0] if isinstance(value, str) and (quantity := any_quantity(value)) else value


def _linear_model(
    reader: BlockReader, loops: list[LoopReader], inputs: list[Signal]
) -> dict[str, Any]:
    system = reader.system
    moved = [system.beyond_valve(each.manipulated) for each in loops]
    name = moved[0].fmu
    plant = system.plants.get(name)
    moved += [s for s in inputs if plant and s.fmu == name and s.variable in plant.inputs]
    outputs = [system.true_signal(each.measured) for each in loops]
    try:
        if not plant or any(signal.fmu != name for signal in moved + outputs):
            raise InputError("its loops must be right on the column, and all on the same one")
        names = ([signal.variable for signal in signals] for signals in (moved, outputs))
        model = Linearisation(plant.equations, *names).state_space()
    except InputError as error:
        raise reader.error(f"it asks for a linear model, but {error}", "class") from None
    return {name: getattr(model, name).tolist() for name in "ABCD"}


def _files(path: Path) -> dict[str, bytes]:
    """The file, and the modules and packages beside it that it imports, directly or not."""
    found = [path]
    for file in found:  # it grows on the way
        names = imported_by(file.read_bytes(), package="")
        for name in sorted({name.partition(".")[0] for name in names} - {"cosim", "fmu_src"}):
            beside = [*path.parent.glob(f"{name}.py"), *sorted(path.parent.glob(f"{name}/**/*.py"))]
            found += [each for each in beside if each not in found]
    return {f"user/{file.relative_to(path.parent).as_posix()}": file.read_bytes() for file in found}


KINDS = [BlockKind({"python": _OnePythonLoop}, add_python, with_loops=_PythonLoops)]
