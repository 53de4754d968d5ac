"""EPANET's own iteration, for a file whose accuracy is so loose that EPANET stops well short of the solution.

Its flows then depend on the path that it took, and over a period the tanks add up their errors. So each trial here has
the same first flows, the same tangents, the same checks of status and the same test of convergence.
"""

import math

import numpy as np

from wdn_cli.case.units import FOOT
from wdn_cli.hydraulics.fast import laws, newton, settings
from wdn_cli.hydraulics.fast import tables as t
from wdn_cli.hydraulics.fast.extended.kernel import records as r
from wdn_cli.hydraulics.fast.extended.kernel.laws import (  # fmt: skip
    excess_head,
    pump_ratio,
    switch_flow_valve,
    switch_pressure_valve,
    valve_law,
)
from wdn_cli.hydraulics.fast.extended.kernel.links import has
from wdn_cli.hydraulics.fast.extended.kernel.records import Tables
from wdn_cli.hydraulics.fast.laws import FLOW_MARGIN, HEAD_MARGIN, flow_size, set_line
from wdn_cli.hydraulics.fast.powers import power
from wdn_cli.hydraulics.fast.reference import subroutine
from wdn_cli.hydraulics.fast.simd import (  # fmt: skip
    EVERY_LANE,
    LANES,
    Pack,
    Record,
    add,
    bits,
    double,
    get,
    inlined,
    larger,
    put,
    select,
    single,
    update,
)

_LEAST_SLOPE = 1e-7 / FOOT**2
"""Below this, EPANET takes a pipe's loss as a straight line."""
_STILL = 1e-6
"""Metres. A shut valve with less across it has standing water behind it, and EPANET's rounding then opens it again."""
_NO_CONDUCTANCE = 1e-15
"""m2/s, across an active pressure valve. With none at all, the equations could be singular."""


@subroutine
def start(tables: Tables, lanes: int) -> None:
    """The first flows: a foot a second in each pipe and valve, and the rated flow in each pump."""
    network, common, flows, states = tables.network, tables.common[0], tables.flows, tables.states
    options, edges, per_square = network.options[0], network.edges, math.pi / 4 * FOOT * common.volume
    for index in range(len(edges)):
        edge, link, place = edges[index], network.links[tables.first_links[index]], index - options.pipes
        if 0 <= place < len(tables.pumps):
            flow = single(get(tables.pumps[place].flow))
        elif place >= 0 and index < options.looped:
            flow = single(get(tables.operated[place].diameter) * get(tables.operated[place].diameter) * per_square)
        else:
            diameter = single(settings.read(states, 0, link.diameter))
            if options.formula != t.DARCY_WEISBACH:  # Of the one pipe that EPANET solves in place of parallel ones.
                ratio = single(get(edge.total)) / settings.set_pipe(options, link, edge, states, 0)
                diameter *= power(larger(ratio, 1e-9), 1.852 / 4.871 if options.formula == t.HAZEN_WILLIAMS else 0.375)
            flow = diameter * diameter * (per_square * link.sign)
        update(flows[index].value, lanes, select(edge.open, flow, common.least_flow))


@subroutine
def balance_valves(tables: Tables) -> None:
    """An active pressure valve passes what its node's other links carried in the last trial, before new demands."""
    for index in range(len(tables.pumps), len(tables.operated)):
        put(tables.operated[index].balance, 0.0)
    for index in range(len(tables.valve_edges)):
        each = tables.valve_edges[index]
        add(tables.operated[each.valve].balance, get(tables.flows[each.edge].value) * each.sign)


@subroutine
def linearise(tables: Tables) -> None:
    """Give each link the tangent at its flow."""
    network, flows = tables.network, tables.flows
    options, nodes, edges = network.options[0], network.nodes, network.edges
    for pipe in range(np.uint64(options.pipes)):
        edge, flow = edges[pipe], get(flows[pipe].value)
        ratio, bend = laws.pipe_loss(options.formula, edge, flow_size(flow))
        is_curved = ratio + bend >= _LEAST_SLOPE
        conductance = 1 / select(is_curved, ratio + bend, _LEAST_SLOPE / 1.852)
        offset = select(is_curved, conductance * bend * flow, 0.0)
        if edge.open != EVERY_LANE:
            conductance, offset = select(edge.open, conductance, edge.leak), select(edge.open, offset, 0.0)
        put(edge.conductance, conductance)
        put(edge.offset, double(offset))
    for index in range(options.looped - options.pipes):
        link = tables.operated[index]
        edge, own = edges[link.edge], double(get(flows[link.edge].value))
        if link.kind == r.PUMP:
            pump = tables.pumps[index]
            ratio = pump_ratio(tables, index, edge, own)
            set_line(edge, EVERY_LANE, own, ratio * own - get(pump.shutoff), ratio * get(pump.exponent))
            continue
        loss, slope = valve_law(tables, link, edge, own, double(0.0), True)
        set_line(edge, EVERY_LANE, own, loss, slope)
        active = link.active & link.regulates & edge.open
        if link.kind == r.FCV:
            update(edge.conductance, active, single(edge.leak))
            update(edge.offset, active, get(link.setting))
        elif link.kind <= r.PSV:
            add(link.balance, get(nodes[edge.end].demand) if link.kind == r.PRV else -get(nodes[edge.start].demand))
            update(edge.conductance, active, single(_NO_CONDUCTANCE))
            update(edge.offset, active, larger(get(link.balance), 0))


@subroutine
def conclude(tables: Tables, busy: int) -> tuple[int, int, int]:
    """Find the flows from the new heads, and check the statuses that are due.

    Returns the lanes that have converged, those where a status changed, and those whose values are finite.
    """
    network, common, flows, operated = tables.network, tables.common[0], tables.flows, tables.operated
    options, nodes, edges = network.options[0], network.nodes, network.edges
    total, change, switched = get(common.tree_flow), get(common.tree_change), 0
    put(common.tree_change, 0.0)
    for pipe in range(np.uint64(options.pipes)):
        edge = edges[pipe]
        flow = single(get(edge.offset)) + get(edge.conductance) * single(newton.drop_along(edge, nodes))
        total, change = total + abs(flow), change + abs(flow - get(flows[pipe].value))
        put(flows[pipe].value, flow)
    for index in range(options.looped - options.pipes):
        link = operated[index]
        edge = edges[link.edge]
        drop = newton.drop_along(edge, nodes)
        own = get(edge.offset) + get(edge.conductance) * drop
        if link.kind == r.PUMP:
            put(tables.pumps[index].flow, own)
        elif link.kind <= r.PSV:
            was_open, was_active = edge.open, link.active
            own = select(link.active & link.regulates & edge.open, get(link.balance), own)
            switch_pressure_valve(link, edge, link.regulates & busy, own, excess_head(link, edge, nodes), drop)
            reopened = ~was_open & link.regulates & busy & bits(abs(drop) < _STILL)
            edge.open, link.active = edge.open | reopened, link.active | reopened
            switched |= (was_open ^ edge.open) | (was_active ^ link.active)
        total, change = total + abs(single(own)), change + abs(single(own) - get(flows[link.edge].value))
        put(flows[link.edge].value, single(own))
    converged, checked = bits(change <= total * common.accuracy + common.least_flow), 0
    for lane in range(LANES):
        state = tables.lanes[lane]
        if state.count == 1:
            state.next_check = common.check_every
        if has(converged, lane) or state.count == state.next_check <= common.last_check:
            state.next_check, checked = state.count + common.check_every, checked | 1 << lane
    return converged, switched | _check_statuses(tables, checked & busy), bits(change < np.inf)


@inlined
def _check_statuses(tables: Tables, lanes: int) -> int:
    """Of all links but the pressure valves. Returns the lanes where one changed."""
    network, switched = tables.network, 0
    for index in range(len(tables.guarded) if lanes else 0):
        edge, place = network.edges[tables.guarded[index]], tables.guarded[index] - network.options[0].pipes
        flow, drop = get(tables.flows[tables.guarded[index]].value), newton.drop_along(edge, network.nodes)
        if 0 <= place < len(tables.pumps):
            is_open = bits(drop + get(tables.pumps[place].top) >= -HEAD_MARGIN) & edge.forward
        elif place >= 0 and tables.operated[place].kind <= r.PSV:
            continue
        else:
            is_open = _passes(edge, flow, drop)
        if place >= 0 and tables.operated[place].kind == r.FCV:
            valve = tables.operated[place]
            before = valve.active
            switch_flow_valve(valve, edge, valve.regulates & lanes, double(flow), drop)
            switched |= before ^ valve.active
        changed = (is_open ^ edge.open) & edge.present & lanes
        edge.open, switched = edge.open ^ changed, switched | changed
    return switched


@inlined
def _passes(edge: Record, flow: Pack, drop: Pack) -> int:
    """The lanes in which neither a check valve nor a full or empty tank shuts it. A shut link has a trace of flow."""
    allowed = ~(bits(flow > 0) & ~edge.forward)
    if not edge.one_way:
        return int(allowed & ~(bits(flow < 0) & ~edge.backward))
    is_open = (edge.open | bits(drop > HEAD_MARGIN)) & ~bits(drop < -HEAD_MARGIN) & ~bits(flow < -FLOW_MARGIN)
    return int(allowed & is_open)
