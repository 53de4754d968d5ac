"""A small case to run, and ways to look at its run folders."""

import csv
import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
from typer.testing import CliRunner

from wdn_cli.case.shipped import shipped
from wdn_cli.cli.main import app

FRONT = "[cost, network_resilience]"


def write_case(folder, objectives="[cost]", search="{algorithm: sa, evaluations: 200}", more="", name="town.yaml"):
    """The two-loop network of Alperovits and Shamir (1977)."""
    folder.mkdir(parents=True, exist_ok=True)
    for file in ("network.inp", "pipes.csv"):
        (folder / file).write_bytes((shipped("cases") / "two-loop" / file).read_bytes())
    text = "network: network.inp\ndecisions: [{kind: size, pipes: all, catalogue: pipes.csv}]\n"
    text += f"limits: {{min_pressure: 30}}\nobjectives: {objectives}\nsearch: {search}\n{more}"
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def write_growing_case(folder, objectives="[cost]", search="{}"):
    """The same over two stages of uncertain growth, with pipes that may be doubled."""
    path = write_case(folder, objectives, search, "future: {stages: [10, 10], growth: {percent: [0, 1]}}")
    replace_in(path, "pipes.csv}]", "pipes.csv}, {kind: parallel, pipes: all, catalogue: pipes.csv}]")
    return path


def replace_in(path, old, new):
    assert old.encode() in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))


def wdnopt(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def info_of(folder):
    return json.loads((folder / "run.json").read_bytes())


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def result_of(folder):
    """All that must not depend on the cores, the machines or any interruption."""
    info = info_of(folder)
    counts = [info[key] for key in ("status", "evaluations", "solves", "failed_solves", "rejected_by_epanet")]
    history = [row | {"seconds": ""} for row in rows_of(folder / "convergence.csv")]
    return counts, (folder / "pareto.csv").read_bytes(), (folder / "designs.csv").read_bytes(), history


def files_in(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def quicken(monkeypatch):
    """Many rounds from few evaluations, workers however short the search, and no report."""
    monkeypatch.setattr("wdn_cli.search.driver.FIRST_ROUND", 1e-3)
    monkeypatch.setattr("wdn_cli.search.driver.WORKER_START", 0)
    monkeypatch.setattr("wdn_cli.workflows.run.write_outputs", lambda run: None)


def wait_until(condition, process=None):
    """The limit is only there to end a test that hangs."""
    limit = time.monotonic() + 600
    while not (found := condition()):
        assert time.monotonic() < limit
        assert process is None or process.poll() is None, process.communicate()
        time.sleep(0.005)
    return found


@contextmanager
def started(*arguments, module="wdn_cli", cwd=None, **variables):
    """A real process, in a group of its own as a shell would put it."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    with subprocess.Popen(
        command, cwd=cwd, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, start_new_session=True,
        encoding="utf-8", errors="replace",
    ) as process:  # fmt: skip
        try:
            yield process
        finally:
            with suppress(psutil.Error):
                for child in psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []:
                    child.kill()
            process.kill()


def workers_of(process):
    with suppress(psutil.Error):
        return [child for child in psutil.Process(process.pid).children() if "LokyProcess" in " ".join(child.cmdline())]
    return []


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
