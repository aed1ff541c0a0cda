"""The standard set of FMUs: one of every kind of column and controller, on both back ends."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from cosim.common.files import output_folder, write_whole
from cosim.export.blocks import export_blocks
from cosim.system.assembly import assemble
from cosim.system.control.kinds import all_kinds, load_case
from fmu_src.errors import InputError, RefluxError
from fmu_src.export.fmu import PYTHON_PLATFORMS, Target
from fmu_src.export.platforms import choose

#: For each file's name: the example that it comes from, its FMU there, and what it is.
STANDARD_SET = {
    "column-total-condenser": ("depropanizer", "column", "Multicomponent column, total condenser"),
    "column-partial-condenser": (
        "depropanizer-partial",
        "column",
        "Multicomponent column, partial condenser",
    ),
    "column-external-levels": (
        "depropanizer-levels",
        "column",
        "Multicomponent column whose product flows are inputs",
    ),
    "column-equation-of-state": (
        "seader-10-8",
        "column",
        "Multicomponent column by the SRK equation",
    ),
    "column-extractive": (
        "extractive",
        "column",
        "Two feeds; Antoine and Wilson data of the case's own",
    ),
    "column-real-trays": (
        "ethanol-water",
        "column",
        "NRTL; efficiencies, weirs, pressure drop, heat loss and a heating medium",
    ),
    "column-pressure-driven": ("methanol-plant", "column", "Pressure-driven column"),
    "sequence": ("methanol-lost-cooling", "sequence", "Events that wait for a condition"),
    "column-binary": ("column-a", "column", "Binary column of constant volatility"),
    "column-aggregated": ("binary-74-aggregated", "column", "Binary column, aggregated to an ODE"),
    "column-collocated": ("splitter-collocated", "column", "Multicomponent column, collocated"),
    "column-batch": ("batch-estimators", "column", "Batch column"),
}
STANDARD_SET |= {name: line for kind in all_kinds() for name, line in kind.standard_set.items()}


def build_standard_set(out: Path, platforms: str) -> Iterator[Path]:
    """Write each FMU and then INDEX.md, yielding the paths as they appear."""
    chosen = choose(platforms)
    targets = {
        "native-fmi2": Target("native", 2, chosen),
        "native-fmi3": Target("native", 3, chosen),
    }
    targets["python"] = Target("python", 2, choose(PYTHON_PLATFORMS))
    index = [
        "# The standard FMUs\n",
        "Each file is in each of these folders:\n",
        *(f"- `{name}/`: {', '.join(p.name for p in t.platforms)}" for name, t in targets.items()),
        "\n| File | What it is | Example | FMU there |\n|---|---|---|---|",
    ]
    for file, (example, name, what) in STANDARD_SET.items():
        system = assemble(load_case(example))
        for folder, target in targets.items():
            archive = export_blocks(system, {name: target}, system.case.source.text())[name].archive
            yield write_whole(output_folder(out / folder) / f"{file}.fmu", archive.read_bytes())
        index.append(f"| `{file}.fmu` | {what} | `{example}` | `{name}` |")
    yield write_whole(out / "INDEX.md", "\n".join([*index, ""]).encode())


def main(default_folder: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=default_folder, help="default: fmus/")
    parser.add_argument("--platforms", default="host", help="host (the default), all, or a list")
    arguments = parser.parse_args()
    try:
        for path in build_standard_set(arguments.out, arguments.platforms):
            print(f"Wrote {path}")
    except RefluxError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
