"""Several plants, joined by connections."""

import copy
import functools
import tomllib

import numpy as np
import pytest
from scipy.optimize import newton

import cosim
from cosim.case.source import example_path
from cosim.system.assembly import assemble
from cosim.system.control.kinds import load_case
from tests.support.cases import event

BTX = ["benzene", "toluene", "p_xylene"]
T21 = "second.stage[21].T"
TRAIN = tomllib.loads(example_path("btx-train").read_text(encoding="utf-8"))
SHORT = {"simulation.stop_time": "40 min"}


@functools.cache
def short_run():
    return cosim.run("btx-train", overrides=SHORT)


def second_alone(state):
    """The second column and its loop as a case, with the first one's bottoms as its feed."""
    column = copy.deepcopy(TRAIN["plants"]["second"])
    column["feeds"][0] |= {
        "flow": f"{state['column.bottoms.flow']!r} mol/s",
        "composition": {c: state[f"column.bottoms.x.{c}"] for c in BTX},
    }
    ends = {"measure": "column.stage[21].T", "manipulate": "column.reboiler_duty"}
    return {"column": column, "controllers": {"toluene": TRAIN["controllers"]["toluene"] | ends}}


def binary(**entries):
    feed = {"stage": 4, "vapor_fraction": 0} | entries.pop("feed", {})
    return {
        "model": "binary",
        "stages": 8,
        "relative_volatility": 2.5,
        "holdup": {"condenser": "20 mol", "trays": "5 mol", "reboiler": "20 mol"},
        "operating_point": {"reflux_ratio": 2, "boilup_ratio": 2},
        "feeds": [feed],
    } | entries


FEED = {"flow": "1 mol/s", "composition": {"light": 0.5, "heavy": 0.5}}
STREAM = {"from": "column.bottoms", "to": "second.feed[1]"}


def pair(second=None, connections=(STREAM,), **entries):
    return {
        "column": binary(feed=FEED),
        "plants": {"second": second or binary()},
        "connections": list(connections),
        "simulation": {"stop_time": "10 min", "output_interval": "10 s"},
    } | entries


def test_the_train_starts_at_rest():
    result = short_run()
    early = result.time <= 600
    for name in (n for n in result if n.startswith("second.")):
        assert result[name][early] == pytest.approx(result[name][0], rel=1e-7, abs=1e-12), name
    state = cosim.steady("btx-train")
    assert state["second.feed[1].flow"] == state["column.bottoms.flow"]
    assert state[T21] == pytest.approx(result[T21][0], rel=1e-12)


def test_each_component_balances_over_the_train_at_the_new_steady_state():
    slow = {"simulation.stop_time": "15 h", "connections[1].sample_time": "30 s"}
    end = {name: values[-1] for name, values in cosim.run("btx-train", overrides=slow).items()}
    products = ["column.distillate", "second.distillate", "second.bottoms"]
    for component, z in zip(BTX, (0.35, 0.40, 0.25), strict=True):
        leaving = sum(end[f"{p}.flow"] * end[f"{p}.x.{component}"] for p in products)
        assert leaving == pytest.approx(z * 105 / 3.6, rel=1e-6)
    assert end[T21] == pytest.approx(end["toluene.setpoint"], abs=1e-5)


@pytest.mark.slow
def test_the_second_column_alone_agrees_when_fed_the_recorded_bottoms(tmp_path):
    changes = {"simulation.output_interval": "1 s", "connections[1].sample_time": None}
    train = cosim.run("btx-train", overrides=SHORT | changes)
    names = {"flow": "flow"} | {f"z.{c}": f"x.{c}" for c in BTX}
    rows = np.transpose([train.time, *(train[f"column.bottoms.{n}"] for n in names.values())])
    header = ",".join(["time", *(f"column.feed[1].{name}" for name in names)])
    np.savetxt(file := tmp_path / "feed.csv", rows, delimiter=",", header=header, comments="")
    source = second_alone(cosim.steady("btx-train"))
    source["simulation"] = {"stop_time": "40 min", "output_interval": "1 s"}
    alone = cosim.run(source, inputs=file)["column.stage[21].T"]
    assert np.abs(alone - train[T21]).max() < 0.005 * np.ptp(alone)


@pytest.mark.slow
def test_an_exported_second_column_equals_the_native_one(tmp_path):
    files = {path.stem: path for path in cosim.build("btx-train", tmp_path)}
    assert list(files) == ["column", "second", "connection_1", "benzene", "toluene", "system"]
    foreign = {"plants.second": {"model": "fmu", "file": files["second"]}}
    result = cosim.run("btx-train", tmp_path, overrides=SHORT | foreign)
    for name in (T21, "second.reboiler_duty", "second.distillate.x.p_xylene"):
        assert result[name] == pytest.approx(short_run()[name], rel=1e-9)
    assert result.warnings == []

    foreign["column.feeds[1].flow"] = "110 kmol/h"
    (warning,) = assemble(load_case("btx-train", foreign)).warnings
    assert "does not start at rest" in warning


def test_values_by_mass_and_signs_are_those_of_the_plant_named():
    changes = {
        "controllers.toluene.gain": "-20 kW/K",
        "events": [event("0 s", "second.reflux", "7 t/h")],
    }
    system = assemble(load_case("btx-train", changes))
    assert system.schedules["second", "reflux"].value(0) == pytest.approx(7000 / 3.6 / 92.14, 1e-3)
    assert [text[:40] for text in system.warnings] == ["the gain of toluene has the wrong sign: "]


def test_a_sign_is_checked_through_a_connection():
    loop = {"type": "pid", "measure": "second.bottoms.x.light", "manipulate": "column.reflux"}
    for gain, count in (("1 mol/s", 0), ("-1 mol/s", 1)):
        controllers = {"far": loop | {"gain": gain, "sample_time": "10 s"}}
        assert len(assemble(load_case(pair(controllers=controllers))).warnings) == count


def test_a_temperature_can_be_sent_with_its_stream():
    hot = {"from": "column.bottoms.T", "to": "second.feed[1].temperature"}
    changes = {"connections": [STREAM, hot], "plants.second.feeds[1].vapor_fraction": None}
    state = cosim.steady("btx-train", overrides=changes)
    assert state["second.feed[1].temperature"] == state["column.bottoms.T"]
    assert ["can be mostly vapor" in text for text in state.warnings] == [True]

    state = cosim.steady(
        "btx-train", overrides=changes | {"plants.second.feeds[1].pressure": "2 bar"}
    )
    flashed = state["second.stage[14].V"] - state["second.stage[15].V"]
    assert 0.02 < flashed / state["second.feed[1].flow"] < 0.05  # 5 K at 190 J/mol/K, of 34 kJ/mol
    assert state.warnings == []


def test_components_are_matched_by_name_and_others_are_zero():
    listed = ["o-xylene", "p-xylene", "Toluene", "benzene"]
    changes = SHORT | {"plants.second.mixture.components": listed}
    system = assemble(load_case("btx-train", changes))
    assert system.initial["connection_1", "outlet.z.o_xylene"] == 0
    assert system.initial["second", "feed[1].z.Toluene"] == pytest.approx(0.6125, abs=1e-4)
    assert system.initial["second", "stage[21].T"] == pytest.approx(short_run()[T21][0], rel=1e-8)


def test_the_error_of_holding_is_of_first_order():
    def response(period):
        source = pair(connections=[STREAM | {"sample_time": period}])
        source["events"] = [event("0 s", "column.reflux", "+5 %", over="100 s")]
        return cosim.run(source)["second.bottoms.x.light"]

    coarse, middle, fine = map(response, ("2 s", "1 s", "0.5 s"))
    assert np.abs(coarse - middle).max() / np.abs(middle - fine).max() == pytest.approx(2, rel=0.05)


def test_a_flow_that_a_level_loop_sets_arrives_at_once():
    level = {"type": "level", "measure": "column.stage[8].holdup", "sample_time": "2 s"}
    level |= {"manipulate": "column.bottoms.flow", "gain": "-0.1 1/s"}
    source = pair(controllers={"base": level}, events=[event("0 s", "column.feed[1].flow", "+5 %")])
    result = cosim.run(source, overrides={"column.level_control": "external"})
    assert np.ptp(result["column.bottoms.flow"]) > 0.04
    assert (result["second.feed[1].flow"] == result["column.bottoms.flow"]).all()


def test_the_first_plant_of_the_case_may_be_downstream():
    source = pair(binary(feed=FEED), [{"from": "second.distillate", "to": "column.feed[1]"}])
    source["column"] = binary()
    state = cosim.steady(source)
    assert state["column.feed[1].z.light"] == pytest.approx(state["second.distillate.x.light"])
    assert cosim.analyze_linear(source).warnings == [
        "this study is of [column] alone, and not of second"
    ]


def test_scripts_studies_and_reports_reach_the_second_plant(tmp_path):
    loop = {"type": "pid", "measure": "second.bottoms.x.light", "manipulate": "second.boilup"}
    source = pair(controllers={"hold": loop | {"gain": "-1 mol/s", "sample_time": "10 s"}})
    with cosim.Simulation(source) as train:
        assert {"second.reflux"} == {"second.reflux", "second.feed[1].flow"} & {*train.inputs}
        train["column.feed[1].flow"] = 1.1
        train.step(2)
        assert train["second.feed[1].flow"] == pytest.approx(train["column.bottoms.flow"])
    assert cosim.tune(source).rows[-1]["slope"] < 0

    metric = "final(second.feed[1].flow)"
    flows = {"column.feeds[1].flow": ["1 mol/s", "2 mol/s"]}
    one, two = cosim.sweep(source, vary=flows, metrics=metric, workers=1).rows
    assert two[metric] == pytest.approx(2 * one[metric])

    stop = {"signal": "second.feed[1].flow", "above": "0.62 mol/s"}
    changes = {"events": [event("0 s", "column.feed[1].flow", "+10 %", "100 s")]}
    result = cosim.run(source, tmp_path, overrides=changes | {"simulation.stop_when": [stop]})
    assert result.time[-1] == pytest.approx(20.5, abs=1)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "second: Products, in mole fractions" in page
    assert "<h3>second</h3>" in page
    assert cosim.plot(result, variables="second.boilup", profiles="second.x.light").rows


def test_a_feed_that_is_given_and_connected_says_which_counts():
    flow, composition = cosim.steady(pair(binary(feed=FEED))).warnings
    assert "plants.second.feeds[1].flow: is not used, as connections[1] brings it" in flow
    assert "feeds[1].composition: is not used" in composition


def recycle(**feed):
    source = pair(connections=[STREAM, {"from": "second.distillate", "to": "column.feed[2]"}])
    source["column"]["feeds"].append({"stage": 5, "vapor_fraction": 0} | feed)
    return source


@pytest.mark.slow
def test_a_recycle_runs_only_from_rest():
    with pytest.raises(cosim.InputError, match=r"connections\[2\].* closes a recycle.* Give that"):
        cosim.run(recycle())
    with pytest.raises(cosim.InputError, match=r"recycle.*feed\[2\].flow starts at 1 mol/s, but"):
        cosim.run(recycle(**FEED))

    def with_light(z):  # each column sends 0.4 of its feed overhead
        return recycle(flow=f"{0.24 / 0.76} mol/s", composition={"light": z, "heavy": 1 - z})

    def miss(z):
        state = cosim.steady(with_light(z) | {"connections": [STREAM]})
        return state["second.distillate.x.light"] - z

    result = cosim.run(with_light(newton(miss, 0.6)))
    assert result["column.distillate.flow"] + result["second.bottoms.flow"] == pytest.approx(1)


def link(source, target):
    return {"from": source, "to": target}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pair(connections=[]), r"plants.second.feeds\[1\].flow: missing; expected a"),
        (pair(binary(stages=3)), r"plants.second.feeds\[1\].stage: expected a stage from 2 to 3"),
        (pair(binary(stage=3)), r"plants.second.stage: unknown key"),
        (pair(connections=[{"from": "column.bottoms"}]), r"connections\[1\].to: missing"),
        (pair(connections=[link("colum.bottoms", "second.feed[1]")]), 'Did you mean "column"'),
        (pair(connections=[link("column.bottom", "second.feed[1]")]), 'Did you mean "bottoms"'),
        (pair(connections=[link("column.bottoms", "second.feed[2]")]), r"second has no feed\[2\]"),
        (pair(connections=[link("column.bottoms", "second.reflux")]), "is a stream, so expected"),
        (pair(connections=[STREAM, STREAM]), r"connections\[2\].to: .* is already driven"),
        (
            pair(binary(components=["a", "b"])),
            r'column.bottoms cannot feed second.feed\[1\]: the mixture has no component "light"',
        ),
        (
            pair(connections=[STREAM, link("column.stage[2].holdup", "second.reflux")]),
            "is in mol, which cannot be converted to second.reflux's mol/s",
        ),
        (
            pair(connections=[STREAM, link("column.boilup", "second.boilup")]),
            r"takes 2 specifications, not 3.* Its boilup comes from connections\[2\]",
        ),
        (
            pair(
                binary(level_control="external"),
                [STREAM, link("column.reflux", "second.bottoms.flow")],
            ),
            "would not start at rest: second.bottoms.flow starts at",
        ),
        (
            pair(events=[event("0 s", "second.feed[1].flow", "+1 %")]),
            "already driven by .* It is connected to column.bottoms",
        ),
        (pair(events=[event("0 s", "second.stage[9].L", "+1 %")]), "to 8, the reboiler"),
        (pair(plants={"column": binary()}), "plants.column: this name is reserved"),
        (pair(plants={"second": binary(), "Connection_1": binary()}), "that of the FMU of conn"),
    ],
)
def test_mistakes_are_named(source, message):
    with pytest.raises(cosim.InputError, match=message):
        assemble(load_case(source))
