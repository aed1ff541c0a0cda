import signal
import subprocess
import sys
import threading
import time

import distributed
import numpy as np
import pytest
from scipy import stats

import cosim
from cosim.studies.sweeps import worker
from cosim.studies.sweeps.plan import plan
from fmu_src.export.native import compiler
from tests.support.cases import case, pid
from tests.support.tools import command

VARY = {
    "controllers.top.gain": "uniform(-5, -20 kmol/min/K)",
    "controllers.bottom.sample_time": "30 s, 1 min",
    "events[1].to": ["-10 %", "-110 %", "+5 %"],
}


def sweep(out=None, samples=6, **options):
    return cosim.sweep("depropanizer-dual-pi", out, vary=VARY, samples=samples, **options)


def test_a_plan_has_grids_spacings_and_seeded_draws():
    runs = plan(
        {"a": "linspace(1, 2 min, 3)", "b": "geomspace(1, 100, 3)", "c": '["x,y"]'}, None, 0
    )
    assert [tuple(run.values()) for run in runs[3:6]] == [
        ("1.5 min", b, "x,y") for b in (1, 10, 100)
    ]
    vary = {"n": "normal(5, 2)", "u": "uniform(-1 %, 1 %)", "i": "integers(1, 3)"}
    runs = plan(vary, 1000, 1)
    assert runs[:10] == plan(vary, 10, 1) != plan(vary, 10, 2)
    assert stats.kstest([run["n"] for run in runs], "norm", (5, 2)).pvalue > 0.01
    assert {run["i"] for run in runs} == {1, 2, 3}
    assert {run["u"][0] for run in runs} == {"+", "-"}
    assert [run["u"] for run in plan({"u": "-5, 0, 5 %"}, None, 0)] == ["-5 %", "+0 %", "+5 %"]


def test_each_row_is_what_a_run_gives_and_a_failure_has_its_reason():
    vary = {
        "column.feeds[1].flow": "50, 50.5 kmol/min",
        "controllers.top.gain": "-20 kmol/min/K, 5 kg",
    }
    metrics = ["iae(top)", "max(stage[23].T)", "travel(column.reflux)"]
    rows = cosim.sweep("depropanizer-dual-pi", vary=vary, metrics=metrics, workers=1).rows
    assert [row["status"] for row in rows] == ["ok", "failed"] * 2
    assert "controllers.top.gain" in rows[1]["reason"]
    changes = {"column.feeds[1].flow": "50.5 kmol/min", "controllers.top.gain": "-20 kmol/min/K"}
    result = cosim.run("depropanizer-dual-pi", overrides=changes)
    travel = np.abs(np.diff(result["column.reflux"])).sum()
    assert list(rows[2].values())[4:7] == [
        result.iae["top"],
        result["column.stage[23].T"].max(),
        travel,
    ]


def test_other_numbers_cause_no_compile(monkeypatch):
    cosim.run("depropanizer-dual-pi")
    monkeypatch.setattr(compiler, "execute", None)
    noon = time.time() % 1  # numbers that no cache has seen
    vary = {
        "controllers.top.gain": [f"{-9 - noon} kmol/min/K"],
        "column.holdup.condenser": f"{40 + noon}, 60 kmol",
    }
    assert {
        row["status"] for row in cosim.sweep("depropanizer-dual-pi", vary=vary, workers=1).rows
    } == {"ok"}


@pytest.mark.slow
def test_rows_are_identical_serially_on_processes_and_on_a_cluster_that_loses_a_worker(tmp_path):
    serial = sweep(tmp_path / "serial", workers=1).files[0].read_text()
    assert sweep(tmp_path / "processes", workers=2).files[0].read_text() == serial
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=False, **options) as cluster:
        start = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        start += [
            "--host=127.0.0.1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
        ]
        workers = [
            subprocess.Popen([*start, "--nthreads=2"], stderr=subprocess.DEVNULL) for _ in range(2)
        ]
        try:
            with distributed.Client(cluster) as client:
                client.wait_for_workers(2, timeout=60)

            def kill_one(done, _):
                if done == 10:
                    workers[0].kill()

            study = sweep(
                tmp_path / "cluster", scheduler=cluster.scheduler_address, progress=kill_one
            )
            assert workers[0].wait(10) != 0
        finally:
            for each in workers:
                each.kill()
                each.wait()
    assert study.files[0].read_text() == serial


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it cannot send Ctrl-C to one process")
def test_an_interrupted_sweep_resumes_and_a_changed_case_does_not(tmp_path, monkeypatch):
    arguments = [
        "sweep",
        "depropanizer-dual-pi",
        "--samples",
        10,
        "--out",
        tmp_path,
        "--workers",
        1,
    ]
    varied = (f"--vary={k}={v if isinstance(v, str) else ','.join(v)}" for k, v in VARY.items())
    process = subprocess.Popen(command(*arguments, *varied), stderr=subprocess.PIPE, text=True)
    journal = tmp_path / "sweep.jsonl"
    while not (journal.exists() and journal.read_text().count("\n") > 5):
        assert process.poll() is None
        threading.Event().wait(0.02)
    process.send_signal(signal.SIGINT)
    assert "runs are kept" in process.communicate()[1]
    assert process.returncode == 130
    journal.write_text(journal.read_text()[:-9])  # as a power cut would leave it
    kept = journal.read_text().count("\n") - 1

    made, evaluate = [], worker.evaluate
    monkeypatch.setattr(worker, "evaluate", lambda *a: made.append(a) or evaluate(*a))
    resumed = sweep(tmp_path, samples=10, workers=1).rows
    assert len(made) == 60 - kept
    assert repr(resumed[:36]) == repr(sweep(workers=1).rows)
    made.clear()
    sweep(tmp_path, samples=1, workers=1, overrides={"simulation.stop_time": "1 min"})
    assert len(made) == 6


def test_a_misspelt_key_is_refused_before_any_run():
    with pytest.raises(cosim.InputError, match="unknown key"):
        cosim.sweep("depropanizer-dual-pi", vary={"controllers.top.gian": "1, 2"})


@pytest.mark.slow
def test_a_run_that_kills_its_process_is_a_row(tmp_path):
    (tmp_path / "c.py").write_text(
        "import os\nclass C:\n def __init__(self, n):\n  n == 2 and os._exit(1)\n"
        " def step(self, output): return output"
    )
    table = {k: v for k, v in pid(type="python", parameters={"n": 0}).items() if k != "gain"}
    source = case(controllers={"c": table | {"class": f"{tmp_path / 'c.py'}:C"}})
    rows = cosim.sweep(source, vary={"controllers.c.parameters.n": [2, 3]}, workers=2).rows
    assert [row["status"] for row in rows] == ["failed", "ok"]
    assert "process died" in rows[0]["reason"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {}}, "nothing to vary"),
        ({"vary": {"title": "uniform(1, 2)"}}, "number of samples"),
        ({"vary": {"title": "unifrom(1, 2)"}}, 'Did you mean "uniform"'),
        ({"vary": {"title": "linspace(1 s, 2 min, 3)"}}, "same unit"),
        ({"vary": {"a": range(1000), "b": range(1000)}}, "1000000 runs"),
        ({"vary": {"events[9].to": [1]}}, "is a list of 1"),
        ({"vary": {"title": ["a"]}, "metrics": "mux(top)"}, 'Did you mean "max"'),
    ],
)
def test_mistakes_are_named_before_any_run(arguments, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.sweep("depropanizer-dual-pi", **arguments)
