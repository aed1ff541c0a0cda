"""A case as blocks at their steady state, with the wires and events between them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from cosim.case.schema import Case
from cosim.case.source import Key
from cosim.case.units.quantities import unit_warnings
from cosim.master.schedule import Schedule
from cosim.master.signals import Signal, Wire, ticks
from cosim.system.plants.base import COLUMN, Plant, Stop
from fmu_src.block import Block, Variable
from fmu_src.units import Display


@dataclass(frozen=True)
class ControlLoop:
    name: str  #: the FMU's, and after a dot the loop's own if the FMU has several
    measured: Signal
    manipulated: Signal
    feedback: bool = True

    def signal(self, variable: str) -> Signal:
        fmu, _, rest = f"{self.name}.{variable}".partition(".")
        return Signal(fmu, rest)

    @property
    def holds_level(self) -> bool:
        """Or the pressure, which is the level of the vapor."""
        variable = self.measured.variable
        return variable.endswith((".level", ".holdup", ".fill")) or variable == "pressure"


class Dynamics(NamedTuple):
    """(lead s + 1) / (lag s + 1) exp(-delay s), of a block's output. All are in seconds."""

    lag: float = 0.0
    lead: float = 0.0
    delay: float = 0.0
    #: Between its new values, if that is not the block's sample time.
    period: float | None = None


@dataclass
class System:
    case: Case
    #: The blocks that have no sample time, with `column` first.
    plants: dict[str, Plant]
    blocks: dict[str, Block]
    #: The value of every variable before the first event; of a column, at its steady state.
    initial: dict[Signal, float]
    #: Those that start otherwise, from the end of another run.
    restored: dict[Signal, float] = field(default_factory=dict)
    loops: list[ControlLoop] = field(default_factory=list)
    wires: list[Wire] = field(default_factory=list)
    schedules: dict[Signal, Schedule] = field(default_factory=dict)
    stops: list[Stop] = field(default_factory=list)
    #: For the outputs of blocks without feedback, their steady gains from those blocks' inputs.
    slopes: dict[Signal, dict[Signal, float]] = field(default_factory=dict)
    #: Of those blocks, by name: from their measurement or command. They are static if left out.
    dynamics: dict[str, Dynamics] = field(default_factory=dict)
    #: The gains that the case gives in percent of span.
    in_percent: dict[Signal, Display] = field(default_factory=dict)
    #: What each instrument's output reads, and what each valve's command moves.
    readings: dict[Signal, Signal] = field(default_factory=dict)
    valves: dict[Signal, Signal] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @staticmethod
    def empty(case: Case) -> System:
        return System(case, {}, {}, {}, warnings=unit_warnings(case.source))

    @staticmethod
    def around(case: Case, plant: Plant) -> System:
        """The plant that the case is about, alone."""
        (system := System.empty(case)).add_plant(case.plant_name, plant)
        return system

    @property
    def plant(self) -> Plant:
        """That which its case is about: `column`, unless a study has chosen another."""
        return self.plants[self.case.plant_name]

    def of_plant(self, variable: str) -> Signal:
        return Signal(self.case.plant_name, variable)

    def short(self, name: object) -> str:
        """Without "column.", if there is no other plant."""
        return str(name) if self.case.table.plants else str(name).removeprefix(f"{COLUMN}.")

    @property
    def start_warnings(self) -> list[str]:
        """Those that a run leaves to its plants' FMUs."""
        return [text for plant in self.plants.values() for text in plant.start_warnings]

    def add_plant(self, name: str, plant: Plant) -> None:
        self.plants[name], self.blocks[name] = plant, plant.block
        self.initial |= {Signal(name, variable): x for variable, x in plant.steady_state.items()}
        self.stops += plant.stops
        self.warnings += [text if name == COLUMN else f"{name}: {text}" for text in plant.warnings]

    def why_missing(self, name: str) -> str:
        """As `Plant.why_missing`, of the plant that the name starts with, or else of `column`."""
        plant = self.plants.get(name.strip().partition(".")[0]) or self.plants.get(COLUMN)
        return plant.why_missing(name) if plant else ""

    def first(self, signal: Signal) -> float:
        """An input's or a parameter's value as a run starts."""
        return self.restored.get(signal, self.initial[signal])

    def variable(self, signal: Signal) -> Variable:
        return self.blocks[signal.fmu].variables[signal.variable]

    def display(self, signal: Signal) -> Display:
        """The case's own unit for it."""
        units = self.case.units
        for loop in self.loops if signal.variable.endswith(("gain", "ratio")) else ():
            if signal in (loop.signal("gain"), loop.signal("ratio")):
                ends = (self.variable(s).unit for s in (loop.manipulated, loop.measured))
                return self.in_percent.get(signal) or units.quotient(*ends)
        return units[self.variable(signal).unit]

    def periods(self) -> dict[str, int]:
        """The sample time of each block but the plants, in ticks."""
        return {name: ticks(b.period) for name, b in self.blocks.items() if b.period}

    def connect(self, wire: Wire) -> None:
        self.blocks[wire.source.fmu].expose([wire.source.variable])
        self.wires.append(wire)

    def true_signal(self, signal: Signal) -> Signal:
        """What a sensor's or analyser's output stands for; any other signal is itself."""
        return self.true_signal(self.readings[signal]) if signal in self.readings else signal

    def beyond_valve(self, signal: Signal) -> Signal:
        """What a valve's command moves; any other signal is itself."""
        return self.beyond_valve(self.valves[signal]) if signal in self.valves else signal

    def true_loop(self, loop: ControlLoop) -> ControlLoop:
        """The loop without its instruments."""
        ends = self.true_signal(loop.measured), self.beyond_valve(loop.manipulated)
        return ControlLoop(loop.name, *ends, loop.feedback)

    def recorded(self) -> list[Signal]:
        """The columns of the results: all that moves, and the parameters that events change."""
        return [
            signal
            for name, block in self.blocks.items()
            for v in block.variables.values()
            if (signal := Signal(name, v.name)) in self.schedules
            or v.causality in ("input", "output")
            or (v.causality == "local" and v.name not in block.hidden)
        ]

    def warn(self, key: Key, message: str) -> None:
        if (text := str(self.case.error(key, message))) not in self.warnings:
            self.warnings.append(text)

    def free_signals(self) -> list[Signal]:
        """The inputs and tunable parameters that no wire, event or table drives."""
        driven = {wire.target for wire in self.wires} | self.schedules.keys()
        return [
            signal
            for name, block in self.blocks.items()
            for v in block.variables.values()
            if v.access == "settable" and (signal := Signal(name, v.name)) not in driven
        ]

    def shown(self, signal: Signal) -> Signal:
        """A controller holds its last sample, so its measurement is shown from the wire to it."""
        wires = self.wires if signal.variable.endswith("measurement") else []
        return next((wire.source for wire in wires if wire.target == signal), signal)
