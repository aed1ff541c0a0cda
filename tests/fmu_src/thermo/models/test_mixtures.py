import math

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

import cosim
from fmu_src.thermo.data import carling
from fmu_src.thermo.models.curves import Fit, cubic_spline
from tests.support import textbook
from tests.support.cases import fractions
from tests.support.mixtures import bubble_point, mixture_of, number
from tests.support.reference_phases import phases

LIGHT = ("ethane", "propylene", "propane", "isobutane", "cis-2-butene")
POLAR = ("acetone", "methanol", "ethanol", "water")
MIXTURES = [
    ("ideal", ("benzene", "toluene", "1-propanol", "styrene", "acetic acid"), 1e5),
    ("wilson", POLAR, 0.5e5),
    ("nrtl", POLAR, 3e5),
    ("peng-robinson", LIGHT, 26.5e5),
    ("srk", ("propane", "pentane", "decane"), 0.2e5),
    ("peng-robinson", ("methane", "carbon dioxide", "butane"), 30e5),
]


@pytest.mark.parametrize(("model", "components", "P"), MIXTURES)
def test_k_values_enthalpies_and_bubble_points_are_thermo_s(model, components, P):
    ours = mixture_of(model=model, components=components, missing_pairs="zero")
    liquid, gas, _ = phases(model, components)

    @settings(max_examples=12)
    @given(st.lists(st.floats(0.01, 1), min_size=len(components), max_size=len(components)))
    def check(amounts):
        x = np.array(amounts) / sum(amounts)
        x[0], x[-1] = 0.2 * x[0], x[-1] + 0.8 * x[0]
        T, y = bubble_point(ours, P, x)

        def their_ln_k(T, y):
            sides = liquid.to(T=T, P=P, zs=x.tolist()), gas.to(T=T, P=P, zs=y.tolist())
            return np.array(sides[0].lnphis()) - sides[1].lnphis(), *sides

        ln_k, their_liquid, their_gas = their_ln_k(T, y)
        np.testing.assert_allclose(y / x, np.exp(ln_k), rtol=1e-6)
        assert brentq(
            lambda t: x @ np.exp(their_ln_k(t, y)[0]) - 1, T - 0.5, T + 0.5
        ) == pytest.approx(T, rel=1e-7)
        h, H = (
            ours.liquid_enthalpy(ca.SX(T), P, ca.DM(x)),
            ours.vapor_enthalpy(ca.SX(T), P, ca.DM(y)),
        )
        assert number(h) == pytest.approx(their_liquid.H(), rel=1e-6, abs=1e-3)
        assert number(H) == pytest.approx(their_gas.H(), rel=1e-6, abs=1e-3)

    check()


@pytest.mark.parametrize("T", [200.0, 250.0, 300.0, 305.0, 380.0, 520.0])
def test_vapor_pressures_are_extrapolated_as_thermo_does(T):
    components = ("ethane", "benzene", "1-propanol")
    ours = mixture_of(model="ideal", components=components).ln_k(ca.SX(T), 1, None, None)
    theirs = [math.log(pressure(T)) for pressure in phases("ideal", components)[0].VaporPressures]
    assert number(ours) == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize(("model", "components", "P"), MIXTURES[2:5])
@pytest.mark.parametrize("fraction", [-0.5, 0.001, 0.4, 0.999, 1.5])
def test_a_feed_s_flash_is_thermo_s(model, components, P, fraction):
    """Seen through the energy balance around a column."""
    liquid, _, flasher = phases(model, components)
    z = [1 / len(components)] * len(components)
    inside = min(max(fraction, 0), 1)
    T = flasher.flash(P=P, VF=inside, zs=z).T + 60 * (fraction - inside)
    feed = {
        "stage": 3,
        "flow": "1 mol/s",
        "temperature": f"{T} K",
        "composition": dict(zip(components, z, strict=True)),
    }
    mixture = {"model": model, "components": components, "missing_pairs": "zero"}
    column = {"mixture": mixture, "pressure": f"{P} Pa", "feeds": [feed]}
    column["operating_point"] = {"reflux_ratio": 8, "distillate": "0.5 mol/s"}
    state = cosim.steady({"extends": "seader-10-8", "column": column})
    names = [name.replace("-", "_") for name in components]
    left = sum(
        0.5
        * liquid.to(
            T=state[f"column.{p}.T"], P=P, zs=fractions(state, f"{p}.x", names).tolist()
        ).H()
        for p in ("distillate", "bottoms")
    )
    brought = left + state["column.condenser_duty"] - state["column.reboiler_duty"]
    assert brought == pytest.approx(flasher.flash(T=T, P=P, zs=z).H(), abs=0.1)


@pytest.mark.parametrize("model", ["wilson", "nrtl"])
def test_ethanol_and_water_agree_with_measurements(model):
    # Kamihama et al. (2012), at 101.3 kPa.
    T = [368.18, 360.50, 357.27, 354.55, 352.96, 351.82, 351.37, 351.26]
    x = [0.018, 0.079, 0.147, 0.311, 0.488, 0.670, 0.802, 0.901]
    y = [0.180, 0.418, 0.510, 0.589, 0.652, 0.736, 0.819, 0.900]
    mixture = mixture_of(model=model, components=["64-17-5", "Water"])
    ours = [bubble_point(mixture, 101.3e3, np.array([each, 1 - each])) for each in x]
    errors = np.abs(np.array([(t, vapor[0]) for t, vapor in ours]) - np.transpose([T, y])).max(
        axis=0
    )
    print(errors)
    assert np.all(errors < [0.8, 0.03])
    assert any("Artistic License" in credit for credit in mixture.credits)


def test_the_extractive_benchmark():
    state, names = cosim.steady("extractive"), ["acetone", "methanol", "water"]
    assert fractions(state, "distillate.x", names) == pytest.approx(
        [0.9608740, 0.0212190, 0.0179070], abs=1e-6
    )
    assert fractions(state, "bottoms.x", names) == pytest.approx(
        [0.0359304, 0.0887710, 0.8752986], abs=1e-6
    )
    assert [state[f"column.stage[{j}].T"] for j in (2, 23)] == pytest.approx(
        [329.20406, 349.68709], abs=1e-4
    )


def test_seader_s_example():
    state, lbmol_per_h = cosim.steady("seader-10-8"), 453.59237 / 3600
    T = (np.array([83.67, 119.54, 147.95, 172.43, 192.43]) + 459.67) / 1.8
    assert [state[f"column.stage[{j}].T"] for j in range(1, 6)] == pytest.approx(T, abs=0.3)
    bottoms = 50 * fractions(state, "bottoms.x", ["propane", "butane", "pentane"])
    assert bottoms == pytest.approx([0.955, 12.363, 36.683], abs=0.05)
    flows = [state[f"column.stage[{j}].L"] / lbmol_per_h for j in range(1, 6)]
    assert flows == pytest.approx([100, 89.87, 188.96, 190.56, 50], rel=1e-3)
    (warning,) = state.warnings
    assert "no kij for propane/butane" in warning


def carling_as(model):
    data, T = {}, np.linspace(310, 400, 19)
    for i, name in enumerate(carling.COMPONENTS):
        if model == "polynomial":
            tables = (carling.LIQUID_ENTHALPY[i], carling.VAPOR_ENTHALPY[i])
            liquid, vapor = ({"unit": "kBtu/lbmol", "coefficients": table} for table in tables)
            data[name] = {"ln_k": carling.LN_K[i], "range": ["310 K", "400 K"]}
        else:
            tables = (textbook.liquid_enthalpy, textbook.vapor_enthalpy)
            liquid, vapor = ({"unit": "kJ/kmol", "values": f(T, np.eye(5)[i])} for f in tables)
            data[name] = {
                "temperatures": {"unit": "degC", "values": T - 273.15},
                "k": textbook.k_values(T)[:, i],
            }
        data[name] |= {"liquid_enthalpy": liquid, "vapor_enthalpy": vapor}
    return {
        "column.mixture": {
            "model": model,
            "components": list(data),
            "pressure": "2.65 MPa",
            "data": data,
        }
    }


@pytest.mark.slow
@pytest.mark.parametrize("model", ["polynomial", "table"])
@pytest.mark.parametrize("backend", ["native", "python"])
def test_the_user_s_own_data_reproduce_the_bundled_mixture_and_warn_beyond_their_range(
    model, backend
):
    changes = {"events[1].to": "-10 %", "simulation.stop_time": "10 min"}
    bundled = cosim.run("depropanizer-partial", overrides=changes)
    changes["events"] = [
        {"at": "0 s", "set": "column.feed[1].flow", "to": "-10 %"},
        {"at": "590 s", "set": "column.feed[1].temperature", "to": "401 K"},
    ]
    own = cosim.run("depropanizer-partial", backend=backend, overrides=changes | carling_as(model))
    assert own["column.stage[23].T"][:-1] == pytest.approx(
        bundled["column.stage[23].T"][:-1], abs=1e-3
    )
    (warning,) = [each for each in own.warnings if "data" in each]
    assert "at t = 590 s, a stage or feed is above 400 K, where the data for ethane" in warning


def test_antoine_constants_and_nrtl_parameters_in_the_user_s_units():
    antoine = {"log": "log10", "pressure_unit": "mmHg", "temperature_unit": "degC"}
    data = {
        "a": {"antoine": antoine | {"a": 8.0, "b": 1600, "c": 230}, "latent_heat": "39 kJ/mol"},
        "b": {"antoine": antoine | {"a": 8.1, "b": 1750, "c": 235}, "latent_heat": "41 kJ/mol"},
    }
    pair = {"components": ["b", "a"], "energies": ["1300 cal/mol", "-100 cal/mol"], "alpha": 0.3}
    mixture = mixture_of(model="nrtl", components=["a", "b"], data=data, pairs=[pair])
    tau_ab, tau_ba = np.array([-100, 1300]) * 4.184 / (8.314462618 * 353.15)
    dilute = math.exp(tau_ba + tau_ab * math.exp(-0.3 * tau_ab))
    K = np.exp(number(mixture.ln_k(ca.SX(353.15), 101325, ca.DM([0, 1]), None)))
    assert (
        pytest.approx(
            [dilute * 10 ** (8 - 1600 / 310) / 760, 10 ** (8.1 - 1750 / 315) / 760], rel=1e-6
        )
        == K
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            {"components": ["ethanol", "1-propanol"], "model": "wilson", "missing_pairs": "refuse"},
            '(?s)no wilson parameters for ethanol/1-propanol.*pairs = .*missing_pairs = "estimate"',
        ),
        (
            {"components": ["methane", "acetone"], "model": "srk", "missing_pairs": "error"},
            "no srk parameters for methane/acetone",
        ),
        (
            {"components": ["ethanoll", "water"], "model": "nrtl"},
            r'components\[1\]: .*Did you mean "ethanol"',
        ),
        ({"components": ["water", "7732-18-5"], "model": "ideal"}, "are both water"),
        (
            {"components": [f"c{i}" for i in range(31)], "model": "ideal"},
            "2 to 30 components, not 31",
        ),
        ({"components": ["ammonia", "water"], "model": "unifac"}, "no groups for ammonia"),
        ({"components": ["acetone", "water"], "vapor": "dimerising"}, "needs a carboxylic acid"),
        ({"components": ["ethane", "propane"], "model": "srk", "vapor": "ideal"}, "of its own"),
        (
            {
                "components": ["ethane", "propane"],
                "pairs": [{"components": ["ethane", "propane"], "kij": 0}],
            },
            "need the model that they are for",
        ),
        ({"components": ["a", "b"], "model": "table"}, "needs the pressure"),
        (
            {
                "components": ["methane", "ethane"],
                "model": "srk",
                "pairs": [{"components": ["methane", "ethane"], "alpha": 1}],
            },
            "reads: kij",
        ),
    ],
)
def test_a_mixture_s_mistakes_are_explained(table, message):
    with pytest.raises(cosim.InputError, match=message):
        mixture_of(**table)


@given(st.lists(st.floats(-5, 5), min_size=2, max_size=12), st.floats(0, 1))
def test_a_spline_is_scipy_s_inside_and_its_tangent_outside(values, share):
    knots = (300 + np.cumsum(1 + np.arange(len(values)) % 3)).tolist()
    ours, theirs = cubic_spline(knots, values), CubicSpline(knots, values)
    T = knots[0] + share * (knots[-1] - knots[0])
    assert number(ours(T))[0] == pytest.approx(float(theirs(T)), abs=1e-8)
    assert number(ours(knots[-1] + 7))[0] == pytest.approx(
        values[-1] + 7 * theirs(knots[-1], 1), abs=1e-8
    )


def test_a_fit_follows_a_function_with_a_singular_end():
    fit = Fit.of(lambda T: abs(1 - T / 500) ** 1.5 - 3000 / T, 150, 500, 1e-8)
    T = np.linspace(150, 499, 300)
    assert [float(fit(t)) for t in T] == pytest.approx((1 - T / 500) ** 1.5 - 3000 / T, abs=3e-8)
