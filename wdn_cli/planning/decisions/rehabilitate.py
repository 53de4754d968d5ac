"""Leave, clean and line, duplicate or replace an existing pipe."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from wdn_cli.case.decisions import Rehabilitate
from wdn_cli.case.faults import listed
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.catalogue import Pipes
from wdn_cli.planning.decisions.kind import DecisionKind, Description, Works
from wdn_cli.planning.decisions.pipes import (
    CONVEYANCE,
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
from wdn_cli.planning.variables import SAME_SIZE, Option, Variable


class _Offer:
    """What may be done to a group of pipes, from least to most capacity. Its arrays are by option."""

    def __init__(self, pipes: Pipes, actions: Sequence[str], old_diameter: float) -> None:
        offers = [("leave", 0), *[("line", 0)] * ("line" in actions)]
        offers += [
            (action, row) for action in ("duplicate", "replace") if action in actions for row in range(len(pipes.cost))
        ]
        action, row = (np.array(column) for column in zip(*offers, strict=True))
        # Lining, like a new pipe of the same size, is taken to carry a little more than the old pipe.
        size = (pipes.diameter[row] / old_diameter) ** CONVEYANCE
        capacity = np.select(
            [action == "leave", action == "line", action == "duplicate"], [0, 1.3, 1 + size], 1.3 * size
        )
        order = np.argsort(capacity, kind="stable")
        action, self.row = action[order], row[order]
        self.lines, self.replaces, self.duplicates = action == "line", action == "replace", action == "duplicate"
        self.builds = action != "leave"
        self.diameter = np.where(self.replaces, pipes.diameter[self.row], np.nan)
        self.beside = np.where(self.duplicates, pipes.diameter[self.row], np.nan)
        self.options = [
            None if act == "leave" else Option(str(act), None if act == "line" else pipes.diameter[at])
            for act, at in zip(action, self.row, strict=True)
        ]

    def prices(self, laying: np.ndarray, lining: float) -> np.ndarray:
        """For each metre, from a column of the catalogue and the price of lining this pipe."""
        return np.where(self.lines, lining, laying[self.row] * self.builds)


def add(builder: StudyBuilder, decision: Rehabilitate, path: Path) -> None:
    resolver, network = builder.resolver, builder.resolver.network
    builder.check_stages(decision.stages, (*path, "stages"))
    groups = read_groups(builder, decision, path, ["size"])
    builder.note_closed([link for group in groups for link in group], (*path, "pipes"))
    pipes = builder.pipe_catalogue(decision.catalogue, (*path, "catalogue"))
    actions = decision.actions or ("line", "duplicate", "replace")[decision.lined_roughness is None :]
    if "line" in actions and decision.lined_roughness is None:
        resolver.fault((*path, "actions"), "lining needs lined_roughness, the roughness that it leaves")
        return
    if pipes is None:
        return
    lined = resolver.si(decision.lined_roughness) if decision.lined_roughness else np.nan
    own_row = {link: _own_row(pipes, network.diameter[link]) for group in groups for link in group}
    if "line" in actions and (unpriced := [network.links[link] for link, row in own_row.items() if row < 0]):
        resolver.note((*path, "catalogue"), f"no `lining` price for the diameter of {listed(unpriced)}, so no lining")
    parallel = cache(lambda link, _stage: builder.model_builder.parallel_link(link))
    # Thousands of pipes have only a few diameters between them.
    offer_for = cache(lambda allowed, old_diameter: _Offer(pipes, allowed, old_diameter))

    for stage, name, taken, links in openings(builder, groups, decision.stages, lambda *_: True):
        lining, old = all(own_row[link] >= 0 for link in links), network.diameter[links]
        offer = offer_for(tuple(action for action in actions if lining or action != "line"), old.mean())
        effects, parts = [], []
        for link in links:
            new = new_roughness(builder, link, pipes)[offer.row]
            roughness = np.where(offer.replaces, new, np.where(offer.lines, lined, np.nan))
            effects += builder.pipe_effects(link, stage, offer.diameter, roughness)
            if "duplicate" in actions:
                roughness = np.where(offer.duplicates, new, np.nan)
                effects += builder.pipe_effects(parallel(link, stage), stage, offer.beside, roughness)
                effects.append(presence(builder, parallel(link, stage), offer.beside))
            cost = offer.prices(pipes.cost, pipes.lining[own_row[link]])
            carbon = offer.prices(pipes.carbon, pipes.lining_carbon[own_row[link]])
            parts.append(part(builder, link, cost, carbon, lays=offer.duplicates))
        excluded = (offer.diameter < SAME_SIZE * old.max()) & (not decision.allow_smaller)
        variable = Variable(
            "rehabilitate", stage, name, taken, with_fixed_cost(parts, decision, offer.builds), offer.options,
            "diameter", effects, safe=int(np.flatnonzero(~excluded)[-1]), near=ends(builder, links), as_is=0,
            excluded=tuple(np.flatnonzero(excluded).tolist()),
            replacement=None if decision.allow_smaller else offer.diameter, repeats=True, no_work="leave",
            pipe_work=True, has_sensitivities=True, several_actions=True,
        )  # fmt: skip
        builder.add(variable)


def _own_row(pipes: Pipes, diameter: float) -> int:
    """The row that prices the lining of a pipe of this size, or -1."""
    nearest = int(np.argmin(np.abs(pipes.diameter - diameter)))
    return nearest if abs(pipes.diameter[nearest] / diameter - 1) < 0.03 and not np.isnan(pipes.lining[nearest]) else -1


def _describe(works: Works) -> Description:
    action, noun = {
        "line": ("Clean and line pipe", "lined pipe"),
        "duplicate": ("Duplicate pipe", "duplicate pipe"),
        "replace": ("Replace pipe", "replaced pipe"),
    }[works.choices[0].setting]
    return pipe_work(action, noun, works)


KIND = DecisionKind("Rehabilitation", add, later_pipe_works, _describe, renewals=("line", "replace"))
