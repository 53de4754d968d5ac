"""Limits that depend on what doing nothing gives: those that the case waives, and the ends of the pumps' curves.

All of it is settled with EPANET when the study is built, so a search sees ordinary tables of limits.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from wdn_cli.case.faults import listed
from wdn_cli.formulas.delivery import consumed, delivered_share
from wdn_cli.hydraulics.engines import open_solver
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults, Outcome, Solver
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.decoder import Decoder
from wdn_cli.planning.limits import PUMP_CURVE, SUPPLY, Limits, LimitSpecs, Waived
from wdn_cli.planning.pump_curves import CurveEnds, last_flow
from wdn_cli.planning.variables import Variable

PRESSURE_ALLOWANCE = 0.03
"""Metres by which a waived node may be worse than with nothing done. Any work moves every head by some millimetres,
and models seldom give elevations more finely than this (0.1 ft)."""
DELIVERY_ALLOWANCE = 0.001
"""The same for the delivered share of demand: what that pressure changes at a node with about 15 m."""
_ALLOWANCES = {
    "min_pressure": PRESSURE_ALLOWANCE,
    "max_pressure": PRESSURE_ALLOWANCE,
    "min_delivery": DELIVERY_ALLOWANCE,
    SUPPLY: 0.0,
}
_CEILINGS = ("max_pressure", PUMP_CURVE)
_CELLS = 2**20
"""Moments times links in one call to the solver."""

Worst = dict[str, np.ndarray]
"""By limit, [element] the value at a state's worst moment. Supply is 1, or 0 if the node is ever cut off."""


def against_doing_nothing(
    limits: Limits, limit_specs: LimitSpecs, builder: StudyBuilder, model: Model, decoder: Decoder, nothing: np.ndarray
) -> Limits:
    """The limits with the waivers applied, and with the ends of the pumps' curves. `nothing` is the as-is design."""
    ends = CurveEnds(model)
    if not np.isnan(ends.fixed).all():
        table = np.tile(np.where(np.isnan(ends.fixed), np.nan, 1.0), (len(limits.needed), 1))
        free = [limit_specs.choice(condition, PUMP_CURVE) == "extrapolate" for condition in builder.conditions]
        table[limits.situation[:, free]] = np.nan
        limits = replace(limits, bounds=limits.bounds | {PUMP_CURVE: table}, curve_ends=ends)
    elif not any(limit_specs.waiver(condition) for condition in builder.conditions):
        return limits
    comparison = _Comparison(limits, limit_specs, builder, model, decoder)
    found = [waived for branch in range(len(builder.tree.branches)) for waived in comparison.waived(nothing, branch)]
    if comparison.unsolved:
        reason = "EPANET cannot solve the network as it is, or with the largest works"
        message = f"nothing is waived in {listed(dict.fromkeys(comparison.unsolved))}, since there {reason}"
        builder.resolver.note(("limits", "waive"), message)
    return _applied(limits, found)


class _Comparison:
    """Compares the limits with what doing nothing gives, and with what the works on offer can give."""

    def __init__(
        self, limits: Limits, limit_specs: LimitSpecs, builder: StudyBuilder, model: Model, decoder: Decoder
    ) -> None:
        self.limits, self.builder, self.model, self.decoder = limits, builder, model, decoder
        self.waivers = [limit_specs.waiver(condition) for condition in builder.conditions]
        self.ends = CurveEnds(model)
        self.unsolved: list[str] = []
        """The conditions in which a waiver had nothing to compare with."""

    @cached_property
    def solver(self) -> Solver:
        return open_solver(self.model, "epanet")

    def waived(self, nothing: np.ndarray, branch: int) -> Iterator[Waived]:
        pumps, unmet = np.zeros(len(self.waivers), dtype=bool), {}
        if PUMP_CURVE in self.limits.bounds:
            pumps = ~np.isnan(self.limits.bounds[PUMP_CURVE][self.limits.situation[branch]]).all(axis=1)
        conditions = [number for number, waiver in enumerate(self.waivers) if waiver or pumps[number]]
        for condition, state, worst in self._solve(nothing, branch, conditions):
            if worst and pumps[condition]:
                yield from self._past_their_curves(branch, condition, state, worst[PUMP_CURVE])
            if worst and self.waivers[condition]:
                unmet[condition] = self._unmet(branch, condition, worst)
            elif self.waivers[condition]:
                self.unsolved.append(self.builder.conditions[condition].name)
        self._keep_unreachable(unmet, nothing, branch)
        yield from (waived for group in unmet.values() for waived in group)

    def _unmet(self, branch: int, condition: int, worst: Worst) -> list[Waived]:
        """What doing nothing fails at the nodes that the condition's waiver covers."""
        row, waiver, found = self.limits.situation[branch, condition], self.waivers[condition], []
        assert waiver
        tables = {name: table[row] for name, table in self.limits.bounds.items() if name in _ALLOWANCES}
        for name, bounds in (tables | {SUPPLY: np.where(self.limits.needed[row], 1.0, np.nan)}).items():
            nodes = waiver.nodes[~np.isnan(bounds[waiver.nodes])]
            nodes = nodes[~_meets(name, worst[name][nodes], bounds[nodes])]
            held = worst[name][nodes] + _ALLOWANCES[name] * (1 if name in _CEILINGS else -1)
            held = np.full(len(nodes), np.nan) if name == SUPPLY else held
            found += [Waived(name, branch, condition, nodes, bounds[nodes], held)] * bool(len(nodes))
        return found

    def _keep_unreachable(self, unmet: dict[int, list[Waived]], nothing: np.ndarray, branch: int) -> None:
        """Where only unreachable limits are waived, drop from `unmet` what one of the extreme designs meets."""
        doubtful = [c for c, waiver in enumerate(self.waivers) if waiver and waiver.unreachable and c in unmet]
        *largest, smallest = _extremes(self.builder.variables, nothing.dtype)
        unproven = set(doubtful)
        for design in (*largest, smallest):
            # Smaller works can help only against too high a pressure.
            wanted = [c for c in doubtful if any(design is not smallest or w.limit in _CEILINGS for w in unmet[c])]
            for condition, _, worst in self._solve(design, branch, wanted):
                if worst:
                    unproven -= set() if design is smallest else {condition}
                    left = (w.only(~_meets(w.limit, worst[w.limit][w.elements], w.asked)) for w in unmet[condition])
                    unmet[condition] = [waived for waived in left if len(waived.elements)]
        for condition in sorted(unproven):
            if unmet.pop(condition):
                self.unsolved.append(self.builder.conditions[condition].name)

    def _past_their_curves(self, branch: int, condition: int, state: np.ndarray, used: np.ndarray) -> Iterator[Waived]:
        """The file's own pumps that run past their curves already, each with its further units."""
        if not (used > 1).any():
            return
        stations = self.model.original[self.ends.links]
        own = [last_flow(self.model.base.pumps[station]) for station in stations]
        past = (used > 1) & np.isclose(self.ends.of(state[None])[0], own)
        if len(pumps := np.flatnonzero(np.isin(stations, stations[past]))):
            yield Waived(PUMP_CURVE, branch, condition, pumps, np.ones(len(pumps)), np.full(len(pumps), np.nan))

    def _solve(
        self, design: np.ndarray, branch: int, conditions: list[int]
    ) -> Iterator[tuple[int, np.ndarray, Worst | None]]:
        """Each condition with its state and its worst values, or None if the solve fails."""
        if not conditions:
            return
        network = self.model.network
        states = self.decoder.states(design[None], np.zeros(1, np.int64), np.array([branch]))
        if (age := self.model.find(ParameterKind.WATER_AGE)) >= 0:
            states[:, age] = 0  # No limit on age is waived, and its simulation takes a second run.
        moments = 1 + max(self.builder.conditions[number].steps(network.times.step) for number in conditions)
        size = max(1, _CELLS // (moments * len(network.links)))
        for at in range(0, len(conditions), size):
            some = conditions[at : at + size]
            results = self.solver.solve(states[some])
            for place, condition in enumerate(some):
                solves = results.outcome[place] == Outcome.SOLVED
                yield (
                    condition,
                    states[condition],
                    self._worst(states[condition], results.of(place)) if solves else None,
                )

    def _worst(self, state: np.ndarray, results: HydraulicResults) -> Worst:
        worst = {
            "min_pressure": np.fmin.reduce(results.head),
            "max_pressure": np.fmax.reduce(results.head),
            SUPPLY: 1.0 - np.isnan(results.head).any(axis=0),
        }
        if "min_delivery" in self.limits.bounds:
            shares = delivered_share(consumed(results.demand, results.leakage), results.shortfall)
            worst["min_delivery"] = shares.min(axis=0)
        if PUMP_CURVE in self.limits.bounds:
            worst[PUMP_CURVE] = np.fmax.reduce(self.ends.used(state[None], results, np.zeros(len(results.time), int)))
        return worst


def _meets(limit: str, values: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """A node without a head meets nothing."""
    return values <= bounds if limit in _CEILINGS else values >= bounds


def _extremes(variables: list[Variable], kind: np.dtype) -> list[np.ndarray]:
    """The design most likely to be feasible; the largest if that is another, as with optional tanks; the smallest."""
    offered = [[n for n in range(len(variable.options)) if n not in variable.excluded] for variable in variables]
    safe = [variable.safe % len(variable.options) for variable in variables]
    largest, smallest = ([options[end] for options in offered] for end in (-1, 0))
    return [np.array(design, kind) for design in (safe, *[largest] * (largest != safe), smallest)]


def _applied(limits: Limits, found: list[Waived]) -> Limits:
    """A branch and condition with waivers gets its own row of the tables, unless another has just the same."""
    if not found:
        return limits
    by_state: dict[tuple[int, ...], list[Waived]] = {}
    for waived in found:
        by_state.setdefault((waived.branch, waived.condition), []).append(waived)
    rows: dict[tuple, int] = {}
    situation = np.empty_like(limits.situation)
    for state, old in np.ndenumerate(limits.situation):
        changes = tuple((w.limit, w.elements.tobytes(), w.held.tobytes()) for w in by_state.get(state, ()))
        situation[state] = rows.setdefault((old, changes), len(rows))
    source = [old for old, _ in rows]
    bounds = {name: table[source] for name, table in limits.bounds.items()}
    general = {name: getattr(limits, name)[source] for name in ("consumers", "needed", "target", "required")}
    for waived in found:
        table, held = (general["needed"], False) if waived.limit == SUPPLY else (bounds[waived.limit], waived.held)
        table[situation[waived.branch, waived.condition], waived.elements] = held
    return replace(limits, situation=situation, bounds=bounds, waived=tuple(found), **general)
