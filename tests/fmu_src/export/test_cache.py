import os
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

import cosim
from cosim.runs.run_case import prepare
from fmu_src import cache
from fmu_src.export.native import compiler, stencil
from fmu_src.program import program_of
from tests.support.cases import largest_difference
from tests.support.tools import command, need


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ZIG_GLOBAL_CACHE_DIR", str(cache.root() / "zig"))
    monkeypatch.setenv("REFLUX_CACHE", str(tmp_path / "cache é %"))


@pytest.fixture
def compiled(monkeypatch):
    """The names of the C files that get compiled."""
    names, run = [], compiler.execute

    def spy(arguments, folder):
        names.extend(a for a in arguments if a.endswith(".c"))
        run(arguments, folder)

    monkeypatch.setattr(compiler, "execute", spy)
    return names


@pytest.mark.slow
@pytest.mark.usefixtures("empty_cache")
def test_only_what_changed_is_compiled(tmp_path, compiled):
    cosim.build("depropanizer", tmp_path)
    generated = [f"generated_{name}.c" for name in ("equations", "formulas", "slopes", "tangents")]
    assert sorted(compiled) == ["engine.c", *generated, "model.c"]
    compiled.clear()
    cosim.build("depropanizer", tmp_path)
    assert compiled == []
    other = {"column.stages": 45, "column.holdup.trays": "9 kmol", "column.feeds[1].stage": 20}
    cosim.build("depropanizer", tmp_path, overrides=other)
    assert compiled == ["model.c"]


@pytest.mark.usefixtures("empty_cache")
def test_other_numbers_need_no_compiler_and_give_the_same_run(tmp_path, compiled, monkeypatch):
    changes = {"column.holdup.trays": "1 kmol", "column.feeds[1].flow": "1.0001 kmol/min"}
    cosim.run("column-a")
    compiled.clear()
    filled = cosim.run("column-a", overrides=changes)
    assert compiled == []
    monkeypatch.setenv("REFLUX_CACHE", str(tmp_path / "other"))
    monkeypatch.setattr(stencil, "fill", lambda *_: None)
    assert largest_difference(cosim.run("column-a", overrides=changes), filled, "column") == 0


@pytest.mark.slow
@pytest.mark.usefixtures("empty_cache")
@pytest.mark.parametrize("backend", ["native", "python"])
def test_concurrent_runs_share_an_empty_cache_at_an_awkward_path(tmp_path, backend):
    arguments = ("run", "depropanizer", "--backend", backend, "--set", "simulation.stop_time=1 min")
    runs = [subprocess.Popen(command(*arguments, "--out", tmp_path / f"{i}")) for i in range(3)]
    assert [run.wait() for run in runs] == [0, 0, 0]
    assert len({(tmp_path / f"{i}" / "results.csv").read_text() for i in range(3)}) == 1


@pytest.mark.usefixtures("empty_cache")
def test_an_entry_is_whole_or_absent():
    def fill(folder):
        (folder / "file").write_text("whole")

    def fail(folder):
        fill(folder)
        raise RuntimeError

    with pytest.raises(RuntimeError):
        cache.cached("key", fail)
    with ThreadPoolExecutor(8) as pool:
        (entry,) = set(pool.map(lambda _: cache.cached("key", fill), range(32)))
    for name, damage in (("file", "cut"), ("file", "\0" * 5), ("manifest.json", "[]")):
        (entry / name).write_text(damage)
        assert (cache.cached("key", fill) / "file").read_text() == "whole"


@pytest.mark.slow
def test_a_cache_with_a_percent_sign_builds_and_heals_when_all_its_files_are_zeroed(tmp_path):
    environment = {name: x for name, x in os.environ.items() if name != "ZIG_GLOBAL_CACHE_DIR"}
    environment |= {"REFLUX_CACHE": str(tmp_path / "100%"), "XDG_CACHE_HOME": str(tmp_path / "own")}

    def rows():
        arguments = command("run", "batch-ethanol-water", "--out", tmp_path / "out")
        subprocess.run(arguments, env=environment, check=True)
        return (tmp_path / "out" / "results.csv").read_text()

    first = rows()
    for pattern in ("100%/**/*", "own/**/lib*", "own/**/*"):
        for path in [*tmp_path.glob(pattern), *tmp_path.glob("100%/**/*")]:
            if path.is_file():
                path.write_bytes(bytes(path.stat().st_size))
        assert rows() == first


@pytest.mark.usefixtures("empty_cache")
def test_entries_long_unused_are_deleted():
    old = cache.cached("old", lambda folder: None)
    for path in (old, old.parent / "pruned"):
        os.utime(path, (0, 0))
    cache.cached("new", lambda folder: None)
    assert not old.exists()


@pytest.mark.slow
def test_cc_names_another_compiler(tmp_path, monkeypatch):
    expected = cosim.run("depropanizer-levels")["column.stage[23].T"]
    monkeypatch.setenv("CC", need("gcc", purpose="compile with a second compiler"))
    assert cosim.run("depropanizer-levels")["column.stage[23].T"] == pytest.approx(
        expected, rel=1e-12
    )
    with zipfile.ZipFile(cosim.build("depropanizer", tmp_path, fmi=3)[0]) as archive:
        assert any(name.startswith("binaries/") for name in archive.namelist())
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(cosim.BuildError, match="no-such-compiler cannot be started"):
        cosim.build("depropanizer", tmp_path)


@pytest.mark.slow
def test_units_come_from_the_cache_without_pint_and_a_damaged_one_is_ignored(empty_cache):
    code = (
        "import sys; from cosim.case.units.names import any_unit; "
        "print('pint' in sys.modules if any_unit('psig') else None, any_unit('psig'))"
    )

    def ask():
        return subprocess.check_output([sys.executable, "-c", code], text=True).split(" ", 1)

    (first, meaning), second = ask(), ask()
    assert (first, second) == ("True", ["False", meaning])
    (file,) = cache.root().glob("units-*")
    for damage in ('{"psig": [', file.read_text().replace("6894", "7894")):
        file.write_text(damage)
        assert ask() == ["True", meaning]


def test_the_trays_factors_add_no_code():
    def size(stages):
        changes = {"column.stages": stages, "column.efficiency": 0.7}
        changes["column.heat_loss"] = {"conductance": "1 W/K", "ambient": "20 degC"}
        changes["column.holdup.trays"] = "9 kmol"
        block = prepare("depropanizer", changes).plant.block
        return [each.compiled.n_instructions() for each in program_of(block).formulas.values()]

    assert size(31) == size(45)
