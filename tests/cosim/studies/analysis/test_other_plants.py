"""A study of any plant of a train equals that of the same column alone."""

import pytest

import cosim
from cosim.system.control.kinds import load_case
from tests.support.cases import event
from tests.support.tools import reflux

TOWER = {
    "model": "binary",
    "stages": 16,
    "relative_volatility": 1.8,
    "holdup": {"condenser": "20 mol", "trays": "5 mol", "reboiler": "20 mol"},
    "operating_point": {"reflux": "2 mol/s", "boilup": "2.5 mol/s"},
    "feeds": [
        {"stage": 8, "flow": "1 mol/s", "vapor_fraction": 0}
        | {"composition": {"light": 0.5, "heavy": 0.5}}
    ],
}
CLOCK = {"stop_time": "10 min", "output_interval": "30 s"}
ALONE = {"column": TOWER, "events": [event("0 s", "column.reflux", "+2 %")], "simulation": CLOCK}
TRAIN = ALONE | {
    "column": TOWER | {"stages": 12, "relative_volatility": 3},
    "plants": {"second": TOWER},
    "events": [event("0 s", "second.reflux", "+2 %")],
}


def numbers(study):
    timed = ("seconds", "speed_up")
    return [repr([x for key, x in row.items() if key not in timed]) for row in study.rows]


@pytest.mark.parametrize(
    "name",
    [
        *("gains", "linear", "sensors", "inverse", "collocation"),
        pytest.param("reduction", marks=pytest.mark.slow),
    ],
)
def test_an_analysis_takes_any_plant(name):
    analyze = getattr(cosim, f"analyze_{name}")
    study = analyze(TRAIN, plant="second")
    assert numbers(study) == numbers(analyze(ALONE)) != []
    assert "this study is of [plants.second] alone, and not of column" in study.warnings
    with pytest.raises(cosim.InputError, match='no plant "third"; it has column, second'):
        analyze(TRAIN, plant="third")


def test_its_names_may_start_with_the_plant_s_and_its_errors_are_at_its_table():
    names = {"outputs": "second.bottoms.x.light", "inputs": "second.reflux"}
    assert cosim.analyze_linear(TRAIN, plant="second", **names).inputs == ["reflux"]
    with pytest.raises(cosim.InputError, match=r"plants\.second\.level_control=external"):
        cosim.analyze_linear(TRAIN, plant="second", inputs="bottoms.flow")
    with pytest.raises(cosim.InputError, match=r"plants\.second: this study needs a column with"):
        cosim.analyze_mixture(TRAIN, plant="second")


@pytest.mark.slow
def test_the_commands_take_it_too(tmp_path):
    options = ["--plant", "second", "--out", tmp_path]
    assert reflux("analyze", "mixture", "btx-train", "--model", "nrtl", *options).returncode == 0
    assert "1.05 bar" in (tmp_path / "mixture.html").read_text(encoding="utf-8")
    cosim.run(TRAIN, tmp_path / "run")
    assert "second.reflux" in reflux("plot", tmp_path / "run", *options).stdout


def test_a_plot_takes_any_plant_and_knows_its_units_without_the_report(tmp_path):
    cosim.run(TRAIN, tmp_path)
    (tmp_path / "report.html").unlink()
    study = cosim.plot(tmp_path, tmp_path, plant="second")
    alone = cosim.plot(cosim.run(ALONE))
    assert [(row["variable"].partition(".")[2], row["end"]) for row in study.rows] == [
        (row["variable"].partition(".")[2], row["end"]) for row in alone.rows
    ]
    assert {row["variable"].partition(".")[0] for row in study.rows} == {"second"}
    assert "SI units" not in {row[2] for row in study.table.rows}
    with pytest.raises(cosim.InputError, match='no run has a plant "third"'):
        cosim.plot(tmp_path, plant="third")


@pytest.mark.slow
def test_an_estimator_runs_beside_any_plant(tmp_path):
    own = dict(load_case("batch-estimators").source.data)
    own["simulation"] = {"stop_time": "2 min"}
    moved = {name: table | {"plant": "still"} for name, table in own["estimators"].items()}
    train = own | {"column": TOWER, "plants": {"still": own["column"]}, "estimators": moved}
    result, alone = cosim.run(train, tmp_path), cosim.run(own)
    assert result["filter.estimate[1]"].tolist() == alone["filter.estimate[1]"].tolist()
    assert "filter: still.distillate.x" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(
        cosim.InputError, match=r"which column is not\. The key plant names another"
    ):
        cosim.run(train | {"estimators": own["estimators"]})
