import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim.tables.files import limits
from cosim.tables.reader import read_table
from fmu_src.errors import InputError

HEADER = ["time", "a [K]"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "inputs.xlsx"


def save(path, *sheets, hidden=(), far=None):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets, 1):
        sheet = book.create_sheet(f"S{number}")
        sheet.sheet_state = "hidden" if number in hidden else "visible"
        for row in rows:
            sheet.append(row)
    if far:
        sheet[far] = "note"
    book.save(path)
    return path


def edit(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in data for data in members.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data.replace(old, new))


@given(
    values=st.lists(
        st.none() | st.booleans() | st.integers(-(10**9), 10**9).map(lambda n: n / 1e3)
    ),
    down=st.integers(0, 3),
    right=st.integers(0, 2),
)
@settings(max_examples=25)
def test_a_table_anywhere_on_its_sheet(path, values, down, right):
    rows = [[None] * right + list(row) for row in [HEADER, *enumerate([*values, 1.234])]]
    table = read_table(save(path, [["Notes"]], [["Title"]] + [[]] * down + rows))
    np.testing.assert_array_equal(table.series[0].values, np.array([*values, 1.234], float))
    assert (table.lines == table.time + down + 3).all()


@pytest.mark.parametrize(
    "times",
    [
        [dt.date(2024, 1, 31), dt.datetime(2024, 1, 31, 0, 1, 30, 500_000)],
        [dt.time(8), dt.time(8, 1, 30, 500_000)],
        [dt.timedelta(hours=23, minutes=59), dt.timedelta(days=1, seconds=30.5)],
        [dt.time(23, 59), dt.datetime(1900, 1, 1, 0, 0, 30, 500_000)],
        [0, "90,5"],
    ],
)
def test_forms_of_time(path, times):
    table = read_table(save(path, [HEADER, *([time, 1] for time in times)]))
    assert table.time.tolist() == [0, 90.5]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([1, "#N/A"], 'sheet "S1", row 3, a: "#N/A" is not a number'),
        ([1, "=B2*2"], 'row 3, a: "=B2\\*2" is a formula with no saved value'),
        (["=A2+1", "=B2"], "row 3, time: .* formula"),
        ([1, "1.234"], "ambiguous"),
        ([1, dt.date(2024, 5, 1)], 'row 3, a: "2024-05-01" is not a number'),
        ([1, 2, 3], "row 3: column 3 .* no heading"),
    ],
)
def test_refused_cells(path, row, message):
    with pytest.raises(InputError, match=message):
        read_table(save(path, [HEADER, [0, 1], row]))


def test_a_formula_gives_its_saved_value(path):
    save(path, [HEADER, [0, "=1+1"]])
    edit(path, b"</f><v></v>" if openpyxl.LXML else b"</f><v />", b"</f><v>2</v>")
    table = read_table(path)
    assert table.series[0].values.tolist() == [2]
    assert "may be stale" in table.warnings[0]


@pytest.mark.parametrize(
    ("heading", "style", "value"),
    [("a [%]", "0%", 20), ("a [mol%]", "0.0%", 20), ("a [%]", '0.0" %"', 0.2), ("a", "0%", 0.2)],
)
def test_a_percentage_is_what_its_cell_shows(path, heading, style, value):
    book = openpyxl.load_workbook(save(path, [["time", heading], [0, 0.2], [1, 0.2]]))
    book["S1"]["B2"].number_format = style
    book.save(path)
    assert read_table(path).series[0].values == pytest.approx([value, 0.2])


def test_hidden_rows_get_a_warning(path):
    book = openpyxl.load_workbook(save(path, [["Title"], HEADER, [0, 1], [1, 0], [2, 0], [3, 1]]))
    for row in 1, 4, 5:
        book["S1"].row_dimensions[row].hidden = True
    book.save(path)
    [warning] = read_table(path).warnings
    assert "row 4 and 1 more are hidden" in warning


def test_a_long_table_with_a_date_and_a_clock(path):
    rows = [["Day", "Hour", "Tag", "Value", "Quality"]]
    rows += [[dt.date(2024, 1, 31), dt.time(k), 101, k / 2, 192] for k in (2, 1, 0)]
    [series] = read_table(save(path, rows)).series
    assert series.name == "101"
    np.testing.assert_array_equal([series.time, series.values], [[0, 3600, 7200], [0, 0.5, 1]])


def test_one_visible_sheet_holds_the_table(path):
    sheets = [HEADER, [0, 1]], [HEADER, [0, 2]]
    assert read_table(save(path, *sheets, hidden=[1])).series[0].values.tolist() == [2]
    with pytest.raises(InputError, match='sheets "S1" and "S2"'):
        read_table(save(path, *sheets))
    with pytest.raises(InputError, match="no header"):
        read_table(save(path, *sheets, hidden=[1, 2]))


def test_the_content_tells_the_kind(tmp_path):
    (tmp_path / "text.xlsx").write_text("time,a\n5,1")
    for path in tmp_path / "text.xlsx", save(tmp_path / "book.csv", [HEADER, [5, 1]]):
        assert read_table(path).time.tolist() == [5]


def test_damaged_and_foreign_archives(path):
    path.write_bytes(save(path, [HEADER, [0, 1]]).read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    with pytest.raises(InputError, match=r"such as \.ods"):
        read_table(path)


def test_limits(path, monkeypatch):
    with pytest.raises(InputError, match="cells up to its farthest value"):
        read_table(save(path, [HEADER, [0, 1]], far="Z1000000"))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="bytes when unpacked"):
        read_table(path)
