"""Annealing chains that may cross infeasible ground, each on its own weighting of the objectives.

A chain's fine for violation rises while it is infeasible and falls while it is not, so it keeps close to the limits,
where the best designs lie. Its temperature is a share of what one step has been seen to change, so nothing needs a
scale. It draws its threshold before it moves, so a move that costs too much is never solved.
"""

import numpy as np

from wdn_cli.core.jit import compiled
from wdn_cli.core.rng import seed_from, uniform
from wdn_cli.search.auto import moves
from wdn_cli.search.auto.aims import draw_aim
from wdn_cli.search.island import Island

_VIOLATION, _FINE, _SCALE, _PHASE, _LENGTH, _HOT, _TIED, _RUNS, _CAP = range(9)
"""The columns of `chains`. The phase goes from 0 to 1 over a run of `_LENGTH` moves. Beyond `_CAP` the last objective
counts as violation, which reaches the hollows of a front that no weighting can."""
_MIX = moves.mix(step=28, jump=8, trade=16, scatter=16, run=6, reroute=6, swap=10, level=5, graft=5, echo=0)
_COLD = 0.02
_SWEEPS, _FEWEST_SWEEPS = 400, 60
"""The moves for each variable in a run from a high temperature, and the fewest for which one is worth starting."""


def anneal(island: Island) -> None:
    """Each chain tries a few moves at once. Most are rejected, so little is lost by not waiting to see."""
    state, problem, space = island.state, island.problem, island.problem.space
    if "chains" not in state:
        count = int(np.clip(state["batch"] ** 0.5 / 2, 1, 64))
        state["chains"] = np.zeros((count, 9))
        state["chains"][:, _PHASE] = 1
        state["chain_designs"] = np.tile(space.safe, (count, 1))
        state["chain_values"] = np.full((count, problem.objective_count), np.inf)
        state["chain_aims"], state["chain_moves"] = np.zeros((count, problem.objective_count)), np.zeros(())
    chains, designs, values, aims = (state[key] for key in ("chains", "chain_designs", "chain_values", "chain_aims"))
    guesses = max(int(state["batch"]) // len(chains), 1)
    state["chain_moves"] += guesses
    left = float(state["chain_moves"]) * (1 - island.progress) / island.progress if island.progress > 0.02 else np.inf
    left = min(left, island.allowance / len(chains))
    for chain in np.flatnonzero(chains[:, _PHASE] >= 1).tolist():
        _restart(island, chain, left)
    heat, allowance, energy, frugal = _outlook(chains, values, aims, guesses, max(0.8 * left, 50.0))
    owners = np.repeat(np.arange(len(chains)), guesses)
    donors = island.archive.designs if problem.objective_count > 1 and len(island.archive) else designs
    seed = seed_from(island.rng)
    candidates, kinds, thresholds, weights = moves.propose(
        designs, owners, donors, _partners(len(owners), len(donors), seed), _MIX, chains[:, _TIED].copy(),
        allowance if space.priced else allowance + np.inf, heat, seed, *moves.tables(space),
    )  # fmt: skip
    thresholds += energy[owners]
    scores = island.evaluate(candidates, np.where(frugal[owners], thresholds, np.inf) if frugal.any() else None)
    _settle(chains, designs, values, aims, owners, candidates, kinds, thresholds, weights, *scores[:2])
    island.charge(len(owners) * (6e-7 + 3e-10 * designs.shape[1]))


def _restart(island: Island, chain: int, left: float) -> None:
    """A short run first. Then long runs from a high temperature, and short ones that warm a design of the archive."""
    state, rng, archive, space = island.state, island.rng, island.archive, island.problem.space
    row, single = state["chains"][chain], island.problem.objective_count == 1
    aim, member = draw_aim(island, 0.15)
    row[_CAP] = np.inf
    if len(aim) == 2 and aim[1] and rng.random() < 0.3:
        row[_CAP], aim = archive.objectives[member, 1], np.array([1.0, 0.0])
    # A run whose siblings move together has only this many variables.
    tied = (1 / (1 + np.diff(space.siblings.start)))[space.sizes > 1].sum() + 1
    long = row[_RUNS] > 0 and left > _FEWEST_SWEEPS * tied and not aim[1:].any()
    long = long and ((single and row[_RUNS] == 1) or rng.random() < 0.3)
    if member is not None:
        state["chain_designs"][chain], state["chain_values"][chain] = (
            archive.designs[member],
            archive.objectives[member],
        )
    row[_VIOLATION] = np.inf if member is None else archive.violation[member]
    if not (single and row[_RUNS]):
        row[_SCALE] = row[_FINE] = 0
    state["chain_aims"][chain] = aim
    if long:
        length, hot = _SWEEPS * tied * 1.05 ** min(row[_RUNS], 40) * (1 if single else 0.5), rng.uniform(0.4, 0.9)
    else:
        sweeps = np.exp(rng.uniform(*np.log((10, 60)))) if row[_RUNS] else 10
        length, hot = sweeps * (len(space.sizes) * tied) ** 0.5, np.exp(rng.uniform(*np.log((0.08, 0.5))))
    row[[_PHASE, _LENGTH, _HOT, _TIED]] = 0, length, hot, 1.0 if long or not row[_RUNS] else 0.15
    row[_RUNS] += 1


@compiled
def _partners(count: int, donors: int, seed: np.ndarray) -> np.ndarray:
    return np.array([int(uniform(seed) * donors) for _ in range(2 * count)]).reshape(count, 2)


@compiled
def _worth(values: np.ndarray, aim: np.ndarray) -> float:
    total = 0.0
    for objective in range(len(aim)):
        total += aim[objective] * values[objective] if aim[objective] else 0.0
    return total


@compiled
def _excess(row: np.ndarray, values: np.ndarray, violation: float) -> float:
    """The violation, with one more for each hundredth by which the cap is passed."""
    over = values[-1] - row[_CAP] if row[_CAP] < np.inf else 0.0
    return violation + (over / (0.01 * abs(row[_CAP]) + 0.1 * (row[_CAP] >= 0)) if over > 0 else 0.0)


@compiled
def _outlook(
    chains: np.ndarray, values: np.ndarray, aims: np.ndarray, guesses: int, left: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Advance each chain's phase, faster if the budget would otherwise end first.

    Gives its temperature, the price that a move may add for free, its energy, and whether only the price matters.
    """
    heat, allowance, energy = np.empty(len(chains)), np.empty(len(chains)), np.empty(len(chains))
    frugal = np.empty(len(chains), np.bool_)
    for chain in range(len(chains)):
        row = chains[chain]
        row[_PHASE] += guesses * max(1 / row[_LENGTH], (1.05 - row[_PHASE]) / left)
        heat[chain] = row[_SCALE] * row[_HOT] * (_COLD / row[_HOT]) ** row[_PHASE]
        worth, fine = _worth(values[chain], aims[chain]), row[_FINE] * row[_VIOLATION]
        energy[chain] = worth + fine if row[_SCALE] > 0 and np.isfinite(worth + fine) else np.inf
        frugal[chain] = aims[chain, 0] == 1 and aims[chain].sum() == 1
        allowance[chain] = fine if frugal[chain] and energy[chain] < np.inf else np.inf
    return heat, allowance, energy, frugal


@compiled
def _settle(
    chains: np.ndarray, designs: np.ndarray, values: np.ndarray, aims: np.ndarray, owners: np.ndarray,
    candidates: np.ndarray, kinds: np.ndarray, thresholds: np.ndarray, weights: np.ndarray, objectives: np.ndarray,
    violations: np.ndarray,
) -> None:  # fmt: skip
    """Each chain takes the first of its candidates that comes under its threshold."""
    moved = -1
    for candidate in range(len(owners)):
        chain = owners[candidate]
        if chain == moved:
            continue
        row = chains[chain]
        worth, before = _worth(objectives[candidate], aims[chain]), _worth(values[chain], aims[chain])
        violation = _excess(row, objectives[candidate], violations[candidate])
        if thresholds[candidate] < np.inf:
            accepted = worth + row[_FINE] * violation <= thresholds[candidate]
        else:  # There is no scale yet, or no value to compare with.
            accepted = violation <= row[_VIOLATION]
        change = abs(worth - before) / max(weights[candidate], 1e-9)
        if (kinds[candidate] == moves.STEP or row[_SCALE] == 0) and 0 < change < np.inf:
            if row[_SCALE] == 0:
                row[_SCALE] = row[_FINE] = change
            row[_SCALE] += 0.03 * (min(change, 10 * row[_SCALE]) - row[_SCALE])
        if accepted:
            moved, row[_VIOLATION] = chain, violation
            for variable in range(designs.shape[1]):
                designs[chain, variable] = candidates[candidate, variable]
            for objective in range(values.shape[1]):
                values[chain, objective] = objectives[candidate, objective]
        fine = row[_FINE] * (1.005 if row[_VIOLATION] > 0 else 0.993)
        row[_FINE] = min(max(fine, 1e-4 * row[_SCALE]), 1e6 * row[_SCALE])
