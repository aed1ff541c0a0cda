"""What ee4b703 released keeps working, and what it stored keeps opening. See ../README.md."""

import csv
import json
import shutil
import socket
import struct
import tomllib

import pytest

import cosim
from tests.release import surface as first
from tests.release.ee4b703 import surface
from tests.release.ee4b703.surface import CASES, HERE, STORED

VALUES = json.loads((HERE / "recorded" / "values.json").read_text(encoding="utf-8"))


def lost(name, lines):
    recorded = first.recorded(name, HERE)
    assert recorded
    return sorted(recorded - set(lines))


def test_public_calls_keep_their_arguments_and_require_no_more():
    lines, recorded = set(surface.calls()), first.recorded("calls", HERE)
    assert lost("calls", lines) == []
    assert (
        not {line.partition("(")[0] for line in lines - recorded if "required" in line} & recorded
    )


def test_examples_keep_their_names():
    assert lost("examples", cosim.examples()) == []


@pytest.mark.slow
def test_commands_keep_their_flags():
    assert lost("flags", surface.flags()) == []


@pytest.mark.slow
def test_studies_keep_their_files_columns_and_attributes():
    assert lost("studies", surface.studies()) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_case_keeps_its_fmu_variables_result_columns_and_numbers(name):
    result = cosim.run(CASES[name])
    assert lost(f"case-{name}", [*surface.exported(CASES[name]), *first.columns(result)]) == []
    # A pressure-driven column rests on tray correlations, which may be corrected.
    share = 1e-2 if name in surface.PLANTS else 1e-4
    found = {key: result[key][-1] for key in VALUES[name]}
    assert found == pytest.approx(VALUES[name], rel=share, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", surface.EXPORTS)
def test_each_form_of_export_keeps_its_files_and_variables(name):
    assert lost(f"export-{name}", surface.exported(CASES["links"], **surface.EXPORTS[name])) == []


@pytest.mark.slow
def test_the_opc_ua_server_keeps_the_nodes_of_a_plant():
    assert lost("nodes", first.nodes(CASES["plant"])) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", surface.SERVED)
def test_every_modbus_register_keeps_its_address_and_unit(name):
    assert lost(f"modbus-{name}", surface.registers(surface.SERVED[name])) == []


@pytest.mark.slow
def test_modbus_values_stay_floats_in_the_case_s_word_order():
    def ask(request):
        link.sendall(struct.pack(">3HB", 1, 0, len(request) + 1, 1) + request)
        return link.recv(260)[7:]

    def read(function, address):
        data = ask(struct.pack(">B2H", function, address, 2))[2:]
        return struct.unpack(">f", data[2:] + data[:2])[0]

    with (
        surface.modbus_server(CASES["links"]) as (port, _),
        socket.create_connection(("127.0.0.1", port), timeout=20) as link,
    ):
        assert read(4, 4) + 273.15 == pytest.approx(
            cosim.steady(CASES["links"])["column.stage[7].T"]
        )
        data = struct.pack(">f", 195.5)
        assert ask(struct.pack(">B2HB", 16, 10, 2, 4) + data[2:] + data[:2])[0] == 16
        assert read(3, 10) == 195.5


@pytest.mark.slow
@pytest.mark.parametrize("name", surface.PLANTS)
def test_a_stored_state_is_the_start_of_a_run(name):
    file = STORED / f"{name}.state.toml"
    saved = tomllib.loads(file.read_text(encoding="utf-8"))["columns"]["column"]["values"]
    result = cosim.run(CASES[name], overrides={"simulation.start_from": str(file), "events": []})
    assert result["column.feed[1].flow"][0] == saved["feed[1].flow"]
    assert {key: result[key][0] for key in VALUES[name]} == pytest.approx(VALUES[name], rel=1e-4)


@pytest.mark.parametrize("name", ["links", pytest.param("plant", marks=pytest.mark.slow)])
def test_a_stored_snapshot_is_restored(name):
    file = STORED / f"{name}.snapshot.json"
    saved = json.loads(file.read_text(encoding="utf-8"))["outputs"]
    wanted = {key: value for key, value in saved.items() if key.endswith((".T", ".output"))}
    with cosim.Simulation(CASES[name]) as simulation:
        simulation.restore(file)
        assert simulation.time == 45
        assert {key: simulation[key] for key in wanted} == pytest.approx(wanted, rel=1e-3)


def test_a_stored_sweep_resumes_from_its_rows(tmp_path):
    """Their metric is marked here, which tells a stored row from one that was run again."""
    entries = [json.loads(x) for x in (STORED / "sweep.jsonl").read_text("utf-8").splitlines() if x]
    for entry in entries:
        entry["outcome"]["iae(top)"] *= -1
    (tmp_path / "sweep.jsonl").write_text("\n".join(map(json.dumps, entries)), encoding="utf-8")
    study = cosim.sweep(CASES["links"], tmp_path, workers=1, **surface.SWEEP)
    assert study.reused == len(entries) == 2
    assert [row["iae(top)"] for row in study.rows] == [e["outcome"]["iae(top)"] for e in entries]


def test_a_stored_report_gives_its_results_their_units(tmp_path):
    with (STORED / "results.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    shutil.copy(STORED / "results.csv", tmp_path)
    for folder, is_known in ((STORED, True), (tmp_path, False)):
        study = cosim.plot(folder, tmp_path / "plot", variables="column.reflux")
        assert study.rows[0]["end"] == float(rows[-1]["column.reflux"])
        page = (tmp_path / "plot" / "plot.html").read_text(encoding="utf-8")
        assert ("kmol/min" in page) == is_known
