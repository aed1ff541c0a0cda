"""The geometry of the flowsheet: the column, its streams and its loops. diagram.svg draws it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from cosim.master.signals import Signal
from cosim.system.plants.base import COLUMN, Plant
from cosim.system.system import ControlLoop, System

Point = tuple[float, float]

LEFT, RIGHT, TOP, BOTTOM = 170, 240, 110, 430  # the shell
MIDDLE = (LEFT + RIGHT) / 2
#: Where a loop touches the flowsheet, by the start of the variable's name.
_PLACES: dict[str, Point] = {
    "reflux": (285, 135),
    "distillate.flow": (430, 135),
    "distillate": (470, 135),
    "vent.flow": (430, 78),
    "vent.opening": (430, 78),
    "vent": (470, 78),
    "inert": (400, 78),
    "cool": (275, 28),
    "drum": (375, 98),
    "condenser_duty": (275, 28),
    "pressure": (MIDDLE, 70),
    "reboiler": (355, 455),
    "heating": (355, 455),
    "boilup": (355, 455),
    "bottoms.flow": (430, 520),
    "bottoms": (470, 520),
    "base": (222, 450),
}
COLOURS = ("#c2410c", "#1d4ed8", "#15803d", "#a21caf", "#0e7490", "#a16207")


class Readout(NamedTuple):
    """A live value on the flowsheet."""

    name: str
    at: Point
    anchor: str = "start"


class Level(NamedTuple):
    """A vessel's live level, in a box: its left, top, width and height."""

    name: str
    full: float  #: the value, in the case's unit, that fills it
    box: tuple[float, float, float, float]


@dataclass
class Diagram:
    title: str
    stages: int
    products: list[str]
    vessels: list[str]
    trays: list[float]
    #: The top and the bottom of each packed section.
    beds: list[Point]
    has_relief: bool  #: and a vent valve
    #: (label, height on the page)
    feeds: list[tuple[str, float]] = field(default_factory=list)
    draws: list[tuple[str, float]] = field(default_factory=list)
    loops: list[dict[str, object]] = field(default_factory=list)
    readouts: list[Readout] = field(default_factory=list)
    levels: list[Level] = field(default_factory=list)


def draw(system: System, fmu: str, live: bool = False) -> Diagram:
    plant = system.plants[fmu]
    last = plant.stages()[-1]
    numbers = range(1 + ("drum" in plant.vessels), last + ("base" not in plant.vessels))
    numbers = numbers[:: max(1, len(numbers) // 40)]
    trays = [_height(plant, j) for j in numbers if not any(j in bed for bed in plant.packed)]
    beds = [(_height(plant, bed[0]) + 3, _height(plant, bed[-1] + 0.7)) for bed in plant.packed]
    title = fmu if system.case.table.plants else ""
    diagram = Diagram(
        title, last, plant.products, plant.vessels, trays, beds, bool(plant.equipment)
    )
    for i, j in enumerate(plant.feed_stages, 1):
        diagram.feeds.append((f"feed {i}, stage {j}", _height(plant, j)))
    for i, j in enumerate(plant.draw_stages, 1):
        diagram.draws.append((f"draw {i}", _height(plant, j)))

    bubbles: dict[str, Point] = {}
    everywhere = [_end_to_end(system, loop) for loop in system.loops]
    loops = [loop for loop in everywhere if _plant_of(system, loop) == fmu]
    for loop in loops:
        x, y = _place(system, fmu, loop.measured) or (300, 280)
        x, y = (x + 75, y) if x <= RIGHT else (x + 55, y + (35 if y > 120 else -50))
        if loop.measured.variable.startswith("feed"):
            x, y = 85, y - 55
        if loop.measured.variable.startswith("base"):
            x, y = 270, 556
        if plant.equipment:  # its drum's loops would crowd the vent
            spots = {"pressure": (130, 45), "inert": (400, 30), "drum": (400, 185)}
            x, y = spots.get(loop.measured.variable.partition(".")[0], (x, y))
        while any(abs(x - a) < 42 and abs(y - b) < 48 for a, b in bubbles.values()):
            y += 50
        bubbles[loop.name] = x, y
    for i, loop in enumerate(loops):
        sensor, valve = (
            _place(system, fmu, s) or bubbles.get(s.fmu, (RIGHT, 280))
            for s in (loop.measured, loop.manipulated)
        )
        stage = re.match(r"stage\[(\d+)\]", loop.measured.variable)
        diagram.loops.append(
            {
                "name": loop.name,
                "tag": _tag(loop.measured),
                "note": f"{loop.measured} by {loop.manipulated}",
                "stage": stage[1] if stage else "",
                "colour": COLOURS[i % len(COLOURS)],
                "at": bubbles[loop.name],
                "sensor": sensor,
                "valve": valve,
                "is_outer": loop.manipulated.fmu in bubbles,
            }
        )
    if live:
        diagram.readouts, diagram.levels = _readouts(plant, fmu), _levels(system, fmu)
    return diagram


def _readouts(plant: Plant, fmu: str) -> list[Readout]:
    stages = plant.stages("T")
    places: dict[str, tuple[Point, str]] = {
        plant.flow_of("distillate"): ((598, 156), "end"),
        plant.flow_of("bottoms"): ((598, 541), "end"),
        "vent.flow": ((598, 99), "end"),
        "relief.flow": ((108, 108), "end"),
        "pressure": ((200, 84), "end"),
        "delivered.reflux" if plant.equipment else "reflux": ((246, 160), "start"),
        "condenser_duty": ((256, 24), "start"),
        "delivered.reboiler_duty" if plant.equipment else "reboiler_duty": ((396, 476), "start"),
    }
    for i, j in enumerate(plant.feed_stages, 1):
        places[plant.flow_of(f"feed[{i}]")] = (20, _height(plant, j) + 36), "start"
    for i, j in enumerate(plant.draw_stages, 1):
        places[plant.flow_of(f"draw[{i}]")] = (598, _height(plant, j) + 21), "end"
    for share in (0.1, 0.3, 0.5, 0.7, 0.9) if stages else ():
        j = stages[int(share * len(stages))]
        places[f"stage[{j}].T"] = (MIDDLE, _height(plant, j) + 4), "middle"
    return [Readout(f"{fmu}.{name}", *place) for name, place in places.items()]


def _levels(system: System, fmu: str) -> list[Level]:
    """A vessel with no top is drawn half full at its steady holdup."""
    plant, levels = system.plants[fmu], []
    for vessel in plant.vessels:
        j, box = (
            (1, (322, 84, 56, 30)) if vessel == "drum" else (plant.stages()[-1], (170, 424, 70, 40))
        )
        if plant.equipment:
            levels.append(Level(f"{fmu}.{vessel}.fill", 1.0, box))
        elif (holdup := Signal(fmu, f"stage[{j}].holdup")) in system.recorded():
            levels.append(
                Level(str(holdup), system.display(holdup).show(2 * system.initial[holdup]), box)
            )
    return levels


def _plant_of(system: System, loop: ControlLoop) -> str:
    """The one on whose diagram it is drawn."""
    ends = (loop.measured.fmu, loop.manipulated.fmu)
    return next((name for name in ends if name in system.plants), COLUMN)


def _end_to_end(system: System, loop: ControlLoop) -> ControlLoop:
    """The loop with its instruments and static blocks left out."""
    own = {each.signal("output").fmu for each in system.loops}
    passes = {out: row for out, row in system.slopes.items() if out.fmu not in own}
    sources = {wire.target: wire.source for wire in system.wires}
    targets = {wire.source: wire.target for wire in reversed(system.wires)}
    measured, moved = loop.measured, loop.manipulated
    for _ in passes:
        if measured in passes:
            measured = sources.get(next(iter(passes[measured])), measured)
        ends = [out for out, row in passes.items() if row.get(moved) and out in targets]
        ends.sort(key=lambda out: passes[out][moved] != 1)  # a decoupler's own output first
        moved = targets[ends[0]] if ends else moved
    return ControlLoop(loop.name, measured, moved)


def _height(plant: Plant, stage: float) -> float:
    first = 1 + ("drum" in plant.vessels)
    share = (stage - first) / max(plant.stages()[-1] - first, 1)
    return round(TOP + 25 + (BOTTOM - TOP - 40) * min(share, 1.04), 1)


def _place(system: System, fmu: str, signal: Signal) -> Point | None:
    if signal.fmu != fmu:
        return None
    plant, signal = system.plants[fmu], Signal(fmu, signal.variable.removeprefix("delivered."))
    if match := re.match(r"(stage|feed|draw)\[(\d+)\]", signal.variable):
        number = int(match[2])
        if match[1] == "feed":
            return 120, _height(plant, plant.feed_stages[number - 1])
        if match[1] == "draw":
            return 430, _height(plant, plant.draw_stages[number - 1])
        in_drum = number == 1 and "drum" in plant.vessels
        return _PLACES["drum"] if in_drum else (RIGHT, _height(plant, number))
    places = (place for start, place in _PLACES.items() if signal.variable.startswith(start))
    return next(places, (RIGHT, (TOP + BOTTOM) / 2))


def _tag(measured: Signal) -> str:
    """The instrument's letters, as on a P&ID."""
    letters = {r"\.[xz]\.": "A", r"\.(T|temperature)$": "T", "level|holdup|fill": "L"}
    letters |= {r"\.P$|^pressure$": "P", "^inert$": "A"}
    letters[r"flow|reflux|\.[LV]$"] = "F"
    found = (letter for pattern, letter in letters.items() if re.search(pattern, measured.variable))
    return next(found, "X") + "C"
