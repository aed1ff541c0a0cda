"""A time table from a CSV or xlsx file, however it was saved."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.common.messages import printable, quote
from cosim.tables.files import limits
from cosim.tables.files.delimited import read_delimited
from cosim.tables.files.grid import Grid
from cosim.tables.files.header import TIME_TABLE, Finder
from cosim.tables.layouts.layout import Trend, find_trends
from cosim.tables.layouts.time_columns import Known
from cosim.tables.options import Options
from cosim.tables.series import Request, Series, read_series
from fmu_src.block import Array
from fmu_src.errors import InputError

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
#: As in results.csv, where "mpc.status" is a signal and not the status of "mpc.value".
_SIGNAL = re.compile(r"[A-Za-z]\w*\.[A-Za-z_]\S*")


class TableFile:
    """A file whose layout is known, and whose tags can be read. Raises InputError.

    Its content tells its kind, whatever its name. `known` tells the names that the caller wants.
    """

    def __init__(self, path: str | os.PathLike[str], known: Known | None = None) -> None:
        self.path = Path(path)
        with printable_errors():
            self._grid = read_grid(self.path)
            signals = set(filter(_SIGNAL.fullmatch, self._grid.header))
            self.trends = find_trends(self._grid, known or signals.__contains__)

    def read(self, requests: Sequence[Request], options: Options) -> list[Series]:
        with printable_errors():
            series = read_series(self._grid, requests, self.trends, options)
        if empty := [s.name for s in series if np.isnan(s.values).all()]:
            names = quote(", ".join(empty))
            self._grid.warnings.append(f"{self._grid.source} has no values for {names}")
        return series

    def check_unique(self, trends: Sequence[Trend]) -> None:
        seen: dict[str, Trend] = {}
        for trend in trends:
            first = seen.setdefault(trend.name.lower(), trend)
            if first is trend:
                continue
            problem = f"heads both columns {first.column + 1} and {trend.column + 1}"
            if first.column == trend.column:
                problem = f"is written both as {quote(first.text)} and as {quote(trend.text)}"
            where = f"{self._grid.source}, row {self._grid.header_line}"
            raise InputError(printable(f"{where}: {quote(trend.name)} {problem}"))

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(map(printable, self._grid.warnings)))


@dataclass(frozen=True)
class TimeTable:
    path: Path
    #: In seconds, never decreasing. Timestamps count from the earliest.
    time: Array
    series: list[Series]
    #: The row in the file, from 1, that has each time.
    lines: NDArray[np.int64]
    warnings: list[str]


def read_table(path: str | os.PathLike[str]) -> TimeTable:
    """All the series of a file, at the same times. Raises InputError."""
    file = TableFile(path)
    file.check_unique(file.trends)
    series = file.read([Request(trend) for trend in file.trends], Options())
    first = series[0]
    if not all(s.time is first.time or np.array_equal(s.time, first.time) for s in series):
        series = _at_all_times(file.path, series)
    return TimeTable(file.path, series[0].time, series, series[0].lines, file.warnings)


@contextlib.contextmanager
def printable_errors() -> Iterator[None]:
    """Messages quote the file, which may hold what a terminal would obey."""
    try:
        yield
    except InputError as error:
        raise InputError(printable(str(error))) from None


def _at_all_times(path: Path, series: list[Series]) -> list[Series]:
    time, first = np.unique(np.concatenate([s.time for s in series]), return_index=True)
    lines = np.concatenate([s.lines for s in series])[first]
    limits.check_limit(path, len(time) * len(series), limits.MAX_CELLS, "cells at common times")

    def interpolated(own: Series) -> Array:
        if not (given := ~np.isnan(own.values)).any():
            return np.full(len(time), np.nan)
        return np.asarray(np.interp(time, own.time[given], own.values[given]))

    return [replace(s, values=interpolated(s), time=time, lines=lines) for s in series]


def read_grid(path: Path, finder: Finder = TIME_TABLE) -> Grid:
    start = b""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; expected a CSV or xlsx file")
        if path.is_file():  # A pipe can be read only once.
            limits.check_limit(path, path.stat().st_size, limits.MAX_BYTES, "bytes")
            with path.open("rb") as file:
                start = file.read(4)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if start == _OLD_OFFICE:
        raise InputError(
            f"{path} is an old .xls workbook or has a password; save it as plain .xlsx or CSV"
        )
    if start == _ZIP:
        from cosim.tables.files.workbook import read_workbook

        return read_workbook(path, finder)
    return read_delimited(path, finder)
