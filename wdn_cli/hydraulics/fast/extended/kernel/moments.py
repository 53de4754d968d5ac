"""Writes the present moment of some lanes into their rows of HydraulicResults."""

import numpy as np

from wdn_cli.hydraulics.fast.extended.kernel.links import has
from wdn_cli.hydraulics.fast.extended.kernel.records import Batch, Tables
from wdn_cli.hydraulics.fast.reference import subroutine
from wdn_cli.hydraulics.fast.simd import LANES, Pack, Record, double, get, inlined, put, select


@inlined
def _write(common: Record, count: int, table: np.ndarray, column: int, values: Pack) -> None:
    put(common.scratch, values)
    for place in range(np.uint64(count)):
        table[np.uint64(common.rows[place]), np.uint64(column)] = common.scratch[np.uint64(common.lanes[place])]


@subroutine
def write_moments(tables: Tables, batch: Batch, lanes: int) -> None:
    network, results, common, count = tables.network, batch.results, tables.common[0], 0
    for lane in range(LANES):
        if has(lanes, lane):
            run = batch.runs[tables.lanes[lane].run]
            common.lanes[count], common.rows[count] = lane, run.first_moment + run.moments
            results.time[common.rows[count]] = run.time
            count += 1
    nodes, places, edges, links, losses = network.nodes, network.places, network.edges, network.links, tables.losses
    head, demand, shortfall, leakage, flow = (
        results.head,
        results.demand,
        results.shortfall,
        results.leakage,
        results.flow,
    )
    for index in range(len(places)):
        node = nodes[places[index]]
        _write(common, count, head, index, select(node.fed, get(node.head), np.nan))
        drawn = get(node.demand)
        if shortfall.shape[1]:
            lacking = double(get(losses[places[index]].shortfall))
            _write(common, count, shortfall, index, lacking)
            drawn -= lacking
        if leakage.shape[1]:
            lost = double(get(losses[places[index]].leakage))
            _write(common, count, leakage, index, lost)
            drawn += lost
        _write(common, count, demand, index, drawn)
    for index in range(len(tables.sources)):
        _write(common, count, demand, tables.sources[index].index, get(tables.sources[index].inflow))
    flows, is_open = tables.flows, results.open
    for index in range(len(links)):
        link = links[index]
        edge = edges[link.edge]
        flowing = link.present & edge.open
        values = double(0.0)
        if flowing & lanes:
            values = (
                select(flowing, double(get(flows[link.edge].value) * get(link.share)) / get(edge.total), 0.0)
                * link.sign
            )
        _write(common, count, flow, index, values)
        for place in range(np.uint64(count if ~flowing & lanes else 0)):
            is_open[np.uint64(common.rows[place]), np.uint64(index)] = flowing >> common.lanes[place] & 1
    for index in range(len(tables.pumps)):
        _write(common, count, results.speed, index, get(tables.operated[index].setting))
