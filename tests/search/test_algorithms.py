"""What every published algorithm must do."""

from pathlib import Path

import moocore
import numpy as np
import pytest
import yaml

from tests.search.toys import Toy, Treacherous, every_design, finish, search_of, true_front
from wdn_cli.search.registry import algorithm

MANY = ["amosa", "nsga2", "mocmaes"]
ALL = ["sa", "cmaes", *MANY]
FEW = {name: {"population": 20} for name in ("cmaes", "nsga2", "mocmaes")}
"""Small populations, to leave room for many generations in a small budget."""


class Needle(Toy):
    """Only designs close to option 2 everywhere can be solved."""

    def measure(self, designs):
        objectives, violation = super().measure(designs)
        far = np.abs(designs - 2).sum(axis=1) > 8
        objectives[far] = violation[far] = np.inf
        return objectives, violation


class Undefined(Toy):
    """The cheapest designs are feasible, but have no value for the last objective."""

    def measure(self, designs):
        objectives, violation = super().measure(designs)
        objectives[designs[:, 0] == 0, -1] = np.nan
        objectives[designs[:, 1] == 0, -1] = np.inf
        return objectives, violation


def preset(name):
    return yaml.safe_load((Path(__file__).parents[2] / "configs" / f"{name}.yaml").read_text("utf-8"))["search"]


@pytest.mark.parametrize("name", ALL)
def test_finds_the_least_cost_with_a_small_share_of_the_designs(name):
    problem = Toy((6,) * 6, limit=0.12)  # 46,656 designs
    archive = finish(search_of(name, problem, 3000, FEW.get(name), islands=1)).archive
    assert archive.objectives == pytest.approx(true_front(problem))


@pytest.mark.parametrize("name", MANY)
def test_covers_the_true_front_of_two_objectives(name):
    problem = Toy((6,) * 6, 2)
    truth = true_front(problem)
    reference = truth.max(axis=0) + 0.1 * np.ptp(truth, axis=0)
    found = finish(search_of(name, problem, 2000, islands=1)).archive.objectives
    assert moocore.hypervolume(found, ref=reference) > 0.98 * moocore.hypervolume(truth, ref=reference)


@pytest.mark.parametrize("objectives", [3, 4])
@pytest.mark.parametrize("name", MANY)
def test_clearly_beats_random_designs_on_many_objectives(name, objectives):
    problem = Toy((6,) * 20, objectives)
    drawn, violation = problem.measure(np.random.default_rng(0).integers(6, size=(3000, 20)))
    found = finish(search_of(name, problem, 3000, FEW.get(name), islands=1)).archive.objectives
    searched, lucky = (moocore.hypervolume(front, ref=drawn.max(axis=0)) for front in (found, drawn[violation == 0]))
    assert searched > 1.05 * lucky


@pytest.mark.parametrize("name", ALL)
def test_reaches_a_narrow_feasible_region_past_designs_that_cannot_be_solved(name):
    problem = Treacherous((8,) * 10, limit=0.2)
    assert not (problem.measure(np.random.default_rng(0).integers(8, size=(5000, 10)))[1] == 0).any()
    assert finish(search_of(name, problem, 4000, islands=1)).archive.feasible


@pytest.mark.parametrize("name", ALL)
def test_reports_the_least_violation_when_nothing_is_feasible(name):
    problem = Treacherous((4, 4, 4), limit=0)
    archive = finish(search_of(name, problem, 600, islands=1)).archive
    assert archive.violation[0] == pytest.approx(problem.measure(every_design(problem))[1].min())


@pytest.mark.parametrize("name", ALL)
def test_spends_its_budget_when_nothing_can_be_solved(name):
    progress = finish(search_of(name, Treacherous((1, 2)), 500, islands=1))
    assert (progress.evaluations, len(progress.archive)) == (500, 0)


@pytest.mark.parametrize("sizes", [(1, 1), (2,), (9,), (1, 5, 1, 2)])
@pytest.mark.parametrize("name", ALL)
def test_solves_problems_with_few_choices(name, sizes):
    problem = Toy(sizes, 2 if name in MANY else 1, limit=1)
    archive = finish(search_of(name, problem, 150, islands=1)).archive
    assert archive.objectives == pytest.approx(true_front(problem))


@pytest.mark.parametrize("name", ALL)
def test_improves_on_the_safe_design_with_a_thousand_variables(name):
    problem = Toy((3,) * 1000, limit=0.5, batch=128)
    progress = finish(search_of(name, problem, 1500, FEW.get(name), islands=1))
    assert progress.archive.objectives[0, 0] < 0.8 * problem.measure(problem.space.safe[None])[0][0, 0]
    assert sum(array.nbytes for array in progress.islands[0].state.values()) < 2e6


@pytest.mark.parametrize("name", ALL)
def test_searches_around_a_given_start(name):
    problem = Needle((10,) * 40, limit=0.2)
    start = np.full((1, 40), 2, np.int16)
    settings = {"cmaes": {"deviation": 0.03}, "nsga2": {"population": 6}, "mocmaes": {"population": 6}}.get(name)
    archive = finish(search_of(name, problem, 600, settings, islands=1, starts=start)).archive
    assert archive.objectives[0, 0] < problem.measure(start)[0][0, 0]


@pytest.mark.parametrize("name", ALL)
def test_stops_by_its_own_rule_or_restarts_until_the_budget_is_spent(name):
    quick = {"population": 8, "patience": 5} if name in ("nsga2", "mocmaes") else {}
    quick = {"chains": 1, "cooling": 0.5} if name in ("sa", "amosa") else quick
    stopped = finish(search_of(name, Toy((4, 4, 4)), 10**5, {**quick, "restart": False}, islands=1))
    assert stopped.islands[0].finished and stopped.evaluations < 2000
    budget = 2 * stopped.evaluations
    assert finish(search_of(name, Toy((4, 4, 4)), budget, quick, islands=1)).evaluations == budget


@pytest.mark.parametrize("name", ALL)
def test_the_preset_solves_a_small_problem(name):
    search, problem = preset(name), Toy((4, 4, 4))
    archive = finish(search_of(search["algorithm"], problem, 600, search[name], islands=1)).archive
    assert archive.objectives == pytest.approx(true_front(problem))


@pytest.mark.parametrize("name", ALL)
def test_every_setting_is_described(name):
    assert [key for key, field in algorithm(name).settings.model_fields.items() if not field.description] == []


@pytest.mark.parametrize("name", ALL)
def test_a_design_with_no_value_for_an_objective_is_never_reported(name):
    problem = Undefined((3, 3, 3), 2 if name in MANY else 1, limit=1)
    assert finish(search_of(name, problem, 300, islands=1)).archive.designs[0].tolist() == [1, 1, 0]
