"""What ee4b703 added for programs to rely on, as lines of text, and the files that it stored.

`python -m tests.release.ee4b703.surface`, run on that release, writes `recorded/` and `stored/`.
"""

import contextlib
import csv
import json
import re
import shutil
import subprocess
import tempfile
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import fmpy

import cosim
from tests.release import surface
from tests.release.surface import COMMAND

HERE = Path(__file__).parent
STORED = HERE / "stored"
CASES = {path.stem: path for path in sorted((HERE / "cases").glob("*.toml"))}
PLANTS = ("plant", "sized-plant")
EXPORTS = {
    "single": {"single": True},
    "fmi3": {"single": True, "fmi": 3},
    "openmodelica": {"single": True, "importer": "openmodelica"},
    "python": {"backend": "python"},
}
SERVED = {"links": CASES["links"], "plant": CASES["plant"], "train": CASES["train"]}
SERVED |= {name: surface.CASES[name] for name in ("loops", "trays", "adaptive", "batch")}
SWEEP = {"vary": {"controllers.top.gain": "-0.05, -0.1 kmol/min/K"}, "metrics": "iae(top)"}
SNAPSHOTS = {"links": "column.boilup", "plant": "column.reflux"}


def calls():
    yield from surface.calls()
    for kind in (cosim.Result, cosim.Simulation, cosim.LinearModel):
        members = {"units", "profile", "to_pandas", "to_control", "inputs", "variables", "time"}
        yield from (f"{kind.__name__} has .{name}" for name in sorted(members & {*dir(kind)}))


def flags():
    yield from surface.flags()
    text = subprocess.check_output([*COMMAND, "analyze", "mixture", "--help"], text=True)
    for flag in re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.MULTILINE):
        yield f"reflux analyze mixture {flag}"


def studies():
    yield from surface.studies()
    with tempfile.TemporaryDirectory() as out:
        study = cosim.analyze_mixture(out=out, components=["methanol", "water"])
    yield from (f"mixture writes {path.name}" for path in study.files)
    yield from (f"mixture has the column {key}" for key in study.rows[0])


def exported(case, **options):
    """The files, their variables, the order of the ports, and the connectors of system.ssp."""
    with tempfile.TemporaryDirectory() as out:
        *fmus, ssp = cosim.build(case, out, **options)
        yield from (path.name for path in sorted(Path(out).iterdir()))
        for path in fmus:
            description = fmpy.read_model_description(path, validate=False)
            yield f"{path.stem} is the model {description.coSimulation.modelIdentifier}"
            for v in description.modelVariables:
                facts = f"{path.stem}: {v.name} {v.causality} {{}} {v.type} {v.unit or '-'}"
                yield facts.format(v.variability)
                if v.variability == "tunable":  # it can do all that a fixed parameter can
                    yield facts.format("fixed")
            inputs = [v.name for v in description.modelVariables if v.causality == "input"]
            yield from (f"{path.stem}: input {i} is {name}" for i, name in enumerate(inputs, 1))
        system = ElementTree.fromstring(zipfile.ZipFile(ssp).read("SystemStructure.ssd"))
    for each in system.iterfind(".//{*}Connection"):
        ends = ("startElement", "startConnector", "endElement", "endConnector")
        yield "system.ssp: {}.{} to {}.{}".format(*map(each.get, ends))


@contextlib.contextmanager
def modbus_server(case):
    """Its port, and the rows of its map."""
    with tempfile.TemporaryDirectory() as out:
        command = [*COMMAND, "serve", case, "--lockstep", "--modbus", "0", "--out", out]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                port = int(re.search(r"127\.0\.0\.1:(\d+)", server.stdout.readline())[1])
                with Path(out, "modbus.csv").open(encoding="utf-8", newline="") as file:
                    yield port, list(csv.DictReader(file))
            finally:
                server.kill()


def registers(case):
    """A variable that the case does not pin has an address too, which a PLC may use."""
    with modbus_server(case) as (_, rows):
        return [" ".join(row[key] for key in row).strip() for row in rows]


def last_values(result):
    wanted = re.compile(r"(column|second)\.(distillate|bottoms|vent)\.(T|x\..*)")
    return {name: float(result[name][-1]) for name in result if wanted.fullmatch(name)}


def script(simulation, name):
    """What was done before each stored snapshot."""
    simulation.step("20 s")
    simulation[SNAPSHOTS[name]] = "+1 %"
    simulation.step("25 s")


def _store():
    with tempfile.TemporaryDirectory() as out:
        for name in PLANTS:
            cosim.run(CASES[name], out)
            shutil.copy(Path(out, "state.toml"), STORED / f"{name}.state.toml")
        cosim.sweep(CASES["links"], out, workers=1, **SWEEP)
        shutil.copy(Path(out, "sweep.jsonl"), STORED)
        cosim.run(CASES["links"], out)
        shutil.copy(Path(out, "results.csv"), STORED)
        page = Path(out, "report.html").read_text(encoding="utf-8")
    units = re.search(r'<script id="units".*?</script>', page, re.DOTALL)[0]
    (STORED / "report.html").write_text(units + "\n", encoding="utf-8")
    for name in SNAPSHOTS:
        with cosim.Simulation(CASES[name]) as simulation:
            script(simulation, name)
            simulation.save(STORED / f"{name}.snapshot.json")


if __name__ == "__main__":
    lines = {"calls": calls(), "flags": flags(), "studies": studies(), "examples": cosim.examples()}
    lines |= {f"export-{name}": exported(CASES["links"], **how) for name, how in EXPORTS.items()}
    lines |= {f"modbus-{name}": registers(case) for name, case in SERVED.items()}
    lines["nodes"] = surface.nodes(CASES["plant"])
    values = {}
    for name, case in CASES.items():
        values[name] = last_values(result := cosim.run(case))
        lines[f"case-{name}"] = [*exported(case), *surface.columns(result)]
    for name, each in lines.items():
        surface.record(name, each, HERE)
    text = json.dumps(values, indent=1) + "\n"
    (HERE / "recorded" / "values.json").write_text(text, encoding="utf-8")
    _store()
