"""What a pressure-driven column adds to the pages: its sizes, its loads and its alarms."""

from __future__ import annotations

import numpy as np

from cosim.master.results import Result, spans_of
from cosim.master.signals import Signal
from cosim.report.charts import MAX_POINTS, Chart, line, together
from cosim.report.summary import TextTable, figure, titled
from cosim.system.scenario.conditions import SEQUENCE
from cosim.system.system import System
from fmu_src.units import AREA, KELVIN, METRE, PASCAL, SECOND, Unit


def equipment_table(system: System, fmu: str) -> TextTable:
    """Each size is under the key that would give it."""
    equipment, state = system.plants[fmu].equipment, system.plants[fmu].steady_state
    assert equipment
    column, given, trays, rows = equipment.column, equipment.given, equipment.trays, []

    def add(
        name: str, value: object, unit: Unit | str, known: object, result: bool = False
    ) -> None:
        ends = (float(np.min(value)), float(np.max(value)))  # type: ignore[call-overload]
        shown = (
            f"{figure(x)} {unit}" if isinstance(unit, str) else system.case.units.show(x, unit, 4)
            for x in ends
        )
        source = "" if result else "sized" if known is None else "given"
        rows.append([name, source, " to ".join(dict.fromkeys(shown))])

    if column.trays:
        add("diameter", trays.diameter, METRE, None, result=True)
        add("tray.area", trays.weir.area, AREA, given.area)
        add("tray.spacing", trays.spacing, METRE, None, result=True)
        add("tray.weir_length", trays.weir.length, METRE, given.weir_length)
        add("tray.weir_height", trays.weir.height, METRE, given.weir_height)
        add("tray.hole_area", trays.holes, AREA, given.hole_area)
        add("flooding", 100 * trays.flooding, "%", None, result=True)
        add("drop on a tray", trays.drop / 100, "mbar", None, result=True)
        add(
            "metal.trays", equipment.metal[column.trays[0]] / 1000, "kJ/K", given.metal.get("trays")
        )
    for name, j in column.vessels.items():
        vessel, end = given.vessels[name], "reboiler" if j else "condenser"
        add(f"holdup.{end}", equipment.holdups[j] / 1000, "kmol", vessel.holdup)
        add(f"{name}.area", equipment.areas[name], AREA, vessel.area)
        add(f"{name}.height", equipment.volumes[j] / equipment.areas[name], METRE, vessel.height)
        add(f"metal.{name}", equipment.metal[j] / 1000, "kJ/K", given.metal.get(name))
    if column.has_condenser:
        add("coolant.temperature", equipment.coolant_temperature, KELVIN, given.coolant_temperature)
        add("condenser's U A", state["condenser.conductance"] / 1000, "kW/K", None, result=True)
    add("vent_to", equipment.vent_to, PASCAL, given.vent_to)
    add("relief.pressure", equipment.relief_pressure, PASCAL, given.relief_pressure)
    return TextTable(titled(system, fmu, "Equipment"), ["", "", "value"], rows, 2)


def plant_charts(system: System, result: Result, fmu: str) -> list[Chart]:
    plant = system.plants[fmu]
    assert plant.equipment

    def chart(title: str, *names: str) -> Chart:
        signals = [Signal(fmu, name) for name in names if name in plant.block.variables]
        return together(system, result, title, signals) if signals else {}

    ends = plant.stages()[0], plant.stages()[-1]
    pressure = chart("Pressure", "pressure", f"stage[{ends[1]}].P")
    if result[f"{fmu}.pressure"].max() > (lifts := plant.equipment.relief_pressure) / 1.1:
        times, shown = (
            system.case.units[SECOND].show(result.time[[0, -1]]),
            system.case.units[PASCAL],
        )
        pressure["traces"].append(line("relief", times, [shown.show(lifts)] * 2, "target"))
    charts = [
        _time_line(system, result, fmu),
        pressure,
        chart("Fills", "drum.fill", "base.fill"),
        chart("Temperatures at the ends", *(f"stage[{j}].T" for j in ends)),
        chart("Heat", "delivered.reboiler_duty", "condenser_duty"),
        chart(
            "What really flows",
            *(f"delivered.{name}" for name in ("feed[1]", "reflux", "distillate", "bottoms")),
        ),
        chart("Vent and relief", "vent.flow", "relief.flow"),
        chart("Flooding and weeping of the worst tray", "flooding", "weeping"),
    ]
    if trays := plant.stages("flooding"):
        values = np.array([result[f"{fmu}.stage[{j}].flooding"] for j in trays])
        design = [plant.steady_state[f"stage[{j}].flooding"] for j in trays]
        traces = [
            line("design", trays, design, "target"),
            line("highest", trays, values.max(axis=1), "points"),
            line("end", trays, values[:, -1], "points"),
        ]
        charts.append({"title": "Flooding by tray", "along": "stage", "unit": "", "traces": traces})
    return [each for each in charts if each]


def _time_line(system: System, result: Result, fmu: str) -> Chart:
    """From the rows, so an alarm between two of them is only among the warnings."""
    times, traces = system.case.units[SECOND].show(result.time), []

    def add(name: str, x: list[float | None], style: str) -> None:
        traces.append({"name": name, "x": x, "y": [name] * len(x), "style": style})

    for alarm in system.plants[fmu].alarms:
        values = result[f"{fmu}.{alarm.output}"]
        on = (values < alarm.minimum) | (values > alarm.maximum)
        spans = spans_of(on)[: MAX_POINTS // 3].tolist()
        if spans:
            add(alarm.name, [t for a, b in spans for t in (times[a], times[b - 1], None)], "alarm")
    for i, event in enumerate(system.case.table.events, 1):
        if f"{SEQUENCE}.event[{i}].fired" in result and result[f"{SEQUENCE}.event[{i}].fired"][-1]:
            fired = result[f"{SEQUENCE}.event[{i}].fired"].argmax()
            add(f"{i}: {event.set}", [times[fired]], "scatter")
    return (
        {"title": "Alarms and events", "unit": "", "traces": traces, "lanes": True}
        if traces
        else {}
    )
