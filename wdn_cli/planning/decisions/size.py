"""The diameter of a new pipe."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from wdn_cli.case.decisions import Size
from wdn_cli.hydraulics.inp.edits import open_pipes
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
from wdn_cli.planning.decisions.remaining_pipes import remaining_pipes
from wdn_cli.planning.remaining import Keys, Remaining
from wdn_cli.planning.resolver import Path
from wdn_cli.planning.variables import Laying, Option, Variable


def add(builder: StudyBuilder, decision: Size, path: Path) -> None:
    network, groups = builder.resolver.network, read_groups(builder, decision, path, ["size"])
    pipes = builder.pipe_catalogue(decision.catalogue, (*path, "catalogue"))
    selected = [link for group in groups for link in group]
    builder.sized |= {link: [] for link in selected}
    if decision.optional:
        candidates = builder.closed(selected)
        builder.candidates.update(candidates)
        open_pipes(builder.model_builder.file, {network.links[link] for link in candidates})
    builder.note_closed(selected, (*path, "pipes"), "open it in the file, or add `optional: true` if it is a candidate")
    if pipes is None:
        return
    offered = slice(0 if decision.optional else 1, None)
    diameter = after_none(pipes.diameter)[offered]
    cost, carbon = after_none(pipes.cost, 0)[offered], after_none(pipes.carbon, 0)[offered]
    options = [None, *(Option("", size) for size in pipes.diameter)][offered]
    builds = ~np.isnan(diameter)
    for stage, name, taken, links in openings(builder, groups, None, lambda _, stage, laid: laid == stage):
        effects = []
        for link in links:
            effects += builder.pipe_effects(
                link, stage, diameter, after_none(new_roughness(builder, link, pipes))[offered]
            )
            effects += [presence(builder, link, diameter)] if decision.optional else []
        parts = with_fixed_cost([part(builder, link, cost, carbon, lays=builds) for link in links], decision, builds)
        # A pipe that is drawn open is new all the same: the file's diameter proposes a size, which has its price.
        in_file = next((network.diameter[link] for link in links if link not in builder.candidates), 0.0)
        drawn = int(np.argmin(np.abs(np.nan_to_num(diameter) - in_file)))
        variable = Variable(
            "size", stage, name, taken, parts, options, "diameter", effects,
            near=ends(builder, links), as_is=None if builds[drawn] else drawn, drawn=drawn,
            pipe_work=True, has_sensitivities=True, laying=Laying.NEW_ROUTE,
        )  # fmt: skip
        index = builder.add(variable)
        for link in links:
            builder.sized[link].append(index)


def _remaining(remaining: Remaining, decision: Size, keys: Keys) -> Iterator[Keys]:
    unbuilt = [link for link in remaining.select("pipe", decision.pipes) if remaining.past.laid[link] < 0]
    return remaining_pipes(remaining, decision, keys, unbuilt)


KIND = DecisionKind("New pipes", add, _remaining, partial(pipe_work, "Lay pipe", "new pipe"), renewals=("",))
