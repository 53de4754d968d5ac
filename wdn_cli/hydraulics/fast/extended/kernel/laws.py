"""One iteration in every lane: the laws of valves, emitters and pumps that differ by lane, and the equations.

Each `_linearise_` function finds an element's flow from its last straight line and the new heads, and sets the next
line at that flow. It returns the error of the last line in metres. Statuses change only in the lanes of `may_switch`.
"""

import numpy as np

from wdn_cli.case.units import FOOT
from wdn_cli.hydraulics.fast import laws, newton
from wdn_cli.hydraulics.fast.extended.kernel import records as r
from wdn_cli.hydraulics.fast.extended.kernel.links import has, set_segment
from wdn_cli.hydraulics.fast.extended.kernel.records import Tables
from wdn_cli.hydraulics.fast.laws import FLOW_MARGIN, HEAD_MARGIN, chord, flow_size, set_line, switch_status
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
    smaller,
    update,
)

TOLERANCE, RELATIVE_TOLERANCE, LEAST_TOLERANCE = 2e-3, 5e-4, 1e-6
"""For the sum of all elements' errors: in metres, and as a part of the sum of all losses. No head is further off."""
_HOLDING = 1e4
"""m2/s. An active valve holds its node's head as a reservoir would through this conductance."""
_FLOW_COST = 1000.0
"""Metres of error for each m3/s by which a flow is wrong: the slope of a long pipe of 100 mm."""
_OPEN_VALVE = 1e-6 / FOOT**2
"""EPANET's loss for a unit of flow in a valve that has no minor loss."""


@subroutine
def solve_heads(tables: Tables) -> None:
    network, operated, outflows = tables.network, tables.operated, tables.outflows
    options, nodes, edges = network.options[0], network.nodes, network.edges
    newton.assemble(options, edges, network.outlets, nodes, network.weights, network.fill)
    for index in range(len(outflows)):
        outflow = outflows[index]
        add(nodes[outflow.node].load, -get(outflow.offset))
        add(nodes[outflow.node].ground, double(get(outflow.conductance)))
    for index in range(len(tables.pumps), options.looped - options.pipes):
        valve = operated[index]
        edge = edges[valve.edge]
        holding = valve.active & valve.regulates & edge.open
        if valve.kind <= r.PSV and holding:
            node, conductance = (
                nodes[edge.end if valve.kind == r.PRV else edge.start],
                select(holding, double(_HOLDING), 0.0),
            )
            add(node.ground, conductance)
            add(node.load, conductance * (get(valve.setting) + valve.datum))
    newton.solve_heads(options, nodes, network.weights, network.neighbours, network.targets)


@subroutine
def linearise(tables: Tables, may_switch: int) -> tuple[int, int, int]:
    """Returns the lanes whose errors are small, those where a status changed, and those whose values are finite."""
    network, operated, outflows = tables.network, tables.operated, tables.outflows
    options, nodes, edges, outlets = network.options[0], network.nodes, network.edges, network.outlets
    errors, losses, switched = single(0.0), single(0.0), 0
    for first in range(0, options.pipes, r.BLOCK):
        error, loss, lanes = _linearise_pipes(tables, first, min(first + r.BLOCK, options.pipes), may_switch)
        errors, losses, switched = errors + error, losses + loss, switched | lanes
    for index in range(options.looped - options.pipes):
        link = operated[index]
        edge = edges[link.edge]
        if edge.present:
            before, drop = edge.open, newton.drop_along(edge, nodes)
            if link.kind == r.PUMP:
                errors += _linearise_pump(tables, index, edge, drop, may_switch)
            else:
                active = link.active
                errors += _linearise_valve(tables, link, edge, drop, may_switch)
                switched |= active ^ link.active
            switched |= before ^ edge.open
            losses += select(edge.open, single(abs(drop)), 0.0)
    for index in range(len(outlets)):
        errors += laws.linearise_outlet(options, outlets[index], nodes[outlets[index].node], EVERY_LANE)
    for index in range(len(outflows)):
        errors += _linearise_outflow(outflows[index], get(nodes[outflows[index].node].head))
    small = bits(errors <= smaller(RELATIVE_TOLERANCE * losses + LEAST_TOLERANCE, TOLERANCE))
    return small, switched, bits(errors < np.inf)


@inlined
def _linearise_pipes(tables: Tables, first: int, last: int, may_switch: int) -> tuple[Pack, Pack, int]:
    """Also returns the sum of their losses, and the lanes where a status changed.

    The steps for one pipe depend on each other. In three short loops, the processor can overlap those of several pipes.
    """
    nodes, edges, flows, values = tables.network.nodes, tables.network.edges, tables.flows, tables.pipe_values
    errors, losses, switched, formula = single(0.0), single(0.0), 0, tables.network.options[0].formula
    begin, count = np.uint64(first), np.uint64(last - first)
    for place in range(count):
        edge = edges[begin + place]
        drop = single(newton.drop_along(edge, nodes))
        flow = single(get(edge.offset)) + get(edge.conductance) * drop
        if edge.guarded:
            switched |= switch_status(edge, may_switch, flow, drop)
        put(flows[begin + place].value, flow)
        put(values[place].drop, drop)
    for place in range(count):
        ratio, bend = laws.pipe_loss(formula, edges[begin + place], flow_size(get(flows[begin + place].value)))
        put(values[place].ratio, ratio)
        put(values[place].bend, bend)
    for place in range(count):
        edge, own, flow = edges[begin + place], values[place], get(flows[begin + place].value)
        loss = get(own.ratio) * flow
        conductance = 1 / larger(chord(get(own.ratio), get(own.bend), loss, get(own.drop)), laws.LEAST_SLOPE)
        offset, size, error = flow - conductance * loss, abs(loss), abs(loss - get(own.drop))
        if edge.open != EVERY_LANE:
            conductance, offset = select(edge.open, conductance, edge.leak), select(edge.open, offset, 0.0)
            size, error = select(edge.open, size, 0.0), select(edge.open, error, 0.0)
        put(edge.conductance, conductance)
        put(edge.offset, double(offset))
        errors, losses = errors + larger(error - laws.ROUNDING * size, 0), losses + size
    return errors, losses, switched


@inlined
def _linearise_pump(tables: Tables, index: int, edge: Record, drop: Pack, may_switch: int) -> Pack:
    pump, link = tables.pumps[index], tables.operated[index]
    flow, driving = get(edge.offset) + get(edge.conductance) * drop, drop + get(pump.top)
    powered, segmented = pump.powered & edge.present, pump.segmented & edge.present
    # EPANET shuts a pump above the head of its curve's first point, even if that point has some flow.
    shut = segmented & bits(driving < -HEAD_MARGIN) if edge.one_way else 0
    if powered:
        rated = get(pump.rated_flow) * get(link.setting)
        flow = select(powered, select(edge.open, larger(flow, 0.3 * get(pump.flow)), rated), flow)
        pump.stalled |= powered & may_switch & bits(flow * laws.STALLING_GAIN < get(pump.factor))
        driving = select(powered, select(pump.stalled, double(-1.0), 1.0), driving)
    switch_status(edge, may_switch, select(shut | pump.stalled, -1.0, flow), driving)
    put(tables.flows[link.edge].value, single(flow))
    ratio = pump_ratio(tables, index, edge, flow)
    factor, bend = get(pump.factor), get(pump.exponent) - 1
    lost = ratio * flow
    loss = lost - get(pump.shutoff)
    slope = chord(ratio, ratio * larger(bend, 0), single(lost), single(drop + get(pump.shutoff)))
    if powered:
        loss, slope = select(powered, -factor / flow, loss), select(powered, single(factor / (flow * flow)), slope)
    set_line(edge, EVERY_LANE, flow, loss, slope)
    return select(edge.open, larger(single(abs(loss - drop) - laws.ROUNDING * abs(lost)), 0), 0.0)


@inlined
def pump_ratio(tables: Tables, index: int, edge: Record, flow: Pack) -> Pack:
    """Move the pump to this flow. Gives the head that it then lacks of its shut-off head, over the flow."""
    pump, link = tables.pumps[index], tables.operated[index]
    segmented = pump.segmented & edge.present
    put(pump.flow, flow)
    for lane in range(LANES if segmented else 0):
        if has(segmented, lane):
            set_segment(tables, pump, lane, link.setting[lane], pump.flow[lane])
    factor = get(pump.factor)
    return factor * power(flow_size(flow), get(pump.exponent) - 1) if edge.present & ~segmented else factor


@inlined
def _linearise_valve(tables: Tables, valve: Record, edge: Record, drop: Pack, may_switch: int) -> Pack:
    nodes, kind, setting = tables.network.nodes, valve.kind, get(valve.setting)
    line = flow = get(edge.offset) + get(edge.conductance) * drop
    regulates = valve.regulates & may_switch
    if kind <= r.PSV:
        held = excess_head(valve, edge, nodes)
        flow = select(valve.active & valve.regulates & edge.open, line - _HOLDING * held, line)
        switch_pressure_valve(valve, edge, regulates, flow, held, drop)
    elif kind == r.FCV:
        switch_flow_valve(valve, edge, regulates, flow, drop)
    else:
        switch_status(edge, may_switch, flow, drop)
    loss, slope = valve_law(tables, valve, edge, flow, drop, False)
    put(tables.flows[valve.edge].value, single(flow))
    set_line(edge, EVERY_LANE, flow, loss, slope)
    error = single(abs(loss - drop) - laws.ROUNDING * abs(loss))
    if kind <= r.PSV or kind == r.FCV:  # The next solve takes the flow of an active valve as given.
        active, given = valve.active & valve.regulates & edge.open, setting if kind == r.FCV else flow
        update(edge.conductance, active, single(edge.leak))
        update(edge.offset, active, given if kind == r.FCV else given - edge.leak * drop)
        error = select(
            active, single(_FLOW_COST * abs(given + (edge.leak * drop if kind == r.FCV else double(0.0)) - line)), error
        )
    return select(edge.open, larger(error, 0), 0.0)


@inlined
def valve_law(tables: Tables, valve: Record, edge: Record, flow: Pack, drop: Pack, tangent: bool) -> tuple[Pack, Pack]:
    """The loss of a valve that holds neither a pressure nor a flow, and the slope of the `tangent` or of the chord."""
    minor, setting = get(edge.minor), get(valve.setting)
    bend = minor * flow_size(flow)
    ratio = select(minor > 0, bend, _OPEN_VALVE)
    loss = ratio * flow
    slope = ratio + bend if tangent else chord(ratio, bend, single(loss), single(drop))
    if valve.kind == r.PBV:
        breaks = valve.regulates & bits(setting > 0) & bits(abs(loss) <= setting)
        loss, slope = select(breaks, setting, loss), select(breaks, _OPEN_VALVE, slope)
    elif valve.kind == r.GPV:
        loss, slope = _general_loss(tables, valve, flow)
    return loss, slope


@inlined
def excess_head(valve: Record, edge: Record, nodes: np.ndarray) -> Pack:
    """By how much the node that a PRV or a PSV regulates is on the wrong side of the setting."""
    target = get(valve.setting) + valve.datum
    return get(nodes[edge.end].head) - target if valve.kind == r.PRV else target - get(nodes[edge.start].head)


@inlined
def switch_flow_valve(valve: Record, edge: Record, lanes: int, flow: Pack, drop: Pack) -> None:
    unable = bits(drop < -HEAD_MARGIN) | bits(flow < -FLOW_MARGIN)
    unable |= valve.active & bits(drop < get(edge.minor) * flow * flow)
    valve.active = (valve.active | (lanes & bits(flow >= get(valve.setting)))) & ~(lanes & unable)


@inlined
def switch_pressure_valve(valve: Record, edge: Record, lanes: int, flow: Pack, held: Pack, drop: Pack) -> None:
    """EPANET's rules. `held` is its `excess_head`. A PSV is a PRV with its heads negated and its ends exchanged."""
    spare = held + drop  # What the other node has beyond the setting.
    active, wide_open, shut = lanes & edge.open & valve.active, lanes & edge.open & ~valve.active, lanes & ~edge.open
    closing = (active | wide_open) & bits(flow < -FLOW_MARGIN)
    opening = active & bits(spare - get(edge.minor) * flow * flow < -HEAD_MARGIN)
    opening |= shut & bits(spare < -HEAD_MARGIN) & bits(drop > HEAD_MARGIN)
    holding = wide_open & bits(held >= HEAD_MARGIN)
    holding |= shut & bits(spare >= -HEAD_MARGIN) & bits(held < -HEAD_MARGIN) & bits(drop > HEAD_MARGIN)
    edge.open = (edge.open | opening | holding) & ~closing
    valve.active = (valve.active | holding) & ~(opening | closing)


@inlined
def _general_loss(tables: Tables, valve: Record, flow: Pack) -> tuple[Pack, Pack]:
    """The loss and the slope of a general purpose valve, on the straight piece of its curve that holds the flow."""
    points, size, loss, slope = tables.points, abs(flow), double(0.0), double(0.0)
    for index in range(valve.first, valve.last - 1):
        point, following = points[index], points[index + 1]
        rise = max((following.y - point.y) / (following.x - point.x), _OPEN_VALVE)
        beyond = bits(size > point.x) if index > valve.first else EVERY_LANE
        loss, slope = select(beyond, point.y + rise * (size - point.x), loss), select(beyond, rise, slope)
    return select(flow < 0, -loss, loss), single(slope)


@inlined
def _linearise_outflow(outflow: Record, head: Pack) -> Pack:
    """The line goes through the law's point at this flow, with the slope halfway to the point at this pressure."""
    line = single(get(outflow.offset) + get(outflow.conductance) * head)
    coefficient, exponent = get(outflow.coefficient), outflow.exponent
    leaks = bits(coefficient > 0)
    flow, pressure = larger(line, 0), select(leaks, larger(single(head - outflow.elevation), 0), 0.0)
    needed = select(leaks & bits(flow > 0), power(larger(flow / coefficient, 1e-20), 1 / exponent), 0.0)
    middle = (needed + pressure) * 0.5
    conductance = select(middle > 0, exponent * coefficient * power(larger(middle, 1e-6), exponent - 1), 0.0)
    put(outflow.conductance, conductance)
    put(outflow.offset, double(flow) - double(conductance) * (double(needed) + outflow.elevation))
    # A wrong pressure matters only as far as it makes the flow wrong.
    gap = larger(abs(needed - pressure) - laws.ROUNDING * pressure, 0)
    return gap * smaller(conductance * _FLOW_COST, 1) + _FLOW_COST * (flow - line)
