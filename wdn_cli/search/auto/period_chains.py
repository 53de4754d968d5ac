"""The chains of period annealing: their state, where each run of them starts, and the weights that it has."""

from dataclasses import dataclass

import numpy as np

from wdn_cli.core.contract import DESIGN, Scope
from wdn_cli.core.operation_guide import OperationGuide
from wdn_cli.search.auto.candidates import Candidates, confirm, confirm_best, remember
from wdn_cli.search.auto.gaps import neighbours, targets
from wdn_cli.search.auto.scalarisation import AGE_FROM, GAPS_AT_ONCE, Scalarisation, gap_of, scalarisation_for
from wdn_cli.search.auto.screening import energy
from wdn_cli.search.island import Island

_BATCH_SECONDS, _BATCHES = 0.008, (1.5, 8)
"""The time to aim for, and the range of the multiple of the problem's own batch."""
TRIES, _MOST_CHAINS = 8, 16
"""A chain makes at least this many moves at once."""
_FIRST_PENALTY = 10.0
_SLOWER = 1.5
"""A candidate is stopped at this multiple of its chain's iterations, as all lanes would wait for it."""
_FEW_ITERATIONS = 500
"""These are added before iterations are compared, so that those of a quick design may vary freely."""
_FIRST_PHASES = (0.0, 0.35, 0.7)
"""On a front, each later run begins at one of these. The cooler it is, the more of its start it keeps."""
_FROM_THE_OTHER_END = 0.5
"""The share of the runs for a gap that start from the worse of its two ends. The best design for the gap is often a
local optimum, to which every run would return."""
_FROM_THE_BEST = 0.75
"""The share of a tree's later runs that start from the best design."""


@dataclass
class LargeStep:
    """What `large_steps.py` remembers in one run of a chain."""

    failures: np.ndarray
    """[variable] the steps that changed it and were undone."""
    changed: np.ndarray
    """[variable] the works of the last step."""
    batches: int = 0
    """Since that began or ended."""
    origin: np.ndarray | None = None
    """[1, variable] the design to go back to; None between steps."""
    origin_objectives: np.ndarray | None = None
    penalty: float = _FIRST_PENALTY
    """That of the chain before the step."""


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
    feasible: np.ndarray
    """[design, variable] the last one that a chain held, if any."""
    usual: float = 0.0
    """The usual change in the scalarised value."""
    phase: float = 0.0
    """From 0 to 1 in each run."""
    progress: float = 0.0
    """That of the search, when the phase was last advanced."""
    first_progress: float = 0.0
    """That of the search, when the chains began."""
    keeps_works: bool = False
    """Whether the works have had a search of their own. They then change only between feasible designs."""
    runs: int = 0
    moves: float = 0.0
    """Of all chains together."""
    linearised: dict[str, np.ndarray] | None = None
    linearised_at: float = -np.inf
    """The `moves` then."""
    replanned: int = 0
    """How many times a station's day has been planned again."""
    replanning_credit: float = 0.0
    """The estimated seconds that this may still use."""
    best: np.ndarray | None = None
    """With several objectives, the best feasible design that a chain has held in this run."""
    best_objectives: np.ndarray | None = None
    confirmed: np.ndarray | None = None
    """The last `best` of this run that EPANET has confirmed."""
    target: float = np.nan
    """If this run is to fill a gap in the front, the first objective that it is held near."""
    before_age: float = np.nan
    """The first objective when this run began to simulate water age."""
    rise_for_age: float = np.nan
    """How much it has lately risen from then to the end of a run with a target."""
    iterations: np.ndarray | None = None
    """Those that the fast engine takes for the periods. None in a tree, where a move solves only some branches."""
    safest: np.ndarray | None = None
    """[design, variable] the safest design, if the chains began without it and may still need it."""
    large_step: LargeStep | None = None
    highest_usual: float = 0.0
    """The most that `usual` has been, if the chain takes large steps."""

    def keep(self, rows: np.ndarray) -> None:
        """Each chain becomes a copy of the one in its place of `rows`."""
        self.designs, self.objectives, self.violation = self.designs[rows], self.objectives[rows], self.violation[rows]
        self.estimates, self.event_violation = self.estimates[rows], self.event_violation[rows]
        self.iterations = None if self.iterations is None else self.iterations[rows]
        self.drop_carried()

    def drop_carried(self) -> None:
        """They belong to the designs that the chains had."""
        self.carried, self.carriers = self.carried[:0], self.carriers[:0]

    def most_iterations(self) -> float:
        """For a candidate. The way to a first feasible design must stay open."""
        if self.iterations is None or not len(self.feasible) or not np.isfinite(self.iterations).all():
            return np.inf
        return _SLOWER * (float(self.iterations.max()) + _FEW_ITERATIONS)

    def slowing(self, iterations: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """[candidate] the logarithm of its iterations over those of its chain; zero where either is not known."""
        own = np.nan if self.iterations is None else self.iterations[owners]
        with np.errstate(invalid="ignore", divide="ignore"):
            logarithms = np.log((iterations + _FEW_ITERATIONS) / (own + _FEW_ITERATIONS))
        return np.where(np.isfinite(logarithms), logarithms, 0)

    def energies(self) -> np.ndarray:
        """[design] with one penalty for all, so that they can be compared."""
        per_metre = np.full(len(self.designs), self.usual * np.median(self.penalty))
        return energy(self.scalarisation, self.objectives, self.violation, per_metre)


def batch_of(island: Island) -> int:
    """Designs at a time."""
    problem = island.problem
    return (
        int(2 * np.clip(_BATCH_SECONDS / (problem.estimated_seconds * problem.batch), *_BATCHES)) * problem.batch // 2
    )


def begin(island: Island, guide: OperationGuide, keeps_works: bool) -> PeriodChains:
    """All the chains start from the best of today's operation, the safest one, and what the archive holds."""
    problem = island.problem
    given = [guide.explicit(design, island.rng) for design in island.archive.designs[:1]]
    designs = problem.repaired(np.array([*given, *guide.first_designs(island.rng)], dtype=DESIGN))
    count = 1 if guide.linearises else min(max(batch_of(island) // TRIES, 1), _MOST_CHAINS)
    unknown = np.full((len(designs), problem.objective_count), np.inf)
    chains = PeriodChains(
        designs, unknown, unknown, unknown[:, 0], unknown[:, 0], np.full(count, _FIRST_PENALTY),
        scalarisation_for(island, 0, unknown, 0.0),
        Candidates.empty(designs.shape[1], problem.objective_count), np.ones(guide.kinds),
        np.zeros(guide.kinds), designs[:0], np.zeros(0, np.int64), designs[:0],
    )  # fmt: skip
    rescore(island, chains)
    chains.keep(np.repeat(np.lexsort((chains.objectives[:, 0], chains.violation))[0], count))
    weigh(island, chains)
    chains.progress = chains.first_progress = island.progress
    chains.keeps_works = keeps_works
    if guide.omits_safest:
        chains.safest = problem.repaired(guide.explicit(problem.space.safe, island.rng)[None])
    return chains


def try_safest(island: Island, chains: PeriodChains) -> None:
    """The chains go on from the safest design, if that is nearer to feasible than they are."""
    assert chains.safest is not None
    count, chains.designs, chains.safest = len(chains.designs), np.vstack([chains.designs, chains.safest]), None
    rescore(island, chains)
    chains.keep(np.where(chains.violation[count] < chains.violation[:count], count, np.arange(count)))
    chains.penalty = np.full(count, _FIRST_PENALTY)


def rescore(island: Island, chains: PeriodChains) -> None:
    """The chains' own designs, in the scope that their weights need."""
    unlimited, scope = np.full(len(chains.designs), np.inf), Scope(chains.scalarisation.scope)
    scores = island.screen(chains.designs, scope, unlimited, unlimited)
    periods = island.problem.screen(chains.designs, Scope.PERIODS, unlimited, unlimited)
    aged = island.problem.screen(chains.designs, scope & Scope.AGE, unlimited, unlimited)
    chains.objectives, chains.estimates, chains.violation = scores.objectives, periods.objectives, scores.violation
    guide, is_solved = island.problem.operation, scores.violation < np.inf
    chains.iterations = None if guide and guide.is_staged else periods.iterations
    chains.event_violation = np.subtract(scores.violation, aged.violation, out=unlimited, where=is_solved).clip(0)
    remember(island, chains.candidates, chains.scalarisation, chains.designs, scores)


def weigh(island: Island, chains: PeriodChains) -> None:
    """Bring the weights up to date with the archive, the run and its phase."""
    scope = chains.scalarisation.scope
    chains.scalarisation = scalarisation_for(island, chains.runs, chains.objectives, chains.phase, chains.target)
    if chains.scalarisation.scope != scope:
        chains.candidates.forget()
        return_to_best(island, chains)
        chains.before_age = float(chains.objectives[0, 0])


def note_rise_for_age(chains: PeriodChains) -> None:
    """At the end of a run. The last run counts as much as all the earlier ones."""
    if chains.best_objectives is not None and np.isfinite(chains.target + chains.before_age):
        rise = max(float(chains.best_objectives[0]) - chains.before_age, 0.0)
        chains.rise_for_age = float(np.nanmean([chains.rise_for_age, rise]))
    chains.before_age = np.nan


def note_best(chains: PeriodChains) -> None:
    values = np.where(chains.violation == 0, chains.scalarisation.values(chains.objectives), np.inf)
    least = np.inf if chains.best_objectives is None else chains.scalarisation.values(chains.best_objectives[None])[0]
    if values[row := np.argmin(values)] < least:
        chains.best, chains.best_objectives = chains.designs[row].copy(), chains.objectives[row].copy()


def confirm_or_return(island: Island, chains: PeriodChains) -> None:
    """Archive the run's best design. If EPANET rejects it, the chains go back to the last one that it confirmed.

    The engines can part widely on one design, and would then do so on all the small changes that follow it.
    """
    assert chains.best is not None
    is_known = chains.confirmed is not None and np.array_equal(chains.best, chains.confirmed)
    if is_known or confirm(island, chains.candidates, chains.best):
        chains.confirmed = chains.best
        return
    chains.best = chains.best_objectives = None
    if chains.confirmed is not None:
        chains.designs = np.tile(chains.confirmed, (len(chains.designs), 1))
        chains.drop_carried()
        chains.candidates.forget()


def return_to_best(island: Island, chains: PeriodChains) -> None:
    """Score the chains again. The worst goes on from the run's best design, if that is better."""
    count = len(chains.designs)
    if chains.best is not None:
        chains.designs, chains.best, chains.best_objectives = np.vstack([chains.designs, chains.best]), None, None
    rescore(island, chains)
    note_best(chains)
    if len(chains.designs) > count:
        chains.keep(np.sort(np.argsort(chains.energies(), kind="stable")[:count]))


def restart(island: Island, guide: OperationGuide, chains: PeriodChains) -> None:
    """With several objectives, the next run has other weights, and starts from the best design for those.

    With one, it goes on from the last. But a tree has time for few runs, so most of them start from the best design.
    """
    archive, count = island.archive, len(chains.designs)
    if island.problem.objective_count > 1 and chains.runs:
        confirm_best(island, chains.candidates, chains.scalarisation)
    note_rise_for_age(chains)
    chains.runs, chains.phase = chains.runs + 1, 0.0
    chains.best = chains.best_objectives = chains.confirmed = chains.large_step = None
    if island.problem.objective_count == 1 and not (guide.is_staged and island.rng.random() < _FROM_THE_BEST):
        return
    chains.candidates.forget()
    row, keeps_own = _next_on_a_front(island, chains) if island.problem.objective_count > 1 else (0, True)
    if archive.feasible:
        given = guide.explicit(archive.designs[row], island.rng)[None]
        chains.designs = np.concatenate([chains.designs, given]) if keeps_own else given
    chains.linearised_at = -np.inf
    rescore(island, chains)
    chains.keep(np.repeat(np.argmin(chains.energies()), count))


def _next_on_a_front(island: Island, chains: PeriodChains) -> tuple[int, bool]:
    """Set up a run. Gives the archive's row to start from, and whether the chains' own designs compete with it."""
    chains.phase = float(island.rng.choice(_FIRST_PHASES)) if chains.runs > 1 else 0.0
    chains.penalty = np.full(len(chains.designs), _FIRST_PENALTY)
    chains.target, front, ends = np.nan, island.archive.objectives, []
    if island.archive.feasible and (gap := gap_of(island, chains.runs)) is not None:
        last = scalarisation_for(island, chains.runs, chains.objectives, 1.0)
        if len(found := targets(last, front, GAPS_AT_ONCE, island.rng)):
            chains.target = float(found[gap])
            ends = neighbours(last, front, chains.target) if island.rng.random() < _FROM_THE_OTHER_END else []
    # Water age counts far more at the end of a run, so another design may be the best then.
    by_the_end = bool(ends or (island.problem.deferred.any() and island.rng.random() < 0.5))
    ranking = scalarisation_for(island, chains.runs, chains.objectives, float(by_the_end), chains.target)
    row = int(np.argmin(ranking.values(front))) if len(front) else 0
    if ends:
        row, chains.phase = ends[np.argmax(ranking.values(front[ends]))], _FIRST_PHASES[1]
    elif len(front) and ranking.is_far(front[row]):  # A cold run could not change the pumps and the mains together.
        chains.phase = min(chains.phase, _FIRST_PHASES[1])
    if chains.phase < AGE_FROM:  # The run pays for its water age last, and would so end beyond its gap.
        chains.target -= float(np.nan_to_num(chains.rise_for_age))
    chains.scalarisation = scalarisation_for(island, chains.runs, chains.objectives, chains.phase, chains.target)
    return row, not (chains.phase or by_the_end)
