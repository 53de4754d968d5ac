"""What the decisions on pipes have in common."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wdn_cli.case.decisions import PipeDecision
from wdn_cli.hydraulics.parameters import ABSENT, OPEN, ParameterKind
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.catalogue import Pipes
from wdn_cli.planning.decisions.kind import Description, Works
from wdn_cli.planning.mains import mains
from wdn_cli.planning.resolver import CaseResolver, Path
from wdn_cli.planning.variables import Effect, Part

CONVEYANCE = 2.63
"""Under one head loss, a pipe's flow grows as about this power of its diameter. It only orders and steers."""


def read_groups(builder: StudyBuilder, decision: PipeDecision, path: Path, rights: Sequence[str]) -> list[list[int]]:
    """The decision's pipes, in sets that take one choice."""
    resolver = builder.resolver
    pipes = resolver.select("pipe", decision.pipes, (*path, "pipes"))
    for right in rights:
        pipes = builder.claim(right, pipes, (*path, "pipes"))
    return grouped(resolver, decision, pipes, path)


def grouped(resolver: CaseResolver, decision: PipeDecision, pipes: Sequence[int], path: Path) -> list[list[int]]:
    """`pipes` are all that the decision selects. One that is in no group makes a group of its own."""
    if isinstance(decision.groups, str):
        return mains(resolver.network, pipes)
    loose, groups = dict.fromkeys(pipes), []
    for place, selection in enumerate(decision.groups):
        members = resolver.select("pipe", selection, (*path, "groups", place))
        if strays := [link for link in members if link not in loose]:
            name = resolver.network.links[strays[0]]
            resolver.fault((*path, "groups", place), f"pipe {name} is not among this decision's, or is in two groups")
        groups.append([link for link in members if loose.pop(link, 0) is None])
    return [group for group in groups if group] + [[link] for link in loose]


def openings(
    builder: StudyBuilder, groups: list[list[int]], stages: Sequence[int] | None, ready: Callable[[int, int, int], bool]
) -> Iterator[tuple[int, str, list[int], list[int]]]:
    """Each stage, `branch`, list of branches and list of pipes for one variable.

    `ready(link, stage, laid)` says whether a pipe that exists since the stage `laid` is decided on in `stage`.
    """
    for stage, name, branches in builder.choices(stages):
        laid = builder.laid[branches].T.tolist()
        for group in groups:
            # Under a fixed plan, a group's pipes may exist in different branches.
            by_branches: dict[tuple[int, ...], list[int]] = {}
            for link in group:
                taken = (
                    b for b, since in zip(branches, laid[link], strict=True) if since >= 0 and ready(link, stage, since)
                )
                by_branches.setdefault(tuple(taken), []).append(link)
            yield from ((stage, name, list(taken), links) for taken, links in by_branches.items() if taken)


def part(builder: StudyBuilder, link: int, cost: np.ndarray, carbon: np.ndarray, **more: Any) -> Part:
    """From prices for each metre."""
    length = float(builder.resolver.network.length[link])
    return Part(builder.resolver.network.links[link], cost * length, carbon * length, link=link, length=length, **more)


def with_fixed_cost(parts: list[Part], decision: PipeDecision, builds: np.ndarray) -> list[Part]:
    """A group is one work, so its first pipe carries the fixed cost. `builds` is by option."""
    fixed_cost = decision.fixed_cost * builds
    return [replace(parts[0], cost=parts[0].cost + fixed_cost, fixed_cost=fixed_cost), *parts[1:]]


def new_roughness(builder: StudyBuilder, link: int, pipes: Pipes) -> np.ndarray:
    return np.where(np.isnan(pipes.roughness), builder.resolver.network.roughness[link], pipes.roughness)


def presence(builder: StudyBuilder, link: int, diameter: np.ndarray) -> Effect:
    return Effect(
        builder.model_builder.parameter(ParameterKind.PRESENCE, link), np.where(np.isnan(diameter), ABSENT, OPEN)
    )


def ends(builder: StudyBuilder, links: Sequence[int]) -> list[int]:
    return builder.resolver.network.ends[list(links)].ravel().tolist()


def after_none(values: np.ndarray, none: float = np.nan) -> np.ndarray:
    """With a first option that builds nothing."""
    return np.concatenate([[none], values])


def pipe_work(action: str, noun: str, works: Works) -> Description:
    """A work without a diameter of its own, such as lining, shows that of the pipe."""
    choice, network = works.choices[0], works.study.model.base
    diameter = choice.value or network.units.own(network.diameter[network.link_index[choice.element]], "diameter")
    return Description(action, noun, works.words.amount(diameter, "diameter"), diameter=diameter)
