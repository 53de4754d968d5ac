"""Two pipes in series, whose best sizes and alternatives are worked out by hand.

Each carries 30 L/s at most, and 15 m of head may be lost in both together. By Hazen-Williams a kilometre loses 169 m at
100 mm and 5.8 m at 200 mm. So the pipe `long`, of 2 km, needs 200 mm. That leaves 3.4 m for the pipe `short`, of 10 m,
which loses 1.7 m at 100 mm. The best plan costs 100,200.
"""

import json
import shlex
import shutil

import numpy as np
import pytest

from tests.small_runs import info_of, quicken, result_of, wdnopt
from wdn_cli import api
from wdn_cli.analysis.no_regret.findings import weigh_alternatives
from wdn_cli.analysis.no_regret.searches import Change
from wdn_cli.core.contract import DESIGN
from wdn_cli.runner.problem import ProblemFactory
from wdn_cli.runner.setup import search_for
from wdn_cli.search.driver import add_designs, begin, conclude
from wdn_cli.workflows.first_stage import examine_first_stage
from wdn_cli.workflows.run import Cores, run_case

NETWORK = """
[JUNCTIONS]
a 0 0
b 0 20
[RESERVOIRS]
r 35
[PIPES]
long r a 2000 150 120
short a b 10 150 120
[OPTIONS]
Units LPS
"""
CASE = """
network: network.inp
decisions:
  - kind: size
    pipes: all
    catalogue: [{diameter: 100, cost: 20}, {diameter: 200, cost: 50}, {diameter: 300, cost: 90}]
limits: {min_pressure: 20}
future:
  stages: [20, 20]
  tree: [{name: boom, probability: 0.3, demand: {factor: 1.5}}, {name: calm, probability: 0.7}]
search: {evaluations: 300}
"""


@pytest.fixture(scope="module", autouse=True)
def short_searches():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("wdn_cli.analysis.no_regret.searches._LEAST_EVALUATIONS", 20)
        yield


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    (folder / "network.inp").write_text(NETWORK, "utf-8")
    (folder / "case.yaml").write_text(CASE, "utf-8")
    return api.load(folder / "case.yaml")


@pytest.fixture(scope="module")
def folder(case, tmp_path_factory):
    return api.run(case, tmp_path_factory.mktemp("runs") / "run", jobs=1).folder


def chosen(folder):
    return json.loads(wdnopt("choose", folder, "--json").stdout)


def losses(entry):
    return {each["value"]: each["loss"] and round(each["loss"]) for each in entry["alternatives"]}


def test_a_work_is_firm_only_if_its_alternatives_lose_more_than_one_per_cent(folder):
    result = chosen(folder)
    (firm,), (other,) = result["no_regret"], result["open_choices"]
    assert (result["settled"], result["no_regret_tested"]) == (True, True)
    assert (firm["element"], firm["value"], losses(firm)) == ("long", 200, {300: 2000 * 40, 100: None})
    assert (other["element"], other["value"], losses(other)) == ("short", 100, {200: 10 * 30})
    report = (folder / "report.md").read_text("utf-8")
    assert all(text in report for text in ("has settled", "### No-regret works\n", "### Open choices", "80,000"))


def test_nothing_is_firm_unless_independent_searches_reached_the_best_plan(case):
    problem, known = ProblemFactory(case)(), np.array([[1, 0], [2, 0], [0, 0]], DESIGN)
    for gap, firm in ((0.0, True), (0.02, False), (None, False)):
        found = weigh_alternatives(problem, known, [Change(0, 0), Change(0, 2)], gap)
        assert ([work.firm for work in found.works], found.left_out) == ([firm], 1)


def test_a_search_that_beats_the_best_plan_gives_the_run_its_design(case):
    factory = ProblemFactory(case)
    search = search_for(factory)
    progress = begin(search)
    add_designs(search, progress, np.array([[2, 0]], DESIGN))
    progress.evaluations, progress.estimated_seconds = 300, 0.1
    found = examine_first_stage(factory, search, progress, progress.archive.designs, Cores(1).map, 1)
    assert conclude(search, progress)[0].tolist() == [[1, 0]]
    assert not any(work.firm for work in found.works)


def test_a_run_that_is_stopped_while_it_tests_the_works_resumes_to_the_same_advice(case, folder, tmp_path):
    shares = [0]

    def watch(search, progress):
        shares.append(progress.share(search))

    stopped = run_case(case, tmp_path, Cores(1), stop=lambda: shares[-1] >= 1, watch=watch)
    assert (stopped.info["status"], chosen(tmp_path)["no_regret_tested"]) == ("interrupted", False)
    api.run(case, tmp_path, jobs=1, resume=True)
    assert (result_of(tmp_path), chosen(tmp_path)) == (result_of(folder), chosen(folder))


def test_a_short_run_is_provisional_and_its_next_command_works(case, tmp_path, monkeypatch):
    quicken(monkeypatch)
    api.run(case.changed("search.evaluations=10"), tmp_path / "short", jobs=1)
    summary = wdnopt("run", tmp_path / "short", "--resume").stdout
    assert "provisional" in summary
    assert chosen(tmp_path / "short")["no_regret"] == []
    command = next(line for line in summary.splitlines() if "wdnopt run" in line).partition("wdnopt ")[2]
    arguments = shlex.split(command.replace("\\", "/").replace("--engine fast", "--jobs 1"))
    assert wdnopt(*arguments).exit_code == 0
    assert info_of(tmp_path / "short-next")["evaluations"] == 40


@pytest.mark.parametrize(("setting", "reason"), [("islands=1", "one_island"), ("algorithm=sa", "algorithm")])
def test_a_run_says_why_its_convergence_is_not_known(case, tmp_path, monkeypatch, setting, reason):
    quicken(monkeypatch)
    run = api.run(case.changed("search.evaluations=50", f"search.{setting}"), tmp_path, jobs=1)
    assert (run.info["convergence"]["settled"], run.info["convergence"]["unmeasured"]) == (None, reason)
    assert "not known whether" in wdnopt("choose", tmp_path).stdout


def test_a_damaged_file_is_named(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    path = copy / "no_regret.json"
    path.write_text(path.read_text("utf-8").replace('"variable": 0', '"variable": 99'), "utf-8")
    result = wdnopt("choose", copy)
    assert result.exit_code == 2
    assert "no_regret.json: this file is damaged" in result.stderr
