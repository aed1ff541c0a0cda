"""The pressure-driven column beside the flow-driven one, and its sizing."""

import numpy as np
import pytest

import cosim
from benchmarks.pressure_driven.shapes import COLUMNS
from tests.support.cases import event, pid
from tests.support.plants import METHANOL, plant_of

TRAY = {"area": "0.6 m^2", "weir_length": "0.75 m", "weir_height": "40 mm", "hole_area": "0.05 m^2"}
SIZED = METHANOL | {
    "tray": TRAY,
    "holdup": {"condenser": "15 kmol", "reboiler": "25 kmol"},
    "metal": dict.fromkeys(("trays", "drum", "base"), "0 J/K"),
}
FLOW_DRIVEN = {key: value for key, value in SIZED.items() if key not in ("dynamics", "metal")} | {
    "hydraulics": "francis",
    "level_control": "external",
    "pressure": {"top": METHANOL["pressure"], "drop": "tray"},
}


def assert_same_state(ours, theirs):
    for name, value in theirs.items():
        if name.endswith(".T"):
            assert ours[name] == pytest.approx(value, abs=0.02), name
        elif ".x." in name:
            assert ours[name] == pytest.approx(value, rel=0.01, abs=1e-12), name
        elif name.endswith(("].P", "].L", "].holdup", "_duty")):
            assert ours[name] == pytest.approx(value, rel=1e-3), name


def test_it_equals_the_flow_driven_column_with_the_same_trays():
    assert_same_state(cosim.steady({"column": SIZED}), cosim.steady({"column": FLOW_DRIVEN}))


@pytest.mark.parametrize("name", COLUMNS)
def test_every_shape_rests_at_the_flow_driven_steady_state(name):
    plant = plant_of(COLUMNS[name])
    assert not [
        text for text in plant.warnings + plant.start_warnings if "rest" in text or "tray" in text
    ]
    flow_driven = plant.with_perfect_control().steady_state
    assert_same_state(plant.steady_state, {n: x for n, x in flow_driven.items() if "der(" not in n})
    state = plant.steady_state
    for rate in (n for n in state if n.startswith("der(") and ".liquid." in n):
        assert abs(state[rate]) < 1e-7 * plant.column.feed_flow
    assert state["flooding"] == pytest.approx(0.8, abs=0.01)


@pytest.mark.slow
def test_under_tight_pressure_control_it_follows_a_feed_step_as_the_flow_driven_column_does():
    """The vapor on the trays is 3 % of their moles, and is all that the other leaves out."""
    levels = {
        name: pid(
            f"column.stage[{j}].holdup", f"column.{flow}.flow", gain="-0.01 1/s", sample_time="1 s"
        )
        for name, j, flow in (("drum", 1, "distillate"), ("base", 16, "bottoms"))
    }
    pressure = pid(
        "column.pressure",
        "column.cooling",
        gain="-30 1/bar",
        integral_time="10 s",
        sample_time="1 s",
    )
    common = {
        "events": [event("0 s", "column.feed[1].flow", "+5 %")],
        "simulation": {"stop_time": "40 min", "output_interval": "20 s"},
    }
    ours = cosim.run(common | {"column": SIZED, "controllers": levels | {"pressure": pressure}})
    theirs = cosim.run(common | {"column": FLOW_DRIVEN, "controllers": levels})
    for name in ("stage[12].T", "stage[15].T", "distillate.x.water", "bottoms.x.methanol"):
        a, b = (run[f"column.{name}"] - run[f"column.{name}"][0] for run in (ours, theirs))
        print(name, np.abs(a - b).max() / np.abs(b).max())
        assert np.abs(a - b).max() < 0.03 * np.abs(b).max()


def test_a_purity_is_met_on_the_computed_pressure_profile():
    point = {"distillate_purity": {"water": 1e-3}, "bottoms_purity": {"methanol": 1e-3}}
    state = cosim.steady({"column": METHANOL | {"operating_point": point}})
    assert state["column.distillate.x.water"] == pytest.approx(1e-3, rel=2e-3)
    assert state["column.bottoms.x.methanol"] == pytest.approx(1e-3, rel=2e-3)
    assert state["column.stage[16].P"] > state["column.pressure"] + 14 * 500


@pytest.mark.parametrize("name", ["methanol", "vacuum", "stripper", "absorber", "rectifier"])
@pytest.mark.parametrize("per_stage", [100, 2000])
def test_a_given_bottom_pressure_holds(name, per_stage):
    column = COLUMNS[name]
    top, last = 1e5 * float(column["pressure"].split()[0]), column["stages"]
    bottom = top + per_stage * last
    plant = plant_of(column | {"pressure": {"top": f"{top} Pa", "bottom": f"{bottom} Pa"}})
    assert not [w for w in plant.warnings + plant.start_warnings if "rest" in w or "weep" in w]
    assert plant.steady_state[f"stage[{last}].P"] - top == pytest.approx(bottom - top, rel=2e-3)


@pytest.mark.slow
def test_a_tall_column_that_is_cut_exactly_between_two_components_is_solved():
    fed = {"1,2-dichloroethane": 0.4, "vinyl chloride": 0.6}
    column = {"model": "multicomponent", "dynamics": "pressure-driven", "pressure": "486360 Pa"}
    column |= {"mixture": {"components": list(fed)}, "stages": 88}
    column["feeds"] = [
        {"stage": 39, "flow": "336 mol/s", "vapor_fraction": 0.25, "composition": fed}
    ]
    column["operating_point"] = {"reflux": "201.6 mol/s", "bottoms": "134.4 mol/s"}
    state = cosim.steady({"column": column})
    assert state["column.bottoms.x.vinyl_chloride"] < 1e-4
    assert state["column.distillate.x.vinyl_chloride"] > 1 - 1e-4


def test_vessels_hold_five_minutes_in_their_lower_half():
    state = plant_of(METHANOL).steady_state
    assert state["stage[1].holdup"] == pytest.approx(300 * state["stage[2].V"], rel=1e-3)
    assert state["stage[16].holdup"] == pytest.approx(300 * state["stage[15].L"], rel=1e-3)
    assert (state["drum.fill"], state["base.fill"]) == pytest.approx((0.5, 0.5))


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"coolant": {"temperature": "90 degC"}}, "coolant: must be colder than the condenser"),
        ({"relief": {"pressure": "1 bar"}}, "relief: must lift above the top pressure"),
        ({"level_control": "perfect"}, 'a pressure-driven column has "external"'),
        ({"inert": "water"}, "inert: water would condense"),
        ({"inert": "nitrogenn"}, "column.inert: "),
        ({"tray": {"hole_area": "0.1 m^2"}}, "needs a tray's area that is larger"),
        ({"tray": {"weir_height": "0.7 m"}}, "would reach the tray above"),
        (
            {"drum": {"area": "1 m^2", "height": "0.1 m"}, "holdup": {"condenser": "9 kmol"}},
            "would fill 3",
        ),
        ({"reduction": {"method": "aggregation", "stages": 5}}, "cannot be reduced"),
        ({"mixture": "carling-depropanizer"}, "hold at one pressure only"),
        (
            {"dynamics": "flow-driven", "holdup": {}, "start": "empty"},
            "start: only a multicomponent",
        ),
    ],
)
def test_equipment_that_cannot_work_is_refused_by_its_key(entries, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.steady({"column": METHANOL | entries})


@pytest.mark.parametrize(
    ("entries", "warning"),
    [
        ({"tray": {"area": "0.3 m^2"}}, "trays flood"),
        ({"tray": {"area": "2 m^2", "hole_area": "0.2 m^2"}}, "trays weep"),
        (
            {"pressure": {"top": "1.1 bar", "bottom": "1.5 bar"}, "tray": TRAY},
            "takes the place of the one given, as their holes are given",
        ),
        ({"pressure": {"top": "1.1 bar", "bottom": "1.1 bar"}}, "a bottom pressure of 1.2"),
        ({"pressure": {"top": "1.1 bar", "bottom": "1.12 bar"}}, "% of the pressure drop of sieve"),
        ({"pressure": "0.5 bar", "start": "empty"}, "Give a lower vent_to"),
    ],
)
def test_what_departs_from_the_case_is_said(entries, warning):
    assert warning in "\n".join(cosim.steady({"column": METHANOL | entries}).warnings)


@pytest.mark.parametrize("load", [0.97, 1.03])
def test_the_flow_driven_column_warns_where_this_one_floods(load):
    area = 0.6 * plant_of(SIZED).steady_state["flooding"] / load
    tray = {"tray": TRAY | {"area": f"{area} m^2"}}
    for column in (SIZED, FLOW_DRIVEN):
        assert ("flood" in "\n".join(cosim.steady({"column": column | tray}).warnings)) == (
            load > 1
        )


@pytest.mark.parametrize(("change", "word"), [("+60 %", "flooding"), ("-60 %", "weeping")])
def test_the_flow_driven_column_warns_during_a_run(change, word):
    events = [
        event("0 s", f"column.{name}", change, "5 min") for name in ("reflux", "reboiler_duty")
    ]
    column = FLOW_DRIVEN | {"level_control": "perfect"}
    result = cosim.run({"column": column, "events": events, "simulation": {"stop_time": "5 min"}})
    (warning,) = [text for text in result.warnings if f"there is {word} on stage" in text]
    assert 'dynamics = "pressure-driven"' in warning
