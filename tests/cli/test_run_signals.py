"""Real processes and real signals."""

import os
import signal
import sys

import psutil
import pytest

from tests.small_runs import (
    files_in,
    has_ended,
    info_of,
    result_of,
    rows_of,
    started,
    wait_until,
    wdnopt,
    workers_of,
    write_case,
)
from wdn_cli.results.checkpoint import load_checkpoint

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no process groups to signal")
ENDLESS = "{algorithm: sa, evaluations: 1e12, islands: 2}"


def test_ctrl_c_while_workers_start_writes_the_front_and_leaves_nothing_else(tmp_path):
    case, out = write_case(tmp_path / "case", search=ENDLESS), tmp_path / "out"
    before, scratch = files_in(case.parent), tmp_path / "scratch"
    scratch.mkdir()
    with started("run", case, "--out", out, "--jobs", 2, cwd=scratch, TMPDIR=scratch) as process:
        wait_until(lambda: workers_of(process), process)
        children = psutil.Process(process.pid).children()
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate()[1]
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert "Warning" not in errors
    assert info_of(out)["status"] == "interrupted"
    assert rows_of(out / "pareto.csv")[0]["feasible"] == "true"
    wait_until(lambda: all(map(has_ended, children)))
    assert (files_in(case.parent), list(scratch.iterdir())) == (before, [])
    assert not list(out.glob(".*"))


@pytest.mark.parametrize("busy", [False, True])
def test_workers_end_when_their_parent_is_killed(tmp_path, busy):
    script = """
import pathlib, time
from wdn_cli.search.workers import workers

def work(name):
    pathlib.Path(name).touch()
    time.sleep(1e6)

with workers(2) as parallel:
    list(parallel((work, (name,), {}) for name in ("a.busy", "b.busy")))
"""
    (tmp_path / "parent.py").write_text(script, encoding="utf-8")
    with started(module="parent", cwd=tmp_path) as process:
        wait_until(lambda: len(list(tmp_path.glob("*.busy")) if busy else workers_of(process)) == 2, process)
        children = psutil.Process(process.pid).children()
        process.kill()
        wait_until(lambda: all(map(has_ended, children)))
    assert len(children) >= 2


def test_a_killed_run_resumes_to_the_unbroken_result(tmp_path, monkeypatch):
    monkeypatch.setattr("wdn_cli.workflows.run.write_outputs", lambda run: None)
    script = """
import signal
from wdn_cli.workflows import run as running
from wdn_cli.cli.main import main

def save_and_freeze(path, progress, save=running.save_checkpoint):
    save(path, progress)
    signal.raise_signal(signal.SIGSTOP)

running.save_checkpoint, running._SECONDS_BETWEEN_CHECKPOINTS = save_and_freeze, 0
main()
"""
    (tmp_path / "freezing.py").write_text(script, encoding="utf-8")
    case, out = write_case(tmp_path, search="{algorithm: sa, islands: 2}"), tmp_path / "out"
    flags = ("--out", out, "--jobs", 1, "--seed", 4, "--set", "search.evaluations=5e3")
    with started("run", case, *flags, "--quiet", module="freezing", cwd=tmp_path) as process:
        wait_until((out / "checkpoint.npz").exists, process)
        second = wdnopt("run", case, "--out", out, "--resume")
    assert "another wdnopt is working in this folder" in second.stderr
    assert info_of(out)["status"] == "running"
    assert 0 < load_checkpoint(out / "checkpoint.npz").evaluations < 5e3
    assert wdnopt("run", case, "--out", out, "--resume", "--jobs", 1).exit_code == 0
    wdnopt("run", out, "--out", tmp_path / "whole", "--jobs", 1)
    assert result_of(out) == result_of(tmp_path / "whole")
