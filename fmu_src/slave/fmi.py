"""The PythonFMU slave: FMI 2 Co-Simulation in front of a `Model`."""

from __future__ import annotations

import functools
import hashlib
import json
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from pythonfmu import Fmi2Slave
from pythonfmu.enums import Fmi2Status
from pythonfmu.logmsg import LogMsg

from ..formula import Failure
from .continuous import ContinuousModel
from .lifetime import finalize_before_exit, retain
from .model import TIME, Model
from .sampled import SampledModel
from .user import UserModel, find_class

P = ParamSpec("P")
T = TypeVar("T")


def _refusing(method: Callable[P, T]) -> Callable[P, T]:
    """An exception is the only way to refuse such a call. Keep the slave usable after it."""

    @functools.wraps(method)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return method(*args, **kwargs)
        except BaseException as error:
            slave: Any = args[0]
            retain(slave, type(slave), slave.log_queue)
            if isinstance(error, Failure):
                raise Failure(_escape(str(error))) from None
            raise

    return guarded


def _escape(text: str) -> str:
    """FMI 2 loggers read the message as a format, in which # starts a value reference."""
    return text.replace("%", "%%").replace("#", "##")


class BlockSlave(Fmi2Slave):  # type: ignore[misc]
    """Runs the block that resources/model.json describes."""

    token = ""  #: the FMU's GUID, set by its own subclass

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        for binary in Path(self.resources).parent.glob("binaries/linux64/*.so"):
            finalize_before_exit(str(binary))
        data = json.loads((Path(self.resources) / "model.json").read_text(encoding="utf-8"))
        queue = self.log_queue  # not `self`: a cycle would keep freed slaves alive
        self.model = _model(data, Path(self.resources), lambda text: queue.append(_warning(text)))

    def setup_experiment(self, start: float, stop: float | None, tolerance: float | None) -> None:
        self.model.memory[TIME] = start
        self.model.status.update(
            start_time=start, stop_time=stop, importer_tolerance=tolerance, stale=True
        )

    @_refusing
    def exit_initialization_mode(self) -> None:
        self.model.begin()

    @_refusing
    def do_step(self, current_time: float, step_size: float) -> bool:
        try:
            self.model.step(current_time, step_size)
        except Failure as failure:
            self.log(_escape(str(failure)), Fmi2Status.error)
            return False
        return True

    @_refusing
    def get_real(self, vrs: list[int]) -> list[float]:
        return self.model.get(vrs, "real")

    @_refusing
    def get_integer(self, vrs: list[int]) -> list[int]:
        return [int(value) for value in self.model.get(vrs, "integer")]

    @_refusing
    def get_boolean(self, vrs: list[int]) -> list[bool]:
        return [bool(value) for value in self.model.get(vrs, "boolean")]

    @_refusing
    def get_string(self, vrs: list[int]) -> list[str]:
        return [str(value) for value in self.model.get(vrs, "string")]

    @_refusing
    def set_real(self, vrs: list[int], values: list[float]) -> None:
        self.model.set(vrs, "real", values)

    @_refusing
    def set_integer(self, vrs: list[int], values: list[int]) -> None:
        self.model.set(vrs, "integer", values)

    @_refusing
    def set_boolean(self, vrs: list[int], values: list[bool]) -> None:
        self.model.set(vrs, "boolean", values)

    @_refusing
    def set_string(self, vrs: list[int], values: list[Any]) -> None:
        self.model.set(vrs, "string", values)

    @_refusing
    def _get_fmu_state(self) -> dict[str, Any]:
        return {"token": self.token, **self.model.save()}

    @_refusing
    def _set_fmu_state(self, state: dict[str, Any]) -> None:
        if state.get("token") != self.token:
            raise Failure("the state is corrupt, or was saved from another FMU")
        if "pickled" in state and isinstance(self.model, UserModel):
            state = state | {"controller": pickle.loads(bytes.fromhex(state["pickled"]))}
        self.model.restore(state)

    @staticmethod
    def _fmu_state_to_bytes(state: dict[str, Any]) -> bytes:
        if "controller" in state:
            state = state | {"controller": None, "pickled": pickle.dumps(state["controller"]).hex()}
        text = json.dumps(state).encode()
        return hashlib.sha256(text).digest() + text

    @staticmethod
    def _fmu_state_from_bytes(state: bytes) -> dict[str, Any]:
        """This has no slave to keep alive through an exception, so setting the state refuses it."""
        digest, text = state[:32], state[32:]
        return dict(json.loads(text)) if hashlib.sha256(text).digest() == digest else {}


def _model(data: dict[str, Any], resources: Path, warn: Callable[[str], None]) -> Model:
    if delegate := data.get("delegate"):
        module = delegate["module"]
        module = str(resources / module) if module.endswith(".py") else module
        return UserModel(data, warn, find_class(module, delegate["name"]))
    return (ContinuousModel if "chain" in data else SampledModel)(data, warn)


def _warning(text: str) -> Any:
    return LogMsg(Fmi2Status.warning, "logStatusWarning", _escape(text))
