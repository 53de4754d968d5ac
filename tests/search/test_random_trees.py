import pytest

from tests.search.random_trees import draw, solve


@pytest.mark.parametrize("number", range(2))
def test_without_a_budget_auto_finds_the_optimum_of_a_random_tree(number, tmp_path):
    outcome = solve(draw(0, number), tmp_path)
    assert outcome.optimal, outcome
