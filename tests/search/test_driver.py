import copy
import io

import numpy as np
import pytest

from tests.search.toys import Toy, Uncertain, finish, search_of, true_front
from wdn_cli.search import registry
from wdn_cli.search.driver import begin, conclude, rounds

PROBLEMS = {"sa": 1, "cmaes": 1, "amosa": 3, "nsga2": 2, "mocmaes": 2, "auto": 2}


def slow_toy(name):
    """Its declared effort splits a few hundred evaluations into several rounds, and makes workers worth starting."""
    return Toy((6,) * 12, PROBLEMS[name], estimated_seconds=3e-3)


def outcome(progress):
    states = [{key: array.tolist() for key, array in strand.state.items()} for strand in progress.islands]
    return progress.archive.designs.tolist(), progress.evaluations, progress.solves, states


def through_a_file(state):
    file = io.BytesIO()
    np.savez(file, **state)
    file.seek(0)
    return dict(np.load(file, allow_pickle=False))


@pytest.mark.parametrize("budget", [1, 3, 277])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_evaluation_budget_is_met_exactly(name, budget):
    problem = slow_toy(name)
    progress = finish(search_of(name, problem, budget))
    assert progress.evaluations == problem.asked == budget


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_search_saved_after_any_round_continues_to_the_same_result(name):
    search = search_of(name, slow_toy(name), 500, islands=2)
    saved = [copy.deepcopy(progress) for progress in rounds(search, begin(search))]
    assert len(saved) > 3
    for progress in saved[:-1]:
        for strand in progress.islands:
            strand.state = through_a_file(strand.state)
        assert outcome(finish(search, progress)) == outcome(saved[-1])


def test_the_result_does_not_depend_on_the_number_of_jobs():
    for name in PROBLEMS:
        search = search_of(name, slow_toy(name), 500, islands=3)
        assert outcome(finish(search, jobs=2)) == outcome(finish(search, jobs=1)), name


def test_seeds_and_islands_each_search_differently():
    runs = [finish(search_of("sa", slow_toy("sa"), 400, seed=seed, islands=2)) for seed in (0, 1)]
    assert len({strand.state["designs"].tobytes() for run in runs for strand in run.islands}) == 4


def test_a_ranked_problem_reports_the_band_rather_than_the_archive():
    search = search_of("nsga2", Uncertain((5, 5, 5)), 600)
    progress = finish(search)
    designs, rejected = conclude(search, progress)
    band = set(map(bytes, search.algorithm.front(progress.islands[0].state)))
    assert set(map(bytes, designs)) == band != set(map(bytes, progress.archive.designs))
    assert rejected == 0


@pytest.mark.parametrize("name", registry.NAMES)
@pytest.mark.parametrize("objectives", [1, 2])
def test_an_engine_that_is_wrong_far_from_the_limits_does_not_cost_the_best_design(name, objectives):
    class Optimistic(Toy):
        def evaluate(self, designs, ceiling=None):
            scores = super().evaluate(designs, ceiling)
            scores.violation[(designs[:, 0] == 0) & np.isfinite(scores.violation)] = 0
            return scores

    if objectives == 1 or registry.algorithm(name).many_objectives:
        problem = Optimistic(sizes=(4, 4, 4), objective_count=objectives, approximate=True, limit=0.2)
        search = search_of(name, problem, 3000)
        scores = problem.confirm(conclude(search, finish(search))[0])
        assert not scores.violation.any()
        assert scores.objectives[:, 0].min() == true_front(problem)[0, 0]
