"""What the standards say of logging and of the end of a run."""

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
