import casadi as ca
import numpy as np
import pytest

from fmu_src.block import ContinuousBlock, Equations, StageModel
from fmu_src.program import Program
from fmu_src.solvers.chain import BandedLU, Chain
from tests.support.fmus import system_of


@pytest.mark.parametrize("example", ["depropanizer-partial", "depropanizer-levels"])
def test_the_jacobian_and_its_factors_match_differences(example):
    chain = Chain(system_of(example).blocks["column"])
    chain.prepare()
    random = np.random.default_rng(1)
    sizes = np.abs(chain.unknowns) + chain.layout.scale
    chain.unknowns[:] += 1e-3 * sizes * random.normal(size=sizes.shape)
    point, direction = chain.unknowns.copy(), sizes * random.normal(size=sizes.shape)

    def equations_at(distance):
        chain.unknowns[:] = point + distance * direction
        return chain.equations()

    difference = (equations_at(1e-6) - equations_at(-1e-6)) / 2e-6
    chain.unknowns[:] = point
    matrix, own = chain.jacobian(), np.arange(sizes.shape[1])
    matrix[:, own, 1, own] -= chain.differential
    right = (difference - chain.differential * direction).reshape(1, -1)
    recovered = BandedLU(matrix, sizes).solve(right).reshape(sizes.shape)
    assert np.abs((recovered - direction) / sizes).max() < 1e-5


def test_a_missing_equation_is_named():
    block = ContinuousBlock("b", "", StageModel({"a": 1, "b": 2}, {}, lambda s: {}))
    block.add_stage(lambda above, s, below: Equations(rates={"a": -s.a}))
    with pytest.raises(ValueError, match=r"equations for \{'a': 1\}.*'b': 2"):
        Program(block)


def test_a_state_without_a_name_is_refused():
    block = ContinuousBlock("b", "", StageModel({"a": 1}, {}, lambda s: {}))
    block.add_stage(lambda above, s, below: Equations(rates={"a": ca.sin(s.a)}))
    with pytest.raises(ValueError, match="must name each differential unknown"):
        Program(block)
