"""What an FMU carries for people: a documentation page, licences and an icon."""

from __future__ import annotations

import functools
import importlib.metadata
import math
import struct
import zlib
from itertools import pairwise
from pathlib import Path

import casadi as ca
import jinja2
import numpy as np

import fmu_src
from fmu_src.block import Array, SampledBlock, Variable
from fmu_src.export.description import Flavour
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


SIZE = 128
INK, PAPER = np.array([30, 64, 175]), np.array([238, 242, 247])


@functools.cache
def icon(chain: bool) -> bytes:
    if chain:
        body = _distance((64, 30), (64, 98)) - 24
        trays = [
            [(40 + 14 * (i % 2), y), (74 + 14 * (i % 2), y)]
            for i, y in enumerate(range(36, 100, 14))
        ]
        lines = [*trays, [(8, 64), (40, 64)], [(84, 17), (120, 17)], [(84, 111), (120, 111)]]
    else:
        body = _distance((64, 64), (64, 64)) - 56
        lines = [[(28, 86), (46, 86), (46, 62), (64, 62), (64, 48), (82, 48), (82, 42), (100, 42)]]
    strokes = [np.abs(body), *(_distance(a, b) for line in lines for a, b in pairwise(line))]
    ink = np.clip(2.5 - np.min(strokes, axis=0), 0, 1)[..., None]
    inside = np.clip(0.5 - body, 0, 1)[..., None]
    colour = INK + (PAPER - INK) * inside * (1 - ink)
    return _png(np.concatenate([colour, 255 * np.maximum(ink, inside)], axis=2))


def _distance(start: tuple[int, int], end: tuple[int, int]) -> Array:
    """From each pixel to the line between two points."""
    y, x = np.mgrid[:SIZE, :SIZE] + 0.5
    offset, line = x + 1j * y - complex(*start), complex(*end) - complex(*start)
    along = np.clip((offset / line).real, 0, 1) if line else 0
    return np.asarray(np.abs(offset - along * line))


def _png(rgba: Array) -> bytes:
    rows = np.pad(rgba.astype(np.uint8).reshape(SIZE, -1), ((0, 0), (1, 0)))  # a 0: no filter
    header = struct.pack(">IIBBBBB", SIZE, SIZE, 8, 6, 0, 0, 0)
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(rows.tobytes()), b"IEND")
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
