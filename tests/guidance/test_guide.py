"""The guide's predictions against real solves, and its trees against enumeration."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from wdn_cli import api
from wdn_cli.core.contract import DESIGN, Focus
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.guidance.margins import Block, nearest
from wdn_cli.runner.problem import ProblemFactory

CASES = Path(__file__).parents[2] / "cases"
BRANCHED = """
[JUNCTIONS]
a 10 {demand}
b 18 {demand}
c 4 {demand}
d 12 {demand}
[RESERVOIRS]
r {head}
[PIPES]
1 r a 900 300 {roughness} 2
2 a b 700 300 {roughness}
3 a c 1200 300 {roughness}
4 c d 500 300 {roughness}
[OPTIONS]
Units LPS
Headloss {formula}
"""
FORMULAS = {"H-W": 120, "D-W": 0.2, "C-M": 0.012}


def branched(folder, formula, more="", head=60):
    network = BRANCHED.format(demand=12, head=head, roughness=FORMULAS[formula], formula=formula)
    (folder / "network.inp").write_text(network, "utf-8")
    rows = ", ".join(f"{{diameter: {size}, cost: {size**1.5 / 50:.1f}}}" for size in (100, 125, 150, 200, 250, 300))
    decisions = f"decisions: [{{kind: size, pipes: all, catalogue: [{rows}]}}]"
    (folder / "case.yaml").write_text(f"network: network.inp\n{decisions}\n{more}", "utf-8")
    return ProblemFactory(api.load(folder / "case.yaml"))()


def changed(design, sensitivities):
    designs = np.tile(design, (len(sensitivities.variable), 1))
    designs[np.arange(len(designs)), sensitivities.variable] = sensitivities.option
    return designs


def least_margin(problem, design):
    solved = Assessor(problem.study).solve(design, 0)
    return np.nanmin(solved.results.head - problem.study.limits.bounds["min_pressure"])


@pytest.mark.parametrize("formula", FORMULAS)
def test_predictions_are_exact_and_add_up_where_there_is_no_loop(tmp_path, formula):
    problem, design = branched(tmp_path, formula, "limits: {min_pressure: 25}"), np.array([4, 2, 3, 2], DESIGN)
    sensitivities = problem.guide.sensitivities(np.random.default_rng(0), design, Focus(1))
    smaller = sensitivities.option < design[sensitivities.variable]
    predicted = (sensitivities.margins + sensitivities.effects[smaller].sum(axis=0)).min()
    assert predicted == pytest.approx(least_margin(problem, design - 1), abs=0.01)
    assert sensitivities.coupling.max() < 1e-4
    costs = problem.evaluate(np.array([design, design - 1])).objectives[:, 0]
    assert sensitivities.objectives[smaller].sum() == pytest.approx(costs[1] - costs[0])


def test_a_deficit_comes_as_limits_with_a_fine(tmp_path):
    more = "limits: {min_pressure: 0, desired_pressure: 38}\nobjectives: [cost, pressure_deficit]"
    problem, design = branched(tmp_path, "H-W", more), np.array([4, 2, 3, 2], DESIGN)
    sensitivities = problem.guide.sensitivities(np.random.default_rng(0), design, Focus(1))
    predicted = np.maximum(-(sensitivities.margins + sensitivities.effects), 0) @ sensitivities.penalties[:, 1]
    solved = problem.evaluate(changed(design, sensitivities)).objectives[:, 1]
    assert solved.max() > 1
    assert predicted == pytest.approx(solved, abs=0.01)


def test_predictions_in_loops_are_close():
    problem = ProblemFactory(api.load(CASES / "two-loop/resilience.yaml"))()
    design = np.array([11, 8, 9, 6, 8, 6, 7, 6], DESIGN)
    sensitivities = problem.guide.sensitivities(np.random.default_rng(0), design, Focus(1))
    solved = problem.evaluate(changed(design, sensitivities)).objectives - problem.evaluate(design[None]).objectives
    assert sensitivities.objectives[:, 1] == pytest.approx(solved[:, 1], abs=0.003)
    assert (
        sensitivities.coupling[sensitivities.variable == 0] < 1e-4
    ).all()  # The main from the reservoir is on no loop.
    assert (sensitivities.coupling[sensitivities.variable > 0] > 1e-2).all()


def test_the_energy_of_another_lift_is_predicted():
    problem = ProblemFactory(api.load(CASES / "expansion/case.yaml", settings=["objectives=[daily_energy_cost]"]))()
    design = problem.space.safe - 20 * (problem.space.sizes > 30).astype(DESIGN)
    sensitivities = problem.guide.sensitivities(np.random.default_rng(0), design, Focus(1))
    solved = problem.evaluate(changed(design, sensitivities)).objectives - problem.evaluate(design[None]).objectives
    steps = (problem.space.sizes[sensitivities.variable] > 30) & (
        np.abs(sensitivities.option - design[sensitivities.variable]) == 1
    )
    assert np.abs(solved[steps]).min() > 0
    assert sensitivities.objectives[steps] == pytest.approx(solved[steps], rel=0.1)


@pytest.mark.parametrize(("formula", "head"), list(itertools.product(FORMULAS, (52, 60, 75))))
def test_a_sketch_of_a_branched_network_is_about_the_cheapest(tmp_path, formula, head):
    problem = branched(tmp_path, formula, "limits: {min_pressure: 25}", head)
    scores = problem.evaluate(np.array(list(itertools.product(range(6), repeat=4)), DESIGN))
    spanning_tree_design = problem.evaluate(problem.guide.spanning_tree_design(np.random.default_rng(0), None)[None])
    assert spanning_tree_design.objectives[0, 0] <= scores.objectives[scores.violation == 0, 0].min() * 1.01
    assert spanning_tree_design.violation[0] < 2


def test_a_level_of_service_becomes_a_limit_in_place_of_its_objective(tmp_path):
    more = "limits: {min_pressure: 0, desired_pressure: 25}\nobjectives: [cost, min_surplus]"
    problem, design = branched(tmp_path, "H-W", more), np.array([4, 2, 3, 2], DESIGN)
    level = problem.guide.level(problem.evaluate(design[None]).objectives[0]) - 2
    sensitivities = problem.guide.sensitivities(np.random.default_rng(0), design, Focus(1, 0, level))
    smaller = sensitivities.option < design[sensitivities.variable]
    surplus = -problem.evaluate(changed(design, sensitivities)).objectives[smaller, 1]
    assert sensitivities.margins.min() == pytest.approx(2, abs=0.001)
    assert (sensitivities.margins + sensitivities.effects[smaller]).min(axis=1) == pytest.approx(
        surplus - level, abs=0.01
    )
    assert not sensitivities.objectives[:, 1].any()


def test_many_limits_with_a_fine_neither_crowd_out_a_hard_one_nor_lose_their_fines():
    """One change takes a metre from 2,000 nodes that lack 5 m each, and from one that has 1.5 m to spare."""

    def block(margins, fine):
        values = np.array([np.full(len(margins), -1.0), np.zeros(len(margins))])
        return Block(margins, values, np.array([0, 1]), 1.0, np.full((len(margins), 1), fine))

    near = nearest([block(np.full(2000, -5.0), 3.0), block(np.array([1.5]), 0.0)], np.array([0]), 2)
    assert near.margins[~near.penalties.any(axis=1)].tolist() == [1.5]
    assert len(near.margins) < 2001
    assert near.penalised[0] - near.effects[0] @ near.penalties == pytest.approx([2000 * 3])


def test_there_is_no_guide_for_an_extended_period_or_very_many_states():
    assert ProblemFactory(api.load(CASES / "pumped-two-loop/case.yaml"))().guide is None
    many = [{"name": f"load-{step}", "multiplier": 1 - step / 1000} for step in range(300)]
    assert ProblemFactory(api.load(CASES / "two-loop/case.yaml", settings=[f"conditions={many}"]))().guide is None
