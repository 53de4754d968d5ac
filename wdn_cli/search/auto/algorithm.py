"""`auto`: several operators share one archive, and each gets time by what it has gained lately. See docs/search.md."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import Problem
from wdn_cli.core.operation_guide import OperationGuide
from wdn_cli.search.auto import (
    annealing,
    first_designs,
    genetic,
    period_annealing,
    reduced_problem,
    reinforcing,
    tree_annealing,
    works_annealing,
)
from wdn_cli.search.auto.pareto_search import pareto_local_search
from wdn_cli.search.auto.period_chains import PeriodChains
from wdn_cli.search.auto.subtrees import recombine
from wdn_cli.search.auto.tree_chains import TreeChains
from wdn_cli.search.auto.trust_region import TrustRegion
from wdn_cli.search.auto.trust_region_starts import first_search, next_search, take_step
from wdn_cli.search.auto.weights import gain
from wdn_cli.search.island import Algorithm, Island, Settings
from wdn_cli.search.state import State, pack, unpack


class AutoSettings(Settings):
    """There is nothing to tune."""


class Operator(IntEnum):
    """All but the last divide their time by what they gain."""

    TRUST_REGION, SUBTREE_TRUST_REGION, ANNEALING, GENETIC, REINFORCING, TREE_ANNEALING, PARETO_SEARCH = range(7)


_USUAL_GAINS = np.array([2e-4, 2e-4, 8e-4, 0.2, 1e-5, 0.01])
"""Added to the gains. The genetic operator and tree annealing need much, as what they achieve shows only much later.
That of reinforcing is for each variable, since the other operators are of less use the more works are on offer."""
_FIRST_GAIN = 0.02
"""Without recourse, the trust region starts with this gain. It is nearly always the quickest way to a good design, but
each of its searches takes many turns before it has anything to show."""
_TREE_CLAIM = 2.0
"""Tree annealing gets at least this many times the time of the operators before it."""
_LEAST_SHARE = 0.15
"""Of the time, for the operators that gain least, together."""
_BESIDE_A_LEADER = 0.2
"""Once tree annealing leads, the shares of all the other operators are multiplied by this."""
_LARGEST_GAIN = 0.05
"""One early success must not claim the rest of the run."""
_MEMORY, _SHORTEST_MEMORY = 0.08, 0.5
"""A gain fades over this share of the time so far, plus this many seconds."""
_PARETO_SHARE, _PARETO_SHARE_WITH_GENETIC = 0.3, 0.1
"""The time of Pareto local search, relative to that of the other operators. The first grows as the budget is spent."""
_PARETO_SHARE_IN_A_TREE = 0.15
"""Tree annealing fills a front by itself, and without fitted lifts few small changes are gains."""
_SETTLED_GAIN = 0.02
"""As the sum of the gains falls below this, the front has stopped moving, and Pareto local search gets more time."""
_EXPENSIVE = 1e-3
"""Estimated seconds for a design. From here on, threads share a batch about as well as processes share islands."""
_FEWEST_BATCHES, _SMALLEST_BATCH = 200, 4
"""A small budget is spent in at least this many batches, of at least this many designs."""


@dataclass
class AutoState:
    """All that one island of `auto` remembers. An operator's state is None until it first runs."""

    batch: int
    """How many designs an operator scores at a time."""
    stride: float
    """How many variables the first descent lowers at once."""
    seconds: float = 0.0
    """Estimated, since the island began."""
    turns: np.ndarray = field(default_factory=lambda: np.zeros(len(Operator)))
    """[operator] the time that it has had, divided by its share. The one with the least goes next."""
    gains: np.ndarray = field(default_factory=lambda: np.zeros(len(_USUAL_GAINS)))
    best: np.ndarray | None = None
    """The island's best design when the last round ended."""
    reduced: reduced_problem.ReducedSearch | None = None
    reduced_best: np.ndarray | None = None
    """The best design of a reduced problem that lacks some variables."""
    first_region: TrustRegion | None = None
    whole_region: TrustRegion | None = None
    subtree_region: TrustRegion | None = None
    chains: annealing.Chains | None = None
    population: genetic.Population | None = None
    trial: reinforcing.TrialState | None = None
    period_chains: PeriodChains | None = None
    tree_chains: TreeChains | None = None
    works_chain: works_annealing.WorksChain | None = None


def step(island: Island, _: AutoSettings | None = None) -> None:
    """The opening phases in their order, and then the operators in turn."""
    if island.typed_state is None and not island.state:
        island.typed_state = _begin(island)
        return
    island.typed_state = island.typed_state or unpack(AutoState, island.state)
    state: AutoState = island.typed_state
    problem = island.problem
    if problem.operation:
        _decide_operation(island, problem.operation, state)
    elif state.reduced:
        if len(found := state.reduced.archive) and problem.reduced and (problem.reduced.source < 0).any():
            state.reduced_best = found.designs[0]
        state.reduced = reduced_problem.advance(island, state.reduced, state.batch, step)
    elif problem.reinforcement and not (state.trial and state.trial.trials):
        state.trial = reinforcing.advance(island, state.trial)
    elif genetic.runs_alone(island, state.population):
        state.population = genetic.advance(island, state.population)
    elif state.stride >= first_designs.LEAST_STRIDE:
        state.stride, state.seconds = first_designs.descend(island, state.stride, state.seconds)
    elif problem.guide and not problem.reinforcement and not (state.first_region and state.first_region.over):
        state.first_region = take_step(island, state.first_region or first_search(island))
    else:
        if state.best is not None and not island.evaluations:
            recombine(island, state.best)  # In the last round, each island may have improved another subtree.
        if state.reduced_best is not None and not island.evaluations:
            reduced_problem.graft(island, state.reduced_best)
        _take_turn(island, state)
        if problem.space.branching and problem.objective_count == 1 and len(island.archive):
            state.best = island.archive.designs[0]


def _begin(island: Island) -> AutoState:
    batch = min(island.problem.batch, max(island.allowance // _FEWEST_BATCHES, _SMALLEST_BATCH))
    if guide := island.problem.operation:
        works = works_annealing.begin(island, guide) if works_annealing.applies(island.problem) else None
        return AutoState(batch, 0.0, works_chain=works)
    stride = first_designs.survey(island)
    state = AutoState(batch, stride, reduced=reduced_problem.begin(island))
    state.gains[Operator.TRUST_REGION] = _FIRST_GAIN * (island.problem.points is None)
    return state


def _decide_operation(island: Island, guide: OperationGuide, state: AutoState) -> None:
    works = state.works_chain
    if state.period_chains or not works:
        state.period_chains = period_annealing.advance(island, state.period_chains)
    elif works_annealing.is_over(island, guide, works):
        works_annealing.finish(island, guide, works)
        keeps_works = island.archive.feasible and not works_annealing.has_stalled(guide, works)
        state.period_chains = period_annealing.advance(island, None, keeps_works)
    else:
        state.works_chain = works_annealing.advance(island, guide, works)


def _take_turn(island: Island, state: AutoState) -> None:
    """Run the operator that is furthest behind its share of the time, and credit it with what the archive gains."""
    archive, counters, shares = island.archive, island.problem.counters, _shares(island, state)
    operator = Operator(int(np.argmin(np.where(shares > 0, state.turns, np.inf))))
    state.turns[shares == 0] = state.turns[operator]
    before, started = archive.objectives if archive.feasible else None, counters.estimated_seconds
    _apply(operator, island, state)
    seconds = counters.estimated_seconds - started + timing.OPERATOR_CHOICE
    state.turns[operator] += seconds / shares[operator]
    state.seconds += seconds
    state.gains *= np.exp(-seconds / (_MEMORY * state.seconds + _SHORTEST_MEMORY))
    if before is not None and before is not archive.objectives and operator != Operator.PARETO_SEARCH:
        state.gains[operator] += min(gain(before, archive.objectives), _LARGEST_GAIN) / shares[operator]


def _apply(operator: Operator, island: Island, state: AutoState) -> None:
    chain_designs = state.chains.designs if state.chains else None
    match operator:
        case Operator.TRUST_REGION:
            state.whole_region = take_step(island, next_search(island, state.whole_region, chain_designs, False))
        case Operator.SUBTREE_TRUST_REGION:
            state.subtree_region = take_step(island, next_search(island, state.subtree_region, chain_designs, True))
        case Operator.ANNEALING:
            state.chains = annealing.advance(island, state.chains, state.batch)
        case Operator.GENETIC:
            state.population = genetic.advance(island, state.population)
        case Operator.REINFORCING:
            state.trial = reinforcing.advance(island, state.trial)
        case Operator.TREE_ANNEALING:
            state.tree_chains = tree_annealing.advance(island, state.tree_chains)
        case Operator.PARETO_SEARCH:
            pareto_local_search(island, state.batch)


def _shares(island: Island, state: AutoState) -> np.ndarray:
    """[operator] its share of the time; zero if it does not apply."""
    problem, feasible, gains = island.problem, island.archive.feasible, state.gains
    guided, genetic_applies = problem.guide is not None, genetic.applies(problem)
    subtrees = guided and problem.space.branching and feasible
    staged = tree_annealing.applies(island, state.tree_chains)
    possible = np.array([guided, subtrees, True, genetic_applies, problem.reinforcement is not None, staged])
    usual, equal = _USUAL_GAINS.copy(), np.ones(len(gains))
    usual[Operator.REINFORCING] *= len(problem.space.sizes)
    equal[Operator.REINFORCING] = max(usual[Operator.REINFORCING] / usual[Operator.ANNEALING], 1)
    claims = possible * (gains + usual if feasible else equal)
    if staged:  # The others gain quickly at first, but only within the first stage that they happened to start with.
        claims[Operator.TREE_ANNEALING] = max(claims[Operator.TREE_ANNEALING], _TREE_CLAIM * claims[:-1].sum())
    shares = possible * np.maximum(claims / claims.sum(), _LEAST_SHARE / max(possible.sum() - 1, 1))
    pareto = _PARETO_SHARE_WITH_GENETIC if genetic_applies else _PARETO_SHARE + island.progress
    pareto = _PARETO_SHARE_IN_A_TREE if staged else max(pareto, 1 - (1 / _SETTLED_GAIN) * gains.sum())
    shares = np.append(shares / shares.sum(), pareto * (problem.objective_count > 1 and feasible))
    if staged and feasible and tree_annealing.leads(island, state.tree_chains):
        shares[np.arange(len(shares)) != Operator.TREE_ANNEALING] *= _BESIDE_A_LEADER
    return shares


def _undivided(problem: Problem) -> bool:
    """One population gets much further than four that share its evaluations."""
    return problem.estimated_seconds > _EXPENSIVE and genetic.applies(problem) and not problem.operation


def _opening(state: State) -> bool:
    if not state:
        return True
    typed = unpack(AutoState, state)
    if typed.works_chain and not typed.period_chains:
        return typed.works_chain.is_opening
    return not (typed.period_chains.runs if typed.period_chains else typed.turns.any())


def _pending(state: State) -> list[np.ndarray]:
    typed = unpack(AutoState, state) if state else AutoState(0, 0.0)
    if typed.period_chains:
        return list(period_annealing.pending(typed.period_chains))
    return [typed.works_chain.best] if typed.works_chain else []


def _migrants(state: State) -> State | None:
    chains = unpack(AutoState, state).tree_chains if state else None
    return pack(chains.first_stages) if chains and chains.first_stages.parts is not None else None


def _runners_up(state: State) -> list[np.ndarray]:
    chains = unpack(AutoState, state).tree_chains if state else None
    return list(chains.first_stages.best_plans) if chains else []


ALGORITHM = Algorithm(
    name="auto",
    summary="trust-region steps on a linear surrogate, annealing and local search",
    settings=AutoSettings,
    step=step,
    islands=4,
    undivided=_undivided,
    edges=True,
    opening=_opening,
    pending=_pending,
    migrants=_migrants,
    runners_up=_runners_up,
)
