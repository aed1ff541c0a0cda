"""From a name in a case to its signal, and why a signal cannot be set."""

from __future__ import annotations

import re

from cosim.case.source import Key, spell
from cosim.common.messages import nearest, quote
from cosim.master.signals import Signal
from cosim.system.system import System


def resolve(system: System, text: str, key: Key) -> Signal:
    """The signal that an entry of the case names."""
    fmu, _, variable = text.strip().partition(".")
    if fmu in system.blocks and variable in system.blocks[fmu].variables:
        return Signal(fmu, variable)
    stage = re.search(r"stage\[(-?\d{1,9})\]", text)
    if not (hint := system.why_missing(text)):
        names = [f"{n}.{v}" for n, block in system.blocks.items() for v in block.variables]
        near = [name for name in names if not stage or stage[0] in name]
        hint = nearest(text, near if len(near) < 5000 else near[:500])
    raise system.case.error(key, f"there is no signal {quote(text)}. {hint}")


def require_free(system: System, signal: Signal, key: Key) -> None:
    if reason := why_not_settable(system, signal):
        raise system.case.error(key, reason)


def why_not_settable(system: System, signal: Signal) -> str:
    """Why nothing new may drive the signal, or an empty string."""
    v = system.variable(signal)
    for source in (wire.source for wire in system.wires if wire.target == signal):
        hint = ""
        for name in (x.name for x in system.loops if x.signal("output") == source):
            hint = f" To move it by hand, set {name}.track and {name}.track_value."
        for connection in system.case.table.connections:
            if f"{signal}.".startswith(f"{connection.target.strip()}."):
                hint = f" It is connected to {connection.source}."
        return f"{signal} is already driven by {source}.{hint}"
    if v.access == "fixed":
        return f"{signal} is fixed during a run"
    if v.access == "settable":
        return ""
    free = [n for n, x in system.blocks[signal.fmu].variables.items() if x.access == "settable"]
    hint = f"Its inputs are: {', '.join(free[:30])}."
    if signal.fmu in system.plants and signal.variable in ("distillate.flow", "bottoms.flow"):
        table = spell(system.case.table.key_of(signal.fmu))
        hint = f'It becomes an input with level_control = "external" in [{table}].'
    return f"{signal} is computed by {signal.fmu} and cannot be set. {hint}"
