"""A system's FMUs, built and loaded once, for any number of runs."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import TypeAlias

from cosim.common.messages import nearest
from cosim.export.blocks import export_blocks
from cosim.master.algorithm import Master
from cosim.master.fmi.binary import Unpacked
from cosim.master.fmi.embedded import EmbeddedInstance
from cosim.master.fmi.fmi2 import Fmi2Instance
from cosim.master.fmi.foreign import ForeignBlock
from cosim.master.fmi.instance import Instance
from cosim.master.schedule import Schedule
from cosim.master.signals import Signal
from cosim.system.system import System
from fmu_src import cache
from fmu_src.block import Block, SampledBlock
from fmu_src.errors import InputError
from fmu_src.export.description import TYPES
from fmu_src.export.fmu import Backend, Target
from fmu_src.export.native import local
from fmu_src.program import program_of

#: One for all FMUs, or by FMU, with native for those left out.
Backends: TypeAlias = Backend | Mapping[str, Backend]
Warn: TypeAlias = Callable[[str], None]


@dataclass
class _Loaded:
    block: Block
    instance: Instance
    used: bool = False

    @functools.cached_property
    def form(self) -> str:
        return _without_start_values(self.block)

    def suits(self, block: Block) -> bool:
        if isinstance(block, ForeignBlock) or isinstance(self.block, ForeignBlock):
            return False
        return block is self.block or _without_start_values(block) == self.form


def _without_start_values(block: Block) -> str:
    """A digest that is the same for blocks that differ only in what an importer can set."""
    program, delegate = program_of(block), block.delegate
    program.start[: len(block.start)] = 0
    ranges = [(v.minimum, v.maximum) for v in program.variables]
    ranges += [(check.minimum, check.maximum) for check, _ in program.checks]
    own = delegate and (id(delegate.kind), delegate.data, delegate.files)
    scale = program.chain.scale.tobytes() if program.chain else ""
    return cache.digest(local.form_of(program), program.start.tobytes(), scale, repr((ranges, own)))


def _described(block: Block, binary: local.Binary) -> Unpacked:
    """With what the master needs of a model description."""
    kinds = TYPES[local.FMI]
    description = SimpleNamespace(
        guid=binary.token,
        coSimulation=SimpleNamespace(modelIdentifier=block.name, canGetAndSetFMUstate=True),
        modelVariables=[
            SimpleNamespace(name=v.name, type=kinds[v.kind], valueReference=reference)
            for reference, v in enumerate(program_of(block).variables)
        ],
    )
    return Unpacked(binary.folder, description=description)


class LoadedFmus:
    """`load` may be called again for another system. An FMU that would differ from a loaded one
    only in its start values is then neither built nor loaded.
    """

    def __init__(self, backend: Backends = "native") -> None:
        self._backend = backend
        self._loaded: dict[str, _Loaded] = {}
        #: Those of earlier runs, which are kept while a saved state needs them.
        self._replaced: list[Instance] = []

    def load(self, system: System, warn: Warn) -> None:
        self.system, self._warn, backend = system, warn, self._backend
        chosen = backend if isinstance(backend, Mapping) else dict.fromkeys(system.blocks, backend)
        for name in chosen.keys() - system.blocks.keys():
            raise InputError(f"backend: the case has no FMU {name}. {nearest(name, system.blocks)}")
        for name, loaded in list(self._loaded.items()):
            if name not in system.blocks or not loaded.suits(system.blocks[name]):
                self._loaded.pop(name).instance.close()
        new = {n: block for n, block in system.blocks.items() if n not in self._loaded}
        loaders = {
            n: self._loader(block, Target(chosen.get(n, "native"))) for n, block in new.items()
        }
        for name, load in loaders.items():
            self._loaded[name] = _Loaded(new[name], load())
        for loaded in self._loaded.values():
            loaded.instance.warn = warn

    def start(
        self,
        values: Mapping[Signal, float] | None = None,
        schedules: Mapping[Signal, Schedule] | None = None,
    ) -> Master:
        """Begin a run, with other start `values` and other `schedules` than the system's own.

        Earlier masters and their ports must not be used again, except after restoring a saved one.
        """
        system = self.system
        for name, block in system.blocks.items():
            loaded, foreign = self._unused(name), isinstance(block, ForeignBlock)
            loaded.used = True
            for variable, value in block.start.items():
                if foreign or value != loaded.block.start[variable]:
                    loaded.instance.set_start(variable, value)
        instances = {name: self._loaded[name].instance for name in system.blocks}
        for (fmu, variable), value in (values or {}).items():
            instances[fmu].set_start(variable, value)
        schedules = system.schedules if schedules is None else schedules
        return Master(instances, system.periods(), system.wires, schedules)

    def close(self) -> None:
        while self._loaded:
            self._loaded.popitem()[1].instance.close()
        while self._replaced:
            self._replaced.pop().close()

    def _unused(self, name: str) -> _Loaded:
        """Many foreign FMUs accept a reset and then go wrong, so they get a new instance."""
        block, loaded = self.system.blocks[name], self._loaded.get(name)
        if isinstance(block, ForeignBlock) and (loaded is None or loaded.used):
            if loaded:
                self._replaced.append(self._loaded.pop(name).instance)
            for instance in [each for each in self._replaced if not each.has_saved_states]:
                self._replaced.remove(instance)
                instance.close()
            self._loaded[name] = _Loaded(block, block.load(self._warn))
        elif loaded and loaded.used:
            loaded.instance.reset()
        return self._loaded[name]

    def _loader(self, block: Block, target: Target) -> Callable[[], Instance]:
        """What needs compiling starts on that now, so that all compile side by side."""
        name, warn = block.name, self._warn
        if isinstance(block, ForeignBlock):
            return lambda: block.load(warn)
        if target.backend == "python":
            folder = export_blocks(self.system, {name: target})[name].unpacked
            return lambda: Fmi2Instance(name, Unpacked(folder), warn)
        if isinstance(block, SampledBlock) and block.delegate:
            return lambda: EmbeddedInstance(name, block, warn)
        finish = local.start(block)
        return lambda: Fmi2Instance(name, _described(block, finish()), warn)


@contextlib.contextmanager
def load_fmus(
    system: System, backend: Backends = "native", warn: Warn = lambda _: None
) -> Iterator[LoadedFmus]:
    with contextlib.closing(LoadedFmus(backend)) as fmus:
        fmus.load(system, warn)
        yield fmus
