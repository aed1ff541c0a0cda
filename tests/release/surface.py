"""What programs can rely on, as lines of text. It uses only the public API.

`python -m tests.release.surface`, run on a release, writes `recorded/`. The tests then require
each recorded line of the present code, which may have more.
"""

import dataclasses
import inspect
import itertools
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import fmpy
from asyncua import ua
from asyncua.sync import Client

import cosim

HERE = Path(__file__).parent
CASES = {path.stem: path for path in sorted((HERE / "cases").glob("*.toml"))}
CASES |= {name: name for name in ("depropanizer-dual-pi", "column-a")}
COMMAND = [sys.executable, "-m", "cosim"]
ANALYSES = ["gains", "sensors", "inverse", "linear", "reduction", "collocation"]
COMMANDS = ["", "run", "steady", "build", "new", "examples", "tune", "plot", "sweep", "serve"]
COMMANDS += [f"analyze {name}" for name in ANALYSES]
SIMULATION_METHODS = ["set", "step", "run", "save", "restore", "reset", "close"]


def calls():
    """Each argument with its place and its default, and each error with its bases."""
    named = {name: getattr(cosim, name) for name in cosim.__all__}
    named |= {f"Simulation.{m}": getattr(cosim.Simulation, m) for m in SIMULATION_METHODS}
    for name, value in named.items():
        yield name
        if inspect.isclass(value):
            public = [base for base in value.__mro__[1:] if base.__name__ in [*named, "dict"]]
            yield from (f"{name} is a {base.__name__}" for base in public)
        if inspect.isfunction(value) or name == "Simulation":
            for i, p in enumerate(inspect.signature(value).parameters.values()):
                place = "keyword" if p.kind == p.KEYWORD_ONLY else f"position {i}"
                default = "required" if p.default is p.empty else f"default {p.default!r}"
                yield f"{name}({p.name}): {place}, {default}"


def flags():
    for command in COMMANDS:
        text = subprocess.check_output([*COMMAND, *command.split(), "--help"], text=True)
        for flag in re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.MULTILINE):
            yield " ".join(["reflux", *command.split(), flag])


def studies():
    """The files that each call writes, the keys of its rows, and its result's attributes."""
    small, loops = CASES["binary"], CASES["loops"]
    with tempfile.TemporaryDirectory() as out:
        results = {
            "run": cosim.run(small, out),
            "steady": cosim.steady(small, out),
            "plot": cosim.plot(out, out),
            "tune": cosim.tune(loops, out, loops="top"),
            "sweep": cosim.sweep(small, out, vary={"events[1].at": ["1 min"]}, workers=1),
        }
        results |= {name: getattr(cosim, f"analyze_{name}")(small, out) for name in ANALYSES}
    for name, result in results.items():
        yield from (f"{name} writes {path.name}" for path in result.files)
        yield from (f"{name} has the column {key}" for key in getattr(result, "rows", [{}])[0])
        fields = dataclasses.fields(result) if dataclasses.is_dataclass(result) else []
        internal = {"table", "tables", "details"}
        names = {field.name for field in fields} or {*vars(result)}
        yield from (f"{name} has .{n}" for n in sorted(names - internal) if n[0] != "_")


def variables(case, fmi=2):
    with tempfile.TemporaryDirectory() as out:
        for path in cosim.build(case, out, fmi=fmi):
            yield path.name
            if path.suffix == ".fmu":
                for v in fmpy.read_model_description(path, validate=False).modelVariables:
                    unit = v.unit or getattr(v.declaredType, "unit", None) or "-"
                    yield f"{path.stem}: {v.name} {v.causality} {v.variability} {v.type} {unit}"


def columns(result):
    return [f"column {name}" for name in result]


def last_values(result):
    """Of the products and of each controller's output."""
    wanted = re.compile(r"column\.(distillate|bottoms|vent|draw|receiver).*|.*\.output(\[\d+\])?")
    return {name: float(result[name][-1]) for name in result if wanted.fullmatch(name)}


def nodes(case):
    """Each node of the OPC UA server, by its path."""
    with tempfile.TemporaryDirectory() as out:
        command = [*COMMAND, "serve", case, "--lockstep", "--port", "0", "--out", out]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                with Client(server.stdout.readline().split()[-1]) as client:
                    for folder in client.nodes.objects.get_children():
                        if folder.nodeid.NamespaceIndex == 2:
                            yield from (_node(folder, node) for node in folder.get_children())
            finally:
                server.kill()


def _node(folder, node):
    path = "/".join(each.read_browse_name().to_string() for each in (folder, node))
    facts = [path, node.nodeid.to_string(), node.read_node_class().name]
    if node.read_node_class() == ua.NodeClass.Variable:
        writable = ua.AccessLevel.CurrentWrite in node.get_access_level()
        facts += [node.read_data_type_as_variant_type().name, "writable" if writable else "read"]
        units = [p for p in node.get_properties() if "Units" in p.read_browse_name().Name]
        facts += [each.read_value().DisplayName.Text for each in units]
    return " ".join(facts)


def recorded(name, folder=HERE):
    """The lines of a file, in which stage[2..4] stands for three of them."""
    lines = set()
    for line in (folder / "recorded" / f"{name}.txt").read_text(encoding="utf-8").splitlines():
        span = re.search(r"\[(\d+)\.\.(\d+)\]", line)
        numbers = range(int(span[1]), int(span[2]) + 1) if span else []
        lines |= {line.replace(span[0], f"[{j}]") for j in numbers} or {line}
    return lines


def record(name, lines, folder=HERE):
    numbers = {}
    for line in lines:
        stage = re.search(r"stage\[(\d+)\]", line)
        form = line.replace(stage[0], "stage[#]") if stage else line
        numbers.setdefault(form, []).append(int(stage[1]) if stage else 0)
    folded = []
    for form, stages in numbers.items():
        for _, pairs in itertools.groupby(enumerate(sorted(stages)), lambda p: p[1] - p[0]):
            run = [j for _, j in pairs]
            folded.append(form.replace("[#]", f"[{run[0]}..{run[-1]}]"))
    (folder / "recorded" / f"{name}.txt").write_text("\n".join([*folded, ""]), encoding="utf-8")


if __name__ == "__main__":
    record("calls", calls())
    record("flags", flags())
    record("studies", studies())
    record("nodes", nodes(CASES["loops"]))
    record("fmi3", variables(CASES["loops"], 3))
    record("examples", cosim.examples())
    values = {}
    for name, case in CASES.items():
        values[name] = last_values(result := cosim.run(case))
        record(f"case-{name}", [*variables(case), *columns(result)])
    text = json.dumps(values, indent=1) + "\n"
    (HERE / "recorded" / "values.json").write_text(text, encoding="utf-8")
