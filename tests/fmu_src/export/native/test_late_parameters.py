"""Under Model Exchange: parameters that come after initialization, and a composite's outputs."""

import itertools

import fmpy
import pytest
from fmpy.fmi1 import FMICallException

import cosim
from tests.support.cases import case
from tests.support.fmus import NATIVE, Driver, built

pytestmark = pytest.mark.parametrize("flavour", NATIVE, ids=str)
CHANGES = {
    "column": {"feed[1].flow": 800, "holdup_factor": 2, "solve_steady_state": True},
    "top": {"sample_time": 7, "first_integral": 20},
    "system": {"column.holdup_factor": 2, "top.sample_time": 7, "event_interval": 5},
}


def event(fmu):
    """Gives the time of the next."""
    update = fmu.fmu.newDiscreteStates if fmu.fmi == 2 else fmu.fmu.updateDiscreteStates
    next_time = update()[-1]
    fmu.fmu.enterContinuousTimeMode()
    return next_time


def course(fmu):
    rows = [(due := event(fmu), fmu.everything())]
    for _ in range(4 if due else 0):
        fmu.fmu.setTime(due)
        fmu.fmu.enterEventMode()
        rows.append((due := event(fmu), fmu.everything()))
    return [value for due, values in rows for value in (due, *values)]


@pytest.mark.parametrize("name", CHANGES)
def test_until_time_moves_they_act_as_if_set_before(flavour, name):
    fmu = built(name, flavour)
    with Driver(fmu, exchange=True) as early, Driver(fmu, exchange=True) as late:
        untouched = course(early.start())
        early.fmu.reset()
        late.start().set(CHANGES[name])
        expected = course(early.start(CHANGES[name]))
        assert course(late) == pytest.approx(expected, rel=1e-9) != untouched


def test_a_fixed_one_is_refused_once_time_has_moved(flavour):
    with Driver(built("top", flavour), exchange=True).start() as top:
        top.fmu.setTime(event(top))
        top.fmu.enterEventMode()
        with pytest.raises(FMICallException):
            top.set({"sample_time": 7})
        assert "only before initialization ends" in top.messages[-1]


def test_a_system_s_outputs_are_fresh_between_its_events_and_trials_leave_no_trace(flavour):
    fmu = built("system", flavour)
    with Driver(fmu, exchange=True).start() as system:
        assert event(system) == 30
        for time in (20, 500, 3, 30, 11.5):
            system.fmu.setTime(time)
            with Driver(fmu).start().step(min(time, 30)) as stepped:
                assert system.everything()[1:] == stepped.everything()[1:]
        system.fmu.setTime(30)
        system.fmu.enterEventMode()
        system.set({"event_interval": 4})
        assert event(system) == 32
        with Driver(fmu).start().step(30) as stepped:
            assert system["column.stage[23].T"] == stepped["column.stage[23].T"]


def test_a_system_lets_a_solver_guess_an_input_wildly_but_refuses_that_at_an_event(
    flavour, tmp_path
):
    source = case(export={"inputs": ["column.feed[1].temperature"]})
    cosim.build(source, tmp_path, single=True, fmi=flavour[1])
    folder = fmpy.extract(tmp_path / "system.fmu", tmp_path / "system")
    with Driver(folder, exchange=True).start({"column.holdup_factor": 2}) as system:
        with pytest.raises(FMICallException):
            system.set({"column.reflux": -500})  # a parameter is no guess
        system.set({"column.holdup_factor": 3, "column.feed[1].temperature": -5e4})
        assert system["column.stage[6].T"] == pytest.approx(331.18, abs=0.01)
        with pytest.raises(FMICallException):
            event(system)
        assert "column: feed[1].temperature = -50000 is below its minimum" in system.messages[-1]


@pytest.mark.parametrize("name", ["column", "system"])
def test_their_order_is_of_no_account_and_only_all_together_need_make_sense(
    flavour, name, tmp_path
):
    column = {"hydraulics": "linear", "tray": {"time_constant": "10 s"}}
    source = {"extends": "seader-10-8", "column": column, "export": {"inputs": []}}
    cosim.build(source, tmp_path, single=True, fmi=flavour[1])
    folder = fmpy.extract(tmp_path / f"{name}.fmu", tmp_path / name)
    # With the larger holdups alone, the trays would be dry.
    values = {"holdup_factor": 1.5, "solve_steady_state": True, "reflux": 14}
    values = {"column." * (name == "system") + key: value for key, value in values.items()}
    with Driver(folder, exchange=True).start(values) as early:
        expected = course(early)
    for order in itertools.permutations(values.items()):
        with Driver(folder, exchange=True).start() as late:
            late.set(dict(order))
            assert course(late) == pytest.approx(expected, rel=1e-9, abs=1e-12)
