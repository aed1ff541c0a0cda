"""What `--for openmodelica` writes, to suit the wrapper that importFMU puts around an FMU.

In OpenModelica 1.27 that wrapper

* makes every output and local depend on every input, so a loop through it is algebraic;
* passes an array of Booleans as bytes, so all but the first are garbled;
* handles an FMU's time event once, with the inputs that it has then;
* sets Integer inputs only at such an event.
"""

from __future__ import annotations

from collections.abc import Mapping

from cosim.export.copies import OUTPUT, ZERO_OR_ONE, changed
from cosim.export.modelica import coupled_model, import_script, single_model
from cosim.export.modelica_names import with_modelica_names
from cosim.export.network import Network, with_inputs
from cosim.export.single import INPUT_INTERVAL
from cosim.master.fmi.foreign import ForeignBlock
from cosim.master.signals import sampling_order
from cosim.system.system import System
from fmu_src.block import Block, ContinuousBlock, TimeEvents
from fmu_src.composite import CompositeBlock
from fmu_src.export.description import Experiment

#: The folder of the script's own FMUs, where those beside it have Booleans that matter.
COPIES = "with_integers"
#: With more, a loop is sparse enough for OpenModelica to choose a solver that then fails.
MOST_OUTPUTS = 10
LEAN = (
    "OpenModelica cannot solve a loop of your own around FMUs that list their local variables, and "
    "version 1.27 garbles their Booleans. Add locals = false to the case's [export] table, or "
    "--set export.locals=false"
)


class OpenModelicaExport:
    """`blocks` are the FMUs to write, and `copies` more of them, by their paths."""

    def __init__(
        self, system: System, network: Network, blocks: Mapping[str, Block], lists_locals: bool
    ) -> None:
        self._system, self._network = system, network
        blocks = with_inputs(blocks, network.wires)
        self._others = [n for n, b in blocks.items() if isinstance(b, ForeignBlock) or b.delegate]
        own = {name: block for name, block in blocks.items() if name not in self._others}
        for signal, *_ in () if lists_locals else system.stops:  # for system.mo to read
            if signal.fmu in own and system.variable(signal).causality == "local":
                own[signal.fmu] = changed(own[signal.fmu], [(signal.variable, OUTPUT)])
        needs_copies = lists_locals and self._moves_booleans(own)
        numbered = {name: _without_booleans(block) for name, block in own.items()}
        #: Those that the script imports, with the names that the case has for their variables.
        self._imported = own if lists_locals and not needs_copies else numbered
        self._folder = f"{COPIES}/" * needs_copies
        self.blocks = blocks | self._finished(own if lists_locals else numbered)
        copies = self._finished(numbered) if needs_copies else {}
        self.copies = {f"{self._folder}{name}.fmu": block for name, block in copies.items()}
        system.warnings += [LEAN] if lists_locals else [*filter(None, map(_crowded, own.values()))]

    def scripts(self, experiment: Experiment) -> dict[str, str]:
        """By their files' names."""
        # The whole case as one FMU comes first, as it is far quicker.
        whole = (block for block in self._imported.values() if isinstance(block, CompositeBlock))
        models = {f"{block.name}_fmu": single_model(block, experiment) for block in whole}
        if self._others:
            self._system.warnings.append(
                "only Reflux's own native FMUs are built for OpenModelica, so system.mo is not "
                f"written, and system.mos leaves out {' and '.join(self._others)}"
            )
        else:
            separate = {name: self._imported[name] for name in self._system.blocks}
            models["system"] = coupled_model(self._system, self._network, separate, experiment)
        script = import_script(self._folder, list(self._imported), list(models))
        return {f"{name}.mo": text for name, text in models.items()} | {"system.mos": script}

    def _moves_booleans(self, blocks: Mapping[str, Block]) -> bool:
        """Garbled or not, they stay false if the case leaves them so."""
        driven = {wire.target for wire in self._network.wires}
        return any(
            v.access == "read_only" or (name, v.name) in driven or block.start[v.name]
            for name, block in blocks.items()
            if not isinstance(block, CompositeBlock)
            for v in block.variables.values()
            if v.kind == "boolean"
        )

    def _finished(self, blocks: Mapping[str, Block]) -> dict[str, Block]:
        ranks = dict.fromkeys(self._system.blocks, 0)
        for name, wires in sampling_order(self._system.periods(), self._system.wires).items():
            for _, (target, _), _ in wires.outgoing:
                ranks[target] = max(ranks[target], ranks[name] + 1)
        finished = {name: with_modelica_names(block) for name, block in blocks.items()}
        for name, block in finished.items():
            if block.period:
                block.events = TimeEvents(rank=ranks[name])
            elif isinstance(block, ContinuousBlock) and _has_whole_inputs(block):
                block.events = TimeEvents(interval=INPUT_INTERVAL)
        return finished


def _without_booleans(block: Block) -> Block:
    names = [name for name, v in block.variables.items() if v.kind == "boolean"]
    return changed(block, ((name, ZERO_OR_ONE) for name in names))


def _crowded(block: Block) -> str:
    roles = [v.causality for v in block.variables.values()]
    count = roles.count("output")
    if not (isinstance(block, CompositeBlock) and "input" in roles and count > MOST_OUTPUTS):
        return ""
    return (
        f"{block.name}.fmu has {count} outputs, and OpenModelica solves for all of them in a loop "
        "of your own, which may fail. List those that you need as outputs in [export]"
    )


def _has_whole_inputs(block: Block) -> bool:
    return any(v.causality == "input" and v.kind != "real" for v in block.variables.values())
