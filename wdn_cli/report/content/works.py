"""A branch's works, as a site engineer would list them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from wdn_cli.analysis.explanation.projects import Key, Project, old_sizes, route
from wdn_cli.evaluation.assessment import BranchResult, Work
from wdn_cli.planning.decisions import KINDS
from wdn_cli.planning.decisions.kind import Works
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import Choice, Part
from wdn_cli.report.content import words
from wdn_cli.report.content.blocks import Row, Table, table, target
from wdn_cli.report.content.maps import Label
from wdn_cli.report.content.settings import settings_table
from wdn_cli.report.content.words import Wording

SHORT_LIST, LONGEST_LIST = 40, 1500
MOST_LABELS = 30
"""The projects of a branch that are listed and labelled."""
_FEW = 20
"""Works are few if the network has this many times as many links."""
COST_TITLES = {name: kind.title for name, kind in KINDS.items()} | {
    "energy": "Energy",
    "carbon": "Priced carbon",
    "water": "Lost water",
}
"""What each kind of cost is called."""


class Mark(NamedTuple):
    """What the design as a whole says about the work on one element."""

    project: str = ""
    """Empty where the whole plan is one project."""
    old: str = ""
    link: int = -1
    node: int = -1


@dataclass(frozen=True)
class WorkItem:
    """All that is done to one element."""

    action: str
    noun: str
    """Empty where nothing is built."""
    element: str
    between: str
    size: str
    order: float
    length: float
    cost: float
    carbon: float
    count: int = 1
    mark: Mark = Mark()  # noqa: RUF009 - a tuple cannot change.


@dataclass(frozen=True)
class WorksList:
    """The works of one branch, as a phrase and as tables."""

    phrase: str
    """Such as `3 new pipes and 1 pump`; empty if nothing is built."""
    cost: float
    """When the branch starts."""
    summary: Table | None = None
    """Item by item if they are few, and otherwise by size."""
    full: Table | None = None
    """Item by item, where the summary is not."""
    projects: Table | None = None
    """Where some project has several items."""
    operation: Table | None = None
    """The choices that only run what is there."""
    labels: Sequence[Label] = ()
    """The projects' names, for the map."""


class WorksLister:
    """Lists the works of branches. It caches the lists, since the designs of a front share many."""

    def __init__(self, study: Study) -> None:
        self.study, self._wording = study, Wording(study)
        self._item, self._row = cache(self._describe), cache(_row)
        self._listing = cache(self._list)
        length, currency = words.unit(study, "length"), study.spec.economics.currency
        self._amounts = (f"Length ({length})", words.heading("Cost", currency), f"Carbon ({words.CARBON})")

    def marks(self, design: np.ndarray, projects: list[Project]) -> dict[Key, Mark]:
        old, amount = old_sizes(self.study, design, projects), cache(self._wording.amount)
        # On a large map even a single work needs a label, unless it covers much of the network.
        pipes, links = sum(len(project.parts) for project in projects), len(self.study.model.base.links)
        named = len({project.name for project in projects}) > 1 or pipes < links / _FEW
        return {
            key: Mark(project.name * named, " at ".join(map(amount, old[key].values(), old[key])), part.link, part.node)
            for project in projects
            for work in project.works
            for key, part in zip(work.keys, work.first.parts, strict=True)
        }

    def listing(self, result: BranchResult, discount: float, marks: dict[Key, Mark]) -> WorksList:
        """`discount` turns money at the branch's start into present value."""
        marked = tuple((work, marks.get(_key(work.choice), Mark())) for work in result.works)
        return self._listing(marked, result.pump_cost / discount)

    def items(self, result: BranchResult, discount: float, marks: dict[Key, Mark]) -> dict[Key, WorkItem]:
        return self._items(_by_element(result.works), marks, result.pump_cost / discount)

    def describe(self, choice: Choice) -> WorkItem:
        """Without its price."""
        return self._describe((Work(choice, "", 0.0, 0.0, 0.0),), 0.0, Mark())

    def _items(self, by_element: dict[Key, list[Work]], marks: dict[Key, Mark], pumps: float) -> dict[Key, WorkItem]:
        buying = [key for key, some in by_element.items() if KINDS[some[0].choice.decision].buys_pumps]
        # The cash flow prices a branch's pumps together, so the price goes on a pump's line only if it is the only one.
        alone = len(self.study.stations) == 1 == len(buying)
        items = {
            key: self._item(tuple(some), pumps if alone and key in buying else 0.0, marks.get(key, Mark()))
            for key, some in by_element.items()
        }
        if pumps and not alone:
            noun = "" if any(item.noun == "pump" for item in items.values()) else "pump purchase"
            items[0, "", "", ""] = WorkItem("Buy or renew pumps", noun, "", "", "", 0, 0, pumps, 0)
        return items

    def _list(self, marked: tuple[tuple[Work, Mark], ...], pumps: float) -> WorksList:
        by_element = _by_element(work for work, _ in marked)
        found = self._items(by_element, {_key(work.choice): mark for work, mark in marked}, pumps)
        operation = settings_table(self.study, by_element.values())
        items = sorted((item for item in found.values() if item.noun or item.cost), key=_by_project)
        if not items:
            return WorksList("", 0.0, operation=operation)
        projects: dict[str, list[WorkItem]] = {}
        for item in items:
            projects.setdefault(item.mark.project, []).append(item)
        labels = [Label(name, _place(some)) for name, some in projects.items() if name][:MOST_LABELS]
        cost, full = sum(item.cost for item in items), self._itemised(items)
        summary, folded = (full, None) if len(items) <= SHORT_LIST else (self._by_size(items), full)
        overview = self._projects(projects) if 1 < len(projects) < len(items) else None
        return WorksList(_phrase(items), cost, summary, folded, overview, operation, labels)

    def _projects(self, projects: dict[str, list[WorkItem]]) -> Table:
        groups, rows = list(projects.items()), list[Row]()
        shown = groups if len(groups) <= MOST_LABELS else groups[: MOST_LABELS - 1]
        for name, some in shown:
            phrase = words.capital(_phrase(some) or some[0].action)
            phrase = phrase if " and " in phrase else phrase.replace(" ", "\N{NO-BREAK SPACE}")
            rows.append((name, self._route(some), phrase, sizes(item.size for item in some), *_sums(some)))
        if rest := [item for _, some in groups[len(shown) :] for item in some]:
            rows.append((f"{len(groups) - len(shown):,} more", "", _phrase(rest), "", *_sums(rest)))
        total = ("Total", "", "", "", *_sums([item for _, some in groups for item in some]))
        targets = [_place(some) for _, some in shown] + [""] * bool(rest)
        return table(("Project", "Where", "Works", "Size"), self._amounts, rows, total, targets=targets)

    def _route(self, items: list[WorkItem]) -> str:
        if not items[0].between:
            return f"At {items[0].element}" * bool(items[0].element)
        return words.capital(route(self.study, [item.mark.link for item in items]))

    def _itemised(self, items: list[WorkItem]) -> Table:
        total, note = ("Total", "", "", "", "", *_sums(items)) if len(items) > 1 else None, ""
        if len(items) > LONGEST_LIST:
            note = f"These are the {LONGEST_LIST:,} most expensive of {len(items):,} works; designs.csv has them all."
            items = sorted(items, key=lambda item: -item.cost)[:LONGEST_LIST]
        size = "New size" if any(item.mark.old for item in items) else "Size"
        headings, targets = ("Work", "Project", "Between nodes", "Old size", size), (_place([it]) for it in items)
        return table(headings, self._amounts, map(self._row, items), total, note, targets)

    def _by_size(self, items: list[WorkItem]) -> Table:
        groups: dict[tuple[str, str], list[WorkItem]] = {}
        for item in sorted(items, key=lambda item: (not item.length, item.action, item.order)):
            title = words.capital(item.noun) + "s" if item.between else _title(item)
            groups.setdefault((title, item.size), []).append(item)
        rows = [(*key, f"{len(some):,}" * bool(some[0].between), *_sums(some)) for key, some in groups.items()]
        return table(("Work", "Size"), ("Pipes", *self._amounts), rows, ("Total", "", "", *_sums(items)))

    def _describe(self, works: tuple[Work, ...], price: float, mark: Mark) -> WorkItem:
        choice, network = works[0].choice, self.study.model.base
        cost, carbon = price + sum(work.cost for work in works), sum(work.carbon for work in works)
        choices = Works(self.study, [work.choice for work in works], price, self._wording)
        action, noun, size, count, diameter = KINDS[choice.decision].describe(choices)
        between, length = "", 0.0
        if diameter is not None:
            ends = network.ends[network.link_index[choice.element]]
            between, length = " \N{EN DASH} ".join(network.nodes[end] for end in ends), works[0].length
        return WorkItem(action, noun, choice.element, between, size, diameter or 0.0, length, cost, carbon, count, mark)


def place_of(parts: Sequence[Part | Mark], branch: int | None = None) -> str:
    """The `target` of a row about these elements."""
    links, nodes = [it.link for it in parts if it.link >= 0], [it.node for it in parts if it.link < 0 <= it.node]
    return target(links, nodes, branch) if links or nodes else ""


def sizes(texts: Iterable[str]) -> str:
    """Several diameters as their range."""
    found = list(dict.fromkeys(filter(None, texts)))
    if len(found) < 2:
        return "".join(found)
    least, *_, most = sorted(found, key=lambda text: float(text.split()[0].replace(",", "")))
    return f"{least.split()[0]} to {most}"


def _key(choice: Choice) -> Key:
    return choice.stage, choice.branch, choice.decision, choice.element


def _by_element(works: Iterable[Work]) -> dict[Key, list[Work]]:
    groups: dict[Key, list[Work]] = {}
    for work in works:
        groups.setdefault(_key(work.choice), []).append(work)
    return groups


def _by_project(item: WorkItem) -> tuple[bool, int, str]:
    return not item.mark.project, len(item.mark.project), item.mark.project


def _place(items: list[WorkItem]) -> str:
    return place_of([item.mark for item in items])


def _phrase(items: list[WorkItem]) -> str:
    nouns = Counter(item.noun for item in items if item.noun for _ in range(item.count))
    return words.joined(words.count(how_many, noun) for noun, how_many in nouns.items())


def _title(item: WorkItem) -> str:
    return f"{item.action} {item.element}".rstrip()


def _row(item: WorkItem) -> Row:
    return (_title(item), item.mark.project, item.between, item.mark.old, item.size, *_sums([item]))


def _sums(items: Sequence[WorkItem]) -> Row:
    sums = (sum(i.length for i in items), sum(i.cost for i in items), sum(i.carbon for i in items))
    return tuple(words.number(value, 3) if value else "" for value in sums)
