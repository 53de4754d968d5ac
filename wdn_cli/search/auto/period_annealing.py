"""Annealing for a case that decides how its pumps run, with the moves of its `OperationGuide`.

Each chain tries several moves at once, which fills the lanes of the fast engine. It takes the best, and tries the other
gains again on top of that one. Its penalty on violation rises while it is infeasible and falls while it is not.
"""

from dataclasses import dataclass

import numpy as np

from wdn_cli.core.contract import DESIGN, OperationGuide, Scope, Scores
from wdn_cli.search.auto.candidates import Candidates, confirm_best, confirm_some, remember
from wdn_cli.search.auto.scalarisation import Scalarisation, scalarisation_for
from wdn_cli.search.auto.screening import HOPE, Screened, Standard, energy, screen
from wdn_cli.search.island import Island
import os
_P = lambda name, default: float(os.environ.get(name, default))

_FIRST_TEMPERATURE, _LAST_TEMPERATURE = _P("T0", 0.5), _P("T1", 0.02)
"""As shares of the usual change that a move makes."""
_SWEEPS, _LENGTHENING = _P("SW", 60), 1.5
"""The moves for each variable and chain in a run; and with one objective, the factor for each further run."""
_OPENING = 0.15
"""With several objectives, the first run is for the first objective alone, and has this share of the length."""
_AGE_FROM = 0.5
"""The phase from which a run simulates water age, which takes three times as long. Until then it has an estimate."""
_BATCH_SECONDS, _BATCHES = 0.008, (1.5, 8)
"""The time to aim for, and the range of the multiple of the problem's own batch."""
_TRIES, _MOST_CHAINS = int(_P("TR", 8)), int(_P("CH", 16))
"""A chain makes at least this many moves at once."""
_PENALTY_STEP, _PENALTY_RANGE = _P("PS", 0.004), (0.05, 1e5)
"""The change in the logarithm of the penalty for each move, and its range in usual changes for each metre."""
_FIRST_PENALTY = 10.0
_MEMORY = 0.999
"""For each move, the share that is kept of the usual change and of each kind's record."""
_EVEN_SHARE = 0.5
"""Of the moves, which are shared evenly among the kinds. The rest go by what each kind has gained."""
_CARRIED = 0.25
"""The share of a chain's moves that may go to gains of its last batch."""
_STALE, _STALE_CHANGES = 500, 25
"""After this many moves, or changes to this many variables, the sensitivities are found again."""
_SELECTION, _REPLACED = _P("SEL", 0.1), 0.25
"""Each time the phase has advanced by this, this share of the chains become copies of the best."""
_EARLY, _LATE = 0.02, 0.9
"""Shares of the budget. Before the first, the pace says nothing of the moves that are left; from the second on, EPANET
gets more time."""
_PENDING = 2
"""The candidates of each island that EPANET scores when the search has ended."""


@dataclass
class PeriodChains:
    """The state of the operator. Its arrays are by chain, unless they say otherwise."""

    designs: np.ndarray
    objectives: np.ndarray
    estimates: np.ndarray
    """The objectives that the periods alone give."""
    violation: np.ndarray
    event_violation: np.ndarray
    """The part of that which is in events."""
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

    def keep(self, rows: np.ndarray) -> None:
        """Each chain becomes a copy of the one in its place of `rows`."""
        self.designs, self.objectives, self.violation = self.designs[rows], self.objectives[rows], self.violation[rows]
        self.estimates = self.estimates[rows]
        self.event_violation, self.carried, self.carriers = self.event_violation[rows], self.carried[:0], self.carriers[:0]


def advance(island: Island, chains: PeriodChains | None) -> PeriodChains:
    guide = island.problem.operation
    assert guide
    if chains is None:
        return _begin(island, guide)
    if chains.phase >= 1:
        _restart(island, guide, chains)
    if guide.linearises and _is_stale(chains):
        chains.linearised, chains.linearised_at = guide.linearise(chains.designs[0]) or chains.linearised, chains.moves
        _weigh(island, chains)
    before = chains.phase
    _try_moves(island, guide, chains)
    if before < _AGE_FROM <= chains.phase:
        _weigh(island, chains)
    confirm_some(island, chains.candidates, chains.scalarisation, is_final=island.progress > _LATE)
    return chains


def pending(chains: PeriodChains) -> np.ndarray:
    """[design, variable] the best candidates that EPANET has not yet seen."""
    return chains.candidates.designs[:_PENDING]


def _is_stale(chains: PeriodChains) -> bool:
    changes = np.count_nonzero(chains.designs[0] != chains.linearised["design"]) if chains.linearised else 0
    return chains.moves - chains.linearised_at > _STALE or changes > _STALE_CHANGES


def _batch(island: Island) -> int:
    """Designs at a time."""
    problem = island.problem
    return int(2 * np.clip(_BATCH_SECONDS / (problem.estimated_seconds * problem.batch), *_BATCHES)) * problem.batch // 2


def _begin(island: Island, guide: OperationGuide) -> PeriodChains:
    """All the chains start from the best of today's operation, the safest one, and what the archive holds."""
    problem = island.problem
    given = [guide.explicit(design, island.rng) for design in island.archive.designs[:1]]
    designs = problem.repaired(np.array([*given, *guide.first_designs(island.rng)], dtype=DESIGN))
    count = 1 if guide.linearises else min(max(_batch(island) // _TRIES, 1), _MOST_CHAINS)
    unknown = np.full((len(designs), problem.objective_count), np.inf)
    chains = PeriodChains(
        designs, unknown, unknown, unknown[:, 0], unknown[:, 0], np.full(count, _FIRST_PENALTY), scalarisation_for(island, 0, unknown, False),
        Candidates.empty(designs.shape[1], problem.objective_count), np.ones(guide.kinds), np.zeros(guide.kinds),
        designs[:0], np.zeros(0, np.int64),
    )  # fmt: skip
    _score(island, chains)
    chains.keep(np.repeat(np.lexsort((chains.objectives[:, 0], chains.violation))[0], count))
    _weigh(island, chains)
    return chains


def _score(island: Island, chains: PeriodChains) -> None:
    """The chains' own designs, in the scope that their weights need."""
    unlimited, scope = np.full(len(chains.designs), np.inf), Scope(chains.scalarisation.scope)
    scores = island.screen(chains.designs, scope, unlimited, unlimited)
    periods = island.problem.screen(chains.designs, Scope.PERIODS, unlimited, unlimited)
    aged = island.problem.screen(chains.designs, scope & Scope.AGE, unlimited, unlimited)
    chains.objectives, chains.estimates, chains.violation = scores.objectives, periods.objectives, scores.violation
    is_solved = scores.violation < np.inf
    chains.event_violation = np.subtract(scores.violation, aged.violation, out=unlimited, where=is_solved).clip(0)
    remember(island, chains.candidates, chains.scalarisation, chains.designs, scores)


def _weigh(island: Island, chains: PeriodChains) -> None:
    """Bring the weights up to date with the archive, the run and its phase."""
    for _ in range(2):  # The weight of water age depends on the chains' own.
        scope = chains.scalarisation.scope
        chains.scalarisation = scalarisation_for(island, chains.runs, chains.objectives, chains.phase >= _AGE_FROM)
        if chains.scalarisation.scope == scope:
            break
        chains.candidates.forget()
        _score(island, chains)


def _restart(island: Island, guide: OperationGuide, chains: PeriodChains) -> None:
    """With several objectives, the next run has other weights, and starts from the best design for those."""
    archive, count = island.archive, len(chains.designs)
    if island.problem.objective_count > 1 and chains.runs:
        confirm_best(island, chains.candidates, chains.scalarisation)
    chains.runs, chains.phase = chains.runs + 1, 0.0
    if island.problem.objective_count == 1:
        return
    chains.candidates.forget()
    best = np.argsort(scalarisation_for(island, chains.runs, chains.objectives, True).values(archive.objectives), kind="stable")
    chains.scalarisation = scalarisation_for(island, chains.runs, chains.objectives, False)
    given = [guide.explicit(archive.designs[row], island.rng)[None] for row in best[: int(archive.feasible)]]
    chains.designs, chains.linearised_at = np.concatenate([chains.designs, *given]), -np.inf
    _score(island, chains)
    per_metre = np.full(len(chains.designs), chains.usual * np.median(chains.penalty))
    chains.keep(np.repeat(np.argmin(energy(chains.scalarisation, chains.objectives, chains.violation, per_metre)), count))


def _try_moves(island: Island, guide: OperationGuide, chains: PeriodChains) -> None:
    rng, count, scalarisation = island.rng, len(chains.designs), chains.scalarisation
    tries = max(min(_batch(island) // count, 6 * _TRIES), 1)
    owners, rates = np.repeat(np.arange(count), tries), chains.gained / chains.tried + 1e-12
    kinds = rng.choice(guide.kinds, len(owners), p=_EVEN_SHARE / guide.kinds + (1 - _EVEN_SHARE) * rates / rates.sum())
    parents = chains.designs[owners]
    designs = guide.propose(rng, parents, kinds, scalarisation.gradient(chains.objectives[0]), chains.linearised)
    places = chains.carriers * tries + np.arange(len(chains.carriers)) - np.searchsorted(chains.carriers, chains.carriers)
    designs[places], kinds[places] = chains.carried, -1
    designs = island.problem.repaired(designs)

    temperature = chains.usual * _FIRST_TEMPERATURE * (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** chains.phase
    per_metre, is_new = chains.usual * chains.penalty, (designs != parents).any(axis=1)
    energies = energy(scalarisation, chains.objectives, chains.violation, per_metre)[owners]
    thresholds = energies + temperature * rng.exponential(size=len(owners))
    objectives, events = chains.objectives[owners], chains.event_violation[owners]
    found = screen(island, designs, is_new, Standard(scalarisation, chains.usual, count, objectives, chains.estimates[owners], events, per_metre[owners], thresholds))
    changes = np.where(is_new, found.energies - energies, np.inf)
    before = np.nan_to_num(scalarisation.values(objectives), posinf=np.nan)
    _learn(chains, kinds, changes, np.abs(scalarisation.values(found.scores.objectives) - before))
    accepted = found.is_final & (found.energies <= thresholds) & (changes < np.inf)
    remember(island, chains.candidates, scalarisation, designs[accepted], Scores(*(it[accepted] for it in found.scores)))
    _accept(guide, chains, designs, found, changes.reshape(count, tries), accepted.reshape(count, tries))
    growth = np.where(chains.violation > 0, _PENALTY_STEP, -_PENALTY_STEP) * tries
    chains.penalty = np.clip(chains.penalty * np.exp(growth), *_PENALTY_RANGE)
    _cool(island, guide, chains, len(owners))
    if os.environ.get("DBG") and int(chains.moves // _P("DBG", 0)) != int((chains.moves - len(owners)) // _P("DBG", 0)):  # DBG # fmt: skip
        b = np.argmin(energies) // tries  # DBG # fmt: skip
        print(island.index, f"m {chains.moves:.0f} run {chains.runs} ph {chains.phase:.2f} usual {chains.usual:.2g} pen {np.median(chains.penalty):.3g} acc {accepted.mean():.2f} stop {np.isinf(found.scores.violation).mean():.2f} feas {(chains.violation == 0).mean():.2f}", chains.objectives[b], f"{chains.violation[b]:.3g}", island.archive.objectives[:1], len(island.archive), scalarisation.weights, (100 * rates / rates.sum()).astype(int), flush=True)  # DBG # fmt: skip


def _learn(chains: PeriodChains, kinds: np.ndarray, changes: np.ndarray, sizes: np.ndarray) -> None:
    """The usual change, and what each kind of move gains."""
    kept, sizes = _MEMORY ** len(kinds), sizes[np.isfinite(sizes) & (sizes > 0)]
    if len(sizes):
        weight = 1 - _MEMORY ** (4 * len(sizes)) if chains.usual else 1.0
        chains.usual = float((chains.usual or 1.0) ** (1 - weight) * np.median(sizes) ** weight)
    gains = np.clip(-changes[kinds >= 0] / (chains.usual or 1.0), 0, HOPE)
    chains.tried = kept * chains.tried + np.bincount(kinds[kinds >= 0], minlength=len(chains.tried)) + 1e-3
    chains.gained = kept * chains.gained + np.bincount(kinds[kinds >= 0], gains, len(chains.tried))


def _accept(
    guide: OperationGuide, chains: PeriodChains, designs: np.ndarray, found: Screened, changes: np.ndarray,
    accepted: np.ndarray,
) -> None:  # fmt: skip
    """The last two are [chain, try]. A chain takes its greatest gain, or else the first move that is accepted."""
    tries, taken = changes.shape[1], np.where(accepted, changes, np.inf)
    best = np.where(taken.min(axis=1) < 0, taken.argmin(axis=1), accepted.argmax(axis=1))
    moved = np.flatnonzero(accepted.any(axis=1))
    rows, carried, carriers = moved * tries + best[moved], [], []
    changes[moved, best[moved]] = np.inf
    for chain in np.flatnonzero((changes < 0).any(axis=1)).tolist():
        order = np.argsort(changes[chain], kind="stable")[: min(int(_CARRIED * tries), (changes[chain] < 0).sum())]
        parent = chains.designs[chain]
        base = together = designs[chain * tries + best[chain]] if accepted[chain].any() else parent
        for place, other in enumerate(designs[chain * tries + order]):  # In turn alone, and with all the better ones.
            together = np.where(other != parent, other, together)
            carried.append(together if place % 2 else np.where(other != parent, other, base))
            carriers.append(chain)
    chains.designs[moved], chains.objectives[moved] = designs[rows], found.scores.objectives[rows]
    chains.estimates[moved] = found.estimates[rows]
    chains.violation[moved], chains.event_violation[moved] = found.scores.violation[rows], found.event_violation[rows]
    chains.carried, chains.carriers = guide.fitted(np.array(carried)) if carried else designs[:0], np.array(carriers, dtype=np.int64)


def _cool(island: Island, guide: OperationGuide, chains: PeriodChains, moves: int) -> None:
    """Advance the phase, faster if the budget would otherwise end first. Chains that lag go on from better designs."""
    before, progress, count = chains.phase, max(island.progress, chains.progress), len(chains.designs)
    length = _SWEEPS * guide.size * count
    length *= _LENGTHENING**chains.runs if island.problem.objective_count == 1 else 1 if chains.runs else _OPENING
    chains.moves += moves
    left = chains.moves * (1 - progress) / progress if progress > _EARLY else np.inf
    if left > (1.5 - chains.phase) * length or (island.problem.objective_count > 1 and not chains.runs):
        chains.phase += moves / min(length, max(_OPENING * left, moves) if island.problem.objective_count > 1 and not chains.runs else np.inf)
    else:  # There is no time for another run, so this one ends with the budget.
        chains.phase += (1 - chains.phase) * min((progress - chains.progress) / (1 - chains.progress), 0.999)
    chains.progress = progress
    if chains.phase // _SELECTION > before // _SELECTION and count > 1:
        per_metre = np.full(count, chains.usual * np.median(chains.penalty))
        order = np.argsort(energy(chains.scalarisation, chains.objectives, chains.violation, per_metre), kind="stable")
        rows, replaced = np.arange(count), max(int(_REPLACED * count), 1)
        rows[order[-replaced:]] = order[:replaced]
        chains.keep(rows)
        chains.penalty = chains.penalty[rows]
