import csv
import datetime as dt
import io
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim.tables.reader import read_table
from fmu_src.errors import InputError
from tests.support.tables import read_tags

START = dt.datetime(2024, 1, 20, 23, 30)
#: Each way to write the time: its headings, and the cells for so many seconds.
TIMES = [
    (["time"], lambda s: [s]),
    (["Zeit [s]"], lambda s: [s]),
    (["t_stamp"], lambda s: [1705793400000 + 1000 * s]),
    (["Time"], lambda s: [f"{s} sec"]),
    (["time"], lambda s: [f"{s // 86400} days {dt.timedelta(seconds=s % 86400)}"]),
    (["Horodatage"], lambda s: [START + dt.timedelta(seconds=s)]),
    (["Datum", "Uhrzeit"], lambda s: f"{START + dt.timedelta(seconds=s):%d.%m.%Y %X}".split()),
]
POINTS = st.dictionaries(
    st.integers(1, 10**6), st.integers(-(10**6), 10**6).map(lambda n: n / 4), min_size=2, max_size=6
)


def wide(tags, headings, cells, order, random):
    times = sorted({t for points in tags.values() for t in points})[::order]
    place = random.randrange(len(tags) + 1)
    names = [list(tags)[:place], list(tags)[place:]]
    yield [*names[0], *headings, *names[1]]
    for t in times:
        before, after = ([tags[name].get(t, "") for name in part] for part in names)
        yield [*before, *cells(t), *after]


def paired(tags, headings, cells, order, random):
    yield [heading for name in tags for heading in (*headings, name)]
    pairs = [
        [[*cells(t), v] for t, v in sorted(points.items())[::order]] for points in tags.values()
    ]
    for row in itertools.zip_longest(*pairs, fillvalue=[""] * (len(headings) + 1)):
        yield [cell for pair in row for cell in pair]


def long(tags, headings, cells, order, random):
    entries = [(name, t, v) for name in tags for t, v in sorted(tags[name].items())]
    if random.random() < 0.5:
        entries.sort(key=lambda entry: entry[1])
    columns = random.sample(range(4), 4)
    rows = [[["Tag"], headings, ["Value"], ["Quality"]]]
    rows += [[[name], cells(t), [v], [192]] for name, t, v in entries[::order]]
    return ([cell for i in columns for cell in row[i]] for row in rows)


@given(
    data=st.lists(POINTS, min_size=1, max_size=3),
    layout=st.sampled_from([wide, paired, long]),
    time=st.sampled_from(TIMES),
    order=st.sampled_from([1, -1]),
    index=st.booleans(),
    dialect=st.sampled_from([",.", ";,", "\t.", "\t,"]),
    random=st.randoms(),
)
@settings(max_examples=150)
def test_every_layout_reads_the_same(
    tmp_path_factory, data, layout, time, order, index, dialect, random
):
    tags = {f"FIC10{i}.PV": {0: 0.5} | points for i, points in enumerate(data)}
    text = io.StringIO()
    for k, row in enumerate(layout(tags, *time, order, random)):
        row = [str(c).replace(".", dialect[1]) if isinstance(c, float) else c for c in row]
        csv.writer(text, delimiter=dialect[0]).writerow([k or ""] * index + row)
    wanted = random.sample(list(tags), random.randint(1, len(tags)))

    series, _ = read_tags(tmp_path_factory.getbasetemp(), text.getvalue(), *wanted)

    assert [s.name for s in series] == wanted
    for s in series:
        points = [(t, v) for t, v in zip(s.time, s.values, strict=True) if not np.isnan(v)]
        assert points == sorted(tags[s.name].items())


def test_pairs_count_from_the_earliest_and_may_end_early(tmp_path):
    text = "Time,a,Time,b\n2024-01-01 8:01,1,2024-01-01 8:00,3\n2024-01-01 8:05,2\n"
    (a, b), _ = read_tags(tmp_path, text, "a", "b")
    assert (a.time.tolist(), a.lines.tolist(), b.time.tolist()) == ([60, 300], [2, 3], [0])
    table = read_table(tmp_path / "export.csv")
    assert table.time.tolist() == [0, 60, 300]
    assert [s.values.tolist() for s in table.series] == [[1, 1, 2], [3, 3, 3]]


def test_a_library_pads_a_short_pair(tmp_path):
    [a], _ = read_tags(tmp_path, "time,a,time,b\n0,1,0,1\nNaN,NaN,5,1", "a")
    assert a.values.tolist() == [1]


def test_unused_tags_do_not_move_time_zero_but_settle_the_date(tmp_path):
    text = "Tag,Time,Value\nx,13/1/2024,?\nx,never,1\na,1/2/2024,1\na,2/2/2024,2\n"
    [a], [warning] = read_tags(tmp_path, text, "a")
    assert a.time.tolist() == [0, 86400]
    assert 'row 4, Time: "1/2/2024" is the run\'s time zero' in warning


def test_a_later_column_of_times_with_an_unknown_heading_gets_a_warning(tmp_path):
    text = "Time,b,Hetki,a\n8:00:00,1,8:00:00,1\n8:00:01,1,8:00:05,2"
    [a], [warning] = read_tags(tmp_path, text, "a")
    assert a.time.tolist() == [0, 5]
    assert "taken for the time of the columns beside it" in warning


def test_a_summary_under_the_rows_is_left_out(tmp_path):
    [a], [warning] = read_tags(tmp_path, "time,a\n0,1\n5,2\n\nAverage,1.5\nMax,2", "a")
    assert a.values.tolist() == [1, 2]
    assert "summary from row 5" in warning


def test_a_remark_may_take_several_lines(tmp_path):
    rows = "".join(f'{k},{k},"checked,\nand\nsigned"\n' for k in range(300))
    [a], _ = read_tags(tmp_path, f"time,a,Operator\n{rows}", "a")
    assert a.values.tolist() == list(range(300))
    assert a.lines.tolist() == list(range(2, 902, 3))


def test_a_results_signals_are_not_taken_for_statuses(tmp_path):
    (tmp_path / "results.csv").write_text("time,mpc.value,mpc.status\n0,1,0\n5,2,3")
    assert [s.values[1] for s in read_table(tmp_path / "results.csv").series] == [2, 3]


def test_unused_columns_settle_the_decimal_mark(tmp_path):
    [a], _ = read_tags(tmp_path, "time;a;b\n0;1,250;0,5\n", "a")
    assert a.values.tolist() == [1.25]


@pytest.mark.parametrize("name", ["quality", "status", "index", "unit", "Zeit", "name", "T"])
def test_a_wanted_column_has_no_special_job(tmp_path, name):
    series, _ = read_tags(tmp_path, f"time,a,{name}\n0,1,0\n5,2,7\n", "a", name)
    assert [s.values.tolist() for s in series] == [[1, 2], [0, 7]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Tag,Time,Value\na,0,1\n,5,2", "row 3, Tag: an empty cell names no tag"),
        ("Tag,Time,Value\na,0,1\nb,0,1\na,5", "row 4: has only 2 of"),
        ("Tag,Time,Value\na,0,1\na,9,1\na,5,1\na,12,1", "row 4, Time: .* the time in row 3"),
        ("Tag,Time,Value,Unit\na,0,1,t/h\na,5,2,kg/h", 'row 3, Unit: "kg/h" is not the "t/h"'),
        ("time,b,time,a\n0,1,0,1\n5,1,,2", "row 3, time: an empty cell is not a time"),
        ("time,a,b,c\n0,1,2,3\n5,1", "row 3: has only 2 of"),
        ("time,a\n0,1\nAverage,1.5\n5,2", 'row 3, time: "Average" is not a number'),
        ('time,a,b\n0,1,"x\n5,2,y"\n9,3,z', "row 2: a quote is not closed"),
        ("time,a\n0,900 kW\n1,1.1 MW", 'row 3, a: "1.1 MW" is not the "kW"'),
        (",a\n0,60\n1,61", "no header"),
        ("Date,Time,a\n2024-01-01,13.45,1", "is not a timestamp"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_tags(tmp_path, text, "a")
