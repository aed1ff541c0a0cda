"""What importers do to an FMU, on every kind of export."""

import ctypes
import gc
import itertools
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from tests.support.fmus import FLAVOURS, NATIVE, Driver, built
from tests.support.tools import ROOT

every = pytest.mark.parametrize("flavour", FLAVOURS, ids=str)
native = pytest.mark.parametrize("flavour", NATIVE, ids=str)
each = pytest.mark.parametrize("name", ["column", "top", "system"])
every_kind = pytest.mark.parametrize(
    ("flavour", "name"),
    [*itertools.product(FLAVOURS, ["column", "top"]), *itertools.product(NATIVE, ["system"])],
    ids=str,
)
#: The column alone, and inside system.fmu with this before its names.
every_column = pytest.mark.parametrize(
    ("flavour", "fmu_name", "prefix"),
    [*((f, "column", "") for f in FLAVOURS), *((f, "system", "column.") for f in NATIVE)],
    ids=str,
)
UPSET = {
    "column": {"feed[1].flow": 750, "feed[1].temperature": 350},
    "top": {"measurement": 330},
    "system": {"top.setpoint": 330, "column.feed[1].temperature": 350},
}


def refused(fmu, action, *words):
    with pytest.raises(FMICallException):
        action()
    for word in words:
        assert word in fmu.messages[-1]


@each
def test_fmi_2_and_3_give_identical_results(name):
    with Driver(built(name, NATIVE[0])) as two, Driver(built(name, NATIVE[1])) as three:
        assert (
            two.start(UPSET[name]).step(30, 20).everything()
            == three.start(UPSET[name]).step(30, 20).everything()
        )


@every_column
@pytest.mark.parametrize("solve", [False, True])
def test_start_values_count_the_same_before_and_during_initialization(
    flavour, fmu_name, prefix, solve
):
    values = {"stage[4].x.propane": 0.31, "solve_steady_state": solve, "feed[1].z.ethane": 0.04}
    values = {prefix + name: value for name, value in values.items()} | UPSET[fmu_name]
    with Driver(built(fmu_name, flavour)) as before, Driver(built(fmu_name, flavour)) as during:
        during.enter()
        for name, value in reversed(values.items()):
            during.set({name: value})
            assert during[f"{prefix}bottoms.flow"] > 0
        during.fmu.exitInitializationMode()
        assert before.start(values).step(30).everything() == during.step(30).everything()


@every
@pytest.mark.parametrize("example", ["depropanizer", "depropanizer-levels"])
def test_solve_steady_state_finds_what_the_build_would(flavour, example):
    changes = {
        "column.feeds[1].flow": "47 kmol/min",
        "column.operating_point.reflux": "93 kmol/min",
    }
    state = cosim.steady(example, overrides=changes)
    values = {name: state[f"column.{name}"] for name in ("feed[1].flow", "reflux")}
    with Driver(built("column", flavour, example)).start(
        values | {"solve_steady_state": True}
    ) as fmu:
        for name in ("stage[6].T", "bottoms.x.propane", "stage[1].holdup", "condenser_duty"):
            assert fmu[name] == pytest.approx(state[f"column.{name}"], rel=1e-7)


@every_kind
def test_a_run_after_reset_equals_a_fresh_run(flavour, name):
    with Driver(built(name, flavour)) as fmu:
        fresh = fmu.start().step(30, 3).everything()
        fmu.fmu.reset()
        assert fmu.start(UPSET[name], time=50, tolerance=1e-3).step(7, 9).everything() != fresh
        fmu.fmu.reset()
        assert fmu.start().step(30, 3).everything() == fresh


@every_kind
def test_replay_is_bit_identical_also_from_bytes_in_a_new_process(flavour, name, tmp_path):
    fmu = built(name, flavour)
    with Driver(fmu).start(UPSET[name]).step(7, 5) as driver:
        driver.set({key: 1.001 * value for key, value in UPSET[name].items()})
        state = driver.fmu.getFMUState()
        (tmp_path / "state").write_bytes(driver.fmu.serializeFMUState(state))
        first = driver.step(20, 4).everything()
        driver.set({key: 0.99 * value for key, value in UPSET[name].items()})
        driver.step(100)
        driver.fmu.setFMUState(state)
        driver.fmu.freeFMUState(state)
        driver.time = 35
        assert driver.step(20, 4).everything() == first
    script = f"""
from tests.support.fmus import Driver
with Driver({str(fmu.unpacked)!r}) as d:
    d.fmu.setFMUState(d.fmu.deserializeFMUState(open({str(tmp_path / "state")!r}, "rb").read()))
    d.time = 35
    print(d.step(20, 4).everything())"""
    assert subprocess.check_output(
        [sys.executable, "-c", script], cwd=ROOT, text=True
    ).strip() == str(first)


@every
def test_corrupt_or_foreign_state_is_refused(flavour):
    with (
        Driver(built("top", flavour)).start() as top,
        Driver(built("bottom", flavour)).start() as other,
    ):
        good, foreign = (d.fmu.serializeFMUState(d.fmu.getFMUState()) for d in (top, other))
        flipped = [good[:i] + bytes([good[i] ^ 1]) + good[i + 1 :] for i in range(0, len(good), 23)]
        for data in (foreign, good[:-1], good + b"\0", b"x", bytes(len(good)), *flipped):
            refused(
                top,
                lambda data=data: top.fmu.setFMUState(top.fmu.deserializeFMUState(data)),
                "another FMU",
            )
        top.fmu.setFMUState(top.fmu.deserializeFMUState(good))
        assert top.step(30)["output"] == pytest.approx(1500)


@every
def test_any_host_clock_gives_the_same_column(flavour):
    def temperature(start, steps):
        with Driver(built(flavour=flavour)).start(
            UPSET["column"], time=start, tolerance=1e-8
        ) as fmu:
            for step in steps:
                fmu.step(step)
                fmu.time += 1e-12
            return fmu["stage[14].T"]

    whole = temperature(0, [3])
    assert abs(whole - temperature(0, [])) > 0.01
    assert temperature(1e5 + 0.1, [1 / 60] * 180) == pytest.approx(whole, abs=1e-5)
    assert temperature(-2, [1e-9, 0, 2, 1e-3, 1 - 1e-3]) == pytest.approx(whole, abs=1e-5)


@every
def test_fmus_with_the_same_names_and_instances_of_one_keep_apart(flavour):
    examples = ("depropanizer-dual-pi", "depropanizer-partial", "depropanizer-dual-pi")
    a, b, c = (Driver(built("column", flavour, example)) for example in examples)
    with a.start(), b.start(), c.start(UPSET["column"]):
        temperatures = [fmu.step(300)["stage[23].T"] for fmu in (c, b, a)]
    assert temperatures[1:] == pytest.approx([368.6353, 368.0442], abs=1e-4)
    assert abs(temperatures[0] - temperatures[2]) > 1


@native
@pytest.mark.parametrize(("name", "prefix"), [("column", ""), ("system", "column.")])
def test_parallel_runs_equal_serial_runs(flavour, name, prefix):
    def run(fmu, heat):
        with fmu.start({f"{prefix}feed[1].temperature": heat}):
            return fmu.step(5, 200).everything()

    heats = range(348, 356)
    serial = [run(Driver(built(name, flavour)), heat) for heat in heats]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, [Driver(built(name, flavour)) for _ in heats], heats)) == serial


@pytest.mark.slow
def test_a_python_fmu_survives_many_instances_and_refusals():
    for _ in range(300):
        with Driver(built("top", ("python", 2))).start() as fmu:
            refused(fmu, lambda fmu=fmu: fmu.set({"setpoint": math.nan}))
            assert fmu.step(30)["output"] == pytest.approx(1500)
    gc.collect()


@every_column
@pytest.mark.parametrize(
    ("name", "value", "word"),
    [
        ("feed[1].temperature", math.nan, "finite"),
        ("feed[1].z.ethane", math.inf, "finite"),
        ("feed[1].z.ethane", -1, "below its minimum"),
        ("feed[1].z.propane", 1.5, "above its maximum"),
        ("feed[1].temperature", 0, "below its minimum"),
        ("stage[3].T", 300, "cannot be set"),
        ("tolerance", 1e-4, "only before initialization"),
    ],
)
def test_a_bad_value_is_refused_by_name_and_changes_nothing(
    flavour, fmu_name, prefix, name, value, word
):
    with Driver(built(fmu_name, flavour)).start() as fmu:
        before = fmu.everything()
        refused(fmu, lambda: fmu.set({prefix + name: value}), prefix + name, word)
        assert fmu.everything() == before


@every_column
def test_after_a_failed_step_a_saved_state_brings_it_back(flavour, fmu_name, prefix):
    with Driver(built(fmu_name, flavour)).start() as fmu:
        state, good = fmu.fmu.getFMUState(), fmu.step(30)[f"{prefix}stage[6].T"]
        fmu.fmu.setFMUState(state)
        fmu.time = 0
        fmu.set({name: 0 for name in fmu.variables if ".z." in name})
        refused(fmu, lambda: fmu.step(30), "mole fractions of feed 1 are all zero")
        refused(fmu, lambda: fmu.step(30))
        fmu.fmu.setFMUState(state)
        assert fmu.step(30)[f"{prefix}stage[6].T"] == good == pytest.approx(331.18, abs=0.1)


EXTREME = st.sampled_from([0, 1e-300, 1e-6, 1, 10, 1e3, 1500, 1e7, 1e12, 1e300])


@pytest.mark.slow
@pytest.mark.parametrize(("flavour", "examples"), [(FLAVOURS[0], 150), (FLAVOURS[2], 12)], ids=str)
def test_no_input_makes_a_step_hang_or_answer_with_nan(flavour, examples):
    names = [
        "reflux",
        "reboiler_duty",
        "feed[1].flow",
        "feed[1].temperature",
        "feed[1].z.ethane",
        "bottoms.flow",
    ]

    @settings(max_examples=examples)
    @given(st.dictionaries(st.sampled_from(names), EXTREME, max_size=3), EXTREME)
    def check(values, span):
        with Driver(built("column", flavour, "depropanizer-levels")).start() as fmu:
            try:
                fmu.set(values)
                assert np.isfinite(fmu.step(span).everything()).all()
            except FMICallException:
                assert len(fmu.messages[-1]) > 20

    check()


@settings(max_examples=40)
@given(
    st.dictionaries(
        st.sampled_from(["top.setpoint", "top.gain", "bottom.bias", "column.feed[1].temperature"]),
        EXTREME,
        max_size=3,
    ),
    EXTREME.filter(lambda span: span != 1e7),
    st.sampled_from([1e-9, 7, 1e12, 1e300]),
)
def test_no_parameter_makes_a_whole_system_hang_or_answer_with_nan(values, span, period):
    with Driver(built("system")) as fmu:
        try:
            fmu.start({"top.sample_time": period}).set(values)
            assert np.isfinite(fmu.step(span).everything()).all()
        except FMICallException:
            assert len(fmu.messages[-1]) > 20


@pytest.mark.parametrize(
    ("flavour", "name", "span"),
    [*((f, "top", 1e300) for f in FLAVOURS), (NATIVE[0], "system", 1e9)],
    ids=str,
)
def test_a_step_of_too_many_samples_is_refused_at_once(flavour, name, span):
    with Driver(built(name, flavour)).start() as fmu:
        refused(fmu, lambda: fmu.step(span), "too many samples")


@native
@each
def test_illegal_calls_get_an_error_and_the_allowed_states(flavour, name):
    with Driver(built(name, flavour)) as fmu:
        refused(fmu, lambda: fmu.step(1), "DoStep", "state Instantiated", "only in Step Mode")
        fmu.start()
        refused(
            fmu, fmu.fmu.exitInitializationMode, "state Step Mode", "only in Initialization Mode"
        )
        refused(fmu, lambda: fmu.fmu.doStep(5, 1), "but the FMU is at t = 0")
        refused(fmu, lambda: fmu.fmu.doStep(0, -1), "not negative")
        refused(fmu, lambda: fmu.fmu.getBoolean([10**6]), "no variable has the value reference")
        refused(fmu, lambda: fmu.fmu.getBoolean([0]), "time is a real number")
        refused(fmu, lambda: fmu.fmu.setDebugLogging(True, ["chatter"]), "logSolver")
        fmu.step(1).fmu.terminate()
        refused(fmu, lambda: fmu.set(UPSET[name]), "state Terminated")


@native
@each
@pytest.mark.parametrize("exchange", [False, True])
def test_null_pointers_never_crash_it(flavour, name, exchange):
    with Driver(built(name, flavour), exchange).start() as fmu:
        library = ctypes.CDLL(fmu.fmu.dll._name)
        skipped = ("Instantiate", "FreeInstance", "GetVersion", "GetTypesPlatform")
        header = {f for f in dir(fmu.fmu) if f.startswith("fmi") and f[3].isdigit()}
        for function in sorted(f for f in header if not f[4:].startswith(skipped)):
            call = getattr(library, function)
            kinds = getattr(fmu.fmu.dll, function).argtypes
            call.argtypes = [
                ctypes.c_size_t if k is ctypes.c_size_t else ctypes.c_void_p for k in kinds
            ]
            nulls = [1 if kind is ctypes.c_size_t else None for kind in kinds[1:]]
            assert call(None, *nulls) == 3, function
            assert call(fmu.fmu.component, *nulls) in (0, 2, 3), function
            fmu.fmu.reset()
            fmu.start()


@native
def test_a_wrong_token_is_refused(flavour, capsys):
    with Driver(built(flavour=flavour)) as fmu:
        component, fmu.fmu.guid = fmu.fmu.component, "{wrong}"
        with pytest.raises(Exception, match="nstantiate"):
            fmu.fmu.instantiate(loggingOn=flavour[1] == 3)
        fmu.fmu.component = component
    assert "another FMU's" in capsys.readouterr().out


@native
def test_the_solver_reports_its_work_only_when_asked(flavour):
    with Driver(built(flavour=flavour), logging=False).start(UPSET["column"]) as fmu:
        assert fmu.step(30).messages == []
        fmu.fmu.setDebugLogging(True, ["logSolver"])
        assert "steps accepted" in fmu.step(30).messages[-1]
