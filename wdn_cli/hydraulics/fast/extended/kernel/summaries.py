"""Keeps the extremes and totals of each lane's run, and writes them when it ends."""

import math

import numpy as np

from wdn_cli.case.units import HOUR
from wdn_cli.hydraulics.fast.extended.kernel import records as r
from wdn_cli.hydraulics.fast.extended.kernel.links import has, interpolate, with_lane
from wdn_cli.hydraulics.fast.extended.kernel.records import Batch, Tables
from wdn_cli.hydraulics.fast.reference import subroutine
from wdn_cli.hydraulics.fast.simd import LANES, Record, double, get, larger, put, single, smaller, update

_CUT_OFF = 1e30
"""The breach of a moment at which a node that needs a supply has none."""


@subroutine
def reset(tables: Tables, batch: Batch, lanes: int) -> None:
    """For runs that begin."""
    extremes, places, bounds = tables.extremes, tables.network.places, batch.bounds
    for index in range(len(extremes)):
        update(extremes[index].lowest, lanes, single(np.inf))
        extremes[index].cut_off &= ~lanes
    for index in range(len(extremes) if bounds.keeps_highest_heads else 0):
        update(tables.highest_heads[index].value, lanes, single(-np.inf))
    for index in range(len(tables.flows) if bounds.keeps_flows else 0):
        update(tables.greatest_flows[index].value, lanes, single(0.0))
    for index in range(len(tables.sources)):
        source = tables.sources[index]
        head = get(tables.network.nodes[source.node].head)
        update(source.first_head, lanes, head)
        update(source.lowest, lanes, head)
        update(source.highest, lanes, head)
        update(source.least_inflow, lanes, double(np.inf))
        update(source.mean_inflow, lanes, double(0.0))
    for lane in range(LANES):
        own = tables.lanes[lane]
        if has(lanes, lane) and own.limits != batch.runs[own.run].limits:
            own.limits = batch.runs[own.run].limits
            for node in range(len(places)):
                each = extremes[places[node]]
                each.least[lane] = bounds.least_head[own.limits, node]
                each.needed = with_lane(each.needed, lane, bounds.needed[own.limits, node])


@subroutine
def observe(tables: Tables, batch: Batch, lanes: int) -> None:
    """Take in the present moment of these lanes."""
    nodes, extremes, common = tables.network.nodes, tables.extremes, tables.common[0]
    breach, dry = single(0.0), 0
    for index in range(len(nodes)):
        each, head, cut_off = extremes[index], single(get(nodes[index].head)), lanes & ~nodes[index].fed
        update(each.lowest, lanes, smaller(head, get(each.lowest)))
        breach += larger(get(each.least) - head, 0)
        each.cut_off |= cut_off
        dry |= cut_off & each.needed
    put(common.breach, breach)
    common.dry = dry
    for index in range(len(nodes) if batch.bounds.keeps_highest_heads else 0):
        highest = tables.highest_heads[index]
        update(highest.value, lanes, larger(single(get(nodes[index].head)), get(highest.value)))
    for index in range(len(tables.flows) if batch.bounds.keeps_flows else 0):
        greatest, flowing = tables.greatest_flows[index], lanes & tables.network.edges[index].open
        update(greatest.value, flowing, larger(abs(get(tables.flows[index].value)), get(greatest.value)))
    for index in range(len(tables.sources)):
        source = tables.sources[index]
        head = get(nodes[source.node].head)
        update(source.lowest, lanes, smaller(head, get(source.lowest)))
        update(source.highest, lanes, larger(head, get(source.highest)))
        update(source.least_inflow, lanes, smaller(get(source.inflow), get(source.least_inflow)))


@subroutine
def breach_of(tables: Tables, batch: Batch, run: Record, lane: int) -> float:
    """By how much the present moment breaks the limits that are watched."""
    common, bounds = tables.common[0], batch.bounds
    breach = _CUT_OFF if has(common.dry, lane) else float(common.breach[lane] + math.sqrt(run.overdraw) + run.outside)
    tables.lanes[lane].outside = 0
    for index in range(len(tables.sources)):
        tank = tables.sources[index]
        if tank.tank and tank.lowest[lane] < tank.highest[lane]:  # One that is not built keeps its level.
            level = tables.network.nodes[tank.node].head[lane] - tank.floor[lane]
            beyond = max(
                bounds.least_level[run.limits, tank.index] - level, level - bounds.most_level[run.limits, tank.index]
            )
            breach += bounds.level_weight * max(beyond, 0.0)
            tables.lanes[lane].outside += beyond > 0
    return breach


@subroutine
def meter_pumps(tables: Tables, lane: int) -> float:
    """Gives the kW of all pumps at this moment, and leaves each one's in `power`."""
    network, total = tables.network, 0.0
    for index in range(len(tables.pumps)):
        link, pump = tables.operated[index], tables.pumps[index]
        edge, power = network.edges[link.edge], 0.0
        if has(link.enabled, lane) and has(edge.open, lane) and tables.flows[link.edge].value[lane] > 0:
            flow, speed, curve = (
                tables.flows[link.edge].value[lane],
                link.setting[lane],
                tables.curves[pump.curve[lane]],
            )
            pump.most_flow[lane] = max(pump.most_flow[lane], flow / speed)
            has_own = curve.efficiency < curve.efficiency_end
            first, last = (
                (curve.efficiency, curve.efficiency_end) if has_own else (pump.efficiency, pump.efficiency_end)
            )
            efficiency = interpolate(tables, first, last, flow / speed)
            if tables.points[first].x >= 0:  # It is a curve, which follows the speed (Sarbu and Borza 1998).
                efficiency = min(max(1 - (1 - efficiency) * (speed**-0.1 if speed != 1 else 1.0), 0.01), 1.0)
            gain = abs(network.nodes[edge.end].head[lane] - network.nodes[edge.start].head[lane])
            power = tables.common[0].weight * flow * gain / efficiency
        pump.power = power
        total += power
    return total


@subroutine
def count_starts(tables: Tables, batch: Batch, run: Record, lane: int) -> None:
    """At any moment but the last."""
    for index in range(len(tables.operated)):
        link = tables.operated[index]
        is_open = has(tables.network.edges[link.edge].open, lane)
        if run.moments == 0:
            link.began_open = with_lane(link.began_open, lane, is_open)
        elif is_open and not has(link.was_open, lane):
            batch.starts[run.result, index, run.time // r.DAY] += 1
        link.was_open = with_lane(link.was_open, lane, is_open)


@subroutine
def account(tables: Tables, batch: Batch, run: Record, lane: int, power: float, seconds: int) -> None:
    """Add the moment that `meter_pumps` has seen to the run's means. It holds for these seconds."""
    share = seconds / (run.end - run.begin) if run.end > run.begin else 1.0
    if share == 0:
        return
    common, prices, step = tables.common[0], batch.prices, batch.price_step
    run.power, run.peak = run.power + share * power, max(run.peak, power)
    run.leakage, run.dry = run.leakage + share * common.leakage[lane], run.dry + share * has(common.dry, lane)
    run.outside += tables.lanes[lane].outside * seconds / HOUR
    for index in range(len(tables.sources)):
        tables.sources[index].mean_inflow[lane] += share * tables.sources[index].inflow[lane]
    begin, length = run.time, max(seconds, 1) if batch.averages_prices else 1
    while begin < run.time + length:
        period = min(begin // step, prices.shape[1] - 1)
        end = min((period + 1) * step, run.time + length) if period < prices.shape[1] - 1 else run.time + length
        cost = 0.0
        for index in range(len(tables.pumps)):
            cost += tables.pumps[index].power * prices[run.prices, period, index]
        run.cost, begin = run.cost + cost * share * (end - begin) / length, end


@subroutine
def write_summary(tables: Tables, batch: Batch, run: Record, lane: int) -> None:
    """The runs of an event all add to the same extremes."""
    network, results, extremes, low, high = (
        tables.network,
        batch.results,
        tables.extremes,
        2 * run.result,
        2 * run.result + 1,
    )
    head, flow, places, keeps_highest = results.head, results.flow, network.places, batch.bounds.keeps_highest_heads
    run.age = tables.common[0].aged[lane] / max(tables.common[0].delivered[lane], 1e-9)
    for node in range(len(places)):
        place = places[node]
        lowest = float(extremes[place].lowest[lane])
        highest = float(tables.highest_heads[place].value[lane]) if keeps_highest else lowest
        if network.options[0].free <= place < network.options[0].core:
            source = tables.sources[place - network.options[0].free]
            lowest, highest = source.lowest[lane], source.highest[lane]
        if has(extremes[place].cut_off, lane) or math.isnan(head[low, node]):
            head[low, node] = head[high, node] = np.nan
        else:
            head[low, node], head[high, node] = min(head[low, node], lowest), max(head[high, node], highest)
    for index in range(len(network.links) if batch.bounds.keeps_flows else 0):
        link = network.links[index]
        if has(link.present, lane) and not link.is_pump:
            share = link.share[lane] / network.edges[link.edge].total[lane]
            flow[high, index] = max(flow[high, index], tables.greatest_flows[link.edge].value[lane] * share)
    for index in range(len(tables.pumps)):
        number = tables.operated[index].link
        flow[high, number] = max(flow[high, number], tables.pumps[index].most_flow[lane])
    for index in range(len(tables.sources)):
        source = tables.sources[index]
        results.demand[low, source.index] = min(results.demand[low, source.index], source.least_inflow[lane])
        if run.snapshot < 0:
            results.demand[high, source.index] = source.mean_inflow[lane]
            batch.fall[run.result, source.index] = source.first_head[lane] - network.nodes[source.node].head[lane]
    for index in range(
        len(tables.operated) if batch.bounds.counts_starts and run.snapshot < 0 and run.moments > 1 else 0
    ):
        link = tables.operated[index]  # The period is taken to repeat, so its last step leads to its first.
        batch.starts[run.result, index, 0] += has(link.began_open & ~link.was_open, lane)
