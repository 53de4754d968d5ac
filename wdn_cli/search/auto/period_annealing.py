"""Annealing for a case that decides how its pumps run, with the moves of its `OperationGuide`.

Solves are the whole cost here, so each candidate is simulated only while it can still be accepted: its ordinary periods
first, which stop once it has failed; then its events; and its water age only if the chain gives that any weight.
Each chain tries several moves at once. It takes the best, and tries the other gains again on top of that one.
"""

import os
from dataclasses import dataclass

import numpy as np

from wdn_cli.core.contract import DESIGN, OperationGuide, Scope, Scores
from wdn_cli.search.auto.candidates import Candidates, confirm_best, confirm_some, remember
from wdn_cli.search.auto.scalarisation import Scalarisation, scalarisation_for
from wdn_cli.search.island import Island

_P = lambda name, default: float(os.environ.get(name, default))
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = _P("T0", 0.5), _P("T1", 0.02)
"""As shares of the usual change that a move makes."""
_SWEEPS, _LENGTHENING = _P("SW", 60), 1.5
"""The moves for each variable and chain in the first run, and the factor for each further run."""
_FEWEST_MOVES = _P("FM", 4000)
"""A chain is added for each so many moves that the budget has room for, up to the limit of a batch."""
_TRIES = int(_P("TR", 8))
"""The fewest that a chain makes at once."""
_HOPE = _P("HOPE", 3.0)
"""In usual changes, the most that a move is expected to gain. It bounds the violation that is worth simulating."""
_PENALTY_RISE, _PENALTY_FALL, _PENALTY_RANGE = 0.004, _P("PF", 0.004), (0.05, 1e5)
"""For each move, the change in the logarithm of the penalty while the chain is infeasible, and while it is not; and
the penalty's range, in usual changes for each metre."""
_MEMORY = 0.999
"""For each move, the share that is kept of the usual change and of each kind's record."""
_EVEN_SHARE = 0.5
"""Of the moves, which are shared evenly among the kinds. The rest go by what each kind has gained."""
_CARRIED = 0.25
"""The share of a chain's moves that may go to gains of its last batch."""
_MOST_AGED, _MOST_EVENTS = int(_P("D2", 12)), int(_P("D1", 3))
"""The most candidates of a chain and a batch whose water age is simulated, and whose events are."""
_AGE_HOPE = 2.0
"""How many times as much a move may gain in water age."""
_STALE, _STALE_CHANGES = 500, 25
"""After this many moves, or changes to this many variables, the sensitivities are found again."""
_OPENING = 0.15
"""With several objectives, the first run is for the first objective alone, and is this much shorter."""
_NEARLY_FEASIBLE = 1.0
"""Metres of violation, with which a design may still begin a run."""
_PENDING = 2
_SELECTION = _P("SEL", 0.1)
"""Each time the phase has advanced by this, the worst chains become copies of the best."""
_EARLY = 0.02
"""Before this share of the budget is spent, the pace so far says nothing of how many moves are left."""


@dataclass
class PeriodChains:
    """The state of the operator. Its arrays are by chain, unless they say otherwise."""

    designs: np.ndarray
    objectives: np.ndarray
    violation: np.ndarray
    penalty: np.ndarray
    """In usual changes for each metre of violation."""
    scalarisation: Scalarisation
    candidates: Candidates
    tried: np.ndarray
    """[kind of move] lately."""
    gained: np.ndarray
    carried: np.ndarray
    """[design, variable] candidates for the next batch."""
    carriers: np.ndarray
    """[design] their chains."""
    usual: float = 0.0
    """The usual change in the scalarised value."""
    phase: float = 0.0
    """From 0 to 1 in each run."""
    progress: float = 0.0
    """That of the search, when the phase was last advanced."""
    runs: int = 0
    moves: float = 0.0
    """Of all chains together."""
    linearised: dict[str, np.ndarray] | None = None
    linearised_at: float = -np.inf
    """The `moves` then."""


def advance(island: Island, chains: PeriodChains | None) -> PeriodChains:
    guide = island.problem.operation
    assert guide
    if chains is None:
        return _begin(island, guide)
    if chains.phase >= 1:
        if island.problem.objective_count > 1 and (chains.runs or not island.archive.feasible):
            confirm_best(island, chains.candidates, chains.scalarisation)
        _restart(island, guide, chains)
    if guide.linearises and _is_stale(chains):
        chains.linearised, chains.linearised_at = guide.linearise(chains.designs[0]) or chains.linearised, chains.moves
        chains.scalarisation = scalarisation_for(island, chains.runs, chains.objectives)
    _try_moves(island, guide, chains)
    confirm_some(island, chains.candidates, chains.scalarisation, is_final=island.progress > 0.9)
    return chains


def pending(chains: PeriodChains) -> np.ndarray:
    """[design, variable] the best candidates that EPANET has not yet seen."""
    return chains.candidates.designs[:_PENDING]


def _is_stale(chains: PeriodChains) -> bool:
    if chains.moves - chains.linearised_at > _STALE or chains.linearised is None:
        return chains.moves - chains.linearised_at > _STALE
    return np.count_nonzero(chains.designs[0] != chains.linearised["design"]) > _STALE_CHANGES


def _begin(island: Island, guide: OperationGuide) -> PeriodChains:
    """All the chains start from the best of today's operation, the safest one, and what the archive holds."""
    problem, archive = island.problem, island.archive
    given = [guide.explicit(design, island.rng) for design in archive.designs[:1]]
    designs = problem.repaired(np.array([*given, *guide.first_designs(island.rng)], dtype=DESIGN))
    unlimited = np.full(len(designs), np.inf)
    scores = island.screen(designs, Scope.EVENTS, unlimited, unlimited)
    best = np.lexsort((scores.objectives[:, 0], scores.violation))[:1]
    count = 1 if guide.linearises else max(_batch(island) // _TRIES, 1)
    count = min(count, int(_P("CH", 16)))
    chains = PeriodChains(
        *(np.repeat(values[best], count, axis=0) for values in (designs, scores.objectives, scores.violation)),
        penalty=np.ones(count), scalarisation=scalarisation_for(island, 0, scores.objectives[best]),
        candidates=Candidates.empty(designs.shape[1], problem.objective_count), tried=np.ones(guide.kinds),
        gained=np.zeros(guide.kinds), carried=designs[:0], carriers=np.zeros(0, np.int64),
    )  # fmt: skip
    remember(island, chains.candidates, chains.scalarisation, designs, scores)
    _rescore(island, chains)
    return chains


def _batch(island: Island) -> int:
    """Designs at a time."""
    problem = island.problem
    return (
        int(np.clip(_P("BATCH", 0.008) / (problem.estimated_seconds * problem.batch), 1.5, 8) * 2) * problem.batch // 2
    )


def _rescore(island: Island, chains: PeriodChains) -> None:
    """At the scope that the chains' weights need."""
    unlimited = np.full(len(chains.designs), np.inf)
    scores = island.screen(chains.designs, chains.scalarisation.scope, unlimited, unlimited)
    chains.objectives, chains.violation = scores.objectives, scores.violation
    chains.carried, chains.carriers = chains.carried[:0], chains.carriers[:0]


def _restart(island: Island, guide: OperationGuide, chains: PeriodChains) -> None:
    chains.runs, chains.phase = chains.runs + 1, 0.0
    chains.scalarisation = scalarisation_for(island, chains.runs, chains.objectives)
    if island.problem.objective_count > 1:
        designs = [guide.explicit(design, island.rng) for design in _best_of(island, chains.scalarisation)]
        chains.designs = np.concatenate([chains.designs, *(design[None] for design in designs)])
        _rescore(island, chains)
        count, chains.linearised_at = len(chains.penalty), -np.inf
        order = np.lexsort((chains.scalarisation.values(chains.objectives), chains.violation > _NEARLY_FEASIBLE))
        kept = np.repeat(order[0], count)
        chains.designs, chains.objectives, chains.violation = (
            chains.designs[kept],
            chains.objectives[kept],
            chains.violation[kept],
        )
        chains.scalarisation = scalarisation_for(island, chains.runs, chains.objectives)
        chains.candidates.designs, chains.candidates.objectives = chains.designs[:0], chains.objectives[:0]


def _best_of(island: Island, scalarisation: Scalarisation) -> np.ndarray:
    """[0 or 1, variable] the archive's best design."""
    archive = island.archive
    return archive.designs[np.argsort(scalarisation.values(archive.objectives), kind="stable")[: int(archive.feasible)]]


def _energies(chains: PeriodChains, objectives: np.ndarray, violation: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """A design that has no objectives is worse than all that have, and better the less its violation is."""
    values = chains.scalarisation.values(objectives) + chains.usual * chains.penalty[owners] * np.minimum(
        violation, 1e30
    )
    return np.where(np.isfinite(values) & (violation < np.inf), values, 1e9 * (1 + np.log1p(violation)))


def _try_moves(island: Island, guide: OperationGuide, chains: PeriodChains) -> None:
    rng, problem, count, scalarisation = island.rng, island.problem, len(chains.designs), chains.scalarisation
    tries = max(min(_batch(island) // count, _TRIES * 6), 1)
    owners, every = np.repeat(np.arange(count), tries), np.arange(count)
    rates = chains.gained / chains.tried + 1e-12
    kinds = rng.choice(guide.kinds, len(owners), p=_EVEN_SHARE / guide.kinds + (1 - _EVEN_SHARE) * rates / rates.sum())
    gradient = scalarisation.gradient(chains.objectives[0])
    designs = guide.propose(rng, chains.designs[owners], kinds, gradient, chains.linearised)
    places = (
        chains.carriers * tries + np.arange(len(chains.carriers)) - np.searchsorted(chains.carriers, chains.carriers)
    )
    designs[places], kinds[places] = chains.carried, -1
    designs = problem.repaired(designs)

    temperature = chains.usual * _FIRST_TEMPERATURE * (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** chains.phase
    energies = _energies(chains, chains.objectives, chains.violation, every)
    thresholds = energies[owners] + temperature * rng.exponential(size=len(owners))
    scores, new, final = _screen(island, chains, designs, owners, thresholds)
    changes = np.where((designs != chains.designs[owners]).any(axis=1), new - energies[owners], np.inf)
    before = np.nan_to_num(scalarisation.values(chains.objectives), posinf=np.nan)
    _learn(chains, kinds, changes, np.abs(scalarisation.values(scores.objectives) - before[owners]))
    accepted = final & (new <= thresholds) & (changes < np.inf)
    remember(
        island, chains.candidates, scalarisation, designs[accepted], Scores(*(column[accepted] for column in scores))
    )
    _accept(guide, chains, designs, scores, changes.reshape(count, tries), accepted.reshape(count, tries))

    growth = np.where(chains.violation > 0, _PENALTY_RISE, -_PENALTY_FALL) * tries
    chains.penalty = np.clip(chains.penalty * np.exp(growth), *_PENALTY_RANGE)
    _cool(island, guide, chains, len(owners))
    if os.environ.get("DBG") and int(chains.moves // _P("DBG", 0)) != int((chains.moves - len(owners)) // _P("DBG", 0)):
        b = np.argmin(energies)
        print(
            island.index,
            f"m {chains.moves:.0f} run {chains.runs} ph {chains.phase:.2f} usual {chains.usual:.2g} pen {np.median(chains.penalty):.3g} acc {accepted.mean():.2f} stop {np.isinf(scores.violation).mean():.2f} feas {(chains.violation == 0).mean():.2f}",
            chains.objectives[b],
            f"{chains.violation[b]:.3g}",
            island.archive.objectives[0],
            len(island.archive),
            (100 * rates / rates.sum()).astype(int),
            flush=True,
        )


def _screen(
    island: Island, chains: PeriodChains, designs: np.ndarray, owners: np.ndarray, thresholds: np.ndarray
) -> tuple[Scores, np.ndarray, np.ndarray]:
    """The scores and energies, and which are final. Only each chain's most promising candidates go deeper."""
    problem, scalarisation, hope = island.problem, chains.scalarisation, _HOPE * chains.usual
    parents, scope = chains.objectives[owners], Scope(scalarisation.scope)
    values = scalarisation.values(parents)
    bounded = np.isfinite(values) & (chains.usual > 0)
    room = np.where(bounded, thresholds - np.where(bounded, values, 0), np.inf)
    ceiling = scalarisation.ceiling(parents, room + hope * scalarisation.weights[1:].any())
    per_metre = np.maximum(chains.usual * chains.penalty[owners], 1e-300)
    scores = island.screen(designs, Scope.PERIODS, ceiling, (room + hope) / per_metre)
    final = (designs != chains.designs[owners]).any(axis=1)
    energies = _energies(chains, scores.objectives, scores.violation, owners)
    unfinished, hoped = final & np.isfinite(scores.objectives[:, 0]), np.zeros(len(owners))
    if Scope.AGE in scope:  # What a candidate gains in age is not known yet, so each gets a random part of the most.
        scores.objectives[:, problem.deferred] = np.where(bounded[:, None], parents, 0)[:, problem.deferred]
        best_case, energies = energies, _energies(chains, scores.objectives, scores.violation, owners)
        np.subtract(energies, best_case, out=hoped, where=bounded & unfinished)
        hoped = np.minimum(hoped, _AGE_HOPE * hope) * island.rng.random(len(owners)) ** 2
    for part, most in ((Scope.AGE, _MOST_AGED), (Scope.EVENTS, _MOST_EVENTS)):
        if part not in scope:
            continue
        ranks = np.where(unfinished & final, energies - hoped - thresholds, np.inf).reshape(len(chains.designs), -1)
        rows = (
            np.argsort(ranks, axis=1, kind="stable")[:, :most] + ranks.shape[1] * np.arange(len(ranks))[:, None]
        ).ravel()
        rows = rows[ranks.ravel()[rows] <= 0]
        spare = (thresholds[rows] + hoped[rows] - energies[rows]) / per_metre[rows] + scores.violation[rows]
        found = problem.screen(designs[rows], part, ceiling[rows], np.where(bounded[rows], spare, np.inf))
        given = problem.deferred if part == Scope.AGE else ~problem.deferred
        scores.objectives[rows] = np.where(
            given | np.isinf(found.objectives), found.objectives, scores.objectives[rows]
        )
        scores.violation[rows] = np.maximum(scores.violation[rows], found.violation)
        final &= ~unfinished | np.isin(np.arange(len(owners)), rows)
        energies, hoped = _energies(chains, scores.objectives, scores.violation, owners), np.zeros(len(owners))
    return scores, energies, final


def _learn(chains: PeriodChains, kinds: np.ndarray, changes: np.ndarray, sizes: np.ndarray) -> None:
    """The usual change, and what each kind of move gains."""
    kept, sizes = _MEMORY ** len(kinds), sizes[np.isfinite(sizes) & (sizes > 0)]
    if len(sizes):
        weight = 1 - _MEMORY ** (4 * len(sizes)) if chains.usual else 1.0
        chains.usual = float((chains.usual or 1.0) ** (1 - weight) * np.median(sizes) ** weight)
    gains = np.clip(-changes[kinds >= 0] / (chains.usual or 1.0), 0, _HOPE)
    chains.tried = kept * chains.tried + np.bincount(kinds[kinds >= 0], minlength=len(chains.tried)) + 1e-3
    chains.gained = kept * chains.gained + np.bincount(kinds[kinds >= 0], gains, len(chains.tried))


def _accept(
    guide: OperationGuide, chains: PeriodChains, designs: np.ndarray, scores: Scores, changes: np.ndarray,
    accepted: np.ndarray,
) -> None:  # fmt: skip
    """The last two are [chain, try]. A chain takes its greatest gain, or else the first move that is accepted."""
    (count, tries), taken = changes.shape, np.where(accepted, changes, np.inf)
    best = np.where(taken.min(axis=1) < 0, taken.argmin(axis=1), accepted.argmax(axis=1))
    moved = np.flatnonzero(accepted.any(axis=1))
    rows, carried, carriers = moved * tries + best[moved], [], []
    changes[moved, best[moved]] = np.inf
    for chain in np.flatnonzero((changes < 0).any(axis=1)).tolist():
        order = np.argsort(changes[chain], kind="stable")[: min(int(_CARRIED * tries), (changes[chain] < 0).sum())]
        parent = chains.designs[chain]
        base = together = designs[chain * tries + best[chain]] if accepted[chain].any() else parent
        for place, other in enumerate(designs[chain * tries + order]):
            together = np.where(other != parent, other, together)
            carried.append(together if place % 2 else np.where(other != parent, other, base))
            carriers.append(chain)
    chains.designs[moved], chains.objectives[moved] = designs[rows], scores.objectives[rows]
    chains.violation[moved], chains.carriers = scores.violation[rows], np.array(carriers, dtype=np.int64)
    chains.carried = guide.fitted(np.array(carried)) if carried else designs[:0]


def _cool(island: Island, guide: OperationGuide, chains: PeriodChains, moves: int) -> None:
    """Advance the phase, faster if the budget would otherwise end first. Chains that lag go on from better designs."""
    chains.moves += moves
    before, progress = chains.phase, max(island.progress, chains.progress)
    length = _SWEEPS * guide.size * len(chains.designs)
    length *= _LENGTHENING**chains.runs if island.problem.objective_count == 1 else 1 if chains.runs else _OPENING
    left = chains.moves * (1 - progress) / progress if progress > _EARLY else np.inf
    if left > (1.5 - chains.phase) * length:
        chains.phase += moves / length
    else:  # There is no time for another run, so this one ends with the budget.
        chains.phase += (1 - chains.phase) * min((progress - chains.progress) / (1 - chains.progress), 0.999)
    chains.progress = progress
    if chains.phase // _SELECTION > before // _SELECTION and len(chains.designs) > 1:
        values = chains.scalarisation.values(chains.objectives)
        order = np.argsort(values + chains.usual * np.median(chains.penalty) * chains.violation, kind="stable")
        best, worst = order[: max(len(order) // 4, 1)], order[::-1][: max(len(order) // 4, 1)]
        for values in (chains.designs, chains.objectives, chains.violation, chains.penalty):
            values[worst] = values[best]
        chains.carried, chains.carriers = chains.carried[:0], chains.carriers[:0]
