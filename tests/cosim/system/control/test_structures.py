"""Control structures made by wiring, on whole columns."""

import tomllib

import numpy as np
import pytest

import cosim
from cosim.system.assembly import assemble
from cosim.system.control.kinds import load_case
from fmu_src.thermo.data.carling import MOLAR_MASSES
from tests.support.cases import COMPONENTS, KMOL_PER_MIN, case, event, largest_difference, pid

FEED = "column.feed[1].flow"
FEED_DROP = event("0 s", FEED, "-10 %")
RATIO = {"type": "ratio", "measure": FEED, "manipulate": "column.reflux", "sample_time": "30 s"}
TOP, BOTTOM = "column.distillate.x.light", "column.bottoms.x.light"
L, V, D, B = (f"column.{name}" for name in ("reflux", "boilup", "distillate.flow", "bottoms.flow"))


def warnings_of(source, overrides=None):
    return assemble(load_case(source, overrides)).warnings


def test_feedforward_adds_to_feedback_on_the_same_variable():
    controllers = {"top": pid(limits=["-11 %", "+11 %"]), "ratio": RATIO}
    result = cosim.run(case(controllers=controllers, events=[FEED_DROP]))
    error = (result["top.setpoint"] - result["top.measurement"])[:-1]
    wanted = np.maximum(81 - 10 * error, 0.89 * 90)
    assert result["column.reflux"][1:] / KMOL_PER_MIN == pytest.approx(wanted)
    assert np.abs(error).max() > 0.01


def scheme(drum, base, top, bottom, ratio=None):
    """Each of the four is what that loop manipulates, with its gain."""
    measured = {
        "drum": "column.drum.level",
        "base": "column.base.level",
        "top": TOP,
        "bottom": BOTTOM,
    }
    controllers = {
        name: pid(measured[name], target, gain=gain, sample_time="6 s")
        | ({"integral_time": "30 min"} if name in ("top", "bottom") else {})
        for name, (target, gain) in zip(measured, (drum, base, top, bottom), strict=True)
    }
    if ratio:
        controllers["split"] = RATIO | {
            "measure": ratio[0],
            "manipulate": ratio[1],
            "sample_time": "6 s",
        }
    column = {"level_control": "external"}
    return case("column-a", "1500 min", "10 min", column=column, controllers=controllers)


LEVEL, QUALITY = "2 kmol/min/m", "10 kmol/min"
SCHEMES = {
    "LV": scheme((D, f"-{LEVEL}"), (B, f"-{LEVEL}"), (L, QUALITY), (V, f"-{QUALITY}")),
    "DV": scheme((L, f"-{LEVEL}"), (B, f"-{LEVEL}"), (D, f"-{QUALITY}"), (V, f"-{QUALITY}")),
    "LB": scheme((D, f"-{LEVEL}"), (V, f"-{LEVEL}"), (L, QUALITY), (B, QUALITY)),
    "SV": scheme(
        (L, f"-{LEVEL}"), (B, f"-{LEVEL}"), ("split.ratio", -3), (V, f"-{QUALITY}"), (L, D)
    ),
    "SD": scheme((V, LEVEL), (B, f"-{LEVEL}"), ("split.ratio", 30), (D, "-2 kmol/min"), (D, L)),
    "SB": scheme(
        (D, "-0.3 kmol/min/m"), (V, f"-{LEVEL}"), ("split.ratio", 30), (B, QUALITY), (D, L)
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SCHEMES)
def test_each_configuration_brings_column_a_back_to_both_purities(name):
    result = cosim.run(SCHEMES[name])
    assert result.warnings == []
    assert [result[TOP][-1], result[BOTTOM][-1]] == pytest.approx([0.99, 0.01], abs=2e-6)
    # With constant volatility, the same purities need all flows in proportion to the feed.
    assert result[L][-1] / result[L][0] == pytest.approx(1.01, abs=1e-4)


@pytest.mark.parametrize("loop", ["drum", "base", "top", "bottom"])
@pytest.mark.parametrize("name", ["DV", "SB"])
def test_a_wrong_sign_is_found_through_levels_and_ratios(name, loop):
    gain = str(SCHEMES[name]["controllers"][loop]["gain"])
    turned = gain[1:] if gain.startswith("-") else f"-{gain}"
    found = warnings_of(SCHEMES[name], {f"controllers.{loop}.gain": turned})
    assert any(f"the gain of {loop} has the wrong sign" in warning for warning in found)


@pytest.mark.parametrize(
    ("example", "key", "gain"),
    [
        ("cascade", "purity", "100 K"),
        ("decoupled", "bottom", "5000 MJ/min"),
        ("difference", "bottom", "-1 MW/K"),
        ("override", "flooding", "-1 MJ/kmol"),
        ("self-tuning", "tuner.loops.top", "2000 kmol/min"),
    ],
)
def test_only_the_wrong_sign_is_warned_of(example, key, gain):
    assert warnings_of(f"depropanizer-{example}") == []
    (warning,) = warnings_of(f"depropanizer-{example}", {f"controllers.{key}.gain": gain})
    assert f"gain of {key.replace('.loops', '')} has the wrong sign" in warning


def test_a_negative_relative_gain_is_told_apart_from_a_wrong_sign():
    crossed = scheme((D, f"-{LEVEL}"), (B, f"-{LEVEL}"), (V, f"-{QUALITY}"), (L, QUALITY))
    assert ["relative gain is negative" in text for text in warnings_of(crossed)] == [True] * 2


@pytest.mark.parametrize(
    ("controllers", "warning"),
    [
        ({"top": pid(setpoint="+1 degC")}, "is taken as the value itself"),
        ({"top": pid(type="self-tuning", integral_time="5 min", Q=0)}, "may have learned nothing"),
        (
            {
                "top": pid(manipulate="low.input[1]"),
                "low": {"type": "low-selector", "manipulate": L},
            },
            "nothing drives low.input[2]",
        ),
    ],
)
def test_likely_slips_get_a_warning(controllers, warning):
    assert any(warning in text for text in warnings_of(case(controllers=controllers)))


def test_a_signed_percentage_of_a_fraction_is_a_change():
    controllers = {"top": pid(TOP, gain=QUALITY, setpoint="-1 %")}
    result = cosim.run(case("column-a", "1 min", controllers=controllers))
    assert result["top.setpoint"][0] == pytest.approx(0.99 * result[TOP][0])


def test_several_feedforwards_and_feedback_add_up():
    warm = RATIO | {"measure": "column.feed[1].temperature", "gain": "2 kmol/min/K"}
    first = cosim.steady("depropanizer")[warm["measure"]]
    events = [FEED_DROP, event("0 s", warm["measure"], f"{first + 1} K")]
    controllers = {"warm": warm, "top": pid(), "ratio": RATIO}
    result = cosim.run(case(controllers=controllers, events=events))
    error = (result["top.setpoint"] - result["top.measurement"])[:-1]
    assert result[L][1:] / KMOL_PER_MIN == pytest.approx(81 + 2 - 10 * error)
    with pytest.raises(cosim.InputError, match="only one feedforward can be a ratio"):
        warnings_of(case(controllers={"one": RATIO, "two": RATIO}))


def test_a_gain_by_mass_is_converted_by_its_stream():
    state = cosim.steady("depropanizer")
    mass = np.dot([state[f"column.stage[1].x.{name}"] for name in COMPONENTS], MOLAR_MASSES)
    controllers = {"top": pid(gain=f"{-10 * KMOL_PER_MIN * mass} kg/s/K")}
    by_mass, by_mole = (
        cosim.run(case(controllers=each, events=[FEED_DROP]))
        for each in (controllers, {"top": pid()})
    )
    assert largest_difference(by_mass, by_mole, ".T") < 1e-9


def test_an_override_takes_over_at_its_limit_and_hands_back():
    result = cosim.run("depropanizer-override")
    boilup, limit = result["column.stage[31].V"], result["flooding.setpoint"][0]
    assert boilup[50:60] == pytest.approx(limit, rel=2e-3)
    assert boilup.max() < 1.005 * limit
    assert result["lower.selected"][[59, -1]].tolist() == [2, 1]
    # Passed over, the other controller waits at its proportional term from the output in use.
    lead = (result["flooding.output"] - result["lower.output"])[-1]
    assert lead == pytest.approx(4000 * (limit - boilup[-1]), rel=0.02)


def test_a_decoupler_keeps_the_other_product_where_it_was():
    decoupler = {"type": "decoupler", "manipulate": [L, V], "decouple": [TOP, BOTTOM]}
    events = [event("0 s", "d.input[1]", "+0.1 %")]
    result = cosim.run(
        case("column-a", "3000 min", "10 min", controllers={"d": decoupler}, events=events)
    )
    moves = [result[name][-1] - result[name][0] for name in (L, V, TOP, BOTTOM)]
    assert moves[1] / moves[0] == pytest.approx(1.084596 / 1.098244, rel=1e-5)
    assert abs(moves[3]) < 0.01 * moves[2]


def test_a_temperature_difference_has_no_offset_in_celsius():
    changes = {
        "column.feeds[1].temperature": "79.85 degC",
        "controllers.bottom.setpoint": "20 degC",
    }
    assert (
        assemble(load_case("depropanizer-difference", changes)).initial["bottom", "setpoint"] == 20
    )


def test_a_flow_loop_closes_around_a_valve_and_removes_its_upset():
    valve = {"type": "valve", "manipulate": L, "lag": "10 s"}
    flow = pid(L, "valve.command", gain=1, integral_time="10 s", sample_time="2 s")
    events = [event("0 s", "valve.offset", "5 kmol/min")]
    result = cosim.run(
        case(
            stop="3 min",
            every="2 s",
            instruments={"valve": valve},
            controllers={"flow": flow},
            events=events,
        )
    )
    assert result[L].max() / KMOL_PER_MIN > 91
    assert result[L][-1] / KMOL_PER_MIN == pytest.approx(90, abs=1e-4)


def test_a_failed_analyser_holds_its_loop_and_the_report_is_written(tmp_path):
    events = [
        FEED_DROP,
        *(event(t, "chromatograph.failed", on) for t, on in (("20 min", True), ("40 min", False))),
    ]
    result = cosim.run(case("depropanizer-cascade", "60 min", "5 min", events=events), tmp_path)
    assert result.warnings == [
        "purity: at t = 1200 s, measurement is bad or missing; the output holds"
    ]
    assert len(set(result["purity.output"][4:9])) == 1 < len(set(result["purity.output"][8:]))
    assert np.isfinite(list(result.iae.values())).all()


def test_a_measurement_outside_its_valid_range_is_bad():
    top = pid("column.stage[23].T", gain="-1 kmol/min/K", valid=["360 K", "368.5 K"])
    result = cosim.run(case(controllers={"top": top}, events=[FEED_DROP]))
    assert "bad or missing" in result.warnings[0]
    assert result[L][-1] == result[L][-5] != result[L][0]


@pytest.mark.parametrize(
    "example", ["cascade", "override", "decoupled", "difference", "feedforward", "self-tuning"]
)
def test_both_back_ends_agree(example):
    source = case(f"depropanizer-{example}", "70 min" if example == "self-tuning" else "15 min")
    python = dict.fromkeys(load_case(source).table.blocks(), "python")
    assert largest_difference(cosim.run(source), cosim.run(source, backend=python), ".T") < 1e-9


def test_saved_estimates_start_another_run(tmp_path):
    learned = cosim.run("depropanizer-self-tuning", tmp_path)
    file = tmp_path / "tuner.estimates.toml"
    assert tomllib.loads(file.read_text())["loops"]["top"]["estimates"]["G[1]"] < 0
    (tmp_path / "next.toml").write_text(
        f'extends = "depropanizer-self-tuning"\ncontrollers.tuner.estimates = "{file.name}"'
    )
    again = cosim.run(tmp_path / "next.toml", overrides={"simulation.stop_time": "1 min"})
    names = [name for name in again if ".estimate." in name]
    assert [again[n][0] for n in names] == pytest.approx([learned[n][-1] for n in names], rel=1e-14)
    moved = {"controllers.tuner.loops.top.measure": "column.stage[2].x.isobutane"}
    assert "was learned on other signals" in warnings_of(tmp_path / "next.toml", moved)[0]
    with pytest.raises(cosim.InputError, match="another predictor: its top has sample_time = 30"):
        cosim.run(tmp_path / "next.toml", overrides={"controllers.tuner.sample_time": "1 min"})
    file.write_text("format = 2\n[loops]")
    with pytest.raises(cosim.InputError, match="later version"):
        cosim.run(tmp_path / "next.toml")


TUNER = pid(type="self-tuning", integral_time="10 min")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (RATIO | {"ratio": "2 K"}, "change of column.reflux for each unit of column.feed"),
        (RATIO | {"ratio": 2, "gain": 1}, "takes no ratio"),
        (RATIO | {"delay": "100 h"}, "limit of 1000 samples"),
        (TUNER | {"P": [1, -1.5]}, "not stable"),
        (TUNER | {"rate_limit": "5 %"}, "rate_limit: .*wrong kind of unit"),
        (TUNER | {"estimates": "none.toml"}, "estimates: none.toml cannot be read"),
        ({"type": "self-tuning", "loops": {"a": {}}}, "loops.a.measure: missing"),
        (
            {"type": "difference", "measure": [L, TOP.replace("light", "ethane")]},
            "same kind of unit",
        ),
        ({"type": "high-selector"}, "give the signals to measure"),
        ({"type": "decoupler", "manipulate": [L, L], "gains": [[1, 0], [0, 1]]}, "already driven"),
        ({"type": "decoupler", "manipulate": [L, FEED], "decouple": [D, D]}, "independently"),
        ({"type": "valve", "manipulate": L}, r"belongs in an \[instruments"),
    ],
)
def test_mistakes_are_named(table, message):
    with pytest.raises(cosim.InputError, match=message):
        warnings_of(case(controllers={"a": table}))
