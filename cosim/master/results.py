"""The result of a run: in Python, and as CSV."""

from __future__ import annotations

import csv
import html
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.common.messages import nearest, printable
from fmu_src.block import Array
from fmu_src.errors import InputError
from fmu_src.units import Display


def spans_of(holds: NDArray[np.bool_]) -> NDArray[np.intp]:
    """For each stretch of rows in which it holds: the first, and the one after the last."""
    return np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)


class Result(Mapping[str, Array]):
    """Maps "time" and each "<fmu>.<variable>" to its values over a run, in SI units."""

    def __init__(self, names: Sequence[str], column: Callable[[int], Array]) -> None:
        self._columns = {name: i for i, name in enumerate(names)}
        self._column = column
        #: Each loop's integral of the absolute error, in SI units times seconds.
        self.iae: dict[str, float] = {}
        self.warnings: list[str] = []
        #: The stop condition that ended the run, if one did.
        self.stopped = ""
        #: The files that were written.
        self.files: list[Path] = []
        #: Each column's SI unit.
        self.units: dict[str, str] = {}
        #: The case's own unit for each column.
        self.displays: dict[str, Display] = {}
        #: Renders the report.
        self.page: Callable[[Result], bytes] | None = None

    @property
    def time(self) -> Array:
        return self["time"]

    def profile(self, quantity: str, plant: str = "column") -> Array:
        """Such as "T" or "x.propane", by row and stage. A stage that the model lacks is NaN."""
        parts = (re.fullmatch(r"(.*)\.stage\[(\d+)\]\.(.*)", name) for name in self)
        known: dict[str, dict[int, str]] = {}
        for match in (match for match in parts if match and match[1] == plant):
            known.setdefault(match[3], {})[int(match[2])] = match[0]
        if quantity not in known:
            raise KeyError(f"{plant} has no profile of {quantity}. {nearest(str(quantity), known)}")
        values = np.full((len(self.time), max(map(max, known.values()))), np.nan)
        for stage, name in known[quantity].items():
            values[:, stage - 1] = self[name]
        return values

    def to_pandas(self, *, case_units: bool = False) -> Any:
        """A DataFrame indexed by time, whose `attrs["units"]` names each column's unit."""
        try:
            import pandas as pd
        except ImportError:
            raise InputError("this needs pandas: pip install pandas") from None
        shown = self.displays if case_units else {}
        columns = {name: shown[name].show(x) if name in shown else x for name, x in self.items()}
        frame = pd.DataFrame(columns).set_index("time")
        frame.attrs["units"] = self.units | {name: unit.name for name, unit in shown.items()}
        return frame

    def _repr_html_(self) -> str | None:
        """For Jupyter. A frame keeps the report's style and scripts apart from the notebook's."""
        if self.page is None:
            return None
        page = html.escape(self.page(self).decode())
        allowed, size = "allow-scripts allow-downloads", "width: 100%; height: 800px; border: 0"
        return (
            f'<iframe title="Report" sandbox="{allowed}" style="{size}" srcdoc="{page}"></iframe>'
        )

    def __getstate__(self) -> dict[str, Any]:
        """The report needs the case's equations, which stay in this process."""
        return vars(self) | {"page": None}

    def __getitem__(self, name: str) -> Array:
        if name not in self._columns:
            raise KeyError(f"the result has no {name}. {nearest(str(name), self._columns)}")
        return self._column(self._columns[name])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        same_names = self.keys() == other.keys()
        return same_names and all(np.array_equal(x, other[n], True) for n, x in self.items())

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<Result of {len(self.time)} rows and {len(self)} columns>"


def csv_header(names: Iterable[str]) -> str:
    return csv_table([dict.fromkeys(names, 0)]).rsplit("\n", 2)[0] + "\n"


def csv_table(rows: Sequence[Mapping[str, object]]) -> str:
    """For cells that may hold users' text, which no spreadsheet must take for a formula."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines: list[Iterable[object]] = [
        names,
        *([row.get(name, "") for name in names] for row in rows),
    ]
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(map(_inert, x) for x in lines)
    return text.getvalue()


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    is_quantity = re.fullmatch(r"[-+][\d.]+(e[-+]?\d+)?( [\w%/^ ]+)?", text)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) and not is_quantity else text
