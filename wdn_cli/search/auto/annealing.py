"""Simulated annealing on real solves, with an adaptive penalty. Each chain has its own weighting of the objectives.

A chain's penalty on violation rises while it is infeasible and falls while it is not, so it keeps close to the limits,
where the best designs lie. Its temperature is a share of what one step has been seen to change, so nothing needs a
scale. It draws its acceptance threshold before it moves, so a move that costs too much is never solved.
"""

from dataclasses import dataclass

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.jit import compiled
from wdn_cli.core.rng import seed_from, uniform
from wdn_cli.search.auto import moves
from wdn_cli.search.auto.weights import draw_weights
from wdn_cli.search.island import Island

_VIOLATION, _PENALTY, _SCALE, _PHASE, _LENGTH, _FIRST_TEMPERATURE, _TIED, _RUNS, _EPSILON = range(9)
"""The columns of `Chains.table`. The phase goes from 0 to 1 over a run of `_LENGTH` moves. Temperatures are shares of
`_SCALE`, the usual change by one step. `_TIED` is the chance that a move is made in all branches of its stage. Above
`_EPSILON` the last objective counts as violation (the epsilon-constraint method), which reaches non-convex regions."""
_MIX = moves.mix(step=28, jump=8, trade=16, scatter=16, run=6, reroute=6, swap=10, level=5, graft=5)
_MOST_CHAINS = 64
_LAST_TEMPERATURE = 0.02
_LONG_RUN_TEMPERATURES, _SHORT_RUN_TEMPERATURES = (0.4, 0.9), (0.08, 0.5)
"""The ranges of the first temperature."""
_SWEEPS, _FEWEST_SWEEPS = 400, 60
"""The moves for each variable in a long run, and the fewest for which one is worth starting."""
_LENGTHENING, _MOST_LENGTHENINGS = 1.05, 40
"""Each run makes the chain's next long run this much longer, since a search that goes on must look harder."""
_SHORT_SWEEPS = (10, 60)
_FIRST_ALONE, _EPSILON_CHANCE, _LONG_CHANCE = 0.15, 0.3, 0.3
"""The chances that a run is on the first objective alone, that it has an epsilon-constraint, and that it is long."""
_SHORT_RUN_TIED = 0.15
_EPSILON_UNIT, _LEAST_EPSILON_UNIT = 0.01, 0.1
"""Passing epsilon by this share of it, plus this much, counts as one metre of violation."""
_EARLY = 0.02
"""Before this share of the budget is spent, the pace so far says nothing of how many moves are left."""
_FINISH_BY, _FEWEST_MOVES, _LAST_PHASE = 0.8, 50.0, 1.05
"""A run is hurried to pass its end within this share of the moves that are left, but not in fewer than this many."""
_SCALE_RATE, _LARGEST_CHANGE = 0.03, 10
"""The weight of each step in the running mean `_SCALE`, and the multiple of that mean at which a change is cut."""
_PENALTY_RISE, _PENALTY_FALL, _PENALTY_RANGE = 1.005, 0.993, (1e-4, 1e6)
"""The factors for each move, which balance when the chain is feasible 42% of the time; the range is in `_SCALE`."""


@dataclass
class Chains:
    """The state of the annealing operator. Its arrays are by chain."""

    table: np.ndarray
    designs: np.ndarray
    objectives: np.ndarray
    weights: np.ndarray
    moves: float = 0.0
    """That each chain has tried."""


def advance(island: Island, chains: Chains | None, batch: int) -> Chains:
    """Each chain tries a few moves at once. Most are rejected, so little is lost by not waiting to see."""
    problem, space, chains = island.problem, island.problem.space, chains or _new(island, batch)
    table, designs = chains.table, chains.designs
    tries = max(batch // len(table), 1)
    chains.moves += tries
    left = chains.moves * (1 - island.progress) / island.progress if island.progress > _EARLY else np.inf
    left = min(left, island.allowance / len(table))
    for chain in np.flatnonzero(table[:, _PHASE] >= 1).tolist():
        _restart(island, chains, chain, left)
    temperature, allowance, energy, price_only = _cool(
        table, chains.objectives, chains.weights, tries, max(_FINISH_BY * left, _FEWEST_MOVES)
    )
    owners = np.repeat(np.arange(len(table)), tries)
    donors = island.archive.designs if problem.objective_count > 1 and len(island.archive) else designs
    seed = seed_from(island.rng)
    parents = moves.Parents(
        designs, table[:, _TIED].copy(), allowance if space.priced else allowance + np.inf, temperature
    )
    partners = _partners(len(owners), len(donors), seed)
    proposals = moves.propose(parents, owners, donors, partners, _MIX, moves.tables(space), seed)
    proposals.thresholds[:] += energy[owners]
    ceiling = np.where(price_only[owners], proposals.thresholds, np.inf) if price_only.any() else None
    scores = island.evaluate(proposals.designs, ceiling)
    _accept(table, designs, chains.objectives, chains.weights, owners, proposals, scores.objectives, scores.violation)
    island.charge(timing.annealing_moves(len(owners), designs.shape[1]))
    return chains


def _new(island: Island, batch: int) -> Chains:
    count, objectives = int(np.clip(batch**0.5 / 2, 1, _MOST_CHAINS)), island.problem.objective_count
    table = np.zeros((count, _EPSILON + 1))
    table[:, _PHASE] = 1
    designs = np.tile(island.problem.space.safe, (count, 1))
    return Chains(table, designs, np.full((count, objectives), np.inf), np.zeros((count, objectives)))


def _restart(island: Island, chains: Chains, chain: int, left: float) -> None:
    """A short run first. Then long runs from a high temperature, and short ones that reheat a design of the archive."""
    rng, archive, space = island.rng, island.archive, island.problem.space
    row, single = chains.table[chain], island.problem.objective_count == 1
    weights, member = draw_weights(island, _FIRST_ALONE)
    row[_EPSILON] = np.inf
    if len(weights) == 2 and weights[1] and rng.random() < _EPSILON_CHANCE:
        row[_EPSILON], weights = archive.objectives[member, 1], np.array([1.0, 0.0])
    # A run whose moves are made in all branches of a stage has only this many variables.
    tied = (1 / (1 + np.diff(space.siblings.start)))[space.sizes > 1].sum() + 1
    long = row[_RUNS] > 0 and left > _FEWEST_SWEEPS * tied and not weights[1:].any()
    long = long and ((single and row[_RUNS] == 1) or rng.random() < _LONG_CHANCE)
    if member is not None:
        chains.designs[chain], chains.objectives[chain] = archive.designs[member], archive.objectives[member]
    row[_VIOLATION] = np.inf if member is None else archive.violation[member]
    if not (single and row[_RUNS]):
        row[_SCALE] = row[_PENALTY] = 0
    chains.weights[chain] = weights
    if long:
        length = _SWEEPS * tied * _LENGTHENING ** min(row[_RUNS], _MOST_LENGTHENINGS) * (1 if single else 0.5)
        temperature = rng.uniform(*_LONG_RUN_TEMPERATURES)
    else:
        sweeps = np.exp(rng.uniform(*np.log(_SHORT_SWEEPS))) if row[_RUNS] else _SHORT_SWEEPS[0]
        length = sweeps * (len(space.sizes) * tied) ** 0.5
        temperature = np.exp(rng.uniform(*np.log(_SHORT_RUN_TEMPERATURES)))
    row[[_PHASE, _LENGTH, _FIRST_TEMPERATURE]] = 0, length, temperature
    row[_TIED] = 1.0 if long or not row[_RUNS] else _SHORT_RUN_TIED
    row[_RUNS] += 1


@compiled
def _partners(count: int, donors: int, seed: np.ndarray) -> np.ndarray:
    return np.array([int(uniform(seed) * donors) for _ in range(2 * count)]).reshape(count, 2)


@compiled
def _scalarised(objectives: np.ndarray, weights: np.ndarray) -> float:
    total = 0.0
    for objective in range(len(weights)):
        total += weights[objective] * objectives[objective] if weights[objective] else 0.0
    return total


@compiled
def _with_epsilon(row: np.ndarray, objectives: np.ndarray, violation: float) -> float:
    """The violation, with that of the epsilon-constraint added."""
    over = objectives[-1] - row[_EPSILON] if row[_EPSILON] < np.inf else 0.0
    unit = _EPSILON_UNIT * abs(row[_EPSILON]) + _LEAST_EPSILON_UNIT * (row[_EPSILON] >= 0)
    return violation + (over / unit if over > 0 else 0.0)


@compiled
def _cool(
    table: np.ndarray, objectives: np.ndarray, weights: np.ndarray, tries: int, left: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Advance each chain's phase, faster if the budget would otherwise end first.

    Gives its temperature, the price that a move may add for free, its energy, and whether only the price matters.
    """
    temperature, allowance, energy = np.empty(len(table)), np.empty(len(table)), np.empty(len(table))
    price_only = np.empty(len(table), np.bool_)
    for chain in range(len(table)):
        row, first = table[chain], table[chain, _FIRST_TEMPERATURE]
        row[_PHASE] += tries * max(1 / row[_LENGTH], (_LAST_PHASE - row[_PHASE]) / left)
        temperature[chain] = row[_SCALE] * first * (_LAST_TEMPERATURE / first) ** row[_PHASE]
        value, penalty = _scalarised(objectives[chain], weights[chain]), row[_PENALTY] * row[_VIOLATION]
        energy[chain] = value + penalty if row[_SCALE] > 0 and np.isfinite(value + penalty) else np.inf
        price_only[chain] = weights[chain, 0] == 1 and weights[chain].sum() == 1
        allowance[chain] = penalty if price_only[chain] and energy[chain] < np.inf else np.inf
    return temperature, allowance, energy, price_only


@compiled
def _accept(
    table: np.ndarray, designs: np.ndarray, objectives: np.ndarray, weights: np.ndarray, owners: np.ndarray,
    proposals: moves.Proposals, new_objectives: np.ndarray, new_violations: np.ndarray,
) -> None:  # fmt: skip
    """Each chain takes the first of its candidates that comes under its threshold."""
    candidates, kinds, thresholds, probabilities = proposals
    moved = -1
    for candidate in range(len(owners)):
        chain = owners[candidate]
        if chain == moved:
            continue
        row, value = table[chain], _scalarised(new_objectives[candidate], weights[chain])
        violation = _with_epsilon(row, new_objectives[candidate], new_violations[candidate])
        if thresholds[candidate] < np.inf:
            accepted = value + row[_PENALTY] * violation <= thresholds[candidate]
        else:  # There is no scale yet, or no value to compare with.
            accepted = violation <= row[_VIOLATION]
        change = abs(value - _scalarised(objectives[chain], weights[chain])) / max(probabilities[candidate], 1e-9)
        if (kinds[candidate] == moves.STEP or row[_SCALE] == 0) and 0 < change < np.inf:
            if row[_SCALE] == 0:
                row[_SCALE] = row[_PENALTY] = change
            row[_SCALE] += _SCALE_RATE * (min(change, _LARGEST_CHANGE * row[_SCALE]) - row[_SCALE])
        if accepted:
            moved, row[_VIOLATION] = chain, violation
            for variable in range(designs.shape[1]):
                designs[chain, variable] = candidates[candidate, variable]
            for objective in range(objectives.shape[1]):
                objectives[chain, objective] = new_objectives[candidate, objective]
        penalty = row[_PENALTY] * (_PENALTY_RISE if row[_VIOLATION] > 0 else _PENALTY_FALL)
        row[_PENALTY] = min(max(penalty, _PENALTY_RANGE[0] * row[_SCALE]), _PENALTY_RANGE[1] * row[_SCALE])
