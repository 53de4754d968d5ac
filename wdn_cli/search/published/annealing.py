"""The chains of `sa` and `amosa`, which differ only in how they start and in which moves they accept.

An island's chains share one temperature and move in lockstep, so that each step scores a batch. When few moves are
accepted, a chain tries several at once and takes the first that passes: the same walk as trying them in turn.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import Scores
from wdn_cli.core.jit import compiled
from wdn_cli.search.island import Island
from wdn_cli.search.published.cooling import REPAIRING, WARMING, AnnealingSettings, Schedule
from wdn_cli.search.published.restarts import known_designs, may_restart
from wdn_cli.search.state import State

_SMALL_BATCH = 4
"""A batch this small gets a chain for each design. One hot chain would spend as long in Python as in the solver."""


class Verdict(NamedTuple):
    """On each [candidate]: where its chain would go, and whether it does. Only heeded where both are feasible."""

    designs: np.ndarray
    scores: Scores
    moves: np.ndarray
    uphill: np.ndarray
    """The candidate faced the Metropolis test."""
    accepted: np.ndarray


@dataclass(frozen=True)
class Annealer:
    span: Callable[[int], float]
    """`Schedule.span` for a number of objectives."""
    batch_per_chain: int
    """The default number of chains is the problem's batch over this."""
    prepare: Callable[[Island], float]
    """Called once a chain is feasible. Returns the scale of the objectives, which sets the first temperature."""
    judge: Callable[[Island, Schedule, np.ndarray, np.ndarray, np.ndarray], Verdict]
    """Score candidates, given each one's chain and the rise that it may make, and tell the schedule of a new best."""

    def step(self, island: Island, settings: AnnealingSettings) -> None:
        state = island.state
        if state:
            schedule = Schedule(*state["schedule"].tolist())
            self._move(island, settings, schedule)
        else:
            schedule = Schedule(self.span(island.problem.objective_count))
            self._begin(island, settings, schedule)
        width = len(state["designs"]) * len(state["free"])
        if not width:
            island.finished = True
        elif schedule.plateau_is_over(island, settings, width):
            _rescue(island)
            if not schedule.next_plateau(settings) and may_restart(island, settings):
                schedule = Schedule(schedule.span, schedule.run + 1, schedule.evaluations)
                self._begin(island, settings, schedule)
        if schedule.phase == REPAIRING and state["violation"].min() == 0:
            # Marques 2013, Eq. 3.2 and 3.13.
            schedule.enter(WARMING, -0.1 * (self.prepare(island) or 1.0) / math.log(settings.initial_acceptance))
        state["schedule"] = schedule.packed()

    def _begin(self, island: Island, settings: AnnealingSettings, schedule: Schedule) -> None:
        free = np.flatnonzero(island.problem.space.sizes > 1)
        chains = island.problem.batch // self.batch_per_chain
        if settings.fit_budget:
            # Each chain needs about fifty temperatures' work, but a front of many objectives gains more from breadth.
            one_chain = 50 * settings.sweeps * max(1, len(free)) / max(1, island.problem.objective_count - 1) ** 2
            chains = min(chains, int(schedule.evaluations_left(island) / one_chain))
        batch = island.problem.batch
        chains = settings.chains or (batch if batch <= _SMALL_BATCH else max(1, chains))
        origins = known_designs(island, int(schedule.run))
        if schedule.run and not island.archive.feasible:
            origins = island.random_designs(chains)
        scores = island.evaluate(origins)
        schedule.evaluations += len(origins)
        rows = np.arange(chains) % (len(island.starts) if schedule.run == 0 and len(island.starts) else len(origins))
        island.state.update(
            free=free,
            designs=origins[rows],
            objectives=scores.objectives[rows],
            violation=scores.violation[rows],
            clock=np.zeros(chains, np.int64),
            left=origins[rows],
            tabu_until=np.zeros((chains, origins.shape[1]), np.int64),
        )

    def _move(self, island: Island, settings: AnnealingSettings, schedule: Schedule) -> None:
        state, rng = island.state, island.rng
        chains, variables = len(state["designs"]), len(state["free"])
        depth = max(1, min(round(1 / max(schedule.moving, 0.03)), island.problem.batch // chains))
        chain = np.arange(chains * depth) // depth
        candidates = neighbours(state, island.problem.space.sizes, chain, settings, rng)
        # exp(-rise / T) > uniform is the same test as rise < T * exponential, which is known before the solve.
        draws = rng.standard_exponential(len(chain))
        verdict = self.judge(island, schedule, candidates, chain, schedule.temperature * draws)
        trials, moved, accepted, uphill, climbed = _settle(
            (state["designs"], state["objectives"], state["violation"]),
            (verdict.designs, verdict.scores.objectives, verdict.scores.violation),
            (verdict.moves, verdict.uphill, verdict.accepted),
            (state["clock"], state["left"], state["tabu_until"]),
            1 + 0.1 * draws / variables,
            round(settings.tabu * variables),
        )
        island.charge(timing.published_annealing_moves(candidates.size))
        schedule.evaluations += len(chain)
        schedule.scored += len(chain)
        schedule.trials += trials
        schedule.accepted += accepted
        schedule.uphill += uphill
        schedule.climbed += climbed
        schedule.moving += 0.1 * (moved / trials - schedule.moving)
        if schedule.phase == REPAIRING and state["violation"].min() < schedule.best:
            schedule.best, schedule.improved = state["violation"].min(), True


def neighbours(
    state: State, sizes: np.ndarray, chain: np.ndarray, settings: AnnealingSettings, rng: np.random.Generator
) -> np.ndarray:
    """[candidate, variable] a random neighbour of each given chain's design (Marques 2013, section 3.3.3)."""
    candidates = state["designs"][chain]
    draws = rng.random((len(chain), 8 + 2 * settings.changes))
    tabu = state["clock"], state["left"], state["tabu_until"]
    _change(candidates, state["designs"], chain, sizes, state["free"], tabu, draws, settings.changes, settings.down)
    return candidates


def _rescue(island: Island) -> None:
    """Move the chains that are still infeasible to a feasible design, if any island has found one."""
    lost = np.flatnonzero(island.state["violation"] > 0)
    if len(lost) and island.archive.feasible:
        adopt(island, lost)


def adopt(island: Island, chains: np.ndarray) -> None:
    """Put these chains on random members of the feasible archive."""
    state, archive = island.state, island.archive
    rows = island.rng.integers(len(archive), size=len(chains))
    state["designs"][chains], state["objectives"][chains] = archive.designs[rows], archive.objectives[rows]
    state["violation"][chains] = 0


@compiled
def _change(
    candidates: np.ndarray,
    designs: np.ndarray,
    chain: np.ndarray,
    sizes: np.ndarray,
    free: np.ndarray,
    tabu: tuple[np.ndarray, np.ndarray, np.ndarray],
    draws: np.ndarray,
    changes: int,
    down: float,
) -> None:
    """Change each candidate in place. A change that is tabu or off the list of options is drawn again."""
    clock, left, tabu_until = tabu
    for row in range(len(candidates)):
        own = chain[row]
        wanted, made = 1 + int(draws[row, 0] * changes), 0
        variable = option = 0
        for attempt in range(1, draws.shape[1]):
            # The whole part of one draw picks the variable, and its fraction the direction.
            place = draws[row, attempt] * len(free)
            variable = free[int(place)]
            option = designs[own, variable] + (-1 if place - int(place) < down else 1)
            banned = option == left[own, variable] and clock[own] < tabu_until[own, variable]
            if 0 <= option < sizes[variable] and not banned and candidates[row, variable] == designs[own, variable]:
                candidates[row, variable] = option
                made += 1
                if made == wanted:
                    break
        if made == 0:
            inside = 0 <= option < sizes[variable]
            candidates[row, variable] = option if inside else 2 * designs[own, variable] - option


@compiled
def _settle(
    chains: tuple[np.ndarray, np.ndarray, np.ndarray],
    targets: tuple[np.ndarray, np.ndarray, np.ndarray],
    verdict: tuple[np.ndarray, np.ndarray, np.ndarray],
    tabu: tuple[np.ndarray, np.ndarray, np.ndarray],
    slack: np.ndarray,
    tenure: int,
) -> tuple[int, int, int, int, int]:
    """Make each chain's first move. An infeasible chain takes any whose violation is within `slack` times its own.

    Counts the trials, the moves, the accepted candidates that changed an objective, the uphill trials, and those
    of them that passed.
    """
    designs, objectives, violation = chains
    new_designs, new_objectives, new_violation = targets
    moves, is_uphill, is_accepted = verdict
    clock, left, tabu_until = tabu
    depth = len(moves) // len(designs)
    trials = moved = accepted = uphill = climbed = 0
    for own in range(len(designs)):
        for row in range(own * depth, (own + 1) * depth):
            trials += 1
            clock[own] += 1
            if violation[own] > 0:
                go = new_violation[row] <= violation[own] * slack[row]
            else:
                go = new_violation[row] == 0 and moves[row]
                if new_violation[row] == 0 and is_uphill[row]:
                    uphill += 1
                    climbed += is_accepted[row]
            if go:
                differs = False
                for objective in range(objectives.shape[1]):
                    differs |= objectives[own, objective] != new_objectives[row, objective]
                    objectives[own, objective] = new_objectives[row, objective]
                for variable in range(designs.shape[1]):
                    if designs[own, variable] != new_designs[row, variable]:
                        left[own, variable], tabu_until[own, variable] = designs[own, variable], clock[own] + tenure
                        designs[own, variable] = new_designs[row, variable]
                violation[own] = new_violation[row]
                moved += 1
                accepted += differs and is_accepted[row]
                break
    return trials, moved, accepted, uphill, climbed
