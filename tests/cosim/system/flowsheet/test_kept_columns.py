"""A process keeps its last solved columns. No run may see what an earlier one did."""

import pytest

import cosim
from cosim.case.mixtures import reader
from cosim.runs.run_case import prepare
from cosim.system.flowsheet import train
from fmu_src.columns import traced
from fmu_src.program import program_of
from tests.support.cases import case, event, pid

STEP = [event("0 s", "column.feed[1].flow", "-10 %")]


def forget():
    for kept in (train._SOLVED, traced._TRACED, reader._MIXTURES):
        kept.clear()


@pytest.mark.parametrize(
    "changes",
    [
        {"simulation.tolerance": 1e-3},
        {"column.outputs": ["stage[9].L"]},
        {"column.feeds[1].flow": "51 kmol/min"},
        {"controllers.top": pid()},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_a_run_is_the_same_after_another(changes):
    def fresh(overrides):
        forget()
        return cosim.run(case(events=STEP), overrides=overrides)

    for first, second in (({}, changes), (changes, {})):
        expected = fresh(second)
        fresh(first)
        again = cosim.run(case(events=STEP), overrides=second)
        assert list(again) == list(expected)
        assert again == expected != cosim.run(case())


def with_side_streams(flow=100, light=0.5, state=0.2, draw=5, duty=20, ratio=3, pressure=1):
    composition = {"benzene": light, "toluene": 1 - light}
    feed = {"stage": 6, "flow": f"{flow} kmol/h", "composition": composition}
    feed |= {"vapor_fraction": state} if state <= 1 else {"temperature": f"{state} K"}
    column = {
        "model": "multicomponent",
        "mixture": {"components": ["benzene", "toluene"], "model": "ideal"},
        "stages": 12,
        "pressure": f"{pressure} bar",
        "holdup": {"condenser": "10 kmol", "trays": "1 kmol", "reboiler": "10 kmol"},
        "operating_point": {"reflux_ratio": ratio, "distillate": "40 kmol/h"},
        "feeds": [feed],
        "draws": [{"stage": 3, "phase": "liquid", "flow": f"{draw} kmol/h"}],
        "side_duties": [{"stage": 9, "duty": f"{duty} kW"}],
    }
    return prepare({"column": column, "simulation": {"stop_time": "1 h"}}, None).plant


def numbers_of(plant):
    program = program_of(plant.block)
    limits = [(check.minimum, check.maximum) for check, _ in program.checks]
    return dict(plant.steady_state), program.start.tolist(), program.chain.scale.tolist(), limits


@pytest.mark.parametrize(
    ("changes", "shares"),
    [
        ({"flow": 120}, True),
        ({"light": 0.6, "state": 0.7}, True),
        ({"draw": 8, "duty": -30, "ratio": 4}, True),
        ({"state": 350}, False),
        ({"pressure": 2}, False),
    ],
    ids=str,
)
def test_columns_of_one_form_share_their_equations_and_no_number(changes, shares):
    forget()
    alone = numbers_of(with_side_streams(**changes))
    forget()
    before = numbers_of(first := with_side_streams())
    second = with_side_streams(**changes)
    assert (second.block.model is first.block.model) == shares
    assert numbers_of(second) == alone != before == numbers_of(first)


def test_controllers_of_one_form_share_their_equations_and_no_number():
    def block(**entries):
        table = pid(valid=["300 K", "400 K"], **entries)
        return prepare(case(controllers={"top": table}), None).blocks["top"]

    first = block()
    before = dict(first.start)
    second = block(gain="-1 mol/s/K", setpoint="330 K", sample_time="5 s", manual=True)
    assert second.updates is first.updates
    changed = {name: x for name, x in second.start.items() if x != before[name]}
    assert changed == {"gain": -1, "setpoint": 330, "sample_time": 5, "manual": 1}
    assert first.start == before
