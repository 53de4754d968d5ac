"""A search can leave a link to the file's controls while it changes others."""

import itertools

import numpy as np
import pytest

from tests.search.test_periods import TRIGGERS, problem_of, searched, write_case
from tests.small_runs import replace_in
from wdn_cli import api
from wdn_cli.core.contract import DESIGN
from wdn_cli.planning.build import build_study
from wdn_cli.runner.problem import Problem

SIZES = ", ".join(f"{{diameter: {diameter}, cost: {diameter / 100}}}" for diameter in (80, 125, 150, 250))
BYPASS = """
network: epyt:Net3.inp
decisions: [{kind: triggers, links: ["335"], step: 0.5}%s]
conditions: [{name: day, duration: 24 h}]
limits: {min_pressure: 38}
economics: {energy_price: 0.1, annual: true}
search: {evaluations: 12000, engine: fast}
"""
MAINS = ", {kind: rehabilitate, pipes: all, catalogue: [{diameter: 24, cost: 100}]}"


@pytest.mark.parametrize("engine", ["epanet", "fast"])
def test_the_file_s_levels_are_kept_while_a_pipe_is_sized(tmp_path, engine):
    """The only levels on offer are 3 m and 6 m, and a tank at 6 m is too full."""
    decisions = f"{TRIGGERS.replace('0.5', '3')}, {{kind: size, pipes: [tb], catalogue: [{SIZES}]}}"
    path = write_case(tmp_path, decisions, "{evaluations: 1500, islands: 1}")
    replace_in(path, "tank_recovery: 0", "tank_margin: 0.2")
    replace_in(path, "objectives: [daily_energy_cost]", "future: {stages: [1]}")
    problem = problem_of(path)
    designs = np.array(list(itertools.product(*map(range, problem.space.sizes))), DESIGN)
    scores = problem.confirm(designs)
    costs = np.where(scores.violation == 0, scores.objectives[:, 0], np.inf)
    firsts = problem.operation.settings.file_controls.firsts
    assert len(firsts) == 2 and costs.min() < costs[~designs[:, firsts].any(axis=1)].min()
    assert searched(path, engine) == pytest.approx(costs.min())


def test_a_move_takes_a_link_from_the_file_near_its_levels_and_can_give_it_back(tmp_path):
    """The starts are 0.5 m to 5.5 m, and the stops 1 m to 6 m. Pump p runs from 4 m to 5 m, and q from 2.5 m to 4 m."""
    problem, rng = problem_of(write_case(tmp_path, TRIGGERS)), np.random.default_rng(0)
    guide, nearest, as_is = problem.operation, np.array([7, 8, 4, 6], DESIGN), 11

    def moved(design):
        return guide.propose(rng, np.tile(design, (2000, 1)), rng.integers(guide.kinds, size=2000), np.ones(1), None)

    designs = moved(problem.as_operated[0])
    is_left = designs[:, ::2] == as_is
    assert (is_left.sum(axis=1) == 1).mean() > 0.5
    for pump in range(2):
        own = designs[~is_left[:, pump], 2 * pump : 2 * pump + 2]
        assert np.median(own, axis=0) == pytest.approx(nearest[2 * pump : 2 * pump + 2], abs=1)
    assert (moved(nearest)[:, ::2] == as_is).any(axis=0).all()


@pytest.mark.parametrize("status, setting", [("", 24), ("v 36", 36), ("v OPEN", 24)])
def test_a_valve_starts_from_the_setting_that_is_nearest_to_the_file_s(tmp_path, status, setting):
    path = write_case(tmp_path, TRIGGERS + ", {kind: valve, valves: [v], setting: {min: 20, max: 40, step: 4}}")
    more = f"[JUNCTIONS]\nc 0 1\n[VALVES]\nv b c 100 PRV 25\n[STATUS]\n{status}\n"
    replace_in(tmp_path / "station.inp", "[CURVES]", f"{more}[CURVES]")
    problem = problem_of(path)
    ((index, options),) = ((n, it.options) for n, it in enumerate(problem.study.variables) if it.decision == "valve")
    first = problem.operation.first_designs(np.random.default_rng(0))
    assert {options[option].value for option in first[:, index]} == {40, setting, None}


@pytest.mark.parametrize("works", ["", MAINS], ids=["levels", "levels and mains"])
def test_both_searches_keep_the_file_s_levels_if_the_offered_ones_do_not_suit_its_other_controls(tmp_path, works):
    """The bypass of pump 335 switches at the file's levels, which are not among the steps."""
    path = tmp_path / "case.yaml"
    path.write_text(BYPASS % works, encoding="utf-8")
    today = Problem(build_study(api.load(path, settings=["decisions=null"]))).confirm(np.zeros((1, 0), DESIGN))
    found = api.run(path, tmp_path / "out", jobs=1).info["convergence"]
    assert today.violation[0] == 0 and found["settled"]
    assert found["best"] == pytest.approx([today.objectives[0, 0]] * 2)
