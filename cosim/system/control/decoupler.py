"""The static decoupler."""

from __future__ import annotations

import numpy as np

from cosim.case.block_tables import BlockTable, Signals, Wired
from cosim.case.fields import Period
from cosim.case.source import Key
from cosim.master.signals import Signal
from cosim.system.control.kinds import BlockKind
from cosim.system.entries.block_reader import BlockReader, add_block
from cosim.system.flowsheet.steady_state import with_perfect_levels
from cosim.system.linear.configuration import Configuration
from cosim.system.system import System
from fmu_src.block import Array
from fmu_src.controllers.structures import decoupler

#: Of the scaled gains, beyond which a decoupler would be made of rounding errors.
MAX_CONDITION = 1e9


class DecouplerTable(BlockTable):
    manipulate: Signals
    decouple: Signals | None = None
    gains: list[list[Wired]] | None = None
    sample_time: Period | None = None

    def needs(self) -> list[str]:
        return [*self.manipulate, *(self.decouple or [])]


def add_decoupler(system: System, key: Key, table: DecouplerTable) -> None:
    reader, count = BlockReader(system, key, table), len(table.manipulate)
    targets = [reader.target("manipulate", i) for i in range(count)]
    if (table.decouple is None) == (table.gains is None):
        raise reader.error("give either the signals to decouple, or its gains")
    if table.gains is None:
        matrix = _from_column(reader, targets)
    elif [len(row) for row in table.gains] != [count] * count:
        raise reader.error(f"expected {count} rows of {count}: one row for each output", "gains")
    else:
        places = list(enumerate(targets))
        matrix = np.array(
            [[reader.gain(a, b, "gains", i, j) for j, b in places] for i, a in places]
        )
    points = [reader.point(target) for target in targets]
    add_block(system, decoupler(reader.name, reader.sample_time(), points, matrix))
    for i, target in enumerate(targets, 1):
        reader.drive(f"output[{i}]", target)
        system.slopes[Signal(reader.name, f"output[{i}]")] = {
            Signal(reader.name, f"input[{j}]"): gain for j, gain in enumerate(matrix[i - 1], 1)
        }


def _from_column(reader: BlockReader, targets: list[Signal]) -> Array:
    """The inverse of the column's steady-state gains, scaled to ones on its diagonal."""
    system = reader.system
    if len(reader.table.decouple) != len(targets):
        raise reader.error("expected one signal for each input that it manipulates", "decouple")
    outputs = [system.true_signal(reader.source("decouple", i)) for i in range(len(targets))]
    inputs = [system.beyond_valve(target) for target in targets]
    name = inputs[0].fmu
    if name not in system.plants or any(signal.fmu != name for signal in outputs + inputs):
        message = "works with the column's own signals, all of one column; otherwise give gains"
        raise reader.error(message, "decouple")
    plant, case = system.plants[name], system.case.about_plant(name)
    with reader.reading("manipulate"):
        if plant.has_equations and "bottoms.flow" not in plant.inputs:
            alone = System.around(case, plant)
        else:
            alone = with_perfect_levels(case)
        configuration = Configuration(alone, [signal.variable for signal in inputs])
        gains = configuration.gains([signal.variable for signal in outputs])
    scaled = gains * configuration.start
    sizes = np.abs(scaled).max(axis=1, keepdims=True)
    if not sizes.all() or np.linalg.cond(scaled / sizes) > MAX_CONDITION:
        raise reader.error(
            "these signals cannot be moved independently by those inputs", "decouple"
        )
    inverse = np.linalg.inv(gains)
    if not np.diag(inverse).all():
        raise reader.error("list them in the order of the inputs that move them", "decouple")
    return np.asarray(inverse / np.diag(inverse))


KINDS = [
    BlockKind(
        {"decoupler": DecouplerTable},
        add_decoupler,
        {"decoupler": ("depropanizer-decoupled", "decoupler", "Static decoupler")},
    )
]
