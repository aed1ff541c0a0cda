"""The warning of a loop that sits at its limit."""

import re

import pytest

import cosim
from tests.support.cases import case, event

STEP = event("0 s", "column.feed[1].flow", "+10 %")
TIGHT = {"controllers.bottom.limits": ["-1 %", "+1 %"]}


def said(events, overrides, stop="1 h"):
    result = cosim.run(case("depropanizer-dual-pi", stop, events=events), overrides=overrides)
    return result, [text for text in result.warnings if text.startswith("bottom: its output sat")]


def test_it_gives_the_side_the_time_and_the_largest_error():
    result, (warning,) = said([STEP], TIGHT)
    largest = abs(result["bottom.measurement"] - result["bottom.setpoint"]).max()
    figure = re.search(
        r"upper limit from .+ to the end, with the measurement up to (\S+) ", warning
    )
    assert float(figure[1]) == pytest.approx(largest, rel=0.01)


@pytest.mark.parametrize(
    ("events", "overrides", "stop"),
    [
        ([STEP], {}, "1 h"),
        ([STEP], TIGHT, "5 min"),
        ([STEP, {"at": "5 min", "set": "bottom.manual", "to": True}], TIGHT, "1 h"),
    ],
    ids=["wide limits", "briefly", "in manual"],
)
def test_a_loop_that_is_not_held_back_for_long_is_not_named(events, overrides, stop):
    assert said(events, overrides, stop)[1] == []
