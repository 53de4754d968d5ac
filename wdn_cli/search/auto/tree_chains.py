"""The chains of tree annealing, and how each of their runs starts.

The chains keep many first stages alive. Some runs start from random sizes at a high temperature. Some take a good plan,
change its first stage, and hold that while the later stages are fitted to it. Some try the later stages of one good
plan after the first stage of another. The others reheat a good plan.
"""

from dataclasses import dataclass

import numpy as np

from wdn_cli.search.auto import tree_moves
from wdn_cli.search.auto.first_designs import middle_sizes
from wdn_cli.search.auto.first_stages import FirstStages
from wdn_cli.search.auto.lifts import OBJECTIVES
from wdn_cli.search.auto.tree_moves import Tables
from wdn_cli.search.auto.weights import draw_weights
from wdn_cli.search.island import Island

FEWEST_CHAINS, _MOST_AT_FIRST, _MOST_CHAINS, _EVALUATIONS_A_CHAIN = 4, 24, 96, 1500
_STEP_SECONDS, _LONGEST_STEP_SECONDS = 3e-3, 8e-3
"""There are enough chains for their candidates to take the first of these, and with a long budget up to the second.
Most of the time of a small batch goes to the overhead of its calls."""
_SWEEPS_TO_DOUBLE = 40
"""The chains are doubled while the budget leaves each this many sweeps."""
EVALUATIONS_A_STEP = 5
"""For each chain: its design, its candidate, and three fits of the lifts."""
_FIRST_ALONE = 0.2
"""On a front, the chance that a run is on the first objective alone."""
_FROM_THE_ARCHIVE = 0.1
"""The chance that a run starts from the archive, and not from the plans that are kept for the first stages."""
_RANDOM_START, _TRANSFER, _NEW_FIRST_STAGE = 0.05, 0.15, 0.15
"""The chances that a run starts from random sizes; if not, that it takes the later stages of another plan; and if not,
that it changes the first stage of its start."""
_FITTING = 0.7
"""The chance that any other run holds some first stages throughout, and only fits the later ones."""
_FIRST_RANDOM_STARTS = 0.6
"""The chance of a random start for a chain's first run. The others improve on what the other operators have found."""
_FROM_A_GIVEN_START = 0.8
"""The chance that a chain's first run is from a design that the search was given, feasible or not."""
_HELD_UNTIL, _TRIAL = 0.6, 0.5
"""The phase until which a changed first stage is held, and the share of the usual length that such a run has."""
HOT, _WARM, _COOL, COLD = 0.5, 0.12, 0.04, 0.02
"""The first temperature from random sizes, the median one from a good plan, that of a transfer, and the last one."""
_LONG_SWEEPS, _SHORT_SWEEPS, _TRANSFER_SWEEPS = 20, 8, 2
"""The median lengths of those kinds of run, in moves for each variable along one scenario."""
_SHORT_SHARE = 0.06
"""A run from a good plan is at least this share of the steps so far, since each gain is harder than the last."""
_SPREAD = 0.8
"""The logarithm of each length and first temperature varies by up to this."""
_LENGTHENING, _MOST_LENGTHENINGS = 1.4, 8
"""Each run from random sizes makes the chain's next one this much longer."""
_EARLY, _FINISH_BY, _FEWEST_STEPS = 0.02, 0.8, 20.0
"""After this share of the budget, a run is hurried so that it ends within this share of the steps that are left, but
in no fewer than this many."""


@dataclass
class TreeChains:
    """The state of tree annealing. Its arrays are by chain."""

    designs: np.ndarray
    weights: np.ndarray
    scale: np.ndarray
    penalty: np.ndarray
    """These three are as in `Thermal`."""
    slopes: np.ndarray
    """As in `LiftModel`."""
    phase: np.ndarray
    """It goes from 0 to 1 over a run."""
    length: np.ndarray
    """Of the run, in steps."""
    first_temperature: np.ndarray
    held_until: np.ndarray
    held_stages: np.ndarray
    """Before that phase, the works of this many stages may not move."""
    long_runs: np.ndarray
    first_stages: FirstStages
    first_progress: float
    """The share of the budget that was spent when the chains began."""
    steps: int = 0
    """How many steps of all the present chains the work so far amounts to."""

    @property
    def first_alone(self) -> np.ndarray:
        """[chain] whether it works on the first objective alone."""
        return np.logical_not(self.weights[:, 1:].any(axis=1))


def first_count(island: Island) -> int:
    wanted = np.clip(_STEP_SECONDS / island.problem.estimated_seconds, FEWEST_CHAINS, _MOST_AT_FIRST)
    return int(min(wanted, island.allowance // _EVALUATIONS_A_CHAIN))


def new_chains(island: Island, tables: Tables) -> TreeChains:
    count, points, safe = first_count(island), len(tables.points.parent), island.problem.space.safe
    objectives, conditions = island.problem.objective_count, tables.points.lift_condition.max() + 1
    phase, length, first_temperature = np.ones((3, count))
    return TreeChains(
        np.tile(safe, (count, 1)), np.zeros((count, objectives)), np.zeros((count, points)), np.ones((count, points)),
        np.zeros((count, points, conditions, OBJECTIVES + objectives)), phase, length, first_temperature,
        np.zeros(count), np.ones(count, np.int64), np.zeros(count), FirstStages.empty(safe, objectives, points),
        island.progress,
    )  # fmt: skip


def complete(island: Island, tables: Tables, chains: TreeChains) -> None:
    """Add what the state of an earlier checkpoint lacks."""
    chains.first_stages = chains.first_stages.completed(island, tables)
    if missing := OBJECTIVES + island.problem.objective_count - chains.slopes.shape[3]:
        chains.slopes = np.concatenate([chains.slopes, np.zeros((*chains.slopes.shape[:3], missing))], axis=3)


def double_if_affordable(island: Island, tables: Tables, chains: TreeChains) -> None:
    count = len(chains.designs)
    if 2 * count > min(_MOST_CHAINS, _LONGEST_STEP_SECONDS / island.problem.estimated_seconds):
        return
    known = island.progress - chains.first_progress > _EARLY and chains.steps > 1
    if known and steps_left(island, chains) > _SWEEPS_TO_DOUBLE * max(tables.sweep.sum(), _FEWEST_STEPS):
        for name, values in list(vars(chains).items()):
            if isinstance(values, np.ndarray):
                setattr(chains, name, np.concatenate([values, values]))
        chains.phase[count:], chains.steps = 1, chains.steps // 2


def steps_left(island: Island, chains: TreeChains) -> float:
    spent, left = island.progress - chains.first_progress, island.allowance / (EVALUATIONS_A_STEP * len(chains.designs))
    left = min(left, chains.steps * (1 - island.progress) / spent) if spent > _EARLY else left
    return max(_FINISH_BY * left, _FEWEST_STEPS)


def has_matured(tables: Tables, chains: TreeChains) -> bool:
    """Whether the chains have had the time for a run from a good plan."""
    return bool(chains.steps >= _SHORT_SWEEPS * tables.sweep.sum() or len(chains.designs) > _MOST_AT_FIRST)


def restart(island: Island, tables: Tables, chains: TreeChains, chain: int, seed: np.ndarray) -> None:
    """Begin a chain's next run."""
    rng, sweep, kept = island.rng, tables.sweep.sum(), chains.first_stages
    weights, member = draw_weights(island, _FIRST_ALONE)
    start, donor = None if member is None else island.archive.designs[member], None
    if len(kept.best_plans) and rng.random() >= _FROM_THE_ARCHIVE:
        start, donor, weights = kept.draw(rng, not weights[1:].any(), island.progress)
    if (weights != chains.weights[chain]).any():
        chains.scale[chain] = _scale_for(chains, weights)
    chains.weights[chain], chains.phase[chain], chains.held_until[chain], chains.penalty[chain] = weights, 0, 0, 1
    length, temperature = np.exp(rng.uniform(-_SPREAD, _SPREAD, 2))
    short = max(sweep * _SHORT_SWEEPS, _SHORT_SHARE * chains.steps) * length
    long = sweep * _LONG_SWEEPS * _LENGTHENING ** min(chains.long_runs[chain], _MOST_LENGTHENINGS) * length
    chance = _RANDOM_START * (long < 2 * steps_left(island, chains)) if chains.steps else _FIRST_RANDOM_STARTS
    chains.first_temperature[chain], chains.length[chain] = _WARM * temperature, short
    if len(island.starts) and not chains.steps and rng.random() < _FROM_A_GIVEN_START:
        chains.designs[chain] = island.starts[rng.integers(len(island.starts))]
    elif start is None or rng.random() < chance:
        chains.designs[chain] = middle_sizes(island)
        chains.designs[chain, tables.lifts.items] = island.problem.space.safe[tables.lifts.items]
        chains.first_temperature[chain], chains.length[chain] = HOT, long
        chains.long_runs[chain] += 1
    elif donor is not None and rng.random() < _TRANSFER:
        chains.designs[chain] = np.where(tables.points.of_variable == 0, start, donor)
        chains.held_until[chain], chains.held_stages[chain] = 1, 1
        chains.first_temperature[chain], chains.length[chain] = _COOL, sweep * _TRANSFER_SWEEPS * length
    elif rng.random() < _NEW_FIRST_STAGE:
        design, first_stage = start[None].copy(), np.zeros(1, np.int64)
        for _ in range(rng.integers(1, 3)):
            design = tree_moves.propose(tables, design, first_stage, np.zeros(1, bool), seed)[0]
        # A weighted sum would leave a first stage that serves only a non-convex region of the front.
        until = 1 if weights[1:].any() else _HELD_UNTIL
        chains.designs[chain], chains.held_until[chain], chains.held_stages[chain] = design[0], until, 1
        chains.length[chain] *= _TRIAL
    else:
        chains.designs[chain], chains.held_until[chain] = start, rng.random() < _FITTING
        chains.held_stages[chain] = min(rng.integers(1, len(tables.sweep), 2))


def _scale_for(chains: TreeChains, weights: np.ndarray) -> np.ndarray | float:
    """That of another chain with these weights, or else zero."""
    same = np.flatnonzero((chains.weights == weights).all(axis=1))
    return chains.scale[same[np.argmax(chains.phase[same])]] if len(same) else 0.0
