"""The diameter of a new pipe."""

import numpy as np

from wdn_cli.case.decisions import Size
from wdn_cli.planning.catalogue import read_pipes
from wdn_cli.planning.decisions.pipes import after_none, ends, new_roughness, openings, part, presence, read_groups
from wdn_cli.planning.reader import Path
from wdn_cli.planning.variables import Option, Plan, Variable


def add(plan: Plan, decision: Size, path: Path) -> None:
    groups = read_groups(plan, decision, path, ["size"])
    pipes = read_pipes(plan.reader, decision.catalogue, (*path, "catalogue"))
    plan.sized |= {link: [] for group in groups for link in group}
    if pipes is None:
        return
    offered = slice(0 if decision.optional else 1, None)
    diameter = after_none(pipes.diameter)[offered]
    cost, carbon = after_none(pipes.cost, 0)[offered], after_none(pipes.carbon, 0)[offered]
    options = [None, *(Option("", size) for size in pipes.diameter)][offered]
    for stage, name, taken, links in openings(plan, groups, None, lambda _, stage, laid: laid == stage):
        effects = []
        for link in links:
            effects += plan.pipe_effects(link, stage, diameter, after_none(new_roughness(plan, link, pipes))[offered])
            effects += [presence(plan, link, diameter)] if decision.optional else []
        parts = [part(plan, link, cost, carbon, lays=~np.isnan(diameter)) for link in links]
        index = plan.add(
            Variable("size", stage, name, taken, parts, options, "diameter", effects, near=ends(plan, links))
        )
        for link in links:
            plan.sized[link].append(index)
