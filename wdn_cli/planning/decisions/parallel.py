"""One more pipe beside one that is already there."""

from functools import cache

import numpy as np

from wdn_cli.case.decisions import Parallel
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.decisions.pipes import (
    after_none,
    ends,
    new_roughness,
    openings,
    part,
    presence,
    read_groups,
    with_fixed_cost,
)
from wdn_cli.planning.resolver import Path
from wdn_cli.planning.variables import Laying, Option, Variable


def add(plan: StudyBuilder, decision: Parallel, path: Path) -> None:
    plan.check_stages(decision.stages, (*path, "stages"))
    stages = sorted(set(decision.stages or range(1, len(plan.tree.years) + 1)))
    groups = read_groups(plan, decision, path, [f"parallel pipe in stage {stage}" for stage in stages])
    plan.note_closed([link for group in groups for link in group], (*path, "pipes"))
    pipes = plan.pipe_catalogue(decision.catalogue, (*path, "catalogue"))
    if pipes is None:
        return
    diameter, cost, carbon = after_none(pipes.diameter), after_none(pipes.cost, 0), after_none(pipes.carbon, 0)
    options = [None, *(Option("", size) for size in pipes.diameter)]
    builds = ~np.isnan(diameter)
    twin = cache(lambda link, _stage: plan.model_builder.parallel_link(link))
    before = len(plan.variables)
    for stage, name, taken, links in openings(
        plan, groups, decision.stages, lambda link, stage, laid: laid < stage or link not in plan.sized
    ):
        effects = []
        for link in links:
            effects += plan.pipe_effects(
                twin(link, stage), stage, diameter, after_none(new_roughness(plan, link, pipes))
            )
            effects.append(presence(plan, twin(link, stage), diameter))
        parts = [part(plan, link, cost, carbon, lays=builds, crowding=decision.cost_factor) for link in links]
        variable = Variable(
            "parallel", stage, name, taken, with_fixed_cost(parts, decision, builds), options, "diameter", effects,
            master=_master(plan, links, taken), near=ends(plan, links), as_is=0, repeats=True,
            pipe_work=True, has_sensitivities=True, laying=Laying.PARALLEL,
        )  # fmt: skip
        plan.add(variable)
    if groups and len(plan.variables) == before:
        plan.reader.note(path, "it decides nothing: a pipe that is sized can be paralleled only from the next stage on")


def _master(plan: StudyBuilder, links: list[int], taken: list[int]) -> int:
    """The variable that may leave all these pipes unbuilt, if there is exactly one."""
    optional = {n for link in links for n in plan.sized.get(link, []) if plan.variables[n].options[0] is None}
    if optional:
        paths = plan.tree.paths
        earlier = set(paths[np.isin(paths, taken).any(axis=1)].ravel().tolist())
        optional = {index for index in optional if not earlier.isdisjoint(plan.variables[index].taken)}
    governs_all = all(optional <= set(plan.sized.get(link, ())) for link in links)
    return optional.pop() if len(optional) == 1 and governs_all else -1
