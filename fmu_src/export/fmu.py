"""Export a block as an FMU, through the build cache."""

from __future__ import annotations

import functools
import json
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias

import fmu_src
from fmu_src import cache
from fmu_src.block import Block
from fmu_src.composite import CompositeBlock
from fmu_src.errors import InputError
from fmu_src.export.archive import zipped
from fmu_src.export.description import Experiment, Flavour, Importer, model_description
from fmu_src.export.documentation import documentation_files
from fmu_src.export.native.compiler import Compiler
from fmu_src.export.native.files import native_files
from fmu_src.export.native.tables import plan_tables
from fmu_src.export.platforms import Platform, host
from fmu_src.export.python import portable, python_files
from fmu_src.program import Program

Backend: TypeAlias = Literal["native", "python"]
#: The platforms that pythonfmu has binaries for.
PYTHON_PLATFORMS = ("x86_64-linux", "x86_64-windows")


@dataclass(frozen=True)
class Target:
    """What to export a block as."""

    backend: Backend = "native"
    fmi: int = 2
    platforms: tuple[Platform, ...] = field(default_factory=lambda: (host(),))
    #: These three are as in `Flavour`.
    importer: Importer | None = None
    lists_locals: bool = True
    only_stepped: bool = False

    def __post_init__(self) -> None:
        if self.backend not in ("native", "python"):
            raise InputError(f"the back end must be native or python, not {self.backend!r}")
        if self.fmi not in (2, 3):
            raise InputError(f"the FMI version must be 2 or 3, not {self.fmi!r}")
        if self.backend == "python" and self.fmi == 3:
            raise InputError("Python FMUs are FMI 2 only; use the native back end for FMI 3")
        if self.importer == "openmodelica" and (self.backend, self.fmi) != ("native", 2):
            raise InputError(
                "OpenModelica imports only FMI 2 Model Exchange; use the native back end and FMI 2"
            )
        if self.backend == "python" and not any(p.name in PYTHON_PLATFORMS for p in self.platforms):
            raise InputError(
                f"Python FMUs run only on {' and '.join(PYTHON_PLATFORMS)}; use the native back end"
            )


@dataclass(frozen=True)
class Fmu:
    """An FMU in the cache."""

    archive: Path
    unpacked: Path


def export(block: Block, target: Target, experiment: Experiment, case: str = "") -> Fmu:
    """`case` is the text of the case, for the documentation page."""
    program = Program(block)
    native = target.backend == "native"
    compilers = [Compiler(platform) for platform in target.platforms] if native else []
    choices = target.importer, target.lists_locals, target.only_stepped
    kind = repr((experiment, target.backend, target.fmi, choices))
    content = cache.digest(exporter_digest(), _content(program), kind)
    token = f"{{{uuid.UUID(content)}}}"
    flavour = Flavour(target.fmi, token, native, experiment, *choices)

    def build(entry: Path) -> None:
        files = (
            native_files(program, flavour, compilers) if native else python_files(program, flavour)
        )
        files["modelDescription.xml"] = model_description(program, flavour)
        files |= documentation_files(program, flavour, case)
        (entry / "model.fmu").write_bytes(zipped(files))
        for name, data in files.items():
            if name.startswith(("modelDescription", "binaries/", "resources/")):
                path = entry / "unpacked" / name
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(data)

    entry = cache.cached(cache.digest(content, case, *(c.identity for c in compilers)), build)
    return Fmu(entry / "model.fmu", entry / "unpacked")


def _content(program: Program) -> str:
    block = program.block
    variables = [(v.causality, v.unit, v.description) for v in program.variables]
    texts = [
        json.dumps(portable(program)),
        repr((block.name, block.description, block.credits, block.notes, block.events)),
    ]
    if isinstance(block, CompositeBlock):
        texts += [*plan_tables(program), *map(_content, block.members.values())]
    return cache.digest(repr(variables), *texts)


@functools.cache
def exporter_digest() -> str:
    """Of all the code that stands between a program and its FMU."""
    package = Path(fmu_src.__file__).parent
    paths = sorted(
        path
        for pattern in ("*.py", "export/**/*.*", "slave/*.py")
        for path in package.glob(pattern)
        if "__pycache__" not in path.parts
    )
    return cache.digest(fmu_src.__version__, *(path.read_bytes() for path in paths))
