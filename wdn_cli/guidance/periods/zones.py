"""Crossover by pressure zone. What suits one zone depends little on the others, so designs can exchange their zones."""

import numpy as np

from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import Variable


class ZoneCrossover:
    """A zone is a part of the network that only pumps join to the rest. A pump belongs to the zone that it supplies."""

    def __init__(self, study: Study) -> None:
        network, variables = study.model.network, study.variables
        is_pump = np.isin(np.arange(len(network.links)), list(network.pumps))
        self._zones = network.components(~is_pump)[[_node_of(study, variable) for variable in variables]]
        self._is_pipe = np.array([variable.pipe_work for variable in variables])

    def __bool__(self) -> bool:
        return len(set(self._zones.tolist())) > 1

    def change(self, rng: np.random.Generator, design: np.ndarray, donor: np.ndarray) -> None:
        """Take one zone from `donor`: all of it, its pipes alone, or all but its pipes."""
        if len(zones := np.unique(self._zones[design != donor])):
            taken = (self._zones == rng.choice(zones)) & [True, True, self._is_pipe, ~self._is_pipe][rng.integers(4)]
            design[taken] = donor[taken]


def _node_of(study: Study, variable: Variable) -> int:
    """Where it acts: for a link, or for a generator's pumps, at the downstream end."""
    part, nodes = variable.parts[0], [place for place in variable.near if isinstance(place, int)]
    return int(study.model.ends[part.link, 1] if part.link >= 0 else nodes[-1] if nodes else part.node)
