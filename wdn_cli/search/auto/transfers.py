"""Tries the later stages of good plans after other first stages, with only the lifts fitted anew.

What annealing finds for one first stage often suits its neighbours too. A transfer costs as much as one move. So it
keeps all the first stages about equally well fitted, and it screens many new ones.
"""

from functools import partial

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import PointScores
from wdn_cli.core.rng import seed_from
from wdn_cli.search.auto import lifts, moves, tree_moves
from wdn_cli.search.auto.first_stages import FirstStages
from wdn_cli.search.auto.tree_moves import Moves, Tables
from wdn_cli.search.island import Island

_PLANS = 8
"""On a front, the plans that pass together from one first stage to another."""
_MEAN_RANK = 10.0
"""Of the first stages that give and take."""
_NEW, _JUMP = 0.5, 0.5
"""The chance that the first stage which takes is a changed copy of the one that gives; and that this change is a random
option for one work, and not a move of the annealing."""


def transfer(island: Island, tables: Tables, kept: FirstStages, slopes: np.ndarray, count: int) -> None:
    """Score up to `count` such designs. `slopes` are those of some chains, as in `LiftModel`."""
    rng, order, works = island.rng, kept.ranked(), tables.works.row(0)
    if not len(order) or not len(works):
        return
    plans, _, weights = kept.plans
    each = min(_PLANS, len(weights), count)
    givers, takers = order[rng.exponential(_MEAN_RANK, (2, count // each)).astype(int) % len(order)]
    is_new = (rng.random(len(givers)) < _NEW) | (givers == takers)
    first = np.where(is_new[:, None], _changed(rng, tables, plans[givers, 0]), plans[takers, 0])[:, works]
    columns = np.argsort(rng.random((len(givers), len(weights))), axis=1)[:, :each].ravel()
    given = plans[givers.repeat(each), columns]
    designs = given.copy()
    designs[:, works] = first.repeat(each, axis=0)

    score = partial(island.evaluate_by_point, front=False)
    both = score(np.concatenate([given, designs]))
    before, scores = both.margins[: len(given)], PointScores(*(column[len(given) :] for column in both))
    if len(tables.lifts.items):
        shape = scores.violation.shape
        made = Moves(np.full(shape, moves.JUMP), np.full(shape, -1), np.ones(shape, np.bool_))
        borrowed = slopes[rng.integers(len(slopes), size=len(designs))]
        model = lifts.model_of(borrowed, weights[columns], np.zeros(len(designs), np.int64))
        lifts.fit(score, tables, designs, made, before, scores, model)
    kept.add(island, tables, designs, scores, kept.fits[givers].repeat(each))
    island.charge(timing.tree_moves(*designs.shape))


def _changed(rng: np.random.Generator, tables: Tables, designs: np.ndarray) -> np.ndarray:
    """Each with a change in its first stage."""
    count = len(designs)
    result = tree_moves.propose(tables, designs, np.zeros(count, np.int64), np.zeros(count, bool), seed_from(rng))[0]
    rows = np.flatnonzero(rng.random(count) < _JUMP)
    variables = rng.choice(tables.works.row(0), len(rows))
    result[rows] = designs[rows]
    result[rows, variables] = rng.integers(tables.sizes[variables])
    return result
