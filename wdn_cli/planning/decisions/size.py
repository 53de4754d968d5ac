"""The diameter of a new pipe."""

import numpy as np

from wdn_cli.case.decisions import Size
from wdn_cli.hydraulics.inp.edits import open_pipes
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


def add(plan: StudyBuilder, decision: Size, path: Path) -> None:
    network, groups = plan.reader.network, read_groups(plan, decision, path, ["size"])
    pipes = plan.pipe_catalogue(decision.catalogue, (*path, "catalogue"))
    selected = [link for group in groups for link in group]
    plan.sized |= {link: [] for link in selected}
    if decision.optional:
        candidates = plan.closed(selected)
        plan.candidates.update(candidates)
        open_pipes(plan.model_builder.file, {network.links[link] for link in candidates})
    plan.note_closed(selected, (*path, "pipes"), "open it in the file, or add `optional: true` if it is a candidate")
    if pipes is None:
        return
    offered = slice(0 if decision.optional else 1, None)
    diameter = after_none(pipes.diameter)[offered]
    cost, carbon = after_none(pipes.cost, 0)[offered], after_none(pipes.carbon, 0)[offered]
    options = [None, *(Option("", size) for size in pipes.diameter)][offered]
    builds = ~np.isnan(diameter)
    for stage, name, taken, links in openings(plan, groups, None, lambda _, stage, laid: laid == stage):
        effects = []
        for link in links:
            effects += plan.pipe_effects(link, stage, diameter, after_none(new_roughness(plan, link, pipes))[offered])
            effects += [presence(plan, link, diameter)] if decision.optional else []
        parts = with_fixed_cost([part(plan, link, cost, carbon, lays=builds) for link in links], decision, builds)
        # A pipe that is drawn open is new all the same: the file's diameter proposes a size, which has its price.
        in_file = next((network.diameter[link] for link in links if link not in plan.candidates), 0.0)
        drawn = int(np.argmin(np.abs(np.nan_to_num(diameter) - in_file)))
        variable = Variable(
            "size", stage, name, taken, parts, options, "diameter", effects,
            near=ends(plan, links), as_is=None if builds[drawn] else drawn, drawn=drawn,
            pipe_work=True, has_sensitivities=True, laying=Laying.NEW_ROUTE,
        )  # fmt: skip
        index = plan.add(variable)
        for link in links:
            plan.sized[link].append(index)
