"""The data of the report's charts, in the case's units. charts.js and profiles.js draw them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cosim.master.results import Result
from cosim.master.signals import Signal, seconds
from cosim.report.purity import impurity
from cosim.report.summary import titled
from cosim.system.plants.base import Plant
from cosim.system.system import System
from fmu_src.block import Array
from fmu_src.units import SECOND

#: Longer series are thinned to about this many points, keeping their extremes.
MAX_POINTS = 2000
#: The profiles of all quantities at all the times shown hold about this many numbers at most.
MAX_PROFILE_VALUES = 150_000
#: An impurity below this share of them all gets no curve of its own.
MINOR = 0.1

Chart = dict[str, Any]


def line(name: str, x: ArrayLike, y: ArrayLike, style: str = "") -> Chart:
    """One trace of a chart. charts.js has the styles."""
    xs, ys = (_rounded(np.asarray(values, float)) for values in (x, y))
    return {"name": name, "x": xs, "y": ys, "style": style}


def loop_charts(system: System, result: Result) -> list[Chart]:
    charts = []
    for loop in system.loops:
        measured = [_trace(system, result, loop.signal("measurement"), "measurement")]
        if (true := system.true_signal(loop.measured)) != loop.measured:
            measured.append(_trace(system, result, true, "true value"))
        if loop.feedback:
            setpoint = loop.signal("setpoint")
            measured.append(_trace(system, result, setpoint, "setpoint") | {"style": "target"})
        move = _trace(system, result, loop.signal("output"), "move") | {"style": "held"}
        charts.append(_chart(system, f"{loop.name}: {loop.measured}", loop.measured, measured))
        charts.append(_chart(system, f"{loop.name}: {loop.manipulated}", loop.manipulated, [move]))
    return charts


def signal_charts(system: System, result: Result, signals: list[Signal]) -> list[Chart]:
    return [_chart(system, str(s), s, [_trace(system, result, s, s.variable)]) for s in signals]


def together(system: System, result: Result, title: str, signals: list[Signal]) -> Chart:
    """Of signals that have one unit."""
    traces = [_trace(system, result, signal, signal.variable) for signal in signals]
    return _chart(system, title, signals[0], traces)


def scheduled_charts(system: System, result: Result) -> list[Chart]:
    """Drawn from the schedules, since rows may miss their corners, unless those are too many."""
    charts, units, end = [], system.case.units, result.time[-1]
    for signal, schedule in system.schedules.items():
        if len(schedule) > MAX_POINTS:
            charts += signal_charts(system, result, [signal])
            continue
        corners = {0, *(t for s in schedule for t in (s.start, s.end))}
        instants = [tick for tick in sorted(corners) if seconds(tick) < end] + [round(end * 1e9)]
        values = [value for t in instants for value in (schedule.arriving(t), schedule.value(t))]
        trace = {
            "name": signal.variable,
            "x": _rounded(units[SECOND].show(np.repeat([seconds(t) for t in instants], 2)[:-1])),
            "y": _rounded(system.display(signal).show(np.array(values[:-1]))),
        }
        charts.append(_chart(system, str(signal), signal, [trace]))
    return charts


def estimator_charts(system: System, result: Result) -> list[Chart]:
    """The top and the bottom, as they are and as each estimator has them."""
    charts = []
    for name, table in system.case.table.estimators.items():
        plant = system.plants[fmu := vars(table)["plant"]]
        for product, j in (("distillate", 1), ("bottoms", plant.stages()[-1])):
            true = Signal(fmu, f"{product}.x.{next(iter(plant.components))}")
            traces = [_trace(system, result, true, "true") | {"style": "target"}]
            for kind in ("predicted", "estimate"):
                if str(own := Signal(name, f"{kind}[{j}]")) in result:
                    traces.append(_trace(system, result, own, kind))
            charts.append(_chart(system, f"{name}: {true}", true, traces))
    return charts


def estimate_charts(system: System, result: Result) -> list[Chart]:
    """Of each self-tuning loop: one chart for each polynomial of its predictor."""
    groups: dict[str, list[Signal]] = {}
    for name in system.case.table.controllers:
        for variable in system.blocks[name].variables:
            if "estimate." in variable and f"{name}.{variable}" in result:
                groups.setdefault(f"{name}.{variable.partition('[')[0]}", []).append(
                    Signal(name, variable)
                )
    return [
        _chart(
            system,
            title,
            signals[0],
            [_trace(system, result, s, s.variable.rpartition(".")[2]) for s in signals],
        )
        for title, signals in groups.items()
    ]


def product_charts(system: System, result: Result, fmu: str) -> list[Chart]:
    """For each product of that plant: its composition, its impurity, and its flow."""
    charts, plant = [], system.plants[fmu]
    for name in plant.products:
        signals = {
            component: Signal(fmu, f"{name}.x.{identifier}")
            for identifier, component in plant.components.items()
        }
        traces = [_trace(system, result, signal, label) for label, signal in signals.items()]
        chart: Chart = {"title": f"{name}: composition", "unit": "mole fraction", "traces": traces}
        charts += [chart | {"log": True}, _impurity_chart(system, result, fmu, name)]
    flows = [
        Signal(fmu, total)
        for name in plant.products
        for total in (plant.flow_of(name), f"{name}.amount")
    ]
    for flow in flows:
        if str(flow) in result:
            title = flow.variable.replace(".", ": ")
            charts.append(_chart(system, title, flow, [_trace(system, result, flow, title)]))
    return charts


def _impurity_chart(system: System, result: Result, fmu: str, product: str) -> Chart:
    plant, time = system.plants[fmu], system.case.units[SECOND].show(result.time)
    components, total = impurity(plant, fmu, product, result)
    curves, most = (
        {"all impurities": total} if len(components) != 1 else {},
        np.nanmax(total, initial=0),
    )
    for name in components:
        if (x := result[f"{fmu}.{product}.x.{name}"]).max() >= MINOR * most:
            curves[plant.components[name]] = np.where(np.isnan(total), np.nan, x)
    unit, factor = ("ppm", 1e6) if most < 1e-3 else ("mol%", 100)
    traces = [line(name, time[k := thinned(y)], factor * y[k]) for name, y in curves.items()]
    return {"title": f"{product}: impurity", "unit": unit, "traces": traces}


def profiles(system: System, result: Result, fmu: str) -> list[Chart]:
    """One for each quantity of that plant. All plants have theirs at the same times."""
    units, plant = system.case.units, system.plants[fmu]
    size = sum(len(each.stages()) * len(_profiled(each)) for each in system.plants.values())
    count = min(len(result.time), max(MAX_PROFILE_VALUES // size, 5), 241)
    rows = np.linspace(0, len(result.time) - 1, count).round().astype(int)
    times = _rounded(units[SECOND].show(result.time[rows]))
    quantities = []
    for suffix, label in _profiled(plant).items():
        stages = plant.stages(suffix)
        shown = units[system.variable(Signal(fmu, f"stage[{stages[0]}].{suffix}")).unit]
        values = [_rounded(shown.show(result[f"{fmu}.stage[{j}].{suffix}"][rows])) for j in stages]
        quantity = {
            "name": titled(system, fmu, label),
            "unit": shown.name or "mole " * ("." in suffix) + "fraction",
        }
        quantities.append(quantity | {"stages": stages, "times": times, "values": values})
    return quantities


def _profiled(plant: Plant) -> dict[str, str]:
    labels = {"T": "Temperature"} | {f"x.{i}": c for i, c in plant.components.items()}
    labels |= {"L": "Liquid flow", "V": "Vapor flow", "holdup": "Holdup", "P": "Pressure"}
    labels |= {"flooding": "Flooding"}
    return {suffix: label for suffix, label in labels.items() if plant.stages(suffix)}


def _chart(system: System, title: str, signal: Signal, traces: list[Chart]) -> Chart:
    return {"title": title, "unit": system.display(signal).name, "traces": traces}


def _trace(system: System, result: Result, signal: Signal, name: str) -> Chart:
    units, values = system.case.units, result[str(signal)]
    rows = thinned(values)
    y = system.display(signal).show(values[rows])
    return line(name, units[SECOND].show(result.time[rows]), y)


def thinned(values: Array) -> np.typing.NDArray[np.intp]:
    """The rows to draw: the lowest and highest of each stretch, so that no peak is lost."""
    width = -(-2 * len(values) // MAX_POINTS)
    if width <= 2:
        return np.arange(len(values))
    stretches = np.pad(values, (0, -len(values) % width), "edge").reshape(-1, width)
    starts = width * np.arange(len(stretches))
    extremes = [starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)]
    return np.unique(np.concatenate([[0, len(values) - 1], *extremes]))


def _rounded(values: Array) -> list[float | None]:
    """None leaves a gap."""
    return [float(f"{x:.9g}") if math.isfinite(x) else None for x in values.tolist()]
