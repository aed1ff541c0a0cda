"""A composite's tables, as C for runtime/plan.h."""

from __future__ import annotations

from collections.abc import Iterator

from fmu_src.block import Block
from fmu_src.composite import CompositeBlock, Place
from fmu_src.export.native.ccode import array, number, string
from fmu_src.program import Program


def member_names(block: Block) -> list[str]:
    """Of each member's source file, and of its entry points. Two composites' link together."""
    count = len(block.members) if isinstance(block, CompositeBlock) else 0
    return [f"{block.name}_member{i + 1}" for i in range(count)]


def plan_tables(program: Program) -> Iterator[str]:
    """They end with the definition of PLAN."""
    block = program.block
    assert isinstance(block, CompositeBlock)
    places = {
        (name, v.name): f"{{{i}, {reference}}}"
        for i, (name, member) in enumerate(block.members.items())
        for reference, v in enumerate(member.variables)
    }

    def place(where: Place | None) -> str:
        return places[where] if where else "{-1, 0}"

    yield '#include "plan.h"'
    parts = []
    for i, label in enumerate(member_names(block)):
        member, incoming, outgoing = block.parts[i]
        yield f"extern const Member {label};"
        lists = []
        for side, links in (("INCOMING", incoming), ("OUTGOING", outgoing)):
            lists.append(f"{side}_{i}" if links else "0")
            if links:
                yield array(f"Wire {side}_{i}[]", (f"{{{place(a)}, {place(b)}}}" for a, b in links))
        fields = (string(member.name), f"&{label}", len(incoming), len(outgoing), *lists)
        parts.append(_struct(*fields))
    schedules = []
    for i, (target, lines) in enumerate(block.schedules.items()):
        segments = (_struct(*line[:3], number(line[3]), number(line[4])) for line in lines)
        yield array(f"Segment SEGMENTS_{i}[]", segments, 1)
        schedules.append(_struct(place(target), len(lines), f"SEGMENTS_{i}"))
    yield array("Part PARTS[]", parts, 1)
    yield array("Schedule SCHEDULES[]", schedules or ["{{0, 0}, 0, 0}"], 1)
    yield array("Place PLACES[]", (place(block.place_of(v)) for v in program.variables))
    stops = [_struct(place(at), number(a), number(b), string(why)) for at, a, b, why in block.stops]
    yield array("Stop STOPS[]", stops or ["{{0, 0}, 0, 0, 0}"], 1)
    tables = ["PARTS", "SCHEDULES", "PLACES", program.slots["event_interval"]]
    tables += [len(stops), "STOPS", block.row_interval]
    yield f"static const struct Plan PLAN = {_struct(len(parts), len(schedules), *tables)};"


def _struct(*fields: object) -> str:
    return f"{{{', '.join(map(str, fields))}}}"
