"""Simulated annealing for plans of several stages, which treats the first stage as the question.

Each chain holds a whole plan. A step makes one move at every decision point of one stage. Their subtrees cannot affect
each other, so one evaluation serves all of them, and each move is accepted or rejected on its own subtree. Lifts are
recourse: they are fitted to the new pipes before the move is judged.

The chains keep many first stages alive. Some start from random sizes at a high temperature. Some take a good plan,
change its first stage, and hold that while the later stages are fitted to it. The others reheat a good plan.
"""

from dataclasses import dataclass

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import PointScores, Problem
from wdn_cli.core.rng import seed_from
from wdn_cli.search.auto import tree_moves
from wdn_cli.search.auto.first_designs import middle_sizes
from wdn_cli.search.auto.first_stages import FirstStages
from wdn_cli.search.auto.lifts import follow
from wdn_cli.search.auto.tree_moves import LIFT_MOVE, NO_MOVE, Moves, Tables, Thermal
from wdn_cli.search.auto.weights import draw_weights
from wdn_cli.search.island import Island

_EXPENSIVE, _MOST_WORKS = 2e-3, 100
"""With more estimated seconds for a design, or more works at one point, the chains would not get far enough."""
_FEWEST_CHAINS, _MOST_CHAINS, _EVALUATIONS_A_CHAIN = 4, 24, 1500
_STEP_SECONDS = 3e-3
"""There are enough chains for their candidates to take about this long, which hides the overhead of a step."""
_EVALUATIONS_A_STEP = 4
"""For each chain: its design, its candidate, and two fits of the lifts."""
_FIRST_ALONE = 0.5
"""On a front, the chance that a run is on the first objective alone."""
_RANDOM_START, _NEW_FIRST_STAGE = 0.1, 0.4
"""The chances that a run starts from random sizes and, if not, that it changes the first stage of its start."""
_FITTING = 0.5
"""The chance that any other run holds some first stages throughout, and only fits the later ones."""
_FIRST_RANDOM_STARTS = 0.6
"""The chance of a random start for a chain's first run. The others improve on what the other operators have found."""
_FROM_A_GIVEN_START = 0.8
"""The chance that a chain's first run is from a design that the search was given, feasible or not."""
_HELD_UNTIL, _FITTING_LIFTS = 0.6, 0.2
"""The phase until which a changed first stage is held, and the share of its steps that go to its lifts meanwhile."""
_HOT, _WARM, _COLD = 0.5, 0.12, 0.02
"""The first temperature from random sizes, the median one from a good plan, and the last one."""
_LONG_SWEEPS, _SHORT_SWEEPS = 30, 8
"""The median lengths of those two kinds of run, in moves for each variable along one scenario."""
_SHORT_SHARE = 0.06
"""A run from a good plan is at least this share of the steps so far, since each gain is harder than the last."""
_SPREAD = 0.8
"""The logarithm of each length and first temperature varies by up to this."""
_LENGTHENING, _MOST_LENGTHENINGS = 1.4, 8
"""Each run from random sizes makes the chain's next one this much longer."""
_EARLY, _FINISH_BY = 0.02, 0.8
"""After this share of the budget, a run is hurried so that it ends within this share of the steps that are left."""
_STEPS_BETWEEN_SLOPES, _STEPS_BETWEEN_RACES = 20, 8
_EMPHASIS = 0.6
"""At the start of a run, a stage's share of the steps grows as this power of what its moves change."""
_COOLED = 0.7
"""The phase from which a chain's plan is worth keeping."""
_RACING_FROM, _HOPELESS = 0.3, 3.0
"""From this phase on, a run ends if it is behind by this many temperatures for each variable. A chain that only needs
to cool is behind by about a half."""


@dataclass
class TreeChains:
    """The state of tree annealing. Its arrays are by chain."""

    designs: np.ndarray
    weights: np.ndarray
    scale: np.ndarray
    penalty: np.ndarray
    """These three are as in `Thermal`."""
    slopes: np.ndarray
    """As in `follow`."""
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


def applies(island: Island, chains: TreeChains | None) -> bool:
    """Whether the problem suits it, and the evaluations that are left cover a step."""
    points, count = island.problem.points, len(chains.designs) if chains else _chain_count(island)
    if points is None or island.problem.estimated_seconds > _EXPENSIVE or count < _FEWEST_CHAINS:
        return False
    needed = (count + 1) * (2 * _EVALUATIONS_A_STEP + points.lift_condition.max() + 1)
    return bool(island.allowance >= needed and np.bincount(points.of_variable).max() <= _MOST_WORKS)


def _chain_count(island: Island) -> int:
    wanted = np.clip(_STEP_SECONDS / island.problem.estimated_seconds, _FEWEST_CHAINS, _MOST_CHAINS)
    return int(min(wanted, island.allowance // _EVALUATIONS_A_CHAIN))


def advance(island: Island, chains: TreeChains | None) -> TreeChains:
    """One step of every chain."""
    tables, rng = _tables(island), island.rng
    chains = chains or _new(island, tables)
    count, seed = len(chains.designs), seed_from(rng)
    for chain in np.flatnonzero(chains.phase >= 1).tolist():
        _restart(island, tables, chains, chain, seed)
    held = np.where(chains.phase < chains.held_until, chains.held_stages, 0)
    stages = _draw_stages(rng, tables, chains, held)
    candidates, made = tree_moves.propose(tables, chains.designs, stages, stages < held, seed)
    # A chain's own design is a mix of subtrees that were scored apart. It needs no solve, but may enter the archive.
    both_designs = np.concatenate([chains.designs, candidates])
    both = island.evaluate_by_point(both_designs)
    old, new = (PointScores(*(column[rows] for column in both)) for rows in (slice(count), slice(count, None)))
    if len(tables.lifts.items):
        _fit_lifts(island, tables, chains, candidates, made, old, new)
    temperature = chains.first_temperature * (_COLD / chains.first_temperature) ** chains.phase
    thermal = Thermal(chains.weights, temperature, chains.scale, chains.penalty)
    tree_moves.accept(tables, chains.designs, candidates, made, old, new, thermal, seed)
    chains.steps += 1
    chains.phase += np.maximum(1 / chains.length, (1.05 - chains.phase) / _steps_left(island, chains))
    if chains.steps % _STEPS_BETWEEN_RACES == 0 and island.archive.feasible:
        _keep_first_stages(island, tables, chains, both_designs[:count], old)
        chains.phase[_hopeless(island, tables, chains, old, temperature)] = 1
    island.charge(timing.tree_moves(*chains.designs.shape))
    return chains


def _fit_lifts(
    island: Island,
    tables: Tables,
    chains: TreeChains,
    candidates: np.ndarray,
    made: Moves,
    old: PointScores,
    new: PointScores,
) -> None:
    """Let the candidates' lifts follow their moves, and bring the scores `new` up to date, in place."""
    if chains.steps % _STEPS_BETWEEN_SLOPES == 0:
        _measure_slopes(island, tables, chains, old)
    # A run's first step only fits all its lifts, since its start may have new pipes.
    fresh, before = np.flatnonzero(chains.phase == 0), old.margins.copy()
    for column, values in zip((candidates, *new), (chains.designs, *old), strict=True):
        column[fresh] = values[fresh]
    made.kind[fresh], made.held[fresh], made.touched[fresh], before[fresh] = NO_MOVE, -1, True, 0
    made.kind[fresh, 0] = LIFT_MOVE
    for lowering in (True, False):
        rows = np.flatnonzero(follow(tables, candidates, made, before, new.margins, chains.slopes, lowering))
        for column, values in zip(new, island.evaluate_by_point(candidates[rows]), strict=True) if len(rows) else ():
            column[rows] = values


def _draw_stages(rng: np.random.Generator, tables: Tables, chains: TreeChains, held: np.ndarray) -> np.ndarray:
    """[chain] by the number of variables; early in a run, also by how much a move in that stage changes."""
    at_stake = chains.scale @ (tables.points.stage[:, None] == np.arange(len(tables.sweep)))
    at_stake = np.where(at_stake > 0, at_stake, at_stake.max(axis=1, keepdims=True) + 1e-300)
    shares = tables.sweep * at_stake ** (_EMPHASIS * (1 - chains.phase[:, None]) * (held[:, None] == 0))
    shares[np.arange(len(tables.sweep)) < held[:, None]] *= _FITTING_LIFTS * bool(len(tables.lifts.items))
    shares = np.cumsum(shares, axis=1)
    return np.argmax(shares > rng.random((len(shares), 1)) * shares[:, -1:], axis=1)


def _keep_first_stages(
    island: Island, tables: Tables, chains: TreeChains, designs: np.ndarray, scores: PointScores
) -> None:
    """Those of the chains that have cooled, and the archive's best, which another island may have found."""
    rows = np.flatnonzero((chains.phase > _COOLED) & ~scores.violation.any(axis=1) & ~chains.weights[:, 1:].any(axis=1))
    values = np.append(scores.objectives[rows, 0].sum(axis=1), island.archive.objectives[0, 0])
    chains.first_stages.add(island, tables, np.vstack([designs[rows], island.archive.designs[0]]), values)


def _hopeless(
    island: Island, tables: Tables, chains: TreeChains, scores: PointScores, temperature: np.ndarray
) -> np.ndarray:
    """[chain] whether it is further behind the archive than cooling can make up for."""
    with np.errstate(invalid="ignore"):
        values = np.nansum(scores.objectives.sum(axis=2) * chains.weights, axis=1)
    behind = values - (chains.weights @ island.archive.objectives.T).min(axis=1)
    thermal = temperature * (chains.scale @ (np.diff(tables.works.start) + np.diff(tables.lifts.start)))
    return (chains.phase > _RACING_FROM) & (behind > _HOPELESS * thermal) & (thermal > 0)


def _tables(island: Island) -> Tables:
    problem: Problem = island.problem
    assert problem.points
    if (key := ("tree", id(problem))) not in island.scratch:
        island.scratch[key] = tree_moves.tables_of(problem.space, problem.points)
    tables: Tables = island.scratch[key]
    return tables


def _new(island: Island, tables: Tables) -> TreeChains:
    count, points, conditions = _chain_count(island), len(tables.points.parent), tables.points.lift_condition.max() + 1
    phase, length, first_temperature = np.ones((3, count))
    return TreeChains(
        np.tile(island.problem.space.safe, (count, 1)), np.zeros((count, island.problem.objective_count)),
        np.zeros((count, points)), np.ones((count, points)), np.zeros((count, points, conditions, 2)),
        phase, length, first_temperature, np.zeros(count), np.ones(count, np.int64), np.zeros(count),
        FirstStages.empty(island.problem.space.safe), island.progress,
    )  # fmt: skip


def _steps_left(island: Island, chains: TreeChains) -> float:
    spent, left = (
        island.progress - chains.first_progress,
        island.allowance / (_EVALUATIONS_A_STEP * len(chains.designs)),
    )
    left = min(left, chains.steps * (1 - island.progress) / spent) if spent > _EARLY else left
    return max(_FINISH_BY * left, 20.0)


def _restart(island: Island, tables: Tables, chains: TreeChains, chain: int, seed: np.ndarray) -> None:
    rng, sweep = island.rng, tables.sweep.sum()
    weights, member = draw_weights(island, _FIRST_ALONE)
    if (weights != chains.weights[chain]).any():
        chains.scale[chain] = 0
    chains.weights[chain], chains.phase[chain], chains.held_until[chain], chains.penalty[chain] = weights, 0, 0, 1
    length, temperature = np.exp(rng.uniform(-_SPREAD, _SPREAD, 2))
    short = max(sweep * _SHORT_SWEEPS, _SHORT_SHARE * chains.steps) * length
    long = sweep * _LONG_SWEEPS * _LENGTHENING ** min(chains.long_runs[chain], _MOST_LENGTHENINGS) * length
    chance = _RANDOM_START * (long < 2 * _steps_left(island, chains)) if chains.steps else _FIRST_RANDOM_STARTS
    if len(island.starts) and not chains.steps and rng.random() < _FROM_A_GIVEN_START:
        chains.designs[chain] = island.starts[rng.integers(len(island.starts))]
        chains.first_temperature[chain], chains.length[chain] = _WARM * temperature, short
        return
    if member is None or rng.random() < chance:
        chains.designs[chain] = middle_sizes(island)
        chains.designs[chain, tables.lifts.items] = island.problem.space.safe[tables.lifts.items]
        chains.first_temperature[chain], chains.length[chain] = _HOT, long
        chains.long_runs[chain] += 1
        return
    kept = None if weights[1:].any() else chains.first_stages.draw(rng)
    chains.designs[chain] = island.archive.designs[member] if kept is None else kept
    chains.held_until[chain], chains.held_stages[chain] = rng.random() < _FITTING, rng.integers(1, len(tables.sweep))
    chains.first_temperature[chain], chains.length[chain] = _WARM * temperature, short
    if rng.random() < _NEW_FIRST_STAGE:
        design, first_stage = chains.designs[[chain]], np.zeros(1, np.int64)
        for _ in range(rng.integers(1, 3)):
            design = tree_moves.propose(tables, design, first_stage, np.zeros(1, bool), seed)[0]
        chains.designs[chain], chains.held_until[chain], chains.held_stages[chain] = design[0], _HELD_UNTIL, 1


def _measure_slopes(island: Island, tables: Tables, chains: TreeChains, old: PointScores) -> None:
    """By one finite difference for each condition, at all points at once."""
    count, sizes = len(chains.designs), island.problem.space.sizes
    for column in range(chains.slopes.shape[2]):
        lifts = tables.lifts.items[tables.points.lift_condition[tables.lifts.items] == column]
        designs, points = chains.designs.copy(), tables.points.of_variable[lifts]
        ways = np.ones((count, len(tables.points.parent)))
        np.minimum.at(ways.T, points, np.where(designs[:, lifts] + 1 < sizes[lifts], 1, -1).T)
        designs[:, lifts] = np.maximum(designs[:, lifts] + ways[:, points], 0)
        with np.errstate(invalid="ignore"):
            slopes = (island.evaluate_by_point(designs).margins - old.margins)[:, :, [column, -1]] * ways[:, :, None]
        chains.slopes[:, :, column] = np.where(np.isfinite(slopes), slopes, 0)
