"""Chooses the kind of starter case, its engine and its length, and says what the user should know about it."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from wdn_cli.analysis.audit.tables import read_shortcomings
from wdn_cli.case.faults import InputError, listed
from wdn_cli.case.files import locate
from wdn_cli.case.text import read_bytes
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.hydraulics.network import Network
from wdn_cli.hydraulics.validation import open_network
from wdn_cli.runner.case_warnings import islands
from wdn_cli.runner.problem import Problem
from wdn_cli.runner.setup import default_evaluations
from wdn_cli.workflows.starter.draft import Draft
from wdn_cli.workflows.starter.reinforcement import looks_built, reinforcement
from wdn_cli.workflows.starter.sizing import sizing
from wdn_cli.workflows.starter.trial import Trial, failure, node_names, try_draft

_SECONDS = 10.0
"""Estimated seconds on one core for the starter case's run."""
_FOR_REINFORCEMENT = (200, 10_000)
"""The least and most evaluations. That search needs some tens to reach a feasible design, and between its solves it
does work that the estimate of an evaluation leaves out."""
_FAST_FROM = 200
"""Links times conditions. Below this, a run is over before the fast engine has been compiled."""
_MOST_LINK_STEPS = 2_000_000
"""Links times time steps of the file's own period, which is solved once to see whether it fails."""


class Starter(NamedTuple):
    """The text of a starter case, its warnings, and whether it treats the network as already built."""

    text: str
    warnings: list[str]
    existing: bool


def starter(network_name: str, out: Path, existing: bool | None = None, audit: Path | None = None) -> Starter:
    """A case that is to be saved as `out`. With `existing` None, the file shows whether the network exists.

    `audit` is the folder of an audit of the network, whose standards and failing hydrants the case takes.
    """
    found = read_shortcomings(audit) if audit else None
    path = locate(network_name, Path())
    network = open_network(read_bytes(path), network_name)
    if not (network.is_pipe & network.open & ~islands(network)[network.ends[:, 0]]).any():
        raise InputError.at(network_name, "it has no open pipe to size that a source could supply")
    if found and not (set(found.hydrants) <= set(network.nodes) and set(found.pipes) <= set(network.links)):
        raise InputError.at(audit, f"this is the audit of another network; audit {network_name} first")
    # The folder of `out` may not exist yet, so the trials cannot go by a path that is relative to it.
    blank = Draft(path.stem, path.absolute().as_posix(), network.units, cut_off=node_names(network, islands(network)))
    trial = None
    if existing or (existing is None and looks_built(network)):
        trial = reinforcement(network, blank, out, found)
    if trial is None or (existing is None and trial.flaws.unusable):
        trial = sizing(network, blank, out)
    study, problem = trial.problem.study, trial.problem
    if len(network.links) * len(study.conditions) >= _FAST_FROM:
        problem = Problem(study, "fast")
    budget = min(default_evaluations(problem), max(int(float(f"{_SECONDS / problem.estimated_seconds:.1g}")), 50))
    if trial.draft.reinforcement:
        budget = min(max(budget, _FOR_REINFORCEMENT[0]), _FOR_REINFORCEMENT[1])
    written = network_name if network_name.startswith("epyt:") else _relative(path, out)
    failed = _own_period_fails(trial, network, out)
    draft = replace(trial.draft, network=written, evaluations=budget, engine=problem.engine, failure=failed)
    return Starter(draft.text(), list(_warnings(trial, failed, network)), draft.reinforcement is not None)


def _relative(network: Path, case: Path) -> str:
    """Relative if the two are near enough to be moved together."""
    network = network.parent.resolve() / network.name
    if network.anchor == case.resolve().anchor:
        relative = Path(os.path.relpath(network, case.parent.resolve()))
        if relative.parts.count("..") <= 2:
            return relative.as_posix()
    return network.as_posix()


def _own_period_fails(trial: Trial, network: Network, out: Path) -> str:
    """Why the file fails over its own duration, where the case takes a shorter one. Empty if it does not."""
    times, draft = network.times, trial.draft
    if draft.duration is None or not times.duration:
        return ""
    duration = min(times.duration, _MOST_LINK_STEPS // max(len(network.links), 1000) * times.step)
    own = replace(draft, duration=duration, start=0, lift=0, reinforcement=None, tank_recovery=None)
    return failure(try_draft(own, out, as_drawn=draft.from_network), network)


def _warnings(trial: Trial, failed: str, network: Network) -> Iterator[str]:
    draft, own = trial.draft, f"the file's own {network.times.duration / 3600:g} h"
    instead = f"the case takes {'the first day' if draft.duration else 'a steady state'}"
    if failed:
        yield f"over {own}, {failed}. To give a first result {instead}, which may hide this; check the network"
    elif draft.duration is not None and not draft.reinforcement:
        reason = "cannot go with one lift for each pump" if draft.lift else "are too slow for a first run"
        yield f"{own} {reason}, so {instead}; see `conditions`"
    if not draft.from_network:
        yield "the file's own diameters do not supply every consumer, so the limits suit the largest pipes"
    if draft.lift:
        yield "the file's pumps supply too few consumers, so the case decides their lift; see `decisions`"
    if draft.cut_off:
        yield f"nothing supplies {listed(draft.cut_off)}, so the case leaves them out; see `future.areas`"
    if negative := node_names(network, trial.lowest < 0):
        allowed = "at the peak, as the network is" if draft.reinforcement else "and the limits allow that"
        yield f"the pressure is negative at {listed(negative)}, {allowed}; check the network"
    # An existing network is expected to break some limits: that is what the case is to put right.
    if draft.reinforcement and not trial.flaws.unusable:
        return
    if violations := Assessor(trial.problem.study).assess(trial.design).violations:
        yield f"no feasible design is known: {violations[0].message}; check the network in EPANET"
