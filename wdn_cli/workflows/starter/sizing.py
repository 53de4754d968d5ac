"""The starter case of a new network: least-cost pipe sizes, under a load and limits that a known design meets."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from wdn_cli.hydraulics.network import Network
from wdn_cli.workflows.starter.draft import USUAL_PRESSURE, Draft, common_sizes
from wdn_cli.workflows.starter.trial import (
    Trial,
    is_real,
    least_flawed,
    link_names,
    peak_start,
    total_demand,
    try_draft,
    with_cut_off,
)

_MOST_SIZES, _MOST_EXCEPTIONS = 80, 30
_DESIGN_VELOCITY = 1.5
"""m/s. The largest size on offer carries the whole demand at this usual velocity."""
_SPARE_HEAD = 40
"""Metres of lift above the range of elevations, for service pressure and head loss."""
_MOST_LINK_STEPS = 30_000
"""Links times time steps. A larger extended period makes a first run slow, so the peak hour is used instead."""


def sizing(network: Network, blank: Draft, out: Path) -> Trial:
    best = least_flawed(_drafts(network, blank), out)
    if best.flaws.unusable and network.pumps:
        pumped = least_flawed(_drafts(network, replace(blank, lift=_lift(network))), out)
        best = best if pumped.flaws.unusable else pumped
    best = with_cut_off(best, network, out)
    return best if best.flaws.unusable else try_draft(_with_limits(best, network), out)


def _lift(network: Network) -> int:
    """In the network's units: ample to reach the highest node from the lowest."""
    return 10 * math.ceil(network.units.own(np.ptp(network.elevation) + _SPARE_HEAD, "head") / 10)


def _drafts(network: Network, blank: Draft) -> Iterator[Draft]:
    """The drafts to try, starting with the one that is closest to the file."""
    pipes, real = network.is_pipe & network.open, is_real(network)
    sizes = _sizes(network, real)
    for duration, start in _loads(network):
        if blank.lift and (network.times.duration if duration is None else duration):
            continue  # One lift for a whole day would only fill the tanks.
        draft = replace(blank, sizes=sizes, duration=duration, start=start)
        if real.any():
            yield replace(draft, left_out=link_names(network, network.is_pipe & ~real))
        yield replace(draft, left_out=link_names(network, network.is_pipe & ~pipes), from_network=False)


def _sizes(network: Network, real: np.ndarray) -> tuple[float, ...]:
    """The file's own diameters, and common ones from the smallest of those to one that carries the whole demand."""
    units = network.units
    own: list[float] = []
    counts = Counter(float(f"{units.own(size, 'diameter'):.6g}") for size in network.diameter[real])
    for size, _ in counts.most_common(_MOST_SIZES):
        own += [size] * all(abs(size / other - 1) > 2e-5 for other in own)
    widest = math.sqrt(4 / math.pi * max(total_demand(network, network.times.duration).max(), 0) / _DESIGN_VELOCITY)
    common = common_sizes(units)
    needed = max([units.own(widest, "diameter"), *own, common[4]])
    top = next((size for size in common if size > needed), common[-1])
    offered = [size for size in common if min([*own, top] if own else [common[2]]) * 0.6 <= size <= top]
    return tuple(sorted([*own, *(size for size in offered if all(abs(size / other - 1) > 0.1 for other in own))]))


def _loads(network: Network) -> Iterator[tuple[int | None, int]]:
    """Durations and starts in seconds; a duration of None is the file's own."""
    times, day = network.times, 86400
    steps = _MOST_LINK_STEPS / len(network.links)
    if times.duration / times.step <= steps:
        yield None, 0
    if times.duration > day and not day % times.step and day / times.step <= steps:
        yield day, 0
    if times.duration:
        yield from ((0, start) for start in dict.fromkeys((peak_start(network, times.duration), 0)))


def _with_limits(trial: Trial, network: Network) -> Draft:
    """A usual pressure that all but a few nodes have; those few must keep what they have."""
    units = network.units
    usual = USUAL_PRESSURE[units.pressure]
    step = 10.0 ** (math.floor(math.log10(usual)) - 1)
    has = np.floor(trial.lowest / units.factor("pressure") / step - 1e-3) * step
    allowed = min(_MOST_EXCEPTIONS, np.isfinite(has).sum() // 4 + 1)
    choices = (usual, usual / 2, 0.0)
    default = next((limit for limit in choices if (has < limit).sum() <= allowed), float(np.nanmin(has)))
    exceptions = {network.nodes[node]: float(has[node]) for node in np.flatnonzero(has < default)}
    recovery = None
    if network.tanks and trial.problem.study.extended:
        heads = trial.solved.results.head[:, list(network.tanks)]
        recovery = max(math.ceil(units.own(np.nanmax(heads[0] - heads[-1]), "length") * 10 + 0.01) / 10, 0)
    return replace(trial.draft, min_pressure=default, exceptions=exceptions, tank_recovery=recovery)
