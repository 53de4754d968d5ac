"""The section that lists every project of the plan, and the reason for each work."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from wdn_cli.analysis.explanation.explanation import Explanation
from wdn_cli.analysis.explanation.projects import Key, PlannedWork
from wdn_cli.analysis.explanation.reasons import Reason
from wdn_cli.evaluation.assessment import Assessment
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import Variable
from wdn_cli.report.content import failures, words
from wdn_cli.report.content.blocks import Row, Section, Table, table
from wdn_cli.report.content.works import LONGEST_LIST, SHORT_LIST, WorkItem, WorksLister, place_of, sizes

_MOST_IDS = 4


class _Line(NamedTuple):
    """One work in the table."""

    cells: Row
    place: str
    stage: int
    cost: float
    explained: bool


def reasons_section(explanation: Explanation, assessment: Assessment, lister: WorksLister) -> Section | None:
    if all(reason.smallest for reason in explanation.reasons.values()):
        return None
    study, reasons = explanation.study, explanation.reasons
    lines = list(_lines(explanation, assessment, lister))
    required = [reason.required for reason in reasons.values()]
    sentences = [
        "Each work was left out in turn, with all the others built, and the plan was solved again."
        * (not all(required)),
        "A work that the case requires was tried one size smaller." * any(required),
        "The table gives the worst failure" + " of the earliest stage that fails" * (len(study.tree.years) > 1) + ".",
        "Works on adjoining pipes share a project." * (len(explanation.projects) > 1),
    ]
    currency = study.spec.economics.currency
    last = "If one size smaller" if all(required) else "Without it"

    def listing(some: list[_Line], note: str) -> Table:
        rows, targets = [line.cells for line in some], [line.place for line in some]
        headings = ("Work", "Project", "When", "Old size", "New size", last)
        return table(headings, [words.heading("Cost", currency)], rows, note=note, targets=targets)

    note = "Costs are as spent when the stage starts." * (len(study.tree.years) > 1)
    paragraphs = [" ".join(filter(None, sentences))]
    if len(lines) <= SHORT_LIST:
        return Section("reasons", "Why each work is needed", paragraphs, {"": listing(lines, note)})
    expensive = sorted((line for line in lines if line.explained), key=lambda line: (line.stage, -line.cost))[
        : SHORT_LIST // 2
    ]
    more = f"The first {LONGEST_LIST:,} works; plan.xlsx has them all." * (len(lines) > LONGEST_LIST)
    which = "earliest and " * (len(study.tree.years) > 1) + "most expensive"
    which = which if all(line.explained for line in lines) else "that could be explained in the time,"
    shown = {f"The {len(expensive)} {which} of {len(lines):,} works": listing(expensive, note)}
    folded = {"List the reason for each work": listing(lines[:LONGEST_LIST], more)}
    return Section("reasons", "Why each work is needed", paragraphs, shown, folded=folded)


def _lines(explanation: Explanation, assessment: Assessment, lister: WorksLister) -> Iterator[_Line]:
    study, marks = explanation.study, lister.marks(explanation.design, explanation.projects)
    items: dict[int, dict[Key, WorkItem]] = {}
    mixed = not all(reason.required for reason in explanation.reasons.values())
    for project in explanation.projects:
        branch = project.first.taken[0]
        if branch not in items:
            discount = float(explanation.assessor.rates.start[project.first.stage])
            items[branch] = lister.items(assessment.branches[branch], discount, marks)
        for work in project.works:
            some = [items[branch][key] for key in work.keys]
            cost, reason = sum(item.cost for item in some), explanation.reasons.get(work)
            row = (
                _title(some), some[0].mark.project, _when(study, work.first), sizes(item.mark.old for item in some),
                sizes(item.size for item in some), _without(study, reason, mixed), words.money(cost) if cost else "",
            )  # fmt: skip
            yield _Line(row, place_of(work.first.parts, branch), work.first.stage, cost, reason is not None)


def _title(items: list[WorkItem]) -> str:
    action = items[0].action + "s" * (len(items) > 1)
    return f"{action} {words.joined((item.element for item in items), _MOST_IDS)}"


def _when(study: Study, variable: Variable) -> str:
    tree = study.tree
    if len(tree.years) == 1:
        return ""
    if not variable.stage:
        return "Now"
    certain = math.isclose(tree.weights[list(variable.taken)].sum(), 1) or not variable.branch
    return f"Year {tree.starts[variable.stage]:g}" + f', if "{tree.name_of(variable.branch)}"' * (not certain)


def _without(study: Study, reason: Reason | None, mixed: bool) -> str:
    """`mixed` says that the table also has works that may be left out."""
    if reason is None:
        return "Not tried"
    if reason.smallest:
        return "It is required, and no smaller size is on offer."
    opening = "Tried one size smaller. " * (reason.required and mixed)
    if reason.failure:
        others = f" {words.count(reason.others, 'other place')} fail{'s' * (reason.others == 1)} too."
        return f"{opening}{failures.sentence(study, reason.failure)}{others * bool(reason.others)}"
    if reason.improves:
        return f"{opening}No limit fails, but {words.joined(map(words.name_of, reason.improves))} would be worse."
    return f"{opening}Nothing fails, so a longer search may find a better plan."


def untried(explanation: Explanation) -> Iterator[str]:
    """For the list of what the report leaves out."""
    works: list[PlannedWork] = [work for project in explanation.projects for work in project.works]
    if not explanation.planned.failures and (missing := len(works) - len(explanation.reasons)):
        yield (
            f"To keep the run short, {missing:,} of the {words.count(len(works), 'work')} have no reason. Those of the "
            "earliest stage were tried first, from the most expensive down. "
            "`wdnopt report . --detail 1` tries them all."
        )
