"""Takes one lane from a solved moment to the next, with the time steps that EPANET would take."""

from wdn_cli.hydraulics.fast.extended.kernel import records as r
from wdn_cli.hydraulics.fast.extended.kernel import summaries, tanks
from wdn_cli.hydraulics.fast.extended.kernel.controls import begin_moment, step_to_control
from wdn_cli.hydraulics.fast.extended.kernel.links import has
from wdn_cli.hydraulics.fast.extended.kernel.records import Batch, Tables
from wdn_cli.hydraulics.fast.extended.kernel.rules import fire_rules
from wdn_cli.hydraulics.fast.reference import subroutine
from wdn_cli.hydraulics.fast.simd import Record
from wdn_cli.hydraulics.step_caps import TINY_STEP


@subroutine
def advance(tables: Tables, batch: Batch, lane: int) -> int:
    """Returns the outcome of the lane's run, or RUNNING."""
    own = tables.lanes[lane]
    run, power = batch.runs[own.run], 0.0
    is_last = run.time >= run.end
    if batch.summarises:
        if summaries.breach_of(tables, batch, run, lane) > run.most_breach:
            return r.STOPPED
        power = summaries.meter_pumps(tables, lane)
        if batch.bounds.counts_starts and not is_last and run.snapshot < 0:
            summaries.count_starts(tables, batch, run, lane)
    step = 0 if is_last else _take_step(tables, batch, own, run, lane)
    seconds = max(min(step, run.end - run.time), 0)
    tables.common[0].seconds[lane] = seconds
    if batch.summarises:
        summaries.account(tables, batch, run, lane, power, seconds)
    else:
        length = run.end - run.begin
        batch.results.share[run.first_moment + run.moments] = seconds / length if length else 1.0
    run.moments += 1
    own.tiny_steps += 0 < step <= TINY_STEP < tables.common[0].capped_step
    if own.tiny_steps > own.most_tiny_steps or run.moments > own.most_steps:
        return r.TOO_MANY_STEPS
    if run.cost > run.most_cost or run.iterations > run.most_iterations:
        return r.STOPPED
    if is_last:
        return r.SOLVED
    if run.moments == run.room:
        return r.NO_ROOM
    run.time += step
    if run.pauses and run.time >= run.end:
        _write_snapshot(tables, batch, run.first_snapshot, lane, 0)
        return r.SOLVED
    if run.time >= own.report:
        own.report += own.report_step
    begin_moment(tables, lane, run.time)
    return r.RUNNING


@subroutine
def _take_step(tables: Tables, batch: Batch, own: Record, run: Record, lane: int) -> int:
    """Move the tanks' levels to the next moment. Returns the seconds until then."""
    common, time = tables.common[0], run.time
    # EPANET leaves the patterns' start out here, so with one it may step over a change of the patterns.
    to_pattern, to_report = (own.period + 1) * tables.network.options[0].pattern_step - time, own.report - time
    step = min(common.step, to_pattern if to_pattern > 0 else common.step, to_report if to_report > 0 else common.step)
    step = step_to_control(tables, lane, time, tanks.step_to_limit(tables, lane, step))
    step = min(step, run.end - time) if run.pauses else step
    for number in range(own.snapshot, run.snapshots):
        if number * run.every >= time + step:
            break
        _write_snapshot(tables, batch, run.first_snapshot + number, lane, number * run.every - time)
    taken, overdraw = 0, tanks.overdraw(tables, lane, step)
    while taken < step:
        seconds = step - taken
        if own.has_rules:
            seconds = min(seconds, common.rule_step - (time + taken) % common.rule_step)
        run.doubtful |= tanks.fill(tables, lane, seconds, time + taken + seconds - run.begin)
        taken += seconds
        if own.has_rules and fire_rules(tables, lane, time + taken - seconds + 1, time + taken):
            break
    run.overdraw += overdraw * taken / step
    while own.snapshot < run.snapshots and own.snapshot * run.every < time + taken:
        own.snapshot += 1
    return taken


@subroutine
def _write_snapshot(tables: Tables, batch: Batch, row: int, lane: int, seconds: int) -> None:
    """How the lane will stand after these seconds of its present step."""
    sources, operated, snapshots = tables.sources, tables.operated, batch.snapshots
    for index in range(len(sources)):
        tank = sources[index]
        if tank.tank:
            snapshots[row, index] = tanks.level_at(tables, tank, lane, tank.volume[lane] + tank.inflow[lane] * seconds)
    for index in range(len(operated)):
        snapshots[row, len(sources) + index] = operated[index].setting[lane]
        snapshots[row, len(sources) + len(operated) + index] = has(operated[index].enabled, lane)
