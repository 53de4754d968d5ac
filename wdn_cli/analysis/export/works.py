"""A design's works with their projects and reasons, as tables."""

import math
from collections import defaultdict
from typing import Any

from wdn_cli.analysis.explanation.explanation import Explanation
from wdn_cli.analysis.explanation.projects import Key, PlannedWork, Project, old_sizes, route
from wdn_cli.analysis.explanation.reasons import Reason
from wdn_cli.planning.study import Study

_REASON = (
    "without_it",
    "limit",
    "place",
    "condition",
    "fails_in_stage",
    "fails_in_branch",
    "result",
    "bound",
    "limit_unit",
)
_AMOUNTS = 4
"""The bill of quantities ends with this many columns that add up: length, carbon, cost and present value."""


def works_table(explanation: Explanation, quantities: list[list[Any]]) -> list[list[Any]]:
    """The bill of quantities, with each row's project, the size that was there, and what fails without the work."""
    study, (heading, *rows) = explanation.study, quantities
    old, owners = old_sizes(study, explanation.design, explanation.projects), _owners(explanation.projects)
    value = heading.index("value")
    table = [["project", *heading[:value], "old_value", *heading[value:], *_REASON]]
    for row in rows:
        key, unit = _key(heading, row), row[heading.index("unit")]
        project, work = owners.get(key, (None, None))
        before = next((size for name, size in old.get(key, {}).items() if study.units.names[name] == unit), None)
        reason = _reason(study, explanation.reasons.get(work) if work else None)
        table.append([project.name if project else "", *row[:value], before, *row[value:], *reason])
    table[1:] = sorted(table[1:], key=lambda row: (row[1], not row[0], len(row[0]), row[0]))
    return table


def projects_table(explanation: Explanation, quantities: list[list[Any]]) -> list[list[Any]]:
    """Each project once for each branch that builds it. What belongs to no project, such as renewals, has no name."""
    (heading, *rows), owners = quantities, _owners(explanation.projects)
    when = heading.index("probability") + 1
    groups: dict[tuple, list[list[Any]]] = defaultdict(list)
    for row in rows:
        groups[owners.get(_key(heading, row), (None,))[0], *row[:when]].append(row)
    table: list[list[Any]] = []
    for (project, *start), some in groups.items():
        pipes = [part.link for part in project.parts] if project and project.first.pipe_work else []
        names = (", ".join(dict.fromkeys(row[heading.index(name)] for row in some)) for name in ("decision", "element"))
        sums = [sum(row[column] or 0 for row in some) for column in range(-_AMOUNTS, 0)]
        table.append(
            [project.name if project else "", *start, route(explanation.study, pipes) if pipes else "", *names, *sums]
        )
    table.sort(key=lambda row: (row[1], not row[0], len(row[0]), row[0]))
    return [["project", *heading[:when], "where", "decisions", "elements", *heading[-_AMOUNTS:]], *table]


def _owners(projects: list[Project]) -> dict[Key, tuple[Project, PlannedWork]]:
    return {key: (project, work) for project in projects for work in project.works for key in work.keys}


def _key(heading: list[Any], row: list[Any]) -> Key:
    stage, branch, decision, element = (row[heading.index(name)] for name in ("stage", "branch", "decision", "element"))
    return stage, branch, decision, element


def _reason(study: Study, reason: Reason | None) -> list[Any]:
    """The cells of `_REASON`."""
    if reason is None or reason.smallest:
        return ["required, at its smallest size" if reason else "not tried", *[None] * (len(_REASON) - 1)]
    smaller = " at one size smaller" * reason.required
    if reason.failure is None:
        worse = ", ".join(objective.name for objective in reason.improves)
        return [(f"worse in {worse}" if worse else "nothing fails") + smaller, *[None] * (len(_REASON) - 1)]
    index, breach = reason.failure
    branch = None if index is None else study.tree.branches[index]
    numbers = [None if math.isnan(n) else study.units.own(n, breach.dimension) for n in (breach.value, breach.bound)]
    return [
        f"a limit fails{smaller}", breach.limit, breach.element,
        None if breach.condition is None else study.conditions[breach.condition].name,
        branch and branch.stage + 1, branch and branch.id, *numbers, study.units.names[breach.dimension],
    ]  # fmt: skip
