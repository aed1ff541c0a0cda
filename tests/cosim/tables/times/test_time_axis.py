import datetime as dt
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmu_src.errors import InputError
from tests.support.tables import read_tags

BERLIN = ZoneInfo("Europe/Berlin")


def read(folder, heading, cells, **options):
    text = f"{heading};a\n" + "".join(f"{cell};1\n" for cell in cells.split("|"))
    [series], warnings = read_tags(folder, text, "a", **options)
    return series.time.tolist(), warnings


@pytest.mark.parametrize(
    ("heading", "cells", "time"),
    [
        ("time [s]", "1710459600,1|1710460200,3", [0, 600.2]),
        ("time [ms]", "1710459600000|1710459600250", [0, 0.25]),
        ("time_ns", "1710459600000000000|1710459600001000000", [0, 0.001]),
        ("time [d]", "45365,5|45365,75", [0, 21600]),
        ("time", "30 sec|1,5 min|1 hr", [30, 90, 3600]),
        ("time", "0 days 00:10:00|1 days 00:00:00.500000", [600, 86400.5]),
        ("time", "23:59:00|1 day, 0:01:00", [86340, 86460]),
        ("time [mm:ss]", "00:00|00:30|61:00.5", [0, 30, 3660.5]),
        ("time [hh:mm]", "00:00|00:30", [0, 1800]),
        ("time", "2024-01-02 8:00|2024-01-01 8:00", [0, 86400]),
        ("time", "2024-03-31 01:50 CET|2024-03-31 03:00 CEST", [0, 600]),
        ("time (UTC)", "2024-03-31 01:50|2024-03-31 03:00", [0, 4200]),
        ("time", "2024-03-31 00:30|2024-03-31 01:30|2024-03-31 02:30", [0, 3600, 7200]),
        ("time", "2024-03-30|2024-03-31|2024-04-01", [0, 86400, 172800]),
        ("time", "31.1.2024 23.59.00|1.2.2024 0.01.00", [0, 120]),
        ("time", "2024/01/31-23:59:00|2024/02/01-00:01:00", [0, 120]),
        ("time", "2024-01-31 23:59:00:500|2024-01-31 23:59:01:000", [0, 0.5]),
        ("time", "2024年1月31日 23:59|2024年2月1日 0:01", [0, 120]),
        ("time", "20240131235900|20240201000100", [0, 120]),
        ("time", "2024-03-31 01:50:00 +0100 CET|2024-03-31 03:00:00 +0200 CEST", [0, 600]),
        ("temps", "31 janv. 2024 23:00|1 févr. 2024 0:00", [0, 3600]),
    ],
)
def test_forms_that_leave_no_doubt(tmp_path, heading, cells, time):
    assert read(tmp_path, heading, cells) == (time, [])


@pytest.mark.parametrize(
    ("heading", "cells", "time", "warning"),
    [
        ("time", "1710459600|1710459660", [0, 60], "as s since 1970: 2024-03-14 23:40 UTC"),
        ("ts", "1710459600000000|1710459660000000", [0, 60], "as us since 1970"),
        ("Zeit", "0|5", [0, 5], 'as seconds; give the unit, as in "Zeit [min]"'),
        ("time", "00:00|00:30", [0, 1800], 'row 3, time: "00:30" was read as hours and minutes'),
        ("time", "23:50:00|0:10:00", [0, 1200], 'row 3, time: "0:10:00" has no date'),
        ("time", "0:10:00|0:00:00|23:50:00", [0, 600, 1200], 'row 3, time: "0:00:00" has no date'),
        ("time", "2024-03-31 1:50|2024-03-31 3:00", [0, 4200], '3:00" follows an hour'),
        ("time", "3/10/2024 1:50|3/10/2024 3:00", [0, 4200], '3:00" follows an hour'),
        (
            "time",
            "2024-11-03 1:00|2024-11-03 1:00|2024-11-03 2:00",
            [0, 0, 3600],
            'row 3, time: "2024-11-03 1:00" comes',
        ),
        ("time", "|".join(["1.2.2024 8:00"] * 3), [0, 0, 0], "three rows or more"),
        ("time", "8:00:00|8:00:00|8:00:05|8:00:05", [0, 0, 5, 5], "belong to two signals"),
    ],
)
def test_a_guess_is_told_with_its_row(tmp_path, heading, cells, time, warning):
    seconds, [given] = read(tmp_path, heading, cells)
    assert seconds == time
    assert warning in given


@pytest.mark.parametrize(
    ("heading", "cells", "options", "message"),
    [
        ("time [s]", "1710459600000", {}, "looks like ms since 1970, but the heading says s"),
        ("time", "0 sec|soon", {}, "row 3, time: .* not a duration"),
        ("time", "8:00:00|9:00:00|8:30:00|9:30:00", {}, "row 4, time: .* earlier"),
        ("time", "2024-10-27 2:40|2024-10-27 2:50|2024-10-27 2:00", {}, "row 4.*time_zone"),
        ("time", "2024-03-31 2:30", {"time_zone": BERLIN}, "does not exist in Europe/Berlin"),
        ("time", "1/2/2024|2/2/2024", {}, 'date_order = "d/m/y"'),
        (
            "time",
            "3/10/2024 1:50|3/10/2024 3:00",
            {"time_zone": ZoneInfo("America/Chicago")},
            "either number may be the day",
        ),
    ],
)
def test_refusals(tmp_path, heading, cells, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, heading, cells, **options)


@pytest.mark.parametrize(("order", "days"), [("d/m/y", 1), ("m/d/y", 31)])
def test_the_case_settles_day_and_month(tmp_path, order, days):
    assert read(tmp_path, "time", "1/2/2024|2/2/2024", date_order=order) == ([0, 86400 * days], [])


def test_milliseconds_in_a_column_of_their_own(tmp_path):
    [a], _ = read_tags(tmp_path, "Time,Millitm,a\n8:00:00,250,1\n8:00:00,750,1\n8:00:01,0,1", "a")
    assert a.time.tolist() == [0, 0.5, 0.75]


@given(
    zone=st.sampled_from(["Europe/Berlin", "Europe/London", "America/Chicago", "Australia/Sydney"]),
    day=st.sampled_from([(3, 9), (3, 30), (4, 6), (10, 5), (10, 26), (11, 2)]),
    minutes=st.sampled_from([20, 30, 60]),
    order=st.sampled_from([1, -1]),
)
def test_a_zone_undoes_daylight_saving(tmp_path_factory, zone, day, minutes, order):
    zone, seconds = ZoneInfo(zone), range(0, 2 * 86400, 60 * minutes)
    start = dt.datetime(2024, *day, tzinfo=dt.UTC)
    cells = [
        f"{(start + dt.timedelta(seconds=s)).astimezone(zone):%Y-%m-%d %H:%M}" for s in seconds
    ]
    got = read(tmp_path_factory.getbasetemp(), "time", "|".join(cells[::order]), time_zone=zone)
    assert got == (list(seconds), [])
