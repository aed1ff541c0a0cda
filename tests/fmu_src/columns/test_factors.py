"""An FMU's factors do what the same change of the case does."""

import fmpy
import numpy as np
import pytest

import cosim
from tests.support.fmus import Driver, built

slow = pytest.mark.slow
BINARY = {"extends": "column-a"}
SMALL = {
    "column": {
        "model": "multicomponent",
        "mixture": "carling-depropanizer",
        "stages": 8,
        "pressure": "2.65 MPa",
        "holdup": {"condenser": "50 kmol", "trays": "20 kmol", "reboiler": "50 kmol"},
        "operating_point": {"reflux": "90 kmol/min", "reboiler_duty": "1163 MJ/min"},
        "feeds": [
            {"stage": 4, "flow": "50 kmol/min", "vapor_fraction": 0}
            | {"composition": {"ethane": 0.05, "propane": 0.45, "isobutane": 0.5}}
        ],
    }
}
LINEAR = {"hydraulics": "linear", "tray": {"time_constant": "4 s"}}
AGGREGATED = {"reduction": {"method": "aggregation", "stages": 5}}
COLLOCATED = {"reduction": {"method": "collocation", "stages": 5}}
TABULATED = {"reduction": {"method": "aggregation", "stages": 7, "form": "ode"}}


def efficiency(k):
    return {
        "efficiency": [{"stages": [2, 4], "value": 0.6 * k}, {"stages": [5, 7], "value": 0.8 * k}]
    }


def correlated(k):
    return {"efficiency": {"component": "propane", "coefficients": [0.6 * k, 0.2 * k]}}


def heat_loss(k):
    correlation = {"component": "propane", "coefficients": [1e4 * k, 2e4 * k], "unit": "W"}
    loss = {"conductance": f"{500 * k} W/K", "ambient": "20 degC", "correlation": correlation}
    return {"heat_loss": loss}


def holdup(size):
    return lambda k: {"holdup.trays": f"{size * k} kmol"}


def column(source, changes, folder):
    overrides = {f"column.{key}": value for key, value in changes.items()}
    return Driver(fmpy.extract(cosim.build(source, folder, overrides=overrides)[0], folder / "x"))


def response(fmu):
    """The start, and two minutes after a step."""
    names = [
        n for n in fmu.variables if n.startswith("stage[") and n.endswith(("x.propane", "x.light"))
    ]
    first = [fmu[name] for name in names]
    fmu.set({"reflux": 1.01 * fmu["reflux"]})
    fmu.step(120)
    return np.array([first, [fmu[name] for name in names]])


@pytest.mark.parametrize(
    ("source", "form", "name", "entries"),
    [
        (BINARY, {}, "holdup", holdup(0.5)),
        pytest.param(BINARY, LINEAR, "holdup", holdup(0.5), marks=slow),
        pytest.param(BINARY, TABULATED, "holdup", holdup(0.5), marks=slow),
        pytest.param(BINARY, COLLOCATED, "holdup", holdup(0.5), marks=slow),
        pytest.param(SMALL, {}, "holdup", holdup(20), marks=slow),
        pytest.param(SMALL, LINEAR | AGGREGATED, "holdup", holdup(20), marks=slow),
        pytest.param(SMALL, COLLOCATED, "holdup", holdup(20), marks=slow),
        (SMALL, heat_loss(1), "efficiency", efficiency),
        pytest.param(SMALL, AGGREGATED, "efficiency", efficiency, marks=slow),
        pytest.param(SMALL, {}, "efficiency", correlated, marks=slow),
        (SMALL, efficiency(1), "heat_loss", heat_loss),
    ],
)
def test_a_factor_equals_the_changed_case(source, form, name, entries, tmp_path):
    values = {"solve_steady_state": True, "tolerance": 1e-9}
    with column(source, form | entries(0.8), tmp_path / "changed") as changed:
        expected = response(changed.start({"tolerance": 1e-9}))
    with column(source, form | entries(1), tmp_path / "own") as own:
        found = response(own.start(values | {f"{name}_factor": 0.8}))
        own.fmu.reset()
        assert np.abs(response(own.start(values)) - expected).max() > 1e-5
    np.testing.assert_allclose(found, expected, atol=1e-8)


@slow
def test_a_pressure_driven_column_starts_at_rest_with_other_factors(tmp_path):
    changes = {"efficiency": 0.8, "heat_loss": {"conductance": "20 W/K", "ambient": "20 degC"}}
    found = []
    with column({"extends": "methanol-plant"}, changes, tmp_path) as fmu:
        for factors in ({}, {"efficiency_factor": 0.8}, {"heat_loss_factor": 3}):
            fmu.start(factors | {"solve_steady_state": True})
            found.append((fmu["distillate.x.water"], fmu["pressure"]))
            assert abs(fmu["der(stage[9].energy)"]) < 1e-2
            fmu.fmu.reset()
    assert found[1][0] > 1.5 * found[0][0]
    assert found[2][1] < found[0][1] - 100  # the condenser has less to do


@pytest.mark.parametrize(
    ("example", "names"),
    [
        ("depropanizer", {"holdup_factor"}),
        pytest.param("ethanol-water", {"efficiency_factor", "heat_loss_factor"}, marks=slow),
        pytest.param("methanol-plant", set(), marks=slow),
    ],
)
def test_each_exists_where_the_case_has_that_quantity(example, names):
    with Driver(built(example=example)) as fmu:
        assert {n for n in fmu.variables if n.endswith("_factor")} == names
        assert all(fmu[name] == 1 for name in names)


@slow
def test_a_batch_with_another_holdup_comes_to_total_reflux_and_keeps_its_charge():
    with Driver(built(example="batch-estimators")) as fmu:
        names = [n for n in fmu.variables if n.startswith("stage[") and n.endswith(".n.ethanol")]
        fmu.set({names[0]: 2 * fmu[names[0]]})
        charge, top = sum(fmu[name] for name in names), fmu[names[0]]
        fmu.start({"solve_steady_state": True})
        assert sum(fmu[name] for name in names) == pytest.approx(charge, rel=1e-8)
        assert fmu[names[0]] != pytest.approx(top, rel=1e-4)
