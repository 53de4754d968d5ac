"""Annealing for a case that decides how its pumps run, with the moves of its `OperationGuide`.

Each chain tries several moves at once, which fills the lanes of the fast engine. It takes the best, and tries the other
gains again on top of that one. Its penalty on violation rises while it is infeasible and falls while it is not.
"""

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import Scores
from wdn_cli.core.operation_guide import OperationGuide
from wdn_cli.search.auto import large_steps
from wdn_cli.search.auto.candidates import confirm_some, has_credit, remember
from wdn_cli.search.auto.period_chains import (
    TRIES,
    PeriodChains,
    batch_of,
    begin,
    confirm_or_return,
    note_best,
    rescore,
    restart,
    return_to_best,
    try_safest,
    weigh,
)
from wdn_cli.search.auto.scalarisation import AGE_FROM
from wdn_cli.search.auto.screening import HOPE, Screened, Standard, energy, screen
from wdn_cli.search.island import Island

_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.5, 0.02
"""As shares of the usual change that a move makes."""
_SWEEPS, _LENGTHENING = 60, 1.5
"""The moves for each variable and chain in a run; and with one objective, the factor for each further run."""
_STAGED_LENGTH = 0.5
"""For a tree, most of whose variables count for little."""
_OPENING = 0.15
"""With several objectives, the first run is for the first objective alone, and has this share of the length."""
_PENALTY_STEP, _PENALTY_RANGE = 0.004, (0.05, 1e5)
"""The change in the logarithm of the penalty for each move, and its range in usual changes for each metre."""
_AGED_PENALTIES = (10.0, 1000.0)
"""The least penalty while a run simulates water age, at first and at last. A gain in age comes to outweigh any other,
and would otherwise be bought with a violation that the cold chain cannot mend."""
_MEMORY = 0.999
"""For each move, the share that is kept of the usual change and of each kind's record."""
_EVEN_SHARE = 0.5
"""Of the moves, which are shared evenly among the kinds. The rest go by what each kind has gained."""
_CARRIED = 0.25
"""The share of a chain's moves that may go to gains of its last batch."""
_STALE, _STALE_CHANGES = 500, 25
"""After this many moves, or changes to this many variables, the sensitivities are found again."""
_SELECTION, _REPLACED = 0.1, 0.25
"""Each time the phase has advanced by this, this share of the chains become copies of the best."""
_RETURNS_FROM = 0.55
"""From this phase on, with several objectives, EPANET then also scores the best design of the run, and a chain may go
back to that."""
_EARLY, _LATE = 0.02, 0.9
"""Shares of the budget. Before the first, the pace says nothing of the moves that are left; from the second on, EPANET
gets more time."""
_SLOWNESS = 6.0
"""A design whose pumps or valves switch very often takes several times as long to solve, and so do all its neighbours.
So a move is charged so many temperatures for each factor of e in its iterations. That fades as the chain cools."""
_LEAST_USUAL = 0.08
"""With large steps, as a share of its highest value. Candidates that cost too much are stopped, so in a cool chain the
usual change would fall without end, and cool it further."""
_SAFEST_FROM = 0.15
"""The share of the budget at which chains that have found nothing feasible try the safest design."""
_HIGHEST_PENALTY_FROM = 0.4
"""From then until this share, their least penalty rises to the highest. A short run has too few moves to raise it."""
_PENDING = 2
"""The candidates of each island that EPANET scores when the search has ended."""


def advance(island: Island, chains: PeriodChains | None, keeps_works: bool = False) -> PeriodChains:
    """`keeps_works` is as in `PeriodChains`, for chains that have yet to begin."""
    guide = island.problem.operation
    assert guide
    if chains is None:
        return begin(island, guide, keeps_works)
    if len(chains.tried) != guide.kinds:  # The checkpoint is from a release with other moves.
        chains.tried, chains.gained = np.ones(guide.kinds), np.zeros(guide.kinds)
    if chains.phase >= 1:
        restart(island, guide, chains)
    if guide.linearises and _is_stale(chains):
        chains.linearised, chains.linearised_at = guide.linearise(chains.designs[0]) or chains.linearised, chains.moves
        weigh(island, chains)
    started = island.problem.counters.estimated_seconds
    if chains.replanning_credit >= guide.replanning_seconds(chains.replanned):
        _replan(island, guide, chains)
        chains.replanning_credit -= island.problem.counters.estimated_seconds - started
    else:
        _try_moves(island, guide, chains)
        chains.replanning_credit += timing.REPLANNING_SHARE * (island.problem.counters.estimated_seconds - started)
    if chains.phase >= AGE_FROM and island.problem.deferred.any():
        weigh(island, chains)
    confirm_some(island, chains.candidates, chains.scalarisation, is_final=island.progress > _LATE)
    return chains


def pending(chains: PeriodChains) -> np.ndarray:
    """[design, variable] the best candidates that EPANET has not yet seen."""
    return chains.candidates.designs[:_PENDING]


def _is_stale(chains: PeriodChains) -> bool:
    changes = np.count_nonzero(chains.designs[0] != chains.linearised["design"]) if chains.linearised else 0
    return bool(chains.moves - chains.linearised_at > _STALE or changes > _STALE_CHANGES)


def _replan(island: Island, guide: OperationGuide, chains: PeriodChains) -> None:
    """From the best chain's design. If that gives a better one, the worst chain goes on from there."""
    count, order = len(chains.designs), np.argsort(chains.energies(), kind="stable")
    found = island.problem.repaired(guide.replanned(island.rng, chains.designs[order[0]], chains.replanned))
    chains.replanned += 1
    if len(found):
        chains.designs = np.concatenate([chains.designs, found])
        rescore(island, chains)
        energies, rows = chains.energies(), np.arange(count)
        if energies[count:].min() < energies[order[0]]:
            rows[order[-1]] = count + np.argmin(energies[count:])
        chains.keep(rows)


def _propose(island: Island, guide: OperationGuide, chains: PeriodChains, tries: int) -> tuple[np.ndarray, np.ndarray]:
    """So many candidates for each chain, and their kinds of move; -1 for a gain of the last batch."""
    rng, parents, rates = island.rng, np.repeat(chains.designs, tries, axis=0), chains.gained / chains.tried + 1e-12
    kinds = rng.choice(guide.kinds, len(parents), p=_EVEN_SHARE / guide.kinds + (1 - _EVEN_SHARE) * rates / rates.sum())
    gradient = chains.scalarisation.gradient(chains.objectives[0])
    designs = guide.propose(rng, parents, kinds, gradient, chains.linearised, island.archive.designs)
    places = (
        chains.carriers * tries + np.arange(len(chains.carriers)) - np.searchsorted(chains.carriers, chains.carriers)
    )
    designs[places], kinds[places] = chains.carried, -1
    return island.problem.repaired(large_steps.with_held_works(guide, chains, designs)), kinds


def _try_moves(island: Island, guide: OperationGuide, chains: PeriodChains) -> None:
    rng, count, scalarisation = island.rng, len(chains.designs), chains.scalarisation
    tries = max(min(batch_of(island) // count, 6 * TRIES), 1)
    owners, (designs, kinds) = np.repeat(np.arange(count), tries), _propose(island, guide, chains, tries)
    temperature = chains.usual * _FIRST_TEMPERATURE * (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** chains.phase
    per_metre, is_new = chains.usual * chains.penalty, (designs != chains.designs[owners]).any(axis=1)
    energies = energy(scalarisation, chains.objectives, chains.violation, per_metre)[owners]
    thresholds = energies + temperature * rng.exponential(size=len(owners))
    standard = Standard(
        scalarisation, chains.usual, count, chains.objectives[owners], chains.estimates[owners],
        chains.violation[owners], chains.event_violation[owners], per_metre[owners], thresholds,
        guide.targets_age(kinds), chains.most_iterations(), large_steps.is_restoring(chains),
    )  # fmt: skip
    found = screen(island, designs, is_new, standard)
    if chains.keeps_works:
        # The penalty suits schedules. It is far too low for works, and would undo the search that they have had.
        is_new &= ((kinds >= 0) & (kinds < guide.schedule_kinds)) | (
            found.scores.violation + chains.violation[owners] == 0
        )
    charged = found.energies + _SLOWNESS * temperature * chains.slowing(found.scores.iterations, owners)
    changes = np.where(is_new, charged - energies, np.inf)
    # Near zero, water age changes by large factors. As part of the usual change, it would heat the chains again.
    is_age = island.problem.deferred & ~island.problem.deferred.all()
    before, after = (
        np.nan_to_num(scalarisation.values(np.where(is_age, 0, it)), nan=np.nan, posinf=np.nan)
        for it in (chains.estimates[owners], found.estimates)
    )
    # Under the high penalty of the age phase few but the smallest moves are solved, so the usual change is kept.
    lowers_age = chains.phase >= AGE_FROM and scalarisation.weights[island.problem.deferred].any()
    sizes = np.empty(0) if lowers_age and chains.usual else np.abs(after - before)
    _learn(chains, kinds, np.maximum(changes, -HOPE * (chains.usual or 1.0)), sizes)
    accepted = found.is_final & (charged <= thresholds) & (changes < np.inf)
    remember(
        island, chains.candidates, scalarisation, designs[accepted], Scores(*(it[accepted] for it in found.scores))
    )
    _accept(guide, chains, designs, found, changes.reshape(count, tries), accepted.reshape(count, tries))
    growth = np.where(chains.violation > 0, _PENALTY_STEP, -_PENALTY_STEP) * tries
    chains.penalty = np.clip(chains.penalty * np.exp(growth), *_PENALTY_RANGE)
    if lowers_age:
        least = np.interp(chains.phase, (AGE_FROM, 1), np.log(_AGED_PENALTIES))
        chains.penalty = np.maximum(chains.penalty, np.exp(least))
    if not island.archive.feasible and not len(chains.feasible):
        least = np.interp(island.progress, (_SAFEST_FROM, _HIGHEST_PENALTY_FROM), np.log(_PENALTY_RANGE))
        chains.penalty = np.maximum(chains.penalty, np.exp(least))
    if island.problem.objective_count > 1:
        note_best(chains)
    _cool(island, guide, chains, len(owners))
    _leave_dead_ends(island, chains)
    if large_steps.applies(guide):
        chains.highest_usual = max(chains.highest_usual, chains.usual)
        chains.usual = max(chains.usual, _LEAST_USUAL * chains.highest_usual)
        large_steps.advance(island, guide, chains)


def _leave_dead_ends(island: Island, chains: PeriodChains) -> None:
    """A chain that stays infeasible under the highest penalty goes back to a feasible design."""
    is_stuck = (chains.violation > 0) & (chains.penalty >= _PENALTY_RANGE[1])
    if (chains.violation == 0).any():
        chains.feasible, chains.safest = chains.designs[chains.violation == 0][:1], None
    if chains.safest is not None and (is_stuck.any() or island.progress >= _SAFEST_FROM):
        try_safest(island, chains)
    if is_stuck.any() and len(chains.feasible):
        chains.designs[is_stuck] = chains.feasible
        chains.drop_carried()
        rescore(island, chains)


def _learn(chains: PeriodChains, kinds: np.ndarray, changes: np.ndarray, sizes: np.ndarray) -> None:
    """The usual change, and what each kind of move gains."""
    kept, sizes = _MEMORY ** len(kinds), sizes[np.isfinite(sizes) & (sizes > 0)]
    if len(sizes):
        weight = 1 - _MEMORY ** (4 * len(sizes)) if chains.usual else 1.0
        chains.usual = float((chains.usual or 1.0) ** (1 - weight) * np.median(sizes) ** weight)
    gains = np.maximum(-changes[kinds >= 0] / (chains.usual or 1.0), 0)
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
    if chains.iterations is not None:
        chains.iterations[moved] = found.scores.iterations[rows]
    chains.violation[moved], chains.event_violation[moved] = found.scores.violation[rows], found.event_violation[rows]
    chains.carried = guide.fitted(np.array(carried)) if carried else designs[:0]
    chains.carriers = np.array(carriers, dtype=np.int64)


def _cool(island: Island, guide: OperationGuide, chains: PeriodChains, moves: int) -> None:
    """Advance the phase, faster if the budget would otherwise end first. Chains that lag go on from better designs."""
    before, progress, count = chains.phase, max(island.progress, chains.progress), len(chains.designs)
    length = float(_SWEEPS * guide.size * count) * (_STAGED_LENGTH if guide.is_staged else 1)
    length *= _LENGTHENING**chains.runs if island.problem.objective_count == 1 else 1 if chains.runs else _OPENING
    chains.moves += moves
    left = chains.moves * (1 - progress) / spent if (spent := progress - chains.first_progress) > _EARLY else np.inf
    if island.problem.objective_count > 1 and not chains.runs:
        chains.phase += moves / min(length, max(_OPENING * left, moves))
    elif left > (1.5 - chains.phase) * length:
        chains.phase += moves / length
    else:  # There is no time for another run, so this one ends with the budget.
        chains.phase += (1 - chains.phase) * min((progress - chains.progress) / (1 - chains.progress), 0.999)
    chains.progress = progress
    if chains.phase // _SELECTION == before // _SELECTION:
        return
    if chains.phase > _RETURNS_FROM and chains.best is not None and not large_steps.is_restoring(chains):
        if has_credit(island, chains.candidates):
            confirm_or_return(island, chains)
        return_to_best(island, chains)
    if count > 1:
        order = np.argsort(chains.energies(), kind="stable")
        rows, replaced = np.arange(count), max(int(_REPLACED * count), 1)
        rows[order[-replaced:]] = order[:replaced]
        chains.keep(rows)
        chains.penalty = chains.penalty[rows]
