"""The commands and Python in the README and the manual run, and print what is shown."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cosim
from cosim.system.control.kinds import load_case
from tests.support.tools import ROOT, need

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pages
def test_its_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r'(?:\]\(|src=")(?!https?:)([^)#"]+)', text):
        assert (page.parent / target).exists()


def test_the_manual_builds_as_a_site_and_its_index_has_every_page(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "-d", tmp_path], cwd=ROOT, check=True)
    index = (tmp_path / "index.html").read_text(encoding="utf-8").split('role="main"')[1]
    for page in PAGES[1:]:
        name = page.relative_to(ROOT / "docs").with_suffix(".html").as_posix()
        assert name == "index.html" or f'href="{name}' in index


@pytest.mark.slow
@pages
def test_its_examples_run(page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    blocks = re.findall(
        r"^```(sh|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?",
        page.read_text(encoding="utf-8"),
        re.M | re.S,
    )
    for language, code, shown in blocks:
        if code.startswith(("make ", "python -m benchmarks")):
            continue
        if code.startswith("omc ") and not shutil.which("omc"):  # CI cannot install it
            continue
        runner = [sys.executable]
        if language == "sh":
            runner = [need("bash", purpose="run the examples"), "-e"]
            code = f"trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n{code}"
        done = subprocess.run(
            [*runner, "-c", code],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            encoding="utf-8",
            timeout=600,
        )
        assert done.returncode == 0, f"{code}\n{done.stderr}"
        printed = " ".join((done.stdout + done.stderr).split())
        for line in shown.splitlines():
            assert " ".join(line.split()) in printed


ALARMS = {
    "depropanizer-material-balance": ("flooding on stages 2 to 30",),
    "depropanizer-variable-holdup": ("flooding on stages 2 to 30",),
    "ethanol-water": ("weeping on stages 2 to 24",),
    "methanol-startup": ("is empty", "trays weep", "drum_level: its output sat"),
    "methanol-steam-trip": ("trays weep", "sat at its lower limit"),
    "methanol-lost-cooling": ("relief valve is open", "trays weep", "level: its output sat"),
}


@pytest.mark.slow
@pytest.mark.parametrize("example", cosim.examples())
def test_every_bundled_example_runs_with_no_warning_but_its_alarms(example):
    has_clock = load_case(example).table.simulation
    warnings = (cosim.run if has_clock else cosim.steady)(example).warnings
    for alarm in ALARMS.get(example, ()):
        assert any(alarm in text for text in warnings)
        warnings = [text for text in warnings if alarm not in text]
    expected = [True] if example == "seader-10-8" else []  # the textbook has none either
    assert ["has no kij" in text for text in warnings] == expected


@pytest.mark.slow
def test_the_recipe_for_a_new_controller_works(tmp_path):
    for name in ("cosim", "fmu_src"):
        shutil.copytree(ROOT / name, tmp_path / name)
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    files = re.findall(r"^```\w+\n(# (\S+):.*?)^```", page, re.M | re.S)
    assert len(files) == 3
    for text, path in files:
        (tmp_path / path).write_text(text, encoding="utf-8")
    check = """
import cosim
from cosim.export.standard_set import STANDARD_SET

example, name, _ = STANDARD_SET["relay"]
for backend in ("native", {name: "python"}):
    result = cosim.run(example, "out", backend=backend, overrides={"events": []})
    duty = result["column.reboiler_duty"]
    assert set((duty[1:] / duty[0]).round(9)) == {0.98, 1.02}
    assert result.iae[name] < 0.5 * result.time[-1]
"""
    subprocess.run([sys.executable, "-c", check], cwd=tmp_path, check=True)
