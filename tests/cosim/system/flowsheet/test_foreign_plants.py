"""Foreign FMUs as further plants, against the exact responses of first-order lags."""

import numpy as np
import pytest

import cosim
from tests.support.cases import event
from tests.support.lag import lag_fmu

CLOCK = {"stop_time": "40 s", "output_interval": "1 s"}
LOOP = {"type": "pid", "measure": "tank.y", "manipulate": "tank.u", "sample_time": "1 s"}
LOOP |= {"gain": 0.5, "setpoint": 7}


def series(file, first=(), second=()):
    return {
        "column": {"model": "fmu", "file": file} | dict(first),
        "plants": {"tank": {"model": "fmu", "file": file} | dict(second)},
        "connections": [{"from": "column.y", "to": "tank.d"}],
        "simulation": CLOCK,
    }


def test_two_lags_in_series_start_at_rest_and_follow_their_exact_response(tmp_path):
    source = series(lag_fmu(tmp_path, "DROPS_EARLY_INPUTS"))
    result = cosim.run(source | {"events": [event("0 s", "column.u", 2)]})
    t = result.time / 10
    assert result["tank.y"][0] == 6
    assert result["tank.y"] == pytest.approx(10 - 4 * (1 + t) * np.exp(-t), abs=1e-3)


def test_units_are_converted_or_assumed_aloud_or_refused(tmp_path):
    file, celsius = lag_fmu(tmp_path), {"units": {"y": "degC"}}
    result = cosim.run(series(file, celsius, {"units": {"d": "degF"}}))
    assert result["tank.y"] == pytest.approx(2 * (1 + 35.6))
    (warning,) = cosim.run(series(file, celsius)).warnings
    assert warning.startswith("tank.d declares no unit, so it is taken to be in K")
    with pytest.raises(cosim.InputError, match=r"in K, which cannot be converted to tank.d's Pa"):
        cosim.run(series(file, celsius, {"units": {"d": "bar"}}))


def test_a_mass_flow_goes_to_and_from_one_of_our_columns(tmp_path):
    table = {"model": "fmu", "file": lag_fmu(tmp_path), "units": {"y": "t/min", "d": "t/min"}}
    source = {
        "extends": "depropanizer",
        "plants": {"pump": table | {"parameters": {"gain": 2.4}}, "tank": table},
        "connections": [
            {"from": "pump.y", "to": "column.feed[1].flow"},
            {"from": "column.feed[1].flow", "to": "tank.d"},
        ],
    }
    result = cosim.run(source, overrides={"simulation.stop_time": "10 min"})
    state = cosim.steady("depropanizer", overrides={"column.feeds[1].flow": "2.4 t/min"})
    assert result["column.bottoms.flow"] == pytest.approx(state["column.bottoms.flow"], rel=1e-7)
    assert result["tank.d"] == pytest.approx(40)


def as_controller(file, period="1 s"):
    tank = {"type": "fmu", "file": file, "sample_time": period, "inputs": {"d": "column.y"}}
    return {
        "column": {"model": "fmu", "file": file},
        "controllers": {"tank": tank, "hold": LOOP},
        "simulation": CLOCK,
    }


@pytest.mark.parametrize("period", [None, "1 s", "0.25 s"])
def test_a_loop_around_a_second_plant_follows_its_difference_equation(tmp_path, period):
    file = lag_fmu(tmp_path)
    source = (
        as_controller(file, period) if period else series(file) | {"controllers": {"hold": LOOP}}
    )
    y, a = [6.0], np.exp(-0.1)
    for _ in range(40):
        y.append(a * y[-1] + (1 - a) * 2 * (1 + 0.5 * (7 - y[-1]) + 2))
    result = cosim.run(source)
    assert result["tank.y"] == pytest.approx(y, rel=1e-12)
    assert ["taken as a plant" in text for text in result.warnings] == [True] * bool(period)


@pytest.mark.parametrize(
    ("dependencies", "period", "cause"),
    [
        ("", "1 s", "wired in a circle"),
        ('dependencies="1"', "1 s", "wired in a circle"),
        ('dependencies="2"', "2 s", "must divide that of hold"),
    ],
)
def test_a_loop_that_might_run_wrong_points_to_plants(tmp_path, dependencies, period, cause):
    file = lag_fmu(tmp_path, dependencies=dependencies)
    with pytest.raises(cosim.InputError, match=rf"{cause}.* write it as \[plants.tank\]"):
        cosim.run(as_controller(file, period))


def test_one_of_our_columns_among_the_controllers_is_known_for_a_plant(tmp_path):
    file = cosim.build("column-a", tmp_path)[0]
    loop = {"type": "pid", "measure": "two.bottoms.flow", "manipulate": "two.reflux"}
    source = {
        "extends": "column-a",
        "simulation": {"stop_time": "10 min", "output_interval": "1 min"},
        "events": [event("0 s", "column.feed[1].flow", "+1 %")],
        "controllers": {"hold": loop | {"gain": 0.2, "sample_time": "1 min"}},
    }
    fed = {"feed[1].flow": "column.feed[1].flow"}
    table = {"type": "fmu", "file": file, "sample_time": "1 min", "inputs": fed}
    found = cosim.run(source, overrides={"controllers.two": table})["two.reflux"]
    source["plants"] = {"two": {"model": "fmu", "file": file}}
    ends = {"from": "column.feed[1].flow", "to": "two.feed[1].flow", "sample_time": "1 min"}
    expected = cosim.run(source | {"connections": [ends]})["two.reflux"]
    assert np.ptp(expected) > 0
    assert found == pytest.approx(expected, rel=1e-12)


def test_a_loop_through_a_valve_around_one_of_the_controllers_points_to_plants(tmp_path):
    changes = {
        "instruments.feed": {"type": "valve", "manipulate": "tank.u", "lag": "5 s"},
        "controllers.hold.manipulate": "feed.command",
    }
    (warning,) = cosim.run(as_controller(lag_fmu(tmp_path)), overrides=changes).warnings
    assert "read one sample ahead. If tank is a plant, write it as [plants.tank]" in warning
