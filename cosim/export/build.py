"""Building a case's FMUs."""

from __future__ import annotations

import functools
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cosim.case.source import CaseLike, Overrides
from cosim.common.files import output_folder, write_whole
from cosim.export.blocks import experiment_of
from cosim.export.network import network
from cosim.export.openmodelica import OpenModelicaExport
from cosim.export.ports import separate_blocks
from cosim.export.simulink import for_simulink, simulink_script
from cosim.export.single import SYSTEM, single_block
from cosim.export.ssp import system_ssp
from cosim.master.fmi.foreign import ForeignBlock
from cosim.system.assembly import assemble
from cosim.system.control.kinds import load_case
from cosim.system.system import System
from fmu_src.block import Block, SampledBlock
from fmu_src.composite import CompositeBlock
from fmu_src.export.description import Importer
from fmu_src.export.fmu import PYTHON_PLATFORMS, Backend, Target, export
from fmu_src.export.platforms import choose


def build(
    case: CaseLike,
    out: str | os.PathLike[str],
    *,
    backend: Backend = "native",
    fmi: int = 2,
    platforms: str | Sequence[str] = "host",
    overrides: Overrides = None,
    single: bool = False,
    importer: Importer | None = None,
    name: str | None = None,
) -> list[Path]:
    """Write column.fmu, each controller's FMU and system.ssp into `out`; return their paths.

    `single` adds system.fmu, the whole case as one FMU, and so does another `name` for it.
    `importer` is a tool that needs other names for the variables. The files for Simulink's and
    OpenModelica's scripts are written too, but not returned.
    """
    target = Target(backend, fmi, choose(platforms), importer=importer)
    paths = build_system(assemble(load_case(case, overrides)), out, target, single, name)
    return paths[: [path.name for path in paths].index("system.ssp") + 1]


def build_system(
    system: System,
    out: str | os.PathLike[str],
    target: Target,
    single: bool = False,
    name: str | None = None,
) -> list[Path]:
    case, experiment = system.case.source.text(), experiment_of(system)
    table = system.case.table.export
    target = replace(target, lists_locals=not table or table.locals)
    blocks = separate_blocks(system)
    coupled = network(system, blocks, experiment.step)
    if single or name is not None:
        whole = single_block(system, experiment.step, SYSTEM if name is None else name)
        blocks[whole.name] = whole
    folder = output_folder(out)

    @functools.cache
    def archive(block: Block, own: Target = target) -> bytes:
        if isinstance(block, ForeignBlock):
            return block.path.read_bytes()
        if block.delegate:
            own = replace(own, importer=None) if own.importer == "openmodelica" else own
            own = replace(own, backend="python", fmi=2, platforms=choose(PYTHON_PLATFORMS))
        elif isinstance(block, CompositeBlock):
            own = replace(own, backend="native")
        block = for_simulink(block) if own.importer == "simulink" else block
        return export(block, own, experiment, case).archive.read_bytes()

    def in_ssp(block: Block) -> bytes:
        is_stepped = isinstance(block, SampledBlock)
        return archive(block, replace(target, importer=None, only_stepped=is_stepped))

    others: dict[str, bytes] = {}
    if target.importer == "openmodelica":
        modelica = OpenModelicaExport(system, coupled, blocks, target.lists_locals)
        blocks = modelica.blocks
        others = {path: archive(block) for path, block in modelica.copies.items()}
        others |= {path: _encoded(text) for path, text in modelica.scripts(experiment).items()}
    files = {f"{n}.fmu": archive(block) for n, block in blocks.items()}
    files["system.ssp"] = ssp = system_ssp(system, coupled, in_ssp, experiment)
    if not any(isinstance(block, ForeignBlock) for block in blocks.values()):
        others["system_simulink.m"] = _encoded(simulink_script(system, coupled, experiment, ssp))
    for path in others:
        output_folder((folder / path).parent)
    return [write_whole(folder / path, data) for path, data in (files | others).items()]


def _encoded(text: str) -> bytes:
    return text.encode(errors="replace")
