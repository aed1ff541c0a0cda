"""Components given by critical constants, or as petroleum cuts."""

import casadi as ca
import numpy as np
import pytest
import thermo

import cosim
from fmu_src.thermo.data.pseudo_components import Constants, completed
from tests.support.mixtures import bubble_point, ln_k, mixture_of, number, said

ATM = 101325.0


@pytest.mark.parametrize("name", ["hexane", "decane", "hexadecane", "toluene", "methylcyclohexane"])
@pytest.mark.parametrize("model", ["peng-robinson", "ideal"])
def test_a_pure_hydrocarbon_given_as_a_cut_comes_back(name, model):
    constants, data = thermo.ChemicalConstantsPackage.from_IDs([name])
    Tb, M = constants.Tbs[0], constants.MWs[0] / 1000
    density = M / data.VolumeLiquids[0].T_dependent_property(288.7)
    found = completed(Constants(boiling_point=Tb, specific_gravity=density / 999.02))
    assert found.critical_temperature == pytest.approx(constants.Tcs[0], rel=0.02)
    assert found.critical_pressure == pytest.approx(constants.Pcs[0], rel=0.12)
    assert found.molar_mass == pytest.approx(M, rel=0.09)

    cut = {"boiling_point": f"{Tb} K", "density": f"{density} kg/m^3"}
    mixture = mixture_of(components=["cut", "pentane"], model=model, data={"cut": cut})
    x = ca.DM([1, 0])
    assert bubble_point(mixture, ATM, np.array([1.0, 0]))[0] == pytest.approx(Tb, abs=0.01)
    H, h = (number(f(ca.SX(Tb), ATM, x)) for f in (mixture.vapor_enthalpy, mixture.liquid_enthalpy))
    assert H - h == pytest.approx(data.EnthalpyVaporizations[0](Tb), rel=0.05)
    gas = number(
        mixture.vapor_enthalpy(ca.SX(Tb + 100), 1, x) - mixture.vapor_enthalpy(ca.SX(Tb), 1, x)
    )
    assert gas == pytest.approx(
        data.HeatCapacityGases[0].T_dependent_property_integral(Tb, Tb + 100), rel=0.15
    )


def test_critical_constants_give_the_library_s_own_k_values():
    c = thermo.ChemicalConstantsPackage.from_IDs(["butane"])[0]
    own = {"critical_temperature": f"{c.Tcs[0]} K", "critical_pressure": f"{c.Pcs[0]} Pa"}
    own |= {"acentric_factor": c.omegas[0], "molar_mass": f"{c.MWs[0]} g/mol"}
    ours = mixture_of(components=["mine", "hexane"], model="srk", data={"mine": own})
    listed = mixture_of(components=["butane", "hexane"], model="srk")
    state = 360, 5e5, [0.3, 0.7], [0.7, 0.3]
    assert ln_k(ours, *state) == pytest.approx(ln_k(listed, *state), abs=1e-12)
    assert "mine is given a hydrocarbon's heat capacity" in said(ours)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"boiling_point": "400 K"}, "give boiling_point and a density"),
        ({"boiling_point": "400 K", "api_gravity": 50, "specific_gravity": 0.8}, "only one of"),
        (
            {"boiling_point": "400 K", "api_gravity": 50, "latent_heat": "1 J/mol"},
            "does not go with",
        ),
        (
            {"boiling_point": "400 K", "api_gravity": 50, "critical_temperature": "390 K"},
            "would boil",
        ),
    ],
)
def test_incomplete_or_contradictory_constants_are_refused(data, words):
    with pytest.raises(cosim.InputError, match=rf"data\.cut.*{words}"):
        mixture_of(components=["cut", "hexane"], data={"cut": data})


def test_a_cut_beyond_the_correlations_is_warned_of():
    data = {"cut": {"boiling_point": "620 degC", "api_gravity": 8}}
    assert "correlations for petroleum hold" in said(
        mixture_of(components=["cut", "decane"], data=data)
    )
