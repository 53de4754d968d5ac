"""A study's variables as a search sees them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from wdn_cli.core.contract import DESIGN, Lists, Space
from wdn_cli.evaluation.cash_flow import DiscountFactors
from wdn_cli.planning.decisions.pipes import CONVEYANCE
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import Laying


def space_of(study: Study, rates: DiscountFactors) -> Space:
    variables, tree = study.variables, study.tree
    sizes = np.array([variable.searched for variable in variables], dtype=np.int64)
    weight = np.array([tree.weights[list(variable.taken)].sum() for variable in variables])
    price, capacity = np.zeros((2, len(variables), max(sizes, default=1)))
    allowed = np.arange(price.shape[1]) < sizes[:, None]
    for index, variable in enumerate(variables):
        spent = sum((part.cost - part.fixed_cost) * part.crowding + part.fixed_cost for part in variable.parts)
        price[index, : sizes[index]] = spent * rates.start[variable.stage] * weight[index]
        if excluded := [option for option in variable.excluded if option < variable.searched]:
            allowed[index, excluded], price[index, excluded] = False, price[index, 0]
        if variable.laying:
            capacity[index, : sizes[index]] = [(o.value or 0) ** CONVEYANCE if o else 0 for o in variable.options]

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
        layings = {variable.laying for variable in pair}
        layered = layings == {Laying.NEW_ROUTE, Laying.PARALLEL} or (
            layings == {Laying.PARALLEL} and pair[0].stage != pair[1].stage
        )
        return meet(one, other) and not layered

    choices = [
        [(v.decision, v.stage, v.parts[0].element, getattr(v.options[v.searched - 1], "setting", ""))]
        for v in variables
    ]
    first, economics = study.objectives[0], study.spec.economics
    running = bool(study.model.network.pumps or economics.carbon_price or economics.water_price)
    return Space(
        sizes=sizes,
        price=price,
        safe=np.array([variable.safe % variable.searched for variable in variables], dtype=DESIGN),
        neighbours=_sharing([variable.near for variable in variables], in_series),
        siblings=_sharing(choices, lambda *_: True),
        weight=weight,
        substitutes=_sharing([[variable.parts[0].link] * bool(variable.laying) for variable in variables], meet),
        capacity=capacity,
        subtrees=_subtrees(study),
        allowed=allowed,
        priced=first.metric.name == "cost" and first.futures in ("expected", "rank") and not running,
    )


def _subtrees(study: Study) -> Lists:
    branches = study.tree.branches
    below: dict[tuple[int, str], list[int]] = {(branch.stage, branch.known): [] for branch in branches}
    for index, variable in enumerate(study.variables if study.tree.adaptive else ()):
        branch = variable.taken[0]
        while branch >= 0:
            below[branches[branch].stage, branches[branch].known].append(index)
            branch = branches[branch].parent
    # A stage that is certain to come divides nothing.
    rows = [row for (stage, _), row in below.items() if row and len(study.tree.choices[stage]) > 1]
    return Lists.of([list(range(len(study.variables))), *rows])


def _sharing(tokens: Sequence[Sequence[Hashable]], related: Callable[[int, int], bool]) -> Lists:
    """For each variable, the related others that have one of its tokens."""
    holders: dict[Hashable, list[int]] = defaultdict(list)
    for index, own in enumerate(tokens):
        for token in own:
            holders[token].append(index)
    others = [{other for token in own for other in holders[token]} - {index} for index, own in enumerate(tokens)]
    return Lists.of([sorted(other for other in some if related(index, other)) for index, some in enumerate(others)])
