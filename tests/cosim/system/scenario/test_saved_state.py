"""A run that starts from the end of another, and plants that pass on what really flows."""

import pytest

import cosim
from tests.support.cases import case, event, pid

STEP = [event("0 s", "column.feed[1].flow", "+10 %")]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    assert (
        cosim.run(case("methanol-plant", "5 min", events=STEP), folder).files[-1].name
        == "state.toml"
    )
    return folder


def resumed(path, events=(), **entries):
    return case(
        "methanol-plant",
        "5 min",
        events=list(events),
        simulation={"start_from": str(path)},
        **entries,
    )


def test_two_halves_make_the_whole_run(saved):
    whole, half = (
        cosim.run(case("methanol-plant", "10 min", events=STEP)),
        cosim.run(resumed(saved)),
    )
    for name in ("stage[16].T", "pressure", "drum.fill", "reboiler_duty", "bottoms.x.methanol"):
        values = whole[f"column.{name}"]
        assert half[f"column.{name}"] == pytest.approx(
            values[10:], abs=0.01 * abs(values - values[0]).max()
        )
    assert half["column.total_in.water"][0] == 0


def test_a_ramp_leaves_from_the_saved_value_and_a_percentage_is_of_the_design(saved):
    result = cosim.run(
        resumed(saved / "state.toml", [event("0 s", "column.feed[1].flow", "+0 %", "4 min")])
    )
    assert 3.6 * result["column.feed[1].flow"][[0, 4, -1]] == pytest.approx([220, 210, 200])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "a later version"),
        ("format = 1", "", "is not the state.toml of a run"),
        ("columns.column", "columns.other", "no column named column"),
        ("\nreflux = ", '\nreflux = "x" #', 'reflux is "x", not a number'),
        ("\nreflux = ", "\nreflux = nan #", "reflux is not a number"),
        ("\nreflux = ", "\nreflux = -1 #", "cannot be below 0"),
        ("\nreflux = ", "\n# ", "it lacks reflux"),
    ],
)
def test_a_damaged_file_is_refused(saved, tmp_path, old, new, message):
    (tmp_path / "state.toml").write_text((saved / "state.toml").read_text().replace(old, new))
    with pytest.raises(cosim.InputError, match=f"simulation.start_from: .*{message}"):
        cosim.run(resumed(tmp_path))


def test_another_column_is_refused(saved):
    with pytest.raises(cosim.InputError, match="a column of another size"):
        cosim.run(resumed(saved, column={"tray": {"area": "1 m^2"}}))
    with pytest.raises(cosim.InputError, match='only a column with dynamics = "pressure-driven"'):
        cosim.run(case(simulation={"start_from": str(saved)}))


@pytest.mark.slow
def test_a_connection_brings_what_is_delivered_and_not_what_is_asked_for():
    second = {
        "model": "multicomponent",
        "dynamics": "pressure-driven",
        "mixture": {"components": ["methanol", "water"], "model": "nrtl"},
        "stages": 8,
        "pressure": "1.1 bar",
        "operating_point": {"reflux_ratio": 3, "distillate": "10 kmol/h"},
        "feeds": [{"stage": 4, "temperature": "90 degC"}],
    }
    events = [
        event("0 s", "base_level.track", True),
        event("0 s", "base_level.track_value", "900 kmol/h"),
    ]
    links = [{"from": "column.bottoms", "to": "second.feed[1]"}]
    result = cosim.run(
        case("methanol-plant", "5 min", events=events, plants={"second": second}, connections=links)
    )
    assert result["second.feed[1].flow"][-1] == pytest.approx(
        result["column.delivered.bottoms"][-1], rel=0.02
    )
    assert result["second.feed[1].flow"][-1] < 0.5 * result["column.bottoms.flow"][-1]


#: The steam loop, with a slow sensor and valve, a feedforward on its bias and a loop above it.
STRUCTURE = {
    "instruments": {
        "valve": {"type": "valve", "manipulate": "column.reboiler_duty", "lag": "4 s"},
        "TT": {"type": "sensor", "measure": "column.stage[16].T", "lag": "4 s"},
    },
    "controllers": {
        "steam": {"measure": "TT.output", "manipulate": "valve.command"},
        "load": {"type": "ratio", "measure": "column.feed[1].flow", "manipulate": "steam.bias"}
        | {"sample_time": "2 s"},
        "outer": pid("column.stage[18].T", "steam.setpoint", gain=1, integral_time="2 min"),
    },
}


def test_valves_sensors_cascades_and_feedforward_go_on_with_no_bump(tmp_path):
    whole = cosim.run(case("methanol-plant", "10 min", "2 s", events=STEP, **STRUCTURE))
    cosim.run(case("methanol-plant", "5 min", events=STEP, **STRUCTURE), tmp_path)
    half = cosim.run(
        resumed(tmp_path, **STRUCTURE), overrides={"simulation.output_interval": "2 s"}
    )
    for name in ("column.reboiler_duty", "TT.output", "steam.output", "steam.setpoint"):
        allowed = 0.03 * abs(whole[name] - whole[name][0]).max()
        assert half[name][1:] == pytest.approx(whole[name][151:], abs=allowed), name
