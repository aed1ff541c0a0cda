"""Serving a case from end to end."""

from __future__ import annotations

import asyncio
import contextlib
import gc
import importlib.util
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from cosim.case.source import CaseLike, Overrides
from cosim.common.files import Folder
from cosim.common.interrupts import DeferredInterrupt
from cosim.common.messages import printable
from cosim.live.opcua.versions import INSTALL, unsupported
from cosim.live.pace import Pace, require_speed
from cosim.live.plant import Link, LivePlant
from cosim.live.points import Points
from cosim.master.results import Result
from cosim.master.signals import ticks
from cosim.runs.loading import Backends
from cosim.runs.run import Run, Warnings
from cosim.runs.run_case import run_and_save, run_times
from cosim.system.assembly import assemble
from cosim.system.control.kinds import load_case
from cosim.system.entries.values import read_in
from cosim.system.system import System
from fmu_src.errors import InputError
from fmu_src.units import SECOND

FOR_EVER = ticks(1e9)


class _Usual(int):
    """A default that can be told from the same number given."""


USUAL_PORT = _Usual(4840)


def serve(
    case: CaseLike,
    out: Folder = None,
    *,
    speed: float | None = None,
    lockstep: bool = False,
    step: str | None = None,
    host: str = "127.0.0.1",
    port: int = USUAL_PORT,
    certificate: str | os.PathLike[str] | None = None,
    private_key: str | os.PathLike[str] | None = None,
    user: str | None = None,
    password: str | None = None,
    client_certificates: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None = None,
    modbus: int | None = None,
    allow: str | Sequence[str] | None = None,
    plc: str | None = None,
    plc_password: str | None = None,
    web: int | None = None,
    backend: Backends = "native",
    overrides: Overrides = None,
    tell: Callable[[str], None] = print,
) -> Result:
    """Run the case for its links, until its stop time, a client's `stop`, or Ctrl-C.

    `modbus` and `web` are ports, and `plc` is the address of an OPC UA server. With any of them,
    our own OPC UA server runs only if its `port` or its `user` is given. Port 0 picks a free one.
    `tell` is given each link's address once all have started, and then each notice.
    """
    if lockstep and (speed is not None or step):
        raise InputError("in lockstep the client sets the pace, so it takes no speed or step")
    speed = None if lockstep else require_speed(1.0 if speed is None else speed)
    if allow and modbus is None:
        raise InputError("the allowed peers are those of Modbus, so give --modbus too")
    tell, links = _harmless(tell), list[Link]()
    others = modbus is not None or plc is not None or (web is not None and not lockstep)
    login = certificate or private_key or user or client_certificates is not None
    if port is not USUAL_PORT or login or not others:
        with _needing("asyncua", "serving"):
            from cosim.live.opcua.access import Access
            from cosim.live.opcua.link import OpcUaLink
        trusted = client_certificates
        trusted = [trusted] if isinstance(trusted, str | os.PathLike) else trusted
        access = Access(host, int(port), certificate, private_key, user, password, trusted)
        links.append(OpcUaLink(access, tell))
    if modbus is not None:
        with _needing("pymodbus", "Modbus"):
            from cosim.live.modbus.link import ModbusLink
        links.append(ModbusLink(host, modbus, [allow] if isinstance(allow, str) else allow or []))
    if web is not None:
        with _needing("aiohttp", "the operator page"):
            from cosim.live.web.link import WebLink
        links.append(WebLink(web))
    if plc is not None:
        with _needing("asyncua", "the link to a PLC"):
            from cosim.live.opcua.plc import PlcLink, require_address
        require_address(plc)

    system = assemble(load_case(case, overrides))
    points = Points(system, bool(lockstep))
    if plc is not None:
        links.append(PlcLink(plc, plc_password, points, bool(lockstep)))
    stop, interval = (
        run_times(system.case) if system.case.table.simulation else (FOR_EVER, ticks(1))
    )
    pace = Pace(stop, interval, _step(system, step), speed)
    warnings, files = Warnings(system.warnings), list[Path]()

    def drive(run: Run, interrupt: DeferredInterrupt) -> None:
        plant = LivePlant(points, run, pace, interrupt, tell, warnings)
        plant.folder, plant.files = None if out is None else Path(out), files
        asyncio.run(_operate(plant, links))

    result = run_and_save(system, out, backend, interval, drive, warnings, points.signals)
    result.files += files
    return result


@contextlib.contextmanager
def _needing(package: str, what: str) -> Iterator[None]:
    """Around the imports of a link."""
    install = INSTALL if package == "asyncua" else 'pip install "reflux-fmu[serve]"'
    if not importlib.util.find_spec(package):
        raise InputError(f"{what} needs {package}: {install}")
    logging.getLogger(package).addHandler(logging.NullHandler())  # they log what they also raise
    try:
        yield
    except ImportError as error:
        if package == "asyncua":
            raise unsupported(f"an import failed ({error})") from None
        raise InputError(f"{what} needs another version of {package}: {install}") from None


def _harmless(tell: Callable[[str], None]) -> Callable[[str], None]:
    """A notice that cannot be printed, as to a terminal that has hung up, must not end the run."""

    def try_to_tell(text: str) -> None:
        with contextlib.suppress(OSError):
            tell(printable(text))

    return try_to_tell


def _step(system: System, given: str | None) -> int | None:
    if given is None:
        return None
    if not 1e-6 <= (step := read_in(system, given, SECOND, ())) <= 1e9:
        raise InputError(f"the step must be from 1 µs to 1e9 s, not {given}")
    return ticks(step)


async def _operate(plant: LivePlant, links: list[Link]) -> None:
    async with contextlib.AsyncExitStack() as stack:
        addresses = []
        for link in links:
            stack.push_async_callback(link.close)
            addresses.append(await link.start(plant))
            plant.links.append(link)
        # A full collection among the libraries' many objects would take longer than a step.
        gc.freeze()
        stack.callback(gc.unfreeze)
        for address in addresses:
            plant.tell(address)
        await plant.operate()
