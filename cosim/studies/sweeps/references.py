"""What a case's entries refer to: files, and Python code."""

from __future__ import annotations

import copy
import inspect
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cosim.case.source import Key, Source, leaves_of, spell
from cosim.case.units.quantities import any_quantity
from cosim.studies.sweeps.objects import Fingerprint
from fmu_src.slave.import_graph import users_code


class File(NamedTuple):
    """Any text may be the name of a file, so most of these do not exist."""

    label: str
    path: Path
    is_parameter: bool = False
    #: As a class would open it, from the working folder of whatever process runs it.
    as_written: str = ""


class Module(NamedTuple):
    label: str
    start: Path | str  #: a file, or an importable name
    in_memory: str = ""  #: the digest of a class that has no file


Reference = File | Module


def of_case(source: Source) -> list[Reference]:
    return _references(source, _leaves(source.data, ()), [], varied=False)


def of_entry(
    source: Source, entry: str, value: object, case: Sequence[Reference]
) -> list[Reference]:
    """Of one varied value. `case` is what `of_case` gave."""
    if _is_quantity(value) and not os.path.isfile(str(value)):  # noqa: PTH113  (it never raises)
        return []  # as are most values of a large sweep
    key = tuple(re.findall(r'[^.\[\]"]+', entry))
    return _references(source, _leaves(value, key), case, varied=True)


def _is_quantity(value: object) -> bool:
    try:
        return isinstance(value, str) and bool(any_quantity(value))
    except (ValueError, ArithmeticError):
        return False


def _leaves(value: object, key: Key) -> list[tuple[Key, object]]:
    return [leaf for leaf in leaves_of(value, key) if leaf[0] != ("title",)]


def _references(
    source: Source, leaves: list[tuple[Key, object]], others: Sequence[Reference], varied: bool
) -> list[Reference]:
    source = copy.copy(source)
    source.files = set()  # `path_of` adds to them

    def path_of(key: Key, text: str) -> Path:
        return (Path(text.replace("\\", "/")) if varied else source.path_of(key, text)).absolute()

    found: list[Reference] = []
    texts = [(key, value) for key, value in leaves if isinstance(value, str) and value.strip()]
    for key, value in leaves:
        if inspect.isclass(value):
            found += [Module(spell(key), name) for name in sorted(Fingerprint(value).imports)]
    for key, text in texts:
        module, _, name = text.strip().rpartition(":")
        if module.endswith(".py") and "\0" not in module:
            found.append(Module(spell(key), path_of(key, module)))
        elif module and key[-1:] == ("class",):
            found += [Module(spell(key), module), *_in_memory(spell(key), module, name)]

    starts = [each.start for each in [*others, *found] if isinstance(each, Module)]
    folders = dict.fromkeys(start.parent for start in starts if isinstance(start, Path))
    for key, text in texts:
        label, is_parameter = spell(key), "parameters" in key
        found.append(File(label, path_of(key, text), is_parameter))
        if is_parameter:  # there is no telling where its class looks
            found.append(File(f"{label} in the working folder", Path(text).absolute(), True, text))
            for number, folder in enumerate(folders, 1):
                found.append(File(f"{label} beside class {number}", folder / text, True))
    return found


def _in_memory(label: str, module: str, name: str) -> list[Module]:
    """For a class that has no file, as `__main__:Class` in a notebook."""
    if module not in sys.modules or module in users_code(module).files:
        return []
    fingerprint = Fingerprint(getattr(sys.modules[module], name, None))
    if not fingerprint.modules:  # it is a library's
        return []
    imported = [Module(label, each) for each in sorted(fingerprint.imports)]
    return [Module(label, module, fingerprint.digest), *imported]
