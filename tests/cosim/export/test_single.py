"""system.fmu, against our master, and the ports that [export] chooses."""

import tomllib
import zipfile

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu

import cosim
from cosim.case.source import example_path
from tests.support import importers
from tests.support.cases import BUSY, SEQUENCE, case, event, pid
from tests.support.fmus import NATIVE, Driver, built
from tests.support.tools import reflux

LEVELS = tomllib.loads(example_path("depropanizer-levels").read_text())
OWN_LOOPS = case(
    column=LEVELS["column"],
    controllers=LEVELS["controllers"],
    events=[event("0 s", "column.feed[1].flow", "-10 %")],
    export={
        "inputs": ["column.reflux", "column.reboiler_duty"],
        "outputs": ["column.stage[6].T", "column.stage[23].T"],
    },
)
IN_PYTHON = ("depropanizer-mpc", "depropanizer-python-pi")


def single(source, folder, **options):
    path = cosim.build(source, folder, single=True, **options)[-2]
    assert path.name == "system.fmu"
    return fmpy.extract(path, folder / "system")


def causalities(path, causality):
    description = fmpy.read_model_description(path, validate=False)
    return [v.name for v in description.modelVariables if v.causality == causality]


def rows_at(fmu, times, names, step):
    """It steps on a grid of its own, and to each of the times."""
    with Driver(fmu).start() as system:
        reals = [name for name in names if system.variables[name].type == "Real"]
        references = [system.variables[name].valueReference for name in reals]
        rows = []
        for time in times:
            while system.time < time - 1e-9:
                system.step(min(step - system.time % step if step else np.inf, time - system.time))
            row = dict(zip(reals, system.fmu.getReal(references), strict=True))
            rows.append([row[name] if name in row else system[name] for name in names])
    return np.array(rows, dtype=float)


def check_against_our_master(source, folder):
    ours, fmu = cosim.run(source), single(source, folder)
    names = [name for name in ours if name != "time"]
    expected = np.array([ours[name] for name in names], dtype=float).T
    with Driver(fmu) as system:
        nominal = [float(system.variables[name].nominal or 1) for name in names]
    # Ten times the integrator's tolerance, as the errors of its steps add up.
    allowed = 1e-4 * np.maximum(np.nanmax(np.abs(expected), axis=0), 0.01 * np.array(nominal))
    worst = []
    for step, rows in ((0, slice(None)), (1, slice(None)), (7, [-1]), (0, [-1])):
        found = rows_at(fmu, ours.time[rows], names, step)
        assert np.array_equal(np.isnan(found), np.isnan(expected[rows]))
        worst.append(np.nanmax(np.abs(found - expected[rows]) / allowed))
    print("at the rows, 1 s, 7 s, the whole run:", *(f"{1e-4 * x:.1e}" for x in worst))
    assert max(worst) < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [BUSY, case("depropanizer-override", "6 min"), SEQUENCE],
    ids=["busy", "override", "sequence"],
)
def test_it_equals_a_run_at_any_step(source, tmp_path):
    check_against_our_master(source, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("example", [name for name in cosim.examples() if name not in IN_PYTHON])
def test_every_native_example_equals_its_run(example, tmp_path):
    check_against_our_master(example, tmp_path)


@pytest.mark.slow
def test_it_holds_the_case_s_table(tmp_path):
    table = tmp_path / "feed.csv"
    table.write_text("time [s],column.feed[1].flow [mol/s]\n0,833\n100,800\n100,780\n400,820\n")
    source = case("depropanizer-dual-pi", events=[], simulation={"inputs": str(table)})
    check_against_our_master(source, tmp_path)


def test_a_clock_that_rounds_or_starts_late_takes_the_same_samples():
    def reflux_after(start, step, count):
        with Driver(built("system")).start(time=start, tolerance=1e-9) as system:
            return system.step(step, count)["column.reflux"]

    exact = reflux_after(0, 30, 4)
    assert abs(reflux_after(0, 120.5, 1) - exact) > 0.1
    for clock in ((0, 0.1, 1200), (1e5 + 0.1, 1 / 60, 7200), (-50, 30 + 1e-10, 4)):
        assert reflux_after(*clock) == pytest.approx(exact, abs=1e-4)


def test_the_model_exchange_interface_gives_the_same_numbers():
    fmu, changed = built("system"), {"top.setpoint": 331.0}
    expected = importers.pyfmi(fmu, changed, 600.0)
    assert importers.openmodelica(fmu, changed, 600.0) == pytest.approx(expected, rel=1e-9)


def test_a_member_s_warning_and_failure_carry_its_name(tmp_path):
    valid = {"controllers.top.valid": ["331 K", "332 K"]}
    with importers.strict(single("depropanizer-dual-pi", tmp_path, overrides=valid)) as system:
        system.start().step(600)
        assert system.messages[0].startswith("top: at t = ")
        assert "measurement is bad or missing" in system.messages[0]
    with Driver(tmp_path / "system").start({"top.output_max": 2000}) as system:
        system.set({"top.output_min": 3000})
        with pytest.raises(Exception, match="DoStep"):
            system.step(30)
        assert system.messages[-1] == "top: at t = 0 s, output_min is above output_max"


@pytest.mark.parametrize("flavour", NATIVE, ids=str)
def test_without_an_export_table_it_has_no_inputs(flavour):
    path = built("system", flavour).archive
    assert causalities(path, "input") == []
    assert {"top.output", "column.stage[6].T"} < set(causalities(path, "output"))
    assert {"top.gain", "top.setpoint", "column.tolerance"} < set(causalities(path, "parameter"))
    assert {"column.reflux", "column.feed[1].flow"} < set(causalities(path, "local"))
    assert validate_fmu(str(path)) == []


@pytest.mark.slow
def test_a_controller_outside_the_chosen_ports_acts_as_one_inside(tmp_path):
    fmu, top = single(OWN_LOOPS, tmp_path), "column.stage[6].T"
    assert causalities(fmu, "input") == OWN_LOOPS["export"]["inputs"]
    assert causalities(fmu, "output") == OWN_LOOPS["export"]["outputs"]
    description = fmpy.read_model_description(fmu, validate=False)
    assert [u.dependencies for u in description.outputs] == [[], []]  # so no algebraic loop
    inside = cosim.run(OWN_LOOPS, overrides={"controllers.mine": pid(gain="-100 mol/s/K")})
    with Driver(fmu).start() as system:
        wanted, bias = system[top], system["column.reflux"]
        for _ in range(20):
            system.set({"column.reflux": bias - 100 * (wanted - system[top])})
            system.step(30)
        assert system[top] == pytest.approx(inside[top][-1], abs=1e-6)
    assert np.ptp(inside[top]) > 0.05


@pytest.mark.slow
def test_separate_fmus_keep_the_chosen_ports_and_those_that_are_wired(tmp_path):
    source = case(
        "depropanizer-levels", export={"inputs": ["top.setpoint"], "outputs": ["column.stage[9].L"]}
    )
    files = {path.stem: path for path in cosim.build(source, tmp_path)}
    wired = {"reflux", "reboiler_duty", "distillate.flow", "bottoms.flow"}
    assert set(causalities(files["column"], "input")) == wired
    assert {"stage[9].L", "stage[6].T"} < set(causalities(files["column"], "output"))
    assert "stage[7].T" in causalities(files["column"], "local")
    assert causalities(files["top"], "input") == ["measurement", "setpoint"]
    assert causalities(files["bottom"], "input") == ["measurement"]
    with Driver(fmpy.extract(files["column"], tmp_path / "c")).start() as column:
        assert column.variables["feed[1].flow"].variability == "tunable"
        column.step(30).set({"feed[1].flow": 750})
    for name in ("column", "top"):
        assert validate_fmu(str(files[name])) == []
    assert b'startConnector="column.feed[1].flow"' in zipfile.ZipFile(files["system"]).read(
        "SystemStructure.ssd"
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"export.inputs": ["column.reflx"]}, "column.reflux"),
        ({"export.inputs": ["column.stage[6].T"]}, "computed by column"),
        ({"export.inputs": ["top.sample_time"]}, "fixed during a run"),
        ({"export.inputs": ["column.reflux"]}, "already driven by top.output"),
        ({"export.outputs": ["column.time"]}, "time cannot be a port"),
        ({"export.inputs": ["top.gain"], "export.outputs": ["top.gain"]}, "an input and an output"),
        ({"extends": "depropanizer-python-pi"}, "top is a Python class"),
    ],
)
def test_what_it_cannot_hold_is_refused_before_anything_is_written(changes, words, tmp_path):
    changes = dict(changes)
    with pytest.raises(cosim.InputError, match=words):
        single(changes.pop("extends", "depropanizer-dual-pi"), tmp_path, overrides=changes)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_command_says_what_system_fmu_leaves_out(tmp_path):
    changes = ["--set", 'export.inputs=["column.feed[1].flow"]']
    done = reflux("build", "depropanizer-dual-pi", "--single", "--out", tmp_path, *changes)
    assert "its events or table are left out" in done.stderr
    assert "system.fmu" in done.stdout


def test_under_model_exchange_an_input_acts_from_its_own_event():
    with Driver(built("system"), exchange=True).start() as system:
        for time in (0, 30, 59, 60, 90):
            system.fmu.setTime(time)
            system.set({"column.feed[1].temperature": 360} if time == 59 else {})
            assert system.fmu.newDiscreteStates()[-1] == 30 * (time // 30 + 1)
        with Driver(built("system")).start().step(59) as plain:
            plain.set({"column.feed[1].temperature": 360})
            assert system.everything() == plain.step(1).step(30).everything()


def test_it_warns_that_a_solved_column_leaves_its_controllers_as_they_are():
    with Driver(built("system")).start({"column.solve_steady_state": True}) as system:
        assert "may not start at rest" in system.messages[-1]
