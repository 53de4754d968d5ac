"""Writes the solved lanes into the rows of HydraulicResults."""

import numpy as np

from wdn_cli.hydraulics.fast import laws
from wdn_cli.hydraulics.fast import tables as t
from wdn_cli.hydraulics.fast.newton import drop_along
from wdn_cli.hydraulics.fast.simd import (  # fmt: skip
    EVERY_LANE,
    LANES,
    Record,
    add,
    bits,
    double,
    get,
    inlined,
    larger,
    put,
    scatter,
    select,
    smaller,
)

HIGHEST_GAIN = 1000.0
"""Metres, for a pump of constant power."""


@inlined
def mark_fed(options: Record, edges: np.ndarray, nodes: np.ndarray) -> None:
    """Mark the nodes that an open path joins to a source."""
    for index in range(len(nodes)):
        nodes[index].fed = EVERY_LANE if options.free <= index < options.core else 0
    spreading = True
    while spreading:
        spreading = False
        for index in range(options.looped):
            edge = edges[index]
            start, end = nodes[edge.start], nodes[edge.end]
            reached = (start.fed ^ end.fed) & edge.open
            if reached:
                start.fed |= reached
                end.fed |= reached
                spreading = True
    for index in range(options.looped, len(edges)):
        branch = edges[index]
        nodes[branch.end].fed = nodes[branch.start].fed & branch.open


@inlined
def write_flows(
    options: Record, links: np.ndarray, edges: np.ndarray, nodes: np.ndarray, row: int, flows: np.ndarray
) -> None:
    for index in range(len(edges)):
        edge = edges[index]
        flow = select(edge.open, get(edge.offset) + get(edge.conductance) * drop_along(edge, nodes), 0.0)
        put(edge.total, flow / select(edge.open, get(edge.total), 1.0))
        if options.free <= edge.start < options.core:
            add(nodes[edge.start].demand, -flow)
        if options.free <= edge.end < options.core:
            add(nodes[edge.end].demand, flow)
    for index in range(len(links)):
        link = links[index]
        if link.present:
            edge = edges[link.edge]
            flow = get(edge.total) * get(link.share) * link.sign
            scatter(flows, row, index, select(link.present & edge.open, flow, 0.0))
        else:
            scatter(flows, row, index, 0.0)


@inlined
def write_closed(links: np.ndarray, edges: np.ndarray, row: int, is_open: np.ndarray) -> None:
    """Every link starts as open, so a network without closed links costs no writes."""
    for index in range(len(links)):
        link = links[index]
        lanes = link.present & edges[link.edge].open
        if lanes != EVERY_LANE:
            for lane in range(LANES):
                is_open[np.uint64(row + lane), np.uint64(index)] = lanes >> lane & 1


@inlined
def write_speeds(
    options: Record, pumps: np.ndarray, edges: np.ndarray, nodes: np.ndarray, row: int, speeds: np.ndarray
) -> int:
    """Returns the lanes where a pump runs so far up its curve that EPANET may shut it."""
    uncertain = 0
    for index in range(len(pumps)):
        pump, edge = pumps[index], edges[options.pipes + index]
        scatter(speeds, row, index, get(pump.speed))
        highest = double(HIGHEST_GAIN) if pump.form == t.CONSTANT_POWER else get(pump.shutoff) + laws.HEAD_MARGIN
        if pump.form != t.POWER_CURVE:
            uncertain |= edge.open & bits(-drop_along(edge, nodes) > highest)
        if pump.form == t.CONSTANT_POWER:  # One that has stalled must be at a dead end.
            uncertain |= bits(get(pump.speed) > 0) & ~edge.present & nodes[edge.start].fed & nodes[edge.end].fed
    return uncertain


@inlined
def deliver(outlets: np.ndarray, nodes: np.ndarray) -> None:
    """Leave what each node gets in `demand`, and what it lacks in `carried`."""
    for index in range(len(outlets)):
        outlet = outlets[index]
        node = nodes[outlet.node]
        demand, drawn = get(node.demand), get(outlet.offset) + get(outlet.conductance) * get(node.head)
        drawn = smaller(larger(drawn, 0), demand)
        put(node.demand, drawn)
        put(node.carried, demand - drawn)


@inlined
def write_nodes(
    places: np.ndarray, nodes: np.ndarray, row: int, heads: np.ndarray, demands: np.ndarray, shortfalls: np.ndarray
) -> int:
    """Returns the lanes with a head that is not finite."""
    total = double(0.0)
    for index in range(len(places)):
        node = nodes[places[index]]
        total += select(node.fed, get(node.head), 0.0)
        scatter(heads, row, index, select(node.fed, get(node.head), np.nan))
        scatter(demands, row, index, get(node.demand))
        if shortfalls.shape[1]:
            scatter(shortfalls, row, index, get(node.carried))
    return EVERY_LANE & ~bits(abs(total) < np.inf)
