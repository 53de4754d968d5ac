"""Leave, clean and line, duplicate or replace an existing pipe."""

from functools import cache

import numpy as np

from wdn_cli.case.decisions import Rehabilitate
from wdn_cli.case.faults import listed
from wdn_cli.planning.catalogue import Pipes, read_pipes
from wdn_cli.planning.decisions.pipes import (
    CONVEYANCE,
    ends,
    new_roughness,
    openings,
    part,
    presence,
    read_groups,
    with_fixed_cost,
)
from wdn_cli.planning.reader import Path
from wdn_cli.planning.variables import SAME_SIZE, Option, Plan, Variable


def add(plan: Plan, decision: Rehabilitate, path: Path) -> None:
    reader, network = plan.reader, plan.reader.network
    plan.check_stages(decision.stages, (*path, "stages"))
    groups = read_groups(plan, decision, path, ["size"])
    plan.note_closed([link for group in groups for link in group], (*path, "pipes"))
    pipes = read_pipes(reader, decision.catalogue, (*path, "catalogue"))
    actions = decision.actions or ("line", "duplicate", "replace")[decision.lined_roughness is None :]
    if "line" in actions and decision.lined_roughness is None:
        reader.fault((*path, "actions"), "lining needs lined_roughness, the roughness that it leaves")
        return
    if pipes is None:
        return
    lined = reader.si(decision.lined_roughness) if decision.lined_roughness else np.nan
    own_row = {link: _own_row(pipes, network.diameter[link]) for group in groups for link in group}
    if "line" in actions and (unpriced := [network.links[link] for link, row in own_row.items() if row < 0]):
        reader.note((*path, "catalogue"), f"no `lining` price for the diameter of {listed(unpriced)}, so no lining")
    twin = cache(lambda link, _stage: plan.workshop.twin(link))

    for stage, name, taken, links in openings(plan, groups, decision.stages, lambda *_: True):
        lining = "line" in actions and all(own_row[link] >= 0 for link in links)
        offers = [("leave", 0), *[("line", 0)] * lining]
        offers += [
            (action, row) for action in ("duplicate", "replace") if action in actions for row in range(len(pipes.cost))
        ]
        action, row = (np.array(column) for column in zip(*offers, strict=True))
        # Lining, like a new pipe of the same size, is taken to carry a little more than the old pipe.
        size = (pipes.diameter[row] / network.diameter[links].mean()) ** CONVEYANCE
        capacity = np.select(
            [action == "leave", action == "line", action == "duplicate"], [0, 1.3, 1 + size], 1.3 * size
        )
        order = np.argsort(capacity, kind="stable")
        action, row = action[order], row[order]
        lines, replaces, duplicates = action == "line", action == "replace", action == "duplicate"
        lays = replaces | duplicates
        diameter = np.where(replaces, pipes.diameter[row], np.nan)
        effects, parts = [], []
        for link in links:
            roughness = new_roughness(plan, link, pipes)[row]
            effects += plan.pipe_effects(
                link, stage, diameter, np.select([replaces, lines], [roughness, lined], np.nan)
            )
            if duplicates.any():
                beside = np.where(duplicates, pipes.diameter[row], np.nan)
                effects += plan.pipe_effects(twin(link, stage), stage, beside, np.where(duplicates, roughness, np.nan))
                effects.append(presence(plan, twin(link, stage), beside))
            cost = np.select([lays, lines], [pipes.cost[row], pipes.lining[own_row[link]]])
            carbon = np.select([lays, lines], [pipes.carbon[row], pipes.lining_carbon[own_row[link]]])
            parts.append(part(plan, link, cost, carbon, lays=duplicates))
        options = [
            None if act == "leave" else Option(str(act), None if act == "line" else pipes.diameter[at])
            for act, at in zip(action, row, strict=True)
        ]
        excluded = (diameter < SAME_SIZE * network.diameter[links].max()) & (not decision.allow_smaller)
        variable = Variable(
            "rehabilitate", stage, name, taken, with_fixed_cost(parts, decision, lays | lines), options, "diameter",
            effects, safe=int(np.flatnonzero(~excluded)[-1]), near=ends(plan, links), as_is=0,
            excluded=tuple(np.flatnonzero(excluded).tolist()), replacement=None if decision.allow_smaller else diameter,
            repeats=True, no_work="leave",
        )  # fmt: skip
        plan.add(variable)


def _own_row(pipes: Pipes, diameter: float) -> int:
    """The row that prices the lining of a pipe of this size, or -1."""
    nearest = int(np.argmin(np.abs(pipes.diameter - diameter)))
    return nearest if abs(pipes.diameter[nearest] / diameter - 1) < 0.03 and not np.isnan(pipes.lining[nearest]) else -1
