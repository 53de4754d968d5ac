import copy
from dataclasses import replace

import numpy as np
import pytest

from tests.search.toys import Toy, finish, search_of, true_front
from wdn_cli.core.contract import DESIGN
from wdn_cli.results.checkpoint import load_checkpoint, save_checkpoint
from wdn_cli.search.archive import Archive
from wdn_cli.search.driver import begin, is_steady, rounds
from wdn_cli.search.groups import Groups


def archive_of(*points):
    archive = Archive.empty(1, len(points[0]), 10)
    archive.add(np.zeros((len(points), 1), DESIGN), np.array(points, dtype=float), np.zeros(len(points)))
    return archive


def grouped(evaluations, **options):
    return search_of("auto", Toy((6,) * 12, 2, estimated_seconds=3e-3), evaluations, islands=4, apart=0.75, **options)


def test_agreement_agrees_with_a_hand_calculation():
    # Scaled to 0..1 with the corner at 1.1: the two ends cover 0.21, and the middle point adds 0.25.
    ends, all_three = archive_of((100, 4), (200, 0)), archive_of((100, 4), (150, 2), (200, 0))
    agreement = Groups([ends, all_three], ends.objectives).agreement(archive_of((80, 4)))
    assert agreement.gap == pytest.approx(0.2)
    assert agreement.hypervolumes == pytest.approx((0.21 / 0.46, 1))
    assert not agreement.close


@pytest.mark.parametrize(("values", "close"), [((-1000, -999.5), True), ((-1000, -990), False), ((0, 0), True)])
def test_a_maximised_or_zero_objective_has_a_gap_too(values, close):
    archives = [archive_of((value,)) for value in values]
    assert Groups(archives, archives[0].objectives).agreement(archives[0]).close == close


def test_a_group_never_sees_the_other_groups_designs_until_they_join():
    search = grouped(1500)
    one, other = begin(search), begin(search)
    for island in (0, 3):
        other.islands[island].rng = dict(np.random.PCG64(island).state)
    for progress in (one, other):
        for _ in zip(range(3), rounds(search, progress), strict=False):
            assert progress.groups.joined is None
    first, second = ([own.objectives.tolist() for own in progress.groups.archives] for progress in (one, other))
    assert first[0] != second[0]
    assert first[1] == second[1]
    assert 0.75 <= finish(search, one).groups.joined < 0.9


def test_a_cap_stops_a_search_that_has_settled_and_a_budget_is_spent_whole():
    problem = Toy((4,) * 6, estimated_seconds=1e-3)
    search = search_of("auto", problem, 3000, apart=0.75)
    capped = finish(replace(search, estimated_seconds=10))
    assert capped.evaluations < 2000
    assert capped.archive.objectives[0, 0] == true_front(problem)[0, 0]
    assert finish(search).evaluations == 3000


def test_groups_that_agree_on_their_first_designs_have_not_settled():
    search = grouped(8)
    assert not is_steady(search, finish(search))


def test_a_cap_of_estimated_seconds_ends_at_the_same_point_after_any_checkpoint(tmp_path):
    search = grouped(10**6, estimated_seconds=1.5)
    saved = [copy.deepcopy(progress) for progress in rounds(search, begin(search))]
    last = saved[-1]
    assert 1.5 <= last.estimated_seconds < 2
    for progress in (saved[0], saved[-2]):
        save_checkpoint(tmp_path / "saved.npz", progress)
        resumed = finish(search, load_checkpoint(tmp_path / "saved.npz"))
        assert (resumed.evaluations, resumed.groups.improved) == (last.evaluations, last.groups.improved)
        assert resumed.groups.agreement(resumed.archive) == last.groups.agreement(last.archive)
