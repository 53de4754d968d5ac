"""Diameter uniformity: the part of network resilience whose changes are not additive."""

import numpy as np

from wdn_cli.core.contract import Lists, Uniformity
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.study import Study


class Junctions:
    """The pipes that meet at each junction, for predicting its diameter uniformity."""

    def __init__(self, study: Study, objectives: list[Objective], options: int) -> None:
        network = study.model.base
        self.study = study
        self.rewarded = np.array([objective.metric.name == "network_resilience" for objective in objectives])
        laying = [(n, v) for n, v in enumerate(study.variables) if v.laying]
        unsized = [link for link in np.flatnonzero(network.is_pipe).tolist() if link not in study.sized]
        # A pipe that no variable sizes is a member all the same, with one option.
        self.sizes = np.zeros((len(study.variables) + len(unsized), options))
        self.sizes[len(study.variables) :, 0] = network.diameter[unsized]
        pipes = list(enumerate(unsized, len(study.variables)))
        for index, variable in laying:
            self.sizes[index, : len(variable.options)] = [option.value if option else 0 for option in variable.options]
            pipes += [(index, part.link) for part in variable.parts]
        members: list[list[int]] = [[] for _ in network.nodes]
        for member, link in pipes:
            for node in network.ends[link]:
                members[node].append(member)
        self.members = Lists.of(members)

    def uniformity(self, solved: BranchResults) -> Uniformity | None:
        """From the first condition's share of spare power at each node, as in `indices.resilience`."""
        study, count = self.study, len(self.study.model.base.nodes)
        if not self.rewarded.any() or len(study.tree.branches) > 1:
            return None
        head, flow, required = solved.results.head[0], solved.results.demand[0], study.limits.required[solved.rows[0]]
        drawn = (flow > 0) & ~np.isnan(required)
        pumped = (solved.duty[0][0] * solved.duty[1][0]).sum() if study.model.network.pumps else 0.0
        available = abs(pumped - np.nansum(flow * np.where(drawn, required, head))) + 1e-12
        spare = np.nan_to_num(drawn * flow * (head - required))[:count] / available
        return Uniformity(self.members, self.sizes, -spare[:, None] * self.rewarded)
