"""A branch's works, as a site engineer would list them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import groupby

from wdn_cli.evaluation.assessment import BranchResult, Work
from wdn_cli.planning.designs import Choice
from wdn_cli.planning.study import Study
from wdn_cli.report.content import words
from wdn_cli.report.content.blocks import Row, Table, table

SHORT_LIST, LONGEST_LIST = 40, 1500
_MOST_SPANS = 4
KINDS = {
    "size": "New pipes",
    "parallel": "Parallel pipes",
    "rehabilitate": "Rehabilitation",
    "pump": "Pumps",
    "tank": "Tanks",
    "energy": "Energy",
    "carbon": "Priced carbon",
}
"""What each kind of cost is called."""
_PIPES = {
    ("size", ""): ("Lay pipe", "new pipe"),
    ("parallel", ""): ("Parallel pipe", "parallel pipe"),
    ("rehabilitate", "line"): ("Clean and line pipe", "lined pipe"),
    ("rehabilitate", "duplicate"): ("Duplicate pipe", "duplicate pipe"),
    ("rehabilitate", "replace"): ("Replace pipe", "replaced pipe"),
}
_SETTINGS = {
    "volume": ("", "volume"),
    "riser": ("riser ", "diameter"),
    "initial_level": ("starting level ", "length"),
    "elevation": ("floor at ", "length"),
    "flow": ("duty flow ", "flow"),
    "head": ("duty head ", "head"),
}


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
    phrase: str
    """Such as `3 new pipes and 1 pump`; empty if nothing is built."""
    cost: float
    """When the branch starts."""
    summary: Table | None
    """WorkItem by item if they are few, and otherwise by size."""
    full: Table | None
    """WorkItem by item, where the summary is not."""


class WorksLister:
    def __init__(self, study: Study) -> None:
        self.study = study
        self._item, self._row = cache(self._describe), cache(_row)
        self._listing = cache(self._list)
        length, currency = words.unit(study, "length"), study.spec.economics.currency
        self._amounts = (f"Length ({length})", words.heading("Cost", currency), f"Carbon ({words.CARBON})")

    def listing(self, result: BranchResult, discount: float) -> WorksList:
        """`discount` turns money at the branch's start into present value."""
        return self._listing(tuple(result.works), result.costs.get("pump", 0.0) / discount)

    def describe(self, choice: Choice) -> WorkItem:
        """Without its price."""
        return self._describe((Work(choice, "", 0.0, 0.0, 0.0),), 0.0)

    def _list(self, works: tuple[Work, ...], pumps: float) -> WorksList:
        by_element: dict[tuple[str, str], list[Work]] = {}
        for work in works:
            by_element.setdefault((work.choice.decision, work.choice.element), []).append(work)
        # The ledger prices a branch's pumps together, so the price goes on a pump's line only if it is the only one.
        alone = len(self.study.stations) == 1 == sum(decision == "pump" for decision, _ in by_element)
        items = [
            self._item(tuple(some), pumps if alone and decision == "pump" else 0.0)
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
            note = f"These are the {LONGEST_LIST:,} dearest of {len(items):,} works; designs.csv has them all."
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
        item = partial(WorkItem, element=choice.element, cost=cost, carbon=carbon)
        if names := _PIPES.get((choice.decision, choice.setting)):
            link = network.link_index[choice.element]
            between = " \N{EN DASH} ".join(network.nodes[end] for end in network.ends[link])
            diameter = choice.value or self.study.units.own(network.diameter[link], "diameter")
            size = self._amount(diameter, "diameter")
            return item(*names, between=between, size=size, order=diameter, length=works[0].length)
        item = partial(item, between="", order=0.0, length=0.0)
        if all(work.choice.value is None for work in works) and choice.setting in ("keep", "as_is"):
            operated = choice.decision == "schedule"
            return item(
                "Run pump" if operated else "Keep pump", "", size="by its own controls" if operated else "as it is"
            )
        if choice.decision == "schedule":
            return item("Run pump", "", size=_timetable([work.choice for work in works]))
        size = (
            words.joined((self._setting(work.choice) for work in works), 6)
            .replace(" and ", ", ")
            .replace(", lift ", ", ")
        )
        if choice.decision == "tank":
            return item("Build a tank at node", "tank", size=size)
        if choice.decision != "pump":
            return item(words.capital(choice.decision), f"{choice.decision} work", size=size)
        if not price and choice.setting.startswith("lift:"):
            return item("Run pump", "", size=size)
        link = network.link_index[choice.element]
        there = sum(s.existing for s in self.study.stations if s.units[0] == link and choice.stage == 1)
        units = int(choice.value or 1) if choice.setting == "units" else 1
        if there and price and any(work.choice.setting.startswith(("flow", "lift:")) for work in works):
            return item("Replace pump", "pump", size=size, count=units)
        if units <= there:
            return item("Keep pump", "", size=size)
        if there:
            return item("Add to pump", "pump", size=f"{size}, {units - there} of them new", count=units - there)
        return item("Install pump", "pump", size=size, count=units)

    def _setting(self, choice: Choice) -> str:
        value = choice.value or 0.0
        if choice.setting.startswith("lift:"):
            condition = f" ({choice.setting.removeprefix('lift:')})" * (len(self.study.conditions) > 1)
            return f"lift {self._amount(value, 'head')}{condition}"
        if choice.setting in ("keep", "as_is"):
            return "its own curve" if choice.setting == "keep" else words.count(1, "unit")
        if choice.setting == "units":
            return words.count(round(value), "unit")
        label, dimension = _SETTINGS.get(choice.setting, (f"{choice.setting} ", "number"))
        return label + self._amount(value, dimension)

    def _amount(self, value: float, dimension: str) -> str:
        return words.amount(words.number(value, 5), words.unit(self.study, dimension))


def _row(item: WorkItem) -> Row:
    return (f"{item.action} {item.element}".rstrip(), item.between, item.size, *_sums([item]))


def _sums(items: Sequence[WorkItem]) -> Row:
    sums = (sum(i.length for i in items), sum(i.cost for i in items), sum(i.carbon for i in items))
    return tuple(words.number(value, 3) if value else "" for value in sums)


def _timetable(steps: list[Choice]) -> str:
    """In time from the start of the period. A busy one is summed up, as the chart of running hours has it all."""
    changes = [(next(some).setting, units or 0) for units, some in groupby(steps, lambda step: step.value)]
    if len(changes) == 1:
        return f"{words.count(round(changes[0][1]), 'unit')} throughout" if changes[0][1] else "never"
    minutes = [60 * int(step.setting[:2]) + int(step.setting[3:]) for step in steps]
    last = "{:02}:{:02}".format(*divmod(minutes[-1] + minutes[1], 60))
    several = any(units > 1 for _, units in changes)
    spans = [
        f"{start}\N{EN DASH}{end}" + f" ({words.count(round(units), 'unit')})" * several
        for (start, units), (end, _) in zip(changes, [*changes[1:], (last, 0)], strict=True)
        if units
    ]
    if len(spans) <= _MOST_SPANS:
        return ", ".join(spans)
    units = [round(step.value or 0) for step in steps]
    hours = words.number(sum(map(bool, units)) * minutes[1] / 60)
    return (
        f"{min(filter(None, units))} to {max(units)} units for {hours} h"
        if several
        else f"{hours} h in {len(spans)} spells"
    )
