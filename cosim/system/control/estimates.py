"""The file in which a run saves a self-tuner's estimates, and from which another starts.

format = 1
[loops.<name>]            what the coefficients mean; a lone loop is called "loop"
[loops.<name>.estimates]  the coefficients by name, in SI units
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from cosim.case.source import read_toml
from cosim.common.files import require_known_format
from cosim.common.messages import quote
from cosim.master.results import Result
from cosim.system.entries.block_reader import BlockReader
from fmu_src.block import SampledBlock
from fmu_src.errors import InputError

FORMAT = 1
Meanings = Mapping[str, Mapping[str, Any]]  # by loop


def text(name: str, meanings: Meanings, result: Result) -> str:
    """With the last estimates of the controller `name`."""
    loops = {}
    for loop, entries in meanings.items():
        prefix = ".".join(filter(None, [name, loop, "estimate."]))
        last = {
            n.removeprefix(prefix): float(result[n][-1]) for n in result if n.startswith(prefix)
        }
        loops[loop or "loop"] = {**entries, "estimates": last}
    return tomli_w.dumps({"format": FORMAT, "loops": loops})


def load(reader: BlockReader, block: SampledBlock, meanings: Meanings) -> None:
    """Make the file's estimates the block's start values."""
    path = reader.system.case.source.path_of((*reader.key, "estimates"))
    with reader.reading("estimates"):
        data = read_toml(path)
        if not isinstance(data.get("loops"), dict) or not isinstance(data.get("format"), int):
            raise InputError(f"{path} is not a file of saved estimates")
        require_known_format(path, data["format"], FORMAT)
        for loop, entries in meanings.items():
            prefix = f"{loop}.start." if loop else "start."
            names = [n.removeprefix(prefix) for n in block.start if n.startswith(prefix)]
            saved = _loop(data["loops"], loop or "loop", entries, names, path)
            if (learned := data["loops"][loop or "loop"].get("signals")) != entries["signals"]:
                reader.system.warnings.append(f"{path} was learned on other signals: {learned}")
            block.start |= {prefix + name: float(saved[name]) for name in names}


def _loop(
    loops: dict[str, Any], name: str, wanted: Mapping[str, Any], names: list[str], path: Path
) -> dict[str, Any]:
    saved = loops.get(name)
    if not isinstance(saved, dict) or not isinstance(values := saved.get("estimates"), dict):
        raise InputError(f"{path} has no estimates for the loop {name}; it has {', '.join(loops)}")
    differences = [
        f"{key} = {quote(saved.get(key))}, where this case has {quote(value)}"
        for key, value in wanted.items()
        if saved.get(key) != value and key != "signals"
    ]
    if set(values) != set(names):
        differences.append(f"{', '.join(values)}, where this case needs {', '.join(names)}")
    if differences:
        raise InputError(f"{path} is of another predictor: its {name} has {differences[0]}")
    for key, value in values.items():
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not abs(value) < math.inf
        ):
            raise InputError(f"{path}: {key} of {name} must be a number, not {quote(value)}")
    return values
