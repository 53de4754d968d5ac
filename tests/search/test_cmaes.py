import numpy as np
import pytest

from tests.search.toys import Toy, finish, search_of
from wdn_cli.search.published.gaussian import to_designs
from wdn_cli.search.published.mocmaes import survivors


class Valley(Toy):
    """A narrow valley with its lowest point at option 300 of every variable, along an axis or across them all."""

    tilted = False

    def measure(self, designs):
        offset = designs - 300.0
        across = offset.sum(axis=1) if self.tilted else offset[:, 0]
        return ((offset**2).sum(axis=1) + 1000 * across**2)[:, None], np.zeros(len(designs))


@pytest.mark.parametrize(("tilted", "full_covariance"), [(True, 100), (False, 0)])
@pytest.mark.parametrize("name", ["cmaes", "mocmaes"])
def test_the_covariance_learns_the_shape_of_a_narrow_valley(name, tilted, full_covariance):
    problem = Valley((1000,) * 5)
    problem.tilted = tilted
    settings = {"population": 12 if name == "cmaes" else 4, "full_covariance": full_covariance, "restart": False}
    progress = finish(search_of(name, problem, 1500, settings))
    covariance = progress.islands[0].state["covariance"]
    covariance = covariance if name == "cmaes" else covariance[0]
    covariance = covariance if tilted else np.diag(covariance)
    across = np.full(5, 5**-0.5) if tilted else np.eye(5)[0]
    assert across @ covariance @ across < 0.02 * np.trace(covariance)


def test_each_option_has_an_equal_share_of_the_box_and_the_outside_counts_as_the_edge():
    points = np.array([-3, 0.24, 0.26, 0.74, 0.76, 1, 1e9])[:, None]
    assert to_designs(points, np.array([4])).ravel().tolist() == [0, 0, 1, 2, 3, 3, 3]


def test_mocmaes_drops_the_design_that_adds_least_volume():
    # The last point alone covers only a slab 0.01 thick.
    front = np.array([[0, 9, 9], [9, 0, 9], [9, 9, 0], [3, 3, 3], [6, 6, 2.99]])
    assert sorted(survivors(front, np.zeros(5), np.zeros(5, int), 4)) == [0, 1, 2, 3]
