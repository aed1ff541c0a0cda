"""A block that is made of others, with the wires and schedules between them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from fmu_src.block import Block, Variable
from fmu_src.program import Program
from fmu_src.units import SECOND

#: A member's name, and the name of one of its variables.
Place: TypeAlias = tuple[str, str]
#: From a source to a target.
Link: TypeAlias = tuple[Place, Place]
#: A straight line: its start, end and a plant's step on it in ticks, and its first and last value.
Line: TypeAlias = tuple[int, int, int, float, float]
#: A variable, the range that it must keep for a run to go on, and what to say when it does not.
Stop: TypeAlias = tuple[Place, float, float, str]


class Part(NamedTuple):
    """A member. One that takes samples reads `incoming` before any sample of that instant, and
    writes `outgoing` right after its own.
    """

    block: Block
    incoming: Sequence[Link] = ()
    outgoing: Sequence[Link] = ()


class CompositeBlock(Block):
    """Its `parts` take their samples in the order given. It has no equations of its own."""

    def __init__(
        self,
        name: str,
        description: str,
        parts: Sequence[Part],
        schedules: Mapping[Place, Sequence[Line]],
        event_interval: float,
        stops: Sequence[Stop],
        row_interval: int,
    ) -> None:
        """It tests its `stops` at least once in `row_interval` ticks."""
        super().__init__(name, description)
        self.parts, self.schedules = parts, schedules
        self.stops, self.row_interval = stops, row_interval
        self.members = {part.block.name: Program(part.block) for part in parts}
        self.notes = [text for part in parts for text in part.block.notes]
        self.credits = list(dict.fromkeys(text for part in parts for text in part.block.credits))
        #: What each variable shows, by the variable's symbol.
        self._places: dict[int, Place] = {}
        self.parameter(
            "event_interval",
            event_interval,
            SECOND,
            "Under Model Exchange, the time between readings of the inputs",
            tunable=True,
            minimum=1e-6,
        )

    def show(self, variable: Variable, place: Place) -> None:
        """Add a variable that stands for a member's."""
        member = self.members[place[0]]
        symbol = self.constant(member.start[member.slots[place[1]]])
        self._places[symbol.element_hash()] = place
        self._add(replace(variable, value=symbol))

    def place_of(self, variable: Variable) -> Place | None:
        """None for its own variables."""
        return self._places.get(variable.value.element_hash())

    def nominal(self, variable: Variable) -> float:
        if not (place := self.place_of(variable)):
            return super().nominal(variable)
        block = self.members[place[0]].block
        return block.nominal(block.variables[place[1]])
