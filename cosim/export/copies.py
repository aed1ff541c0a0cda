"""Copies of a block whose variables have other roles, for one export."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from fmu_src.block import Block

#: The changes that give a variable each role.
INPUT: dict[str, Any] = {"causality": "input", "tunable": False}
TUNABLE: dict[str, Any] = {"causality": "parameter", "tunable": True}
OUTPUT: dict[str, Any] = {"causality": "output", "tunable": False}
LOCAL: dict[str, Any] = {"causality": "local", "tunable": False}
#: And those that make a number of a Boolean.
ZERO_OR_ONE: dict[str, Any] = {"kind": "integer", "minimum": 0, "maximum": 1}


def changed(block: Block, changes: Iterable[tuple[str, Mapping[str, Any]]]) -> Block:
    """Each change is a variable's name and its new fields. With nothing new, it is the block."""
    variables = dict(block.variables)
    for name, fields in changes:
        if any(getattr(variables[name], key) != value for key, value in fields.items()):
            variables[name] = replace(variables[name], **fields)
    if variables == block.variables:
        return block
    other = copy.copy(block)
    other.variables = {v.name: v for v in variables.values()}
    other.start = {variables[name].name: value for name, value in block.start.items()}
    return other
