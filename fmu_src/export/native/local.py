"""A native FMU for a run on this machine: its binary alone, with no archive and no description.

Blocks of one form share a binary with markers for its numbers, which is found with no C written.
"""

from __future__ import annotations

import itertools
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from fmu_src import cache
from fmu_src.block import Block
from fmu_src.export.fmu import exporter_digest
from fmu_src.export.native import stencil
from fmu_src.export.native.compiler import Compiler, Piece
from fmu_src.export.native.equations import Equations
from fmu_src.export.native.files import code_pieces, marked_tables, tables_piece
from fmu_src.export.native.tables import model_numbers, model_tables
from fmu_src.export.platforms import host
from fmu_src.program import Program, program_of

FMI = 2


class Binary(NamedTuple):
    folder: Path  #: laid out as an unpacked FMU's
    token: str


def form_of(program: Program) -> str:
    """A digest of all that its binary depends on, but for `model_numbers`."""
    return program.once(form_of, lambda: _form(program))


def _form(program: Program) -> str:
    chain, block = program.chain, program.block
    functions = [formula.compiled for formula in program.formulas.values()]
    functions += [chain.kernels.properties, *chain.kernels.equations] if chain else []
    return cache.digest(
        exporter_digest(),
        repr([(v.name, v.kind, v.access, v.may_be_missing, v.wait) for v in program.variables]),
        repr([(check.message, check.fatal, slot) for check, slot in program.checks]),
        repr((program.slots, len(program.start), getattr(block, "instant", 0))),
        repr(chain and (chain.kernels.kind_of_stage, chain.messages, block.model.unknowns)),  # type: ignore[attr-defined]
        chain.kernels.differential.tobytes() if chain else "",
        *(
            slots.tobytes()
            for each in program.formulas.values()
            for slots in (each.reads, each.writes)
        ),
        *(function.serialize() for function in functions),
        *(table.tobytes() for table in block.tables.values()),
    )


def start(block: Block) -> Callable[[], Binary]:
    """Begin to compile it, if it is new. The function returned waits for that."""
    program, name = program_of(block), block.name
    compiler, numbers = Compiler(host(), local=bool(program.chain)), model_numbers(program)
    form = cache.digest(form_of(program), compiler.identity, name)
    token = f"{{{uuid.UUID(key := cache.digest(form, numbers.tobytes()))}}}"

    def compile_with(tables: Piece) -> Callable[[], Path]:
        return compiler.start(itertools.chain(code_pieces(Equations(program, FMI)), [tables]), name)

    def keep_marked(entry: Path) -> None:
        (entry / "marked").write_bytes(
            (marked or compile_with(marked_tables(program, FMI)))().read_bytes()
        )

    def build(entry: Path) -> None:
        binary = None
        if compiler.can_fill:
            binary = stencil.fill(
                (cache.cached(form, keep_marked) / "marked").read_bytes(), numbers, token
            )
        if binary is None:
            binary = compile_with(
                tables_piece(model_tables(program, token, FMI, numbers))
            )().read_bytes()
        folder = entry / "binaries" / host().folder(FMI, [host()])
        folder.mkdir(parents=True)
        (folder / f"{name}{host().suffix}").write_bytes(binary)

    is_new = compiler.can_fill and not cache.has(form)
    marked = compile_with(marked_tables(program, FMI)) if is_new else None
    return lambda: Binary(cache.cached(key, build), token)
