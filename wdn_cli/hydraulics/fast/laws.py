"""The head-flow laws of pipes, pumps and pressure-driven demands, and their linearisation in one iteration.

Each `linearise_` function finds an element's flow from its last straight line and the new heads, and sets the next line
at that flow in the `active` lanes. It returns the error of the last line in metres.
"""

import math

import numpy as np

from wdn_cli.case.units import FOOT
from wdn_cli.hydraulics.fast import tables as t
from wdn_cli.hydraulics.fast.powers import log2, power
from wdn_cli.hydraulics.fast.simd import (  # fmt: skip
    EVERY_LANE,
    Pack,
    Record,
    bits,
    double,
    get,
    inlined,
    larger,
    select,
    single,
    smaller,
    sqrt,
    update,
)

HEAD_MARGIN, FLOW_MARGIN = 0.0005 * FOOT, 0.0001 * FOOT**3
"""EPANET's, within which a link keeps its status."""
LEAST_FLOW, LEAST_SLOPE = 1e-14, 1e-6
ROUNDING = 4e-6
"""The part of a loss that single precision may get wrong."""
LEAST_SPAN, OVERSHOOT_COST = 10.0, 2000.0
"""In metres of error, for a whole demand: one that is wrongly delivered, and one beyond its bounds."""
STALLING_GAIN = 5000.0
"""Metres. A pump of constant power reaches this head only if its water has nowhere to go, and EPANET then shuts it."""
_LOG10_OF_2 = math.log10(2)


@inlined
def _friction(reynolds: Pack, roughness: Pack) -> tuple[Pack, Pack]:
    """Darcy's factor and its derivative on log scales: Swamee and Jain, Dunlop's cubic, or Hagen and Poiseuille."""
    smooth = 5.74 * power(larger(reynolds, 4000), -0.9)
    inverse = 1 / log2(roughness + smooth)
    factor = inverse * inverse * (0.25 / _LOG10_OF_2**2)
    trend = (1.8 / math.log(2)) * inverse * smooth / (roughness + smooth)
    slow = bits(reynolds < 4000)
    if slow:
        x, other = reynolds * (1 / 2000), (2 + trend) * factor
        linear = 0.128 - 17 * factor + 2.5 * other
        square = 13 * factor - 2 * other - 0.128
        cube = 0.032 - 3 * factor + 0.5 * other
        cubic = 7 * factor - other + x * (linear + x * (square + x * cube))
        factor = select(slow, select(x > 1, cubic, 0.032 / x), factor)
        trend = select(slow, select(x > 1, x * (linear + x * (2 * square + 3 * x * cube)) / cubic, -1.0), trend)
    return factor, trend


@inlined
def pipe_loss(formula: int, edge: Record, size: Pack) -> tuple[Pack, Pack]:
    """Loss over flow at a flow of that size, and how much steeper than that the tangent is."""
    resistance = get(edge.resistance)
    if formula == t.HAZEN_WILLIAMS:
        ratio = resistance * power(resistance * size, 0.852)
        bend = 0.852 * ratio
    elif formula == t.CHEZY_MANNING:
        ratio = bend = resistance * size * resistance
    else:
        factor, trend = _friction(size * get(edge.reynolds), get(edge.roughness))
        ratio = factor * size * resistance
        bend = (1 + trend) * ratio
    if edge.has_minor:
        minor = get(edge.minor) * size
        return ratio + minor, bend + minor
    return ratio, bend


@inlined
def flow_size(flow: Pack) -> Pack:
    return larger(abs(single(flow)), LEAST_FLOW)


@inlined
def chord(ratio: Pack, bend: Pack, loss: Pack, driving: Pack) -> Pack:
    """The slope from the law's point at this flow to its point at the `driving` head, if the law were a parabola.

    It becomes the tangent as the two meet. Before that, it neither overshoots from a small flow nor creeps down from a
    large one, as the tangent does.
    """
    return ratio + bend * sqrt(abs(driving) / (abs(loss) + 1e-12))


@inlined
def set_line(edge: Record, active: int, flow: Pack, loss: Pack, slope: Pack) -> None:
    conductance = select(edge.open, 1 / larger(slope, LEAST_SLOPE), edge.leak)
    update(edge.conductance, active, conductance)
    update(edge.offset, active, select(edge.open, flow - double(conductance) * loss, 0.0))


@inlined
def switch_status(edge: Record, active: int, flow: Pack, driving: Pack) -> int:
    """Close the edge where flow runs a forbidden way; open it where the head drives a permitted way.

    Returns the lanes in which its status changed.
    """
    wrong = (bits(flow > FLOW_MARGIN) & ~edge.forward) | (bits(flow < -FLOW_MARGIN) & ~edge.backward)
    driven = (bits(driving > HEAD_MARGIN) & edge.forward) | (bits(driving < -HEAD_MARGIN) & edge.backward)
    switched = ((edge.open & wrong) | (~edge.open & driven)) & edge.present & active
    edge.open ^= switched
    return switched


@inlined
def linearise_pipe(formula: int, edge: Record, drop: Pack, active: int, first: bool) -> tuple[Pack, Pack]:
    """Also returns the size of its loss."""
    flow = get(edge.offset) + get(edge.conductance) * drop
    switched = switch_status(edge, active, flow, drop) if edge.guarded else 0
    ratio, bend = pipe_loss(formula, edge, flow_size(flow))
    loss, driving = ratio * single(flow), single(drop)
    set_line(edge, active, flow, loss, ratio + bend if first else chord(ratio, bend, loss, driving))
    size = select(edge.open, abs(loss), 0.0)
    error = select(edge.open, larger(abs(loss - driving) - ROUNDING * size, 0), 0.0)
    return select(switched, 1.0, error) if switched else error, size


@inlined
def pump_law(pump: Record, segments: np.ndarray, flow: Pack, drop: Pack) -> tuple[Pack, Pack]:
    """The loss, which is negative, and the slope to go on with."""
    if pump.form == t.CONSTANT_POWER:
        gain = get(pump.factor) / flow
        return -gain, single(gain / flow)
    if pump.form == t.POWER_CURVE:
        ratio = single(get(pump.factor)) * power(flow_size(flow), pump.exponent - 1)
        loss, driving = ratio * flow, single(drop + get(pump.shutoff))
        if pump.exponent <= 1:
            return loss - get(pump.shutoff), ratio
        return loss - get(pump.shutoff), chord(ratio, ratio * (pump.exponent - 1), single(loss), driving)
    speed = get(pump.speed)
    shutoff, slope = double(segments[pump.first].shutoff), double(segments[pump.first].slope)
    for index in range(pump.first + 1, pump.last):
        segment = segments[index]
        beyond = flow > segment.flow * speed
        shutoff, slope = select(beyond, segment.shutoff, shutoff), select(beyond, segment.slope, slope)
    return (slope * flow - shutoff * speed) * speed, single(slope * speed)


@inlined
def start_pump(pump: Record, segments: np.ndarray, edge: Record) -> None:
    """The tangent at its rated flow."""
    flow = get(pump.flow)
    loss, slope = pump_law(pump, segments, flow, get(pump.shutoff) * (-1 / max(pump.highest, 1)))
    set_line(edge, EVERY_LANE, flow, loss, slope)


@inlined
def linearise_pump(pump: Record, segments: np.ndarray, edge: Record, drop: Pack, active: int) -> Pack:
    flow = get(edge.offset) + get(edge.conductance) * drop
    if pump.form == t.CONSTANT_POWER:
        flow = select(edge.open, larger(flow, 0.3 * get(pump.flow)), get(pump.flow))
        update(pump.flow, active, flow)
        stalled = edge.open & active & bits(flow * STALLING_GAIN < get(pump.factor))
        edge.open, edge.present = edge.open & ~stalled, edge.present & ~stalled
        switched = stalled | switch_status(edge, active, flow, double(1.0))
    else:
        switched = switch_status(edge, active, flow, drop + get(pump.shutoff))
    loss, slope = pump_law(pump, segments, flow, drop)
    set_line(edge, active, flow, loss, slope)
    return select(switched, 1.0, select(edge.open, single(abs(loss - drop)), 0.0))


@inlined
def linearise_outlet(options: Record, outlet: Record, node: Record, active: int) -> Pack:
    """Wagner's law, as an active set: at no or full delivery a demand is fixed until the pressure says otherwise."""
    demand, head, span, threshold = get(node.demand), get(node.head), get(options.span), get(outlet.threshold)
    driven = demand > 0
    unbounded = select(driven, single(get(outlet.offset) + get(outlet.conductance) * head) / single(demand), 1.0)
    share = smaller(larger(unbounded, 0), 1)
    pressure = select(driven, smaller(larger(single(head - threshold) / single(span), 0), 1), 1.0)
    if options.exponent == 0.5:
        needed, slope = share * share, share + sqrt(pressure)
    else:
        inverse = 1 / options.exponent
        needed = power(larger(share, 1e-9), inverse)
        slope = inverse * power((share + power(larger(pressure, 1e-9), options.exponent)) * 0.5, inverse - 1)
    fixed = ((share >= 1) & (pressure >= 1)) | ((share <= 0) & (pressure <= 0))
    conductance = double(select(fixed, 0.0, single(demand) / (single(span) * larger(slope, 1e-4))))
    update(outlet.conductance, active, conductance)
    update(outlet.offset, active, demand * share - conductance * (threshold + span * needed))
    return abs(needed - pressure) * larger(single(span), LEAST_SPAN) + OVERSHOOT_COST * abs(unbounded - share)
