"""Values whose meaning follows from the signal that they are for."""

import pytest

import cosim
from fmu_src.thermo.data.carling import MOLAR_MASSES
from tests.support.cases import COMPONENTS, case, event


@pytest.mark.parametrize(
    ("example", "signal", "value", "kelvins"),
    [
        ("depropanizer-cascade", "purity.gain", "-50 degC", -50),
        ("depropanizer-cascade", "purity.gain", "-90 degF", -50),
        ("batch-estimators", "filter.sensor_noise", "0.2 degC", 0.2),
    ],
)
def test_a_gain_or_a_deviation_takes_no_offset_from_its_unit(example, signal, value, kelvins):
    with cosim.Simulation(example) as simulation:
        simulation.set({signal: value})
        assert simulation[signal] == pytest.approx(kelvins)


def test_a_change_in_percent_may_have_an_exponent():
    flow = "column.feed[1].flow"
    result = cosim.run(case(stop="30 s", events=[event("0 s", flow, "+2.5e-1 %")]))
    assert result[flow][-1] == pytest.approx(1.0025 * result[flow][0])
    with pytest.raises(cosim.InputError, match="too large"):
        cosim.run(case(events=[event("0 s", flow, "+1e999 %")]))


def test_a_boilup_by_mass_allows_for_a_draw_from_the_reboiler():
    draw = {"stage": 31, "phase": "liquid", "flow": "10 kmol/min"}
    point = {"reflux": "90 kmol/min", "boilup": "5000 kg/min"}
    state = cosim.steady(
        "depropanizer", overrides={"column.draws": [draw], "column.operating_point": point}
    )

    def mass(flow, stream):
        x = [state[f"column.{stream}.x.{name}"] for name in COMPONENTS]
        return state[f"column.{flow}"] * sum(a * b for a, b in zip(x, MOLAR_MASSES, strict=True))

    leaving = mass("bottoms.flow", "bottoms") + mass("draw[1].flow", "draw[1]")
    assert mass("stage[30].L", "stage[30]") - leaving == pytest.approx(5000 / 60)
