"""report.html: one file that opens offline."""

from __future__ import annotations

import importlib.resources
from pathlib import Path

import jinja2

from cosim.report.charts import loop_charts, product_charts, profiles, scheduled_charts
from cosim.report.diagram import draw
from cosim.results import Result
from cosim.summary import run_tables
from cosim.system import System
from fmu_src import __version__
from fmu_src.units import SECOND


def render_report(system: System, result: Result, trouble: str) -> str:
    """`trouble` says why the run stopped early, if it did."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    plotly = importlib.resources.files("plotly") / "package_data" / "plotly.min.js"
    sections = {
        "Loops": loop_charts(system, result),
        "Events": scheduled_charts(system, result),
        "Products": product_charts(system, result),
    }
    units = system.case.units
    return environment.get_template("report.html").render(
        title=system.case.title,
        version=__version__,
        duration=units.show(result.time[-1], SECOND),
        fmus=list(system.blocks),
        credits=[credit for block in system.blocks.values() for credit in block.credits],
        trouble=trouble,
        warnings=result.warnings,
        tables=run_tables(system, result),
        diagram=draw(system),
        sections={name: charts for name, charts in sections.items() if charts},
        data={
            "timeUnit": units[SECOND].name,
            "charts": [chart for charts in sections.values() for chart in charts],
            "profiles": profiles(system, result),
        },
        plotly=plotly.read_text(encoding="utf-8"),
    )
