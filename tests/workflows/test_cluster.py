"""A real Dask scheduler and workers, all on the loopback address."""

import socket
import sys
import time
from contextlib import ExitStack

import pytest
from distributed import Client

from tests.small_runs import FRONT, info_of, quicken, result_of, started, wait_until, wdnopt, write_case
from wdn_cli import api
from wdn_cli.workflows import cluster as remote
from wdn_cli.workflows.run import run_case

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def test_results_equal_the_local_ones_though_a_worker_is_killed_and_outlast_the_scheduler(tmp_path, monkeypatch):
    quicken(monkeypatch)
    monkeypatch.setattr("wdn_cli.report.render.sweep_plot.sweep_plot", lambda comparisons: b"")
    case = write_case(tmp_path / "case", FRONT, "{algorithm: nsga2, evaluations: 2000, islands: 4}")
    (tmp_path / "sweep.yaml").write_text("cases: case/town.yaml\nseeds: [0, 1]", encoding="utf-8")
    theirs = tmp_path / "theirs"
    theirs.mkdir()
    with ExitStack() as stack:

        def dask(*arguments):
            named = {"module": "dask", "cwd": theirs, "DASK_TEMPORARY_DIRECTORY": theirs}
            return stack.enter_context(started(*arguments, *LOOPBACK, DASK_LOGGING__DISTRIBUTED="error", **named))

        scheduler = dask("scheduler", "--port", 0, "--scheduler-file", "scheduler.json")
        workers = [dask("worker", "--scheduler-file", "scheduler.json", "--nthreads", 2, "--no-nanny") for _ in "ab"]
        local = result_of(api.run(case, tmp_path / "local", jobs=1).folder)  # While they start.
        wait_until((theirs / "scheduler.json").exists, scheduler)
        with Client(scheduler_file=theirs / "scheduler.json", set_as_default=False, timeout=300) as client:
            client.wait_for_workers(2)
            address = client.scheduler.address
        with remote.connect(address) as cluster:
            assert cluster.jobs == 4
            with pytest.raises(ValueError, match="invalid literal"):
                cluster.map([(int, ("one",), {})])
            assert cluster.map([(time.sleep, (1,), {})], stop=lambda: True) == []
            waits, wait = [], cluster._wait

            def kill_in_third_round(futures, stop):
                waits.append(futures)
                if len(waits) == 3:
                    workers[0].kill()
                wait(futures, stop)

            monkeypatch.setattr(cluster, "_wait", kill_in_third_round)
            run_case(api.load(case), tmp_path / "islands", cluster)
        assert len(waits) > 3
        assert result_of(tmp_path / "islands") == local

        with monkeypatch.context() as patch:  # A whole run's rounds are sized where it runs.
            patch.setattr("wdn_cli.search.driver.FIRST_ROUND", 0.05)
            for name, flags in (("near", ["--jobs", 1]), ("far", ["--scheduler", address])):
                assert wdnopt("sweep", tmp_path / "sweep.yaml", "--out", tmp_path / name, *flags).exit_code == 0
        for seed in range(2):
            near, far = (tmp_path / name / "town" / "default" / f"seed-{seed}" for name in ("near", "far"))
            assert result_of(far) == result_of(near)
        assert not list(theirs.rglob("*.csv"))

        monkeypatch.setattr(remote, "CONNECT_TIMEOUT", 2)
        with remote.connect(address) as cluster, pytest.raises(api.InputError, match="can be resumed"):
            run_case(api.load(case), tmp_path / "cut", cluster, watch=lambda *_: (scheduler.kill(), scheduler.wait()))
    assert info_of(tmp_path / "cut")["status"] == "running"
    assert result_of(api.run(case, tmp_path / "cut", jobs=1, resume=True).folder) == local


def test_without_a_scheduler_the_error_says_how_to_start_one(tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "CONNECT_TIMEOUT", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # It never listens.
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        result = wdnopt("run", write_case(tmp_path), "--out", tmp_path / "out", "--scheduler", address)
    assert result.exit_code == 2
    assert "dask scheduler" in result.stderr
    assert not (tmp_path / "out").exists()


def test_without_the_extra_the_error_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = wdnopt("run", write_case(tmp_path), "--out", tmp_path / "out", "--scheduler", "unused")
    assert result.exit_code == 2
    assert ".[cluster]" in result.stderr
