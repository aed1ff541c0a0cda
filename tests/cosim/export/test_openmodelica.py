"""The exports in OpenModelica's own compiler. test_modelica.py has what CI can check of them."""

import re

import numpy as np
import pytest

import cosim
from cosim.export.modelica_names import identifier
from cosim.export.openmodelica import MOST_OUTPUTS
from tests.support.cases import BUSY, SEQUENCE, case, event, pid
from tests.support.openmodelica import omc, trajectories
from tests.support.tools import from_source

pytestmark = pytest.mark.slow
CASES = {"busy": BUSY, "sequence": SEQUENCE}
CASES |= {
    f"depropanizer-{name}": f"depropanizer-{name}" for name in ("dual-pi", "cascade", "override")
}
CASES |= {name: name for name in ("btx-train", "methanol-steam-trip", "batch-constant-purity")}
CASES["cuts"] = {
    "extends": "batch-ethanol-water",
    "column": {"cuts": 2},
    "events": [{"at": "10 min", "set": "column.cut", "to": 2}],
    "simulation": {"stop_time": "20 min"},
}


def miss(ours, theirs, spell):
    """The largest difference, as a share of that signal's response, and in kelvin."""
    names = [n for n in ours if re.fullmatch(r"\w+\.(stage.*\.T|[\w\[\]]+\.x\..*|.*amount)", n)]
    names = [
        n for n in names if not n.startswith("connection_")
    ]  # OpenModelica has sampled by then
    rows, worst, kelvin = ours.time <= theirs["time"][-1] + 1e-6, (0, ""), 0
    assert rows.sum() >= len(rows) - 1  # a run may stop between two rows
    for name in (name for name in names if spell(name) in theirs):
        found = np.interp(ours.time, theirs["time"], theirs[spell(name)])
        error = np.abs(found - ours[name])[rows].max()
        response = np.abs(ours[name] - ours[name][0]).max() + 1e-5 * abs(ours[name][0]) + 1e-6
        worst = max(worst, (error / response, name))
        kelvin = max(kelvin, error * name.endswith(".T"))
    print(f"{worst[0]:.4%} in {worst[1]}; {kelvin:.1e} K")
    assert worst[1] or spell(names[0]) in theirs
    return worst[0]


@pytest.mark.parametrize("lists_locals", [True, False], ids=["released", "lean"])
@pytest.mark.parametrize("name", CASES)
def test_the_script_gives_our_run_s_results(name, lists_locals, tmp_path):
    from_source("omc")
    folder, overrides = tmp_path / "my FMUs", {} if lists_locals else {"export.locals": False}
    cosim.build(CASES[name], folder, importer="openmodelica", single=True, overrides=overrides)
    assert omc(folder / "system.mos").count("Wrote ") == 2
    ours = cosim.run(CASES[name])

    def in_parts(signal):
        fmu, _, variable = signal.partition(".")
        return f"{fmu}.{identifier(variable)}"

    separate, single = (trajectories(folder / f"{n}_res.mat") for n in ("system", "system_fmu"))
    assert miss(ours, separate, in_parts) < 0.01
    assert miss(ours, single, lambda signal: f"plant.{identifier(signal)}") < 0.01


OWN_LOOP = """model Loop
  {fmu}_me_FMU plant{parameters};
  Real error = 331.1765535037195 - plant.{prefix}stage_6__T;
  discrete Real summed(start = 0, fixed = true), reflux(start = 1500, fixed = true);
equation
  when sample(0, 30) then
    summed = pre(summed) + pre(error);
    reflux = 1500 - 1000 / 6 * (pre(error) + summed / 20);
  end when;
  plant.{prefix}reflux = reflux;
end Loop;
"""
CONTINUOUS_LOOP = """model Loop
  {fmu}_me_FMU plant{parameters};
  Modelica.Blocks.Continuous.PI pi(k = -1000 / 6, T = 600);
equation
  pi.u = 331.1765535037195 - plant.{prefix}stage_6__T;
  plant.{prefix}reflux = 1500 + pi.y;
end Loop;
"""


@pytest.mark.parametrize(
    ("fmu", "loop", "period"),
    [
        ("system", OWN_LOOP, "30 s"),
        ("column", OWN_LOOP, "30 s"),
        ("system", CONTINUOUS_LOOP, "0.1 s"),
    ],
    ids=["sampled", "column", "PI"],
)
def test_a_user_s_own_loop_acts_as_ours(fmu, loop, period, tmp_path):
    from_source("omc")
    outputs = [f"column.stage[{6 + j}].T" for j in range(MOST_OUTPUTS)]
    source = case(export={"inputs": ["column.reflux"], "outputs": outputs, "locals": False})
    cosim.build(source, tmp_path, importer="openmodelica", single=True)
    prefix = "column_" * (fmu == "system")
    changed = f"({prefix}feed_1__flow = 750, {prefix}holdup_factor = 1.5)"
    (tmp_path / "Loop.mo").write_text(loop.format(fmu=fmu, prefix=prefix, parameters=changed))
    script = (tmp_path / "system.mos").read_text().partition('loadFile("system_fmu.mo")')[0]
    script += 'loadFile("Loop.mo"); simulate(Loop, stopTime=600); print(getErrorString());'
    (tmp_path / "loop.mos").write_text(script)
    omc(tmp_path / "loop.mos")

    changes = {"controllers.top": pid(integral_time="10 min", sample_time=period)}
    changes["events"] = [event("0 s", "column.feed[1].flow", "750 mol/s")]
    holdups = [1.5 * cosim.steady(source)[f"column.stage[{j}].holdup"] for j in range(2, 31)]
    changes["column.holdup.trays"] = {"unit": "mol", "values": holdups}
    ours, theirs = cosim.run(source, overrides=changes), trajectories(tmp_path / "Loop_res.mat")
    found = np.interp(ours.time, theirs["time"], theirs[f"plant.{prefix}stage_6__T"])
    error, response = np.abs(found - ours[outputs[0]]).max(), np.ptp(ours[outputs[0]])
    print(f"{error:.1e} K in {response:.3g} K")
    assert error < 0.01 * response
