"""Running a script in OpenModelica's compiler, and reading its results."""

import subprocess

import numpy as np
from scipy.io import loadmat

from tests.support.tools import from_source


def omc(script):
    done = subprocess.run(
        [from_source("omc"), script.name], cwd=script.parent, capture_output=True, text=True
    )
    assert done.returncode == 0, (done.stdout + done.stderr)[-3000:]
    return done.stdout


def trajectories(path):
    """By name, of all that are not constants."""
    file = loadmat(path, chars_as_strings=False)
    names = ["".join(letters).rstrip("\0 ") for letters in file["name"].T]
    return {
        name: np.sign(row) * file["data_2"][abs(row) - 1]
        for name, (matrix, row, *_) in zip(names, file["dataInfo"].T, strict=True)
        if matrix != 1
    }
