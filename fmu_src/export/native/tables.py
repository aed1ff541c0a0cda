"""model.c, which has a block's numbers and names. A case that differs from another only in those
reuses the compiled equations.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from fmu_src.block import SOLVER_PARAMETERS, Array, Block
from fmu_src.composite import CompositeBlock, Place
from fmu_src.export.native import ccode
from fmu_src.export.native.ccode import array, number, string
from fmu_src.export.native.stencil import tag_of
from fmu_src.program import Program


def model_numbers(program: Program) -> Array:
    """The memory's start, each variable's range and size, each check's range, and the scales."""
    variables = [(v.minimum, v.maximum, program.block.nominal(v)) for v in program.variables]
    checks = [(check.minimum, check.maximum) for check, _ in program.checks]
    scale = program.chain.scale if program.chain else np.empty(0)
    return np.concatenate([np.ravel(each) for each in (program.start, variables, checks, scale)])


def model_tables(program: Program, token: str, fmi: int, numbers: Array) -> str:
    """`numbers` are those of `model_numbers`, or stand in for them."""
    texts = map(ccode.number, numbers.tolist())

    def take(count: int) -> list[str]:
        return list(itertools.islice(texts, count))

    start = take(len(program.start))
    variables = [
        f"{{{string(v.name)}, {program.slots[v.name]}, {v.kind.upper()}, {v.access.upper()}, "
        f"{int(v.causality == 'input')}, {int(v.may_be_missing)}, {v.wait}, {', '.join(take(3))}}}"
        for v in program.variables
    ]
    checks = [
        f"{{{string(c.message)}, {slot}, {int(c.fatal)}, {', '.join(take(2))}}}"
        for c, slot in program.checks
    ]
    parts = [
        ccode.HEADER,
        "#include <math.h>",
        '#include "model.h"',
        f"#ifndef FMI{fmi}_FUNCTION_PREFIX",
        f"#define FMI{fmi}_FUNCTION_PREFIX {program.block.name}_",
        "#endif",
        array("double START[]", start),
        array("Variable VARIABLES[]", variables, 1),
        array("Check CHECKS[]", checks or ["{0, 0, 0, 0, 0}"], 1),
    ]
    wirings = []
    for name, formula in program.formulas.items():
        reads, writes = f"{name.upper()}_READS", f"{name.upper()}_WRITES"
        parts += [array(f"int {reads}[]", formula.reads), array(f"int {writes}[]", formula.writes)]
        counts = f"{len(formula.reads)}, {len(formula.writes)}, {formula.products}"
        wirings.append(f"{{{counts}, {reads}, {writes}}}")
    parts.append(array("Wiring WIRINGS[]", wirings, 1))

    fields: dict[str, object] = {
        "token": string(token),
        "tag": f"{tag_of(token):#x}u",
        "n_memory": len(program.start),
        "n_variables": len(program.variables),
        "n_checks": len(checks),
        **{name: name.upper() for name in ("start", "variables", "checks", "wirings")},
        "sample_time": program.slots.get("sample_time", -1),
        "wait": max(v.wait for v in program.variables),
        "rank": program.block.events.rank,
        "event_interval": ccode.number(program.block.events.interval),
    }
    if chain := program.chain:
        states = chain.kernels.differential.ravel().nonzero()[0]
        parts += [
            array("unsigned char KINDS[]", chain.kernels.kind_of_stage, 30),
            array("double SCALE[]", texts),
            array("int STATE_UNKNOWNS[]", states, 16),
            array("char *const MESSAGES[]", map(string, chain.messages), 1),
        ]
        layout = {
            "n_stages": chain.n_stages,
            "n_states": len(states),
            "first_record": chain.first_record,
            "first_rate": chain.first_rate,
            "hold_levels": chain.hold_levels,
            **{name: program.slots[name] for name in SOLVER_PARAMETERS},
            "states": "STATE_UNKNOWNS",
            **{name: name.upper() for name in ("kinds", "scale", "messages")},
        }
        fields |= {f"chain.{name}": value for name, value in layout.items()}
    if isinstance(program.block, CompositeBlock):
        parts += plan_tables(program)
        fields["plan"] = "&PLAN"
    body = "".join(f"    .{name} = {value},\n" for name, value in fields.items())
    return "\n".join([*parts, f"MODEL_LINKAGE const Model model = {{\n{body}}};\n"])


def member_names(block: Block) -> list[str]:
    """Of each member's source file, and of its entry points. Two composites' link together."""
    count = len(block.members) if isinstance(block, CompositeBlock) else 0
    return [f"{block.name}_member{i + 1}" for i in range(count)]


def plan_tables(program: Program) -> Iterator[str]:
    """A composite's, for runtime/plan.h. They end with the definition of PLAN."""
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
