"""What every analysis returns and writes."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cosim.files import output_folder, write_whole
from cosim.report.charts import Chart
from cosim.report.page import render_study
from cosim.results import csv_line
from cosim.summary import TextTable


@dataclass
class Study:
    """`rows` is the table that the CSV file has, with numbers in SI units."""

    rows: list[dict[str, Any]]
    title: str = ""
    table: TextTable | None = field(default=None, repr=False)
    warnings: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)


def conclude(
    study: Study, name: str, note: str, charts: list[Chart], out: str | os.PathLike[str] | None
) -> Study:
    """With `out`, write <name>.csv and <name>.html there."""
    if out is not None:
        assert study.table
        folder = output_folder(out)
        text = csv_line(study.rows[0]) + "".join(csv_line(row.values()) for row in study.rows)
        page = render_study(study.title, note, study.table, charts)
        study.files = [
            write_whole(folder / f"{name}.csv", text.encode()),
            write_whole(folder / f"{name}.html", page.encode(errors="replace")),
        ]
    return study
