"""One more pipe beside one that is already there."""

from functools import cache, partial

import numpy as np

from wdn_cli.case.decisions import Parallel
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.decisions.kind import DecisionKind
from wdn_cli.planning.decisions.pipes import (
    after_none,
    ends,
    new_roughness,
    openings,
    part,
    pipe_work,
    presence,
    read_groups,
    with_fixed_cost,
)
from wdn_cli.planning.decisions.remaining_pipes import later_pipe_works
from wdn_cli.planning.resolver import Path
from wdn_cli.planning.variables import Laying, Option, Variable


def add(builder: StudyBuilder, decision: Parallel, path: Path) -> None:
    builder.check_stages(decision.stages, (*path, "stages"))
    stages = sorted(set(decision.stages or range(1, len(builder.tree.years) + 1)))
    groups = read_groups(builder, decision, path, [f"parallel pipe in stage {stage}" for stage in stages])
    builder.note_closed([link for group in groups for link in group], (*path, "pipes"))
    pipes = builder.pipe_catalogue(decision.catalogue, (*path, "catalogue"))
    if pipes is None:
        return
    diameter, cost, carbon = after_none(pipes.diameter), after_none(pipes.cost, 0), after_none(pipes.carbon, 0)
    options = [None, *(Option("", size) for size in pipes.diameter)]
    builds = ~np.isnan(diameter)
    parallel = cache(lambda link, _stage: builder.model_builder.parallel_link(link))
    before = len(builder.variables)
    for stage, name, taken, links in openings(
        builder, groups, decision.stages, lambda link, stage, laid: laid < stage or link not in builder.sized
    ):
        effects = []
        for link in links:
            effects += builder.pipe_effects(
                parallel(link, stage), stage, diameter, after_none(new_roughness(builder, link, pipes))
            )
            effects.append(presence(builder, parallel(link, stage), diameter))
        parts = [part(builder, link, cost, carbon, lays=builds, crowding=decision.cost_factor) for link in links]
        variable = Variable(
            "parallel", stage, name, taken, with_fixed_cost(parts, decision, builds), options, "diameter", effects,
            master=_master(builder, links, taken), near=ends(builder, links), as_is=0, repeats=True,
            pipe_work=True, has_sensitivities=True, laying=Laying.PARALLEL,
        )  # fmt: skip
        builder.add(variable)
    if groups and len(builder.variables) == before:
        builder.resolver.note(
            path, "it decides nothing: a pipe that is sized can be paralleled only from the next stage on"
        )


def _master(builder: StudyBuilder, links: list[int], taken: list[int]) -> int:
    """The variable that may leave all these pipes unbuilt, if there is exactly one."""
    optional = {n for link in links for n in builder.sized.get(link, []) if builder.variables[n].options[0] is None}
    if optional:
        paths = builder.tree.paths
        earlier = set(paths[np.isin(paths, taken).any(axis=1)].ravel().tolist())
        optional = {index for index in optional if not earlier.isdisjoint(builder.variables[index].taken)}
    governs_all = all(optional <= set(builder.sized.get(link, ())) for link in links)
    return optional.pop() if len(optional) == 1 and governs_all else -1


KIND = DecisionKind("Parallel pipes", add, later_pipe_works, partial(pipe_work, "Parallel pipe", "parallel pipe"))
