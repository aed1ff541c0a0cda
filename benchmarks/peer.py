"""The alternative to Reflux's FMUs: the same equations on CasADi's IDAS, with no FMI in between."""

from __future__ import annotations

import os
import shlex
import subprocess
from pathlib import Path

import casadi as ca
import numpy as np

from cosim.signals import Signal
from cosim.system import COLUMN, System
from fmu_src import cache
from fmu_src.block import Array
from fmu_src.export.platforms import host
from fmu_src.export.python import portable
from fmu_src.program import Program
from fmu_src.slave.dae import semi_explicit, whole_chain
from fmu_src.slave.formula import prepare


class IdasPeer:
    """For cases whose events are steps at time zero, and whose loops are PI at the output interval.

    Compiled, it needs a C compiler on the path.
    """

    def __init__(self, system: System, compiled: bool) -> None:
        assert system.case.table.simulation
        self.system = system
        self.step = system.case.table.simulation.interval
        self.steps = round(system.case.table.simulation.stop_time / self.step)
        self.program = Program(system.blocks[COLUMN])
        self.chain = portable(self.program)["chain"]
        self.mask = np.array(self.chain["differential"])
        self._dae = semi_explicit(whole_chain(self.chain), self.mask)
        self._library = self._compile() if compiled else None

    def integrator(self, tolerance: float) -> ca.Function:
        scale = np.array(self.chain["scale"])
        options = {
            "reltol": tolerance,
            "abstolv": tolerance * np.concatenate([scale[self.mask], scale[~self.mask]]),
            "linear_solver": "qr",
            "suppress_algebraic": True,
            "max_num_steps": 1_000_000,
            **({"cache": self._library} if self._library else {}),
        }
        return ca.integrator("peer", "idas", self._dae, 0, 1, options)

    def run(self, integrator: ca.Function, watched: list[str]) -> Array:
        """The `watched` unknowns of the column, a row for each step."""
        program, system = self.program, self.system
        memory, slots = program.start.copy(), program.slots
        unknowns, givens = (np.array(self.chain[f"{s}_slots"]) for s in ("unknown", "given"))
        states, others = unknowns[self.mask], unknowns[~self.mask]
        for signal, schedule in system.schedules.items():
            memory[slots[signal.variable]] = schedule.value(0)
        prepare(program.formulas, self.chain["messages"], memory)
        sums = dict.fromkeys(system.loops, 0.0)
        shown = [slots[name] for name in watched]
        rows = [memory[shown]]
        for _ in range(self.steps):
            for loop in system.loops:
                setpoint, bias, gain, reset = (
                    system.initial[Signal(loop.name, name)]
                    for name in ("setpoint", "bias", "gain", "integral_time")
                )
                error = setpoint - memory[slots[loop.measured.variable]]
                sums[loop] += error
                move = bias + gain * (error + self.step / reset * sums[loop])
                memory[slots[loop.manipulated.variable]] = move
            program.formulas["givens"](memory)
            p = np.append(self.step, memory[givens])
            result = integrator(x0=memory[states], z0=memory[others], p=p)
            memory[states], memory[others] = result["xf"].nonzeros(), result["zf"].nonzeros()
            rows.append(memory[shown])
        return np.array(rows)

    def _compile(self) -> dict[str, ca.Function]:
        """The residual and Jacobian that IDAS asks for, as machine code."""
        template = ca.integrator("peer", "idas", self._dae, 0, 1)
        names = ("daeF", "jacF")
        generator = ca.CodeGenerator("peer")
        for name in names:
            generator.add(template.get_function(name))
        code, compiler = generator.dump(), os.environ.get("CC", "cc")
        library = f"peer{host().suffix}"

        def build(folder: Path) -> None:
            (folder / "peer.c").write_text(code, encoding="utf-8")
            options = ["-O1", "-shared", "-fPIC", "peer.c", "-o", library, "-lm"]
            subprocess.run([*shlex.split(compiler), *options], cwd=folder, check=True)

        folder = cache.cached(cache.digest(code, compiler), build)
        return {name: ca.external(name, str(folder / library)) for name in names}
