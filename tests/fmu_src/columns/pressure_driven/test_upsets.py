"""Start-ups, trips and abuse: the balances close, and the run goes on."""

import numpy as np
import pytest
import thermo

import cosim
from benchmarks.pressure_driven import abuse
from benchmarks.pressure_driven.shapes import COLUMNS, with_loops
from tests.support.cases import case, event
from tests.support.plants import METHANOL, moles, plant_of, worst_balance
from tests.support.reference_phases import phases

TRIPS = {
    "steam": {"reboiler_duty": 0},
    "cooling": {"cooling": 0},
    "boiled dry": {"feed[1].flow": 0, "reflux": 0},
    "overfilled": {"bottoms.flow": 0, "distillate.flow": 0, "feed[1].flow": 400},
    "vent": {"vent.opening": 1, "reboiler_duty": 0},
}


def internal_energy(plant, design, model):
    """From the moles and temperatures alone, by `thermo`."""
    names, equipment, total = tuple(design.components.values()), design.equipment, 0
    liquid, gas, _ = phases(model, names)
    nitrogen = thermo.Chemical("nitrogen").HeatCapacityGas
    for j in design.stages():
        T, P = (plant[f"column.stage[{j}].{name}"] for name in "TP")
        n_L, n_V = (
            np.maximum(moles(plant, j, phase, design.components), 1e-30)
            for phase in ("liquid", "vapor")
        )
        inert, volume = plant[f"column.stage[{j}].vapor.inert"], equipment.volumes[j - 1]
        free = volume - n_L.sum() * float(
            design.column.mixture.liquid_volume(T, P, n_L / n_L.sum())
        )
        own = max(P - inert * 8.314462618 * T / max(free, 0.1 * volume), 1e-3)
        total += n_L.sum() * liquid.to(T=T, P=P, zs=list(n_L / n_L.sum())).H()
        total += n_V.sum() * gas.to(T=T, P=own, zs=list(n_V / n_V.sum())).H()
        total += inert * nitrogen.T_dependent_property_integral(298.15, T)
        total += equipment.metal[j - 1] * (T - 298.15) - P * volume
    return total


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "model"), [("methanol", "nrtl"), ("depropanizer", "peng-robinson")]
)
@pytest.mark.parametrize("upset", ["start-up", *TRIPS])
def test_moles_and_energy_close(name, model, upset):
    column = COLUMNS[name] | {"start": "empty" if upset == "start-up" else "steady"}
    design = plant_of(column)
    with cosim.Simulation(
        with_loops(column) if upset == "start-up" else {"column": column}
    ) as plant:
        first = internal_energy(plant, design, model)
        plant.set({f"column.{key}": value for key, value in TRIPS.get(upset, {}).items()})
        result = plant.run("30 min")
        gained = internal_energy(plant, design, model) - first
    assert worst_balance(result) < 1e-8
    net = result["column.energy.added"][-1] - result["column.energy.removed"][-1]
    passed = 1800 * design.steady_state["reboiler_duty"]
    print(worst_balance(result), abs(gained - net) / passed)
    assert abs(gained - net) < 1e-6 * passed


def test_the_totals_are_the_integrals_of_the_flows():
    events = [event("0 s", "column.reboiler_duty", "+30 %"), event("0 s", "column.cooling", 0.3)]
    simulation = {"stop_time": "10 min", "output_interval": "0.25 s"}
    result = cosim.run({"column": METHANOL, "events": events, "simulation": simulation})
    names = ("methanol", "water")
    flows = sum(
        result[f"column.{n}"] for n in ("delivered.distillate", "delivered.bottoms", "relief.flow")
    )
    left = sum(result[f"column.total_out.{c}"][-1] for c in names)
    assert left == pytest.approx(np.trapezoid(flows, result.time), rel=1e-4)
    assert result["column.total_in.water"][-1] == pytest.approx(600 * 0.6 * 200 / 3.6, rel=1e-12)
    assert result["column.relief.flow"].max() > 10


def test_a_vessel_has_a_top_and_a_bottom():
    with cosim.Simulation({"column": METHANOL}) as plant:
        plant.set({"column.bottoms.flow": 0, "column.distillate.flow": 200})
        result = plant.run("2 h")
    assert 0 < result["column.drum.fill"].min() < 0.05
    assert 0.85 < result["column.base.fill"].max() < 1
    assert result["column.delivered.distillate"][-1] < 100
    said = "\n".join(result.warnings)
    assert "the reflux drum is empty" in said
    assert "the column base is full" in said


def test_ten_times_the_feed_floods_and_spoils_the_products():
    source = with_loops(METHANOL) | {"events": [event("0 s", "column.feed[1].flow", "+900 %")]}
    result = cosim.run(source | {"simulation": {"stop_time": "20 min"}})
    assert result["column.flooding"][-1] > 1
    assert result["column.bottoms.x.methanol"][-1] > 0.2
    assert "trays flood" in "\n".join(result.warnings)


def test_a_steam_trip_dumps_the_trays_and_draws_nitrogen_in():
    with cosim.Simulation({"column": METHANOL}) as plant:
        held = plant["column.stage[5].holdup"]
        plant.set({f"column.{name}": 0 for name in ("reboiler_duty", "reflux", "feed[1].flow")})
        plant.step("10 min")
        assert plant["column.stage[5].holdup"] < 0.01 * held
        assert plant["column.pressure"] < 0.6e5
        plant["column.vent.opening"] = 1
        plant.step(1)
        assert plant["column.vent.flow"] < 0
        plant.step("20 min")
        assert plant["column.pressure"] == pytest.approx(101325, rel=1e-3)
        assert plant["column.inert"] > 0.7


def test_inputs_that_describe_no_feed_are_a_warning():
    with cosim.Simulation({"column": METHANOL}) as plant:
        plant.set({"column.feed[1].z.methanol": 0, "column.feed[1].z.water": 0})
        plant.step(60)
        assert "are all zero, so it has its first composition" in "\n".join(plant.warnings)


def test_the_start_up_reaches_the_design_point():
    result, design = cosim.run("methanol-startup"), cosim.steady("methanol-startup")
    assert result["column.inventory.water"][0] == 0
    assert result["column.pressure"][0] == pytest.approx(101325)
    for name in ("column.stage[1].T", "column.stage[14].T", "column.stage[18].T"):
        assert result[name][0] == pytest.approx(293.15)
        assert result[name][-1] == pytest.approx(design[name], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "stop"),
    [
        ("methanol-lost-cooling", "8 min"),
        pytest.param("methanol-startup", "20 min", marks=pytest.mark.slow),
        pytest.param("methanol-steam-trip", "26 min", marks=pytest.mark.slow),
    ],
)
def test_the_python_back_end_agrees(example, stop):
    ours, theirs = (
        cosim.run(case(example, stop), backend={"column": b}) for b in ("native", "python")
    )
    for name in ("column.stage[1].T", "column.stage[16].T"):
        print(np.abs(ours[name] - theirs[name]).max())
        assert ours[name] == pytest.approx(theirs[name], abs=0.1)
    assert worst_balance(theirs) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(("name", "start"), [("methanol", "empty"), ("depropanizer", "steady")])
def test_it_survives_abuse_and_comes_back(name, start):
    outcome = abuse.abuse(name, start, hours=0.5, seed=1)
    assert outcome.error == ""
    assert outcome.balance < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vacuum", "deethanizer", "ethanol", "absorber"])
def test_other_shapes_survive_abuse_and_come_back(name):
    assert abuse.abuse(name, "empty", hours=0.5, seed=2).error == ""
