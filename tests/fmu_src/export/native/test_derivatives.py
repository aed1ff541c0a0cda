"""Directional derivatives, against the whole DAE's Jacobian and against differences."""

import casadi as ca
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from cosim.export.standard_set import STANDARD_SET
from fmu_src.program import Program
from tests.support.fmus import NATIVE, Driver, built, system_of

COLUMNS = {example for example, name, _ in STANDARD_SET.values() if name == "column"}
COLUMNS |= {"absorber", "methanol-steam-trip", "methanol-startup", "depropanizer-variable-holdup"}
QUICK = ("column-a", "depropanizer")
EVERY_KIND = [
    pytest.param(c, marks=[] if c in QUICK else pytest.mark.slow) for c in sorted(COLUMNS)
]


def ends(fmu):
    """The real knowns and unknowns."""
    reals = {
        n: v for n, v in fmu.variables.items() if v.type in ("Real", "Float64") and n != "time"
    }
    knowns = [n for n, v in reals.items() if v.start is not None and n != "tolerance"]
    return knowns, [n for n, v in reals.items() if v.start is None]


def along(fmu, unknowns, seeds):
    references = [[fmu.variables[n].valueReference for n in each] for each in (unknowns, seeds)]
    return np.array(fmu.fmu.getDirectionalDerivative(*references, list(seeds.values())))


def sizes(fmu, names):
    return np.array([abs(fmu[n]) + 1e-6 * float(fmu.variables[n].nominal) for n in names])


def whole_jacobian(block, fmu, knowns, unknowns):
    """All slots as one system of equations, differentiated in reverse mode and solved by SuperLU.

    It shares only the equations with the FMU, and takes its memory from the FMU's saved state.
    """
    program = Program(block)
    chain, kernels, n = program.chain, program.chain.kernels, len(program.start)
    state = fmu.fmu.getFMUState()
    words = np.frombuffer(fmu.fmu.serializeFMUState(state))
    fmu.fmu.freeFMUState(state)
    constants = slice(len(block.start), len(block.start) + len(block.constants))
    known = [fmu[name] for name in block.start] + program.start[constants].tolist()
    first = next(i for i in range(100) if words[i : i + len(known)].tolist() == known)
    memory, m = words[first : first + n], ca.SX.sym("m", n)

    residuals = ca.SX(m)
    for name in ("iterate", "givens", "derive"):
        if len((formula := program.formulas[name]).writes):
            value = formula.function(m[formula.reads.tolist()] if len(formula.reads) else [])
            residuals[formula.writes.tolist()] -= value
    width = kernels.n_record
    for j, kind in enumerate(kernels.kind_of_stage):
        a = chain.first_record + j * width
        if width > kernels.n_own:
            residuals[a + kernels.n_own : a + width] -= kernels.properties(m[a : a + kernels.n_own])
        rows = kernels.equations[kind](
            *(m[a + k * width : a + (k + 1) * width] for k in (-1, 0, 1))
        )
        for i, is_rate in enumerate(kernels.differential[j]):
            rate = chain.first_rate + j * kernels.n_unknowns + i
            residuals[rate if is_rate else a + i] = rows[i] - m[rate] if is_rate else rows[i]
    function = ca.Function("f", [m], [ca.jacobian(residuals, m, {"allow_forward": False})])
    matrix = function(memory).sparse()
    # A slot that a fixed point leaves as it is, such as its count of steps, does not change.
    matrix = sparse.csc_array(matrix + sparse.diags(1.0 * (abs(matrix).sum(axis=1).A1 == 0)))
    right = np.zeros((n, len(knowns)))
    right[[program.slots[name] for name in knowns], np.arange(len(knowns))] = 1
    factors = splu(matrix)
    solution = factors.solve(right)
    for _ in range(3):
        solution += factors.solve(right - matrix @ solution)
    return solution[[program.slots[name] for name in unknowns]]


def upset(example):
    """Away from the steady state, where terms that vanish there count too."""
    fmu = Driver(built("column", NATIVE[1], example)).start()
    heat = "reboiler_duty" if "boilup" not in fmu.variables else "boilup"
    name = next(n for n in (heat, "reboiler_duty", "feed[1].flow") if is_input(fmu, n))
    fmu.set({name: 1.02 * fmu[name]})
    return fmu.step(120)


def is_input(fmu, name):
    return name in fmu.variables and fmu.variables[name].causality == "input"


@pytest.mark.parametrize("example", EVERY_KIND)
def test_they_are_linear_in_the_seed_and_equal_the_whole_jacobian(example):
    with upset(example) as fmu:
        knowns, unknowns = ends(fmu)
        found = np.transpose([along(fmu, unknowns, {name: 1.0}) for name in knowns])
        expected = whole_jacobian(system_of(example).blocks["column"], fmu, knowns, unknowns)
        scale, before = sizes(fmu, knowns), fmu.everything()
        # Each row against its largest entry, for changes of the knowns by their own size.
        rows = np.abs(expected * scale).max(axis=1) + 1e-12 * sizes(fmu, unknowns)
        miss = (np.abs(found - expected) * scale).max(axis=1) / rows
        random, bent = np.random.default_rng(7), 0
        for _ in range(5):
            seeds = scale * random.normal(size=len(scale)) * 10 ** random.uniform(-9, 9, len(scale))
            together = along(fmu, unknowns, dict(zip(knowns, seeds, strict=True)))
            size = rows * np.abs(seeds / scale).max()
            bent = max(bent, (np.abs(together - found @ seeds) / size).max())
        print(f"from the Jacobian {miss.max():.0e}, from linear {bent:.0e}")
        assert miss.max() < 1e-6, unknowns[miss.argmax()]
        assert bent < 1e-9
        assert fmu.everything() == before


def test_a_seed_on_one_known_leaves_the_derivative_by_another_as_it_is():
    with upset("depropanizer") as fmu:
        temperature, state = ["stage[1].T"], {"stage[1].x.ethane": 1e-9}
        alone = along(fmu, temperature, state)
        assert along(fmu, temperature, state | {"feed[1].z.propane": 1.0}) == pytest.approx(alone)


@pytest.mark.parametrize(
    ("example", "known", "unknown"),
    [
        ("column-a", "reflux", "distillate.x.light"),
        ("depropanizer", "feed[1].temperature", "stage[6].T"),
        pytest.param("absorber", "feed[1].flow", "stage[8].T", marks=pytest.mark.slow),
        pytest.param("depropanizer-levels", "reflux", "drum.level", marks=pytest.mark.slow),
        pytest.param("methanol-plant", "reboiler_duty", "pressure", marks=pytest.mark.slow),
        pytest.param("splitter-collocated", "reflux", "stage[1].T", marks=pytest.mark.slow),
    ],
)
def test_while_a_steady_state_is_solved_they_are_its_gains(example, known, unknown):
    # Rounding moves a collocated point's sum of fractions, which a short difference would magnify.
    h = 1e-4 if example == "splitter-collocated" else 1e-6
    with Driver(built("column", NATIVE[0], example)) as fmu:
        fmu.set({"solve_steady_state": True})
        fmu.enter()
        middle, sides = float(fmu.variables[known].start), []
        (found,) = along(fmu, [unknown], {known: 1.0})
        for share in (2 * h, -2 * h, h, -h):
            fmu.set({known: middle * (1 + share)})
            sides.append(fmu[unknown])
    slope = (8 * (sides[2] - sides[3]) - (sides[0] - sides[1])) / (12 * h * middle)
    assert found == pytest.approx(slope, rel=1e-6)
    assert slope != 0
