"""Reflux's Python interface. The names in `__all__` are its public API; see docs/python.md.

>>> import cosim
>>> round(cosim.steady("depropanizer")["column.stage[6].T"], 4)
331.1766
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from fmu_src import __version__
from fmu_src.errors import BuildError, InputError, RefluxError, SimulationError

if TYPE_CHECKING:
    from cosim.analysis.collocation import analyze_collocation
    from cosim.analysis.reduction import analyze_reduction
    from cosim.analysis.study import Study
    from cosim.building import build
    from cosim.case.source import examples
    from cosim.results import Result
    from cosim.running import RunFailed, run
    from cosim.steady_state import SteadyState, steady
    from cosim.template import new

__all__ = [
    "BuildError",
    "InputError",
    "RefluxError",
    "Result",
    "RunFailed",
    "SimulationError",
    "SteadyState",
    "Study",
    "__version__",
    "analyze_collocation",
    "analyze_reduction",
    "build",
    "examples",
    "new",
    "run",
    "steady",
]

# Imported on first use, so that `reflux --help` does not wait for the numerical libraries.
_MODULES = {
    "analyze_collocation": "analysis.collocation",
    "analyze_reduction": "analysis.reduction",
    "Study": "analysis.study",
    "build": "building",
    "examples": "case.source",
    "new": "template",
    "Result": "results",
    "run": "running",
    "RunFailed": "running",
    "steady": "steady_state",
    "SteadyState": "steady_state",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'cosim' has no attribute {name!r}")
        return getattr(importlib.import_module(f"cosim.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
