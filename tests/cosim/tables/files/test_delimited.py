import csv
import datetime as dt
import io
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim.master.results import csv_header
from cosim.runs.number_text import csv_lines
from cosim.tables.files import limits
from cosim.tables.reader import read_table
from fmu_src.errors import InputError

NAN = math.nan
FINITE = st.floats(allow_nan=False, allow_infinity=False)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "inputs.csv"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path)

    return read


def stamps(*cells, heading="time"):
    return f"{heading};a\n" + "".join(f"{cell};1\n" for cell in cells)


@given(
    rows=st.lists(st.tuples(FINITE, st.none() | FINITE, st.none() | FINITE), min_size=1),
    separator=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    title=st.lists(st.sampled_from(["", "time, flow; duty", 'A 5" line,"x', "# time", "2024;1"])),
    pad=st.sampled_from(["", " ", "\xa0"]),
    margins=st.tuples(st.integers(0, 1), st.integers(0, 2)),
    gap=st.sampled_from([[], [[]], [["", "", ""]], [["# a note", "1"]]]),
    case=st.sampled_from([str.lower, str.upper]),
)
@settings(max_examples=150)
def test_every_dialect_reads_the_same(
    read, rows, separator, mark, quoting, end, encoding, title, pad, margins, gap, case
):
    rows = [(*row, 0.5) for row in sorted(rows, key=lambda row: row[0])]
    title = [line for line in title[:4] if line != "2024;1" or "time, flow; duty" not in title]
    header = [case("time"), "feed[1].T [°C]", "duty[2]", "x (mol/(K.s))"]
    body = [["" if x is None else repr(x).replace(".", mark) for x in row] for row in rows]
    text = io.StringIO(newline="")
    text.write("".join(line + end for line in title))
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=end)
    for row in [header, *body]:
        writer.writerow([""] * margins[0] + [pad + c + pad for c in row] + [""] * margins[1])
        writer.writerows(gap)

    table = read(text.getvalue().encode(encoding))

    headings = [("feed[1].T", "°C"), ("duty[2]", ""), ("x", "mol/(K.s)")]
    assert [(s.name, s.unit) for s in table.series] == headings
    got = np.column_stack([table.time, *(s.values for s in table.series)])
    np.testing.assert_array_equal(got, np.array(rows, float))
    assert list(table.lines) == [
        len(title) + 1 + (i + 1) * (1 + len(gap)) for i in range(len(rows))
    ]


@given(st.lists(st.floats(allow_infinity=False) | st.just(1.234), min_size=1))
def test_results_round_trip_bit_for_bit(read, values):
    names = [f"column.stage[{i}].x[1]" for i in range(len(values))]
    table = read(csv_header(["time", *names]) + csv_lines([[0.0, *values]]).decode())
    assert [s.name for s in table.series] == names
    assert [s.values[0].hex() for s in table.series] == [value.hex() for value in values]


@pytest.mark.parametrize(
    "text", ['time,a,Remarks\n0,1,"checked, twice"\n5,2\n', "time;note;a\n0;start;1\n5;;2\n"]
)
def test_a_column_of_remarks_is_left_out(read, text):
    assert [(s.name, s.values.tolist()) for s in read(text).series] == [("a", [1, 2])]


@pytest.mark.slow
def test_a_very_wide_table(read):
    names = [f"column.stage[{i}].T" for i in range(20_000)]
    table = read(csv_header(["time", *names]) + csv_lines([range(20_001)]).decode())
    assert table.series[-1].values.tolist() == [20_000]


@given(
    moments=st.lists(st.datetimes(dt.datetime(1980, 1, 1), dt.datetime(2030, 1, 1))),
    day=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%y", "%m/%d/%Y", "%d-%b-%y", "%B %d, %Y"]),
    clock=st.sampled_from([" %H:%M:%S.%f", " %I:%M:%S,%f %p", "T%H:%M:%S.%f%z"]),
    offsets=st.lists(st.integers(-48, 48), min_size=1),
)
def test_timestamps_count_from_the_first_row(read, moments, day, clock, offsets):
    moments = [m.replace(tzinfo=dt.UTC) for m in [*sorted(moments), dt.datetime(2031, 1, 20)]]
    zones = [dt.timezone(dt.timedelta(minutes=15 * n * ("%z" in clock))) for n in offsets]
    cells = [
        m.astimezone(zones[i % len(zones)]).strftime(day + clock) for i, m in enumerate(moments)
    ]
    expected = [(moment - moments[0]).total_seconds() for moment in moments]
    np.testing.assert_allclose(read(stamps(*cells)).time, expected, rtol=1e-15)


@given(
    st.sampled_from(["", "time,a\n", "time;a\n0;", "date,time,a\n", "time\ta\n1/2/2024 "]),
    st.text('0123456789,;.:/-"\t\n #eaT[]\u2212\xa0\0', max_size=30),
)
@settings(max_examples=300)
def test_any_text_gives_a_table_or_a_message(read, start, rest):
    try:
        table = read(start + rest)
    except InputError:
        return
    assert (np.diff(table.time) >= 0).all()
    assert all(len(s.values) == len(table.lines) for s in table.series)


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("Time (H),a\n0,1\n0.5,1\n0.5,2", [0, 1800, 1800]),
        ("time,a\n[min],kW\n1,1\n2,1", [60, 120]),
        ("sep=:\ntime:a\n1:1", [1]),
        ("# time,a\n1,1", [1]),
        ("Time,12:00\n\ntime,a\n# time, in seconds\n3,1", [3]),
        ('"time\n[min]","a\n[K]"\n1,1', [60]),
        ("Date,Time,a\n31.01.2024,23:59,1\n1.2.2024,0:01,1", [0, 120]),
        (stamps("8:00", "8:00:01.5", "25:00:00"), [0, 1.5, 61200]),
        (stamps("12:00 AM", "12:00\u202fPM", "1:00 p.m."), [0, 43200, 46800]),
        (stamps("2024-02-28", "2024-03-01 0:01"), [0, 172860]),
        (stamps("20240131T120000Z", "20240131T130001+0100"), [0, 1]),
        (stamps("1/2/2024 8:00", "1/2/2024 9:00"), [0, 3600]),
        (stamps("1/2/2024", "2/2/2024", heading="time [dd/mm/yyyy]"), [0, 86400]),
        (stamps("1.2.2024", "2.2.2024", heading="time [m/d/y]"), [0, 31 * 86400]),
    ],
)
def test_forms_of_time(read, text, time):
    assert read(text).time.tolist() == time


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["TRUE", "off", " On ", "NaN", " "], [1, 0, 1, NAN, NAN]),
        (["\u22121,5", "1\xa0234,5", "1,5E\u221203"], [-1.5, 1234.5, 0.0015]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1,234.5", "1'234", "1.234"], [1234.5, 1234, 1.234]),
    ],
)
def test_forms_of_numbers(read, cells, values):
    table = read("time;a\n" + "".join(f"0;{cell}\n" for cell in cells))
    np.testing.assert_array_equal(table.series[0].values, values)


def test_a_row_of_units(read):
    table = read("time,a,b [K],c,d\n,(kmol/h),K,-,1\n0,1,2,3,4")
    assert [s.unit for s in table.series] == ["kmol/h", "K", "", "1"]
    assert table.lines.tolist() == [3]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("time;a\n0;1.234\n0,5;1", 'row 2, a: "1.234" was read as 1234'),
        ("time,a\n45363.25,1", "was read as seconds; if it is a date"),
        ("time,a,b\n0,1,", 'no values for "b"'),
        ("time,a [°C]\n0,1".encode("cp1252"), "read as Windows-1252"),
    ],
)
def test_warnings(read, content, warning):
    [given] = read(content).warnings
    assert warning in given


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (" \n", "is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls"),
        ("a,b\n1,0", 'no header.*starts with "a,b"'),
        ("time,a\n", "no rows of values"),
        ("time,a,A [K]\n0,1,2", 'row 1: "A" heads both columns 2 and 3'),
        ("time,,a\n0,1,2", 'row 2: column 2 holds "1" but has no heading'),
        ("time,a\n0,1,5", "row 2: column 3 .* needs quotes"),
        ("time,a,b\n0,1,2\n1,1", "row 3: has only 2 of the header's 3 cells"),
        ('time,a\n0,1\n1,"2', "row 3: a quote is not closed"),
        ('time,a\n# see,"this\n0,1\n1,"2"', "row 2: a quote is not closed"),
        ("time,a [K]\ns,degC\n0,1", 'row 2: a has the unit "degC" here'),
        ("time,a,b\n0,1,2\n\n1,2,Bad", 'row 4, b: "Bad" is not a number'),
        ("time,a\n0,1\n#N/A,2", 'row 3, time: "#N/A" is not a number'),
        ("time,a\n0,1_0", '"1_0" is not a number'),
        ("time,a\n0,1e999", "not a finite number"),
        ("time,a\n,on\n1,off", "row 2, time: an empty cell is not a time"),
        ("time [kg],a\n0,1", "wrong kind of unit"),
        ("date,a\n45000,1", "is not a timestamp"),
        ("time,a\n2,1\n1,1", "row 3, time: .* earlier than the time in row 2"),
        ("time;a\n0;1\n1;1.234", "row 3, a: .* ambiguous.* Write 1.2340 or 1234"),
        ('time,a\n0,"1,234"', "row 2, a: .* whether the comma marks decimals or thousands"),
        ("time;a\n0;1,5\n1;2.5", "row 3, a: .* does not have the decimal comma"),
        (stamps("1/2/2024", "2/2/2024"), "row 3, time: .* which number is the day"),
        (stamps("24-03-01", "24-03-02"), "ambiguous"),
        (stamps("13/1/2024", "1/14/2024"), "row 3, time: .* not a date in the order d/m/y"),
        (stamps("2023-02-29"), "not a date"),
        (stamps("2024-01-01 25:00"), "not a time of day"),
        (stamps("2024-01-01 1:00Z", "2024-01-01 2:00"), "row 3, time: .* differs"),
        (stamps("2024-10-27 02:59", "2024-10-27 02:00"), "row 3, time: .* daylight saving"),
        (stamps("1:30", heading="time [min]"), "or minutes and seconds"),
        (stamps("12:30.5"), "not a timestamp"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_folder_and_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)
    with pytest.raises(InputError, match="cannot be read"):
        read_table(tmp_path / "none.csv")


@pytest.mark.parametrize(("limit", "size"), [("BYTES", 15), ("ROWS", 3), ("CELLS", 6)])
def test_limits(read, monkeypatch, limit, size):
    monkeypatch.setattr(limits, f"MAX_{limit}", size)
    read("time,a\n0,1\n1,2\n")
    monkeypatch.setattr(limits, f"MAX_{limit}", size - 1)
    with pytest.raises(InputError, match=f"has {size} {limit.lower()}, and the limit is"):
        read("time,a\n0,1\n1,x\n")
