"""A case's steady state."""

from __future__ import annotations

from pathlib import Path

from cosim.case.source import CaseLike, Overrides
from cosim.common.files import Folder, output_folder, write_whole
from cosim.master.results import csv_header
from cosim.report.page import render_steady
from cosim.runs.number_text import csv_lines
from cosim.system.control.kinds import load_case
from cosim.system.flowsheet.steady_state import all_at_steady_state
from cosim.system.system import System


class SteadyState(dict[str, float]):
    """Maps "time" and each column's "<name>.<variable>" to its steady value, in SI units."""

    warnings: list[str]
    files: list[Path]


def steady(case: CaseLike, out: Folder = None, *, overrides: Overrides = None) -> SteadyState:
    """Solve a case's operating point. With `out`, also write steady.csv and steady.html there."""
    return steady_of(all_at_steady_state(load_case(case, overrides)), out)


def steady_of(system: System, out: Folder) -> SteadyState:
    state = SteadyState({"time": 0.0} | {str(s): system.initial[s] for s in system.recorded()})
    state.warnings, state.files = system.warnings + system.start_warnings, []
    if out is not None:
        text = csv_header(state).encode() + csv_lines([[*state.values()]])
        files = {
            "steady.csv": text,
            "steady.html": render_steady(system, state, state.warnings),
        }
        state.files = [write_whole(output_folder(out) / name, data) for name, data in files.items()]
    return state
