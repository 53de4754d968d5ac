import numpy as np
import pytest
from scipy.spatial.distance import pdist

from wdn_cli.report.content import words
from wdn_cli.report.content.layout import _completed, lay_out


def crossings(points, ends):
    a, b = (points[ends[:, end]] @ [1, 1j] for end in (0, 1))
    sides = np.imag((b - a).conj()[:, None] * (a - a[:, None])) * np.imag((b - a).conj()[:, None] * (b - a[:, None]))
    return int(((sides < -1e-9) & (sides.T < -1e-9)).sum())


@pytest.mark.parametrize("side", [4, 15])
def test_a_street_grid_is_laid_out_without_crossings(side):
    grid = np.arange(side**2).reshape(side, side)
    ends = np.vstack([np.c_[rows[:-1].ravel(), rows[1:].ravel()] for rows in (grid, grid.T)])
    assert crossings(np.random.default_rng(0).random((side**2, 2)), ends) > 0
    assert crossings(lay_out(side**2, ends, np.ones(len(ends))), ends) == 0


@pytest.mark.parametrize("seed", range(8))
def test_no_two_nodes_share_a_spot_even_in_separate_pieces(seed):
    rng, count = np.random.default_rng(seed), 2 + 9 * seed
    ends = np.array([(rng.integers(node), node) for node in range(1, count) if node == 1 or rng.random() < 0.9])
    points = lay_out(count, ends, rng.choice([0, 1, 300, 5000], len(ends)).astype(float))
    assert pdist(points).min() > 0.002 * np.ptp(points, axis=0).max()


def test_a_node_without_coordinates_goes_beside_its_neighbour():
    given = np.array([[0, 0], [100, 0], [np.nan, np.nan]])
    points = _completed(given, np.array([True, True, False]), np.array([[0, 1], [1, 2]]))
    assert points[:2].tolist() == given[:2].tolist()
    assert 0 < np.hypot(*(points[2] - points[1])) < 30


@pytest.mark.parametrize(
    ("value", "text"),
    [(419000.4, "419,000"), (31.6634, "31.66"), (0.5, "0.5"), (100, "100"), (-1e-9, "0"), (np.nan, words.NOTHING)],
)
def test_numbers_are_written_without_noise(value, text):
    assert words.number(value) == text


def test_a_chance_is_never_rounded_to_certainty():
    assert [words.percent(share) for share in (0.99996, 1, 0.012345)] == [">99.9%", "100%", "1.2%"]
