"""Putting a model's numbers into a binary that was compiled with markers in their places.

A case that differs from an earlier one only in numbers then needs no compiler at all.
"""

from __future__ import annotations

import struct

import numpy as np

from fmu_src.block import Array

#: The bits of the first marker: an ordinary double that no model has a use for.
_FIRST = 0x7FE5_1F7C_0000_0000
TOKEN = "{5e1f1c7a-9b3d-4f60-8c2e-7d4a0b6f3e91}"


def tag_of(token: str) -> int:
    """The number that marks the states saved from a model."""
    return int(token.strip("{}").replace("-", "")[:16], 16)


def markers(count: int) -> Array:
    """To compile in the place of that many numbers."""
    return (_FIRST + np.arange(count, dtype="<u8")).view("<f8")


def fill(binary: bytes, numbers: Array, token: str) -> bytes | None:
    """None if a marker is not there exactly once, as when a compiler has been too clever."""
    texts = [(TOKEN.encode(), token.encode())]
    texts.append((struct.pack("<Q", tag_of(TOKEN)), struct.pack("<Q", tag_of(token))))
    if any(binary.count(old) != 1 for old, _ in texts):
        return None
    for old, new in texts:
        binary = binary.replace(old, new)
    filled = bytearray(binary)
    words = np.frombuffer(filled, "<u8", len(filled) // 8)
    places = np.flatnonzero(words >> 32 == _FIRST >> 32)
    order = (words[places] - _FIRST).astype(np.intp)
    if not np.array_equal(np.sort(order), np.arange(len(numbers))):
        return None
    words[places] = numbers.astype("<f8").view("<u8")[order]
    return bytes(filled)
