"""The names for Simulink, and its script in Octave against the stand-ins in support/simulink."""

import json
import re
import subprocess
import zipfile
from pathlib import Path

import fmpy
import pytest
from fmpy.validation import validate_fmu
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

import cosim
from cosim.export.simulink import flat_names
from tests.support.cases import BUSY, SEQUENCE
from tests.support.fmus import Driver
from tests.support.tools import ROOT, need, reflux

IDENTIFIER = re.compile(r"[A-Za-z]\w{0,54}", re.ASCII)


@given(st.sets(st.from_regex(r"a{1,60}([._]b|\[[12]\]|_2){0,3}", fullmatch=True), max_size=12))
def test_flat_names_are_distinct_identifiers(names):
    flat = flat_names(sorted(names))
    assert len(set(flat.values())) == len(names)
    assert all(IDENTIFIER.fullmatch(name) for name in flat.values())


@pytest.mark.parametrize(
    "options",
    [
        {"fmi": 2},
        *(pytest.param(x, marks=pytest.mark.slow) for x in ({"fmi": 3}, {"backend": "python"})),
    ],
    ids=str,
)
def test_its_fmus_have_plain_names_and_the_same_numbers(options, tmp_path):
    ours = cosim.run("depropanizer-dual-pi")
    paths = cosim.build(
        "depropanizer-dual-pi", tmp_path, importer="simulink", name="unit", **options
    )
    assert [path.name for path in paths[-2:]] == ["unit.fmu", "system.ssp"]
    for path in paths[:-1]:
        assert validate_fmu(str(path)) == []
        description = fmpy.read_model_description(path, validate=False)
        assert description.variableNamingConvention == "flat"
        assert description.modelName == description.coSimulation.modelIdentifier == path.stem
        assert all(IDENTIFIER.fullmatch(v.name) for v in description.modelVariables)
    with Driver(fmpy.extract(paths[-2], tmp_path / "unit")).start() as unit:
        assert unit.step(30, 120)["column_stage_6_T"] == ours["column.stage[6].T"][-1]
    with Driver(fmpy.extract(paths[0], tmp_path / "column")).start({"feed_1_flow": 750}) as column:
        assert column.step(600)["stage_23_T"] > ours["column.stage[23].T"][0] + 1


@pytest.mark.slow
def test_a_python_class_works_under_its_plain_names(tmp_path):
    found = []
    for importer in (None, "simulink"):
        top = cosim.build("depropanizer-python-pi", tmp_path, importer=importer)[1]
        with Driver(fmpy.extract(top, tmp_path / str(importer))).start({"measurement": 332}) as fmu:
            found.append(fmu.step(30, 2)["output"])
    assert found[0] == found[1] > 1501


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("my unit", "must start with a letter"),
        ("../x", "must start with a letter"),
        ("", "must start with a letter"),
        ("TOP", "top.fmu would share a file's name"),
        ("nul", "reserved"),
    ],
)
def test_a_name_that_no_fmu_can_have_is_refused(name, words, tmp_path):
    with pytest.raises(cosim.InputError, match=words):
        cosim.build("depropanizer-dual-pi", tmp_path, name=name)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_command_takes_both_flags(tmp_path):
    done = reflux("build", "column-a", "--for", "simulink", "--name", "tower", "--out", tmp_path)
    assert "tower.fmu" in done.stdout
    assert not (tmp_path / "system.fmu").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "options"),
    [(BUSY, {}), (SEQUENCE, {"fmi": 3, "importer": "simulink"})],
    ids=["busy", "sequence"],
)
def test_the_script_runs_twice_and_draws_the_archive(source, options, tmp_path):
    """From the build's folder, whose own FMUs lack the ports that events drive."""
    octave = need("octave-cli", "octave", purpose="run the Simulink script")
    archive = zipfile.ZipFile(cosim.build(source, folder := tmp_path / "my FMUs", **options)[-1])
    stand_ins = ROOT / "tests" / "support" / "simulink"
    command = [octave, "--norc", "--path", stand_ins, "--eval", "system_simulink; system_simulink"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    first, second = map(json.loads, done.stdout.splitlines())
    assert (first.pop("model"), second.pop("model")) == ("reflux_system", "reflux_system_2")
    assert first == second

    blocks = {block["name"]: block for block in first["blocks"]}
    starts, outputs = {}, set()
    for name, block in blocks.items():
        if "file" in block:
            assert Path(block["file"]).read_bytes() == archive.read(f"resources/{name}.fmu")
            assert block["FMUSampleTime"] == first["settings"]["FixedStep"]
            for v in fmpy.read_model_description(block["file"], validate=False).modelVariables:
                starts[name, v.name] = v.start
                outputs |= {(name, v.name)} if v.causality == "output" else set()
    drawn, logged = set(), {}
    for source_block, output, target, name in first["lines"]:
        if name == "VariableName":
            logged[blocks[target][name]] = source_block, output
        elif output == "Value":
            assert blocks[source_block]["Value"] == starts[target, name]
        else:
            drawn.add((source_block, output, target, name))
    connections = etree.fromstring(archive.read("SystemStructure.ssd")).findall(".//{*}Connection")
    keys = ("startElement", "startConnector", "endElement", "endConnector")
    assert drawn == {tuple(map(each.get, keys)) for each in connections}
    assert set(logged.values()) == {each for each in outputs if each[0] != "events"}
    assert logged["column_stage_6_T"] == ("column", "stage[6].T")
