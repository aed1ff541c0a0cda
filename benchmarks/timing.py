"""How the benchmarks measure."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar
from unittest import mock

import numpy as np

from cosim.master.compiled import CompiledLoop, can_compile
from cosim.master.signals import Signal
from cosim.runs.loading import Backends, load_fmus
from cosim.runs.run_case import run_times
from cosim.system.plants.base import COLUMN
from cosim.system.system import System
from fmu_src import cache
from fmu_src.block import Array

T = TypeVar("T")
#: A measurement is repeated until it has taken this long, s, or has been made this often.
PATIENCE, REPEATS = 1.0, 25
#: Where a ratio is near its target, its sides take turns this often, as a machine's speed drifts.
ROUNDS = 4
#: A process inherits its parent's peak memory, so a small one starts the command.
_METER = """
import subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], capture_output=True, check=True)
print(time.perf_counter() - start)
if sys.platform == "win32":
    print(0)
else:
    import resource
    print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def fastest(prepare: Callable[[], Callable[[], T]]) -> tuple[float, T]:
    """The least process CPU time of the function that `prepare` gives, and its result."""
    times: list[float] = []
    while sum(times) < PATIENCE and len(times) < REPEATS:
        action, start = prepare(), time.process_time()
        result = action()
        times.append(time.process_time() - start)
    return min(times), result


def through_master(
    system: System, watched: Sequence[str], backend: Backends = "native"
) -> tuple[float, Array]:
    """A run of all the case's FMUs that reads the column's `watched` variables at each row.

    Building, loading and initializing are not timed, as building a peer is not.
    """
    stop, interval = run_times(system.case)
    with load_fmus(system, backend) as fmus:

        def prepare() -> Callable[[], Array]:
            rows = np.full((stop // interval, len(watched)), np.nan)
            if can_compile(master := fmus.start()):
                loop = CompiledLoop(master, [Signal(COLUMN, name) for name in watched])
                return partial(_filled, rows, loop.batches(stop, interval))
            port = master.instances[COLUMN].port(watched)

            def run() -> Array:
                for k, _ in enumerate(filter(None, master.steps(stop, interval))):
                    port.read()
                    rows[k] = port.array
                return rows

            return run

        return fastest(prepare)


def _filled(rows: Array, batches: Iterator[Array]) -> Array:
    done = 0
    for batch in batches:
        rows[done : (done := done + len(batch))] = batch[:, 1:]
    return rows


def command(*arguments: object) -> tuple[float, float]:
    """The wall time of a `reflux` command, and its peak memory in bytes, or zero on Windows."""
    own = [sys.executable, "-m", "cosim", *map(str, arguments)]
    seconds, memory = subprocess.check_output([sys.executable, "-c", _METER, *own]).split()
    return float(seconds), float(memory) * (1 if sys.platform == "darwin" else 1024)


@contextlib.contextmanager
def empty_cache(warm_compiler: bool) -> Iterator[str]:
    """Gives the cache's folder, which may be used for other files too."""
    zig = {"ZIG_GLOBAL_CACHE_DIR": str(cache.root() / "zig")} if warm_compiler else {}
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        mock.patch.dict(os.environ, zig, REFLUX_CACHE=folder),
    ):
        yield folder
