"""The kinds of controller, instrument and estimator, and reading a case that has them.

Each module in `control/` lists its own as `KINDS`. Nothing else needs to know of a new one.
"""

from __future__ import annotations

import functools
import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from cosim.case.block_tables import BlockTable
from cosim.case.schema import Case, check_case
from cosim.case.source import CaseLike, Key, Overrides, Source
from cosim.master.results import Result
from cosim.system import control
from cosim.system.system import System


@dataclass(frozen=True)
class BlockKind:
    #: Its table for each value of `type`.
    tables: Mapping[str, type[BlockTable]]
    #: Builds the block of one table, and wires it.
    add: Callable[[System, Key, Any], None]
    #: For each file of the standard set: an example, its FMU there, and what it is.
    standard_set: Mapping[str, tuple[str, str, str]] = field(default_factory=dict)
    group: Literal["controllers", "instruments", "estimators"] = "controllers"
    with_loops: type[BlockTable] | None = None  #: the table for one that has `loops`
    #: May change the case's tables before any block is built.
    before: Callable[[System, dict[str, BlockTable]], None] = lambda *_: None
    #: May warn, once the system is complete.
    after: Callable[[System], None] = lambda _: None
    #: What one of them saves after a whole run: texts, by their files' names.
    files: Callable[[System, str, Result], dict[str, str]] = lambda *_: {}


@functools.cache
def all_kinds() -> list[BlockKind]:
    names = (module.name for module in pkgutil.iter_modules(control.__path__))
    modules = (importlib.import_module(f"{control.__name__}.{name}") for name in names)
    return [kind for module in modules for kind in getattr(module, "KINDS", [])]


def kind_of(table: BlockTable) -> BlockKind:
    return next(kind for kind in all_kinds() if table.type in kind.tables)


def load_case(case: CaseLike | Source, overrides: Overrides = None) -> Case:
    source = case.changed(overrides or {}) if isinstance(case, Source) else Source(case, overrides)
    return check_case(source, _tables)


def _tables(group: str, entries: Mapping[str, Any]) -> dict[str, type[BlockTable]]:
    tables: dict[str, type[BlockTable]] = {}
    for kind in all_kinds():
        if kind.group == group:
            several = kind.with_loops if "loops" in entries else None
            tables |= {name: several or table for name, table in kind.tables.items()}
    return tables
