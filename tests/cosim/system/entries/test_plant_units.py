"""Units as plants write them, and fractions by mass."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.case.units.quantities import parse
from cosim.case.units.spellings import how_it_is_read
from cosim.system.plants.base import MassBasis
from fmu_src import units
from tests.support.cases import COMPONENTS, case, event, fractions, pid

POUND, BTU, HOUR = 0.45359237, 1055.056, 3600
METHANOL, WATER = 32.04186, 18.01528
MASSES = np.array([30.069, 42.080, 44.096, 58.122, 56.106])  # of the depropanizer's components


@pytest.mark.parametrize(
    ("spellings", "unit", "si", "warned"),
    [
        ("MT/h, MT/HR, T/H, t/h, Te/h, tonnes/hour, MTPH", units.MASS_FLOW, 1000 / HOUR, False),
        ("mt/h, Mt/h, TPH", units.MASS_FLOW, 1000 / HOUR, True),
        ("Mt/a", units.MASS_FLOW, 1e9 / (365.25 * 24 * HOUR), False),
        ("ton/h, TONS/HR", units.MASS_FLOW, 2000 * POUND / HOUR, True),
        ("short ton/h", units.MASS_FLOW, 2000 * POUND / HOUR, False),
        ("Mlb/h, MLB/HR, mlbs/h", units.MASS_FLOW, 1000 * POUND / HOUR, True),
        ("klb/h, KPPH, KLB/HR", units.MASS_FLOW, 1000 * POUND / HOUR, False),
        ("MMlb/h", units.MASS_FLOW, 1e6 * POUND / HOUR, False),
        ("Mlbmol/h", units.FLOW, 1e6 * POUND / HOUR, True),
        ("KMOL/H, Kmol/hr, kg-mol/h", units.FLOW, 1000 / HOUR, False),
        ("Nm3/h, NM3/H", units.FLOW, 1 / 0.02241397 / HOUR, False),
        ("MMSCFD", units.FLOW, 1e6 / 379.484 * 1000 * POUND / 24 / HOUR, False),
        ("MBtu/h, MBTU/HR, mBtu/h", units.WATT, 1000 * BTU / HOUR, True),
        ("MMBtu/h, MMBTU/HR, mmbtu/hr", units.WATT, 1e6 * BTU / HOUR, False),
        ("MCAL/H, mcal/h", units.WATT, 4.184e6 / HOUR, True),
        ("Gcal/h, GCAL/H, MMkcal/h", units.WATT, 4.184e9 / HOUR, False),
        ("MW, mw", units.WATT, 1e6, False),
        ("BARG, bar(g), bar g", units.PASCAL, 201325, False),
        ("kg/cm2g, KG/CM2(G)", units.PASCAL, 98066.5 + 101325, False),
        ("kg/cm2", units.PASCAL, 98066.5, True),
        ("H, HR, hours", units.SECOND, HOUR, False),
        ("Min, MIN", units.SECOND, 60, False),
    ],
)
def test_a_plant_spelling_is_read_as_plants_mean_it(spellings, unit, si, warned):
    for text in spellings.split(", "):
        assert parse(f"1 {text}", unit)[0] == pytest.approx(si, rel=1e-5), text
        assert bool(how_it_is_read(text)) == warned, text


def test_a_doubtful_unit_is_named_wherever_it_is_given():
    steady = cosim.steady("depropanizer", overrides={"column.feeds[1].flow": "160 ton/h"})
    (warning,) = steady.warnings
    assert "column.feeds[1].flow: ton is read as short tons" in warning
    run = cosim.run(case(events=[event("1 min", "column.reboiler_duty", "66000 MBtu/h")]))
    assert run["column.reboiler_duty"][-1] == pytest.approx(66e6 * BTU / HOUR)
    assert "events[1].to: MBtu is read as thousands of Btu" in run.warnings[0]
    with cosim.Simulation("depropanizer") as plant:
        plant["column.feed[1].flow"] = "330 Mlb/h"
        assert "thousands of pounds" in plant.warnings[0]


def methanol(composition, **operating_point):
    column = {
        "model": "multicomponent",
        "mixture": {"components": ["methanol", "water"], "model": "nrtl"},
        "stages": 16,
        "pressure": "1 atm",
        "holdup": {"condenser": "5 kmol", "trays": "1 kmol", "reboiler": "5 kmol"},
        "operating_point": operating_point or {"reflux_ratio": 2, "distillate": "25 kmol/h"},
        "feeds": [
            {"stage": 11, "flow": "100 kmol/h", "vapor_fraction": 0, "composition": composition}
        ],
    }
    return {"column": column}


@pytest.mark.parametrize(
    "form",
    ["{} wt%", "{}0 g/kg", "{}0000 mg/kg", "{}0000 ppmw", "0.{} kg/kg", "{} % w/w", "{} mass %"],
)
def test_a_feed_by_mass_is_converted(form):
    state = cosim.steady(methanol({"methanol": form.format(40), "water": form.format(60)}))
    moles = 40 / METHANOL
    assert state["column.feed[1].z.methanol"] == pytest.approx(moles / (moles + 60 / WATER))
    assert state.warnings == []


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("feeds[1].composition.methanol", "40 wt%", "all fractions by mass, or all by moles"),
        ("feeds[1].composition.methanol", "40 vol%", "by volume are not converted"),
        ("feeds[1].composition.methanol", "400 mL/L", "by volume are not converted"),
        ("feeds[1].vapor_fraction", "0.3 kg/kg", "cannot be given by mass"),
        ("operating_point", {"reflux_ratio": 2, "boilup_ratio": "1 kg/kg"}, "given by mass"),
    ],
)
def test_a_fraction_that_cannot_be_converted_is_refused(key, value, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.steady(methanol({"methanol": 0.4, "water": 0.6}), overrides={f"column.{key}": value})


def test_a_binary_column_has_no_molar_masses():
    composition = {"light": "40 wt%", "heavy": "60 wt%"}
    with pytest.raises(cosim.InputError, match="by mass needs the molar_mass of light, heavy"):
        cosim.steady("column-a", overrides={"column.feeds[1].composition": composition})


def by_mass(x):
    return x * MASSES / (x @ MASSES)[..., None]


def test_purities_by_mass_are_met_exactly():
    point = {
        "distillate_purity": {"isobutane": "1.5 wt%"},
        "bottoms_purity": {"propane": "9000 ppmw"},
    }
    state = cosim.steady("depropanizer", overrides={"column.operating_point": point})
    assert by_mass(fractions(state, "distillate.x"))[3] == pytest.approx(0.015, rel=1e-8)
    assert by_mass(fractions(state, "bottoms.x"))[2] == pytest.approx(0.009, rel=1e-8)


def test_setpoints_gains_and_stops_by_mass():
    def run(setpoint, gain, limit):
        loop = pid("column.distillate.x.methanol", gain=gain, setpoint=setpoint)
        stop = [{"signal": "column.bottoms.x.methanol", "above": limit}]
        extra = {
            "controllers": {"top": loop},
            "events": [{"at": "1 min", "set": "column.feed[1].flow", "to": "+30 %"}],
            "simulation": {"stop_time": "2 h", "stop_when": stop},
        }
        return cosim.run(methanol({"methanol": 0.3, "water": 0.7}) | extra)

    def molar(w):
        return w / METHANOL / (w / METHANOL + (1 - w) / WATER)

    x = cosim.steady(methanol({"methanol": 0.3, "water": 0.7}))["column.distillate.x.methanol"]
    w = x * METHANOL / (x * METHANOL + (1 - x) * WATER)
    slope = (molar(w + 1e-7) - molar(w - 1e-7)) / 2e-7
    given = run("99.5 wt%", "1 kmol/h/wt%", "15 wt%")
    expected = run(molar(0.995), f"{100 / slope} kmol/h", molar(0.15))
    assert given.stopped
    assert given.warnings == []
    assert given.time[-1] == pytest.approx(expected.time[-1], abs=0.02)
    assert given["top.output"] == pytest.approx(expected["top.output"], rel=1e-6)


def test_a_setpoint_by_mass_among_several_components_says_what_it_assumes():
    loop = pid("column.bottoms.x.propane", gain="1 kmol/min")
    change = {"at": "0 s", "set": "top.setpoint", "by": "+0.1 wt%"}
    result = cosim.run(case(stop="1 min", controllers={"top": loop}, events=[change]))
    x = fractions(result, "bottoms.x")[0]
    wanted = x * (1 - result["top.setpoint"][-1]) / (1 - x[2])
    wanted[2] = result["top.setpoint"][-1]
    assert by_mass(wanted)[2] == pytest.approx(by_mass(x)[2] + 0.001, rel=1e-9)
    assert any("other components keep their first proportions" in w for w in result.warnings)


def test_events_by_mass_move_a_feed_s_fractions_together():
    events = [
        {"at": "1 min", "set": f"column.feed[1].z.{name}", "by": change, "over": "2 min"}
        for name, change in (("propane", "+2 wt%"), ("isobutane", "-2 wt%"))
    ]
    result = cosim.run(case(stop="4 min", events=events))
    w = by_mass(fractions(result, "feed[1].z"))
    assert w[2] == pytest.approx(w[0], abs=1e-12)
    assert w[4] - w[0] == pytest.approx([0, 0, 0.01, -0.01, 0], abs=1e-4)
    assert w[-1] - w[0] == pytest.approx([0, 0, 0.02, -0.02, 0], abs=1e-12)
    assert result.warnings == []
    events[1]["by"] = -0.02
    with pytest.raises(cosim.InputError, match="all fractions of feed 1 by mass, or all by moles"):
        cosim.run(case(events=events))


def test_a_scaled_feed_s_warning_has_the_values_used():
    first = fractions(cosim.steady("depropanizer"), "feed[1].z")
    used = (first + np.array([0.1, 0, 0, 0, 0])) / 1.1
    listed = ", ".join(
        f"{c.replace('_', '-')} {x:.4g}" for c, x in zip(COMPONENTS, used, strict=True)
    )
    expected = f"at 1 min, the mole fractions of feed 1 sum to 1.1, so they are scaled to {listed}"
    events = [event("1 min", "column.feed[1].z.ethane", first[0] + 0.1)]
    assert expected in cosim.run(case(stop="2 min", events=events)).warnings
    with cosim.Simulation("depropanizer") as plant:
        plant.step(60)
        plant["column.feed[1].z.ethane"] = first[0] + 0.1
        plant.step(60)
        assert expected in plant.warnings


@given(st.floats(0, 1), st.floats(2, 500), st.floats(2, 500))
def test_a_fraction_goes_to_moles_and_back(w, own, rest):
    basis = MassBasis(own, rest)
    assert basis.mass_fraction(basis.mole_fraction(w)) == pytest.approx(w, abs=1e-12)


def run_table(tmp_path, text, **entries):
    (tmp_path / "table.csv").write_text(text)
    return cosim.run(case(stop="2 min", **entries), inputs=tmp_path / "table.csv")


@pytest.mark.parametrize(
    ("unit", "kilograms", "said"),
    [("MT/h", 1000, ""), ("ton/h", 2000 * POUND, "short tons"), ("MLB/HR", 1000 * POUND, "pounds")],
)
def test_a_table_s_plant_units_are_read_as_a_case_s(tmp_path, unit, kilograms, said):
    result = run_table(tmp_path, f"time,feed[1].flow [{unit}]\n0,{145_000 / kilograms}\n")
    molar_mass = fractions(result, "feed[1].z")[0] @ MASSES / 1000
    assert result["column.feed[1].flow"][-1] == pytest.approx(145_000 / HOUR / molar_mass)
    assert [said in warning for warning in result.warnings] == [True] * bool(said)


def test_a_table_s_fractions_by_mass_are_converted_together(tmp_path):
    first = by_mass(fractions(cosim.steady("depropanizer"), "feed[1].z"))
    last = first + np.array([0, 0.03, 0, -0.03, 0])
    text = "time,feed[1].z.propylene [wt%],feed[1].z.isobutane [g/kg]\n"
    text += "".join(f"{t},{100 * w[1]},{1000 * w[3]}\n" for t, w in ((0, first), (60, last)))
    result = run_table(tmp_path, text)
    assert by_mass(fractions(result, "feed[1].z"))[-1] == pytest.approx(last, abs=1e-12)
    assert result.warnings == []
    tags = {"feed[1].z.propylene": {"unit": "mol%"}}
    with pytest.raises(cosim.InputError, match=r'is "mol%", but .* has "wt%"'):
        run_table(tmp_path, text, simulation={"tags": tags})
