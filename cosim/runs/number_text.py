"""Rows of numbers as lines of CSV, with the shortest digits that read back exactly."""

from __future__ import annotations

import ctypes
import functools
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import orjson
from numpy.typing import ArrayLike, NDArray

from fmu_src.block import Array
from fmu_src.errors import BuildError
from fmu_src.export.native.compiler import Compiler, Piece
from fmu_src.export.platforms import host

#: As in number_text.c.
_POWERS, _ROOM = range(-292, 325), 32


def csv_lines(rows: ArrayLike) -> bytes:
    r"""Thirty times as fast as by `str`.

    >>> csv_lines([[0.1, 2.0, 1e-300], [float("nan"), -float("inf"), 3]])
    b'0.1,2.0,1e-300\nnan,-inf,3.0\n'
    """
    table = np.ascontiguousarray(rows, float)
    lines = [orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1] for row in table]
    for i in np.flatnonzero(~np.isfinite(table).all(axis=1)).tolist():
        odd = (b"%f" % value for value in table[i][~np.isfinite(table[i])])
        lines[i] = lines[i].replace(b"null", b"%s") % tuple(odd)
    return b"\n".join([*lines, b""])


def many_csv_lines(rows: Array) -> bytes:
    """The same text from compiled code, which lets other threads run and copies what repeats."""
    if not (library := _library()):
        return csv_lines(rows)
    table = np.ascontiguousarray(rows, float)
    text, above = (
        np.empty(_ROOM * (table.size + 2), np.uint8),
        np.empty(table.shape[1] + 1, np.intp),
    )
    length = library.put_lines(
        text.ctypes.data, table.ctypes.data, *table.shape, _powers().ctypes.data, above.ctypes.data
    )
    return text[:length].tobytes()


@functools.cache
def _powers() -> NDArray[np.uint64]:
    def leading_bits(power: Fraction) -> tuple[int, int]:
        size = power.numerator.bit_length() - power.denominator.bit_length()
        size -= power < Fraction(2) ** size
        return divmod(math.ceil(power * Fraction(2) ** (127 - size)), 2**64)

    return np.array([leading_bits(Fraction(10) ** k) for k in _POWERS], np.uint64)


@functools.cache
def _library() -> ctypes.CDLL | None:
    """None if there is no compiler, which a run on the Python back end does not need."""
    source = Path(__file__).with_suffix(".c")
    piece = Piece(source.name, {source.name: source.read_text(encoding="utf-8")})
    try:
        library = ctypes.CDLL(str(Compiler(host()).start([piece], source.stem)()))
    except (BuildError, OSError):
        return None
    pointer, count = ctypes.c_void_p, ctypes.c_int64
    library.put_lines.restype = count
    library.put_lines.argtypes = pointer, pointer, count, count, pointer, pointer
    return library
