"""The records that the compiled code works on, besides those of `fast/tables.py`.

A run is one simulation in one lane: a steady state, an extended period, or an event from one of its starts.
A field of type LANE_BITS has one bit for each lane, and one of type DOUBLES or SINGLES has one number for each.
"""

from typing import Any, NamedTuple

import numpy as np

from wdn_cli.hydraulics.fast import tables as t
from wdn_cli.hydraulics.fast.simd import LANES
from wdn_cli.hydraulics.fast.tables import DOUBLES, LANE_BITS, NUMBER, SETTING, SINGLES, record
from wdn_cli.hydraulics.results import HydraulicResults, Outcome
from wdn_cli.hydraulics.summary import Bounds

INTEGER, INTEGERS, FLAG = np.int64, (np.int64, LANES), np.bool_
PIPE, PUMP, PRV, PSV, PBV, FCV, TCV, GPV, PCV = range(1, 10)
"""EPANET's types of link."""
CLOSED, HELD_SHUT, OPEN, ACTIVE = range(4)
"""The status of a link. One that is held shut is open as far as the controls go, but the flow would be forbidden."""
NO_SETTING = -1e10
"""Of a pipe, and of a valve that is fixed open or closed."""
BELOW, ABOVE, TIMER, CLOCK, ALWAYS, PRESSURE_BELOW, PRESSURE_ABOVE = range(7)
"""What fires a simple control."""
SOLVED, TOO_MANY_STEPS, STOPPED = map(int, (Outcome.SOLVED, Outcome.TOO_MANY_STEPS, Outcome.STOPPED))
UNSOLVED, NO_ROOM, RUNNING = range(len(Outcome), len(Outcome) + 3)
"""Further outcomes of a run: it is left to EPANET; it has more moments than rows; it has not ended yet."""
DAY = 86400


def _row(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


RUN = _row(
    state=INTEGER,  # Its row in `Batch.states`.
    result=INTEGER,  # The state of `Batch.results` that it adds to. All the runs of an event have the same.
    begin=INTEGER,
    end=INTEGER,
    snapshot=INTEGER,  # The one that it starts from, or -1.
    first_snapshot=INTEGER,  # Where it writes its own.
    snapshots=INTEGER,
    every=INTEGER,  # Seconds between them.
    first_moment=INTEGER,
    room=INTEGER,  # For moments; 0 if only a summary is kept.
    limits=INTEGER,  # Its row in the tables of `Bounds`.
    prices=INTEGER,  # Its row in `Batch.prices`.
    most_breach=NUMBER,
    most_cost=NUMBER,
    most_iterations=NUMBER,
    pauses=FLAG,  # Whether it ends with a snapshot, in place of its last moment and its summary.
    # What the run gives back.
    outcome=INTEGER,
    time=INTEGER,
    moments=INTEGER,
    iterations=INTEGER,
    overdraw=NUMBER,
    power=NUMBER,  # kW, as the mean over time.
    cost=NUMBER,  # An hour, as the mean over time.
    peak=NUMBER,
    leakage=NUMBER,
    dry=NUMBER,  # The share of the time for which a node that needs a supply has none.
    outside=NUMBER,  # The hours that tanks have spent beyond the limits on their levels.
    age=NUMBER,  # An estimate; see `mixing.py`.
    doubtful=FLAG,  # Whether EPANET's rounding decides what happens in it.
)
LANE = _row(
    run=INTEGER,
    count=INTEGER,  # Of iterations at this moment.
    next_check=INTEGER,  # The trial after which EPANET would next check the statuses.
    report=INTEGER,  # The next time that EPANET would report.
    report_step=INTEGER,
    period=INTEGER,  # Of the patterns.
    timer=INTEGER,  # The first of `Tables.timers` that is not yet past.
    controls=INTEGER,  # How many of `Tables.lane_controls` are in use.
    snapshot=INTEGER,  # How many it has written.
    limits=INTEGER,  # The row whose bounds it holds.
    outside=INTEGER,  # The tanks that are beyond the limits on their levels at this moment.
    tiny_steps=INTEGER,
    most_steps=NUMBER,
    most_tiny_steps=NUMBER,
    has_rules=FLAG,
)
COMMON = record(
    breach=SINGLES,  # Metres below the least heads at this moment, summed over nodes.
    leakage=SINGLES,
    tree_flow=SINGLES,  # The sizes of the flows in the trees, summed.
    tree_change=SINGLES,  # And those of their changes since the last trial.
    seconds=SINGLES,  # Of the step that has just been taken.
    gathered=SINGLES,  # The seconds of the interval whose flows are being summed; see `mixing.py`.
    interval=SINGLES,  # And of the last whole one.
    elapsed=SINGLES,  # Since the run began.
    aged=DOUBLES,  # The volume delivered so far, times its estimated age.
    delivered=DOUBLES,
    scratch=DOUBLES,
    rows=INTEGERS,  # With `lanes`: the row in which each lane that is being written has its moment.
    lanes=INTEGERS,
    dry=LANE_BITS,  # Where a node that needs a supply has none at this moment.
    switched=LANE_BITS,  # Where a link has opened or closed since the nodes that are fed were last marked.
    new_demands=LANE_BITS,  # Where a pattern period has begun.
    unmixed=LANE_BITS,  # Where the water has not yet been moved for the last whole interval.
    step=INTEGER,
    capped_step=INTEGER,  # The step by which the number of steps is capped.
    report_step=INTEGER,
    rule_step=INTEGER,
    clock=INTEGER,
    tanks=INTEGER,
    accuracy=NUMBER,  # The file's, if the lanes follow EPANET's trials; else zero. See `trials.py`.
    check_every=INTEGER,  # The file's CHECKFREQ and MAXCHECK.
    last_check=INTEGER,
    most_iterations=INTEGER,  # At one moment.
    pressure_driven=FLAG,
    pressure_controls=FLAG,
    least_flow=NUMBER,  # EPANET's, below which a tank's level counts as steady.
    level_tolerance=NUMBER,  # Of a rule.
    minor=NUMBER,  # The minor loss of a unit of flow, for a coefficient of 1 in a unit of diameter.
    volume=NUMBER,  # A cubic metre in units of flow times seconds, as EPANET rounds its factors.
    weight=NUMBER,  # kN/m3.
)
VALUE = record(value=SINGLES)
PIPE_VALUES = record(drop=SINGLES, ratio=SINGLES, bend=SINGLES)
BLOCK = 16
"""The pipes that go through each stage of their linearisation together."""
EXTREMES = record(
    lowest=SINGLES,
    least=SINGLES,  # The head below which the node breaks its limit.
    needed=LANE_BITS,
    cut_off=LANE_BITS,  # At any moment so far.
    first=t.INDEX,  # The node's demands, up to `last`.
    last=t.INDEX,
)
MIXTURE = record(
    # The water at a node.
    born=SINGLES,  # The mean time at which it was new.
    variance=SINGLES,
    node=t.INDEX,
    first=t.INDEX,  # Its inlets, up to `last`. Those from `outward` on lead to later mixtures.
    outward=t.INDEX,
    last=t.INDEX,
    source=np.int32,  # Or -1.
)
INLET = _row(edge=t.INDEX, other=t.INDEX, side=t.INDEX)
"""The start (0) or the end (1) of an edge, with the mixture at the other side."""
PIPE_WATER = record(
    born=SINGLES,
    variance=SINGLES,
    volume=SINGLES,
    open=LANE_BITS,
)
PASSAGE = record(
    # One direction of an edge.
    passing=SINGLES,  # The volume that has gone this way in the present interval.
    passed=SINGLES,  # And in the last whole one.
    arrives=LANE_BITS,  # Where that is above zero.
)
LOSSES = record(shortfall=SINGLES, leakage=SINGLES)
OUTFLOW = record(
    # An emitter or a leak: it draws coefficient * pressure ** exponent, linearised as offset + conductance * head.
    offset=DOUBLES,
    conductance=SINGLES,
    coefficient=SINGLES,
    node=t.INDEX,
    elevation=NUMBER,
    exponent=NUMBER,
)
OUTFLOW_PART = _row(outflow=INTEGER, presence=SETTING, coefficient=NUMBER)
SOURCE = record(
    inflow=DOUBLES,
    floor=DOUBLES,
    area=DOUBLES,
    volume=DOUBLES,
    empty=DOUBLES,  # The volume at the lowest level.
    full=DOUBLES,
    first_head=DOUBLES,
    lowest=DOUBLES,
    highest=DOUBLES,
    least_inflow=DOUBLES,
    mean_inflow=DOUBLES,
    held=DOUBLES,  # All its water at the end of the last whole interval; see `mixing.py`.
    node=INTEGER,  # Its place in the solver's nodes.
    index=INTEGER,  # And in the network's.
    pattern=INTEGER,
    first=INTEGER,  # The points of its volume curve, up to `last`.
    last=INTEGER,
    level=SETTING,
    diameter=SETTING,
    low=NUMBER,
    high=NUMBER,
    tank=FLAG,
    spills=FLAG,
    closes=FLAG,  # Whether EPANET sees that it is full after it has filled.
)
SOURCE_EDGE = _row(edge=INTEGER, source=INTEGER, sign=NUMBER)
POINT = _row(x=NUMBER, y=NUMBER)
CURVE = _row(
    form=INTEGER,
    first=INTEGER,  # Its segments, up to `last`.
    last=INTEGER,
    efficiency=INTEGER,  # The points of its own efficiency, up to `efficiency_end`.
    efficiency_end=INTEGER,
    exponent=NUMBER,
    highest=NUMBER,
    flow=NUMBER,
    head=NUMBER,
)
PUMP_STATE = record(
    # At its speed it loses factor * flow ** exponent - shutoff. On a curve of segments, that is the present segment.
    shutoff=DOUBLES,
    top=DOUBLES,  # The most head that it can give.
    flow=DOUBLES,  # At which it was last linearised.
    rated_flow=DOUBLES,
    rated_head=DOUBLES,
    most_flow=DOUBLES,  # So far, over its speed.
    curve=INTEGERS,
    factor=SINGLES,
    exponent=SINGLES,
    segmented=LANE_BITS,
    powered=LANE_BITS,  # Where it has a constant power.
    stalled=LANE_BITS,  # And nowhere to send its water at this moment.
    power=NUMBER,  # kW, in the lane that was metered last.
    own_curve=INTEGER,
    file_curve=INTEGER,  # The curve that FILE_CURVE gives back.
    keeps_curve=SETTING,
    model=SETTING,
    duty_flow=INTEGER,  # The parameter, or -1.
    duty_head=INTEGER,
    efficiency=INTEGER,  # Its points, up to `efficiency_end`. A constant is one point at a negative flow.
    efficiency_end=INTEGER,
)
OPERATED = record(
    # A pump, a valve, or a pipe that controls may switch. The pumps come first, then the valves.
    setting=DOUBLES,  # A speed, or a valve's head, flow, coefficient or percentage.
    opening=DOUBLES,  # The setting from which a positional valve's loss comes. See `obey_pressure_control`.
    running=DOUBLES,  # The setting that its level triggers give it.
    diameter=DOUBLES,
    balance=DOUBLES,  # The flow that would balance the node whose pressure it holds.
    enabled=LANE_BITS,  # Where it is not CLOSED.
    active=LANE_BITS,
    regulates=LANE_BITS,  # Where a valve has a setting.
    follows=LANE_BITS,  # Where the file's controls, rules and speed pattern act on it.
    scheduled=LANE_BITS,  # Where its timers do.
    by_period=LANE_BITS,  # Where triggers that differ by period do.
    standby=LANE_BITS,  # Where it runs at full speed on standby power.
    was_open=LANE_BITS,
    began_open=LANE_BITS,
    taken=FLAG,  # Whether a rule has already acted on it in this test of the rules.
    kind=INTEGER,
    link=INTEGER,
    edge=INTEGER,
    presence=SETTING,
    file_controls=SETTING,
    bought_diameter=SETTING,
    file_diameter=NUMBER,
    lift=INTEGER,  # The parameter, or -1.
    pattern=INTEGER,
    file_status=INTEGER,
    file_setting=NUMBER,
    file_opening=NUMBER,
    tolerance=NUMBER,  # Within which a rule leaves its setting alone.
    datum=NUMBER,  # The elevation of the node whose pressure it holds.
    minor_loss=NUMBER,
    first=INTEGER,  # The points of its curve, up to `last`.
    last=INTEGER,
    tank=INTEGER,  # The source that its triggers read.
    triggers=INTEGER,  # Its PERIOD rows of levels, up to `triggers_end`.
    triggers_end=INTEGER,
    settings=INTEGER,  # And those of settings.
    settings_end=INTEGER,
    trigger_setting=NUMBER,
    starts_open=FLAG,
)
VALVE_EDGE = _row(valve=INTEGER, edge=INTEGER, sign=NUMBER)
"""Another edge at the node whose pressure a valve holds. The sign is that with which it adds to the valve's flow."""
PERIOD = _row(second=INTEGER, start=INTEGER, stop=INTEGER)
"""From this second of the day on, the parameters of a link's two levels; or in `start` that of its setting."""
TIMER_ROW = _row(second=INTEGER, link=INTEGER, parameter=INTEGER)
CONTROL = _row(
    link=INTEGER,  # In `Tables.operated`.
    trigger=INTEGER,
    element=INTEGER,  # A source, or for a pressure a node.
    status=INTEGER,
    setting=NUMBER,
    value=NUMBER,  # A head or a second.
    volume=NUMBER,  # Of the tank at that head.
)
RULE = _row(first=INTEGER, last=INTEGER, then=INTEGER, otherwise=INTEGER, end=INTEGER, holds=FLAG)
"""Its premises from `first` to `last`, and its two lists of actions from `then` to `end`."""
PREMISE = _row(
    is_or=FLAG,
    variable=INTEGER,
    relation=INTEGER,
    status=INTEGER,
    node=INTEGER,  # Each of these four is -1 if the premise is not about one.
    source=INTEGER,
    link=INTEGER,
    operated=INTEGER,
    isolation_pipe=INTEGER,
    fire=SETTING,  # The flow that a hydrant draws beside the node.
    elevation=NUMBER,
    unit=NUMBER,  # The file's, in SI.
    value=NUMBER,  # In the file's units.
)
ACTION = _row(link=INTEGER, status=INTEGER, setting=NUMBER)


class Tables(NamedTuple):
    """One model as the compiled code sees it, with the state of each lane."""

    network: t.Tables
    common: np.ndarray
    """One record."""
    lanes: np.ndarray
    states: np.ndarray
    """[lane, parameter]"""
    flows: np.ndarray
    """[edge]"""
    first_links: np.ndarray
    """[edge]"""
    guarded: np.ndarray
    """The edges that may shut against the flow."""
    valve_edges: np.ndarray
    pipe_values: np.ndarray
    """[pipe of a block]"""
    greatest_flows: np.ndarray
    base_demands: np.ndarray
    extremes: np.ndarray
    """[node of the solver]"""
    highest_heads: np.ndarray
    losses: np.ndarray
    mixtures: np.ndarray
    """From the reservoirs outwards."""
    inlets: np.ndarray
    pipe_water: np.ndarray
    """[edge]"""
    passages: np.ndarray
    """[2 * edge + side] towards that side."""
    lengths: np.ndarray
    """[link] zero where it holds no water."""
    outflows: np.ndarray
    outflow_parts: np.ndarray
    sources: np.ndarray
    source_edges: np.ndarray
    points: np.ndarray
    """Of all volume, valve and efficiency curves, end to end."""
    curves: np.ndarray
    """Of pumps. The first is not used, and the catalogues' models follow it."""
    segments: np.ndarray
    pumps: np.ndarray
    operated: np.ndarray
    periods: np.ndarray
    timers: np.ndarray
    """Of schedules, by their second."""
    controls: np.ndarray
    """The file's."""
    lane_controls: np.ndarray
    """[lane, control] those in force: the file's, and those that the state's triggers and settings make."""
    rules: np.ndarray
    """By falling priority."""
    premises: np.ndarray
    actions: np.ndarray


class Batch(NamedTuple):
    """The runs of one call, and where their results go."""

    runs: np.ndarray
    states: np.ndarray
    snapshots: np.ndarray
    """[snapshot, number] each source's level; then each operated link's setting; then whether each is enabled."""
    results: HydraulicResults
    """Moments for runs that have room; else two rows of extremes for each state, as `Summary` says."""
    fall: np.ndarray
    """[state, node]"""
    starts: np.ndarray
    """[state, operated link, day]"""
    bounds: Bounds
    prices: np.ndarray
    """[condition, period, pump]"""
    price_step: int
    averages_prices: bool
    summarises: bool
