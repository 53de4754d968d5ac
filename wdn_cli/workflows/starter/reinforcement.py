"""The starter case of an existing network: which mains to replace or duplicate, for the peak hour and some fires."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from wdn_cli.analysis.audit.tables import Shortcomings
from wdn_cli.case.faults import InputError
from wdn_cli.hydraulics.network import Network
from wdn_cli.workflows.starter.draft import USUAL_PRESSURE, Draft, Reinforcement, common_sizes
from wdn_cli.workflows.starter.trial import Trial, is_real, link_names, peak_start, try_draft, with_cut_off

_MOST_PLACEHOLDERS = 0.05
"""The share of pipes. Models of real networks have a few, for service lines and fittings."""
_MOST_FIRES = 5
_SMALLEST_MAIN = {True: 100, False: 6}
"""In millimetres if metric, and otherwise in inches. Hydrants are seldom set on smaller pipes."""
_NEW_ROUGHNESS = {"H-W": 130.0, "D-W": 1e-4, "C-M": 0.011}


def looks_built(network: Network) -> bool:
    """A model of an existing network has its true diameters, and a tank or pipes that differ in roughness."""
    pipes, real = network.is_pipe & network.open, is_real(network)
    operated = bool(network.tanks) or len(np.unique(network.roughness[real])) > 1
    return bool(operated and real.sum() >= (1 - _MOST_PLACEHOLDERS) * pipes.sum())


def reinforcement(network: Network, blank: Draft, out: Path, audit: Shortcomings | None = None) -> Trial:
    real, units = is_real(network), network.units
    if not real.any():
        raise InputError.at(blank.network, "no pipe has a real diameter yet, so there is none to reinforce; use --new")
    roughness = float(f"{units.own(_NEW_ROUGHNESS[network.formula], 'roughness'):.3g}")
    draft = replace(
        blank,
        sizes=_sizes(network, real),
        left_out=link_names(network, network.is_pipe & ~real),
        duration=0,
        min_pressure=audit.min_pressure if audit else USUAL_PRESSURE[units.pressure],
        reinforcement=Reinforcement(roughness),
    )
    trial = try_draft(replace(draft, start=peak_start(network, max(network.times.duration, 86400))), out)
    if trial.flaws.unusable:
        trial = try_draft(draft, out)
    trial = with_cut_off(trial, network, out)
    fires = (audit and _fire_nodes(trial, network, audit.hydrants)) or _fire_nodes(trial, network, network.nodes)
    return try_draft(replace(trial.draft, reinforcement=Reinforcement(roughness, fires, audit)), out)


def _sizes(network: Network, real: np.ndarray) -> tuple[float, ...]:
    """Common sizes, from the smallest main to one above nearly all of the network's length."""
    units, order = network.units, np.argsort(network.diameter[real])
    length = np.cumsum(network.length[real][order])
    large = units.own(network.diameter[real][order][np.searchsorted(length, 0.95 * length[-1])], "diameter")
    sizes = [size for size in common_sizes(units) if size >= _SMALLEST_MAIN[units.metric]]
    return tuple(sizes[: max(sum(size <= large for size in sizes) + 1, 4)])


def _fire_nodes(trial: Trial, network: Network, among: tuple[str, ...]) -> tuple[str, ...]:
    """The largest consumers among those of these nodes that lie on a main and have the usual pressure."""
    units, count = network.units, len(network.nodes)
    mains = is_real(network) & (network.diameter >= 0.99 * _SMALLEST_MAIN[units.metric] * units.factor("diameter"))
    lowest = trial.lowest[:count]
    served = np.isfinite(lowest) & (lowest >= trial.draft.min_pressure * units.factor("pressure"))
    nodes = np.flatnonzero(served & np.isin(np.arange(count), network.ends[mains]) & np.isin(network.nodes, among))
    largest = nodes[np.argsort(-trial.solved.results.demand[0, nodes], kind="stable")]
    return tuple(network.nodes[node] for node in largest[:_MOST_FIRES])
