import json

import numpy as np
import pytest

from tests.analysis.towns import ONE_PIPE, WORKS, wdnopt, write_case
from wdn_cli.analysis.flexibility.strategies import flexibility
from wdn_cli.api import evaluate
from wdn_cli.results.run import read_run

# With 20 m to lose, a pipe of 200 mm carries 58 L/s and one of 300 mm 170 L/s. The demand is 50 L/s, or later 100.
CASE = """
decisions:
  - {kind: size, pipes: all, catalogue: &pipes [{diameter: 200, cost: 100}, {diameter: 300, cost: 150}]}
  - {kind: parallel, pipes: all, catalogue: *pipes}
limits: {min_pressure: 30}
future:
  stages: [10, 10]
  tree: [{name: doubles, probability: UP, demand: {factor: 2}}, {name: steady, probability: DOWN}]
economics: {discount_rate: 0.02}
"""
LATER = 1.02**-10


def compared(tmp_path, case, network=ONE_PIPE):
    wdnopt("run", write_case(tmp_path, case, network), "--out", tmp_path / "run", "--evaluations", 120, "--jobs", 1)
    result = json.loads(wdnopt("flexibility", tmp_path / "run", "--jobs", 1, "--json").stdout)
    return result, {strategy["name"]: strategy for strategy in result["strategies"]}


def test_where_growth_is_likely_adapting_builds_large_now(tmp_path):
    result, plans = compared(tmp_path, CASE.replace("UP", "0.8").replace("DOWN", "0.2"))
    assert plans["adaptive"]["costs"] == pytest.approx([150e3, 150e3])
    assert plans["first_stage"]["costs"] == pytest.approx([100e3 + 100e3 * LATER, 100e3])
    assert plans["foresight"]["costs"] == pytest.approx([150e3, 100e3])
    assert plans["first_stage"]["extra_today"] == pytest.approx(50e3)
    assert plans["first_stage"]["saving"] == pytest.approx(0.8 * 100e3 * LATER - 50e3)
    assert plans["adaptive"]["regrets"] == pytest.approx([0, 50e3])
    assert result["value_of_information"] == pytest.approx(0.2 * 50e3)
    reinforced = evaluate(tmp_path / "case.yaml", tmp_path / "run" / "flexibility.csv", "first_stage")
    assert reinforced.metrics["cost"] == pytest.approx(plans["first_stage"]["expected"])


def test_where_growth_is_unlikely_adapting_waits_even_if_the_run_was_fixed(tmp_path):
    case = CASE.replace("UP", "0.2").replace("DOWN", "0.8").replace("future:", "future:\n  plan: fixed")
    result, plans = compared(tmp_path, case)
    assert result["design_cost"] == plans["fixed"]["expected"] == pytest.approx(150e3)
    assert plans["adaptive"]["expected"] == pytest.approx(100e3 + 0.2 * 100e3 * LATER)
    assert plans["fixed"]["extra_today"] == pytest.approx(-50e3)


def test_a_first_stage_that_cannot_be_reinforced_fails_in_the_futures_that_need_it(tmp_path):
    case = CASE.replace("UP", "0.2").replace("DOWN", "0.8").replace("  - {kind: parallel", "  # {kind: parallel")
    _, plans = compared(tmp_path, case)
    assert (plans["first_stage"]["costs"], plans["first_stage"]["saving"]) == ([None, 100e3], None)
    assert "fails a limit with a probability of 20%" in wdnopt("flexibility", tmp_path / "run", "--jobs", 1).stdout


def test_every_plan_serves_as_well_as_the_chosen_design(tmp_path):
    case = CASE.replace("UP", "0.2").replace("DOWN", "0.8").replace("min_pressure: 30", "desired_pressure: 30")
    case = case.replace("limits: {", "limits: {min_pressure: -100, ") + "objectives: [cost, pressure_deficit]"
    compared(tmp_path, case)
    flags = ("--where", "pressure_deficit<=0", "--jobs", 1, "--json")
    result = json.loads(wdnopt("flexibility", tmp_path / "run", *flags).stdout)
    assert result["held"] == ["pressure_deficit at most 0 m in every branch"]
    assert result["strategies"][-1]["costs"] == pytest.approx([150e3, 100e3])


def test_orderings_hold_however_short_the_searches(tmp_path):
    case = """
decisions:
  - {kind: size, pipes: all, catalogue: CATALOGUE}
  - {kind: parallel, pipes: all, catalogue: CATALOGUE}
  - {kind: pump, pumps: all, lift: [50, 55, 60], cost: 900 * power}
limits: {min_pressure: 24}
conditions: [{name: peak}]
future: {stages: [10, 10], growth: {percent: [0, 5]}, areas: {new: {nodes: [N], stage: 2}}}
economics: {discount_rate: 0.03, energy_price: 0.1}
"""
    wdnopt("run", write_case(tmp_path, case, WORKS), "--out", tmp_path / "run", "--evaluations", 120, "--jobs", 1)
    for seed, evaluations in enumerate([1, 60]):
        result, _ = flexibility(read_run(tmp_path / "run"), 0, evaluations, seed)
        adaptive, first, fixed, foresight = result.strategies
        rivals = [plan.expected for plan in (first, fixed) if plan.expected is not None]
        assert foresight.expected <= adaptive.expected <= min(*rivals, result.design_cost)
        assert np.nanmin(np.array([plan.regrets for plan in result.strategies], dtype=float)) == 0


def test_a_case_with_one_branch_has_nothing_to_compare(tmp_path):
    path = write_case(tmp_path, "decisions: [{kind: size, pipes: all, catalogue: CATALOGUE}]", ONE_PIPE)
    wdnopt("run", path, "--out", tmp_path / "run", "--evaluations", 20, "--jobs", 1)
    assert "future.stages" in wdnopt("flexibility", tmp_path / "run", status=2).stderr
