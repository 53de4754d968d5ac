"""Whether solved states meet their limits: as one number for a search, and item by item for a person."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wdn_cli.case.units import DAY, HOUR
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.formulas.breaches import add_breaches, count_stranded, layout
from wdn_cli.formulas.delivery import delivered_share
from wdn_cli.hydraulics.network import Network
from wdn_cli.hydraulics.results import Outcome
from wdn_cli.planning.limits import LEVEL_ROUNDING

FAILED, STRANDED = 1e9, 1e5
"""The violation for a solve that fails at once, and for each consumer cut off throughout. Other breaches are less."""
CUT_OFF = " is cut off from every source"
KNEE = 1e3
"""Beyond this many metres a breach counts by its logarithm, as no real pressure falls so low."""
_LAYOUT_WEIGHT = 50
"""Metres of pressure that a missing link, or a further piece of the layout, is as bad as."""
_FAILURES = {
    Outcome.ERROR: "EPANET could not solve it",
    Outcome.UNBALANCED: "EPANET did not converge",
    Outcome.TOO_MANY_STEPS: "it breaks into a run of tiny time steps, as when a pump keeps filling full tanks",
}


class Observed(NamedTuple):
    """The values that a limit is compared with."""

    values: np.ndarray
    """[moment, element]"""
    owners: np.ndarray
    """[moment] its state."""


@dataclass(frozen=True)
class HydraulicConstraint:
    """How one limit is checked: what is compared with its table of bounds, and how much a breach weighs."""

    name: str
    dimension: str
    weight: float
    """Metres of pressure that one unit of breach is as bad as; negative where the limit is a ceiling."""
    observe: Callable[[BranchResults], Observed]
    element: str = "node"
    whole_branch: bool = False
    exact: bool = False
    """It is often met with no margin, and both engines agree on that, so it never needs a second solve."""
    easable: bool = False
    """Whether it is relaxed where neither the nearest nor the largest design meets it; see `easing.py`."""

    def names(self, network: Network) -> Sequence[str]:
        """The id of each column of its table."""
        if self.element == "pump":
            return [network.links[link] for link in network.pumps]
        return network.links if self.element == "pipe" else network.nodes


@dataclass(frozen=True)
class Breach:
    """In SI. Where `condition` is None, it is the branch as a whole that fails."""

    limit: str
    element: str
    pair: int
    condition: int | None
    value: float = np.nan
    bound: float = np.nan
    dimension: str = "number"
    size: float = FAILED


def _first_states(solved: BranchResults) -> np.ndarray:
    return np.arange(0, len(solved.states), solved.shape[1])


def _delivery(solved: BranchResults) -> Observed:
    return Observed(delivered_share(solved.consumed, solved.results.shortfall), solved.owner)


def _curve_used(solved: BranchResults) -> Observed:
    assert solved.limits.curve_ends
    return Observed(solved.limits.curve_ends.used(solved.states, solved.results, solved.owner), solved.owner)


def _fall(solved: BranchResults) -> Observed:
    return _of_built_tanks(solved, solved.fall() - LEVEL_ROUNDING, np.arange(len(solved.states)))


def _level(solved: BranchResults) -> Observed:
    return _of_built_tanks(solved, solved.pressure + LEVEL_ROUNDING, solved.owner)


def _tank_margin(solved: BranchResults) -> Observed:
    tanks, margins = solved.study.model.network.tanks, np.full(solved.results.head.shape, np.nan)
    low, high = np.array([(tank.min_level, tank.max_level) for tank in tanks.values()]).T
    level = solved.pressure[:, list(tanks)]
    margins[:, list(tanks)] = np.maximum(np.minimum(level - low, high - level), 0) + LEVEL_ROUNDING
    return _of_built_tanks(solved, margins, solved.owner)


def _of_built_tanks(solved: BranchResults, values: np.ndarray, owners: np.ndarray) -> Observed:
    if risers := solved.study.model.risers:
        tanks = list(risers)
        values[:, tanks] = np.where(solved.built[:, list(risers.values())][owners], values[:, tanks], np.nan)
    return Observed(values, owners)


def _volume(solved: BranchResults) -> Observed:
    return Observed(
        -DAY * solved.mean(solved.results.demand).reshape(len(solved.states), -1), np.arange(len(solved.states))
    )


def _layout(solved: BranchResults) -> tuple[np.ndarray, np.ndarray]:
    """[pair, node] links at each of the user's nodes, and [pair, 1] pieces."""
    study, first = solved.study, _first_states(solved)
    count, copies = len(study.model.base.links), np.flatnonzero(study.model.original >= 0)
    built = solved.built[first]
    np.logical_or.at(built.T, study.model.original[copies[count:]], built.T[copies[count:]])
    return layout(
        np.ascontiguousarray(built[:, :count]), study.model.base.ends, study.limits.needed, solved.situation[first]
    )


CONSTRAINTS = {
    "min_pressure": HydraulicConstraint(
        "min_pressure", "pressure", 1, lambda s: Observed(s.results.head, s.owner), easable=True
    ),
    "max_pressure": HydraulicConstraint(
        "max_pressure", "pressure", -1, lambda s: Observed(s.results.head, s.owner), easable=True
    ),
    "min_velocity": HydraulicConstraint(
        "min_velocity", "velocity", 10, lambda s: Observed(s.velocity, s.owner), "pipe", easable=True
    ),
    "max_velocity": HydraulicConstraint(
        "max_velocity", "velocity", -10, lambda s: Observed(s.velocity, s.owner), "pipe", easable=True
    ),
    "min_delivery": HydraulicConstraint("min_delivery", "share", 20, _delivery, easable=True),
    "tank_recovery": HydraulicConstraint("tank_recovery", "length", -5, _fall, "tank"),
    "tank_reserve": HydraulicConstraint("tank_reserve", "length", 5, _level, "tank", exact=True),
    "tank_margin": HydraulicConstraint("tank_margin", "length", 5, _tank_margin, "tank", exact=True),
    "max_age": HydraulicConstraint("max_age", "time", -1 / HOUR, lambda s: Observed(s.results.age, s.owner)),
    "source_flow": HydraulicConstraint(
        "source_flow", "flow", -500, lambda s: Observed(-s.results.demand, s.owner), "reservoir"
    ),
    "source_volume": HydraulicConstraint("source_volume", "daily volume", -500 / DAY, _volume, "reservoir"),
    "daily_volume": HydraulicConstraint(
        "source_volume",
        "daily volume",
        -500 / DAY,
        lambda s: Observed(-HOUR * s.daily(s.results.demand), _first_states(s)),
        "reservoir",
        whole_branch=True,
    ),
    "min_connections": HydraulicConstraint(
        "min_connections",
        "number",
        _LAYOUT_WEIGHT,
        lambda s: Observed(_layout(s)[0], _first_states(s)),
        whole_branch=True,
        exact=True,
    ),
    "pump_curve": HydraulicConstraint("pump_curve", "share", -20, _curve_used, "pump"),
}
"""By the name of their table in `Limits.bounds`."""


def stranded(solved: BranchResults) -> np.ndarray:
    """[state] the consumers that have no supply."""
    return count_stranded(solved.results.head, solved.rows, solved.owner, solved.study.limits.needed)


def violation(solved: BranchResults) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[state] the violation; [(own, whole branch), state] the least margins; [state] whether results mean nothing."""
    results, bounds = solved.results, solved.limits.bounds
    total, least = np.zeros(len(solved.states)), np.full((3, len(solved.states)), np.inf)
    for name, table in bounds.items():
        constraint = CONSTRAINTS[name]
        values, owners = constraint.observe(solved)
        rows = solved.rows if owners is solved.owner else solved.situation[owners]
        margins = least[2 if constraint.exact else int(constraint.whole_branch)]
        add_breaches(values, rows, owners, table, float(constraint.weight), total, margins)
    if "min_connections" in bounds:
        total[:: solved.shape[1]] += _LAYOUT_WEIGHT * np.maximum(_layout(solved)[1][:, 0] - 1, 0)
    if not solved.steady:
        total += np.sqrt(results.overdraw)
        # A full or an empty tank stays just beyond its limit, so only the time shows a search how far off it is.
        total += solved.hours_outside() * (total > 0) if bounds.keys() & {"tank_margin", "tank_reserve"} else 0
    cut_off = stranded(solved)
    if total.max() > KNEE:
        total = np.minimum(total, KNEE * (1 + np.log(np.maximum(total / KNEE, 1))))
    broken = (cut_off > 0) | (results.outcome != Outcome.SOLVED)
    if broken.any():
        total = _graded(solved, total, cut_off)
    return total, least[:2], broken


def _graded(solved: BranchResults, total: np.ndarray, cut_off: np.ndarray) -> np.ndarray:
    """A failure or a loss of supply counts for less the shorter it lasts, which shows a search how to improve.

    Tiny steps come of pumping too much, which is nearer to a feasible design than leaving consumers dry.
    """
    results, first = solved.results, solved.results.start[:-1]
    if not solved.steady:
        cut_off = (cut_off + solved.mean_stranded()) / 2
    left = 1 - results.time[first] / np.maximum(np.tile(solved.study.durations, solved.shape[0]), 1)
    failed = np.where(results.outcome == Outcome.TOO_MANY_STEPS, STRANDED / 4, FAILED / 2) * (1 + np.maximum(left, 0))
    failed[results.outcome == Outcome.STOPPED] = np.inf
    return np.where(results.outcome != Outcome.SOLVED, failed, total + STRANDED * cut_off)


def breaches(solved: BranchResults) -> Iterator[Breach]:
    """All that `violation` counts, each element at its worst moment."""
    study, results, count = solved.study, solved.results, solved.shape[1]
    network = study.model.network
    lost = solved.over_time(np.isnan(results.head) & study.limits.needed[solved.rows], np.logical_or)
    for state, outcome in enumerate(results.outcome):
        pair, condition = divmod(state, count)
        if outcome != Outcome.SOLVED:
            minutes = int(results.time[results.start[state]]) // 60
            when = f", {minutes // 60}:{minutes % 60:02} after the start" if minutes else ""
            yield Breach("solve", _FAILURES[Outcome(outcome)] + when, pair, condition)
            continue
        for node in np.flatnonzero(lost[pair, condition]):
            yield Breach("supply", f"node {network.nodes[node]}{CUT_OFF}", pair, condition, size=STRANDED)
        if results.overdraw[state] > 0:
            what = "water that tanks supply without holding it"
            yield Breach(
                "tank_balance",
                what,
                pair,
                condition,
                results.overdraw[state],
                0,
                "volume",
                results.overdraw[state] ** 0.5,
            )
    for name, table in solved.limits.bounds.items():
        constraint = CONSTRAINTS[name]
        values, owners = constraint.observe(solved)
        bounds = table[solved.situation[owners]]
        margins = (values - bounds) * constraint.weight
        datum = network.elevation if constraint.dimension == "pressure" else np.zeros(values.shape[1])
        names = constraint.names(network)
        moments, elements = np.nonzero(margins < 0)
        mildest_first = np.argsort(-margins[moments, elements], kind="stable")
        worst = {(owners[m], e): m for m, e in zip(moments[mildest_first], elements[mildest_first], strict=True)}
        for (state, element), moment in worst.items():
            if results.outcome[state] == Outcome.SOLVED:
                value, bound = values[moment, element] - datum[element], bounds[moment, element] - datum[element]
                where = (int(state // count), None if constraint.whole_branch else int(state % count))
                label = f"{constraint.element} {names[element]}"
                yield Breach(
                    constraint.name, label, *where, value, bound, constraint.dimension, -margins[moment, element]
                )
    if "min_connections" in study.limits.bounds:
        for pair, (pieces,) in enumerate(_layout(solved)[1]):
            if pieces > 1:
                yield Breach(
                    "min_connections", "pieces of the layout", pair, None, pieces, 1, size=_LAYOUT_WEIGHT * (pieces - 1)
                )
