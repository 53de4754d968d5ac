"""A study's variables as a search sees them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from wdn_cli.contract import DESIGN, Lists, Space
from wdn_cli.planning.ledger import Rates
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import Variable

_CONVEYANCE = 2.63
"""Under one head loss, a pipe's flow grows as about this power of its diameter."""


def space_of(study: Study, rates: Rates) -> Space:
    variables, tree = study.variables, study.tree
    sizes = np.array([len(variable.options) for variable in variables], dtype=np.int64)
    weight = np.array([tree.weights[list(variable.taken)].sum() for variable in variables])
    price, capacity = np.zeros((2, len(variables), max(sizes, default=1)))
    for index, variable in enumerate(variables):
        spent = sum(part.cost * part.crowding for part in variable.parts)
        price[index, : sizes[index]] = spent * rates.start[variable.stage] * weight[index]
        if _lays(variable):
            capacity[index, : sizes[index]] = [(o.value or 0) ** _CONVEYANCE if o else 0 for o in variable.options]

    through = [0] * len(tree.branches)
    for scenario, path in enumerate(tree.paths.tolist()):
        for branch in path:
            through[branch] |= 1 << scenario
    scenarios = [sum(through[branch] for branch in variable.taken) for variable in variables]

    def meet(one: int, other: int) -> bool:
        return bool(scenarios[one] & scenarios[other])

    def in_series(one: int, other: int) -> bool:
        """A line of new pipes runs across stages; a line of parallel ones is laid at once."""
        pair = variables[one], variables[other]
        kinds = {variable.decision for variable in pair}
        layered = kinds == {"size", "parallel"} or (kinds == {"parallel"} and pair[0].stage != pair[1].stage)
        return meet(one, other) and not layered

    choices = [[(v.decision, v.stage, v.parts[0].element, getattr(v.options[-1], "setting", ""))] for v in variables]
    first = study.objectives[0]
    running = bool(study.model.network.pumps or study.spec.economics.carbon_price)
    return Space(
        sizes=sizes,
        price=price,
        safe=np.array([variable.safe % len(variable.options) for variable in variables], dtype=DESIGN),
        neighbours=_sharing([variable.near for variable in variables], in_series),
        siblings=_sharing(choices, lambda *_: True),
        weight=weight,
        substitutes=_sharing([[variable.parts[0].link] * _lays(variable) for variable in variables], meet),
        capacity=capacity,
        priced=first.metric.name == "cost" and first.futures in ("expected", "rank") and not running,
    )


def _lays(variable: Variable) -> bool:
    return variable.decision in ("size", "parallel")


def _sharing(tokens: Sequence[Sequence[Hashable]], related: Callable[[int, int], bool]) -> Lists:
    """For each variable, the related others that have one of its tokens."""
    holders: dict[Hashable, list[int]] = defaultdict(list)
    for index, own in enumerate(tokens):
        for token in own:
            holders[token].append(index)
    others = [{other for token in own for other in holders[token]} - {index} for index, own in enumerate(tokens)]
    return Lists.of([sorted(other for other in some if related(index, other)) for index, some in enumerate(others)])
