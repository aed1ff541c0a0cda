"""What the operator page shows of a case."""

from __future__ import annotations

from typing import NamedTuple

from cosim.live.points import Points
from cosim.live.web.trips import trips
from cosim.master.signals import Signal
from cosim.report.charts import Chart
from cosim.report.diagram import Diagram, draw
from cosim.report.purity import leaner_in
from cosim.system.system import ControlLoop
from fmu_src.units import SECOND

TUNING = ("gain", "integral_time", "derivative_time", "ratio")
#: Of valves and sensors: those that a button turns on and off, and those that have a size.
SWITCHES = ("failed", "stuck", "frozen")
SIZES = ("stiction", "backlash", "offset", "bias", "drift", "noise")
MOST_TRENDS = 30


class Field(NamedTuple):
    name: str
    label: str
    unit: str
    read_only: str


class Faceplate(NamedTuple):
    name: str
    note: str
    measurement: Field
    setpoint: Field | None
    output: Field
    #: Why its mode cannot be changed, if it cannot.
    locked: str
    tuning: list[Field]


class Layout:
    def __init__(self, points: Points) -> None:
        self._points, self._system = points, (system := points.system)
        #: The variables whose values the page needs.
        self.names: set[str] = set()
        self.diagrams = [self._diagram(n) for n, plant in system.plants.items() if plant.stages()]
        loops = [loop for loop in system.loops if str(loop.signal("manual")) in points]
        self.faceplates = [*map(self._faceplate, loops)]
        self.trips = list(trips(points))
        self.switches, self.sizes = (
            self._fields(
                [f"{fmu}.{fault}" for fmu in system.case.table.instruments for fault in faults]
            )
            for faults in (SWITCHES, SIZES)
        )
        inputs = [f"{fmu}.{name}" for fmu, plant in system.plants.items() for name in plant.inputs]
        inputs += map(str, system.valves)
        self.inputs = self._fields([n for n in inputs if n in points and not points[n].read_only])
        self.charts = self._charts(loops)[:MOST_TRENDS]
        self.trended = list(dict.fromkeys(t["variable"] for x in self.charts for t in x["traces"]))

    def _field(self, name: str, label: str = "") -> Field:
        point = self._points[name]
        self.names.add(name)
        return Field(name, label or self._system.short(name), point.shown.name, point.read_only)

    def _fields(self, names: list[str]) -> list[Field]:
        return [self._field(name) for name in names if name in self._points]

    def _diagram(self, fmu: str) -> Diagram:
        diagram = draw(self._system, fmu, live=True)
        diagram.readouts = [each for each in diagram.readouts if each.name in self._points]
        self.names |= {x.name for x in diagram.readouts} | {x.name for x in diagram.levels}
        return diagram

    def _faceplate(self, loop: ControlLoop) -> Faceplate:
        def own(variable: str, label: str = "") -> Field:
            return self._field(f"{loop.name}.{variable}", label or variable.replace("_", " "))

        modes = [own(name) for name in ("manual", "track", "track_value")]
        return Faceplate(
            loop.name,
            " by ".join(map(self._system.short, (loop.measured, loop.manipulated))),
            own("measurement", "PV"),
            own("setpoint", "SP") if loop.feedback else None,
            own("output", "OP"),
            next(filter(None, (mode.read_only for mode in modes)), ""),
            [own(name) for name in TUNING if f"{loop.name}.{name}" in self._points],
        )

    def _charts(self, loops: list[ControlLoop]) -> list[Chart]:
        charts = []
        for loop in (loop for loop in loops if loop.feedback):
            read = {"measurement": loop.signal("measurement"), "setpoint": loop.signal("setpoint")}
            charts.append(self._chart(f"{loop.name}: {loop.measured}", read))
            moved = {"output": loop.signal("output")}
            charts.append(self._chart(f"{loop.name}: {loop.manipulated}", moved))
        for fmu, plant in self._system.plants.items():
            for product in plant.products:
                names = leaner_in(plant, product)[:2]
                signals = {plant.components[c]: Signal(fmu, f"{product}.x.{c}") for c in names}
                charts.append(self._chart(f"{fmu}.{product}: impurity", signals, "mole fraction"))
            ends = [
                f"stage[{j}].T" for j in plant.stages("T")[:: max(len(plant.stages("T")) - 1, 1)]
            ]
            others = [ends, ["pressure"]] if plant.products else [[n] for n in plant.key_outputs]
            for group in others:
                signals = {
                    name: Signal(fmu, name) for name in group if f"{fmu}.{name}" in self._points
                }
                charts.append(self._chart(f"{fmu}: {' and '.join(group)}", signals))
        return [chart for chart in charts if chart["traces"]]

    def _chart(self, title: str, signals: dict[str, Signal], unit: str = "") -> Chart:
        styles = {"setpoint": "target", "output": "held"}
        traces: list[Chart] = [
            {"name": label, "variable": str(signal), "x": [], "y": [], "style": styles.get(label)}
            for label, signal in signals.items()
        ]
        unit = unit or next((self._points[str(s)].shown.name for s in signals.values()), "")
        along = f"time, {self._system.case.units[SECOND].name}"
        return {"title": title, "unit": unit, "along": along, "traces": traces}
