"""Tries a draft of a starter case, and says what is wrong with the network under it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wdn_cli.case.faults import listed
from wdn_cli.case.load import parse_case
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.hydraulics.network import Network
from wdn_cli.hydraulics.results import Outcome
from wdn_cli.planning.build import build_study
from wdn_cli.planning.designs import design_in_file
from wdn_cli.runner.case_warnings import PLACEHOLDER
from wdn_cli.runner.problem import Problem
from wdn_cli.workflows.starter.draft import Draft

_EMPTY = 0.001
"""Metres above its lowest level at which a tank counts as empty."""


class _Flaws(NamedTuple):
    """What is wrong in a trial, the most serious first. A case can allow for all but the first."""

    unusable: bool
    cut_off: int
    far_below_zero: bool
    below_zero: bool


@dataclass(frozen=True, eq=False)
class Trial:
    """A draft, and the hydraulic results of the design that it starts from."""

    draft: Draft
    problem: Problem
    design: np.ndarray
    solved: BranchResults

    @property
    def lowest(self) -> np.ndarray:
        """[node] metres in the first condition: NaN for a consumer that is cut off, infinite for all but consumers."""
        first = self.solved.pressure[: self.solved.results.start[1]]
        return np.where(self.problem.study.limits.consumers[0], first.min(axis=0), np.inf)

    @property
    def flaws(self) -> _Flaws:
        results, lowest = self.solved.results, self.lowest[self.problem.study.limits.consumers[0]]
        broken = results.outcome[0] != Outcome.SOLVED or results.overdraw[0] > 0
        cut_off, negative = int(np.isnan(lowest).sum()), int((lowest < 0).sum())
        hopeless = negative > len(lowest) / 10 or (lowest < -100).any()
        return _Flaws(bool(broken or cut_off > len(lowest) / 2), cut_off, bool(hopeless), negative > 0)


def try_draft(draft: Draft, out: Path, as_drawn: bool = False) -> Trial:
    """`as_drawn` leaves the decisions out."""
    case = parse_case(draft.text(), out)
    problem = Problem(build_study(case.changed("decisions=null") if as_drawn else case))
    design = design_in_file(problem.study) if draft.from_network else problem.space.safe
    return Trial(draft, problem, design, Assessor(problem.study).solve(design, 0))


def least_flawed(drafts: Iterator[Draft], out: Path) -> Trial:
    best = try_draft(next(drafts), out)
    while any(best.flaws) and (draft := next(drafts, None)):
        best = min(best, try_draft(draft, out), key=lambda trial: trial.flaws)
    return best


def with_cut_off(trial: Trial, network: Network, out: Path) -> Trial:
    """Tried again without the consumers that nothing supplies."""
    if not trial.flaws.cut_off or trial.flaws.unusable:
        return trial
    cut_off = trial.draft.cut_off + node_names(network, np.isnan(trial.lowest))
    return try_draft(replace(trial.draft, cut_off=cut_off), out)


def failure(trial: Trial, network: Network) -> str:
    """What goes wrong in the course of an extended period, in words. Empty if it is no worse than at its start."""
    results, pressure = trial.solved.results, trial.solved.pressure[:, : len(network.nodes)]
    if results.outcome[0] != Outcome.SOLVED:
        return f"EPANET cannot solve it after {results.time[-1] / 3600:.3g} h"
    consumers = trial.problem.study.limits.consumers[0, : len(network.nodes)]
    failing = ~(pressure >= 0) & consumers & (pressure[0] >= 0)
    if not (failing.any() or results.overdraw[0] > 0):
        return ""
    moment = int(np.argmax(failing.any(axis=1))) if failing.any() else len(results.time) - 1
    empty = {node: pressure[: moment + 1, node] <= tank.min_level + _EMPTY for node, tank in network.tanks.items()}
    dry = {node: results.time[np.argmax(at)] for node, at in empty.items() if (at[-1] if failing.any() else at.any())}
    events = [f"tank {network.nodes[node]} runs dry after {second / 3600:.3g} h" for node, second in dry.items()]
    if failing.any():
        lack = "supply" if np.isnan(pressure[moment, failing[moment]]).all() else "pressure"
        nodes = listed(node_names(network, failing[moment]))
        events.append(f"there is no {lack} at {nodes} after {results.time[moment] / 3600:.3g} h")
    return ", and ".join(events) or "a tank runs dry"


def is_real(network: Network) -> np.ndarray:
    """[link] the open pipes whose diameter is no placeholder."""
    return network.is_pipe & network.open & (network.diameter >= PLACEHOLDER)


def node_names(network: Network, nodes: np.ndarray) -> tuple[str, ...]:
    return tuple(network.nodes[node] for node in np.flatnonzero(nodes[: len(network.nodes)]))


def link_names(network: Network, links: np.ndarray) -> tuple[str, ...]:
    return tuple(network.links[link] for link in np.flatnonzero(links))


def total_demand(network: Network, duration: int) -> np.ndarray:
    """[pattern step] over these seconds, or the first week."""
    seconds = np.arange(0, np.clip(duration, 1, 7 * 86400), network.times.pattern_step)
    by_pattern = np.zeros(len(network.patterns))
    for demand in (demand for node in network.demands for demand in node):
        by_pattern[demand.pattern] += max(demand.base, 0) * network.multiplier
    return np.sum([base * network.factor(pattern, seconds) for pattern, base in enumerate(by_pattern)], axis=0)


def peak_start(network: Network, duration: int) -> int:
    """The second at which the demand is highest."""
    return int(np.argmax(total_demand(network, duration))) * network.times.pattern_step
