"""What the standards say of logging and of the end of a run."""

import fmpy
import pytest
from fmpy.fmi1 import FMICallException

import cosim
from tests.support import importers
from tests.support.fmus import FLAVOURS, NATIVE, Driver, built


@pytest.mark.parametrize("name", ["top", "system"])
def test_with_logging_off_fmi_3_is_silent(name):
    for logging in (False, True):
        with Driver(built(name, NATIVE[1]), logging=logging) as fmu:
            prefix = "top." * (name == "system")
            fmu.start()
            fmu.set({f"{prefix}output_min": 3000})
            with pytest.raises(FMICallException):
                fmu.step(30)
            assert any("is above output_max" in text for text in fmu.messages) == logging
            assert logging or fmu.messages == []


def test_our_master_still_hears_why_an_fmi_3_fmu_fails(tmp_path):
    column = {"model": "fmu", "file": str(cosim.build("column-a", tmp_path, fmi=3)[0])}
    events = [{"at": "0 s", "set": "column.feed[1].vapor_fraction", "to": -2}]
    events += [{"at": "0 s", "set": "column.boilup", "to": "1 mol/s"}]
    with pytest.raises(cosim.RunFailed, match="the feed condenses all the vapor"):
        cosim.run({"column": column, "events": events, "simulation": {"stop_time": "1 min"}})


@pytest.mark.parametrize("flavour", FLAVOURS, ids=str)
def test_the_first_step_past_the_stop_time_warns(flavour):
    with importers.strict(built("top", flavour)) as top:
        top.fmu.setDebugLogging(True, [])
        top.start(stop=0.3).step(0.1, 3)
        assert top.messages == []
        top.step(0.1, 3)
        assert top.messages == ["a step to t = 0.4 s passes the stop time of 0.3 s that was set"]


STOPPING = {"simulation.stop_when": [{"signal": "column.stage[23].T", "above": "368.3 K"}]}


@pytest.mark.parametrize(
    ("fmi", "options", "is_located"),
    [
        (2, {}, True),
        (3, {"early_return_allowed": True}, True),
        (3, {}, False),
        (2, {"fmi_type": "ModelExchange"}, False),
        (3, {"fmi_type": "ModelExchange"}, False),
    ],
    ids=str,
)
def test_a_stop_condition_ends_the_importer_s_run(fmi, options, is_located, tmp_path):
    ours = cosim.run("depropanizer-dual-pi", overrides=STOPPING)
    path = cosim.build("depropanizer-dual-pi", tmp_path, fmi=fmi, single=True, overrides=STOPPING)
    theirs = fmpy.simulate_fmu(str(path[-2]), output_interval=10, validate=False, **options)
    end, last = theirs["time"][-1], theirs["column.stage[23].T"][-1]
    assert 10 < ours.time[-1] < 100
    if is_located:
        assert end == pytest.approx(ours.time[-1], abs=0.02)
        assert last == pytest.approx(368.3, abs=1e-3)
    else:  # it ends with the step, or at the event, that follows
        assert ours.time[-1] < end <= ours.time[-1] + 30
        assert last > 368.3


def test_one_long_step_finds_the_stop_and_names_it(tmp_path):
    path = cosim.build("depropanizer-dual-pi", tmp_path, single=True, overrides=STOPPING)[-2]
    with Driver(fmpy.extract(path, tmp_path / "x"), logging=False).start() as system:
        for time in (0, None):  # and so does any later step
            with pytest.raises(FMICallException) as ending:
                system.fmu.doStep(system["time"] if time is None else time, 3600)
            assert ending.value.status == 2
            assert system["column.stage[23].T"] == pytest.approx(368.3, abs=1e-3)
        (message,) = system.messages
        assert "the case's run ends, as column.stage[23].T is above" in message


def test_early_return_is_allowed_to_an_instance_and_not_by_a_saved_state(tmp_path):
    path = cosim.build("depropanizer-dual-pi", tmp_path, fmi=3, single=True, overrides=STOPPING)[-2]
    folder = fmpy.extract(path, tmp_path / "x")
    description = fmpy.read_model_description(folder, validate=False)
    may, may_not = (
        fmpy.instantiate_fmu(folder, description, "CoSimulation", early_return_allowed=allowed)
        for allowed in (True, False)
    )
    may.enterInitializationMode()
    may.exitInitializationMode()
    may_not.setFMUState(may_not.deserializeFMUState(may.serializeFMUState(may.getFMUState())))
    assert [fmu.doStep(0, 200)[2] for fmu in (may, may_not)] == [True, False]
