"""A chain's functions differentiated in forward mode, for an FMU's directional derivatives.

Each takes its function's arguments and then their changes, and gives the change of its result.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from fmu_src.program import Program


class Tangents(NamedTuple):
    formulas: list[ca.Function]  #: in the order of the program's
    properties: ca.Function
    equations: list[ca.Function]  #: for each kind of stage


def tangents(program: Program) -> Tangents:
    assert program.chain
    kernels, shown = program.chain.kernels, set(program.slots.values())
    formulas = [
        # What only a check reads, such as the test for a second liquid, needs no derivative.
        _tangent(each.compiled, [name != "derive" or slot in shown for slot in each.writes])
        for name, each in program.formulas.items()
    ]
    return Tangents(formulas, _tangent(kernels.properties), [*map(_tangent, kernels.equations)])


def _tangent(function: ca.Function, wanted: Sequence[bool] = ()) -> ca.Function:
    arguments = function.sx_in()
    changes = [ca.SX.sym("change", each.sparsity()) for each in arguments]
    (result,) = function.call(arguments)
    if not all(wanted):
        result *= ca.DM(wanted)
    change = ca.SX.zeros(result.numel())
    if result.numel() and function.nnz_in():
        change += ca.jtimes(result, ca.vertcat(*arguments), ca.vertcat(*changes))
    return ca.Function(f"tangent_{function.name()}", [*arguments, *changes], [change])
