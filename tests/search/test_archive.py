import moocore
import numpy as np
import pytest

from tests.search.toys import nondominated
from wdn_cli.search.archive import NEAREST, Archive, normalise, spread


def filled(points, capacity, violation=None, batch=25):
    """Each design is its row number."""
    archive = Archive.empty(1, points.shape[1], capacity)
    violation = np.zeros(len(points)) if violation is None else violation
    for rows in np.array_split(np.arange(len(points)), max(1, len(points) // batch)):
        archive.add(rows[:, None].astype(np.int16), points[rows], violation[rows])
    return archive


@pytest.mark.parametrize("objectives", [1, 2, 3, 4])
def test_holds_exactly_the_feasible_designs_that_nothing_dominates(objectives):
    rng = np.random.default_rng(objectives)
    points = rng.integers(12, size=(400, objectives)).astype(float)
    points[:, -1] -= points[:, :-1].sum(axis=1)
    violation = rng.integers(2, size=400).astype(float)
    archive = filled(points, 1000, violation)
    assert archive.objectives.tolist() == nondominated(points[violation == 0]).tolist()
    assert (points[archive.designs[:, 0]] == archive.objectives).all()


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_a_full_archive_keeps_the_extremes_and_stays_near_every_point(objectives):
    points = np.random.default_rng(0).dirichlet(np.ones(objectives), 1500)
    archive = filled(points, 60)
    assert len(archive) <= 75
    archive.trim()
    assert len(archive) == 60
    assert archive.objectives.min(axis=0).tolist() == points.min(axis=0).tolist()
    shortfall = (archive.objectives[:, None] - points).max(axis=2).min(axis=0).max()
    assert shortfall < {2: 0.02, 3: 0.13, 4: 0.2}[objectives]


def test_thinning_drops_the_point_that_adds_least_area():
    # The inner points add 4 x 5, 1 x 1 and 4 x 3.
    points = np.array([[0, 10], [1, 5], [5, 4], [6, 1], [10, 0]], float)
    assert spread(points, 4).tolist() == [0, 1, 3, 4]


@pytest.mark.parametrize("objectives", [3, 4])
def test_thinning_keeps_nearly_as_much_hypervolume_as_exact_contributions_do(objectives):
    points = np.random.default_rng(objectives).dirichlet(np.ones(objectives), 120) ** 2
    exact = points = normalise(points)
    while len(exact) > 40:
        exact = np.delete(exact, np.argmin(moocore.hv_contributions(exact, ref=1.1)), axis=0)
    assert moocore.hypervolume(points[spread(points, 40)], ref=1.1) > 0.99 * moocore.hypervolume(exact, ref=1.1)


def test_keeps_the_least_infeasible_designs_until_one_is_feasible():
    violation = np.array([9, 3, np.inf, 7, 1, 8, 2, 5], float)
    archive = filled(np.ones((8, 1)), 10, violation, batch=2)
    archive.add(archive.designs, archive.objectives, archive.violation)
    assert archive.violation.tolist() == [1, 2, 3, 5, 7, 8, 9][:NEAREST]
    archive.add(np.array([[99]], np.int16), np.array([[50.0]]), np.zeros(1))
    assert archive.designs.tolist() == [[99]]
