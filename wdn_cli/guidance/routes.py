"""What a work on some pipes does to a linearised network.

A route is all the pipes between two nodes. Each changed route is solved exactly against the linear rest of the network,
and then acts on that rest as a flow that enters at one of its ends and leaves at the other.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wdn_cli.core.contract import Lists
from wdn_cli.core.jit import compiled
from wdn_cli.guidance.friction import head_loss
from wdn_cli.guidance.linearisation import PIPE, Links, pipe_in
from wdn_cli.planning.decoder import MASTER, PARAMETER, SETTINGS, VARIABLE

_POWER = 1.852
"""The exponent of flow in a route's head loss: exact for Hazen-Williams, and approximate for other formulas."""
_NO_LOOP = 1e12
"""The resistance of the rest of the network around a route that is on no loop."""
_SPARE = 1.0
"""Metres. A work that adds this much to a limit that is just met may replace another, so it is worth listing."""
_LARGEST_EFFECT = 1e3
"""Metres. Closing a route that is on no loop would otherwise have an infinite effect."""


class Routes(NamedTuple):
    """Each pump and valve is a route of its own."""

    of_link: np.ndarray
    """[link] its route."""
    links: Lists
    first: np.ndarray
    """[route] its first link, whose direction is the route's."""
    of_variable: Lists
    direction: np.ndarray
    """For each item of `of_variable`: 1 or -1 along the line that the variable's routes form; 0 if they form none."""


class Moment(NamedTuple):
    """The routes at one solved moment, and how they act on some limits."""

    flow: np.ndarray
    drop: np.ndarray
    conductance: np.ndarray
    resistance: np.ndarray
    """The effective resistance between a route's ends."""
    blocked: np.ndarray
    """[link]"""
    slope: np.ndarray
    """[route, limit] the change in the margin for a unit flow that enters at the start and leaves at the end."""
    velocity_limit: np.ndarray
    """[route] the limit on its own velocity, or -1."""
    velocity: np.ndarray
    """[route] that velocity, times the limit's weight."""
    reconnects: np.ndarray
    """[route] whether it leads from a node that has a supply to one that has none."""
    supply_limit: int
    """The limit that represents the nodes that are cut off, or -1."""


class Layers(NamedTuple):
    """How one design's choices, stage upon stage, set the parameters in one branch."""

    effects: np.ndarray
    settings: np.ndarray
    span: np.ndarray
    """[variable, 2] its rows of `effects`; none if it does not act on this branch."""
    beneath: np.ndarray
    """[effect] the parameter's value without this effect and the later ones."""
    last: np.ndarray
    """[parameter] the last effect that sets it, or -1."""
    values: np.ndarray
    """[parameter] before a condition overrides any."""


def routes_of(links: Links, pipes: Sequence[Sequence[int]]) -> Routes:
    """`pipes` are those that each variable decides on."""
    numbers: dict[object, int] = {}
    keys = (frozenset(ends) if links.kind[k] == PIPE else k for k, ends in enumerate(links.ends.tolist()))
    of_link = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)
    order = np.argsort(of_link, kind="stable")
    members = Lists(np.searchsorted(of_link[order], np.arange(len(numbers) + 1)), order)
    first = order[members.start[:-1]]
    own, ends = [list(dict.fromkeys(of_link[list(some)].tolist())) for some in pipes], links.ends[first].tolist()
    direction = [way for routes in own for way in _directions([ends[route] for route in routes])]
    return Routes(of_link, members, first, Lists.of(own), np.array(direction, dtype=float))


def _directions(ends: list[list[int]]) -> list[int]:
    """Each route's direction along the one line that they form; all zero if they form none."""
    if len(ends) == 1:
        return [1]
    degree = Counter(node for pair in ends for node in pair)
    tips = [node for node, count in degree.items() if count == 1]
    ways = [0] * len(ends)
    if len(tips) == 2 and max(degree.values()) == 2:
        node = tips[0]
        while found := [route for route, pair in enumerate(ends) if node in pair and not ways[route]]:
            start, end = ends[found[0]]
            ways[found[0]], node = (1, end) if start == node else (-1, start)
    return ways if all(ways) else [0] * len(ends)


@compiled
def layers_of(design: np.ndarray, effects: np.ndarray, settings: np.ndarray, base: np.ndarray) -> Layers:
    span, beneath = np.zeros((len(design), 2), np.int64), np.empty(len(effects))
    last, values = np.full(len(base), -1), base.copy()
    for effect in range(len(effects)):
        variable, master, parameter = effects[effect, VARIABLE], effects[effect, MASTER], effects[effect, PARAMETER]
        if master >= 0 and design[master] == 0:
            continue
        span[variable, 0] = effect if span[variable, 1] == 0 else span[variable, 0]
        span[variable, 1], beneath[effect] = effect + 1, values[parameter]
        value = settings[effects[effect, SETTINGS] + design[variable]]
        if not np.isnan(value):
            last[parameter], values[parameter] = effect, value
    return Layers(effects, settings, span, beneath, last, values)


@compiled
def across(values: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """[route, case] from [node, case]: the value at its start less that at its end."""
    result = np.empty((len(ends), values.shape[1]), np.float32)
    for route in range(len(ends)):
        start, end = values[ends[route, 0]], values[ends[route, 1]]
        for case in range(len(start)):
            result[route, case] = start[case] - end[case]
    return result


@compiled
def raise_promise(
    routes: Routes, layers: Layers, moment: Moment, margins: np.ndarray, prices: np.ndarray, promise: np.ndarray
) -> None:
    """Raise each variable's `promise` to its best rating by any limit of this moment.

    A limit rates a work by what it would gain if the work's pipes lost no head, over the work's least price, as a
    share of the best such value. A limit with more to spare gives lower ratings.
    """
    acting = np.flatnonzero((layers.span[:, 1] > 0) & (prices < np.inf))
    value, best = np.zeros((len(acting), len(margins)), np.float32), np.full(len(margins), 1e-30, np.float32)
    per_need = (1 / (np.maximum(-margins, 0) + _SPARE)).astype(np.float32)
    for row, variable in enumerate(acting):
        own = value[row]
        for item in range(routes.of_variable.start[variable], routes.of_variable.start[variable + 1]):
            route = routes.of_variable.items[item]
            if not np.isnan(moment.drop[route]):
                inflow, slope = (
                    np.float32(-moment.drop[route] / max(moment.resistance[route], 1e-9)),
                    moment.slope[route],
                )
                for limit in range(len(own)):
                    own[limit] += inflow * slope[limit] * per_need[limit]
            if moment.velocity_limit[route] >= 0:
                own[moment.velocity_limit[route]] = 1
            if moment.supply_limit >= 0 and moment.reconnects[route]:
                own[moment.supply_limit] = 1
        per_price = np.float32(1 / prices[variable])
        for limit in range(len(own)):
            own[limit] = min(own[limit], np.float32(1)) * per_price
            best[limit] = max(best[limit], own[limit])
    weight = 1 / (best * (1 + np.maximum(margins, 0) / _SPARE))
    for row, variable in enumerate(acting):
        for limit in range(len(weight)):
            promise[variable] = max(promise[variable], value[row, limit] * weight[limit])


@compiled
def route_conveyance(
    links: Links, routes: Routes, blocked: np.ndarray, state: np.ndarray, route: int
) -> tuple[float, float]:
    """The flow under one metre of head, and the velocity in its fastest pipe for a unit flow along the route."""
    total = fastest = 0.0
    for item in range(routes.links.start[route], routes.links.start[route + 1]):
        link = routes.links.items[item]
        diameter, roughness = pipe_in(links, state, link)
        if diameter > 0 and not blocked[link]:
            area = np.pi / 4 * diameter**2
            loss = head_loss(links.law, area, links.length[link], diameter, roughness, links.minor_loss[link])
            velocity = loss ** (-1 / _POWER)
            total, fastest = total + area * velocity, max(fastest, velocity)
    return total, fastest / total if total else 0.0


@compiled
def _loss(flow: float, conveyance: float) -> float:
    return np.copysign((abs(flow) / conveyance) ** _POWER, flow)


@compiled
def _extra_flow(around: float, flow: np.ndarray, drop: np.ndarray, conveyance: np.ndarray) -> float:
    """What a line of routes carries more with these conveyances, if the rest of the network has this resistance."""
    extra = 0.0
    for _ in range(50 if around < _NO_LOOP else 0):
        error, slope, scale = around * extra, around + 1e-9, abs(extra)
        for route in range(len(flow)):
            rate = flow[route] + extra
            loss = _loss(rate, conveyance[route])
            error += loss - drop[route]
            slope += _POWER * loss / rate if rate else 0.0
            scale = max(scale, abs(flow[route]))
        extra -= error / slope
        if abs(error / slope) <= 1e-4 * scale:
            break
    return extra


@compiled
def _around(moment: Moment, line: np.ndarray) -> float:
    """The resistance of the rest of the network between the ends of a line; negative if others join it on the way."""
    for route in line:
        if len(line) > 1 and moment.conductance[route] == 0:
            return -1.0
    weakest = line[np.argmin(moment.conductance[line])]
    own = moment.conductance[weakest] * moment.resistance[weakest]
    if own > 1 - 1e-6:
        return _NO_LOOP
    whole = around = moment.resistance[weakest] / (1 - own)
    for route in line:
        around -= 1 / moment.conductance[route] if route != weakest else 0.0
    return max(around, 0.0) if around > -0.01 * whole else -1.0


@compiled
def _add_line(
    moment: Moment, line: np.ndarray, ways: np.ndarray, around: float, old: np.ndarray, new: np.ndarray,
    effects: np.ndarray,
) -> None:  # fmt: skip
    """Add to [limit] the effects of changing a line of routes. `old` and `new` are [route, 2] `route_conveyance`."""
    flow, drop, conveyance = np.empty(len(line)), np.empty(len(line)), np.empty(len(line))
    for place, route in enumerate(line):
        if np.isnan(moment.drop[route]):
            if moment.supply_limit >= 0 and moment.reconnects[route] and new[place, 0] > old[place, 0]:
                effects[moment.supply_limit] = _LARGEST_EFFECT
            return
        flow[place] = ways[place] * moment.flow[route]
        drop[place] = _loss(flow[place], old[place, 0]) if old[place, 0] else ways[place] * moment.drop[route]
        conveyance[place] = max(new[place, 0], 1e-4 * old[place, 0], 1e-12)
    if len(line) == 1 and new[0, 0] == 0 and around < _NO_LOOP:
        extra, closed = -flow[0], True
    else:
        extra, closed = _extra_flow(around, flow, drop, conveyance), False
    for place, route in enumerate(line):
        more = -around * extra if closed else _loss(flow[place] + extra, conveyance[place]) - drop[place]
        inflow = ways[place] * (moment.conductance[route] * more - extra)
        for limit in range(len(effects)):
            effects[limit] += inflow * moment.slope[route, limit]
        if moment.velocity_limit[route] >= 0 and old[place, 1] and flow[place]:
            faster = (new[place, 1] / old[place, 1] - 1) * abs(1 + extra / flow[place])
            effects[moment.velocity_limit[route]] += moment.velocity[route] * faster


@compiled
def effects_of(
    links: Links, routes: Routes, layers: Layers, moment: Moment, state: np.ndarray, variables: np.ndarray,
    options: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """[change, limit] what giving each variable each option does to the margins. A variable's changes are together."""
    result, changed = np.zeros((len(variables), moment.slope.shape[1])), state.copy()
    old, new, around = np.empty((0, 2)), np.empty((0, 2)), -1.0
    for change, variable in enumerate(variables):
        begin, end = layers.span[variable, 0], layers.span[variable, 1]
        if end == 0:
            continue
        items = slice(routes.of_variable.start[variable], routes.of_variable.start[variable + 1])
        line, ways = routes.of_variable.items[items], routes.direction[items]
        if change == 0 or variables[change - 1] != variable:
            old, new = np.empty((len(line), 2)), np.empty((len(line), 2))
            around = _around(moment, line) if ways[0] else -1.0
            for place, route in enumerate(line):
                old[place, 0], old[place, 1] = route_conveyance(links, routes, moment.blocked, state, route)
        for effect in range(begin, end):
            parameter = layers.effects[effect, PARAMETER]
            if layers.last[parameter] <= effect and state[parameter] == layers.values[parameter]:
                value = layers.settings[layers.effects[effect, SETTINGS] + options[change]]
                changed[parameter] = layers.beneath[effect] if np.isnan(value) else value
        differs = False
        for place, route in enumerate(line):
            new[place, 0], new[place, 1] = route_conveyance(links, routes, moment.blocked, changed, route)
            differs |= new[place, 0] != old[place, 0]
        for effect in range(begin, end):
            changed[layers.effects[effect, PARAMETER]] = state[layers.effects[effect, PARAMETER]]
        if not differs:
            continue
        # Routes that form no line are taken one at a time, and their effects added.
        length = len(line) if around >= 0 else 1
        for first in range(0, len(line), length):
            some = slice(first, first + length)
            rest = around if around >= 0 else _around(moment, line[some])
            _add_line(
                moment,
                line[some],
                ways[some] if around >= 0 else np.ones(1),
                rest,
                old[some],
                new[some],
                result[change],
            )
        for limit in range(result.shape[1]):
            result[change, limit] = min(max(result[change, limit], -_LARGEST_EFFECT), _LARGEST_EFFECT)
    return result
