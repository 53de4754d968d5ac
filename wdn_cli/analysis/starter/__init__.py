"""A first case for any network: least-cost pipe sizes, under a load and limits that a known design meets."""

import math
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wdn_cli.analysis.doubts import PLACEHOLDER, islands
from wdn_cli.analysis.searching import default_evaluations
from wdn_cli.analysis.starter.draft import Draft
from wdn_cli.case.faults import InputError, listed
from wdn_cli.case.files import locate
from wdn_cli.case.load import parse_case
from wdn_cli.case.text import read_bytes
from wdn_cli.hydraulics.frames import Outcome
from wdn_cli.hydraulics.network import Network
from wdn_cli.hydraulics.proofreading import open_network
from wdn_cli.planning.assessment import Assessor
from wdn_cli.planning.designs import design_in_file
from wdn_cli.planning.problem import Problem
from wdn_cli.planning.solved import Solved
from wdn_cli.planning.study import build_study

_MILLIMETRES = (50, 80, 100, 150, 200, 250, 300, 400, 500, 600, 800, 1000, 1200, 1600, 2000, 3000, 4000, 6000)
_INCHES = (2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 30, 36, 48, 60, 84, 120, 168, 240)
_USUAL_PRESSURE = {"m": 20, "psi": 30, "kPa": 200, "bar": 2, "ft": 70}
_MOST_SIZES, _MOST_EXCEPTIONS = 80, 30
_MOST_LINK_STEPS = 30_000
"""Links times time steps. A larger extended period makes a first run slow, so the hour of peak demand stands in."""
_SECONDS = 10.0
"""Of work on one core, for the default run."""


class _Flaws(NamedTuple):
    """The worst kind first. A case can allow for all but the first."""

    unusable: bool
    cut_off: int
    far_below_zero: bool
    below_zero: bool


@dataclass(frozen=True, eq=False)
class _Trial:
    """A draft, and how the design that it starts from fares."""

    draft: Draft
    problem: Problem
    design: np.ndarray
    solved: Solved

    @property
    def lowest(self) -> np.ndarray:
        """[node] in metres: NaN for a consumer that is cut off, and infinite for all but consumers."""
        return np.where(self.problem.study.limits.consumers[0], self.solved.pressure.min(axis=0), np.inf)

    @property
    def flaws(self) -> _Flaws:
        frames, lowest = self.solved.frames, self.lowest[self.problem.study.limits.consumers[0]]
        broken = frames.outcome[0] != Outcome.SOLVED or frames.overdraw[0] > 0
        cut_off, negative = int(np.isnan(lowest).sum()), int((lowest < 0).sum())
        hopeless = negative > len(lowest) / 10 or (lowest < -100).any()
        return _Flaws(bool(broken or cut_off > len(lowest) / 2), cut_off, bool(hopeless), negative > 0)


def starter(network_name: str, out: Path) -> tuple[str, list[str]]:
    """The text of a case that is to be saved as `out`, and what the user should know about it."""
    path = locate(network_name, Path())
    network = open_network(read_bytes(path), network_name)
    if not (network.is_pipe & network.open & ~islands(network)[network.ends[:, 0]]).any():
        raise InputError.at(network_name, "it has no open pipe to size that a source could supply")
    # The folder of `out` may not exist yet, so the trials cannot go by a path that is relative to it.
    blank = Draft(path.stem, path.absolute().as_posix(), network.units, cut_off=_nodes(network, islands(network)))
    best = _least_flawed(_drafts(network, blank), out)
    if best.flaws.unusable and network.pumps:
        pumped = _least_flawed(_drafts(network, replace(blank, lift=_lift(network))), out)
        best = best if pumped.flaws.unusable else pumped
    if best.flaws.cut_off and not best.flaws.unusable:
        cut_off = blank.cut_off + _nodes(network, np.isnan(best.lowest))
        best = _try(replace(best.draft, cut_off=cut_off), out)
    budget = min(default_evaluations(best.problem), max(int(float(f"{_SECONDS / best.problem.effort:.1g}")), 50))
    draft = replace(best.draft if best.flaws.unusable else _with_limits(best, network), evaluations=budget)
    written = network_name if network_name.startswith("epyt:") else _relative(path, out)
    return replace(draft, network=written).text(), list(_remarks(_try(draft, out), network))


def _least_flawed(drafts: Iterator[Draft], out: Path) -> _Trial:
    best = _try(next(drafts), out)
    while any(best.flaws) and (draft := next(drafts, None)):
        best = min(best, _try(draft, out), key=lambda trial: trial.flaws)
    return best


def _lift(network: Network) -> int:
    """In the network's units: ample to reach the highest node from the lowest."""
    return 10 * math.ceil(network.units.own(np.ptp(network.elevation) + 40, "head") / 10)


def _relative(network: Path, case: Path) -> str:
    """Relative if the two are near enough to be moved together."""
    network = network.parent.resolve() / network.name
    if network.anchor == case.resolve().anchor:
        relative = Path(os.path.relpath(network, case.parent.resolve()))
        if relative.parts.count("..") <= 2:
            return relative.as_posix()
    return network.as_posix()


def _drafts(network: Network, blank: Draft) -> Iterator[Draft]:
    """From the most like the file to the least."""
    pipes = network.is_pipe & network.open
    real = pipes & (network.diameter >= PLACEHOLDER)
    sizes = _sizes(network, real)
    for duration, start in _loads(network):
        if blank.lift and (network.times.duration if duration is None else duration):
            continue  # One lift for a whole day would only fill the tanks.
        draft = replace(blank, sizes=sizes, duration=duration, start=start)
        if real.any():
            yield replace(draft, left_out=_names(network, network.is_pipe & ~real))
        yield replace(draft, left_out=_names(network, network.is_pipe & ~pipes), from_network=False)


def _nodes(network: Network, nodes: np.ndarray) -> tuple[str, ...]:
    return tuple(network.nodes[node] for node in np.flatnonzero(nodes[: len(network.nodes)]))


def _names(network: Network, links: np.ndarray) -> tuple[str, ...]:
    return tuple(network.links[link] for link in np.flatnonzero(links))


def _sizes(network: Network, real: np.ndarray) -> tuple[float, ...]:
    """The file's own diameters, and common ones from the smallest of those to one that carries the whole demand."""
    units = network.units
    own: list[float] = []
    counts = Counter(float(f"{units.own(size, 'diameter'):.6g}") for size in network.diameter[real])
    for size, _ in counts.most_common(_MOST_SIZES):
        own += [size] * all(abs(size / other - 1) > 2e-5 for other in own)
    velocity = 1.5
    widest = math.sqrt(4 / math.pi * max(_total_demand(network).max(), 0) / velocity)
    common = _MILLIMETRES if units.metric else _INCHES
    needed = max([units.own(widest, "diameter"), *own, common[4]])
    top = next((size for size in common if size > needed), common[-1])
    offered = [size for size in common if min([*own, top] if own else [common[2]]) * 0.6 <= size <= top]
    return tuple(sorted([*own, *(size for size in offered if all(abs(size / other - 1) > 0.1 for other in own))]))


def _total_demand(network: Network) -> np.ndarray:
    """[pattern step] over the file's duration, or its first week."""
    seconds = np.arange(0, np.clip(network.times.duration, 1, 7 * 86400), network.times.pattern_step)
    by_pattern = np.zeros(len(network.patterns))
    for demand in (demand for node in network.demands for demand in node):
        by_pattern[demand.pattern] += max(demand.base, 0) * network.multiplier
    return np.sum([base * network.factor(pattern, seconds) for pattern, base in enumerate(by_pattern)], axis=0)


def _loads(network: Network) -> Iterator[tuple[int | None, int]]:
    """Durations and starts in seconds; a duration of None is the file's own."""
    times, day = network.times, 86400
    steps = _MOST_LINK_STEPS / len(network.links)
    if times.duration / times.step <= steps:
        yield None, 0
    if times.duration > day and not day % times.step and day / times.step <= steps:
        yield day, 0
    if times.duration:
        peak = int(np.argmax(_total_demand(network))) * times.pattern_step
        yield from ((0, start) for start in dict.fromkeys((peak, 0)))


def _try(draft: Draft, out: Path) -> _Trial:
    problem = Problem(build_study(parse_case(draft.text(), out)))
    design = design_in_file(problem.study) if draft.from_network else problem.space.safe
    return _Trial(draft, problem, design, Assessor(problem.study).solve(design, 0))


def _with_limits(trial: _Trial, network: Network) -> Draft:
    """A usual pressure that all but a few nodes have; those few must keep what they have."""
    units = network.units
    usual = _USUAL_PRESSURE[units.pressure]
    step = 10.0 ** (math.floor(math.log10(usual)) - 1)
    has = np.floor(trial.lowest / units.factor("pressure") / step - 1e-3) * step
    allowed = min(_MOST_EXCEPTIONS, np.isfinite(has).sum() // 4 + 1)
    choices = (usual, usual / 2, 0.0)
    default = next((limit for limit in choices if (has < limit).sum() <= allowed), float(np.nanmin(has)))
    exceptions = {network.nodes[node]: float(has[node]) for node in np.flatnonzero(has < default)}
    recovery = None
    if network.tanks and trial.problem.study.extended:
        heads = trial.solved.frames.head[:, list(network.tanks)]
        recovery = max(math.ceil(units.own(np.nanmax(heads[0] - heads[-1]), "length") * 10 + 0.01) / 10, 0)
    return replace(trial.draft, min_pressure=default, exceptions=exceptions, tank_recovery=recovery)


def _remarks(trial: _Trial, network: Network) -> Iterator[str]:
    draft = trial.draft
    if draft.duration is not None:
        yield (
            f"the file's own {network.times.duration / 3600:g} h are too slow for a first run, or fail, "
            f"so the case takes {'the first day' if draft.duration else 'one steady state'}; see `conditions`"
        )
    if not draft.from_network:
        yield "the file's own diameters do not supply every consumer, so the limits suit the largest pipes"
    if draft.lift:
        yield "the file's pumps supply too few consumers, so the case decides their lift; see `decisions`"
    if draft.cut_off:
        yield f"nothing supplies {listed(draft.cut_off)}, so the case leaves them out; see `future.areas`"
    if negative := _nodes(network, trial.lowest < 0):
        yield f"the pressure is negative at {listed(negative)}, and the limits allow that; check the network"
    if violations := Assessor(trial.problem.study).assess(trial.design).violations:
        yield f"no feasible design is known: {violations[0].message}; check the network in EPANET"
