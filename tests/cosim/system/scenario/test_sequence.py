"""Events that wait for a condition."""

import numpy as np
import pytest

import cosim
from tests.support.cases import BACKENDS, case, event, pid

FEED, REFLUX, T = "column.feed[1].flow", "column.reflux", "column.stage[23].T"


def when(signal, side, limit, target, to, **more):
    return {"when": {"signal": signal, side: limit}, "set": target, "to": to, **more}


DROP = event("1 min", FEED, "-10 %")
TRIP = when(T, "above", "368.5 K", REFLUX, "+3 %")


def first_time(result, mask):
    return result.time[np.argmax(mask)]


@pytest.mark.parametrize("backend", BACKENDS)
def test_it_fires_once_at_the_first_sample_that_meets_its_condition(backend):
    back = when("sequence.event[2].elapsed", "above", "2 min", REFLUX, "+0 %", over="1 min")
    result = cosim.run(case(every="1 s", events=[DROP, TRIP, back]), backend={"sequence": backend})
    met, reflux = first_time(result, result[T] > 368.5), result[REFLUX]
    assert 60 < met < 400
    # A row shows the move that was held up to its time.
    expected = np.interp(
        result.time - 0.5, met + np.array([0, 1e-9, 120, 180]), [1500, 1545, 1545, 1500]
    )
    assert reflux == pytest.approx(expected)
    assert result[T][-1] > 368.5


def test_with_a_time_too_it_waits_for_both():
    late, early = (
        cosim.run(case(every="1 s", events=[DROP, TRIP | {"at": at}])) for at in ("9 min", "1 s")
    )
    assert first_time(late, late[REFLUX] > 1501) == 541
    assert first_time(early, early[REFLUX] > 1501) == first_time(early, early[T] > 368.5) + 1


def test_timed_events_on_the_same_signal_still_happen():
    events = [
        event("1 min", FEED, "-10 %"),
        when(T, "above", "368.5 K", FEED, "-5 %"),
        event("9 min", FEED, "+0 %"),
    ]
    result = cosim.run(case(every="1 s", events=events))
    shares = result[FEED] / result[FEED][0]
    assert shares[[60, 61, 500, 541]] == pytest.approx([1, 0.9, 0.95, 1])


def test_it_can_watch_a_loop_that_it_puts_in_manual():
    events = [DROP, when("top.output", "above", "1502 mol/s", "top.manual", True)]
    result = cosim.run(case(stop="30 min", controllers={"top": pid()}, events=events))
    assert result["top.manual"][-1]
    beyond = result[REFLUX][result[REFLUX] > 1502]
    assert len(beyond) > 5
    assert np.ptp(beyond) == 0


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"set": FEED, "to": "+1 %"}, r"events\[1\].at: missing; expected a time.*or when"),
        (
            when("column.stage[23].t", "above", "1 K", FEED, "+1 %"),
            "when.signal: there is no signal",
        ),
        (when(T, "above", "3 bar", FEED, "+1 %"), "when.above: "),
        (TRIP | {"when": {"signal": T}}, "exactly one of below and above"),
        (when("sequence.event[7].elapsed", "above", "1 s", FEED, "+1 %"), "event 7 does not wait"),
        (when(T, "above", "1 K", "column.feed[1].z.ethane", "3 wt%"), "by moles"),
    ],
)
def test_a_mistake_is_named(entry, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(case(events=[entry]))
