"""The choice of a model, estimates of missing pairs, and the checks of the library's."""

import numpy as np
import pytest

import cosim
from fmu_src.thermo.data import azeotrope_data
from fmu_src.thermo.data.library import Chemical
from fmu_src.thermo.models.boiling_curve import BoilingCurve
from tests.support.columns import column, feed
from tests.support.mixtures import bubble_point, ln_k, mixture_of, said

ATM = 101325.0
# At 1 atm: the first component's percentage by mass, and the boiling point in °C. From Lange's
# Handbook (10th edition) and the CRC Handbook (44th), as Wikipedia's "Azeotrope tables" give them.
# Reflux knows the first group, and uses it to choose between its sources. It fits nothing to them.
KNOWN = [
    ("ethanol", "water", 95.5, 78.1),
    ("1-propanol", "water", 71.7, 87.7),
    ("2-propanol", "water", 87.7, 80.4),
    ("1-butanol", "water", 55.5, 92.4),
    ("isobutanol", "water", 70.0, 90.0),
    ("tert-butanol", "water", 88.3, 79.9),
    ("allyl alcohol", "water", 72.9, 88.2),
    ("propionic acid", "water", 17.7, 99.98),
    ("ethyl acetate", "water", 91.9, 70.4),
    ("acetone", "methanol", 87.9, 55.7),
    ("methyl acetate", "methanol", 81.3, 53.8),
    ("ethyl acetate", "methanol", 56.0, 62.3),
    ("ethyl acetate", "ethanol", 69.2, 71.8),
]
UNSEEN = [
    ("butyric acid", "water", 18.4, 99.94),
    ("cyclohexanol", "water", 20.0, 97.8),
    ("benzyl alcohol", "water", 9.0, 99.9),
    ("butyl acetate", "water", 72.9, 90.7),
    ("1,2-dichloroethane", "water", 91.8, 72.0),
    ("chloroform", "water", 97.2, 56.1),
    ("carbon tetrachloride", "water", 95.9, 66.8),
    ("ethyl formate", "methanol", 84.0, 51.0),
]


def azeotropes(*components, **table):
    return BoilingCurve(mixture_of(components=list(components), **table), ATM).azeotropes()


@pytest.mark.parametrize(("first", "second", "percent", "celsius"), KNOWN + UNSEEN)
def test_the_default_model_finds_a_published_azeotrope(first, second, percent, celsius):
    a, b = Chemical(first), Chemical(second)
    assert azeotrope_data.is_known(a.cas, b.cas) == ((first, second, percent, celsius) in KNOWN)
    moles = percent / a.molar_mass, (100 - percent) / b.molar_mass
    (found,) = azeotropes(first, second)
    assert found.x == pytest.approx(moles[0] / sum(moles), abs=0.03)
    assert pytest.approx(celsius + 273.15, abs=1.5) == found.T


# The first four by the same tables. The others are the textbooks' pairs for simple distillation.
@pytest.mark.parametrize(
    "pair",
    [
        *((name, "water") for name in ("methanol", "acetone", "acetic acid", "acetaldehyde")),
        *(("benzene", "toluene"), ("methanol", "ethanol"), ("water", "ethylene glycol")),
        ("heptane", "toluene"),
    ],
)
def test_the_default_model_invents_no_azeotrope(pair):
    assert azeotropes(*pair) == []


def test_ethanol_reaches_95_percent_by_mass_and_wilson_s_acetic_acid_has_no_azeotrope():
    assert azeotropes("ethanol", "water")[0].x > 0.8815
    assert azeotropes("water", "acetic acid", model="wilson") == []


def test_the_two_liquids_of_butanol_and_water():
    curve = BoilingCurve(mixture_of(components=["1-butanol", "water"]), ATM)
    assert [each.kind for each in curve.azeotropes()] == ["heterogeneous"]
    assert curve.split.liquids[0] == pytest.approx(0.02, abs=0.01)
    assert BoilingCurve(mixture_of(components=["hexane", "ethanol"]), ATM).split is None


@pytest.mark.parametrize(
    ("components", "P", "model"),
    [
        (["propane", "butane"], ATM, "peng-robinson"),
        (["benzene", "toluene"], 10e5, "peng-robinson"),
        (["nitrogen", "decane"], ATM, "peng-robinson"),
        (["propane", "butane", "water"], 16e5, "peng-robinson"),
        (["methane", "water"], 16e5, "nrtl"),
        (["benzene", "cyclohexane"], ATM, "nrtl"),
        (["hydrogen", "methanol"], 30e5, "nrtl"),
    ],
)
def test_a_model_is_chosen_and_named(components, P, model):
    assert f'model = "{model}" is chosen' in said(mixture_of(P, components=components))


@pytest.mark.parametrize("model", ["nrtl", "wilson", "uniquac"])
def test_an_estimate_follows_unifac_over_the_boiling_range(model):
    names = ["acetone", "hexane"]
    ours, unifac = (mixture_of(components=names, model=m) for m in (model, "unifac"))
    assert "acetone/hexane to Dortmund UNIFAC" in said(ours)
    for x in (0.001, 0.1, 0.5, 0.9, 0.999):
        T, _ = bubble_point(unifac, ATM, liquid := np.array([x, 1 - x]))
        assert ln_k(ours, T, ATM, liquid) == pytest.approx(ln_k(unifac, T, ATM, liquid), abs=0.05)


def test_the_library_s_other_models_come_before_unifac():
    assert "acetonitrile/water to the library's UNIQUAC" in said(
        mixture_of(components=["acetonitrile", "water"], model="nrtl")
    )


@pytest.mark.parametrize(
    ("model", "first", "second", "by_unifac"),
    [
        ("wilson", "DMSO", "water", 0.44),
        ("wilson", "biphenyl", "benzene", 0.94),
        ("wilson", "aniline", "ethanol", 2.1),
        ("wilson", "2-butanone", "water", 24),
        ("nrtl", "sulfolane", "toluene", 2.6),
    ],
)
def test_a_wild_pair_is_passed_over_or_else_warned_of(model, first, second, by_unifac):
    def dilute(**table):
        mixture = mixture_of(components=[first, second], **table)
        ideal = mixture_of(components=[first, second], model="ideal")
        return np.exp(ln_k(mixture, 370, ATM, [0, 1]) - ln_k(ideal, 370, ATM, [0, 1]))[0], said(
            mixture
        )

    assert 0.5 < dilute()[0] / by_unifac < 2.5
    gamma, text = dilute(model=model)
    assert 0.5 < gamma / by_unifac < 5
    assert f"pair for {first}/{second} is wrong" in text
    gamma, text = dilute(model=model, missing_pairs="zero")
    assert gamma > 30 * by_unifac
    assert "yet it is used" in text


def test_dmso_and_water_boil_as_measured():
    # At 550 mmHg; chemicalforums.com, topic 32941.
    mixture = mixture_of(P := 73327.0, components=["water", "DMSO"], model="wilson")
    T = [bubble_point(mixture, P, np.array([x, 1 - x]))[0] for x in (0.065, 0.108, 0.164)]
    assert np.array(T) - 273.15 == pytest.approx([168.4, 160.9, 153.1], abs=1)


def test_the_misfiled_pair_of_nmp_is_found():
    assert (
        mixture_of(components=["water", "NMP"], model="nrtl").pair_sources[0, 1]
        == "the library's NRTL"
    )
    other = mixture_of(components=["water", "120-94-5"], model="nrtl")
    assert "library" not in other.pair_sources[0, 1]


def test_an_equation_of_state_says_where_each_kij_comes_from():
    text = said(
        mixture_of(
            components=["carbon dioxide", "ethane", "dodecane", "water", "acetone"], model="srk"
        )
    )
    for words in ("the library's for Peng-Robinson", "E-PPR78", "usual 0.5", "may be far off"):
        assert words in text


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"components": ["acetone", "water"], "model": "ideal"}, "far off for acetone/water"),
        ({"components": ["benzene", "water"], "model": "wilson"}, "can form two liquids"),
        ({"components": ["hydrogen chloride", "water"]}, "forms ions"),
        ({"components": ["CO2", "ethanolamine", "water"]}, "CO2 with ethanolamine forms ions"),
        ({"components": ["furfuryl alcohol", "water"]}, "nothing is known"),
    ],
)
def test_a_model_that_cannot_be_right_says_so(table, words):
    assert words in said(mixture_of(**table))


def test_a_polar_trace_does_not_change_the_model_of_hydrocarbons():
    z = {"methane": 0.4, "ethane": 0.5999, "methanol": 1e-4}
    case = column(
        [feed(3, 1, z)], 5, {"reflux_ratio": 2, "bottoms": "0.6 mol/s"}, pressure="20 bar"
    )
    assert 'model = "peng-robinson" is chosen' in cosim.steady(case).warnings[0]


def test_water_is_far_more_volatile_than_the_hexane_that_it_is_dried_from():
    # Hexane holds some 0.3 mol% of water at its boiling point, where water's K alone would be 0.3.
    K = np.exp(ln_k(mixture_of(components=["water", "hexane"]), 342, ATM, [0, 1]))
    assert 50 < K[0] < 300


def test_the_user_s_own_pair_keeps_the_ideal_gas_that_it_was_given_with():
    pair = {"components": ["water", "acetic acid"], "b": ["400 K", "-100 K"], "alpha": 0.3}
    table = {"components": pair["components"], "model": "nrtl", "pairs": [pair]}
    usual, ideal = mixture_of(**table), mixture_of(**table, vapor="ideal")
    assert list(ln_k(usual, 380, ATM, [0.5, 0.5])) == list(ln_k(ideal, 380, ATM, [0.5, 0.5]))
    assert ("taken as ideal" in said(usual), said(ideal)) == (True, "")
