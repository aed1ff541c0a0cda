"""FMI 3 Co-Simulation, without event mode or early return."""

from __future__ import annotations

import ctypes
import os
from collections.abc import Callable
from typing import Any

from fmpy import fmi3

from cosim.master.fmi.binary import BinaryInstance


class Fmi3Instance(BinaryInstance):
    prefix, state, slave = "fmi3", "FMUState", fmi3.FMU3Slave

    def instantiate(self) -> Any:
        def log(_: object, status: int, category: bytes, message: bytes | None) -> None:
            self.log(status, (message or b"").decode(errors="replace"))

        self._logger = fmi3.fmi3LogMessageCallback(log)
        component = self.fmu.fmi3InstantiateCoSimulation(
            self.name.encode(),
            self.description.guid.encode(),
            os.fsencode(self.unpacked.folder / "resources") + os.sep.encode(),
            *(False, True, False, False),  # with logging off, FMI 3 gives no reason for an error
            None,
            0,
            None,
            self._logger,
            fmi3.fmi3IntermediateUpdateCallback(),
        )
        categories = (each.name for each in self.description.logCategories)
        names = [name.encode() for name in categories if name.startswith("logStatus")]
        if component and names:
            chosen = (ctypes.c_char_p * len(names))(*names)
            self.fmu.dll.fmi3SetDebugLogging(ctypes.c_void_p(component), True, len(names), chosen)
        return component

    def step_function(self) -> Callable[[float, float, bool], int]:
        event, ended, early = (ctypes.c_bool() for _ in range(3))
        answers = [ctypes.byref(x) for x in (event, ended, early, ctypes.c_double())]

        def step(time: float, span: float, final: bool) -> int:
            status: int = self.fmu.dll.fmi3DoStep(self.component, time, span, final, *answers)
            if ended.value:
                raise self.failure("it asked to end the run")
            return status

        return step

    def accessor(self, kind: str) -> tuple[str, Any, int]:
        kind = "Int64" if kind == "Enumeration" else kind
        return kind, getattr(fmi3, f"fmi3{kind}"), 1

    def enter_initialization(self) -> None:
        self.call("EnterInitializationMode", False, 0.0, 0.0, False, 0.0)
