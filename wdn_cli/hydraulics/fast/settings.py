"""Reads LANES states into the tables, and makes the first guess of each element's law."""

import numpy as np

from wdn_cli.hydraulics.epanet.loop import LEAST_LIFT
from wdn_cli.hydraulics.fast import tables as t
from wdn_cli.hydraulics.fast.powers import power
from wdn_cli.hydraulics.fast.simd import (  # fmt: skip
    EVERY_LANE,
    LANES,
    Pack,
    Record,
    add,
    bits,
    double,
    gather,
    get,
    inlined,
    larger,
    put,
    select,
    single,
    smaller,
    sqrt,
    update,
)

FIRST_LOSS = 4.0
"""Metres. Each pipe starts as the straight line that is about right at this loss, so no flow circles a loop."""
LEVEL_MARGIN = 1e-9
"""A tank is full or empty only at its very end, give or take the rounding of units."""


@inlined
def read(states: np.ndarray, row: int, setting: Record) -> Pack:
    return gather(states, row, setting.parameter) if setting.parameter >= 0 else double(setting.value)


@inlined
def out_of_bounds(bounds: np.ndarray, states: np.ndarray, row: int) -> int:
    lanes = 0
    for lane in range(LANES):
        inside = 0
        for parameter in range(states.shape[1]):
            value = states[np.uint64(row + lane), np.uint64(parameter)]
            inside += (value > bounds[0, np.uint64(parameter)]) & (value < bounds[1, np.uint64(parameter)])
        lanes |= (inside < states.shape[1]) << lane
    return lanes


@inlined
def set_patterns(options: Record, patterns: np.ndarray, factors: np.ndarray, states: np.ndarray, row: int) -> None:
    for lane in range(LANES):
        start = states[row + lane, options.start]
        period = int(options.pattern_start + start) // options.pattern_step if 0 <= start < 1e9 else 0
        for index in range(1, len(patterns)):
            pattern = patterns[index]
            pattern.factor[lane] = factors[pattern.first + period % pattern.count]


@inlined
def set_sources(sources: np.ndarray, nodes: np.ndarray, patterns: np.ndarray, states: np.ndarray, row: int) -> None:
    for index in range(len(sources)):
        source = sources[index]
        node = nodes[source.node]
        head = read(states, row, node.elevation) * get(patterns[source.pattern].factor)
        if source.tank:
            level = smaller(larger(read(states, row, source.level), source.low), source.high)
            node.full = 0 if source.spills else bits(level >= source.high - LEVEL_MARGIN)
            node.empty = bits(level <= source.low + LEVEL_MARGIN)
            head += level
        put(node.head, head)


@inlined
def set_demands(
    options: Record, demands: np.ndarray, nodes: np.ndarray, patterns: np.ndarray, states: np.ndarray, row: int
) -> None:
    for index in range(len(nodes)):
        put(nodes[index].demand, 0.0)
        put(nodes[index].carried, 0.0)
    for index in range(len(demands)):
        demand = demands[index]
        node = nodes[demand.node]
        add(node.demand, read(states, row, demand.base) * get(patterns[demand.pattern].factor) * options.multiplier)
        if not options.driven:
            put(node.carried, get(node.demand))


@inlined
def set_outlets(options: Record, outlets: np.ndarray, nodes: np.ndarray, states: np.ndarray, row: int) -> int:
    """Every demand starts as delivered in full. Returns the lanes whose pressures EPANET may refuse."""
    zero = read(states, row, options.zero)
    put(options.span, read(states, row, options.full) - zero)
    for index in range(len(outlets)):
        outlet = outlets[index]
        node = nodes[outlet.node]
        put(outlet.threshold, read(states, row, node.elevation) + zero)
        put(outlet.offset, get(node.demand))
        put(outlet.conductance, 0.0)
    return bits(get(options.span) < options.least_span) if options.full.parameter >= 0 else 0


@inlined
def set_pipe(options: Record, link: Record, edge: Record, states: np.ndarray, row: int) -> Pack:
    """Returns the flow that loses one metre, roughly so under Darcy-Weisbach."""
    diameter, roughness = single(read(states, row, link.diameter)), single(read(states, row, link.roughness))
    if edge.has_minor:
        put(edge.minor, link.minor / (diameter * diameter * diameter * diameter))
    if options.formula == t.DARCY_WEISBACH:
        inverse = 1 / diameter
        resistance = link.scale * inverse * (inverse * inverse) * (inverse * inverse)
        put(edge.resistance, resistance)
        put(edge.reynolds, options.reynolds * inverse)
        put(edge.roughness, roughness * inverse * (1 / 3.7))
        return 1 / sqrt(0.02 * resistance)
    if options.formula == t.HAZEN_WILLIAMS:
        return link.scale * roughness * power(diameter, 4.871 / 1.852)
    return link.scale / roughness * power(diameter, 5.333 / 2)


@inlined
def set_pipes(options: Record, links: np.ndarray, edges: np.ndarray, states: np.ndarray, row: int, lanes: int) -> None:
    """The resistances in every lane, and the first guess in `lanes`."""
    for index in range(len(edges)):
        edges[index].present = 0
        put(edges[index].total, 0.0)
    for index in range(len(links)):
        link = links[index]
        if link.is_pump:
            continue
        present = EVERY_LANE if link.open or link.runs >= 0 else 0
        if link.presence.parameter >= 0:
            present &= bits(gather(states, row, link.presence.parameter) > 0)
        if link.runs >= 0:
            present &= bits(gather(states, row, link.runs) > 0)
        link.present = present
        if present:
            edge = edges[link.edge]
            share = select(present, set_pipe(options, link, edge, states, row), 0.0)
            put(link.share, share)
            add(edge.total, share)
            edge.present |= present
    for index in range(len(edges)):
        edge = edges[index]
        total = select(edge.present, single(get(edge.total)), 1.0)
        if options.formula != t.DARCY_WEISBACH:
            put(edge.resistance, 1 / total)
        update(edge.conductance, lanes, select(edge.present, total * FIRST_LOSS**-0.5, edge.leak))
        update(edge.offset, lanes, double(0.0))
        edge.open = (edge.present & lanes) | (edge.open & ~lanes)


@inlined
def set_pump(pump: Record, link: Record, edge: Record, patterns: np.ndarray, states: np.ndarray, row: int) -> None:
    speed = double(pump.file_speed)
    if pump.lift >= 0:
        lift = gather(states, row, pump.lift)
        speed = select(lift >= 0, sqrt(larger(lift, LEAST_LIFT)), 0.0)
    if pump.pattern:
        speed = get(patterns[pump.pattern].factor)
    if link.runs >= 0:
        speed = gather(states, row, link.runs)
    speed = select((read(states, row, link.presence) > 0) & (speed > 0), speed, 0.0)
    put(pump.speed, speed)
    link.present = edge.present = edge.open = bits(speed > 0)
    put(link.share, 1.0)
    put(edge.total, 1.0)

    speed = select(edge.present, speed, 1.0)
    flow, head = read(states, row, pump.rated_flow) * speed, read(states, row, pump.rated_head) * speed * speed
    put(pump.flow, flow)
    put(pump.shutoff, head * pump.highest)
    if pump.form == t.CONSTANT_POWER:
        put(pump.factor, head * flow)
    elif pump.form == t.POWER_CURVE:
        put(pump.factor, head * (pump.highest - 1) / power(single(flow), pump.exponent))


@inlined
def set_directions(edges: np.ndarray, nodes: np.ndarray) -> None:
    for index in range(len(edges)):
        edge = edges[index]
        if edge.guarded:
            start, end = nodes[edge.start], nodes[edge.end]
            edge.forward = ~(start.empty | end.full)
            edge.backward = 0 if edge.one_way else ~(start.full | end.empty)
