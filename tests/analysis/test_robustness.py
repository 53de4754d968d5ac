import json
from statistics import NormalDist

import pytest
from scipy.stats import binomtest

from tests.analysis.towns import wdnopt, write_case
from wdn_cli.analysis.findings import read_robustness
from wdn_cli.analysis.robustness import interval
from wdn_cli.results.folder import locked
from wdn_cli.results.run import read_run

# Only the main loses head, so J's pressure depends on the sum of the two demands alone.
NETWORK = """[JUNCTIONS]
J 0 25
K -200 25
[RESERVOIRS]
R 50
[PIPES]
P R J 1000 200 120
Q J K 1 500 120
[OPTIONS]
Units LPS
"""
CASE = """
decisions: [{kind: size, pipes: [P], catalogue: [{diameter: 200, cost: 1}, {diameter: 300, cost: 2}]}]
limits: {min_pressure: 33}
objectives: [cost, min_surplus]
"""
LARGEST_FLOW = 1000 * (17 * 120**1.852 * 0.2**4.871 / (10.667 * 1000)) ** (1 / 1.852)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = write_case(tmp_path_factory.mktemp("robustness"), CASE, NETWORK)
    wdnopt("run", path, "--out", path.parent / "run", "--evaluations", 40, "--jobs", 1)
    return path.parent / "run"


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_the_chance_is_that_of_a_sum_of_normal_demands(folder, correlation):
    flags = ("--deviation", "20%", "--correlation", correlation, "--samples", 4000, "--design", 1, "--json")
    (design,) = json.loads(wdnopt("robustness", folder, *flags).stdout)["designs"]
    expected = NormalDist(50, 5 * (2 + 2 * correlation) ** 0.5).cdf(LARGEST_FLOW)
    assert design["chance"]["low"] < expected < design["chance"]["high"] < design["chance"]["low"] + 0.035
    assert [(w["limit"], w["element"]) for w in design["weakest"]] == [("min_pressure", "node J")]
    assert design["weakest"][0]["chance"] == pytest.approx(1 - design["chance"]["value"])


def test_designs_add_up_in_the_folder_and_cores_change_nothing(folder):
    for design in (2, 1):
        wdnopt("robustness", folder, "--design", design, "--samples", 50, "--jobs", 1)
    one_by_one = read_robustness(read_run(folder))
    wdnopt("robustness", folder, "--all", "--samples", 50, "--jobs", 2)
    assert read_robustness(read_run(folder)) == one_by_one
    assert [design.chance.value == 1 for design in one_by_one.designs] == [False, True]


@pytest.mark.parametrize("design", [1, 2])
def test_the_report_leads_with_the_design_that_was_tested(folder, design):
    wdnopt("robustness", folder, "--design", design, "--samples", 50)
    assert f"Design {design} keeps every limit with a probability of" in (folder / "report.md").read_text("utf-8")


def test_scenarios_count_by_their_probability_and_their_worst_stage(tmp_path):
    future = """
future:
  stages: [10, 10]
  tree: [{name: same, probability: 0.25}, {name: less, probability: 0.75, demand: {factor: 0.1}}]
"""
    wdnopt("run", write_case(tmp_path, CASE + future, NETWORK), "--out", tmp_path / "run", "--evaluations", 40)
    (design,) = json.loads(wdnopt("robustness", tmp_path / "run", "--design", 1, "--json").stdout)["designs"]
    assert design["branches"]["less"]["value"] == 1
    assert design["chance"]["value"] == pytest.approx(NormalDist(50, 2.5 * 2**0.5).cdf(LARGEST_FLOW), abs=0.02)


@pytest.mark.parametrize("held", [0, 1, 37, 100])
def test_the_interval_is_wilsons(held):
    found, expected = interval(held / 100, 100), binomtest(held, 100).proportion_ci(method="wilson")
    assert (found.low, found.high) == pytest.approx(tuple(expected))


def test_bad_input_is_explained(folder, tmp_path):
    assert "--deviation" in wdnopt("robustness", folder, "--deviation", 10, status=2).stderr
    assert 'no design "9"' in wdnopt("robustness", folder, "--design", 9, status=2).stderr
    assert "no run folder" in wdnopt("robustness", tmp_path / "typo", status=2).stderr
    assert not (tmp_path / "typo").exists()
    with locked(folder):
        assert "another wdnopt" in wdnopt("robustness", folder, status=2).stderr
