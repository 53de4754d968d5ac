"""The volumes and levels of one lane's tanks."""

from wdn_cli.hydraulics.epanet.loop import SEEPAGE
from wdn_cli.hydraulics.fast.extended.kernel.links import interpolate, with_lane
from wdn_cli.hydraulics.fast.extended.kernel.records import Tables
from wdn_cli.hydraulics.fast.reference import subroutine
from wdn_cli.hydraulics.fast.simd import Record

_DOUBT, _DRIFT = 0.02, 1e-5
"""By how much the engines may differ on when a tank runs empty: seconds, and a share of the time so far."""


@subroutine
def volume_at(tables: Tables, tank: Record, lane: int, level: float) -> float:
    if tank.first < tank.last:
        return interpolate(tables, tank.first, tank.last, level)
    return float(tank.area[lane] * (level - tank.low))


@subroutine
def level_at(tables: Tables, tank: Record, lane: int, volume: float) -> float:
    if volume >= tank.full[lane] or volume == tank.empty[lane]:
        return float(tank.high if volume >= tank.full[lane] else tank.low)
    if tank.first < tank.last:  # The inverse of the curve follows it in the table of points.
        return interpolate(tables, tank.last, 2 * tank.last - tank.first, volume)
    return float(tank.low + volume / tank.area[lane])


@subroutine
def set_volume(tables: Tables, tank: Record, lane: int, volume: float, closes: bool) -> None:
    node = tables.network.nodes[tank.node]
    tank.volume[lane], node.head[lane] = volume, tank.floor[lane] + level_at(tables, tank, lane, volume)
    node.full = with_lane(node.full, lane, closes and volume >= tank.full[lane])
    node.empty = with_lane(node.empty, lane, volume <= tank.empty[lane])


@subroutine
def seconds_to(tank: Record, lane: int, volume: float) -> int:
    """At the present inflow, rounded as EPANET does. It is zero if the tank moves away from that volume."""
    return int(min(max((volume - tank.volume[lane]) / tank.inflow[lane], 0.0), 1e9) + 0.5)


@subroutine
def step_to_limit(tables: Tables, lane: int, step: int) -> int:
    """The step, cut short where a tank becomes full or empty."""
    sources, least = tables.sources, tables.common[0].least_flow
    for index in range(len(sources)):
        tank = sources[index]
        if tank.tank and abs(tank.inflow[lane]) > least:
            seconds = seconds_to(tank, lane, tank.full[lane] if tank.inflow[lane] > 0 else tank.empty[lane])
            step = seconds if 0 < seconds < step else step
    return step


@subroutine
def overdraw(tables: Tables, lane: int, seconds: int) -> float:
    """What the tanks will supply in a step without holding it. Steps are whole seconds, so two are allowed for."""
    sources, total = tables.sources, 0.0
    for index in range(len(sources)):
        tank = sources[index]
        if tank.tank:
            held = max(tank.volume[lane] - tank.empty[lane], 0.0)
            total += max((-tank.inflow[lane] - SEEPAGE) * max(seconds - 2, 0) - held, 0.0)
    return total


@subroutine
def fill(tables: Tables, lane: int, seconds: int, elapsed: int) -> bool:
    """Let the inflows run for so long, until `elapsed` into the run. Returns whether EPANET may do otherwise.

    As in EPANET, a tank that runs empty closes only if the rounding of the step took it past its lowest level.
    If not, it supplies the whole next step. A small error in the flows can change that rounding.
    """
    sources, least, doubtful = tables.sources, tables.common[0].least_flow, False
    for index in range(len(sources)):
        tank = sources[index]
        if tank.tank:
            inflow = tank.inflow[lane]
            volume = tank.volume[lane] + inflow * seconds
            doubtful |= inflow < -least and abs(volume - tank.empty[lane]) < -inflow * (_DOUBT + _DRIFT * elapsed)
            if volume + inflow >= tank.full[lane]:
                volume = tank.full[lane]
            elif volume - inflow <= tank.empty[lane]:
                volume = tank.empty[lane]
            set_volume(tables, tank, lane, volume, tank.closes)
    return doubtful
