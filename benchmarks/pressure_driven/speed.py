"""The speed of the pressure-driven column: under its loops, against IDAS, and by its stages."""

from __future__ import annotations

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import cosim
from benchmarks.peers import Problem, Sundials
from benchmarks.pressure_driven.shapes import COLUMNS, Table, with_loops
from benchmarks.scaling import step_and_memory
from benchmarks.timing import empty_cache, fastest, through_master
from cosim.runs.run_case import prepare
from cosim.system.plants.base import COLUMN
from fmu_src.block import Array

AROMATICS = COLUMNS["aromatics"]
STEP = {"at": "0 s", "set": "column.feed[1].flow", "to": "+5 %"}
#: The seconds of the closed loop's moves that IDAS is given.
REPLAYED = 120


def _case(column: Table, stop: str, every: str) -> Table:
    simulation = {"stop_time": stop, "output_interval": every}
    return with_loops(column) | {"events": [STEP], "simulation": simulation}


def real_time() -> None:
    for start in ("steady", "empty"):
        system = prepare(_case(AROMATICS | {"start": start}, "1 h", "30 s"), None)
        seconds, _ = through_master(system, ["pressure"])
        print(f"The first hour from {start}: {3600 / seconds:.0f} times real time", flush=True)


def against_idas() -> None:
    """Both get the column alone, and the moves that its loops made each second."""
    closed = cosim.run(_case(AROMATICS, f"{REPLAYED} s", "1 s"))
    alone = {"column": AROMATICS, "simulation": {"stop_time": "1 s", "output_interval": "1 s"}}
    problem = Problem(system := prepare(alone, None))
    moved = [name for name in system.plant.inputs if np.ptp(closed[f"{COLUMN}.{name}"])]
    moves = np.transpose([closed[f"{COLUMN}.{name}"][1:] for name in moved])
    watched = [f"stage[{j}].T" for j in system.plant.stages()]
    sundials = Sundials(problem, "idas")

    def peer(tolerance: float) -> Callable[[], Array]:
        solver, memory = sundials(tolerance), problem.start()

        def run() -> Array:
            w, rows = memory[problem.unknowns], []
            for move in moves:
                memory[[problem.program.slots[name] for name in moved]] = move
                problem.program.formulas["givens"](memory)
                rows.append(w := solver(w, memory[problem.givens])[-1])
            return np.array(rows)[:, problem.places(watched)]

        return run

    with cosim.Simulation(alone) as plant:

        def run() -> Array:
            rows = []
            for move in moves:
                plant.set({f"{COLUMN}.{n}": x for n, x in zip(moved, move, strict=True)})
                plant.step(1)
                rows.append([plant[f"{COLUMN}.{name}"] for name in watched])
            return np.array(rows)

        def afresh() -> Callable[[], Array]:
            plant.reset()
            return run

        ours, rows = fastest(afresh)
    exact = peer(1e-9)()
    theirs, their_rows = fastest(lambda: peer(1e-5))
    errors = (np.abs(each - exact).max() for each in (rows, their_rows))
    print(
        "At one tolerance, IDAS takes {:.1f} times as long; errors {:.1e} and {:.1e} K".format(
            theirs / ours, *errors
        )
    )


def by_stages() -> None:
    with empty_cache(warm_compiler=True) as scratch:
        print(f"{'Stages':>7}{'build':>9}{'step':>11}{'memory':>11}")
        for stages in (30, 100, 300):
            feeds = [AROMATICS["feeds"][0] | {"stage": stages // 2}]
            point = {"reflux_ratio": 3, "distillate": "30 kmol/h"}
            column = AROMATICS | {"stages": stages, "feeds": feeds, "operating_point": point}
            start = time.perf_counter()
            path = cosim.build({"column": column}, Path(scratch, str(stages)))[0]
            built = time.perf_counter() - start
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                step, memory = pool.submit(step_and_memory, path, 200).result()
            print(f"{stages:7}{built:7.1f} s{1e3 * step:8.2f} ms{memory / 1e6:8.1f} MB", flush=True)


def main() -> None:
    real_time()
    against_idas()
    by_stages()
