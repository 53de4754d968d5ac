"""Finds, among all the works on offer, those that matter to the binding limits, and predicts their effects.

One adjoint solve for each limit gives its sensitivity to every pipe at once. The cost therefore follows the number of
limits and of works on the shortlist, not the number of works on offer.
"""

import numpy as np

from wdn_cli.core import timing
from wdn_cli.core.contract import DESIGN, Lists, Shortlist, Space, WorkingSet
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.constraints import CONSTRAINTS
from wdn_cli.evaluation.evaluator import Evaluator
from wdn_cli.guidance.binding import (
    PREDICTED,
    Binding,
    Margins,
    cut_off_moments,
    first_to_fail,
    margins_of,
    most_binding,
    tightest_moments,
    with_pressures,
)
from wdn_cli.guidance.budgets import Budgets
from wdn_cli.guidance.linearisation import Linear, Lineariser
from wdn_cli.guidance.routes import Moment, across, effects_of, layers_of, raise_promise, routes_of
from wdn_cli.hydraulics.events import EventChanges
from wdn_cli.hydraulics.results import HydraulicResults
from wdn_cli.planning.study import Study

_LIMITS = 48
"""The nearest limits that a shortlist is made for."""
_TRACED = 32
"""For this many of the design's works, it also has the limits that they support, however far off those are."""
_NEW_WORKS, _BUILT_WORKS = 80, 250
"""The most on a shortlist of the works that the design does not have, and of those that it has."""
_NOISE = 0.4
"""The deviation of the logarithm of the random factor on each work's promise, which varies the shortlists."""
_CUT_OFF = -100.0
"""The margin that represents nodes without a supply."""
_STEP_SECONDS, _FEWEST_STATES, _MOST_STATES = 0.012, 4, 16
"""A working set holds as many states as can be solved and linearised in this time, within these bounds."""
_CELLS = 2**16
"""Moments times links in one call to the solver."""


class Shortlister:
    """The guide for a case that reinforces an existing network."""

    def __init__(
        self, study: Study, space: Space, evaluator: Evaluator, budgets: Budgets, variables: np.ndarray
    ) -> None:
        """For the `variables` that choose pipes."""
        self.study, self.space, self.evaluator, self.budgets = study, space, evaluator, budgets
        network, self.lineariser = study.model.network, Lineariser(study.model)
        self._event_changes = EventChanges(study.model)
        self.movable = np.isin(np.arange(len(space.sizes)), variables)
        pipes = [
            [part.link for part in v.parts] * bool(movable)
            for v, movable in zip(study.variables, self.movable, strict=True)
        ]
        self.routes = routes_of(self.lineariser.links, pipes)
        self.ends = self.lineariser.links.ends[self.routes.first]
        self.forwards = np.where(self.lineariser.links.ends[:, 0] == self.ends[self.routes.of_link, 0], 1.0, -1.0)
        self.forwards *= study.model.real
        as_is = [
            v.as_is if v.as_is is not None and v.as_is < v.searched else safe
            for v, safe in zip(study.variables, space.safe, strict=True)
        ]
        cheapest = np.argmin(np.where(space.allowed, space.price, np.inf), axis=1)
        self.nothing = np.where(self.movable, cheapest, as_is).astype(DESIGN)
        extra = space.price - space.price[np.arange(len(space.sizes)), self.nothing][:, None]
        self.least_price = np.where(space.allowed & (extra > 0), extra, np.inf).min(axis=1)
        self.site = np.array([own[0] if own else -1 for own in pipes])
        self.stage = np.array([variable.stage for variable in study.variables])
        self.rivals = _rivals(self.ends, self.routes.links, self.routes.of_link, len(network.nodes), len(network.pumps))
        self.states, self.memory = study.states, (len(PREDICTED), max(len(network.nodes), len(network.links)))
        moments = study.moments / len(study.conditions)
        self._state_seconds = timing.checked_state(moments, evaluator.solver.estimated_seconds, len(network.links))
        self._moment_seconds = timing.linearisation(len(network.links))
        each = self._state_seconds + self._moment_seconds
        self.capacity = int(np.clip(_STEP_SECONDS / each, _FEWEST_STATES, _MOST_STATES))
        self.step_seconds = timing.shortlist_step(each, min(self.capacity, self.states))
        self._chunk = max(1, int(_CELLS / (moments * len(network.links) * evaluator.lanes))) * evaluator.lanes

    def _solved(self, design: np.ndarray, states: np.ndarray) -> BranchResults:
        solved, counters = self.evaluator.solved_states(design, states), self.evaluator.counters
        counters.solves += len(states)
        counters.failed_solves += int(np.count_nonzero(solved.results.outcome))
        counters.estimated_seconds += timing.checked_states(self._state_seconds, max(len(states), self.evaluator.lanes))
        return solved

    def violations(self, design: np.ndarray, states: np.ndarray) -> np.ndarray:
        chunks = np.split(states, range(self._chunk, len(states), self._chunk))
        return np.concatenate([margins_of(self._solved(design, some)).violation for some in chunks])

    def shortlist(
        self, rng: np.random.Generator, design: np.ndarray, working: WorkingSet
    ) -> tuple[float, Shortlist | None]:
        solved = self._solved(design, working.states)
        found, decoder = margins_of(solved), self.study.decoder
        spare = self.budgets.margins(design)
        violation = float(found.violation.sum() - np.minimum(spare, 0).sum())
        if solved.results.outcome.any():
            return violation, None
        binding = most_binding(found, solved.results.start, self.rivals, working.broken, _LIMITS, self.capacity)
        dry = cut_off_moments(solved)[: self.capacity] if found.cut_off.any() else np.zeros(0, np.int64)
        numbers = np.unique(
            np.concatenate([binding.moment, dry, tightest_moments(found, solved.results.start)])
        ).tolist()
        states = self._event_changes.applied(solved.states)  # An event's moments all follow its start.
        linear = {n: self.lineariser.at(states[solved.owner[n]], solved.results, n) for n in numbers}
        built = np.flatnonzero(self.movable & (design != self.nothing) & (working.lowest < design))
        built = built if len(built) <= _BUILT_WORKS else np.sort(rng.choice(built, _BUILT_WORKS, replace=False))
        binding = with_pressures(
            binding, found, self._supported(rng.permutation(built)[:_TRACED], solved, found, linear)
        )
        layers = {
            branch: layers_of(design, decoder.shared_effects(branch), decoder.settings, decoder.base[branch])
            for branch in set(solved.branches.tolist())
        }
        moments, margins, promise = [], [], np.zeros(len(design))
        prices = np.where(self.movable & (working.highest > design), self.least_price, np.inf)
        for number in np.union1d(binding.moment, dry).tolist():
            own, state = Binding(*(column[binding.moment == number] for column in binding)), solved.owner[number]
            moment = self._moment(linear[number], solved.results, number, own, number in dry)
            moments.append((layers[solved.branches[state]], moment, states[state]))
            margins.append(np.append(own.margin, [_CUT_OFF] * (number in dry)))
            raise_promise(self.routes, *moments[-1][:2], margins[-1], prices, promise)
        promise[built] = 0
        new = np.flatnonzero(promise > 0)
        new = new[np.argsort(-promise[new] * np.exp(rng.normal(0, _NOISE, len(new))), kind="stable")[:_NEW_WORKS]]
        chosen, every = np.union1d(new, built), np.arange(self.space.allowed.shape[1])
        if not (moments and len(chosen)):
            return violation, None
        within = (every >= working.lowest[chosen, None]) & (every <= working.highest[chosen, None])
        rows, options = np.nonzero((self.space.allowed[chosen] & within) | (every == design[chosen, None]))
        variables = chosen[rows]
        effects = [effects_of(self.lineariser.links, self.routes, *moment, variables, options) for moment in moments]
        spare, spending = self.budgets.tightest(spare, design, variables, options)
        counters = self.evaluator.counters
        counters.estimated_seconds += timing.shortlist_effects(len(moments), self._moment_seconds, len(variables))
        counters.estimated_seconds += timing.shortlist_screening(_LIMITS, len(self.ends), len(design))
        shortlist = Shortlist(
            variables, options, np.concatenate([*margins, spare]), np.hstack([*effects, spending]),
            self.site[chosen], self.stage[chosen],
        )  # fmt: skip
        return violation, shortlist

    def _supported(
        self, works: np.ndarray, solved: BranchResults, found: Margins, linear: dict[int, Linear]
    ) -> np.ndarray:
        """[limit, (moment, node)] for each work, the least pressures that would fail first if it were made smaller."""
        routes, numbers = self.routes.of_variable, np.array(list(linear))
        counts = np.diff(routes.start)[works]
        lines = np.concatenate([np.zeros(0, np.int64), *map(routes.row, works)])
        columns, (start, end) = np.repeat(np.arange(len(works)), counts), self.ends[lines].T
        nodes, room = np.zeros((len(numbers), len(works)), np.int64), np.zeros((len(numbers), len(works)))
        for row, number in enumerate(numbers.tolist() if len(works) else ()):
            # More head loss along a route acts as if some of its flow stayed at its start and were missing at its end.
            flow = np.bincount(self.routes.of_link, solved.results.flow[number] * self.forwards)[lines]
            rises = np.zeros((solved.results.head.shape[1], len(works)))
            np.add.at(rises, (np.append(start, end), np.tile(columns, 2)), np.append(flow, -flow))
            self.lineariser.to_rises(linear[number], rises)
            nodes[row], room[row] = first_to_fail(found.margins["min_pressure"][number], rises)
        rows = np.argsort(room, axis=0, kind="stable")[:2]
        return np.stack([numbers[rows], np.take_along_axis(nodes, rows, 0)], axis=2)[
            np.take_along_axis(room, rows, 0) < np.inf
        ]

    def _moment(self, linear: Linear, results: HydraulicResults, number: int, limits: Binding, dry: bool) -> Moment:
        """Each limit's margin is a weighted sum of the heads and of the flows along routes."""
        network, routes, (start, end) = self.study.model.network, self.routes, self.ends.T
        head, count = results.head[number], len(start)
        flow = np.bincount(routes.of_link, results.flow[number] * self.forwards, count)
        conductance = np.bincount(routes.of_link, linear.conductance, count)
        on_heads, on_flows = np.zeros((len(head), len(limits.kind) + dry)), []
        velocity_limit, velocity = np.full(count, -1), np.zeros(count)
        for column, (_, kind, element, _, value) in enumerate(zip(*(part.tolist() for part in limits), strict=True)):
            constraint = CONSTRAINTS[PREDICTED[kind]]
            if constraint.dimension == "pressure":
                on_heads[element, column] = constraint.weight
            elif constraint.element == "node":  # Delivery grows as the square root of the pressure.
                on_heads[element, column] = (
                    constraint.weight * value / 2 / max(head[element] - network.elevation[element], 1)
                )
            elif constraint.element == "reservoir":
                for side, sign in ((start, 1), (end, -1)):
                    on_flows += [(route, column, sign * constraint.weight) for route in np.flatnonzero(side == element)]
            else:
                route = routes.of_link[element if constraint.element == "pipe" else list(network.pumps)[element]]
                on_flows += [(route, column, constraint.weight * value / flow[route])] if flow[route] else []
                if constraint.element == "pipe":
                    velocity_limit[route], velocity[route] = column, constraint.weight * value
        for route, column, weight in on_flows:
            on_heads[self.ends[route], column] += weight * conductance[route] * np.array([1, -1])
        self.lineariser.to_adjoint(linear, on_heads)
        slope = across(on_heads, self.ends)
        for route, column, weight in on_flows:
            slope[route, column] -= weight
        resistance, supplied = self.lineariser.resistances(linear)[routes.first], ~np.isnan(head)
        return Moment(
            flow, head[start] - head[end], conductance, resistance, linear.blocked, slope, velocity_limit, velocity,
            supplied[start] != supplied[end], len(limits.kind) if dry else -1,
        )  # fmt: skip


def _rivals(ends: np.ndarray, links: Lists, of_link: np.ndarray, nodes: int, pumps: int) -> dict[str, Lists]:
    """By kind of element, those whose limits depend on the same works: adjoining nodes, and the pipes of one route."""
    adjoining: list[list[int]] = [[] for _ in range(nodes)]
    for start, end in ends.tolist():
        adjoining[start].append(end)
        adjoining[end].append(start)
    none = Lists.of([[]] * max(nodes, pumps))
    beside = Lists.of([links.row(route).tolist() for route in of_link])
    return {"node": Lists.of(adjoining), "pipe": beside, "pump": none, "reservoir": none}
