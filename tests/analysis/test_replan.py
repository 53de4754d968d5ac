"""The rest of a plan must meet the same pressures, and cost the same, in the new case as in the old."""

import numpy as np
import pytest

from tests.analysis.towns import ONE_PIPE, WORKS, problem_for, random_design, section, write_case
from wdn_cli.analysis.replan.replan import replan
from wdn_cli.case.faults import InputError
from wdn_cli.case.shipped import shipped
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.planning.designs import design_in_file
from wdn_cli.runner.setup import starting_designs

EVERYTHING = """
decisions:
  - {kind: size, pipes: [CF, FN, CN], catalogue: CATALOGUE, optional: true}
  - {kind: parallel, pipes: [AB, BD, CD, CF], catalogue: CATALOGUE, cost_factor: 1.3, groups: [[BD, CD]]}
  - {kind: rehabilitate, pipes: [BC, DF], catalogue: CATALOGUE, lined_roughness: 135, stages: [1, 3],
     actions: [duplicate, replace]}
  - {kind: tank, sites: [F, N], catalogue: [{volume: 300, cost: 9000}], elevation: 57, height: 6, max_tanks: 2,
     riser: {length: 30, catalogue: [{diameter: 150, cost: 100, roughness: 120}]}}
  - PUMP
limits: {min_pressure: 5, max_velocity: {default: 3, pipes: {CF: 2, AB: 2.5}}, budget: 2e6}
conditions:
  - {name: day, duration: 2 h}
  - {name: burst, closed: [CF], fire: {N: 5}}
future:
  stages: [10, 5, 15]
  ageing: -0.5
  growth: GROWTH
  areas: {new: {nodes: [N]}}
  tree:
    - name: busy
      probability: 0.5
      demand: {factor: 1.2, nodes: [B, N]}
      then: [{name: grows, probability: 0.3, develop: new}, {name: steady, probability: 0.7}]
    - {name: quiet, probability: 0.5}
economics: {discount_rate: 0.05, energy_price: 0.1}
"""
VARIANTS = [
    (
        "{kind: pump, pumps: all, lift: [55, 60], cost: 900 * power, lifetime: 15}",
        "{add: [0.05, 0.1], slowdown: 0.002}",
    ),
    ("{kind: pump, pumps: all, flow: [20, 30], head: [55, 60], units: [1, 2], cost: 900 * head}", "{percent: [0, 2]}"),
    ("{kind: pump, pumps: all, units: [1, 2], existing: 1, cost: 5000, lifetime: 10}", "{percent: [1, 2]}"),
]


def assert_goes_on_alike(study, design, branch, folder, stage=None):
    result = replan(study, design, branch, folder, stage)
    new = problem_for(folder / "case.yaml").study
    (plan,), first = starting_designs(new), result.stage - 1
    old, again, tree = Assessor(study), Assessor(new), study.tree
    roots = [n for n, b in enumerate(tree.branches) if b.stage == first and b.known == branch]
    scenarios = np.flatnonzero(np.isin(tree.paths[:, first], roots))
    assert new.tree.probabilities == pytest.approx(tree.probabilities[scenarios] / tree.probabilities[scenarios].sum())
    for before, after in dict(zip(tree.paths[scenarios, first:].ravel(), new.tree.paths.ravel(), strict=True)).items():
        names = [name for name in new.model.base.nodes if name in study.model.base.node_index]
        expected, found = (
            solved.pressure[solved.results.time % 3600 == 0][:, [solved.study.model.base.node_index[n] for n in names]]
            for solved in (old.solve(design, before), again.solve(plan, after))
        )
        np.testing.assert_allclose(found, expected, atol=0.01)
    worth, assessed = (1 + study.spec.economics.discount_rate) ** -result.year, old.assess(design)
    left = [sum(stage["cost"] for stage in assessed.scenarios[n].stages[first:]) for n in scenarios]
    assert [s.metrics["cost"] * worth for s in again.assess(plan).scenarios] == pytest.approx(
        left, rel=1e-4, nan_ok=True
    )


@pytest.mark.parametrize(("pump", "growth"), VARIANTS, ids=["lift", "duty", "units"])
@pytest.mark.parametrize("branch", ["g2/busy", "g1/busy/g2/grows", "g1/quiet/g1"])
def test_every_kind_of_work_and_change_carries_over(pump, growth, branch, tmp_path):
    problem = problem_for(write_case(tmp_path, EVERYTHING.replace("PUMP", pump).replace("GROWTH", growth), WORKS))
    design = np.random.default_rng(len(branch) + len(pump)).integers(0, problem.space.sizes).astype(np.int16)
    feeds = [n for n, v in enumerate(problem.study.variables) if (v.decision, v.parts[0].element) == ("size", "CN")]
    design[feeds] = 2
    assert_goes_on_alike(problem.study, design, branch, tmp_path / "new")


@pytest.mark.parametrize(
    ("name", "branch"), [("expansion", "south"), ("phasing", "g3/g1"), ("real-options", "industry/housing")]
)
def test_a_shipped_case_goes_on_alike(name, branch, tmp_path):
    problem = problem_for(shipped("cases") / name / "case.yaml", "objectives=[cost]")
    assert_goes_on_alike(problem.study, random_design(problem, 0), branch, tmp_path / "new")


def test_the_network_is_as_it_stands_and_the_budget_is_what_is_left(tmp_path):
    case = """
decisions: [{kind: parallel, pipes: all, catalogue: CATALOGUE}]
limits: {budget: 300000}
future: {stages: [10, 10, 10], ageing: -1, growth: {percent: [0, 2]}}
economics: {discount_rate: 0.05}
"""
    problem = problem_for(write_case(tmp_path, case, ONE_PIPE))
    result = replan(problem.study, np.full(len(problem.space.sizes), 2, np.int16), "g2", tmp_path / "new")
    network = tmp_path / "new" / "network.inp"
    assert [words[3:6] for words in section(network, "PIPES")] == [["1000", "200", "110"], ["1000", "150", "110"]]
    assert float(section(network, "JUNCTIONS")[0][2]) == pytest.approx(50 * 1.02**10)
    assert result.study.spec.limits.budget == pytest.approx([(300_000 - 100_000) * 1.05**10])


def test_a_branch_that_lasts_needs_its_stage_and_a_wrong_one_is_explained(tmp_path):
    case = "decisions: [{kind: parallel, pipes: all, catalogue: CATALOGUE}]\nfuture: {stages: [5, 5, 5], ageing: -1}"
    problem = problem_for(write_case(tmp_path, case, ONE_PIPE))
    study, design = problem.study, problem.space.safe
    assert_goes_on_alike(study, design, "root", tmp_path / "third", stage=3)
    with pytest.raises(InputError, match="Choose from root"):
        replan(study, design, "south", tmp_path / "new")
    with pytest.raises(InputError, match="stage 2, 3, not 4"):
        replan(study, design, "root", tmp_path / "new", stage=4)
    with pytest.raises(InputError, match="--force"):
        replan(study, design, "root", tmp_path)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    "table", ["pipe;value (ft/s)\n7.0;2,5\n", "pipe,value\n7.0,0.762\n", "pipe;value\n7;2,5 ft/s\n"]
)
def test_a_limit_in_a_spreadsheets_table_passes_to_the_pipe_that_was_laid_beside(table, tmp_path):
    case = "decisions: [{kind: parallel, pipes: all, catalogue: CATALOGUE}]\nlimits: {max_velocity: fastest.csv}\n"
    (tmp_path / "fastest.csv").write_text(table, encoding="utf-8")
    problem = problem_for(write_case(tmp_path, case + "future: {stages: [5, 5]}", ONE_PIPE.replace("P R J", "7 R J")))
    new = replan(problem.study, problem.space.safe, "root", tmp_path / "new").study
    assert new.model.base.links == ("7", "7-twin")
    assert new.limits.bounds["max_velocity"][0, :2] == pytest.approx([2.5 * 0.3048] * 2)


@pytest.mark.parametrize("terms", ["", ", optional: true", ", lifetime: 10", ", lifetime: 15", ", existing: 1"])
def test_a_priced_pump_that_is_left_as_it_is_stays_so_in_the_new_plan(terms, tmp_path):
    case = f"decisions: [{{kind: pump, pumps: all, lift: [55, 60], cost: 900{terms}}}]\nfuture: {{stages: [10, 10]}}"
    study = problem_for(write_case(tmp_path, case + "\nconditions: [{name: peak}]", WORKS)).study
    assert_goes_on_alike(study, design_in_file(study), "root", tmp_path / "new")


@pytest.mark.parametrize(("option", "chances"), [(0, {"day": 1}), (1, {"day": 0.9, "burst": 0.1})])
def test_an_event_is_left_out_if_its_pipe_was_never_built(option, chances, tmp_path):
    case = """
decisions: [{kind: size, pipes: [CF], catalogue: CATALOGUE, optional: true}]
conditions:
  - {name: day, duration: 2 h, probability: 0.9}
  - {name: burst, during: day, duration: 1 h, closed: [CF], probability: 0.1}
future: {stages: [10, 10]}
"""
    study = problem_for(write_case(tmp_path, case, WORKS)).study
    new = replan(study, np.full(len(study.variables), option, np.int16), "root", tmp_path / "new").study
    assert {condition.name: condition.probability for condition in new.conditions} == pytest.approx(chances)
