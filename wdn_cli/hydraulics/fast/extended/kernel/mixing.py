"""An estimate of the water's age in every lane, which shows a search the way between simulations of the real one.

Each pipe is taken as one mixed vessel, which gives the right mean age. Real pipes do not mix, so each vessel also keeps
the variance of the ages in it. That tells how much of the water passes the threshold, as old water from a tank may.

A step is implicit, so water crosses any number of short pipes in it. It is solved by one Gauss-Seidel sweep towards the
reservoirs and one away from them. Water is described by the time at which it was new, so it needs no ageing.
"""

import math

from wdn_cli.hydraulics.fast import settings
from wdn_cli.hydraulics.fast.extended.kernel.records import Tables
from wdn_cli.hydraulics.fast.reference import subroutine
from wdn_cli.hydraulics.fast.simd import (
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
    sqrt,
    update,
)

_DEVIATIONS, _SPREAD = 1.2, (0.02, 0.5)
"""The ages at a node are taken to lie within so many standard deviations of their mean. The first share of the
threshold is added to that distance, and the second limits it."""


@subroutine
def reset(tables: Tables, lanes: int) -> None:
    """For runs that begin."""
    links, pipes, mixtures, common = tables.network.links, tables.pipe_water, tables.mixtures, tables.common[0]
    for index in range(len(pipes)):
        put(pipes[index].volume, 1e-6)
        update(pipes[index].born, lanes, single(0.0))
        update(pipes[index].variance, lanes, single(0.0))
    for index in range(len(links)):
        link = links[index]
        if link.present and tables.lengths[index]:
            diameter = single(settings.read(tables.states, 0, link.diameter))
            volume = diameter * diameter * (math.pi / 4 * tables.lengths[index])
            add(pipes[link.edge].volume, select(link.present, volume, 0.0))
    for index in range(len(mixtures)):
        update(mixtures[index].born, lanes, single(0.0))
        update(mixtures[index].variance, lanes, single(0.0))
    update(common.elapsed, lanes, single(0.0))
    update(common.aged, lanes, double(0.0))
    update(common.delivered, lanes, double(0.0))


@inlined
def _mix_at(tables: Tables, mixture: Record, own: Pack, own_born: Pack, lanes: int, is_final: bool) -> None:
    """Mix what arrives with the node's `own` volume. The pipes that it came through change only if it `is_final`."""
    inlets, pipes, mixtures = tables.inlets, tables.pipe_water, tables.mixtures
    volume, total, squares = own, own * own_born, single(0.0)
    for index in range(mixture.first, mixture.last):
        inlet = inlets[index]
        pipe, upstream = pipes[inlet.edge], mixtures[inlet.other]
        entering = pipe.arrives[inlet.side] & lanes
        if entering:
            moved = select(entering, get(pipe.moved), 0.0)
            share, gap = select(entering, get(pipe.share), 0.0), get(upstream.born) - get(pipe.born)
            born, variance = get(pipe.born) + share * gap, get(pipe.variance)
            variance += share * (get(upstream.variance) - variance + (1 - share) * gap * gap)
            volume, total, squares = volume + moved, total + moved * born, squares + moved * moved * variance
            if is_final:
                put(pipe.born, born)
                put(pipe.variance, variance)
    changed, inverse = bits(volume > 1e-9) & lanes, 1 / volume
    update(mixture.born, changed, total * inverse)
    update(mixture.variance, changed, squares * inverse * inverse)


@subroutine
def mix(tables: Tables, lanes: int, threshold: float) -> None:
    """Move the water for the step that each of these lanes has taken, with the flows of the moment before it."""
    nodes, mixtures, pipes, inlets = tables.network.nodes, tables.mixtures, tables.pipe_water, tables.inlets
    common, flows, none = tables.common[0], tables.flows, single(0.0)
    seconds, aged, delivered = select(lanes, get(common.seconds), 0.0), none, none
    add(common.elapsed, seconds)
    now = get(common.elapsed)
    for index in range(len(pipes)):
        pipe, flow = pipes[index], get(flows[index].value)
        moved = abs(flow) * seconds
        pipe.arrives[0], pipe.arrives[1] = bits(flow < 0) & pipe.open, bits(flow > 0) & pipe.open
        put(pipe.moved, moved)
        put(pipe.share, moved / (moved + get(pipe.volume)))
    for place in range(len(mixtures) - 1, -1, -1):
        mixture, returning = mixtures[place], 0
        for index in range(mixture.outward, mixture.last):
            returning |= pipes[inlets[index].edge].arrives[inlets[index].side]
        if returning & lanes and mixture.source < 0:
            _mix_at(tables, mixture, none, none, returning & lanes, False)
    for place in range(len(mixtures)):
        mixture = mixtures[place]
        demand = single(get(nodes[mixture.node].demand))
        own, born = larger(-demand, 0) * seconds, now
        if mixture.source >= 0:  # A reservoir's own water is new, and outweighs all that flows into it.
            source, own = tables.sources[mixture.source], single(1e15)
            if source.tank:
                held = get(source.volume) + get(source.area) * source.low - get(source.inflow) * seconds
                own, born = larger(single(held), 0), get(mixture.born)
        _mix_at(tables, mixture, own, born, lanes, True)
        age, flow, variance = now - get(mixture.born), larger(demand, 0), get(mixture.variance)
        delivered, below = delivered + flow, larger(threshold * (1 - _SPREAD[0]) - age, 0)
        old = bits((below * below <= _DEVIATIONS**2 * variance) & (flow > 0)) & lanes
        if old:
            spread = _DEVIATIONS * sqrt(larger(variance, 0)) + _SPREAD[0] * threshold
            spread = smaller(spread, _SPREAD[1] * threshold) + 1e-3
            counted = smaller(larger((age + spread - threshold) / (2 * spread), 0), 1)
            aged += select(old, flow * larger(age, threshold) * counted * counted, 0.0)
    update(common.aged, lanes, get(common.aged) + aged * seconds)
    update(common.delivered, lanes, get(common.delivered) + delivered * seconds)


@subroutine
def note_open(tables: Tables) -> None:
    """Which edges carry the flows of this moment, before the controls of the next one act."""
    for index in range(len(tables.pipe_water)):
        tables.pipe_water[index].open = tables.network.edges[index].open
