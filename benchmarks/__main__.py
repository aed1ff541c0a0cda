"""Run the benchmarks, or those that are named. Each ratio is of times from this one run."""

from __future__ import annotations

import argparse
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy starts its threads

from benchmarks import (
    commands,
    dynamic,
    links,
    overhead,
    reduction,
    release,
    scaling,
    steady,
    tables,
)
from benchmarks.pressure_driven import speed

BENCHMARKS = {
    "dynamic": dynamic.main,
    "release": release.main,
    "steady": steady.main,
    "reduction": reduction.main,
    "overhead": overhead.main,
    "stages": scaling.main,
    "plant": speed.main,
    "links": links.main,
    "duration": commands.duration,
    "tables": tables.main,
    "startup": commands.startup,
    "studies": commands.studies,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - BENCHMARKS.keys():
        parser.error(f"there is no benchmark {unknown.pop()}")
    for name in names:
        print(f"\n== {name} ==", flush=True)
        BENCHMARKS[name]()
