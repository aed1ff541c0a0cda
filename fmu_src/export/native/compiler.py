"""Compile and link native FMUs, with the C compiler that the ziglang package carries."""

from __future__ import annotations

import contextlib
import functools
import importlib.metadata
import importlib.util
import os
import shlex
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from fmu_src import cache
from fmu_src.errors import BuildError
from fmu_src.export.native.ccode import LIBM
from fmu_src.export.platforms import Platform, host

RUNTIME = Path(__file__).with_name("runtime")
#: Without fused multiply-adds, all processors round alike.
FLAGS = (
    *("-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-Wno-overlength-strings"),
    *("-fPIC", "-fvisibility=hidden", "-ffp-contract=off", "-fno-math-errno", "-g0"),
)
_UCRT_FUNCTIONS = (
    *("calloc", "malloc", "free", "memcpy", "memmove", "memset", "strlen", "strcmp"),
    *("__stdio_common_vsprintf", "clock", "pow", "exp2", *LIBM),
)


@functools.cache
def runtime_sources() -> Mapping[str, str]:
    paths = sorted(path for path in RUNTIME.iterdir() if path.suffix in (".c", ".h"))
    return {path.name: path.read_text(encoding="utf-8") for path in paths}


class Piece(NamedTuple):
    """What becomes one object file, which any binary with the same piece shares."""

    source: str
    files: Mapping[str, str]  #: the source, and all that it includes
    options: Sequence[str] = ()


class Compiler:
    """For one platform. The variable CC names another compiler for the host's.

    A `local` binary never leaves this machine, so it may use AVX2. Its results are the same.
    """

    def __init__(self, platform: Platform, local: bool = False) -> None:
        self.platform = platform
        #: A macOS binary is signed, so it cannot be changed afterwards.
        self.can_fill = platform.suffix != ".dylib"
        own = os.environ.get("CC", "").strip() if platform == host() else ""
        self._is_zig = not own
        self._bare_windows = self._is_zig and platform.suffix == ".dll"
        if own:
            self._command = [part.strip('"') for part in shlex.split(own, posix=os.name != "nt")]
            self.identity = own
        else:
            # Naming the target makes zig assume the oldest processor of the family.
            self._command = [zig(), "cc", "-target", platform.zig_target]
            self.identity = f"zig {_zig_version()} {platform.zig_target}"
            if local and _has_avx2():
                self._command.append("-mavx2")
                self.identity += " avx2"

    def start(self, pieces: Iterable[Piece], name: str) -> Callable[[], Path]:
        """Compile each piece as it comes, side by side. The function returned waits, and links."""
        library, keys, objects = f"{name}{self.platform.suffix}", [], []
        if self._bare_windows:
            pieces = [*pieces, Piece("windows.c", {"windows.c": runtime_sources()["windows.c"]})]
        for piece in pieces:
            texts = (piece.source, *piece.options, *piece.files, *piece.files.values())
            keys.append(key := cache.digest(self.identity, Path(__file__).read_bytes(), *texts))
            objects.append(
                _pool().submit(cache.cached, key, functools.partial(self._object, piece))
            )

        def link(folder: Path) -> None:
            options = ["-shared", "-s", "-O2", "-o", library]
            options += [str(each.result() / "piece.o") for each in objects]
            if self._bare_windows:
                options += ["-nostdlib", str(objects[-1].result() / "ucrtbase.lib")]
            else:
                options.append("-lm")
            execute([*self._command, *options], folder)

        return lambda: cache.cached(cache.digest(*keys, library), link) / library

    def _object(self, piece: Piece, folder: Path) -> None:
        _write(piece.files, folder)
        self._compile(piece.source, folder, "-O2", "-isystem", str(fmi_headers()), *piece.options)
        if piece.source == "windows.c":
            import_library("ucrtbase", _UCRT_FUNCTIONS, folder)
        for name in piece.files:
            (folder / name).unlink()

    def _compile(self, source: str, folder: Path, *options: str) -> None:
        if self._bare_windows:
            options += ("-fno-stack-protector", "-D__USE_MINGW_ANSI_STDIO=0")
        execute([*self._command, *FLAGS, *options, "-c", source, "-o", "piece.o"], folder)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count())


if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


@functools.cache
def _zig_version() -> str:
    return importlib.metadata.version("ziglang")


def _has_avx2() -> bool:
    """NumPy has asked the processor and the system."""
    features = getattr(sys.modules.get("numpy._core._multiarray_umath"), "__cpu_features__", {})
    return bool(features.get("AVX2"))


def fmi_headers() -> Path:
    return _package_folder("fmpy") / "c-code"


def import_library(dll: str, functions: Sequence[str], folder: Path) -> Path:
    """What the linker needs to call these functions of a Windows DLL."""
    _write({f"{dll}.def": "\n".join([f"LIBRARY {dll}.dll", "EXPORTS", *functions, ""])}, folder)
    execute([zig(), "dlltool", "-m", "i386:x86-64", "-d", f"{dll}.def", "-l", f"{dll}.lib"], folder)
    return folder / f"{dll}.lib"


def universal_binary(binaries: Sequence[bytes]) -> bytes:
    """Join Mach-O binaries for different processors into one "fat" file."""
    alignment = 14
    page = 1 << alignment
    header, body = struct.pack(">II", 0xCAFEBABE, len(binaries)), b""
    for binary in binaries:
        body += bytes(-len(body) % page)
        processor = struct.unpack_from("<II", binary, 4)
        header += struct.pack(">5I", *processor, page + len(body), len(binary), alignment)
        body += binary
    return header.ljust(page, b"\0") + body


def _package_folder(name: str) -> Path:
    spec = importlib.util.find_spec(name)
    if not spec or not spec.origin:
        raise BuildError(f"native FMUs need the Python package {name}; install it with pip")
    return Path(spec.origin).parent


def zig() -> str:
    return str(_package_folder("ziglang") / ("zig.exe" if sys.platform == "win32" else "zig"))


def _write(files: Mapping[str, str], folder: Path) -> None:
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")


def execute(command: list[str], folder: Path) -> None:
    """zig keeps its runtime libraries beside our builds. If they are damaged, it gets new ones."""
    libraries = cache.plain_root() / "zig"
    done = _run(command, folder, os.environ.get("ZIG_GLOBAL_CACHE_DIR") or str(libraries))
    if done.returncode and Path(command[0]).stem == "zig":
        with tempfile.TemporaryDirectory(dir=libraries.parent, ignore_cleanup_errors=True) as new:
            done = _run(command, folder, str(Path(new, "zig")))
            if not done.returncode:
                with contextlib.suppress(OSError):
                    libraries.rename(Path(new, "damaged"))
                    Path(new, "zig").rename(libraries)
    if done.returncode:
        output = (done.stdout + done.stderr).strip()[:3000]
        raise BuildError(f"the C compiler failed in {folder}: {shlex.join(command)}\n{output}")


def _run(command: list[str], folder: Path, libraries: str) -> subprocess.CompletedProcess[str]:
    notes = folder.parent / f"{folder.name}.zig"  # on each file; they go with the scratch folder
    environment = {
        **os.environ,
        "ZIG_GLOBAL_CACHE_DIR": libraries,
        "ZIG_LOCAL_CACHE_DIR": str(notes),
    }
    try:
        return subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise BuildError(
            f"the C compiler {command[0]} cannot be started: {error.strerror}. "
            "Check the variable CC if it is set, or use the python back end"
        ) from None
