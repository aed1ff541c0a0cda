"""Inputs from users' tables, and flows by mass."""

import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.master.schedule import Recorded
from fmu_src.thermo.data.carling import MOLAR_MASSES
from tests.support.cases import COMPONENTS, KMOL_PER_MIN, case, event, largest_difference
from tests.support.tools import reflux

FEED = "column.feed[1].flow"
CLEAN = "time,column.feed[1].flow [kmol/min],top.manual\n"
CLEAN += "0,50,0\n60,50,0\n180,45,0\n300,45,0\n300,52,1\n"


def run(tmp_path, text, source="depropanizer-dual-pi", encoding="utf-8"):
    (tmp_path / "inputs.csv").write_bytes(text.encode(encoding))
    return cosim.run(case(source), inputs=tmp_path / "inputs.csv")


def test_a_table_does_what_the_same_events_do(tmp_path):
    events = [event("60 s", FEED, "-10 %", over="120 s"), event("300 s", FEED, "52 kmol/min")]
    expected = cosim.run(
        case("depropanizer-dual-pi", events=[*events, event("300 s", "top.manual", True)])
    )
    result = run(tmp_path, CLEAN)
    assert result[FEED] == pytest.approx(expected[FEED], rel=1e-14)
    assert result["top.manual"].tolist() == expected["top.manual"].tolist()
    assert largest_difference(result, expected, ".T") < 1e-4
    assert "takes the place of the events on column.feed[1].flow" in result.warnings[0]


@pytest.mark.parametrize(("kelvin", "doubted"), [(58, True), (331, False)])
def test_a_column_with_no_unit_that_starts_far_off_gets_a_warning(tmp_path, kelvin, doubted):
    result = run(tmp_path, f"time,top.setpoint\n0,{kelvin}\n")
    assert any("has no unit" in text for text in result.warnings) == doubted


def test_units_are_read_in_any_letter_case(tmp_path):
    assert largest_difference(run(tmp_path, CLEAN.upper()), run(tmp_path, CLEAN), ".T") == 0


def test_a_historians_export_gives_the_same_as_a_clean_file(tmp_path):
    lines = ["Übersicht Kolonne 3;;", "", " TIME ; Feed[1].Flow (kmol/hr) ;TOP.MANUAL"]
    rows = [
        "00:00;3000,0;false",
        "01:00;3000,0;",
        "03:00;2700,0;",
        "",
        "05:00;2700;",
        "05:00;3120;TRUE",
    ]
    lines += [f"24.12.2025 08:{row}" if row else ";;" for row in rows]
    clean = run(tmp_path, CLEAN)
    for encoding in ("utf-16", "cp1252"):
        assert (
            largest_difference(run(tmp_path, "\r\n".join(lines), encoding=encoding), clean, ".T")
            < 1e-9
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,column.reflux\n0,1500", "already driven by top.output"),
        ("time,feed[1].flw\n0,1", r'Did you mean "column.feed\[1\].flow"'),
        ("time,stage[6].T\n0,1", "cannot be set"),
        ("time,feed[1].flow [K]\n0,1", "wrong kind of unit"),
        ("time,feed[1].flow,column.feed[1].flow\n0,1,1", "are both"),
        ("time,feed[1].flow\n0,800\n\n5,-1", "row 4: .* at least 0 kmol/min, not -1. With no unit"),
        ("time,top.manual\n0,0.5", "row 2: top.manual must be 0 or 1"),
    ],
)
def test_mistakes_name_the_file_and_the_cause(tmp_path, text, message):
    with pytest.raises(cosim.InputError, match=f"inputs.csv.*{message}"):
        run(tmp_path, text)


EXPORT = "Timestamp,FIC101.PV,Mode\n2024-03-14 23:59,3000,Auto\n2024-03-15 00:01,2700,I/O Timeout\n"
LONG = "Tag,Time,Value\nfeed[1].flow,0,3000\nfeed[1].flow,120,2700\n"
FLOW_TAG = {"input": FEED, "unit": "kmol/h"}


def run_with(tmp_path, text, **simulation):
    (tmp_path / "inputs.csv").write_text(text, encoding="utf-8")
    changes = {f"simulation.{key}": value for key, value in simulation.items()}
    source = case("depropanizer-dual-pi", events=[])
    return cosim.run(source, overrides=changes, inputs=tmp_path / "inputs.csv")


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        (EXPORT, FLOW_TAG),
        (EXPORT.replace(".PV", ".PV [KMOL/H]"), "feed[1].flow"),
        (EXPORT.replace(".PV", ".PV [kmol/hr]"), FLOW_TAG),
        (EXPORT.replace(".PV", ".PV (feed flow)"), FLOW_TAG),
        (LONG.replace("feed[1].flow", "fic101.pv"), FLOW_TAG),
    ],
)
def test_the_case_maps_a_tag_and_the_rest_is_ignored(tmp_path, text, entry):
    result = run_with(tmp_path, text, tags={"FIC101.PV": entry})
    expected = np.interp(result["time"], [0, 120], [50, 45]) * KMOL_PER_MIN
    assert result[FEED] == pytest.approx(expected)
    assert not result.warnings


@pytest.mark.parametrize("text", [EXPORT, LONG])
def test_the_line_in_the_message_can_be_pasted(tmp_path, text):
    with pytest.raises(cosim.InputError, match=r"\[simulation.tags\]") as error:
        run_with(tmp_path, text)
    pasted = tomllib.loads("\n".join(str(error.value).splitlines()[-2:]))
    result = run_with(tmp_path, text, **pasted["simulation"])
    assert result[FEED][-1] == pytest.approx(45 * KMOL_PER_MIN)


@pytest.mark.parametrize(
    ("simulation", "message"),
    [
        ({"tags": {"FIC102.PV": FLOW_TAG}}, 'has no such tag. Did you mean "FIC101.PV"'),
        ({"tags": {"FIC101.PV": FEED}}, "FIC101.PV has no unit"),
        ({"tags": {"FIC101.PV": "feed[1].flw"}}, "tags.FIC101.PV: there is no input"),
        ({"tags": {"FIC101.PV": FLOW_TAG | {"unit": "K"}}}, "PV.unit: .* wrong kind of unit"),
        ({"tags": {"FIC101.PV": FLOW_TAG, "Mode": FEED}}, "are both"),
        ({"tags": {"FIC101": {"PV": FEED}}}, "needs quotes"),
        ({"tags": {"FIC101.PV": 3}}, "expected an input in quotes"),
        ({"tags": {"FIC101.PV": {"input": FEED, "units": "t/h"}}}, 'Did you mean "unit"'),
        ({"bad_values": "brige"}, 'Did you mean "bridge"'),
        ({"good_status": [0.5]}, "expected codes or words"),
        ({"time_zone": "Europe/Berlim"}, 'Did you mean "Europe/Berlin"'),
    ],
)
def test_mistakes_in_the_mapping(tmp_path, simulation, message):
    with pytest.raises(cosim.InputError, match=message):
        run_with(tmp_path, EXPORT, **simulation)


def test_the_case_may_not_contradict_the_files_unit(tmp_path):
    with pytest.raises(cosim.InputError, match=r'is "kmol/h", but .* has "t/h"'):
        run_with(tmp_path, EXPORT.replace(".PV", ".PV [t/h]"), tags={"FIC101.PV": FLOW_TAG})


def test_an_input_that_the_mapping_leaves_out_gets_a_warning(tmp_path):
    text = "time,FIC101.PV,top.setpoint\n0,3000,300"
    [warning] = run_with(tmp_path, text, tags={"FIC101.PV": FLOW_TAG}).warnings
    assert '"top.setpoint" is not in [simulation.tags]' in warning


def test_off_is_a_bad_flow_but_a_good_switch(tmp_path):
    text = "time,feed[1].flow [kmol/min],top.manual\n0,50,On\n60,Off,Off\n120,45,Off\n"
    with pytest.raises(cosim.InputError, match=r'row 3, feed\[1\].flow: "Off" is not a number'):
        run_with(tmp_path, text)
    result = run_with(tmp_path, text, bad_values="bridge", output_interval="60 s")
    assert result[FEED][:3] == pytest.approx(np.array([50, 47.5, 45]) * KMOL_PER_MIN)
    assert result["top.manual"][2] == 0
    assert "bridged 1 bad value of 3" in result.warnings[0]


def test_the_case_tells_how_to_read_dates_and_statuses(tmp_path):
    text = "Time,feed[1].flow [kmol/min],Status\n3/10/2024 1:59,50,0\n3/10/2024 3:00,9,1\n"
    keys = {"date_order": "m/d/y", "time_zone": "America/Chicago", "good_status": [0]}
    result = run_with(tmp_path, f"{text}3/10/2024 3:01,45,0", bad_values="bridge", **keys)
    expected = np.interp(result["time"], [0, 120], [50, 45]) * KMOL_PER_MIN
    assert result[FEED] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("column", "doubted"),
    [
        ("feed[1].flow [kmol/h]\n0,50", True),
        ("feed[1].flow [kmol/min]\n0,45", False),
        ("top.setpoint [degC]\n0,136", True),
        ("top.setpoint [degF]\n0,136", False),
    ],
)
def test_a_far_first_value_gets_a_warning_though_it_has_a_unit(tmp_path, column, doubted):
    result = run_with(tmp_path, f"time,{column}", stop_time="1 s")
    assert any("row 2" in w and "far from its steady" in w for w in result.warnings) == doubted


@pytest.mark.slow
def test_the_command_takes_a_table(tmp_path):
    (tmp_path / "feed.csv").write_text("time [min],feed[1].flow [kmol/min]\n0,1\n10,1.01")
    done = reflux("run", "column-a", "--inputs", "feed.csv", "--out", ".", cwd=tmp_path)
    assert done.returncode == 0
    assert cosim.plot(tmp_path, variables=FEED).rows[0]["end"] == pytest.approx(1.01 * KMOL_PER_MIN)


ROWS = st.lists(st.tuples(st.integers(-50, 400), st.integers(-3, 3)), min_size=1, max_size=12)


@given(ROWS, st.booleans())
def test_a_recorded_signal_follows_the_interpolation_rules(rows, continuous):
    times, values = np.array(sorted(rows, key=lambda row: row[0])).T
    times, values = times * 10**8, values.astype(float)
    schedule, tick, stops = Recorded(7.0, times, values, continuous, 1e4), 0, [0]

    def expected(t):
        k = np.searchsorted(times, t, side="right") - 1
        if k < 0 or k + 1 == len(times) or not continuous:
            return values[max(k, 0)]
        return np.interp(t, times[k : k + 2], values[k : k + 2])

    assert schedule.arriving(0) == 7
    while (stop := schedule.next_stop(tick, fine=True)) is not None:
        assert stop > tick
        assert schedule.value(tick, stop - tick) == pytest.approx(
            expected((tick + stop) / 2), abs=1e-9
        )
        assert schedule.arriving(stop) == pytest.approx(expected(stop - 0.001), abs=1e-9)
        stops.append(tick := stop)
    assert [schedule.value(t) for t in stops] == pytest.approx([expected(t) for t in stops])
    assert schedule.value(10**12) == values[-1]


def mass(state, stream, flow):
    return state[f"column.{flow}"] * np.dot(
        [state[f"column.{stream}.{c}"] for c in COMPONENTS], MOLAR_MASSES
    )


@pytest.mark.slow
def test_flows_by_mass_give_the_steady_state_of_the_same_flows_by_moles():
    draw = {"stage": 25, "phase": "liquid", "flow": "2 kmol/min"}
    molar = cosim.steady("depropanizer", overrides={"column.draws": [draw]})
    by_mass = {
        "column.feeds[1].flow": f"{3.6 * mass(molar, 'feed[1].z', 'feed[1].flow')} t/h",
        "column.draws": [
            draw | {"flow": f"{60 * mass(molar, 'draw[1].x', 'draw[1].flow')} kg/min"}
        ],
        "column.operating_point": {
            "reflux": f"{mass(molar, 'distillate.x', 'reflux') * 3600 / 0.45359237} lb/hr",
            "bottoms": f"{mass(molar, 'bottoms.x', 'bottoms.flow')} kg/s",
        },
    }
    assert cosim.steady("depropanizer", overrides=by_mass) == pytest.approx(molar, rel=1e-7)


def test_events_gains_and_tables_take_mass_flows_too(tmp_path):
    state = cosim.steady("depropanizer")
    feed, top = mass(state, "feed[1].z", "feed[1].flow"), mass(state, "distillate.x", "reflux")
    changes = {"events[1].to": f"{0.9 * feed} kg/s", "controllers.top.gain": f"{-top / 9} kg/s/K"}
    result = cosim.run("depropanizer-dual-pi", overrides=changes)
    assert largest_difference(result, cosim.run("depropanizer-dual-pi"), ".T") < 1e-8
    tabled = run(tmp_path, f"time,feed[1].flow [kg/h]\n0,{0.9 * 3600 * feed}")
    assert tabled[FEED][-1] == pytest.approx(45 * KMOL_PER_MIN)
    with pytest.raises(cosim.InputError, match="a mass flow needs the molar_mass of light"):
        cosim.steady("column-a", overrides={"column.feeds[1].flow": "1 kg/s"})
