"""The search of pipes together with pumping: where it starts, and its large steps."""

import numpy as np
import pytest

from tests.search.test_periods import least_cost_of_all, problem_of, searched
from tests.small_runs import replace_in
from wdn_cli.search.archive import Archive
from wdn_cli.search.auto import large_steps, period_annealing
from wdn_cli.search.island import Island

TWO_TANKS = """
[JUNCTIONS]
a 0 0
b 0 14
c 0 14
[RESERVOIRS]
r 0
[TANKS]
near 30 3 0.5 6 9 0
far 29 3 0.5 6 9 0
[PIPES]
an a near 1500 200 120
af a far 1500 150 120
nb near b 100 250 120
fc far c 100 250 120
[PUMPS]
p r a HEAD curve
[CURVES]
curve 45 45
[CONTROLS]
LINK p OPEN IF NODE near BELOW 3
LINK p CLOSED IF NODE near ABOVE 5
[TIMES]
Duration 48
[OPTIONS]
Units LPS
"""
CASE = """
network: town.inp
decisions:
  - kind: rehabilitate
    pipes: %s
    actions: [replace]
    catalogue: [{diameter: 250, cost: 9}, {diameter: 400, cost: 12}]
  - {kind: triggers, links: [p], step: 0.5}
limits: {min_pressure: 20, tank_recovery: 0}
economics: {energy_price: 1, annual: true}
search: {evaluations: %d, islands: 1, engine: fast}
"""


def write_case(folder, network, pipes, evaluations):
    (folder / "town.inp").write_text(network, encoding="utf-8")
    (folder / "case.yaml").write_text(CASE % (pipes, evaluations), encoding="utf-8")
    return folder / "case.yaml"


def island_of(problem, seed):
    archive = Archive.empty(len(problem.space.sizes), problem.objective_count, 9)
    return Island(problem, 0, np.random.default_rng(seed), {}, archive, problem.space.safe[None][:0], 10**9)


def test_the_best_of_all_mains_and_levels_is_found(tmp_path):
    path = write_case(tmp_path, TWO_TANKS, "[an, af]", 5000)
    problem = problem_of(path)
    assert searched(path, "fast") == pytest.approx(least_cost_of_all(problem, map(range, problem.space.sizes)))


@pytest.mark.parametrize("seed", range(3))
def test_a_step_is_held_while_its_violation_falls_and_ends_no_worse_than_it_began(tmp_path, monkeypatch, seed):
    problem = problem_of(write_case(tmp_path, TWO_TANKS, "[an, af]", 5000))
    island, guide = island_of(problem, seed), problem.operation
    designs = problem.repaired(island.random_designs(300))
    scores = problem.confirm(designs)
    poor = np.argmax(np.where(scores.violation == 0, scores.objectives[:, 0], 0))
    monkeypatch.setattr(guide, "first_designs", lambda _: designs[[poor]])
    chains = period_annealing.advance(island, None)
    chains.usual, chains.linearised = 1e-4, guide.linearise(designs[poor])
    while not large_steps.is_restoring(chains):
        large_steps.advance(island, guide, chains)
        assert island.evaluations < 5000
    step, taken, violations = chains.large_step, chains.designs[0].copy(), [chains.violation[0]]
    assert step.changed.any() and chains.objectives[0, 0] < scores.objectives[poor, 0]
    while large_steps.is_restoring(chains):
        assert step.batches > 10 or (chains.designs[0] == taken)[step.changed].all()
        assert chains.violation[0] <= violations[-1] + 1e-9
        violations.append(chains.violation[0])
        chains.phase = 0.0
        period_annealing.advance(island, chains)
    found = problem.confirm(chains.designs)
    assert found.violation[0] == 0 and found.objectives[0, 0] <= scores.objectives[poor, 0]


def long_main(diameter):
    """A tank supplies a town through 120 pipes in series."""
    junctions = "".join(f"j{n} 0 {20 * (n == 119)}\n" for n in range(120))
    pipes = "".join(f"m{n} {f'j{n - 1}' if n else 'near'} j{n} 20 {diameter} 120\n" for n in range(120))
    network = TWO_TANKS.replace("[RESERVOIRS]", f"{junctions}[RESERVOIRS]").replace("[PUMPS]", f"{pipes}[PUMPS]")
    return network.replace(" 0 14\n", " 0 1\n")


def test_among_very_many_pipes_the_search_starts_with_none_of_their_works(tmp_path):
    problem = problem_of(write_case(tmp_path, long_main(200), "{pattern: m*}", 100))
    assert problem.space.safe[:120].all()
    assert not period_annealing.advance(island_of(problem, 0), None).designs[:, :120].any()


def test_a_short_search_that_finds_nothing_feasible_from_there_takes_the_safest_design(tmp_path):
    """Any one old pipe of 50 mm loses 44 m, so all must be replaced. One move replaces at most 40."""
    problem = problem_of(write_case(tmp_path, long_main(50), "{pattern: m*}", 100))
    island = island_of(problem, 0)
    chains = period_annealing.advance(island, None)
    island.progress = 0.2
    assert period_annealing.advance(island, chains).designs[:, :120].all()


@pytest.mark.parametrize(("progress", "is_high"), [(0.1, False), (0.4, True)])
def test_a_search_that_is_late_and_still_infeasible_has_the_highest_penalty(tmp_path, progress, is_high):
    """No design gives 200 m: the tanks are at most 36 m high."""
    path = write_case(tmp_path, TWO_TANKS, "[an, af]", 100)
    replace_in(path, "min_pressure: 20", "min_pressure: 200")
    island = island_of(problem_of(path), 0)
    chains = period_annealing.advance(island, None)
    island.progress = progress
    assert (period_annealing.advance(island, chains).penalty > 9e4).all() == is_high
