"""The stages and holdups of a reduced model, from the case's `reduction` table."""

from __future__ import annotations

import re

from cosim.case.columns.binary_and_batch import BinaryTable
from cosim.case.columns.table import ContinuousTable, ReductionTable
from cosim.case.schema import Case
from cosim.case.source import Key
from fmu_src.columns.design import Column, Reduction
from fmu_src.columns.reduced.placement import fixed_stages, place, share_holdups
from fmu_src.errors import InputError

MAX_TABULATED = 25  # stages of the ODE form, whose Jacobian is one dense block


def read_reduction(case: Case, table: ContinuousTable, column: Column) -> Reduction | None:
    given = table.reduction
    if given is None:
        return None

    def refuse(message: str, *key: str) -> InputError:
        path: Key = ("column", "reduction", *key)
        return case.error(path, message)

    if conflict := _conflict(given, table, column):
        raise refuse(conflict)
    form = "collocation" if given.method == "collocation" else given.form or "dae"
    wired = [text for each in case.table.blocks().values() for text in each.named()]
    wired += [connection.source for connection in case.table.connections]
    others = case.table.all_plants().keys() - {case.plant_name}
    wanted = table.outputs + [s for s in wired if s.strip().partition(".")[0] not in others]
    measured = {int(n) for text in wanted for n in re.findall(r"stage\[(\d{1,6})\]", text)}
    measured &= set(range(1, column.stages + 1))
    if isinstance(given.stages, int):
        stages = place(column.stages, given.stages, fixed_stages(column) | measured)
    else:
        if (
            given.stages != sorted(set(given.stages))
            or not 1 <= given.stages[0] <= given.stages[-1] <= column.stages
        ):
            raise refuse(
                f"expected stages from 1 to {column.stages} in rising order, or a count", "stages"
            )
        required = {1, column.stages} if form == "dae" else fixed_stages(column)
        stages = sorted({*given.stages, *required, *measured})
    if form == "ode" and len(stages) > MAX_TABULATED:
        raise refuse(
            f"the ODE form keeps at most {MAX_TABULATED} stages, not {len(stages)}", "stages"
        )
    holdups = share_holdups(column.holdups, stages)
    if given.holdups is not None:
        if not (
            isinstance(given.stages, list)
            and isinstance(given.holdups, list)
            and len(given.holdups) == len(given.stages)
        ):
            raise refuse("needs a list of stages, and one holdup for each of them", "holdups")
        holdups = _with_added_stages(
            dict(zip(given.stages, given.holdups, strict=True)), stages, holdups
        )
    return Reduction(form, stages, holdups, given.range)


def _with_added_stages(
    given: dict[int, float], stages: list[int], shares: list[float]
) -> list[float]:
    """A stage that had to be added takes its usual share, and the user's trays make room for it."""
    added = {j: share for j, share in zip(stages, shares, strict=True) if j not in given}
    trays = [j for j in given if stages[0] < j < stages[-1]]
    taken = sum(share for j, share in added.items() if stages[0] < j < stages[-1])
    factor = max(1 - taken / (sum(given[j] for j in trays) or 1), 0.1)
    return [added.get(j) or given[j] * (factor if j in trays else 1) for j in stages]


def _conflict(given: ReductionTable, table: ContinuousTable, column: Column) -> str | None:
    if given.method == "collocation" and given.form:
        return "only aggregation has a form"
    if given.form == "ode" and not isinstance(table, BinaryTable):
        return 'the ODE form is for binary columns; use form = "dae", or method = "collocation"'
    features: dict[str, object] = {"hydraulics": column.hydraulics, 'drop = "tray"': column.sieve}
    if given.method == "aggregation" and given.form != "ode":
        used = [name for name, feature in features.items() if feature and given.holdups is not None]
        return f"with {used[0]}, the trays' own holdups count; leave out holdups" if used else None
    if given.method == "collocation":
        features |= {"efficiency": column.efficiency, "heat_loss": column.heat_loss}
        features |= {
            "subcooling": column.subcooling,
            'an end that is "none"': len(column.vessels) < 2,
        }
    used = [name for name, feature in features.items() if feature]
    name = "the ODE form" if given.form else given.method
    advice = 'use method = "aggregation" with form = "dae"'
    return f"{name} cannot be combined with {' or '.join(used)}; {advice}" if used else None
