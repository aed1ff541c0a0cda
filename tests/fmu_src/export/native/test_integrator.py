"""The integrators, on a block that is not a column and has an exact solution."""

import re

import casadi as ca
import numpy as np
import pytest

import cosim
from fmu_src.block import ContinuousBlock, Equations, StageModel
from fmu_src.export.description import Experiment
from fmu_src.export.fmu import Target, export
from fmu_src.export.native import compiler
from fmu_src.units import ONE
from tests.support.cases import case, largest_difference
from tests.support.fmus import Driver, built


def toy(backend):
    """y' = -k z, with 0 = ln z - 2 ln y, so that y = 1 / (1 + k t)."""
    model = StageModel({"y": 1, "z": 1}, {"k": 1}, lambda s: {})
    block = ContinuousBlock("toy", "A nonlinear DAE", model)

    def kind(above, s, below):
        return Equations({"y": -s.k * s.z}, {"z": ca.log(s.z) - 2 * ca.log(s.y)})

    stage = block.add_stage(kind, k=block.input("k", 1, ONE, "Rate"))
    block.state("y", stage.y, ONE, "State")
    block.output("z", stage.z, ONE, "Its square")
    block.unknowns_start, block.unknowns_scale = np.ones((1, 2)), np.full((1, 2), 1e-3)
    return export(block, Target(backend), Experiment())


def orders(errors):
    return np.log2(np.array(errors[:-1]) / errors[1:])


def in_single_steps(fmu, span, steps, name):
    """A change of input, here in its last bit, keeps the integrator from stepping ahead."""
    value = fmu[name]
    for k in range(steps):
        fmu.set({name: value if k % 2 else np.nextafter(value, 0)})
        fmu.step(span / steps)
    return fmu


def test_the_native_method_is_of_order_four_in_both_kinds_of_unknown():
    errors = []
    for steps in (8, 16, 32, 64):  # at this tolerance each communication step is one step
        with Driver(toy("native")).start({"tolerance": 0.1}) as fmu:
            in_single_steps(fmu, 1, steps, "k")
            errors.append([abs(fmu["y"] - 0.5), abs(fmu["z"] - 0.25)])
    assert np.all(orders(errors) > 3.7)
    assert orders(errors)[-1] == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("backend", ["native", "python"])
def test_asirk_is_of_order_two_in_both_kinds_of_unknown(backend):
    errors = []
    for steps in (64, 128, 256, 512):
        with Driver(toy(backend)).start({"tolerance": 0.1, "integrator": 1}) as fmu:
            fmu.step(1 / steps, steps)
            errors.append([abs(fmu["y"] - 0.5), abs(fmu["z"] - 0.25)])
    assert orders(errors) == pytest.approx(2, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["native", "python"])
def test_asirk_agrees_with_the_default_on_the_column(backend):
    short = case("depropanizer-dual-pi")
    asirk = cosim.run(short, backend=backend, overrides={"simulation.integrator": "asirk"})
    assert 0 < largest_difference(asirk, cosim.run(short), ".T") < 1e-4


def test_it_is_of_order_four_on_the_column_too():
    def temperature(steps):
        with Driver(built()).start({"tolerance": 0.1, "feed[1].flow": 600}) as fmu:
            return in_single_steps(fmu, 32, steps, "feed[1].flow")["stage[14].T"]

    exact = temperature(512)
    assert orders([abs(temperature(n) - exact) for n in (8, 16, 32)]) == pytest.approx(4, abs=0.4)


@pytest.mark.parametrize("backend", ["native", "python"])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
def test_the_error_follows_the_tolerance(backend, tolerance):
    with Driver(toy(backend)).start({"tolerance": tolerance}) as fmu:
        assert fmu.step(9)["y"] == pytest.approx(0.1, rel=tolerance)


@pytest.mark.parametrize("backend", ["native", "python"])
def test_a_solution_that_blows_up_is_an_error_with_its_time(backend):
    with Driver(toy(backend)).start({"k": -1}) as fmu:
        with pytest.raises(Exception, match="fmi2DoStep"):
            fmu.step(2)
        assert "the integrator" in fmu.messages[-1]
        assert float(fmu.messages[-1].split("t = ")[1].split()[0]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_values_between_the_integrator_s_own_steps_keep_the_tolerance(tolerance):
    with Driver(toy("native")).start({"tolerance": tolerance}) as fmu:
        rows = [(fmu.step(0.01)["y"], fmu["z"]) for _ in range(500)]
        fmu.set({"k": 3})  # in the middle of a step that it has already taken
        rows += [(fmu.step(0.01)["y"], fmu["z"]) for _ in range(500)]
    exact = 1 / (1 + np.cumsum(np.repeat([0.01, 0.03], 500)))
    assert np.array(rows) == pytest.approx(np.transpose([exact, exact**2]), rel=tolerance)


def test_a_binary_for_this_processor_gives_the_same_bits(monkeypatch):
    local = cosim.run("depropanizer-dual-pi")
    monkeypatch.setattr(compiler, "_has_avx2", lambda: False)
    assert largest_difference(local, cosim.run("depropanizer-dual-pi"), "column.") == 0


@pytest.mark.parametrize("size", [0.002, 0.05])
def test_a_control_move_like_the_last_costs_at_most_one_rejected_step(size):
    with Driver(built()) as fmu:
        reflux = fmu.start()["reflux"]
        for k in range(40):
            fmu.set({"reflux": reflux * (1 + size * (-1) ** k)})
            fmu.step(30)
        counts = [re.match(r"(\d+) steps accepted and (\d+) rej", each) for each in fmu.messages]
    accepted, rejected = np.array([each.groups() for each in counts if each], int).T
    assert len(accepted) == 40
    assert rejected[2:].max() <= 1


@pytest.mark.parametrize("stages", [3, 4, 5, 12])
@pytest.mark.parametrize("form", ["full", "dae"])
def test_elimination_from_both_ends_agrees_with_idas_wherever_they_meet(stages, form):
    changes = {"column.stages": stages, "column.feeds[1].stage": 2, "simulation.tolerance": 1e-8}
    changes |= {"simulation.stop_time": "30 min"}
    if form == "dae":
        changes["column.reduction"] = {"method": "aggregation", "stages": [1, 2, stages]}
    native, python = (
        cosim.run("column-a", overrides=changes, backend=each) for each in ("native", "python")
    )
    assert np.ptp(native["column.bottoms.x.light"]) > 1e-4
    assert largest_difference(native, python, ".x.") < 1e-7


def test_rates_are_current_whenever_they_are_read():
    name = "stage[6].x.propane"
    with Driver(built()) as fmu:
        fmu.start({"tolerance": 1e-9})
        assert abs(fmu[f"der({name})"]) < 1e-12
        fmu.set({"reflux": 1.1 * fmu["reflux"]})
        for span in (0, 20, 0.5, 300):
            fmu.step(span)
            before, rate = fmu[name], fmu[f"der({name})"]
            fmu.step(1e-3)
            assert rate == pytest.approx((fmu[name] - before) / 1e-3, rel=2e-3)
