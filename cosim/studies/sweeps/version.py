"""Which Reflux this is. Its version number changes only with a release, so its source tells."""

from __future__ import annotations

import importlib.metadata
from pathlib import Path

import fmu_src
from fmu_src import cache

FOLDERS = [Path(__file__).parents[2], Path(fmu_src.__file__).parent]
#: Those that take part in reading a case, or in computing its outcome.
LIBRARIES = (
    *("casadi", "chemicals", "fluids", "fmpy", "numpy", "pint"),
    *("python-calamine", "pythonfmu", "scipy", "thermo", "ziglang"),
)


def installed_version(distribution: str) -> str:
    try:
        return importlib.metadata.version(distribution)
    except importlib.metadata.PackageNotFoundError:
        return "not installed"


def _source_digest() -> str:
    parts: list[str | bytes] = []
    for folder in FOLDERS:
        paths = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*.*")}
        for name in sorted(paths):
            if name.endswith((".py", ".c", ".h")) and paths[name].is_file():
                parts += [name, paths[name].read_bytes().replace(b"\r\n", b"\n")]
    return cache.digest(*parts)[:12]


#: Taken on import, since a process keeps its code when the files are upgraded.
VERSIONS = {
    "Reflux": f"{fmu_src.__version__}+{_source_digest()}",
    **{name: installed_version(name) for name in LIBRARIES},
}
