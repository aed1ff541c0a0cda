"""Activity models, dissolved gases and real vapors, against `thermo` and against measurements."""

import casadi as ca
import numpy as np
import pytest
import thermo
from hypothesis import given, settings
from hypothesis import strategies as st
from thermo.interaction_parameters import IPDB
from thermo.unifac import DOUFIP2016, DOUFSG

from fmu_src.thermo.data.library import Chemical
from fmu_src.thermo.models import henry
from tests.support.mixtures import bubble_point, ln_k, mixture_of, number, said
from tests.support.reference_phases import phases

ATM = 101325.0
SHARES = st.lists(st.floats(1e-6, 1), min_size=4, max_size=4)


def their_liquid(components, excess=None, **options):
    data = thermo.ChemicalConstantsPackage.from_IDs(list(components))[1]
    n = len(components)
    return thermo.GibbsExcessLiquid(
        data.VaporPressures,
        data.VolumeLiquids,
        HeatCapacityGases=data.HeatCapacityGases,
        EnthalpyVaporizations=data.EnthalpyVaporizations,
        GibbsExcessModel=excess,
        **{"T": 300, "P": 1e5, "zs": [1 / n] * n, "caloric_basis": "Hvap"} | options,
    )


@pytest.mark.parametrize("model", ["unifac", "uniquac"])
def test_k_values_and_enthalpies_are_thermo_s(model):
    names = ["acetone", "methanol", "ethanol", "water"]
    constants, point = (
        thermo.ChemicalConstantsPackage.from_IDs(names)[0],
        {"T": 300, "xs": [0.25] * 4},
    )
    if model == "unifac":
        excess = thermo.UNIFAC.from_subgroups(
            **point,
            chemgroups=constants.UNIFAC_Dortmund_groups,
            version=1,
            interaction_data=DOUFIP2016,
            subgroups=DOUFSG,
        )
    else:
        b = IPDB.get_ip_asymmetric_matrix("ChemSep UNIQUAC", constants.CASs, "bij")
        r, q = np.transpose([Chemical(name).size for name in names]).tolist()
        assert (r[2], q[2]) == (2.11, 1.97)  # DECHEMA's for ethanol, which the pairs go with
        excess = thermo.UNIQUAC(**point, rs=r, qs=q, tau_bs=b)
    ours, liquid = mixture_of(model=model, components=names), their_liquid(names, excess)

    @settings(max_examples=15)
    @given(SHARES, st.floats(290, 420))
    def check(amounts, T):
        x = np.array(amounts) / sum(amounts)
        theirs = liquid.to(T=T, P=ATM, zs=x.tolist())
        assert ln_k(ours, T, ATM, x) == pytest.approx(theirs.lnphis(), abs=1e-6)
        assert number(ours.liquid_enthalpy(ca.SX(T), ATM, ca.DM(x))) == pytest.approx(
            theirs.H(), rel=1e-6
        )

    check()


def test_henry_s_k_values_are_thermo_s():
    names = ["nitrogen", "carbon dioxide", "methanol", "water"]
    abcdef = np.zeros((4, 4, 6))
    for i in (0, 1):
        for j in (2, 3):
            abcdef[i, j, :4] = henry.estimate(Chemical(names[i]), Chemical(names[j])).coefficients
    gases = [True, True, False, False]
    theirs = their_liquid(names, henry_components=gases, henry_abcdef=abcdef.tolist())
    ours = mixture_of(model="nrtl", components=names)
    solvents = phases("nrtl", ("methanol", "water"))[0]

    @settings(max_examples=15)
    @given(SHARES, st.floats(280, 380))
    def check(amounts, T):
        liquid = np.array(amounts[2:]) / sum(amounts[2:])
        x = np.append(np.array(amounts[:2]) * [1e-5, 1e-3], liquid)
        x /= x.sum()
        expected = theirs.to(T=T, P=ATM, zs=x.tolist()).lnphis()[:2]
        expected += solvents.to(T=T, P=ATM, zs=liquid.tolist()).lnphis()
        assert ln_k(ours, T, ATM, x) == pytest.approx(expected, abs=1e-6)

    check()


# Henry's constants in bar, from `thermo`'s copy of ChemSep's table, which is not Reflux's source.
@pytest.mark.parametrize("gas", ["oxygen", "methane", "carbon dioxide"])
@pytest.mark.parametrize("T", [298.15, 350.0])
def test_gases_dissolve_in_water_as_another_table_has_it(gas, T):
    c = IPDB.tables["ChemSep Henry"][f"{Chemical(gas).cas} 7732-18-5"]
    expected = c["A"] + c["B"] / T + c["C"] * np.log(T) + c["D"] * T
    assert ln_k(mixture_of(components=[gas, "water"]), T, 1, [0, 1])[0] == pytest.approx(
        expected, abs=0.25
    )


def test_the_user_s_own_henry_constant_and_its_heat_of_solution():
    pair = {"components": ["nitrogen", "water"], "henry": {"a": 15, "b": -1200, "unit": "bar"}}
    mixture = mixture_of(components=["water", "nitrogen"], model="nrtl", pairs=[pair])
    assert ln_k(mixture, 300, 1e5, [1, 0])[1] == pytest.approx(15 - 4)
    h = [number(mixture.liquid_enthalpy(ca.SX(298.15), 1e5, ca.DM([1, x])))[0] for x in (0, 1e-6)]
    assert (h[1] - h[0]) / 1e-6 == pytest.approx(-1200 * 8.314462, rel=1e-5)
    assert mixture.assumptions == ()


def test_a_liquid_of_nothing_but_gas_boils_as_the_gas_does():
    T, _ = bubble_point(
        mixture_of(components=["nitrogen", "acetone"]), ATM, np.array([0.999, 0.001])
    )
    assert pytest.approx(77.4, abs=1) == T


def test_under_pressure_the_vapor_is_peng_robinson_s():
    names, P = ("methanol", "water"), 15e5
    ours, x = mixture_of(P, model="nrtl", components=list(names)), np.array([0.4, 0.6])
    assert 'vapor = "peng-robinson" is chosen' in said(ours)
    T, y = bubble_point(ours, P, x)
    ideal, gas = phases("nrtl", names)[0].to(T=T, P=P, zs=x.tolist()), phases("srk", names)[1]
    constants = {key: gas.eos_kwargs[key] for key in ("Tcs", "Pcs", "omegas")}
    saturated = [
        thermo.PR(*values, T=T, P=Psat).lnphi_g
        for *values, Psat in zip(*constants.values(), ideal.Psats(), strict=True)
    ]
    volumes = [
        v.T_dependent_property(0.7 * Tc)
        for v, Tc in zip(ideal.VolumeLiquids, constants["Tcs"], strict=True)
    ]
    poynting = np.array(volumes) * (P - np.array(ideal.Psats())) / (8.314462618 * T)
    vapor = thermo.PRMIX(**constants, zs=y.tolist(), T=T, P=P).lnphis_g
    assert np.log(y / x) == pytest.approx(poynting + ideal.lnphis() + saturated - vapor, abs=2e-5)
    plain = mixture_of(P, model="nrtl", components=list(names), vapor="ideal")
    assert ln_k(plain, T, P, x) == pytest.approx(ideal.lnphis(), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "P"), [("acetic acid", ATM), ("formic acid", ATM), ("water", 20e5), ("ethanol", 20e5)]
)
def test_a_pure_liquid_keeps_its_boiling_point_and_latent_heat_under_a_real_vapor(name, P):
    """The tables' latent heats of the acids, 24 and 22 kJ/mol, are low because of their dimers."""
    mixture, x = mixture_of(P, components=[name, "acetone"]), np.array([1.0, 0])
    data = thermo.ChemicalConstantsPackage.from_IDs([name])[1]
    T, _ = bubble_point(mixture, P, x)
    assert pytest.approx(data.VaporPressures[0].solve_property(P), abs=1e-4) == T
    h, H = (
        number(f(ca.SX(T), P, ca.DM(x))) for f in (mixture.liquid_enthalpy, mixture.vapor_enthalpy)
    )
    assert H - h == pytest.approx(
        data.EnthalpyVaporizations[0](T), rel=0.03 if "acid" in name else 1e-6
    )


@pytest.mark.parametrize("x", np.random.default_rng(1).dirichlet([1, 1, 1], 3))
def test_the_dimers_follow_from_the_vapor_as_they_do_from_the_liquid(x):
    mixture = mixture_of(components=["formic acid", "acetic acid", "water"])
    T, y = bubble_point(mixture, ATM, x)
    Z = number(mixture.vapor_volume(T, ATM, ca.DM(y)))[0] * ATM / (8.314462618 * T)
    # Water does not pair, so its partial pressure is its fugacity.
    plain = mixture.ln_activity_coefficients(ca.SX(T), ATM, ca.DM(x))[2] + mixture.substances[
        2
    ].ln_volatility(T)
    assert y[2] * ATM / Z == pytest.approx(x[2] * np.exp(number(plain)[0]), rel=1e-8)
