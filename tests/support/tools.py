"""Outside programs that some tests need, and the `reflux` command itself."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent.parent
DATA = ROOT / "tests" / "data"


def missing(reason):
    if os.environ.get("REFLUX_REQUIRE_TOOLS"):
        pytest.fail(reason)
    pytest.skip(reason)


def need(*names, purpose):
    for name in names:
        if path := shutil.which(name):
            return path
    return missing(f"{names[0]} is not installed; it is needed to {purpose}")


def command(*arguments):
    return [sys.executable, "-m", "cosim", *map(str, arguments)]


def reflux(*arguments, **options):
    return subprocess.run(
        command(*arguments), capture_output=True, text=True, encoding="utf-8", **options
    )


def from_source(name):
    """A program that no package registry has. Its tests run where someone has built it."""
    return shutil.which(name) or pytest.skip(f"{name} is not installed; CI cannot install it")
