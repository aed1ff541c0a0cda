"""The platforms for which native FMUs can hold binaries."""

from __future__ import annotations

import platform
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from fmu_src.errors import BuildError, InputError


@dataclass(frozen=True)
class Platform:
    name: str  #: FMI 3's name for it, and so its folder there
    fmi2_folder: str
    zig_target: str
    suffix: str

    def folder(self, fmi: int, others: Sequence[Platform]) -> str:
        """FMI 2 has no folder for ARM Linux, so that takes linux64 unless x86-64 needs it."""
        taken = self.name == "aarch64-linux" and PLATFORMS["x86_64-linux"] in others
        return self.name if fmi == 3 or taken else self.fmi2_folder


PLATFORMS = {
    each.name: each
    for each in (
        Platform("x86_64-windows", "win64", "x86_64-windows-gnu", ".dll"),
        Platform("x86_64-linux", "linux64", "x86_64-linux-gnu.2.17", ".so"),
        Platform("aarch64-linux", "linux64", "aarch64-linux-gnu.2.17", ".so"),
        # FMI 2 has one folder for macOS, so its two binaries become one universal binary there.
        Platform("x86_64-darwin", "darwin64", "x86_64-macos.11.0", ".dylib"),
        Platform("aarch64-darwin", "darwin64", "aarch64-macos.11.0", ".dylib"),
    )
}
_GROUPS = {
    "all": list(PLATFORMS),
    "windows": ["x86_64-windows"],
    "win64": ["x86_64-windows"],
    "linux": ["x86_64-linux", "aarch64-linux"],
    "linux64": ["x86_64-linux"],
    "macos": ["x86_64-darwin", "aarch64-darwin"],
    "darwin64": ["x86_64-darwin", "aarch64-darwin"],
}


def host() -> Platform:
    system = {"win32": "windows"}.get(sys.platform, sys.platform)
    machine = platform.machine().lower()
    machine = {"amd64": "x86_64", "arm64": "aarch64"}.get(machine, machine)
    if system == "windows" and "AMD64" in sys.version:
        machine = "x86_64"  # also when Windows on ARM emulates it
    if f"{machine}-{system}" not in PLATFORMS or sys.maxsize < 2**32:
        raise BuildError(
            f"native FMUs cannot be built for this machine ({machine}-{system}); "
            f"Reflux needs 64-bit Python on one of {', '.join(PLATFORMS)}"
        )
    return PLATFORMS[f"{machine}-{system}"]


def choose(names: str | Sequence[str]) -> tuple[Platform, ...]:
    """From "host", "all", or names of platforms or systems, in a list or parted by commas."""
    chosen: set[str] = set()
    for name in names.split(",") if isinstance(names, str) else names:
        key = name.strip().lower()
        if key not in (known := ["host", *_GROUPS, *PLATFORMS]):
            raise InputError(f"there is no platform {name!r}; choose from {', '.join(known)}")
        chosen.update([host().name] if key == "host" else _GROUPS.get(key, [key]))
    if not chosen:
        raise InputError("name at least one platform")
    return tuple(each for name, each in PLATFORMS.items() if name in chosen)
