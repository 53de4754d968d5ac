"""The one compiled function: it iterates all lanes together, while each keeps its own clock and its own run."""

from collections.abc import Callable
from pathlib import Path

from wdn_cli.core.jit import checksum_of, compiled
from wdn_cli.hydraulics.fast.extended.kernel import flows, laws, loading, mixing, moments, stepping, summaries, trials
from wdn_cli.hydraulics.fast.extended.kernel import records as r
from wdn_cli.hydraulics.fast.extended.kernel.controls import obey_pressures
from wdn_cli.hydraulics.fast.extended.kernel.links import has
from wdn_cli.hydraulics.fast.extended.kernel.records import Batch, Tables
from wdn_cli.hydraulics.fast.reference import reference, subroutine
from wdn_cli.hydraulics.fast.results import mark_fed
from wdn_cli.hydraulics.fast.simd import EVERY_LANE, LANES

_FREE_ITERATIONS = 8
"""After these, statuses change only once the flows have converged. That ends most cycles of opening and closing."""
_REFILL = LANES * 3 // 2
"""Idle lanes are refilled once they have lost this many iterations together, which is what a refill costs."""


@subroutine
def _refill(tables: Tables, batch: Batch, idle: int, following: int) -> tuple[int, int]:
    """Give the idle lanes the runs from `following` on. Returns the lanes that got one, and the next run."""
    runs, loaded = batch.runs, 0
    for lane in range(LANES):
        while has(idle & ~loaded, lane) and following < len(runs):
            run = runs[following]
            if batch.results.outcome[run.result] == r.STOPPED:  # Another run of the same event was stopped.
                run.outcome = r.STOPPED
            elif loading.take_state(tables, batch, lane, run.state):
                tables.lanes[lane].run, loaded = following, loaded | 1 << lane
            else:
                run.outcome = r.UNSOLVED
            following += 1
    if loaded:
        loading.load(tables, batch, loaded)
        flows.set_directions(tables, 0)
        if batch.summarises:
            summaries.reset(tables, batch, loaded)
        if batch.bounds.age_threshold >= 0:
            mixing.reset(tables, loaded)
    return loaded, following


@subroutine
def _finish_moments(tables: Tables, batch: Batch, lanes: int) -> int:
    """For the lanes that have converged. Returns those whose runs have ended."""
    network, common, ended, ending = tables.network, tables.common[0], 0, 0
    flows.complete(tables, lanes)
    for lane in range(LANES if common.pressure_controls else 0):
        if has(lanes, lane) and obey_pressures(tables, lane):
            lanes &= ~(1 << lane)
    if common.switched & lanes:
        mark_fed(network.options[0], network.edges, network.nodes)
        common.switched = 0
    if batch.summarises:
        summaries.observe(tables, batch, lanes)
    else:
        moments.write_moments(tables, batch, lanes)
    if batch.bounds.age_threshold >= 0:
        mixing.note_open(tables)
    for lane in range(LANES):
        if has(lanes, lane):
            run = batch.runs[tables.lanes[lane].run]
            run.outcome = stepping.advance(tables, batch, lane)
            ended, ending = ended | (run.outcome != r.RUNNING) << lane, ending | (run.time >= run.end) << lane
            if run.outcome == r.STOPPED:
                batch.results.outcome[run.result] = r.STOPPED
            elif run.outcome == r.SOLVED and batch.summarises and not run.pauses:
                summaries.write_summary(tables, batch, run, lane)
    if batch.bounds.age_threshold >= 0:
        mixing.gather(tables, lanes & ~ended, ending & ~ended, batch.bounds.age_threshold)
    flows.set_directions(tables, 0 if common.accuracy else lanes)
    return ended


@subroutine
def _simulate(tables: Tables, batch: Batch) -> None:
    common, busy, settled, following, lost = tables.common[0], 0, 0, 0, 0
    for lane in range(LANES):
        tables.lanes[lane].limits = -1
    while busy or following < len(batch.runs):
        if following < len(batch.runs) and (not busy or lost >= _REFILL):
            loaded, following = _refill(tables, batch, EVERY_LANE & ~busy, following)
            busy, lost = busy | loaded, 0
        if common.accuracy:
            trials.balance_valves(tables)
        if common.new_demands:
            flows.set_demands(tables, common.new_demands)
            common.new_demands = 0
        may_switch, exhausted = settled & busy, 0
        for lane in range(LANES):
            own = tables.lanes[lane]
            if has(busy, lane):
                own.count += 1
                batch.runs[own.run].iterations += 1
                may_switch |= (own.count <= _FREE_ITERATIONS) << lane
                exhausted |= (own.count > common.most_iterations) << lane
            else:
                lost += 1
        if common.accuracy:
            trials.linearise(tables)
            may_switch = busy
        laws.solve_heads(tables)
        small, switched, finite = (
            trials.conclude(tables, busy) if common.accuracy else laws.linearise(tables, may_switch)
        )
        common.switched |= switched
        settled, failed = small & ~switched, busy & (exhausted | ~finite)
        for lane in range(LANES if failed else 0):
            if has(failed, lane):
                batch.runs[tables.lanes[lane].run].outcome = r.UNSOLVED
        busy &= ~failed
        if busy & settled & may_switch:
            busy &= ~_finish_moments(tables, batch, busy & settled & may_switch)


def _compile(checksum: int) -> Callable[[Tables, Batch], None]:
    def simulate(tables: Tables, batch: Batch) -> None:
        """Carry out the batch's runs."""
        _ = checksum
        _simulate(reference(tables), reference(batch))

    return compiled(simulate, allocates=False)


simulate = _compile(checksum_of(Path(__file__).parent, Path(__file__).parents[2]))
