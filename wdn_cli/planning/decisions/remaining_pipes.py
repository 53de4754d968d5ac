"""Cuts a decision on pipes down to the stages that are left, for `replan`."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from wdn_cli.case.decisions import Parallel, PipeDecision, Rehabilitate
from wdn_cli.case.faults import listed
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.planning.catalogue import read_pipes
from wdn_cli.planning.decisions.pipes import grouped
from wdn_cli.planning.remaining import Keys, Remaining

_PRICES = ("cost", "carbon", "lining", "lining_carbon")


def later_pipe_works(remaining: Remaining, decision: Parallel | Rehabilitate, keys: Keys) -> Iterator[Keys]:
    """For works on existing pipes, which stay on offer in those of their `stages` that are left."""
    passed, pipes = remaining.past.stage, remaining.select("pipe", decision.pipes)
    if decision.stages is not None:
        keys = keys | {"stages": [str(stage - passed) for stage in decision.stages if stage > passed]}
        pipes = pipes if keys["stages"] else []
    return remaining_pipes(remaining, decision, keys, pipes)


def remaining_pipes(remaining: Remaining, decision: PipeDecision, keys: Keys, pipes: list[int]) -> Iterator[Keys]:
    """The decision on only these pipes, in several parts if they now need different catalogues."""
    past, names = remaining.past, remaining.base.links
    # Mains are written out as lists, since the pipes that have been laid beside them would make branch points.
    selected, still_open = remaining.resolver.select("pipe", decision.pipes, ()), set(pipes)
    groups = [[k for k in group if k in still_open] for group in grouped(remaining.resolver, decision, selected, ())]
    groups = [group for group in groups if len(group) > 1]
    catalogue = read_pipes(remaining.resolver, decision.catalogue, ())
    assert catalogue
    # The new file shows neither how smooth a pipe was when new, nor how many have been laid beside it.
    alike: dict[tuple[float, float | None], list[int]] = defaultdict(list)
    for link in pipes:
        factor = getattr(decision, "cost_factor", 1.0) ** len(past.parallel_pipes.get(link, ()))
        new, now = float(remaining.base.roughness[link]), past.value(ParameterKind.ROUGHNESS, link)
        lost = past.laid[link] >= 0 and now not in (None, new) and np.isnan(catalogue.roughness).any()
        alike[factor, new if lost else None].append(link)
    catalogue_of = {link: key for key, links in alike.items() for link in links}
    for group in groups:
        if len({catalogue_of[link] for link in group}) > 1:
            members = listed(names[link] for link in group)
            remaining.notes.append(f"pipes {members} now need different catalogues, so they are no longer one group")
    for (factor, roughness), links in alike.items():
        own = {key: value for key, value in keys.items() if key != "groups"} | {"pipes": [names[k] for k in links]}
        parts = ([names[link] for link in group if catalogue_of[link] == (factor, roughness)] for group in groups)
        if shared := [part for part in parts if len(part) > 1]:
            own["groups"] = shared
        if factor != 1 or roughness is not None:
            own["catalogue"] = _catalogue(remaining, asdict(catalogue), factor, roughness)
        yield own


def _catalogue(remaining: Remaining, columns: dict[str, np.ndarray], factor: float, roughness: float | None) -> str:
    columns["cost"] = columns["cost"] * factor
    if roughness is not None:
        columns["roughness"] = np.nan_to_num(columns["roughness"], nan=roughness)
    own = {
        name: [remaining.base.units.own(value, "per length" if name in _PRICES else name) for value in values]
        for name, values in columns.items()
        if name == "cost" or np.nan_to_num(values).any()
    }
    taken = {name.lower() for name in (*remaining.tables, *remaining.resolver.case.files)}
    name = next(name for n in range(1, len(taken) + 2) if (name := f"catalogue-{n}.csv") not in taken)
    remaining.tables[name] = [list(own), *zip(*own.values(), strict=True)]
    return name
