"""Running an SSP or an FMU under Ecos and OMSimulator. Each gives a row for each time."""

import csv
import importlib.util
import json
import subprocess
import sys

import numpy as np

from tests.support.tools import from_source, missing

ECOS = """
import json, sys
from ecospy import EcosLib, EcosSimulation, EcosSimulationStructure
EcosLib.set_log_level("warn")
path, step, times, names, out = json.load(sys.stdin)
if path.endswith(".ssp"):
    simulation = EcosSimulation(ssp_path=path, step_size=step)
    names = [name.replace(".", "::", 1) for name in names]
else:
    (structure := EcosSimulationStructure()).add_model("whole", path)
    simulation = EcosSimulation(structure=structure, step_size=step)
    names = [f"whole::{name}" for name in names]
assert simulation.init()
values, done = [], 0
for time in times:
    simulation.step(round(time / step) - done)
    done = round(time / step)
    values.append([simulation.get_real(name) for name in names])
simulation.terminate()
simulation.free()
with open(out, "w") as file:
    json.dump(values, file)
"""


def ecos(path, times, names, step):
    """In a process of its own, as it brings its own C++ runtime."""
    if not importlib.util.find_spec("ecospy"):
        missing("ecospy is not available for this platform")
    out = path.with_suffix(".json")
    job = json.dumps([str(path), step, list(times), names, str(out)])
    done = subprocess.run(
        [sys.executable, "-c", ECOS], input=job, text=True, cwd=path.parent, capture_output=True
    )
    if "libtbb" in done.stderr:
        missing("Ecos needs the library libtbb12")
    assert done.returncode == 0, (done.stdout + done.stderr)[-3000:]
    return np.array(json.loads(out.read_text()))


def omsimulator(path, times, names):
    """It exits with 0 whatever happens, so its log tells."""
    out = path.with_suffix(".csv")
    script = path.with_suffix(".lua")
    script.write_text(
        f'model = oms_importFile("{path.name}")\n'
        f'oms_setResultFile(model, "{out.name}")\n'
        'oms_removeSignalsFromResults(model, ".*")\n'
        'oms_addSignalsToResults(model, ".*column.stage.*[.]T")\n'
        f"oms_setStopTime(model, {times[-1]})\n"
        f"oms_setLoggingInterval(model, {times[1] - times[0]} - 1e-6)\n"
        "oms_instantiate(model) oms_initialize(model) oms_simulate(model) oms_terminate(model)\n"
    )
    command = [from_source("OMSimulator"), script.name]
    done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, check=True)
    assert "error:" not in done.stdout + done.stderr, (done.stdout + done.stderr)[-3000:]
    with out.open(newline="") as file:
        header, *rows = csv.reader(file, skipinitialspace=True)
    columns = dict(zip(header, np.array(rows, dtype=float).T, strict=True))
    return np.transpose(
        [np.interp(times, columns["time"], columns[f"system.system.{n}"]) for n in names]
    )
