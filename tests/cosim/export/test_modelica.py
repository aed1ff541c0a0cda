"""What OpenModelica's compiler needs of the exports, checked without it."""

import re
from graphlib import TopologicalSorter

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu
from pymoca import parser

import cosim
from cosim.export.modelica_names import identifier
from cosim.export.standard_set import STANDARD_SET
from tests.support import importers
from tests.support.cases import BUSY, SEQUENCE, case
from tests.support.fmus import Driver
from tests.support.tools import reflux

AWKWARD = BUSY | {"title": 'Tower "A" \\ end system; // é\n%'}
#: The examples that hold one of every kind of controller between them.
EVERY_KIND = sorted({example for example, name, _ in STANDARD_SET.values() if name != "column"})


def parsed(text):
    """Its classes, or None if it is not Modelica."""
    try:
        tree = parser.parse(text, bypass_cache=True)
    except parser.ModelicaSyntaxError:
        return None
    return tree and tree.classes


def wrapper(path):
    """The declarations that importFMU makes. Of a column's many stages, two stand for all."""
    description = fmpy.read_model_description(path, validate=False)
    name = f"{description.modelName}_me_FMU"
    lines = [f'model {name} "{description.description}"', "  Real flowTime;"]
    for v in description.modelVariables:
        if v.causality != "local" or not re.search(r"stage\[(?![12]\])", v.name):
            prefix = "" if v.causality in ("local", "independent") else v.causality
            lines.append(f'  {prefix} {v.type} {identifier(v.name)} "{v.description}";')
    return "\n".join([*lines, f"end {name};"])


def imported(folder):
    """The FMUs that the script imports, by their names."""
    script = (folder / "system.mos").read_text()
    calls = re.findall(r'importFMU\("(.*?)", imported \+ "(\w+)", fullPath=true\)', script)
    assert len(calls) == script.count("importFMU")
    assert 'imported := cd() + "/imported/";' in script  # a relative folder loads no binary
    assert script.index("=reinitInAlgorithms") < script.index("simulate(")
    return {name: folder / path for path, name in calls}


def variables(path):
    return fmpy.read_model_description(path, validate=False).modelVariables


def check_modelica(source, folder, **overrides):
    """Every input of the models' parts has one equation, and every name in them is declared."""
    paths = cosim.build(source, folder, importer="openmodelica", single=True, overrides=overrides)
    declared = {}
    for fmu, path in imported(folder).items():
        model = parsed(wrapper(path))[name := f"{fmu}_me_FMU"]
        assert "time" not in model.symbols
        declared[name] = model.symbols
    for name in ("system_fmu", "system"):
        text = (folder / f"{name}.mo").read_text(encoding="utf-8")
        symbols = parsed(text)[name].symbols.items()
        parts = {n: declared[str(s.type)] for n, s in symbols if str(s.type) != "Boolean"}
        body = text.partition("\nequation\n")[2]
        for part, variable in re.findall(r"\b([A-Za-z]\w*)\.(\w+)", re.sub('".*"', "", body)):
            assert variable in parts[part]
        driven = re.findall(r"(?m)^ +(?:connect\(\S+, )?(\w+\.\w+)(?: =|\))", body)
        inputs = [f"{n}.{v}" for n in parts for v, s in parts[n].items() if "input" in s.prefixes]
        assert sorted(driven) == sorted(inputs)

    # To the wrapper, all of an FMU depends on all its inputs. So no circle may be connected.
    order = TopologicalSorter()
    for source_fmu, target in re.findall(r"connect\((\w+)\.\w+, (\w+)\.", body):
        order.add(target, source_fmu)
    order.prepare()
    return paths[:-1], body


@pytest.mark.slow
def test_a_modelica_parser_accepts_the_model_and_the_imported_names(tmp_path):
    paths, body = check_modelica(AWKWARD, tmp_path)
    assert "connect(outer_.output_, top.setpoint);" in body
    for path in paths[:2]:
        assert validate_fmu(str(path)) == []
    top = fmpy.extract(paths[1], tmp_path / "top")
    with Driver(top).start({"measurement": 332}) as plain:
        expected = plain.step(95)["output_"]
    assert importers.openmodelica(top, {"measurement": 332}, 95.0) == {"output_": expected}

    # Modelica's if-expression, as Python's.
    (course,) = re.findall(r"column\.feed_1__flow = (.*);", body)
    branches = re.findall(r"if (.*?) then (.*?) (?=else)", course)
    ours = cosim.run(AWKWARD)
    values = [
        next(
            eval(x, {"time": t})
            for c, x in [*branches, ("1", course.split()[-1])]
            if eval(c, {"time": t})
        )
        for t in ours.time
    ]
    np.testing.assert_allclose(values, ours["column.feed[1].flow"], rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("example", EVERY_KIND)
def test_it_accepts_those_of_every_kind_of_controller(example, tmp_path):
    check_modelica(example, tmp_path, **{"export.locals": False})


def test_the_lean_form_has_no_locals_but_states_and_no_booleans(tmp_path):
    paths, _ = check_modelica("depropanizer-dual-pi", tmp_path, **{"export.locals": False})
    assert sorted(imported(tmp_path).values()) == sorted(paths)
    for path in paths:
        assert validate_fmu(str(path)) == []
        left = [v for v in variables(path) if v.causality == "local"]
        assert len(left) == 2 * sum(v.derivative is not None for v in left)
        assert bool(left) == (path.stem == "column")
        assert "Boolean" not in {v.type for v in variables(path)}
    assert "feed[1].flow" in [v.name for v in variables(paths[0]) if v.causality == "input"]
    with Driver(fmpy.extract(paths[1], tmp_path / "top")).start({"measurement": 332}) as top:
        top.set({"manual": 1})
        assert top.step(30)["output_"] == pytest.approx(1500)


@pytest.mark.parametrize("options", [{"fmi": 2}, {"fmi": 3}, {"backend": "python"}], ids=str)
def test_leaving_the_locals_out_changes_no_result(options, tmp_path):
    found = []
    for lists in (True, False):
        overrides = {"export.locals": lists}
        path = cosim.build("column-a", tmp_path / str(lists), overrides=overrides, **options)[0]
        assert validate_fmu(str(path)) == []
        assert ("stage[2].L" in {v.name for v in variables(path)}) == lists
        with Driver(fmpy.extract(path, tmp_path / f"{lists}-x")).start({"reflux": 46}) as column:
            found.append(column.step(600)["distillate.x.light"])
    assert found[0] == found[1]


@pytest.mark.slow
def test_the_script_imports_no_boolean_that_moves_and_the_build_suggests_the_lean_form(tmp_path):
    paths, _ = check_modelica(SEQUENCE, tmp_path)
    assert "Boolean" in {v.type for v in variables(paths[1])}
    assert "Boolean" not in {
        v.type for path in imported(tmp_path).values() for v in variables(path)
    }
    done = reflux("build", "depropanizer", "--for", "openmodelica", "--out", tmp_path)
    assert "export.locals=false" in done.stderr


def first_events(path, folder):
    with Driver(fmpy.extract(path, folder / path.stem), exchange=True).start() as fmu:
        times = [0.0]
        for _ in range(2):
            fmu.fmu.setTime(times[-1])
            times.append(fmu.fmu.newDiscreteStates()[-1])
    return times[1:]


@pytest.mark.slow
def test_a_controller_s_event_comes_just_after_that_of_the_one_that_feeds_it(tmp_path):
    """The wrapper would otherwise give it the value from before."""
    paths = cosim.build(BUSY, tmp_path, importer="openmodelica")
    events = {path.stem: first_events(path, tmp_path) for path in paths[1:-1]}
    assert events["outer"] == events["bottom"] == [30, 60]
    assert events["top"] == pytest.approx([0, 30], abs=1e-5)
    assert min(np.subtract(events["top"], [0, 30])) > 1e-7


@pytest.mark.slow
def test_a_column_with_an_integer_input_has_events_at_which_it_can_be_set(tmp_path):
    source = case("batch-ethanol-water")
    column = cosim.build(source, tmp_path, importer="openmodelica")[0]
    assert first_events(column, tmp_path) == [1, 2]
    stop = r'when time > 0 and column.bottoms_x_ethanol < \S+ then terminate\("column.bottoms.x'
    assert re.search(stop, (tmp_path / "system.mo").read_text())


@pytest.mark.slow
def test_a_sampled_loop_around_system_fmu_gets_fresh_measurements(tmp_path):
    """As the wrapper calls it: the FMU's own event comes only after the loop's."""
    top, ports = (
        "column.stage[6].T",
        {"inputs": ["column.reflux"], "outputs": ["column.stage[6].T"]},
    )
    source = case(export=ports | {"locals": False})
    fmu = fmpy.extract(
        cosim.build(source, tmp_path, importer="openmodelica", name="unit")[-2], tmp_path / "x"
    )

    with Driver(fmu).start() as plain:
        for _ in range(10):
            plain.set({"column.reflux": 1500 + 100 * (plain[top] - 331)})
            plain.step(30)
        expected = plain[top]
    with importers.strict(fmu, exchange=True).start() as system:
        system.set({"event_interval": 5})
        for time in range(0, 300, 5):
            system.fmu.setTime(time)
            if time % 30 == 0:
                system.set({"column.reflux": 1500 + 100 * (system[top] - 331)})
            system.fmu.setTime(time + 1e-9)
            system.fmu.enterEventMode()
            assert system.fmu.newDiscreteStates()[-1] == time + 5
            system.fmu.enterContinuousTimeMode()
        system.fmu.setTime(300)
        assert system[top] == pytest.approx(expected, abs=1e-5)


def test_the_default_build_keeps_the_names_that_the_parser_refuses(tmp_path):
    top = cosim.build("depropanizer-dual-pi", tmp_path)[1]
    assert " output Real output " in wrapper(top)
    assert parsed(wrapper(top)) is None
    assert not list(tmp_path.glob("*.mo*"))


@pytest.mark.parametrize("options", [{"fmi": 3}, {"backend": "python"}], ids=str)
def test_what_openmodelica_cannot_import_is_refused(options, tmp_path):
    with pytest.raises(cosim.InputError, match="only FMI 2 Model Exchange"):
        cosim.build("depropanizer", tmp_path, importer="openmodelica", **options)


@pytest.mark.parametrize("driver", ["table", "user"])
def test_a_controller_that_reads_an_input_follows_whatever_drives_it(driver, tmp_path):
    (tmp_path / "feed.csv").write_text("time [s],column.feed[1].flow [mol/s]\n0,833\n100,800\n")
    text = 'extends = "depropanizer-feedforward"\nevents = []\nexport.outputs = ["column.reflux"]\n'
    own = (
        'simulation.inputs = "feed.csv"'
        if driver == "table"
        else 'export.inputs = ["column.feed[1].flow"]'
    )
    (tmp_path / "case.toml").write_text(text + own)
    done = reflux("build", tmp_path / "case.toml", "--for", "openmodelica", "--out", tmp_path)
    warnings = " ".join(done.stderr.split())
    assert "drive ratio.measurement with the same signal as column.feed[1].flow" in warnings
    assert "only system.fmu has it as an output" in warnings
    assert "ratio.measurement = column.feed_1__flow;" in (tmp_path / "system.mo").read_text()
    script = (tmp_path / "system_simulink.m").read_text()
    assert re.findall(r"'column.feed\[1\].flow/1', '(\w+)/", script) == ["column", "ratio"]
