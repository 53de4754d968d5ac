import math

import numpy as np
import pytest

from tests.search.toys import Toy, finish, search_of
from wdn_cli.search.published.amosa import AmosaSettings, domination, representatives
from wdn_cli.search.published.annealing import neighbours
from wdn_cli.search.published.cooling import COOLING, WARMING, AnnealingSettings, Schedule


def moves(clock):
    """Single changes to a chain whose first variable came down from 3 and may not go back before trial 5."""
    design = np.array([[2, 2, 0]], np.int16)
    state = {
        "designs": design,
        "free": np.array([0, 1]),
        "clock": np.array([clock]),
        "left": np.array([[3, 2, 0]], np.int16),
        "tabu_until": np.array([[5, 0, 0]]),
    }
    chain, settings = np.zeros(10000, np.int64), AnnealingSettings(changes=1)
    return neighbours(state, np.array([5, 5, 1]), chain, settings, np.random.default_rng(0)) - design


def test_a_move_takes_one_variable_one_option_down_six_times_in_ten():
    change = moves(clock=5)
    assert (np.abs(change).sum(axis=1) == 1).all()
    assert (change.sum(axis=1) < 0).mean() == pytest.approx(0.6, abs=0.015)


def test_a_change_is_not_undone_while_it_is_tabu():
    assert (moves(clock=4)[:, 0] <= 0).all()
    assert (moves(clock=5)[:, 0] > 0).any()


def test_the_first_temperature_accepts_a_tenth_more_cost_eight_times_in_ten():
    problem = Toy()
    schedule = Schedule(*finish(search_of("sa", problem, 1, islands=1)).islands[0].state["schedule"])
    cost = problem.measure(problem.space.safe[None])[0][0, 0]
    assert math.exp(-0.1 * cost / schedule.temperature) == pytest.approx(0.8)


def test_the_warm_up_heats_until_enough_uphill_moves_pass_and_cooling_is_geometric():
    schedule, temperatures = Schedule(span=3, phase=WARMING, temperature=100), []
    for climbed in (50, 79, 80, 80, 10):
        schedule.uphill, schedule.climbed = 100, climbed
        schedule.next_plateau(AnnealingSettings(fit_budget=False))
        temperatures.append(schedule.temperature)
    assert temperatures == pytest.approx([200, 400, 400, 360, 324])


def test_a_run_stops_only_when_it_is_both_frozen_and_idle():
    schedule, goes_on = Schedule(span=3, phase=COOLING, temperature=1), []
    for accepted, improved in [(50, False), (50, False), (4, True), (4, False), (4, False)]:
        schedule.trials, schedule.accepted, schedule.improved = 100, accepted, improved
        goes_on.append(schedule.next_plateau(AnnealingSettings(final_acceptance=0.05)))
    assert goes_on == [True, True, True, True, False]


def test_sa_skips_the_solve_of_moves_that_cost_alone_rejects():
    progress = finish(search_of("sa", Toy((6,) * 10), 3000, islands=1))
    assert progress.solves < 0.85 * progress.evaluations


# Each objective ranges over 10. The candidate (6, 6) is dominated by (2, 5) by 0.4 x 0.1 and by (4, 3) by 0.2 x 0.3.
@pytest.mark.parametrize(
    ("current", "candidate", "amount", "refuge", "gain"),
    [
        pytest.param((6, 4), (6, 6), (0.04 + 0.06 + 0.2) / 3, -1, False, id="C1"),
        pytest.param((1, 9), (6, 6), (0.04 + 0.06) / 2, -1, False, id="C2.1"),
        pytest.param((1, 9), (3, 4), 0, -1, False, id="C2.2"),
        pytest.param((1, 9), (3, 2), 0, -1, True, id="C2.3"),
        pytest.param((7, 7), (6, 6), 0.04, 1, False, id="C3.1"),
        pytest.param((7, 7), (3, 4), 0, -1, False, id="C3.2"),
        pytest.param((7, 7), (3, 2), 0, -1, True, id="C3.3"),
    ],
)
def test_amosa_follows_the_cases_of_marques_2018(current, candidate, amount, refuge, gain):
    front = np.array([[0, 10], [2, 5], [4, 3], [10, 0]], float)
    verdict = domination(front, np.array([current], float), np.array([candidate], float), np.array([True]))
    assert [column[0] for column in verdict] == [pytest.approx(amount), refuge, gain]


def test_clustering_keeps_the_extremes_and_the_middle_of_a_cluster():
    x = np.array([0, 0.48, 0.49, 0.5, 0.51, 0.52, 1])
    assert representatives(np.column_stack([x, 1 - x]), 3, np.random.default_rng(0)).tolist() == [0, 3, 6]


def test_amosa_steers_by_a_bounded_archive_but_reports_all_it_found():
    progress = finish(search_of("amosa", Toy((6,) * 8, 3), 1500, {"lower_limit": 10, "upper_limit": 30}, islands=1))
    assert len(progress.islands[0].state["members"]) < 30 < len(progress.archive)


def test_amosa_refuses_limits_in_the_wrong_order():
    with pytest.raises(ValueError, match="must be less than upper_limit"):
        AmosaSettings(lower_limit=30, upper_limit=10)
