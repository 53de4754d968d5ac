"""Simulated annealing for plans of several stages, which treats the first stage as the question.

Each chain holds a whole plan. A step makes one move at every decision point of one stage. Their subtrees cannot affect
each other, so one evaluation serves all of them, and each move is accepted or rejected on its own subtree. Lifts are
recourse: they are fitted to the new pipes before the move is judged.

`tree_chains` says how a run starts, and `first_stages` keeps the best parts of all candidates.
"""

from functools import partial

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import PointScores, Problem
from wdn_cli.core.rng import seed_from
from wdn_cli.search.auto import lifts, tree_chains, tree_moves
from wdn_cli.search.auto.first_stages import FirstStages
from wdn_cli.search.auto.transfers import transfer
from wdn_cli.search.auto.tree_chains import COLD, EVALUATIONS_A_STEP, FEWEST_CHAINS, HOT, TreeChains
from wdn_cli.search.auto.tree_moves import LIFT_MOVE, NO_MOVE, Moves, Tables, Thermal
from wdn_cli.search.island import Island
from wdn_cli.search.state import unpack

_EXPENSIVE, _MOST_WORKS = 2e-3, 100
"""With more estimated seconds for a design, or more works at one point, the chains would not get far enough."""
_SMALL_STAGE = 20
"""A first stage with more variables than this is better sized by the trust region than by single moves."""
_FITTING_LIFTS = 0.2
"""The share of its usual steps that a stage gets for its lifts while its works are held."""
_STEPS_BETWEEN_SLOPES, _STEPS_BETWEEN_RACES = 20, 8
_EMPHASIS = 0.6
"""At the start of a run, a stage's share of the steps grows as this power of what its moves change."""
_GIVING, _GIVE, _GIVE_ON_A_FRONT = 0.5, 4, 1
"""The chance that a move's lifts give up some spare steps, and how many. Other objectives may need those steps."""
_RELAXED_UNTIL = 0.8
"""Until this phase, moves are judged as if lifts were continuous."""
_EXCHANGED = 2
"""For each chain, the most designs that pass between the first stages and the archive at a time."""
_TRANSFERRED = 2
"""For each chain, the plans that are tried after another first stage at a time."""
_FILLING_FROM = 0.85
"""From this share of the budget on, the front is filled from the plans at every second step."""
_COOLED = 0.7
"""The phase from which a chain's first stage is worth keeping."""
_RACING_FROM, _HOPELESS = 0.3, 3.0
"""From this phase on, a run ends if it is behind by this many temperatures for each variable. A chain that only needs
to cool is behind by about a half."""


def applies(island: Island, chains: TreeChains | None) -> bool:
    """Whether the problem suits it, and the evaluations that are left cover a step."""
    points, count = island.problem.points, len(chains.designs) if chains else tree_chains.first_count(island)
    if points is None or island.problem.estimated_seconds > _EXPENSIVE or count < FEWEST_CHAINS:
        return False
    if np.bincount(points.of_variable).max() > _MOST_WORKS:
        return False
    probes = (points.lift_condition.max() + 1) * (points.stage[-1] + 1)
    kept = len(chains.first_stages.values) if chains and chains.first_stages.parts is None else 0
    return bool(island.allowance >= count * (EVALUATIONS_A_STEP * (1 + _TRANSFERRED) + probes + _EXCHANGED) + kept)


def leads(island: Island, chains: TreeChains | None) -> bool:
    """Whether it is under way, and sees all of the problem, so that the other operators have little to add."""
    problem = island.problem
    whole = problem.points and problem.points.additive and problem.guide and not problem.reinforcement
    tables = _tables(island)
    return bool(whole and chains and tables.sweep[0] <= _SMALL_STAGE and tree_chains.has_matured(tables, chains))


def advance(island: Island, chains: TreeChains | None) -> TreeChains:
    """One step of every chain."""
    tables, rng = _tables(island), island.rng
    chains = chains or tree_chains.new_chains(island, tables)
    tree_chains.complete(island, tables, chains)
    while island.migrants:
        chains.first_stages.absorb(island, tables, unpack(FirstStages, island.migrants.pop()))
    count, seed = len(chains.designs), seed_from(rng)
    for chain in np.flatnonzero(chains.phase >= 1).tolist():
        tree_chains.restart(island, tables, chains, chain, seed)
    held = np.where(chains.phase < chains.held_until, chains.held_stages, 0)
    stages = _draw_stages(rng, tables, chains, held)
    candidates, made = tree_moves.propose(tables, chains.designs, stages, stages < held, seed)
    # A chain's own design is a mix of subtrees that were scored apart. It needs no solve, but may enter the archive.
    both_designs = np.concatenate([chains.designs, candidates])
    # Once the first stages collect all good parts, the archive would only take designs that theirs soon push out.
    score = partial(island.evaluate_by_point, front=not leads(island, chains))
    both = score(both_designs)
    old, new = (PointScores(*(column[rows] for column in both)) for rows in (slice(count), slice(count, None)))
    judged = _fit_lifts(island, tables, chains, candidates, made, old, new) if len(tables.lifts.items) else (old, new)
    chains.first_stages.improve(island, tables, candidates, new)
    temperature = chains.first_temperature * (COLD / chains.first_temperature) ** chains.phase
    thermal = Thermal(chains.weights, temperature, chains.scale, chains.penalty)
    tree_moves.accept(tables, chains.designs, candidates, made, judged[0], judged[1], thermal, seed)
    chains.steps += 1
    chains.phase += np.maximum(1 / chains.length, (1.05 - chains.phase) / tree_chains.steps_left(island, chains))
    if chains.steps % _STEPS_BETWEEN_RACES == 0 and island.archive.feasible:
        _keep_first_stages(island, tables, chains, both_designs[:count], old)
        chains.phase[_hopeless(island, tables, chains, old, temperature)] = 1
        tree_chains.double_if_affordable(island, tables, chains)
    elif island.progress > _FILLING_FROM and chains.steps % 2 and island.problem.objective_count > 1:
        chains.first_stages.exchange(island, tables, _EXCHANGED * count)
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
) -> tuple[PointScores, ...]:
    """Let the candidates' lifts follow their moves, and bring the scores `new` up to date, in place.

    Gives the old and the new scores by which the moves are judged.
    """
    score = partial(island.evaluate_by_point, front=not leads(island, chains))
    if chains.steps % _STEPS_BETWEEN_SLOPES == 0:
        lifts.measure_slopes(score, tables, chains.designs, old, chains.slopes)
    # A run's first step only fits all its lifts, since its start may have new pipes.
    fresh, before = chains.phase == 0, old.margins.copy()
    for column, values in zip((candidates, *new), (chains.designs, *old), strict=True):
        column[fresh] = values[fresh]
    made.kind[fresh], made.held[fresh], made.touched[fresh] = NO_MOVE, -1, True
    made.kind[fresh, 0] = LIFT_MOVE
    before[fresh & (chains.first_alone | (chains.first_temperature == HOT))] = 0
    give = np.where(chains.first_alone, _GIVE, _GIVE_ON_A_FRONT) * (island.rng.random(len(fresh)) < _GIVING)
    model = lifts.model_of(chains.slopes, chains.weights, give)
    lifts.fit(score, tables, candidates, made, before, new, model)
    chosen = chains.phase < _RELAXED_UNTIL
    return tuple(scores._replace(objectives=lifts.relaxed(scores, model, chosen)) for scores in (old, new))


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
    """Keep those of the chains that have cooled, and give the archive the plans that have been put together."""
    rows = np.flatnonzero(chains.phase > _COOLED)
    chains.first_stages.add(island, tables, designs[rows], PointScores(*(column[rows] for column in scores)))
    transfer(island, tables, chains.first_stages, chains.slopes, _TRANSFERRED * len(designs))
    chains.first_stages.exchange(island, tables, _EXCHANGED * len(designs))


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
