"""Model Exchange and directional derivatives."""

import ctypes

import fmpy
import numpy as np
import pytest

from tests.support.fmus import NATIVE, Driver, built

pytestmark = pytest.mark.parametrize("flavour", NATIVE, ids=str)


def simulate(fmu, kind, **options):
    return fmpy.simulate_fmu(str(fmu.archive), fmi_type=kind, validate=False, **options)


@pytest.mark.slow
@pytest.mark.parametrize("example", ["depropanizer-partial", "depropanizer-levels"])
def test_cvode_agrees_with_co_simulation(flavour, example):
    fmu = built("column", flavour, example)
    steps = np.array(
        [(0, 1500), (120, 1500), (120, 1530), (600, 1530)],
        dtype=[("time", float), ("reflux", float)],
    )
    options = {"stop_time": 600, "output_interval": 30, "relative_tolerance": 1e-8, "input": steps}
    options |= {"start_values": {"feed[1].flow": 800}, "record_events": False}
    exchange, cosimulation = (
        simulate(fmu, kind, **options) for kind in ("ModelExchange", "CoSimulation")
    )
    rows = exchange[np.searchsorted(exchange["time"], [90, 300, 600])]
    assert rows["time"].tolist() == [90, 300, 600]
    for name in cosimulation.dtype.names:
        np.testing.assert_allclose(
            rows[name], cosimulation[name][[3, 10, 20]], rtol=1e-6, atol=1e-8
        )


def test_a_controller_samples_at_time_events(flavour):
    ramp = np.array([(0, 331), (200, 333)], dtype=[("time", float), ("measurement", float)])
    values = {"setpoint": 331, "gain": 1, "bias": 100, "integral_time": 60, "output_min": 0}
    options = {"stop_time": 105, "output_interval": 15, "input": ramp, "start_values": values}
    result = simulate(built("top", flavour), "ModelExchange", **options)
    errors = -0.3 * np.arange(4)
    between = np.isin(result["time"], [15, 45, 75, 105])
    assert result["output"][between] == pytest.approx(100 + errors + 0.5 * np.cumsum(errors))


def test_iterating_an_event_takes_one_sample_with_the_final_inputs(flavour):
    values = {"setpoint": 0, "gain": 1, "bias": 0, "integral_time": 30, "output_min": -99}
    with Driver(built("top", flavour), exchange=True).start(values) as top:
        update = top.fmu.newDiscreteStates if top.fmi == 2 else top.fmu.updateDiscreteStates
        for measurement in (7, 3, 1):
            top.set({"measurement": measurement})
            assert update()[-2:] == (True, 30)
        assert top["output"] == -2


def rates(fmu):
    values = np.zeros(fmu.description.numberOfContinuousStates)
    get = fmu.fmu.getDerivatives if fmu.fmi == 2 else fmu.fmu.getContinuousStateDerivatives
    get(values.ctypes.data_as(ctypes.POINTER(ctypes.c_double)), len(values))
    return values


@pytest.mark.parametrize(
    "known",
    [
        "reflux",
        "feed[1].temperature",
        "feed[1].z.propane",
        "stage[20].x.propane",
        "stage[1].holdup",
    ],
)
def test_derivatives_and_dependencies_match_what_a_change_does(flavour, known):
    with Driver(built("column", flavour, "depropanizer-levels"), exchange=True) as fmu:
        fmu.start({"feed[1].flow": 780})
        unknowns = fmu.description.outputs + fmu.description.derivatives
        names = [unknown.variable.name for unknown in unknowns]
        assert rates(fmu).tolist() == [fmu[name] for name in names if name.startswith("der(")]

        references = [unknown.variable.valueReference for unknown in unknowns]
        found = fmu.fmu.getDirectionalDerivative(
            references, [fmu.variables[known].valueReference], [2.0]
        )
        middle, sides = fmu[known], []
        for factor in (1 + 1e-4, 1 - 1e-4):
            fmu.set({known: middle * factor})
            sides.append(np.array([fmu[name] for name in names]))
        change = sides[0] - sides[1]
        noise = 1e-12 * np.abs(sides[0]) + 1e-14
        assert np.all(
            np.abs(np.array(found) * middle * 1e-4 - change) <= 1e-6 * np.abs(change) + noise
        )
        moved = np.abs(change) > 10 * noise
        assert moved.any()
        for unknown in np.array(unknowns)[moved]:
            assert known in [v.name for v in unknown.dependencies]
