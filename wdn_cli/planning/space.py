"""A study's variables as a search sees them."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from wdn_cli.contract import DESIGN, Lists, Space
from wdn_cli.planning.ledger import Rates
from wdn_cli.planning.study import Study


def space_of(study: Study, rates: Rates) -> Space:
    variables, tree = study.variables, study.tree
    sizes = np.array([len(variable.options) for variable in variables], dtype=np.int64)
    weight = np.array([tree.weights[list(variable.taken)].sum() for variable in variables])
    price = np.zeros((len(variables), max(sizes, default=1)))
    through = [0] * len(tree.branches)
    for scenario, path in enumerate(tree.paths.tolist()):
        for branch in path:
            through[branch] |= 1 << scenario
    scenarios = [sum(through[branch] for branch in variable.taken) for variable in variables]
    near: dict[Hashable, list[int]] = defaultdict(list)
    alike: dict[Hashable, list[int]] = defaultdict(list)
    names = [(v.decision, v.stage, v.parts[0].element, getattr(v.options[-1], "setting", "")) for v in variables]
    for index, variable in enumerate(variables):
        spent = sum(part.cost * part.crowding for part in variable.parts)
        price[index, : sizes[index]] = spent * rates.start[variable.stage] * weight[index]
        alike[names[index]].append(index)
        for token in variable.near:
            near[token].append(index)
    neighbours = [
        sorted(
            {other for token in variable.near for other in near[token] if scenarios[other] & scenarios[index]} - {index}
        )
        for index, variable in enumerate(variables)
    ]
    siblings = [[other for other in alike[name] if other != index] for index, name in enumerate(names)]
    safe = np.array([variable.safe % size for variable, size in zip(variables, sizes, strict=True)], dtype=DESIGN)
    return Space(sizes, price, safe, Lists.of(neighbours), Lists.of(siblings), weight)
