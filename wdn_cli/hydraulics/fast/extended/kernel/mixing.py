"""An estimate of the water's age in every lane, which shows a search the way between simulations of the real one.

Each pipe is taken as one mixed vessel, which gives the right mean age. Real pipes do not mix, so each vessel also keeps
the variance of the ages in it. That tells how much of the water passes the threshold, as old water from a tank may.

The water is moved once an hour, by the volumes that have passed each way. At every time step, that would take nearly as
long as the hydraulics. A lane's hour waits until any waiting lane ends its next one, so most lanes are moved together.

That step is implicit, so water crosses any number of short pipes in it. It is solved by one Gauss-Seidel sweep towards
the reservoirs and one away from them. Water is described by the time at which it was new, so it needs no ageing.
"""

import math

import numpy as np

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
_INTERVAL = 3600.0
_ROUNDING = 1e-5
"""A node draws what its pipes leave there, unless that is less than this share of their flows."""


@subroutine
def reset(tables: Tables, lanes: int) -> None:
    """For runs that begin."""
    links, pipes, mixtures, common = tables.network.links, tables.pipe_water, tables.mixtures, tables.common[0]
    for index in range(len(pipes)):
        put(pipes[index].volume, 1e-6)
        update(pipes[index].born, lanes, single(0.0))
        update(pipes[index].variance, lanes, single(0.0))
    for index in range(len(tables.passages)):
        update(tables.passages[index].passing, lanes, single(0.0))
    for index in range(len(links)):
        link = links[index]
        if link.present and tables.lengths[index]:
            diameter = single(settings.read(tables.states, 0, link.diameter))
            volume = diameter * diameter * (math.pi / 4 * tables.lengths[index])
            add(pipes[link.edge].volume, select(link.present, volume, 0.0))
    for index in range(len(mixtures)):
        update(mixtures[index].born, lanes, single(0.0))
        update(mixtures[index].variance, lanes, single(0.0))
    common.unmixed &= ~lanes
    update(common.gathered, lanes, single(0.0))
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
        passage = tables.passages[2 * inlet.edge + inlet.side]
        entering = passage.arrives & lanes
        if entering:
            moved = select(entering, get(passage.passed), 0.0)
            share, gap = moved / (moved + get(pipe.volume)), get(upstream.born) - get(pipe.born)
            born, variance = get(pipe.born) + share * gap, get(pipe.variance)
            variance += share * (get(upstream.variance) - variance + (1 - share) * gap * gap)
            volume, total, squares = volume + moved, total + moved * born, squares + moved * moved * variance
            if is_final:
                put(pipe.born, born)
                put(pipe.variance, variance)
    changed, inverse = bits(volume > 1e-9) & lanes, 1 / volume
    update(mixture.born, changed, total * inverse)
    update(mixture.variance, changed, squares * inverse * inverse)


@inlined
def _add(passage: Record, volume: Pack, whole: int) -> None:
    """In the `whole` lanes, this volume ends the interval."""
    total = get(passage.passing) + volume
    update(passage.passed, whole, total)
    put(passage.passing, select(whole, 0.0, total))


@subroutine
def gather(tables: Tables, lanes: int, ending: int, threshold: float) -> None:
    """Add the step that each of these lanes has taken, with the flows of the moment before it.

    For the `ending` lanes it was the last step, so their estimate is completed.
    """
    common, flows, pipes, sources = tables.common[0], tables.flows, tables.pipe_water, tables.sources
    seconds = select(lanes, get(common.seconds), 0.0)
    gathered = get(common.gathered) + seconds
    whole = (bits(gathered >= _INTERVAL) | ending) & lanes
    if whole & common.unmixed:
        _mix(tables, threshold)
    for index in range(len(pipes)):
        moved = select(lanes & pipes[index].open, get(flows[index].value) * seconds, 0.0)
        _add(tables.passages[2 * index], larger(-moved, 0), whole)
        _add(tables.passages[2 * index + 1], larger(moved, 0), whole)
    for index in range(len(sources)):
        source = sources[index]
        update(source.held, whole, get(source.volume) + get(source.area) * source.low)
    update(common.interval, whole, gathered)
    put(common.gathered, select(whole, 0.0, gathered))
    common.unmixed |= whole
    if ending:
        _mix(tables, threshold)


@subroutine
def _mix(tables: Tables, threshold: float) -> None:
    """Move the water for the last whole interval, in every lane that waits for it."""
    mixtures, passages, inlets = tables.mixtures, tables.passages, tables.inlets
    common, none = tables.common[0], single(0.0)
    lanes, aged, delivered = common.unmixed, none, none
    common.unmixed = 0
    add(common.elapsed, select(lanes, get(common.interval), 0.0))
    now = get(common.elapsed)
    for index in range(len(passages)):
        passages[index].arrives = bits(get(passages[index].passed) > 0)
    for place in range(len(mixtures) - 1, -1, -1):
        mixture, returning = mixtures[place], 0
        for index in range(mixture.outward, mixture.last):
            returning |= passages[2 * inlets[index].edge + inlets[index].side].arrives
        if returning & lanes and mixture.source < 0:
            _mix_at(tables, mixture, none, none, returning & lanes, False)
    for place in range(len(mixtures)):
        mixture, kept, through = mixtures[place], none, none
        for index in range(mixture.first, mixture.last):
            inward = 2 * np.int64(inlets[index].edge) + np.int64(inlets[index].side)
            arrived = get(passages[inward].passed)
            kept, through = kept + arrived - get(passages[inward ^ 1].passed), through + arrived
        drawn = select(abs(kept) > _ROUNDING * through, kept, 0.0)
        own, born = larger(-drawn, 0), now
        if mixture.source >= 0:  # A reservoir's own water is new, and outweighs all that flows into it.
            source, own, drawn = tables.sources[mixture.source], single(1e15), none
            if source.tank:
                own, born = larger(single(get(source.held)) - kept, 0), get(mixture.born)
        _mix_at(tables, mixture, own, born, lanes, True)
        age, flow, variance = now - get(mixture.born), larger(drawn, 0), get(mixture.variance)
        delivered, below = delivered + flow, larger(threshold * (1 - _SPREAD[0]) - age, 0)
        old = bits((below * below <= _DEVIATIONS**2 * variance) & (flow > 0)) & lanes
        if old:
            spread = _DEVIATIONS * sqrt(larger(variance, 0)) + _SPREAD[0] * threshold
            spread = smaller(spread, _SPREAD[1] * threshold) + 1e-3
            counted = smaller(larger((age + spread - threshold) / (2 * spread), 0), 1)
            aged += select(old, flow * larger(age, threshold) * counted * counted, 0.0)
    update(common.aged, lanes, get(common.aged) + aged)
    update(common.delivered, lanes, get(common.delivered) + delivered)


@subroutine
def note_open(tables: Tables) -> None:
    """Which edges carry the flows of this moment, before the controls of the next one act."""
    for index in range(len(tables.pipe_water)):
        tables.pipe_water[index].open = tables.network.edges[index].open
