import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.case.columns.multicomponent_reader import ColumnReader
from cosim.case.source import Source, example_path, parse_override
from cosim.case.units.quantities import parse
from cosim.system.control.kinds import load_case
from fmu_src import units

TEXT = example_path("depropanizer").read_text(encoding="utf-8")


def column_of(case, overrides=None):
    loaded = load_case(case, overrides)
    return ColumnReader(loaded.table.column, loaded.source).column()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("stages = 31", "stagse = 31", 'line 6: column.stagse: unknown key. Did you mean "stages"'),
        ("[simulation]", "[simulaton]", 'simulaton: unknown key. Did you mean "simulation"'),
        (
            '"50 kmol/min"',
            "50",
            r"line 27: column.feeds\[1\].flow: 50 has no unit; expected a molar",
        ),
        ('"353 K"', '"353 kPa"', "temperature: .*wrong kind of unit; expected a temperature"),
        ('"2.65 MPa"', '"2.65 MPx"', 'not a known unit.*Did you mean "MPa"'),
        ('"2.65 MPa"', '"2,65 MPa"', "decimal point"),
        ('"2.65 MPa"', "2.65 MPa", "(?s)line 8: not valid TOML.*goes in quotes"),
        ("ethane = 0.03", "ethane = 0.13", "composition: the mole fractions sum to 1.1"),
        ("ethane = 0.03", "ethan = 0.03", 'no component "ethan". Did you mean "ethane"'),
        ("stage = 13", "stage = 32", "stage: expected a stage from 2 to 31, not 32"),
        ("stages = 31", "stages = 30", "trays: has 29 values, but 30 stages have 28 trays"),
        ("stages = 31", "stages = 1000000", "must be from 2 to 1000"),
        ("22.0,", "-22.0,", r"line 16: column.holdup.trays.values\[1\]: must be above zero"),
        ('"total"', '"totl"', 'condenser: .*Did you mean "total"'),
        ('"multicomponent"', '"multi"', 'model: .*Did you mean "multicomponent"'),
        ('"carling-depropanizer"', '"carling"', 'Did you mean "carling-depropanizer"'),
        ('reflux = "90 kmol/min"', "", "takes 2 specifications, not 1"),
        ('pressure = "2.65 MPa"', "", "column.pressure: missing; expected a pressure"),
        ('temperature = "353 K"', "", "exactly one of temperature and vapor_fraction"),
        ("title =", 'extends = "depropaniser"\ntitle =', 'extends: .*Did you mean "depropanizer"'),
        ("title =", 'extends = "mine.toml"\ntitle =', "extend each other in a circle"),
    ],
)
def test_a_mistake_gets_the_file_the_key_and_what_was_expected(tmp_path, old, new, message):
    path = tmp_path / "mine.toml"
    path.write_text(TEXT.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(cosim.InputError, match=message) as caught:
        column_of(path)
    assert str(caught.value).startswith(str(path))


def test_all_mistakes_come_at_once_each_with_its_own_file(tmp_path):
    (tmp_path / "base").mkdir()
    (tmp_path / "base" / "a.toml").write_text(TEXT.replace('"353 K"', "353"))
    (tmp_path / "b.toml").write_text('extends = "base/a.toml"\n[column]\ncolour = 1\n')
    with pytest.raises(cosim.InputError) as caught:
        load_case(tmp_path / "b.toml", {"simulation.stop_time": "soon"})
    for part in (
        "a.toml, line 28: column.feeds",
        "b.toml, line 3: column.colour",
        "with --set: simul",
    ):
        assert part in str(caught.value)


def test_extends_merges_tables_and_replaces_lists_and_the_operating_point():
    column = {"holdup": {"reboiler": "1 kmol"}, "operating_point": {"reflux_ratio": 2}, "feeds": []}
    data = Source({"extends": "depropanizer-dual-pi", "column": column}).data
    assert data["column"]["holdup"]["condenser"] == "50 kmol"
    assert data["column"]["holdup"]["reboiler"] == "1 kmol"
    assert (data["column"]["operating_point"], data["column"]["feeds"]) == ({"reflux_ratio": 2}, [])
    assert list(data["controllers"]) == ["top", "bottom"]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a=40", 40),
        ("a=45 kmol/min", "45 kmol/min"),
        ('a="1 h"', "1 h"),
        ("a={b=true}", {"b": True}),
        ("a=-10 %", "-10 %"),
    ],
)
def test_set_takes_toml_or_plain_text(text, value):
    assert parse_override(text) == ("a", value)


def test_an_empty_value_removes_an_entry_and_numpy_values_are_numbers():
    changes = dict(
        map(parse_override, ["column.feeds[1].temperature=", "column.feeds[1].vapor_fraction=1"])
    )
    (feed,) = column_of("depropanizer", changes | {"column.feeds[1].stage": np.int64(9)}).feeds
    assert (feed.stage, feed.temperature, feed.vapor_fraction) == (9, None, 1)


def test_set_counts_lists_from_one():
    assert column_of("depropanizer", {"column.feeds[1].stage": 9}).feeds[0].stage == 9
    with pytest.raises(cosim.InputError, match="a list of 1, counted from 1"):
        column_of("depropanizer", {"column.feeds[0].stage": 9})


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    text = TEXT.replace('"353 K"', '"80 °C"').replace("Carling", "Carliñg")
    (tmp_path / "case.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    assert Source(tmp_path / "case.toml").data == tomllib.loads(text)


def test_files_that_are_no_case_are_refused(tmp_path):
    for data, message in (
        (bytes(range(256)), "not a text file|not valid TOML"),
        (b"#" * 3_000_000, "limit of 2 MB"),
    ):
        (tmp_path / "case.toml").write_bytes(data)
        with pytest.raises(cosim.InputError, match=message):
            load_case(tmp_path / "case.toml")


@pytest.mark.parametrize(
    ("text", "unit", "si"),
    [
        ("3.6 kmol/hr", units.FLOW, 1),
        ("3600 lbmol/h", units.FLOW, 453.59237),
        ("80 °C", units.KELVIN, 353.15),
        ("80C", units.KELVIN, 353.15),
        ("212 deg F", units.KELVIN, 373.15),
        ("1 barg", units.PASCAL, 201325),
        ("0 psig", units.PASCAL, 101325),
        ("100 psia", units.PASCAL, 689475.7293168),
        ("760 mmHg", units.PASCAL, 101325.0144),
        ("7 m²", units.AREA, 7),
        ("7 m2", units.AREA, 7),
        ("\u22126 kmol / min / degC", units.FLOW / units.KELVIN, -100),
        ("60 MJ/(min K)", units.WATT / units.KELVIN, 1e6),
        ("0.5 mol%", units.ONE, 0.005),
        ("3 ppm", units.ONE, 3e-6),
    ],
)
def test_ordinary_spellings_of_units(text, unit, si):
    assert parse(text, unit)[0] == pytest.approx(si, rel=1e-9)


@pytest.mark.parametrize(
    "text", ["1 9**9**9**9", "1 m^99999", "nan K", "1e999 K", "1 000 K", "K", "1 __import__"]
)
def test_what_is_no_quantity_is_refused(text):
    with pytest.raises(ValueError, match=r"expected|too large"):
        parse(text, units.KELVIN)


def keys(data, key=()):
    items = (
        data.items()
        if isinstance(data, dict)
        else enumerate(data[:2], 1)
        if isinstance(data, list)
        else ()
    )
    for name, value in items:
        yield ".".join(map(str, (*key, name)))
        yield from keys(value, (*key, name))


VALUES = st.recursive(
    st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=8)
    | st.sampled_from(["1 K", "-1 s", "0 mol/s"]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=5), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.mark.parametrize("example", ["depropanizer-levels", "extractive", "ethanol-water"])
@settings(max_examples=300)
@given(data=st.data(), value=VALUES)
def test_any_value_anywhere_is_read_or_refused_in_plain_words(example, data, value):
    key = data.draw(
        st.sampled_from([k for k in keys(Source(example).data) if "components." not in k])
    )
    try:
        outcome = type(column_of(example, {key: value})).__name__
    except cosim.InputError as error:
        outcome = str(error)
    assert outcome.startswith(("Column", "example "))
    assert "Input should" not in outcome
