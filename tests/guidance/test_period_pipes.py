"""What the search predicts and finds for pipes over an extended period, against hand calculations."""

import numpy as np
import pytest

from tests.search.test_periods import problem_of
from wdn_cli import api
from wdn_cli.core.contract import Scope
from wdn_cli.guidance.periods.pipe_effects import Linearised
from wdn_cli.search.archive import Archive
from wdn_cli.search.auto.scalarisation import Scalarisation
from wdn_cli.search.auto.screening import Standard, screen
from wdn_cli.search.island import Island

TOWN = """
[JUNCTIONS]
a 0 0
b 0 20
far 0 0.5
[RESERVOIRS]
r 0
[TANKS]
t 30 3 0.5 6 8 0
[PIPES]
at a t 1000 200 120
tb t b 300 250 120
end b far 500 400 120
[PUMPS]
p r a HEAD curve
[CURVES]
curve 30 38
[CONTROLS]
LINK p OPEN IF NODE t BELOW 2
LINK p CLOSED IF NODE t ABOVE 4
[TIMES]
Duration 96
[OPTIONS]
Units LPS
"""
CASE = """
network: town.inp
decisions:
  - kind: rehabilitate
    pipes: all
    actions: [replace]
    allow_smaller: true
    catalogue: [{diameter: 100, cost: 30}, {diameter: 400, cost: 90}]
  - {kind: triggers, links: [p], step: 0.5}
limits: {min_pressure: 20}
economics: {energy_price: 0.1}
objectives: [cost, {metric: water_age, threshold: 24 h}]
search: {evaluations: 1500, islands: 1, engine: fast}
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "town.inp").write_text(TOWN, encoding="utf-8")
    (tmp_path / "case.yaml").write_text(CASE, encoding="utf-8")
    return tmp_path / "case.yaml"


def as_it_is(path):
    guide = problem_of(path).operation
    return Linearised(**guide.linearise(guide.first_designs(np.random.default_rng(0))[-1]))


def test_a_head_loss_costs_its_share_of_the_energy_because_the_volume_stays_the_same(path):
    found = as_it_is(path)
    flow, head, _, _, _, energy = found.duties[:, 0]
    loss = 10.667 * 1000 * flow**1.852 / (120**1.852 * 0.2**4.871)
    assert found.slopes[:, 1] == pytest.approx([energy * loss / head, 0, 0], rel=0.08, abs=1e-3 * energy)


def test_a_cubic_metre_ages_the_old_water_by_the_time_that_its_flow_takes_to_fill_it(path):
    """All the old water is at `far`, and has passed through each pipe."""
    assert as_it_is(path).ageing == pytest.approx([1 / 0.0205, 1 / 0.0205, 1 / 0.0005], rel=0.02)


def test_the_search_replaces_a_wide_dead_end_by_a_small_pipe_to_keep_the_water_young(path):
    """At 0.5 L/s the water takes 35 h through the old pipe, and 2 h through the small one."""
    run = api.run(path, path.parent / "out", jobs=1)
    assert run.objectives["water_age"].min() == 0 < run.objectives["water_age"].max()
    youngest = run.designs[np.argmin(run.objectives["water_age"])]
    assert [run.study.variables[index].options[youngest[index]] for index in range(3)] == [None, None, ("replace", 0.1)]


def test_a_wider_pipe_gets_its_own_age_even_if_the_estimate_of_the_age_is_the_same(path):
    problem, rng, one = problem_of(path), np.random.default_rng(0), np.ones(1)
    wide = problem.operation.first_designs(rng)[-1:]
    narrow = wide.copy()
    narrow[0, 2] = 1
    island = Island(problem, 0, rng, {}, Archive.empty(wide.shape[1], 2, 9), wide[:0], 9)
    objectives = problem.confirm(narrow).objectives
    estimates = problem.screen(wide, Scope.PERIODS, np.inf * one, np.inf * one).objectives
    estimates[:, 0] = objectives[:, 0]
    weights = Scalarisation(np.full(2, 0.5), np.full(2, 100.0), int(Scope.AGE))
    standard = Standard(
        weights, 1.0, 1, objectives, estimates, 0 * one, 0 * one, one, 99 * one, one == 0, np.inf, False
    )
    found = screen(island, wide, one == 1, standard).scores.objectives[0, 1]
    assert objectives[0, 1] == 0
    assert found == pytest.approx(problem.confirm(wide).objectives[0, 1], rel=0.02)
