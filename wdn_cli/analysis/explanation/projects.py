"""The works that a design builds, joined into named projects where they adjoin."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cache
from string import ascii_uppercase

import numpy as np

from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.planning.decisions import KINDS
from wdn_cli.planning.designs import choice_of
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import AS_IS, KEEP, Choice, Laying, Part, Variable, is_active

Key = tuple[int, str, str, str]
"""What is done to one element, as designs.csv names it: the stage from 1, the branch, the decision and the element."""


def key_of(variable: Variable, part: Part) -> Key:
    return variable.stage + 1, variable.branch, variable.decision, part.element


@dataclass(frozen=True, eq=False)
class PlannedWork:
    """What is built as a whole or not at all: a pipe, a group of pipes that takes one choice, a tank or a pump."""

    variables: list[int]
    first: Variable
    """The first of them. All have the same kind, elements, stage and branches."""

    @property
    def keys(self) -> list[Key]:
        return [key_of(self.first, part) for part in self.first.parts]


@dataclass(frozen=True, eq=False)
class Project:
    """Works on pipes that adjoin and start together, or one other work."""

    name: str
    """Letters, which cannot be taken for an id. The same elements in the same stage have one name in all branches."""
    works: list[PlannedWork]

    @property
    def first(self) -> Variable:
        """It gives the project's stage and branches."""
        return self.works[0].first

    @property
    def parts(self) -> list[Part]:
        return [part for work in self.works for part in work.first.parts]


def unbuilt_option(study: Study, variable: Variable) -> int | None:
    """The option that buys nothing, if a search may choose it. None for what must be built."""
    options = list(variable.options)
    for nothing in (None, KEEP):
        if nothing in options and options.index(nothing) not in variable.excluded and not variable.buys_units:
            return options.index(nothing)
    if variable.buys_units:
        owned = sum(s.existing for s in study.stations if s.units[0] == variable.parts[0].link)
        for place, option in enumerate(options):
            if (option.value if option else 0) == owned:
                return place
    return None if variable.as_is in variable.excluded else variable.as_is


def projects_of(study: Study, design: np.ndarray) -> list[Project]:
    """By stage, and in each stage the most expensive first."""
    starting: dict[Hashable, list[PlannedWork]] = defaultdict(list)
    for work in _works(study, design.tolist()):
        starting[work.first.stage, work.first.branch].append(work)
    groups = [group for works in starting.values() for group in _adjoining(study, works)]

    def order(group: list[PlannedWork]) -> tuple[int, float]:
        chosen = (number for work in group for number in work.variables)
        return group[0].first.stage, -sum(price(study.variables[number], design[number]) for number in chosen)

    names: dict[Hashable, str] = {}
    projects = []
    for group in sorted(groups, key=order):
        key = (group[0].first.stage, frozenset(key[2:] for work in group for key in work.keys))
        projects.append(Project(names.setdefault(key, _letters(len(names))), group))
    return sorted(projects, key=lambda project: (len(project.name), project.name))


def price(variable: Variable, option: int) -> float:
    """From the catalogue. It is zero for a pump that is priced on its duty."""
    return float(sum(part.cost[option] if isinstance(part.cost, np.ndarray) else part.cost for part in variable.parts))


def _works(study: Study, design: list[int]) -> Iterator[PlannedWork]:
    together: dict[Hashable, list[int]] = defaultdict(list)
    for number, (variable, option) in enumerate(zip(study.variables, design, strict=True)):
        if option == variable.as_is or variable.options[option] in (None, KEEP, AS_IS):
            continue
        choice = choice_of(study, number, 0, option)
        assert choice
        if is_active(variable, design) and _is_bought(study, variable, option, choice):
            together[variable.decision, variable.stage, variable.branch, choice.element].append(number)
    return (PlannedWork(numbers, study.variables[numbers[0]]) for numbers in together.values())


def _is_bought(study: Study, variable: Variable, option: int, choice: Choice) -> bool:
    if KINDS[variable.decision].is_operation(choice):
        return False
    return not variable.buys_units or option != unbuilt_option(study, variable)


def _adjoining(study: Study, works: list[PlannedWork]) -> list[list[PlannedWork]]:
    ends, leader = study.model.base.ends, list(range(len(works)))

    def leader_of(place: int) -> int:
        while leader[place] != place:
            leader[place] = leader[leader[place]]
            place = leader[place]
        return place

    first_at: dict[int, int] = {}
    for place, work in enumerate(works):
        for part in work.first.parts if work.first.pipe_work else ():
            for node in ends[part.link].tolist():
                leader[leader_of(place)] = leader_of(first_at.setdefault(node, place))
    groups: dict[int, list[PlannedWork]] = defaultdict(list)
    for place, work in enumerate(works):
        groups[leader_of(place)].append(work)
    return list(groups.values())


def _letters(number: int) -> str:
    """A to Z, then AA, as the columns of a spreadsheet are named."""
    before, last = divmod(number, len(ascii_uppercase))
    return (_letters(before - 1) if before else "") + ascii_uppercase[last]


def route(study: Study, links: list[int]) -> str:
    """Where adjoining pipes lie, by the nodes at which they end."""
    network = study.model.base
    nodes = network.ends[list(dict.fromkeys(links))].ravel()
    ends = [network.nodes[node] for node in nodes[np.bincount(nodes)[nodes] == 1].tolist()]
    if len(ends) < 2:
        return f"a loop through node {ends[0] if ends else network.nodes[nodes[0]]}"
    return f"from node {ends[0]} to {ends[1]}" + f" and {len(ends) - 2:,} more" * (len(ends) > 2)


def old_sizes(study: Study, design: np.ndarray, projects: list[Project]) -> dict[Key, dict[str, float]]:
    """The size of what is there before each work, by dimension and in the network's units. Empty if nothing is."""
    sizes, zero = {}, np.zeros(1, np.int64)

    @cache
    def state_in(branch: int) -> np.ndarray:
        return study.model.defaults if branch < 0 else study.decoder.states(design[None], zero, zero + branch, zero)[0]

    for variable in (work.first for project in projects for work in project.works):
        before = state_in(study.tree.branches[variable.taken[0]].parent)
        for part in variable.parts:
            found = _old_size(study, variable, part, before).items()
            sizes[key_of(variable, part)] = {dimension: study.units.own(size, dimension) for dimension, size in found}
    return sizes


def _old_size(study: Study, variable: Variable, part: Part, state: np.ndarray) -> dict[str, float]:
    """A pipe's diameter in `state`, a tank's volume, or the middle point of a pump's curve."""
    network = study.model.base
    if variable.pipe_work and variable.laying != Laying.NEW_ROUTE:
        parameter = study.model.find(ParameterKind.DIAMETER, part.link)
        return {"diameter": state[parameter] if parameter >= 0 else network.diameter[part.link]}
    if variable.dimension == "volume" and (tank := network.tanks.get(part.node)):
        return {"volume": np.pi / 4 * tank.diameter**2 * tank.max_level}
    kept = unbuilt_option(study, variable)
    if part.link in network.pumps and kept is not None and variable.options[kept] is not None:
        curve = network.pumps[part.link].curve
        return dict(zip(("flow", "head"), curve[len(curve) // 2].tolist(), strict=True)) if len(curve) else {}
    return {}
