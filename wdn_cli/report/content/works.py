"""A branch's works, as a site engineer would list them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

from wdn_cli.evaluation.assessment import BranchResult, Work
from wdn_cli.planning.decisions import KINDS
from wdn_cli.planning.decisions.kind import Works
from wdn_cli.planning.study import Study
from wdn_cli.planning.variables import Choice
from wdn_cli.report.content import words
from wdn_cli.report.content.blocks import Row, Table, table

SHORT_LIST, LONGEST_LIST = 40, 1500
COST_TITLES = {name: kind.title for name, kind in KINDS.items()} | {
    "energy": "Energy",
    "carbon": "Priced carbon",
    "water": "Lost water",
}
"""What each kind of cost is called."""


class _Wording:
    """Writes numbers for the descriptions that the kinds of decision give."""

    def __init__(self, study: Study) -> None:
        self.study = study

    def amount(self, value: float, dimension: str) -> str:
        return words.amount(words.number(value, 5), words.unit(self.study, dimension))

    def count(self, number: int, noun: str) -> str:
        return words.count(number, noun)

    def number(self, value: float) -> str:
        return words.number(value)

    def listed(self, settings: Iterable[str]) -> str:
        return words.joined(settings, 6).replace(" and ", ", ")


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


@dataclass(frozen=True)
class WorksList:
    """The works of one branch, as a phrase and as tables."""

    phrase: str
    """Such as `3 new pipes and 1 pump`; empty if nothing is built."""
    cost: float
    """When the branch starts."""
    summary: Table | None
    """Item by item if they are few, and otherwise by size."""
    full: Table | None
    """Item by item, where the summary is not."""


class WorksLister:
    """Lists the works of branches. It caches the lists, since the designs of a front share many."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._item, self._row = cache(self._describe), cache(_row)
        self._listing = cache(self._list)
        length, currency = words.unit(study, "length"), study.spec.economics.currency
        self._amounts = (f"Length ({length})", words.heading("Cost", currency), f"Carbon ({words.CARBON})")

    def listing(self, result: BranchResult, discount: float) -> WorksList:
        """`discount` turns money at the branch's start into present value."""
        return self._listing(tuple(result.works), result.pump_cost / discount)

    def describe(self, choice: Choice) -> WorkItem:
        """Without its price."""
        return self._describe((Work(choice, "", 0.0, 0.0, 0.0),), 0.0)

    def _list(self, works: tuple[Work, ...], pumps: float) -> WorksList:
        by_element: dict[tuple[str, str], list[Work]] = {}
        for work in works:
            by_element.setdefault((work.choice.decision, work.choice.element), []).append(work)
        # The cash flow prices a branch's pumps together, so the price goes on a pump's line only if it is the only one.
        alone = len(self.study.stations) == 1 == sum(KINDS[decision].buys_pumps for decision, _ in by_element)
        items = [
            self._item(tuple(some), pumps if alone and KINDS[decision].buys_pumps else 0.0)
            for (decision, _), some in by_element.items()
        ]
        if pumps and not alone:
            noun = "" if any(item.noun == "pump" for item in items) else "pump purchase"
            items.append(WorkItem("Buy or renew pumps", noun, "", "", "", 0, 0, pumps, 0))
        if not items:
            return WorksList("", 0.0, None, None)
        nouns = Counter(item.noun for item in items if item.noun for _ in range(item.count))
        phrase = words.joined(words.count(how_many, noun) for noun, how_many in nouns.items())
        cost, full = sum(item.cost for item in items), self._itemised(items)
        if len(items) <= SHORT_LIST:
            return WorksList(phrase, cost, full, None)
        return WorksList(phrase, cost, self._by_size(items), full)

    def _itemised(self, items: list[WorkItem]) -> Table:
        total, note = ("Total", "", "", *_sums(items)) if len(items) > 1 else None, ""
        if len(items) > LONGEST_LIST:
            note = f"These are the {LONGEST_LIST:,} most expensive of {len(items):,} works; designs.csv has them all."
            items = sorted(items, key=lambda item: -item.cost)[:LONGEST_LIST]
        return table(("Work", "Between nodes", "Size"), self._amounts, map(self._row, items), total, note)

    def _by_size(self, items: list[WorkItem]) -> Table:
        groups: dict[tuple[str, str], list[WorkItem]] = {}
        for item in sorted(items, key=lambda item: (not item.length, item.action, item.order)):
            title = words.capital(item.noun) + "s" if item.between else f"{item.action} {item.element}".rstrip()
            groups.setdefault((title, item.size), []).append(item)
        rows = [(*key, f"{len(some):,}" * bool(some[0].between), *_sums(some)) for key, some in groups.items()]
        return table(("Work", "Size"), ("Pipes", *self._amounts), rows, ("Total", "", "", *_sums(items)))

    def _describe(self, works: tuple[Work, ...], price: float) -> WorkItem:
        choice, network = works[0].choice, self.study.model.base
        cost, carbon = price + sum(work.cost for work in works), sum(work.carbon for work in works)
        choices = Works(self.study, [work.choice for work in works], price, _Wording(self.study))
        action, noun, size, count, diameter = KINDS[choice.decision].describe(choices)
        between, length = "", 0.0
        if diameter is not None:
            ends = network.ends[network.link_index[choice.element]]
            between, length = " \N{EN DASH} ".join(network.nodes[end] for end in ends), works[0].length
        return WorkItem(action, noun, choice.element, between, size, diameter or 0.0, length, cost, carbon, count)


def _row(item: WorkItem) -> Row:
    return (f"{item.action} {item.element}".rstrip(), item.between, item.size, *_sums([item]))


def _sums(items: Sequence[WorkItem]) -> Row:
    sums = (sum(i.length for i in items), sum(i.cost for i in items), sum(i.carbon for i in items))
    return tuple(words.number(value, 3) if value else "" for value in sums)
