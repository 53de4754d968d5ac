import numpy as np

from tests.search.toys import Uncertain, every_design, finish, search_of


def test_the_band_is_the_designs_that_no_cheaper_one_matches_in_most_scenarios():
    problem = Uncertain((4, 4, 4))
    designs = every_design(problem)
    designs = designs[problem.measure(designs)[1] == 0]
    cost = problem.measure(designs)[0][:, 0]
    # A larger option is the better one in its own scenario, and the three are equally likely.
    no_worse = np.sign(designs[:, None] - designs).sum(axis=2) >= 0
    expected = designs[~(no_worse & (cost[:, None] < cost)).any(axis=0)]
    search = search_of("nsga2", problem, 3000, {"patience": 3})
    band = search.algorithm.front(finish(search).islands[0].state)
    assert sorted(band.tolist()) == expected.tolist()
