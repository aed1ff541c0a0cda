"""A resume reuses a row if, and only if, nothing that decides it has changed."""

import errno
import importlib
import json
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import tomli_w

import cosim
from cosim.studies.sweeps import version
from fmu_src.export.native import compiler
from tests.support.cases import BACKENDS
from tests.support.classes import (
    GAIN,
    LAWS,
    added,
    controller,
    small_case,
    sweep,
    write,
    write_class,
)
from tests.support.tools import reflux

#: What the released version gave these two runs of ctl.py:P.
RELEASED_KEYS = ["caead584b377a46541bea00ee38bc90d", "f3fefb37f7ed678256f16f3e14c64d7e"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    for name in ("ctl", "law"):
        sys.modules.pop(name, None)


def check_edit(edit, **options):
    """`edit` sets the factor."""
    edit(1)
    first, again = sweep(**options), sweep(**options)
    assert (added(first), first.reused) == ([1, 2], 0)
    assert (added(again), again.reused, again.warnings) == ([1, 2], 2, [])
    edit(3)
    edited = sweep(**options)
    assert (added(edited), edited.reused) == ([3, 6], 0)


@pytest.mark.parametrize("layout", LAWS)
def test_an_imported_module_counts(tmp_path, layout):
    check_edit(lambda factor: write(tmp_path, factor, layout))


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_importable_class_counts(tmp_path, monkeypatch, backend):
    monkeypatch.syspath_prepend(tmp_path)
    check_edit(lambda factor: write(tmp_path, factor, "package"), kind="ctl:P", backend=backend)


def test_a_varied_class_counts_also_inside_a_table(tmp_path):
    write(tmp_path, 5)
    tables = [controller("other/ctl.py:P", parameters={"gain": gain}) for gain in (1, 2)]
    check_edit(lambda factor: write(tmp_path / "other", factor), vary={"controllers.top": tables})


@pytest.mark.parametrize("name", ["feed.CSV", "feed.tsv", "feed"])
@pytest.mark.parametrize("nested", [False, True])
def test_a_varied_table_counts_whatever_its_name(tmp_path, name, nested):
    write(tmp_path, 1)
    whole = {"stop_time": "1 min", "inputs": name}
    vary = {"simulation": [whole]} if nested else {"simulation.inputs": [name]}
    for flow, reused in [(17, 0), (17, 1), (18, 0)]:
        Path(name).write_text(f"time [s]\tcolumn.feed[1].flow [mol/s]\n0\t{flow}\n")
        study = sweep(vary=vary, metrics="final(column.feed[1].flow)")
        assert study.rows[0]["final(column.feed[1].flow)"] == flow
        assert study.reused == reused


@pytest.mark.parametrize(
    ("head", "first", "file"),
    [
        ("", "FACTOR = float(open(self.file).read())", "k.dat"),
        ("FACTOR = float(open('k.dat').read())", "", None),
    ],
    ids=["named in its parameters", "read on import"],
)
def test_a_data_file_counts(tmp_path, head, first, file):
    write_class(tmp_path, head, first)
    check_edit(lambda k: Path("k.dat").write_text(str(k)), parameters={"gain": 1, "file": file})


def test_a_log_that_a_class_writes_does_not_count(tmp_path):
    write_class(tmp_path, "FACTOR = 1", "with open(self.file, 'a') as log: log.write('step')")
    options = {"parameters": {"gain": 1, "file": "log.txt"}}
    assert added(sweep(**options)) == [1, 2]
    assert sweep(**options).reused == 2


@pytest.mark.parametrize(("layout", "reused"), [("neighbour", 2), ("computed name", 0)])
def test_a_copied_folder_answers_to_its_own_files(tmp_path, layout, reused):
    write(tmp_path / "a", 1, layout)
    sweep("a/ctl.py:P")
    (tmp_path / "a").rename(tmp_path / "b")
    shutil.copytree("b", "a")
    write(tmp_path / "a", 3, layout)
    assert added(sweep("a/ctl.py:P")) == [3, 6]
    os.chdir(tmp_path / "b")
    shutil.copytree("../b", "a")
    study = sweep("a/ctl.py:P", out="../out")
    assert (added(study), study.reused) == ([1, 2], reused)


def test_an_installed_distribution_counts_by_its_version(tmp_path, monkeypatch):
    site = tmp_path / "site-packages"
    (info := site / "law-1.dist-info").mkdir(parents=True)
    (info / "top_level.txt").write_text("law\n")
    write(tmp_path, 1).rename(site / "law.py")
    monkeypatch.syspath_prepend(site)
    for number, reused in [(1, 0), (1, 2), (2, 0)]:
        (info / "METADATA").write_text(f"Name: law\nVersion: {number}\n")
        assert sweep().reused == reused


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_class_object_counts_as_it_is_in_memory(tmp_path, monkeypatch, workers):
    monkeypatch.syspath_prepend(tmp_path)
    write(tmp_path, 7)
    module = importlib.import_module("ctl")
    check_edit(lambda factor: setattr(module, "FACTOR", factor), kind=module.P, workers=workers)


def test_what_a_class_object_imports_as_it_runs_counts(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    write(tmp_path, 7, "in a function")
    importlib.import_module("law")
    kind = importlib.import_module("ctl").P
    check_edit(lambda factor: write(tmp_path, factor, "in a function"), kind=kind)


def test_a_scripts_class_has_the_same_key_in_another_process():
    script = """
import dataclasses, enum, functools, sys, numpy
from cosim.studies.sweeps.objects import Fingerprint
Mode = enum.Enum("Mode", "A B")
TABLE = numpy.array([1.0, float(sys.argv[1])])
@functools.cache
def helper(): return TABLE[1], {"a", "b", "c"}, Mode.A
@dataclasses.dataclass
class Base:
    gain: float = 1
    @property
    def factor(self): return helper()
class P(Base):
    def step(self): return self.factor
print(Fingerprint(P).digest)
"""
    a, b, c = (subprocess.check_output([sys.executable, "-c", script, k]) for k in "223")
    assert a == b != c


def test_a_class_object_that_cannot_be_pickled_is_never_reused():
    class Locked:
        lock = threading.Lock()

        def __init__(self, bias, gain):
            self.output = bias + gain

        def step(self):
            return self.output

    sweep(Locked)
    study = sweep(Locked)
    assert (added(study), study.reused) == ([1, 2], 0)
    assert "cannot be resumed" in study.warnings[0]
    with pytest.raises(cosim.InputError, match="workers=1"):
        sweep(Locked, workers=2)


@pytest.mark.parametrize("layout", ["neighbour", "computed name"])
def test_an_edit_during_the_sweep_gives_no_row_of_the_new_code(tmp_path, layout):
    write(tmp_path, 1, layout)
    study = sweep(progress=lambda *_: write(tmp_path, 3, layout))
    assert [row["status"] for row in study.rows] == ["ok", "failed"]
    assert "law.py changed during the sweep" in study.rows[1]["reason"]
    write(tmp_path, 1, layout)
    study = sweep()
    assert (added(study), study.reused) == ([1, 2], 1)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("error", "reused"),
    [("OSError(28, 'No space')", 0), ("MemoryError", 0), ("ValueError('OSError: no')", 2)],
)
def test_only_a_failure_of_the_case_is_kept(tmp_path, monkeypatch, backend, error, reused):
    write_class(tmp_path, "import os; FACTOR = 1", f"if os.getenv('BROKEN'): raise {error}")
    monkeypatch.setenv("BROKEN", "1")
    study = sweep(backend=backend)
    assert {row["status"] for row in study.rows} == {"failed"}
    assert any("tries them again" in text for text in study.warnings) == (not reused)
    monkeypatch.delenv("BROKEN")
    study = sweep(backend=backend)
    assert study.reused == reused
    assert {row["status"] for row in study.rows} == {"failed" if reused else "ok"}


def test_a_killed_compiler_is_retried(tmp_path, monkeypatch):
    def killed(*_):
        raise cosim.BuildError("killed")

    write(tmp_path, 1)
    options = {"vary": {"column.stages": [9, 10]}}
    with monkeypatch.context() as patch:

        def after_the_first(*_):
            patch.setenv("REFLUX_CACHE", str(tmp_path / "cache"))
            patch.setattr(compiler, "execute", killed)

        assert sweep(progress=after_the_first, **options).rows[1]["reason"] == "killed"
    study = sweep(**options)
    assert (added(study), study.reused) == ([1, 1], 1)


def test_a_full_disk_names_the_journal_and_what_is_kept(tmp_path, monkeypatch):
    write(tmp_path, 1)
    real = Path.open

    def full(path, mode="r", *arguments, **options):
        if mode == "a" and path.exists():
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, mode, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", full)
        message = "sweep.jsonl cannot be written: No space left on device; 1 of 2 runs are kept"
        with pytest.raises(cosim.RefluxError, match=message):
            sweep()
    assert sweep().reused == 1


@pytest.mark.parametrize("part", ["Reflux", "casadi"])
def test_an_earlier_versions_rows_are_used_with_a_warning(tmp_path, monkeypatch, part):
    write(tmp_path, 1)
    sweep()
    monkeypatch.setitem(version.VERSIONS, part, "later")
    study = sweep(vary={GAIN: [1, 2, 3]})
    assert study.reused == 2
    assert "2 of 3 rows" in study.warnings[0]
    assert "--rerun-old" in study.warnings[0]
    assert sweep(vary={GAIN: [1, 2, 3]}, rerun_old=True).reused == 1
    assert sweep().warnings == []


def test_the_version_follows_the_source(tmp_path, monkeypatch):
    monkeypatch.setattr(version, "FOLDERS", [tmp_path])
    digests = set()
    for text in ("int a;", "int b;"):
        (tmp_path / "engine.c").write_text(text)
        digests.add(version._source_digest())
    assert len(digests) == 2


def released(folder, *outcomes):
    """The files and the journal, as the released version would have left them."""
    write(folder, 1)
    (folder / "ctl.py").write_bytes((folder / "ctl.py").read_text().encode())
    pairs = zip(RELEASED_KEYS, outcomes, strict=True)
    lines = [json.dumps({"format": 1, "key": key, "outcome": each}) for key, each in pairs]
    (folder / "out").mkdir()
    (folder / "out" / "sweep.jsonl").write_text("\n" + "\n".join(lines))


def ok(value):
    return {"status": "ok", "final(top.output)": 45.0 + value, "reason": ""}


def test_the_released_rows_are_used_until_they_are_run_again(tmp_path):
    released(tmp_path, ok(10), ok(20))
    for _ in range(2):
        study = sweep()
        assert added(study) == [10, 20]
        assert "2 of 2 rows" in study.warnings[0]
    assert added(sweep(rerun_old=True)) == [1, 2]
    assert sweep().warnings == []


@pytest.mark.parametrize("rerun_old", [False, True])
def test_a_released_row_does_not_come_back_after_an_edit(tmp_path, rerun_old):
    released(tmp_path, ok(1), ok(2))
    sweep(rerun_old=rerun_old)
    write(tmp_path, 3)
    assert added(sweep()) == [3, 6]


@pytest.mark.parametrize(
    ("reason", "reused"),
    [
        ("OSError: [Errno 28] No space left on device", 1),
        ("MemoryError:", 1),
        ("the C compiler failed: zig cc", 1),
        ("the FMU top failed at t = 0 s: ZeroDivisionError: division by zero", 2),
    ],
)
def test_a_released_failure_of_the_machine_is_retried(tmp_path, reason, reused):
    released(tmp_path, ok(1), {"status": "failed", "reason": reason})
    assert sweep().reused == reused


@pytest.mark.parametrize("damage", [{"outcome": {"status": "ok", "reason": ""}}, {"read": [1]}])
def test_a_damaged_line_is_run_again(tmp_path, damage):
    write(tmp_path, 1)
    sweep()
    journal = Path("out", "sweep.jsonl")
    first, second = journal.read_text().split("\n")[1:]
    journal.write_text("\n".join([first, "[]", "3", json.dumps(json.loads(second) | damage)]))
    study = sweep()
    assert (added(study), study.reused) == ([1, 2], 1)


@pytest.mark.slow
def test_the_command_counts_reused_rows_and_has_the_flag(tmp_path):
    released(tmp_path, ok(10), ok(20))
    Path("case.toml").write_text(tomli_w.dumps(small_case(top=controller("ctl.py:P"))))
    arguments = ["sweep", "case.toml", f"--vary={GAIN}=1,2", "--metric=final(top.output)"]
    arguments += ["--out=out", "--workers=1"]
    assert "Reused" not in reflux(*arguments, "--rerun-old").stdout
    done = reflux(*arguments)
    assert "Reused 2 of 2 runs" in done.stdout
    assert "Warning" not in done.stderr
