"""What an FMU carries for people: a documentation page, licences and an icon."""

from __future__ import annotations

import importlib.metadata
import math
from pathlib import Path

import casadi as ca
import jinja2

import fmu_src
from fmu_src.block import SampledBlock, Variable
from fmu_src.export.description import Flavour
from fmu_src.export.icon import icon
from fmu_src.program import Program

_GROUPS = {"input": "Inputs", "parameter": "Parameters", "output": "Outputs", "local": "Locals"}


def documentation_files(program: Program, flavour: Flavour, case: str) -> dict[str, bytes]:
    """`case` is the text of the case that the block comes from."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=jinja2.select_autoescape(),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    block = program.block
    listed = [v for v in block.variables.values() if flavour.lists(program, v)]
    groups = {
        title: [_row(program, v) for v in listed if v.causality == causality]
        for causality, title in _GROUPS.items()
    }
    values = {"block": block, "flavour": flavour, "groups": groups, "case": case}
    values |= {"version": fmu_src.__version__, "casadi": ca.__version__}
    pages = ["index.html"] if flavour.native else ["index.html", "externalDependencies.txt"]
    texts = {
        f"documentation/{page}": environment.get_template(page).render(values) for page in pages
    }
    texts["documentation/licenses/license.txt"] = "\n\n".join([_licence(), *block.credits])
    files = {name: text.encode(errors="replace") for name, text in texts.items()}
    picture = "model.png" if flavour.fmi == 2 else "terminalsAndIcons/icon.png"
    return files | {picture: icon(chain=not isinstance(block, SampledBlock))}


def _row(program: Program, v: Variable) -> list[str]:
    start = ""
    if v.access != "read_only":
        value = program.start[program.slots[v.name]]
        start = str(bool(value)).lower() if v.kind == "boolean" else f"{value:.8g}"
    limits = [
        f"{sign} {x:g}" for sign, x in (("≥", v.minimum), ("≤", v.maximum)) if math.isfinite(x)
    ]
    unit = v.unit.name if v.unit.powers else ""
    return [v.name, unit, start, ", ".join(limits), v.description + (" (tunable)" * v.tunable)]


def _licence() -> str:
    try:
        return importlib.metadata.distribution("reflux-fmu").read_text("licenses/LICENSE") or "MIT"
    except importlib.metadata.PackageNotFoundError:  # a checkout that was not installed
        return (Path(fmu_src.__file__).parent.parent / "LICENSE").read_text(encoding="utf-8")
