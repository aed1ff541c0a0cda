"""The tables that the terminal and the report both show, in the case's own units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cosim.common.messages import digits
from cosim.master.results import Result
from cosim.master.signals import Signal
from cosim.report.purity import impurity
from cosim.system.system import System
from fmu_src.units import FLOW, KELVIN, MOLE, SECOND

Values = Mapping[str, float]


@dataclass(frozen=True)
class TextTable:
    title: str
    headers: list[str]
    rows: list[list[str]]
    text_columns: int = 1  #: those before the numbers


def figure(value: float, count: int = 4) -> str:
    """A number for a table, in which one that is missing is a dash."""
    return "-" if np.isnan(value) else digits(value, count)


def titled(system: System, fmu: str, title: str) -> str:
    """With the plant's name, if the case has several."""
    return f"{fmu}: {title}" if system.case.table.plants else title


def run_tables(system: System, result: Result) -> list[TextTable]:
    tables = [_loop_table(system, result)] if result.iae else []
    for fmu in system.plants:
        tables += [_plant_table(system, fmu, result), _purity_table(system, fmu, result)]
    return [table for table in tables if table.rows]


def _purity_table(system: System, fmu: str, result: Result) -> TextTable:
    plant, rows = system.plants[fmu], []
    for product in plant.products if plant.feed_stages else ():
        components, total = impurity(plant, fmu, product, result)
        if components and not np.isnan(total).all():
            worst, names = int(np.nanargmax(total)), [plant.components[c] for c in components]
            label = ", ".join(names[:2]) + f" and {len(names) - 2} more" * (len(names) > 2)
            at = system.case.units.show(result.time[worst], SECOND, 4)
            rise = f"{100 * (total[worst] / total[0] - 1):+.0f} %" if total[0] > 1e-12 else ""
            rows.append(
                [product, label, fraction(1 - total[worst]), at, fraction(total[worst]), rise]
            )
    headers = ["", "impurities", "purity", "at", "impurity", "its rise"]
    return TextTable(titled(system, fmu, "Worst purity, in mole fractions"), headers, rows, 2)


def _plant_table(system: System, fmu: str, result: Result) -> TextTable:
    plant, show = system.plants[fmu], system.case.units.show
    if prefixes := tuple(f"{fmu}.{name}." for name in plant.products):
        prefixes += (f"{fmu}.delivered.",)
        ends = {n: result[n][[0, -1]].tolist() for n in result if n.startswith(prefixes)}
        start, end = ({name: values[i] for name, values in ends.items()} for i in (0, 1))
        return product_table(system, fmu, {"start": start, "end": end})
    rows = [
        [s.variable, *(show(x, system.variable(s).unit, 6) for x in result[str(s)][[0, -1]])]
        for s in (Signal(fmu, name) for name in plant.key_outputs)
    ]
    return TextTable(titled(system, fmu, "Outputs"), ["", "start", "end"], rows)


def ending(system: System, result: Result) -> str:
    return f"The run ended at {system.case.units.show(result.time[-1], SECOND)}: {result.stopped}."


def _loop_table(system: System, result: Result) -> TextTable:
    units, rows = system.case.units, []
    for loop in map(system.true_loop, system.loops):
        if loop.name not in result.iae:
            continue
        shown, time = units[system.variable(loop.measured).unit], units[SECOND]
        error = result[f"{loop.name}.setpoint"] - result[str(loop.measured)]
        iae = result.iae[loop.name] * shown.factor * time.factor
        rows.append(
            [
                loop.name,
                *(system.short(s) for s in (loop.measured, loop.manipulated)),
                " ".join(filter(None, [figure(iae), shown.name, time.name])),
                f"{figure(np.nanmax(np.abs(error)) * shown.factor, 3)} {shown.name}".strip(),
            ]
        )
    return TextTable("Loops", ["Loop", "Holds", "By", "IAE", "Largest error"], rows, 3)


def product_table(system: System, fmu: str, moments: Mapping[str, Values]) -> TextTable:
    units, plant = system.case.units, system.plants[fmu]
    columns = [(name, moment) for name in plant.products for moment in moments]
    columns = [c for c in columns if not (c[0].startswith("receiver") and c[1] != "end")]

    def row(label: str, suffix: str) -> list[str]:
        cells = []
        for name, moment in columns:
            signal = Signal(fmu, plant.flow_of(name) if suffix == "flow" else f"{name}.{suffix}")
            if str(signal) in moments[moment]:
                shown = units[system.variable(signal).unit].show(moments[moment][str(signal)])
                cells.append(figure(shown, 6) if suffix in totals else fraction(shown))
            else:
                cells.append("")
        return [label, *cells]

    totals = {"flow": FLOW, "amount": MOLE, "T": KELVIN}
    rows = [row(f"{name}, {units[unit].name}", name) for name, unit in totals.items()]
    rows += [row(c, f"x.{i}") for i, c in plant.components.items()]
    headers = ["", *(f"{name}\n{moment}".strip() for name, moment in columns)]
    return TextTable(
        titled(system, fmu, "Products, in mole fractions"), headers, [r for r in rows if any(r[1:])]
    )


def fraction(x: float) -> str:
    """Enough digits to tell both a trace and a very pure product from their neighbours."""
    if 0 < 1 - x < 1e-3:
        return f"{x:.{min(2 - int(np.floor(np.log10(1 - x))), 12)}f}"
    return f"{x:.5f}" if x >= 1e-3 else f"{x:.2e}" if x else "0"
