"""The one compiled function for steady states without valves: a batch of states in, their results out."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from wdn_cli.core.jit import checksum_of, compiled
from wdn_cli.hydraulics.fast import laws, newton, results, settings
from wdn_cli.hydraulics.fast.simd import EVERY_LANE, LANES
from wdn_cli.hydraulics.fast.tables import Tables
from wdn_cli.hydraulics.results import HydraulicResults

MOST_ITERATIONS = 60


def _compile(checksum: int) -> Callable[..., int]:
    @compiled
    def solve(
        tables: Tables, batch: np.ndarray, tail: np.ndarray, iterations: np.ndarray, solved: HydraulicResults
    ) -> int:
        """Fill `solved`, which needs rows for whole groups of lanes. `tail` is room to pad the last group's states.

        `iterations` gets each state's count, or zero where it was not solved. Returns the number of those.
        """
        _ = checksum
        # Each use of a tuple's array counts a reference, so the arrays are taken out once, before the loops.
        nodes, places, edges, links, pumps = tables.nodes, tables.places, tables.edges, tables.links, tables.pumps
        segments, sources, outlets, demands = tables.segments, tables.sources, tables.outlets, tables.demands
        patterns, factors, bounds = tables.patterns, tables.factors, tables.bounds
        weights, neighbours, targets, fill = tables.weights, tables.neighbours, tables.targets, tables.fill
        head, demand, shortfall = solved.head, solved.demand, solved.shortfall
        flow, speed, is_open = solved.flow, solved.speed, solved.open
        options, unsolved = tables.options[0], 0
        for out in range(0, len(batch), LANES):
            states, row = batch, out
            if out + LANES > len(batch):
                for lane in range(LANES):
                    for parameter in range(batch.shape[1]):
                        tail[lane, parameter] = batch[min(out + lane, len(batch) - 1), parameter]
                states, row = tail, 0
            failed = settings.out_of_bounds(bounds, states, row)
            if options.start >= 0:
                settings.set_patterns(options, patterns, factors, states, row)
            settings.set_sources(sources, nodes, patterns, states, row)
            settings.set_demands(options, demands, nodes, patterns, states, row)
            failed |= settings.set_outlets(options, outlets, nodes, states, row)
            settings.set_pipes(options, links, edges, states, row, EVERY_LANE)
            for index in range(len(pumps)):
                pump, edge = pumps[index], edges[options.pipes + index]
                settings.set_pump(pump, links[pump.link], edge, patterns, states, row)
                laws.start_pump(pump, segments, edge)
            settings.set_directions(edges, nodes)
            newton.load_trees(options, edges, nodes)

            # A lane that has converged keeps its linearisation, so each further solve gives it the same heads.
            active, count = EVERY_LANE & ~failed, 0
            while True:
                newton.assemble(options, edges, outlets, nodes, weights, fill)
                newton.solve_heads(options, nodes, weights, neighbours, targets)
                count += 1
                if not active or count == MOST_ITERATIONS:
                    break
                converged, finite = newton.linearise(
                    options, edges, pumps, segments, outlets, nodes, active, count == 1
                )
                for lane in range(LANES):
                    if active >> lane & 1:
                        iterations[out + lane] = count
                failed |= active & ~finite
                active &= finite & ~converged

            newton.descend_trees(options, edges, nodes)
            results.mark_fed(options, edges, nodes)
            results.deliver(outlets, nodes)
            results.write_flows(options, links, edges, nodes, out, flow)
            results.write_closed(links, edges, out, is_open)
            failed |= active | results.write_speeds(options, pumps, edges, nodes, out, speed)
            failed |= results.write_nodes(places, nodes, out, head, demand, shortfall)
            for lane in range(LANES):
                if failed >> lane & 1:
                    iterations[out + lane] = 0
                    unsolved += out + lane < len(batch)
        return unsolved

    return solve


solve = _compile(checksum_of(Path(__file__).parent))
