"""Large steps of a chain of period annealing, as in iterated local search.

A new main or another pump may pay well and still break a limit, because it moves water between the tanks. Other levels
would mend that, but no single move has both. So now and then the chain takes such a move and holds it, while its
ordinary moves restore the limits. If the result is worse, it goes back.
"""

import numpy as np

from wdn_cli.core.contract import Scope
from wdn_cli.core.operation_guide import OperationGuide
from wdn_cli.search.auto.period_chains import LargeStep, PeriodChains, batch_of, rescore
from wdn_cli.search.island import Island

_LAST_START, _LAST_END = 0.58, 0.68
"""Phases. After them the chain only cools, and may simulate water age."""
_BETWEEN, _FEWEST, _HELD, _MOST = 3, 3, 10, 26
"""Batches: between two steps; and in one step, the fewest, those for which it is held, and the most."""
_GROWTH = 1.15
"""Of the penalty in each batch of a step, besides that of any infeasible chain. It starts where the step just pays, so
that the cheapest ways to restore the limits are taken first."""
_LEAST_GAIN = 2.0
"""In usual changes."""
_MOST_VIOLATION, _SMALL_VIOLATION = 60.0, 3.0
"""Metres. A move is rated by its gain over the root of the sum of its violation and the second of these."""
_BUYING, _AFTER_A_FAILURE, _SPREAD = 3.0, 0.4, 0.3
"""Factors on that rating: for a move that buys more, as its limits are the easier to restore; for each step with one
of its works that has failed in this run; and the deviation of the logarithm of a random one."""
_MOST_TRIED = 4
"""Of the best moves, until one also keeps within `_MOST_VIOLATION` in its events."""


def applies(guide: OperationGuide) -> bool:
    """With sensitivities there is one chain."""
    return guide.linearises and not guide.is_staged


def advance(island: Island, guide: OperationGuide, chains: PeriodChains) -> None:
    """After each batch of ordinary moves. The opening run of a front is too short for a step."""
    variables = chains.designs.shape[1]
    step = chains.large_step = chains.large_step or LargeStep(np.zeros(variables), np.zeros(variables, dtype=bool))
    step.batches += 1
    has_time = (chains.runs or island.problem.objective_count == 1) and chains.phase < _LAST_START
    if is_restoring(chains):
        _review(island, chains, step)
    elif has_time and step.batches >= _BETWEEN and chains.violation[0] == 0 and chains.usual:
        _take(island, guide, chains, step)


def is_restoring(chains: PeriodChains) -> bool:
    """Whether the chain is within a step. Its penalty is then low, so no move may add to its violation."""
    return chains.large_step is not None and chains.large_step.origin is not None


def with_held_works(guide: OperationGuide, chains: PeriodChains, designs: np.ndarray) -> np.ndarray:
    """The chain's candidates, without their changes to the works of a step that is still held."""
    step = chains.large_step
    if step is None or step.origin is None or step.batches >= _HELD:
        return designs
    return guide.fitted(np.where(step.changed, chains.designs[0], designs))


def _take(island: Island, guide: OperationGuide, chains: PeriodChains, step: LargeStep) -> None:
    """Solve a batch of moves whatever limits they break, and take the most promising, if any."""
    rng, count, scalarisation, parent = island.rng, batch_of(island), chains.scalarisation, chains.designs[0]
    parents, gradient = np.tile(parent, (count, 1)), scalarisation.gradient(chains.objectives[0])
    kinds = guide.large_kinds(rng, count)
    designs = guide.propose(rng, parents, kinds, gradient, chains.linearised, island.archive.designs)
    designs, ceiling, most = island.problem.repaired(designs), np.full(count, np.inf), np.full(count, _MOST_VIOLATION)
    scores = island.screen(designs, Scope.PERIODS, ceiling, most, chains.most_iterations())
    gains = (scalarisation.values(chains.estimates) - scalarisation.values(scores.objectives)) / chains.usual
    price, variables = island.problem.space.price, np.arange(len(parent))
    rises = price[variables, designs] - price[variables, parent]
    rows = np.flatnonzero((gains >= _LEAST_GAIN) & (scores.violation <= _MOST_VIOLATION))
    ratings = gains[rows] / np.sqrt(scores.violation[rows] + _SMALL_VIOLATION) * rng.lognormal(0, _SPREAD, len(rows))
    ratings *= np.where(rises[rows].sum(axis=1) > 0, _BUYING, 1)
    ratings *= _AFTER_A_FAILURE ** ((rises[rows] != 0) * step.failures).max(axis=1)
    step.batches, scope = 0, Scope(scalarisation.scope) & Scope.EVENTS
    for row in rows[np.argsort(-ratings, kind="stable")[:_MOST_TRIED]].tolist():
        (violation,) = island.problem.screen(designs[[row]], scope, ceiling[:1], most[:1]).violation
        if violation <= _MOST_VIOLATION:
            step.origin, step.origin_objectives = chains.designs.copy(), chains.objectives.copy()
            step.penalty, step.changed = float(chains.penalty[0]), rises[row] != 0
            chains.penalty[:] = gains[row] / (violation + _SMALL_VIOLATION)
            _go_to(island, chains, designs[[row]])
            return
        step.failures += rises[row] != 0


def _review(island: Island, chains: PeriodChains, step: LargeStep) -> None:
    """End the step if it has succeeded or failed."""
    assert step.origin is not None and step.origin_objectives is not None
    now, before = chains.scalarisation.values(np.vstack([chains.objectives, step.origin_objectives]))
    is_late = step.batches >= _MOST or chains.phase >= _LAST_END
    has_succeeded = now < before and chains.violation[0] == 0 and (step.batches >= _FEWEST or is_late)
    has_failed = not has_succeeded and (is_late or (now >= before and step.batches >= 2 * _FEWEST))
    if has_failed:
        step.failures += step.changed
        _go_to(island, chains, step.origin)
    if has_succeeded or has_failed:
        chains.penalty[:], step.origin, step.batches = step.penalty, None, 0
    else:
        chains.penalty *= _GROWTH


def _go_to(island: Island, chains: PeriodChains, designs: np.ndarray) -> None:
    chains.designs, chains.linearised_at = designs.copy(), -np.inf
    chains.drop_carried()
    rescore(island, chains)
