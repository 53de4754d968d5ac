"""The simple controls, schedules and patterns of one lane, applied in EPANET's order."""

from wdn_cli.hydraulics.fast.extended.kernel import records as r
from wdn_cli.hydraulics.fast.extended.kernel.links import (  # fmt: skip
    has,
    obey_control,
    obey_pressure_control,
    set_setting,
    would_change,
)
from wdn_cli.hydraulics.fast.extended.kernel.records import Tables
from wdn_cli.hydraulics.fast.extended.kernel.tanks import seconds_to
from wdn_cli.hydraulics.fast.laws import HEAD_MARGIN
from wdn_cli.hydraulics.fast.reference import subroutine
from wdn_cli.hydraulics.fast.simd import Record

_ROUNDING = 1e-7
"""m3. A tank that starts at the level of a control fires it."""


@subroutine
def begin_moment(tables: Tables, lane: int, time: int) -> None:
    """Set the patterns for this time, and fire the controls that are due."""
    own, options, operated = tables.lanes[lane], tables.network.options[0], tables.operated
    period = (time + options.pattern_start) // options.pattern_step
    if period != own.period:
        own.period = period
        _set_patterns(tables, lane, period)
    for index in range(len(tables.pumps)):
        link, pump = operated[index], tables.pumps[index]
        pump.stalled &= ~(1 << lane)
        if link.pattern and has(link.follows, lane):
            set_setting(tables, index, lane, tables.network.patterns[link.pattern].factor[lane])
    controls, timers = tables.lane_controls, tables.timers
    for index in range(own.controls):
        control = controls[lane, index]
        if _is_due(tables, control, lane, time):
            obey_control(tables, control.link, lane, control.status, control.setting)
    while own.timer < len(timers) and timers[own.timer].second <= time:
        timer = timers[own.timer]
        if timer.second == time and has(operated[timer.link].scheduled, lane):
            speed = _scheduled_speed(tables, timer, lane)
            obey_control(tables, timer.link, lane, r.OPEN if speed > 0 else r.CLOSED, speed)
        own.timer += 1
    own.count = 0


@subroutine
def _set_patterns(tables: Tables, lane: int, period: int) -> None:
    network, sources = tables.network, tables.sources
    patterns, factors = network.patterns, network.factors
    for index in range(1, len(patterns)):
        pattern = patterns[index]
        pattern.factor[lane] = factors[pattern.first + period % pattern.count]
    for index in range(len(sources)):
        source = sources[index]
        if not source.tank:
            network.nodes[source.node].head[lane] = source.floor[lane] * patterns[source.pattern].factor[lane]
    tables.common[0].new_demands |= 1 << lane


@subroutine
def _scheduled_speed(tables: Tables, timer: Record, lane: int) -> float:
    standby = has(tables.operated[timer.link].standby, lane)
    return 1.0 if standby else float(max(tables.states[lane, timer.parameter], 0.0))


@subroutine
def _is_due(tables: Tables, control: Record, lane: int, time: int) -> bool:
    if control.trigger <= r.ABOVE:  # EPANET allows for the flow of one second.
        tank = tables.sources[control.element]
        excess = tank.volume[lane] - control.volume
        return bool((excess if control.trigger == r.ABOVE else -excess) >= -abs(tank.inflow[lane]) - _ROUNDING)
    if control.trigger == r.TIMER:
        return bool(control.value == time)
    if control.trigger == r.CLOCK:
        return bool(control.value == (time + tables.common[0].clock) % r.DAY)
    return bool(control.trigger == r.ALWAYS)


@subroutine
def step_to_control(tables: Tables, lane: int, time: int, step: int) -> int:
    """The step, cut short where a control will change its link."""
    own, common, controls, timers = tables.lanes[lane], tables.common[0], tables.lane_controls, tables.timers
    for index in range(own.controls):
        control, seconds = controls[lane, index], 0
        if control.trigger <= r.ABOVE:
            tank = tables.sources[control.element]
            if (tank.inflow[lane] if control.trigger == r.ABOVE else -tank.inflow[lane]) > common.least_flow:
                seconds = seconds_to(tank, lane, control.volume)
        elif control.trigger == r.TIMER:
            seconds = int(control.value) - time
        elif control.trigger == r.CLOCK:
            seconds = (int(control.value) - time - common.clock) % r.DAY
        link = tables.operated[control.link]
        if 0 < seconds < step and would_change(tables, link, lane, control.status, control.setting):
            step = seconds
    for index in range(own.timer, len(timers)):
        timer = timers[index]
        if timer.second >= time + step:
            break
        link, speed = tables.operated[timer.link], _scheduled_speed(tables, timer, lane)
        if has(link.scheduled, lane) and would_change(tables, link, lane, r.OPEN if speed > 0 else r.CLOSED, speed):
            step = timer.second - time
    return step


@subroutine
def obey_pressures(tables: Tables, lane: int) -> bool:
    """Fire the controls on the pressures of junctions. Returns whether one changed a link."""
    controls, changed = tables.lane_controls, False
    for index in range(tables.lanes[lane].controls):
        control = controls[lane, index]
        if control.trigger < r.PRESSURE_BELOW:
            continue
        excess = tables.network.nodes[control.element].head[lane] - control.value
        if (excess if control.trigger == r.PRESSURE_ABOVE else -excess) >= -HEAD_MARGIN:
            changed |= obey_pressure_control(tables, control.link, lane, control.status, control.setting)
    return changed
