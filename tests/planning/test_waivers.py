"""`limits.waive`. Expected values are worked by hand."""

import numpy as np
import pytest
from scipy import optimize

from tests.planning.oracle import hazen_williams
from tests.planning.test_verdicts import SIZES, TOWN, broken, case_of, score, warnings
from tests.small_town import command
from wdn_cli import api
from wdn_cli.planning.build import build_study
from wdn_cli.planning.study import View
from wdn_cli.workflows.cases import problem_of

HILL = TOWN + "spur Town Hill 1 300 120\n[JUNCTIONS]\nHill 40 0.001\n"
"""Hill lies 10 m below the lake."""
ALLOWANCE = 0.03


def at_hill(size=150, demand=10):
    return 10 - hazen_williams(demand, 1000, size, 120)


def held(case):
    return {(w.limit, w.element, w.branch, w.condition): w.held for w in score(case).waived}


def test_an_unreachable_limit_becomes_no_worse_than_doing_nothing(tmp_path):
    case = case_of(tmp_path, HILL, SIZES + "limits: {min_pressure: 20, waive: unreachable}")
    (waived,) = score(case).as_json()["waived"]
    assert (waived["limit"], waived["element"], waived["asked"]) == ("min_pressure", "node Hill", pytest.approx(20))
    assert waived["held"] == pytest.approx(at_hill() - ALLOWANCE, abs=0.005)
    assert score(case, main=150).feasible and score(case, main=200).feasible
    assert "worse than doing nothing" in score(case, main=100).violations[0].message
    assert warnings(case) == ""


@pytest.mark.parametrize(
    ("waive", "feasible"), [("unreachable", False), ("[Hill]", True), ("all", True), ("[Town]", False)]
)
def test_a_limit_that_works_can_meet_is_waived_only_by_name(tmp_path, waive, feasible):
    assert at_hill(150) < 8 < at_hill(200)
    assert score(case_of(tmp_path, HILL, SIZES + f"limits: {{min_pressure: 8, waive: {waive}}}")).feasible == feasible


def test_a_waiver_never_raises_a_limit_that_doing_nothing_meets(tmp_path):
    case = case_of(tmp_path, TOWN, SIZES + "limits: {min_pressure: 20, waive: all}")
    assert score(case, main=100).feasible and not held(case)


def test_each_branch_and_condition_holds_its_own_value(tmp_path):
    keys = """limits: {min_pressure: 20, waive: unreachable}
conditions: [{name: day}, {name: night, multiplier: 0.5}]
future:
  stages: [1, 1]
  tree: [{name: same, probability: 0.5}, {name: more, probability: 0.5, demand: {factor: 1.5}}]"""
    case = case_of(tmp_path, HILL, SIZES + keys)
    expected = {
        ("min_pressure", "node Hill", branch, condition): at_hill(demand=demand * factor) - ALLOWANCE
        for branch, demand in (("root", 10), ("same", 10), ("more", 15))
        for condition, factor in (("day", 1), ("night", 0.5))
    }
    assert held(case) == pytest.approx(expected, abs=0.005)
    whole, part = (build_study(api.load(case), view).limits for view in (None, View(scenario=1)))
    tables = [limits.bounds["min_pressure"][limits.situation[-1]] for limits in (whole, part)]
    np.testing.assert_array_equal(*tables)


def test_an_extended_period_holds_its_worst_moment(tmp_path):
    network = HILL + "[PATTERNS]\n1 0.5 1.5 1\n[TIMES]\nDuration 2"
    case = case_of(tmp_path, network, SIZES + "limits: {min_pressure: 20, waive: unreachable}")
    assert list(held(case).values()) == pytest.approx([at_hill(demand=15) - ALLOWANCE], abs=0.005)
    assert score(case).feasible


def test_the_highest_pressure_and_delivery_can_be_waived(tmp_path):
    keys = "demand_model: pressure_driven\nlimits: {desired_pressure: 20, max_pressure: 25, min_delivery: 90%, waive: unreachable}"  # noqa: E501
    case = case_of(tmp_path, HILL.replace("0.001", "1"), SIZES + keys)
    pressure = optimize.brentq(lambda p: p - at_hill(demand=10 + (p / 20) ** 0.5), 0, 10)
    expected = {
        ("max_pressure", "node Town", "root", "base"): 40 + pressure + ALLOWANCE,
        ("min_delivery", "node Hill", "root", "base"): (pressure / 20) ** 0.5 - 0.001,
    }
    assert held(case) == pytest.approx(expected, abs=0.005)
    assert broken(score(case, main=200)) == [("max_pressure", "node Town")]


def test_a_node_that_a_burst_cuts_off_is_waived_unless_works_can_supply_it(tmp_path):
    keys = "limits: {min_pressure: 5, waive: unreachable}\nconditions: [{name: burst, closed: [spur]}]\n"
    assert score(case_of(tmp_path, HILL, SIZES + keys)).feasible
    keys += "decisions: [{kind: parallel, pipes: [spur], catalogue: [{diameter: 100, cost: 1}]}]"
    case = case_of(tmp_path, HILL, keys)
    assert not score(case).feasible and score(case, spur=100).feasible


def test_a_waived_limit_does_not_lower_robustness(tmp_path):
    keys = "limits: {min_pressure: 20, waive: unreachable}\nuncertainty: {samples: 20}\nobjectives: [robustness]"
    assert score(case_of(tmp_path, HILL, SIZES + keys)).objectives["robustness"] == 1


def test_nothing_is_waived_where_doing_nothing_cannot_be_solved(tmp_path):
    network = HILL + "[OPTIONS]\nTrials 1\nUnbalanced Stop"
    study = problem_of(api.load(case_of(tmp_path, network, SIZES + "limits: {min_pressure: 20, waive: all}"))).study
    assert not study.limits.waived and "nothing is waived in base" in study.notes[-1].message


def test_check_suggests_a_waiver(tmp_path):
    assert "waive: unreachable" in warnings(case_of(tmp_path, HILL, SIZES + "limits: {min_pressure: 9.9}"))


def test_the_commands_and_both_reports_list_the_waived_nodes(tmp_path):
    case, out = case_of(tmp_path, HILL, SIZES + "limits: {min_pressure: 20, waive: unreachable}"), tmp_path / "run"
    for words in (["check"], ["evaluate"], ["run", "--evaluations", 9, "--jobs", 1, "--out", out]):
        assert "min_pressure: node Hill: 20 m asked" in command(words[0], case, *words[1:]).stdout
    for name in ("report.md", "report.html"):
        assert "Hill" in (out / name).read_text(encoding="utf-8").partition("Waived limits")[2][:1500]


def test_an_unknown_node_is_refused(tmp_path):
    refused = command("check", case_of(tmp_path, HILL, SIZES + "limits: {waive: [Hil]}"))
    assert refused.exit_code == 2 and 'Did you mean "Hill"' in refused.stderr
