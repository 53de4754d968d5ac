"""Large neighbourhood search (Shaw 1998) for the few works that an existing network needs.

A trial starts from doing nothing, from building everything, or from a good design with some works taken out. Step by
step it solves only a working set of states, asks for a shortlist, and takes the cheapest cover within a trust region.
The other states are solved only when the trial has a design to offer; those that fail join the working set.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from wdn_cli.core import timing
from wdn_cli.core.contract import Reinforcement, Space, WorkingSet
from wdn_cli.search.auto.covering import cheapest_cover
from wdn_cli.search.island import Island

_FIRST_RADIUS, _LEAST_RADIUS, _GROWTH, _SHRINKAGE = 8.0, 2.0, 1.5, 0.7
"""The trust region, as the number of works that a step may change, and its factors after a success and a failure."""
_PATIENCE = 6
"""A trial ends after this many steps in a row that bring no progress."""
_PROGRESS, _WORTH_REPAIRING = 0.7, 0.98
"""A step that is not feasible is progress if its violation and price are at most these shares of the best so far."""
_OVERSHOOT = 0.1
"""For each step without progress, breaches are taken as this much larger, so that a repair does not fall just short."""
_FIRST_STEPS = 3
"""In these steps of a trial, the works that were taken out may be barred, and prices have more noise."""
_NOISE, _LEAST_NOISE = 0.2, 0.03
_TRIES = 30
"""Of exchanging works, in each cover."""
_MOST_RUINED, _ALSO_FREE = 10, 4
"""The most works that a trial takes out; and where states are many, how many more nearby it may make smaller."""
_NEARBY, _BARRED, _ALL_BARRED = 0.7, 0.6, 0.4
"""The chances that the works taken out are neighbours, that the first is barred, and that the others then are too."""
_TEMPERATURE, _HOPELESS = 0.3, 4.0
"""In prices of a typical work: how much more a design may cost and be accepted, and how much more ends its trial."""
_ADOPTION = 0.02
"""The chance, before each trial, of going over to a better design that another island has found."""
_SCORING_SHARE = 0.15
"""Of the time, for scoring designs in full. With many states, EPANET takes longer over that than a trial does."""
_ROOM = 1.5
"""A working set may grow to this many times the guide's capacity."""


@dataclass
class TrialState:
    """The state of the reinforcing operator. A price is infinite where there is no such design yet."""

    current: np.ndarray
    """The feasible design that trials start from."""
    adopted: np.ndarray
    """The archive's design that `current` descends from."""
    design: np.ndarray
    """Where the trial stands."""
    kept: np.ndarray
    """The trial's cheapest design that meets the limits of the working set."""
    lowest: np.ndarray
    """[variable] the works up to this option serve states outside the working set, so the trial keeps them."""
    barred: np.ndarray
    """[variable] taken out, and not to be put back in the trial's first steps."""
    working: np.ndarray
    """[state] whether it is in the working set."""
    binding: np.ndarray
    """[state] whether it has ever failed."""
    broken: np.ndarray
    """The guide's memory of broken limits."""
    current_price: float = np.inf
    kept_price: float = np.inf
    threshold: float = np.inf
    """The price below which the trial's design is accepted."""
    least_violation: float = np.inf
    radius: float = _FIRST_RADIUS
    steps: int = 0
    stalled: int = 0
    trials: int = 0
    running: bool = False
    wait: float = 0.0
    """Estimated seconds until a design may be scored in full again."""


def advance(island: Island, state: TrialState | None) -> TrialState:
    """Take one step of a trial."""
    guide, counters = island.problem.reinforcement, island.problem.counters
    assert guide
    state = state or _new(guide)
    trial, started = _Trial(island, guide, state), counters.estimated_seconds
    if not state.running:
        trial.begin()
    elif not trial.step():
        trial.finish()
    state.wait -= counters.estimated_seconds - started
    return state


def _new(guide: Reinforcement) -> TrialState:
    current, adopted, design, kept, lowest = np.tile(guide.nothing, (5, 1))
    barred, (working, binding) = np.zeros(len(design), bool), np.zeros((2, guide.states), bool)
    return TrialState(
        current, adopted, design, kept, lowest, barred, working, binding, np.zeros(guide.memory, np.float32)
    )


def _price(space: Space, design: np.ndarray) -> float:
    return float(space.price[np.arange(len(design)), design].sum())


@dataclass
class _Trial:
    """The steps of a trial, which work on its state."""

    island: Island
    guide: Reinforcement
    state: TrialState

    def begin(self) -> None:
        island, guide, state = self.island, self.guide, self.state
        space, few_bind = island.problem.space, state.binding.sum() <= _ROOM * guide.capacity
        state.lowest[:], state.barred[:], state.working[:] = 0, False, state.binding & few_bind
        state.kept_price = state.least_violation = state.threshold = np.inf
        state.radius, state.steps, state.stalled, state.running = _FIRST_RADIUS, 0, 0, True
        if self._adopt(always=not few_bind):
            state.lowest[:] = state.design * guide.movable
            self._check(state.design)
        elif state.current_price < np.inf:
            self._ruin(few_bind)
        elif (state.trials + (island.index % 4 == 3 and guide.states <= guide.capacity)) % 2:
            first = guide.stage == guide.stage[guide.movable].min()
            state.design[:] = np.where(first | ~guide.movable, space.safe, guide.nothing)
        else:
            state.design[:] = guide.nothing
        if not state.working.any() and ((not few_bind and state.threshold < np.inf) or self._check(state.design)):
            state.working[island.rng.integers(guide.states)] = True

    def _adopt(self, always: bool) -> bool:
        """Go over to the archive's design if it is better. Gives whether the trial is to add this island's own gains.

        Where many states bind, the islands improve different parts of the network, so their changes can be joined.
        """
        island, state, space = self.island, self.state, self.island.problem.space
        # An island makes its own attempts from both ends first, since the archive may hold only the largest design.
        if not island.archive.feasible or (state.current_price == np.inf and state.trials < 2):
            return False
        best = island.archive.designs[0]
        price = _price(space, best)
        news = always and (best != state.adopted).any()
        if not (
            news or state.current_price == np.inf or (price < state.current_price and island.rng.random() < _ADOPTION)
        ):
            return False
        joined = np.where(best == state.adopted, state.current, best)
        related = news and state.current_price < np.inf and state.adopted.any()
        if price < state.current_price or not related:
            state.current[:], state.current_price = best, price
        state.adopted[:], joins = best, related and _price(space, joined) < state.current_price
        if joins:
            state.design[:], state.threshold = island.problem.repaired(joined[None])[0], state.current_price
        return bool(joins)

    def _ruin(self, few_bind: bool) -> None:
        """Take some works out of the current design."""
        guide, state, space, rng = self.guide, self.state, self.island.problem.space, self.island.rng
        state.design[:], state.threshold = state.current, state.current_price
        built = np.flatnonzero((state.current != guide.nothing) & guide.movable)
        if not len(built):
            return
        prices = space.price[built, state.current[built]] + 1e-9
        first = rng.choice(built, p=np.sqrt(prices) / np.sqrt(prices).sum())
        if not few_bind or rng.random() < _NEARBY:
            start, items = space.neighbours
            graph = sparse.csr_array((np.ones(len(items)), items, start), shape=(len(start) - 1,) * 2)
            order = breadth_first_order(graph, first, return_predecessors=False)
            order = order[np.isin(order, built)]
            self.island.charge(timing.graph_search(len(items)))
        else:
            order = np.append(first, rng.permutation(built[built != first]))
        ruined = order[: int((min(_MOST_RUINED, len(order)) + 1) ** rng.random())]
        if not few_bind:  # The working set is the states that the free works serve.
            free = order[: len(ruined) + _ALSO_FREE]
            state.design[free] = guide.nothing[free]
            self._check(state.design, np.flatnonzero(state.binding))
            state.design[:], state.lowest[built], state.lowest[free] = state.current, state.current[built], 0
        state.design[ruined] = guide.nothing[ruined]
        if rng.random() < _BARRED:
            state.barred[ruined[: None if rng.random() < _ALL_BARRED else 1]] = True
        state.threshold += (
            _TEMPERATURE * float(np.median(prices)) * rng.standard_exponential() * (1 - self.island.progress)
        )

    def _check(self, design: np.ndarray, states: np.ndarray | None = None) -> bool:
        """Whether these states, by default all, meet their limits. The worst of the others join the working set."""
        guide, state = self.guide, self.state
        states = np.arange(guide.states) if states is None else states
        violations = guide.violations(design, states)
        order = np.argsort(-violations * self.island.rng.uniform(0.2, 1, len(states)), kind="stable")
        failing = states[order[: np.count_nonzero(violations)]]
        state.binding[failing] = True
        if len(failing) and state.working.sum() + min(len(failing), guide.capacity) > _ROOM * guide.capacity:
            state.working[:], state.lowest[:] = False, design * guide.movable
        state.working[failing[: guide.capacity]] = True
        return not len(failing)

    def step(self) -> bool:
        """Solve the working set, and move to the cheapest cover. Gives whether the trial goes on."""
        island, state, space, design = self.island, self.state, self.island.problem.space, self.state.design
        barred = state.barred & (state.steps < _FIRST_STEPS)
        highest = np.where(barred, design, space.sizes - 1)
        working = WorkingSet(np.flatnonzero(state.working), state.lowest, highest, state.broken)
        violation, shortlist = self.guide.shortlist(island.rng, design, working)
        island.count(1)
        state.steps += 1
        price = _price(space, design)
        self._adapt(violation, price)
        # Until there is a feasible design, the other states are more urgent than a lower price.
        hurried = violation == 0 and state.threshold == np.inf and (state.binding & ~state.working).any()
        typical = state.current_price / max(int(np.count_nonzero(state.current != self.guide.nothing)), 1)
        hopeless = state.steps > _FIRST_STEPS and price > state.threshold + _HOPELESS * typical
        if shortlist is None or hurried or hopeless or state.stalled > _PATIENCE:
            return False
        margins = shortlist.margins * np.where(shortlist.margins < 0, 1 + _OVERSHOOT * state.stalled, 1)
        noise = _NOISE if state.steps < _FIRST_STEPS or state.kept_price == np.inf else _LEAST_NOISE
        new = cheapest_cover(island, design, shortlist._replace(margins=margins), int(state.radius), noise, _TRIES)
        new = island.problem.repaired(new[None])[0]
        if state.current_price < np.inf and (new == state.current).all():
            return False
        moved = (new != design).any()
        design[:] = new
        return bool(moved or barred.any())

    def _adapt(self, violation: float, price: float) -> None:
        """Keep the design if it is the trial's best, and widen or narrow the trust region."""
        state = self.state
        if violation == 0 and price < state.kept_price:
            state.radius *= _GROWTH if state.kept_price < np.inf else 1
            state.kept[:], state.kept_price, state.least_violation, state.stalled = state.design, price, np.inf, 0
        elif 0 < violation < _PROGRESS * state.least_violation and price < _WORTH_REPAIRING * state.kept_price:
            state.least_violation, state.stalled = violation, 0
        else:
            state.radius, state.stalled = max(state.radius * _SHRINKAGE, _LEAST_RADIUS), state.stalled + 1

    def finish(self) -> None:
        """Accept the trial's design if all the states allow it; if some do not, the trial goes on with those."""
        island, state, archive = self.island, self.state, self.island.archive
        is_new = state.current_price == np.inf or (state.kept != state.current).any()
        if state.kept_price < state.threshold and is_new:
            if not state.working.all() and not self._check(state.kept, np.flatnonzero(~state.working)):
                state.design[:], state.kept_price, state.least_violation = state.kept, np.inf, np.inf
                state.radius, state.stalled = _FIRST_RADIUS, 0
                return
            state.current[:], state.current_price = state.kept, state.kept_price
        elif not archive.feasible:
            island.evaluate(state.design[None])
        state.running, state.trials = False, state.trials + 1
        self._offer()

    def _offer(self) -> None:
        """Score the current design in full if it is cheaper than the archive's, unless that was done only just now."""
        island, state, counters = self.island, self.state, self.island.problem.counters
        best = _price(island.problem.space, island.archive.designs[0]) if island.archive.feasible else np.inf
        if state.current_price < best and (state.wait <= 0 or best == np.inf):
            before = counters.estimated_seconds
            if island.evaluate(state.current[None]).violation[0] > 0:
                state.current_price = np.inf
            state.wait = (counters.estimated_seconds - before) / _SCORING_SHARE
