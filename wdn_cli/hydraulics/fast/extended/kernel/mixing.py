"""An estimate of the water's age in every lane, which shows a search the way between simulations of the real one.

Each pipe is taken as two mixed vessels in a row. That gives the right age in a steady flow, and keeps much of the water
that only moves to and fro. It smooths the peaks of the age, so the threshold is smoothed too.
"""

import math

from wdn_cli.hydraulics.fast import settings
from wdn_cli.hydraulics.fast.extended.kernel.records import Tables
from wdn_cli.hydraulics.fast.reference import subroutine
from wdn_cli.hydraulics.fast.simd import add, bits, double, get, larger, put, select, single, smaller, update

_RAMP_FROM, _RAMP = 0.75, 0.35
"""As shares of the threshold: the age at which water begins to count, and how much later it counts fully."""


@subroutine
def reset(tables: Tables, lanes: int) -> None:
    """For runs that begin."""
    links, pipes, mixtures, common = tables.network.links, tables.pipe_water, tables.mixtures, tables.common[0]
    for index in range(len(pipes)):
        put(pipes[index].half, 1e-6)
        update(pipes[index].first, lanes, single(0.0))
        update(pipes[index].second, lanes, single(0.0))
    for index in range(len(links)):
        link = links[index]
        if link.present and tables.lengths[index]:
            diameter = single(settings.read(tables.states, 0, link.diameter))
            volume = diameter * diameter * (math.pi / 8 * tables.lengths[index])
            add(pipes[link.edge].half, select(link.present, volume, 0.0))
    for index in range(len(mixtures)):
        update(mixtures[index].age, lanes, single(0.0))
    update(common.aged, lanes, double(0.0))
    update(common.delivered, lanes, double(0.0))


@subroutine
def mix(tables: Tables, lanes: int, threshold: float) -> None:
    """Move the water for the step that each of these lanes has taken, with the flows of the moment before it."""
    nodes, edges, pipes, mixtures = tables.network.nodes, tables.network.edges, tables.pipe_water, tables.mixtures
    common = tables.common[0]
    seconds, aged, delivered = select(lanes, get(common.seconds), 0.0), single(0.0), single(0.0)
    for index in range(len(edges)):
        edge, pipe = edges[index], pipes[index]
        start, end, flow = (
            mixtures[edge.start],
            mixtures[edge.end],
            select(pipe.open, get(tables.flows[index].value), 0.0),
        )
        moved, forward = abs(flow) * seconds, flow > 0
        share, first, second = moved / (moved + get(pipe.half)), get(pipe.first) + seconds, get(pipe.second) + seconds
        entry, outlet = select(forward, first, second), select(forward, second, first)
        entry += share * (select(forward, get(start.age), get(end.age)) - entry)
        outlet += share * (entry - outlet)
        update(pipe.first, lanes, select(forward, entry, outlet))
        update(pipe.second, lanes, select(forward, outlet, entry))
        add(end.volume, select(forward, moved, 0.0))
        add(end.aged, select(forward, moved * outlet, 0.0))
        if bits(flow < 0):
            add(start.volume, select(flow < 0, moved, 0.0))
            add(start.aged, select(flow < 0, moved * outlet, 0.0))
    for index in range(len(tables.sources)):  # A reservoir's own water is new, and outweighs all that flows into it.
        source = tables.sources[index]
        mixture, held = mixtures[source.node], single(get(source.volume) + get(source.area) * source.low)
        add(mixture.volume, held if source.tank else single(1e20))
        add(mixture.aged, held * (get(mixture.age) + seconds))
    slope, youngest = 1 / (_RAMP * threshold + 1e-6), _RAMP_FROM * threshold
    for index in range(len(mixtures)):
        mixture, demand = mixtures[index], single(get(nodes[index].demand))
        age, flow, volume = get(mixture.age), larger(demand, 0), get(mixture.volume) + larger(-demand, 0) * seconds
        counted = smaller(larger(age - youngest, 0) * slope, 1)
        aged, delivered = aged + flow * age * counted * counted * counted, delivered + flow
        update(mixture.age, lanes, select(volume > 0, get(mixture.aged) / volume, age))
        put(mixture.volume, 0.0)
        put(mixture.aged, 0.0)
    update(common.aged, lanes, get(common.aged) + aged * seconds)
    update(common.delivered, lanes, get(common.delivered) + delivered * seconds)


@subroutine
def note_open(tables: Tables) -> None:
    """Which edges carry the flows of this moment, before the controls of the next one act."""
    for index in range(len(tables.pipe_water)):
        tables.pipe_water[index].open = tables.network.edges[index].open
