"""Gives idle lanes their next runs. The other lanes go on exactly as they would have."""

import math

import numpy as np

from wdn_cli.hydraulics.epanet.loop import LEAST_LIFT
from wdn_cli.hydraulics.fast import settings
from wdn_cli.hydraulics.fast import tables as t
from wdn_cli.hydraulics.fast.extended.kernel import records as r
from wdn_cli.hydraulics.fast.extended.kernel import trials
from wdn_cli.hydraulics.fast.extended.kernel.controls import begin_moment
from wdn_cli.hydraulics.fast.extended.kernel.links import change, has, value_of, with_lane
from wdn_cli.hydraulics.fast.extended.kernel.records import Batch, Tables
from wdn_cli.hydraulics.fast.extended.kernel.rules import period_at
from wdn_cli.hydraulics.fast.extended.kernel.tanks import set_volume, volume_at
from wdn_cli.hydraulics.fast.reference import subroutine
from wdn_cli.hydraulics.fast.simd import LANES, Record, add, double, put, select, single, update
from wdn_cli.hydraulics.parameters import ABSENT, RUNNING
from wdn_cli.hydraulics.step_caps import step_caps


@subroutine
def take_state(tables: Tables, batch: Batch, lane: int, row: int) -> bool:
    """Copy a state into the lane. Returns whether the engine can solve it."""
    given, states, bounds, inside = batch.states, tables.states, tables.network.bounds, 0
    for parameter in range(np.uint64(states.shape[1])):
        value = states[np.uint64(lane), parameter] = given[np.uint64(row), parameter]
        inside += ((value > bounds[0, parameter]) & (value < bounds[1, parameter])) | math.isinf(bounds[1, parameter])
    options = tables.network.options[0]
    span = value_of(tables, lane, options.full) - value_of(tables, lane, options.zero)
    return inside == states.shape[1] and (options.full.parameter < 0 or span >= options.least_span)


@subroutine
def load(tables: Tables, batch: Batch, lanes: int) -> None:
    """Begin the runs of these lanes, which hold their states."""
    _set_network(tables, lanes)
    for lane in range(LANES):
        if has(lanes, lane):
            own = tables.lanes[lane]
            run = batch.runs[own.run]
            _start_clock(tables, own, run)
            _start_sources(tables, batch, run, lane)
            _start_pumps(tables, lane)
            _start_links(tables, batch, run, lane)
    if tables.common[0].accuracy:
        trials.start(tables, lanes)
    for lane in range(LANES):
        if has(lanes, lane):
            begin_moment(tables, lane, batch.runs[tables.lanes[lane].run].begin)


@subroutine
def _set_network(tables: Tables, lanes: int) -> None:
    """What a state fixes is worked out again in every lane, which gives the running lanes the same numbers."""
    network, states, operated, outflows = tables.network, tables.states, tables.operated, tables.outflows
    options, nodes, edges, demands = network.options[0], network.nodes, network.edges, network.demands
    settings.set_pipes(options, network.links, edges, states, 0, lanes)
    for index in range(len(operated)):
        link = operated[index]
        edges[link.edge].present = link.enabled
        if link.kind != r.PIPE:
            put(edges[link.edge].total, 1.0)
    for index in range(len(demands)):
        put(
            tables.base_demands[index].value, single(settings.read(states, 0, demands[index].base) * options.multiplier)
        )
    zero = settings.read(states, 0, options.zero)
    put(options.span, settings.read(states, 0, options.full) - zero)
    for index in range(len(network.outlets)):
        outlet = network.outlets[index]
        put(outlet.threshold, settings.read(states, 0, nodes[outlet.node].elevation) + zero)
    for index in range(len(outflows)):
        put(outflows[index].coefficient, 0.0)
        update(outflows[index].offset, lanes, double(0.0))
        update(outflows[index].conductance, lanes, single(0.0))
    for index in range(len(tables.outflow_parts)):
        part = tables.outflow_parts[index]
        is_built = settings.read(states, 0, part.presence) > ABSENT
        add(outflows[part.outflow].coefficient, select(is_built, single(part.coefficient), 0.0))
    for index in range(len(tables.sources)):
        source = tables.sources[index]
        update(source.inflow, lanes, double(0.0))
        put(source.floor, settings.read(states, 0, nodes[source.node].elevation))
        diameter = settings.read(states, 0, source.diameter)
        put(source.area, diameter * diameter * (math.pi / 4 * tables.common[0].volume))
    for index in range(len(tables.pumps), options.looped - options.pipes):
        valve = operated[index]
        bought = settings.read(states, 0, valve.bought_diameter)
        put(valve.diameter, select(bought > 0, bought, valve.file_diameter))
    tables.common[0].switched |= lanes


@subroutine
def _start_clock(tables: Tables, own: Record, run: Record) -> None:
    common = tables.common[0]
    own.report_step = common.step if run.snapshot >= 0 else common.report_step
    own.report, own.period, own.timer, own.snapshot, own.tiny_steps = run.begin + own.report_step, -1, 0, 0, 0
    own.most_steps, own.most_tiny_steps = step_caps(float(run.end - run.begin), common.capped_step, common.tanks)
    own.controls, own.has_rules = 0, len(tables.rules) > 0
    run.time = run.begin


@subroutine
def _start_sources(tables: Tables, batch: Batch, run: Record, lane: int) -> None:
    for index in range(len(tables.sources)):
        tank = tables.sources[index]
        if tank.tank:
            level = batch.snapshots[run.snapshot, index] if run.snapshot >= 0 else value_of(tables, lane, tank.level)
            level = tank.high if level >= tank.high - settings.LEVEL_MARGIN else level
            level = tank.low if level <= tank.low + settings.LEVEL_MARGIN else level
            tank.empty[lane], tank.full[lane] = (
                volume_at(tables, tank, lane, tank.low),
                volume_at(tables, tank, lane, tank.high),
            )
            set_volume(tables, tank, lane, volume_at(tables, tank, lane, level), not tank.spills)


@subroutine
def _start_pumps(tables: Tables, lane: int) -> None:
    """Give each its curve."""
    for index in range(len(tables.pumps)):
        pump = tables.pumps[index]
        model, keeps = int(value_of(tables, lane, pump.model)), value_of(tables, lane, pump.keeps_curve) > 0
        pump.curve[lane] = model if model else pump.file_curve if keeps else pump.own_curve
        curve = tables.curves[pump.curve[lane]]
        has_duty = pump.duty_flow >= 0 and not model and not keeps
        pump.rated_flow[lane] = tables.states[lane, pump.duty_flow] if has_duty else curve.flow
        pump.rated_head[lane] = tables.states[lane, pump.duty_head] if has_duty else curve.head
        pump.exponent[lane], pump.most_flow[lane] = curve.exponent, 0.0
        pump.segmented = with_lane(pump.segmented, lane, curve.form == t.SEGMENTS)
        pump.powered = with_lane(pump.powered, lane, curve.form == t.CONSTANT_POWER)


@subroutine
def _start_links(tables: Tables, batch: Batch, run: Record, lane: int) -> None:
    """Who runs each link, and its first status. `epanet/switches.py` does the same to an EPANET project."""
    operated, sources = tables.operated, len(tables.sources)
    for index in range(len(operated)):
        link = operated[index]
        presence, as_file = value_of(tables, lane, link.presence), value_of(tables, lane, link.file_controls) != 0
        serves, standby = presence > 0, presence == RUNNING
        link.by_period = with_lane(link.by_period, lane, False)
        status, setting = _add_own_controls(tables, index, lane) if serves and not standby else (-1, 0.0)
        follows = serves and as_file and not standby and status < 0
        if follows:
            status, setting = link.file_status, link.file_setting
        elif status < 0:
            status, setting = r.OPEN if serves else r.CLOSED, _plain_setting(link, serves)
        if link.lift >= 0 and serves and not as_file:
            lift = tables.states[lane, link.lift]
            status, setting = r.OPEN, math.sqrt(max(lift, LEAST_LIFT)) if lift >= 0 else 0.0
        elif run.snapshot >= 0 and serves and not standby:
            setting = batch.snapshots[run.snapshot, sources + index]
            status = (
                _status_with(link, setting)
                if batch.snapshots[run.snapshot, sources + len(operated) + index]
                else r.CLOSED
            )
        link.follows, link.standby = with_lane(link.follows, lane, follows), with_lane(link.standby, lane, standby)
        link.scheduled = with_lane(link.scheduled, lane, serves and not as_file)
        link.opening[lane] = link.file_opening if setting == r.NO_SETTING else setting
        change(tables, index, lane, status, setting)
    for index in range(len(tables.controls)):
        given = tables.controls[index]
        if has(operated[given.link].follows, lane):
            control = _add_control(tables, lane, given.link, given.status, given.setting)
            _set_trigger(tables, control, lane, given.trigger, given.element, given.value)


@subroutine
def _plain_setting(link: Record, is_open: bool) -> float:
    """Of a link that is just opened or closed."""
    return (1.0 if is_open else 0.0) if link.kind == r.PUMP else r.NO_SETTING


@subroutine
def _status_with(link: Record, setting: float) -> int:
    """Of a link that is given this setting."""
    return r.ACTIVE if link.kind > r.PUMP and setting != r.NO_SETTING else r.OPEN


@subroutine
def _add_control(tables: Tables, lane: int, link: int, status: int, setting: float) -> Record:
    own = tables.lanes[lane]
    control = tables.lane_controls[lane, own.controls]
    control.link, control.status, control.setting = link, status, setting
    own.controls += 1
    return control


@subroutine
def _set_trigger(tables: Tables, control: Record, lane: int, trigger: int, element: int, value: float) -> None:
    control.trigger, control.element, control.value = trigger, element, value
    if trigger <= r.ABOVE:
        tank = tables.sources[element]
        control.volume = volume_at(tables, tank, lane, value - tank.floor[lane])


@subroutine
def _add_own_controls(tables: Tables, index: int, lane: int) -> tuple[int, float]:
    """Add the state's triggers or settings, as `operation.py` defines them.

    Returns the first status and setting that they give the link; the status is -1 if the state leaves it to the file.
    """
    link, states, periods = tables.operated[index], tables.states, tables.periods
    is_bought = link.bought_diameter.parameter < 0 or value_of(tables, lane, link.bought_diameter) > 0
    has_settings, has_levels = is_bought and link.settings < link.settings_end, link.triggers < link.triggers_end
    for place in range(link.settings, link.settings_end):
        has_settings &= states[lane, periods[place].start] >= 0
    for place in range(link.triggers, link.triggers_end):
        has_levels &= states[lane, periods[place].start] >= 0
    if is_bought and not (has_settings or has_levels):
        return -1, 0.0
    running = link.trigger_setting if is_bought else r.NO_SETTING
    if has_settings:
        running = states[lane, periods[period_at(tables, link.settings, link.settings_end, 0)].start]
    link.running[lane] = running
    setting = _plain_setting(link, True) if running == r.NO_SETTING else running
    status = _status_with(link, setting)
    if not has_levels:
        for place in range(
            link.settings, link.settings_end if has_settings and link.settings_end > link.settings + 1 else 0
        ):
            control = _add_control(tables, lane, index, r.ACTIVE, states[lane, periods[place].start])
            _set_trigger(tables, control, lane, r.CLOCK, 0, float(periods[place].second))
        return status, setting
    tank, period = tables.sources[link.tank], periods[period_at(tables, link.triggers, link.triggers_end, 0)]
    start, stop, is_open = states[lane, period.start], states[lane, period.stop], link.starts_open
    if link.triggers_end > link.triggers + 1:  # Simple controls act on the first moment, but rules do not.
        level = value_of(tables, lane, tank.level)
        is_open = level <= start + settings.LEVEL_MARGIN or (is_open and level < stop - settings.LEVEL_MARGIN)
        link.by_period, tables.lanes[lane].has_rules = with_lane(link.by_period, lane, True), True
    else:
        control = _add_control(tables, lane, index, status, setting)
        _set_trigger(tables, control, lane, r.BELOW, link.tank, tank.floor[lane] + start)
        control = _add_control(tables, lane, index, r.CLOSED, _plain_setting(link, False))
        _set_trigger(tables, control, lane, r.ABOVE, link.tank, tank.floor[lane] + stop)
    return (status, setting) if is_open else (r.CLOSED, _plain_setting(link, False))
