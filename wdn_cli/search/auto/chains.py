"""Annealing chains that may cross infeasible ground, each on its own weighting of the objectives.

A chain's penalty rises while it is infeasible and falls while it is not, so it keeps close to the limits, where the
best designs lie. Its temperature is a share of what one step has been seen to change, so nothing needs a scale.
"""

import numpy as np

from wdn_cli.chance import seed_from
from wdn_cli.compiled import compiled
from wdn_cli.search.auto import moves
from wdn_cli.search.auto.aims import draw_aim
from wdn_cli.search.island import Island
from wdn_cli.knobs import K

_VIOLATION, _PENALTY, _SCALE, _AGE, _LENGTH, _HOT, _TIED, _RUNS = range(8)
_MIX = np.array(K("mix", [28, 8, 16, 16, 6, 6, 10, 5, 5, 0]), dtype=float)
_COLD = K("cold", 0.03)
_GUESSES = K("guesses", 8)
"""Moves tried at once from each chain. Most are rejected, so little is lost by not waiting to see."""


def anneal(island: Island) -> None:
    """One move for every chain."""
    state, problem, space = island.state, island.problem, island.problem.space
    if "chains" not in state:
        count = int(np.clip(problem.batch ** 0.5 / K("cd", 2), 1, 64))
        state["chains"] = np.zeros((count, 8))
        state["chain_designs"] = np.tile(space.safe, (count, 1))
        state["chain_values"], state["chain_aims"] = np.zeros((2, count, problem.objective_count))
        state["chain_steps"] = np.zeros(())
    chains, designs, values, aims = (state[key] for key in ("chains", "chain_designs", "chain_values", "chain_aims"))
    state["chain_steps"] += 1
    for chain in np.flatnonzero(chains[:, _AGE] >= chains[:, _LENGTH]):
        _restart(island, chain)
    heat, allowance, energy, frugal = _outlook(chains, values, aims)
    allowance[:] = allowance if space.priced else np.inf
    owners = np.repeat(np.arange(len(chains)), max(problem.batch // len(chains), 1))
    donors = island.archive.designs if problem.objective_count > 1 and len(island.archive) else designs
    partners = island.rng.integers(0, len(donors), (len(owners), 2))
    candidates, kinds, thresholds, weights = moves.propose(
        designs, owners, donors, partners, np.cumsum(_MIX) / _MIX.sum(), chains[:, _TIED].copy(), allowance, heat,
        *moves.tables(space), seed_from(island.rng),
    )  # fmt: skip
    thresholds += energy[owners]
    scores = island.evaluate(candidates, np.where(frugal[owners], thresholds, np.inf) if frugal.any() else None)
    _settle(chains, designs, values, aims, owners, candidates, kinds, thresholds, weights, scores.objectives, scores.violation)
    island.charge(len(owners) * (4e-7 + 2e-10 * designs.shape[1]))


def _restart(island: Island, chain: int) -> None:
    """Runs grow longer. They start hot from where the last one ended, or warm from a design of the archive."""
    state, rng, archive, space = island.state, island.rng, island.archive, island.problem.space
    row, single = state["chains"][chain], island.problem.objective_count == 1
    aim, member = draw_aim(island)
    first = row[_RUNS] == 0
    fresh = first or (single and rng.random() < K("fresh", 0.8) * (1 - island.progress)) or (not single and not aim[1:].any() and rng.random() < 0.5)
    lost = member is not None and not state["chain_values"][chain, 0] < archive.objectives[0, 0] + 0.1 * abs(archive.objectives[0, 0])
    if member is not None and (first or lost or not fresh or not single):
        state["chain_designs"][chain], state["chain_values"][chain] = archive.designs[member], archive.objectives[member]
        row[_VIOLATION] = archive.violation[member]
    elif first:
        state["chain_values"][chain], row[_VIOLATION] = np.inf, np.inf
    if first or not single:
        row[_SCALE] = row[_PENALTY] = 0
    state["chain_aims"][chain] = aim
    independent = np.count_nonzero(space.sizes > 1) if not fresh else (1 / (1 + np.diff(space.siblings.start))).sum()
    length = K("len", 20) * independent * K("grow", 1.5) ** min(row[_RUNS], 60) * rng.uniform(0.7, 1.4)
    if aim[1:].any():
        length = min(length, K("molen", 60) * independent)
    if island.progress > 0.02:  # End in time to be of use.
        steps_left = state["chain_steps"] * (1 - island.progress) / island.progress
        length = min(length, max(0.7 * steps_left * _guesses(island), 100))
    hot = rng.uniform(*K("hot", (0.5, 1.5))) if fresh else np.exp(rng.uniform(*np.log(K("warm", (0.1, 0.7)))))
    row[[_AGE, _LENGTH, _HOT, _TIED]] = 0, length, hot, 1.0 if fresh else 0.15
    row[_RUNS] += 1


def _guesses(island: Island) -> int:
    return max(island.problem.batch // len(island.state["chains"]), 1)


@compiled
def _worth(values: np.ndarray, aim: np.ndarray) -> float:
    total = 0.0
    for objective in range(len(aim)):
        total += aim[objective] * values[objective] if aim[objective] else 0.0
    return total


@compiled
def _outlook(chains: np.ndarray, values: np.ndarray, aims: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """By chain: temperature, the price that a move may add for free, energy, and whether only the price matters."""
    heat, allowance, energy = np.empty(len(chains)), np.empty(len(chains)), np.empty(len(chains))
    frugal = np.empty(len(chains), np.bool_)
    for chain in range(len(chains)):
        row = chains[chain]
        heat[chain] = row[_SCALE] * row[_HOT] * (_COLD / row[_HOT]) ** (row[_AGE] / row[_LENGTH])
        worth, fine = _worth(values[chain], aims[chain]), row[_PENALTY] * row[_VIOLATION]
        energy[chain] = worth + fine if row[_SCALE] > 0 and np.isfinite(worth + fine) else np.inf
        frugal[chain] = aims[chain, 0] == 1 and aims[chain].sum() == 1
        allowance[chain] = fine if frugal[chain] and energy[chain] < np.inf else np.inf
    return heat, allowance, energy, frugal


_UP, _DOWN = K("up", 1.004), K("down", 0.994)


@compiled
def _settle(
    chains: np.ndarray, designs: np.ndarray, values: np.ndarray, aims: np.ndarray, owners: np.ndarray,
    candidates: np.ndarray, kinds: np.ndarray, thresholds: np.ndarray, weights: np.ndarray, objectives: np.ndarray,
    violation: np.ndarray,
) -> None:  # fmt: skip
    """Each chain takes the first of its candidates that comes under its threshold."""
    moved = -1
    for candidate in range(len(owners)):
        chain = owners[candidate]
        row = chains[chain]
        row[_AGE] += 1
        if chain == moved:
            continue
        worth, before = _worth(objectives[candidate], aims[chain]), _worth(values[chain], aims[chain])
        if thresholds[candidate] < np.inf:
            accepted = worth + row[_PENALTY] * violation[candidate] <= thresholds[candidate]
        else:  # No scale yet, or no value to compare with.
            accepted = violation[candidate] <= row[_VIOLATION] and violation[candidate] < np.inf
            accepted |= row[_VIOLATION] == np.inf
        change = abs(worth - before) / max(weights[candidate], 1e-9)
        if (kinds[candidate] == moves.STEP or row[_SCALE] == 0) and 0 < change < np.inf:
            if row[_SCALE] == 0:
                row[_SCALE] = row[_PENALTY] = change
            row[_SCALE] += 0.03 * (min(change, 10 * row[_SCALE]) - row[_SCALE])
        if accepted:
            moved, row[_VIOLATION] = chain, violation[candidate]
            designs[chain], values[chain] = candidates[candidate], objectives[candidate]
        row[_PENALTY] = min(max(row[_PENALTY] * (_UP if row[_VIOLATION] > 0 else _DOWN), 1e-4 * row[_SCALE]), 1e6 * row[_SCALE])
