"""The future: stages, and what exists and is demanded in each branch."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wdn_cli.case import future as keys
from wdn_cli.case.faults import suggest
from wdn_cli.case.units import parse_quantity
from wdn_cli.planning.reader import Path, Reader

ROOT = "root"


@dataclass(frozen=True, eq=False)
class Branch:
    """One stage after one history. Its arrays are by node, and hold at the end of the stage."""

    steps: tuple[str, ...]
    known: str
    """The id of what the planner knows when the stage starts: all but the stage's own growth."""
    stage: int
    """Counted from 0."""
    parent: int
    probability: float
    born: np.ndarray
    """The stage from which the node exists, or -1."""
    scale: np.ndarray
    """On the file's demand."""
    added: np.ndarray
    """m3/s on top of that."""
    events: tuple[str, ...] = ()
    """Its steps without the outcomes of growth."""
    severest: bool = True
    """Whether every stage so far had the highest growth."""

    @property
    def id(self) -> str:
        return "/".join(self.steps) or ROOT

    @property
    def exists(self) -> np.ndarray:
        return self.born >= 0


@dataclass(frozen=True, eq=False)
class Tree:
    years: np.ndarray
    """[stage]"""
    branches: tuple[Branch, ...]
    """Stage by stage."""
    adaptive: bool

    @cached_property
    def starts(self) -> np.ndarray:
        """[stage] the year in which it starts."""
        return np.cumsum(self.years) - self.years

    @cached_property
    def paths(self) -> np.ndarray:
        """[scenario, stage] the branches from root to leaf."""
        parents = np.array([branch.parent for branch in self.branches])
        columns = [np.array([n for n, branch in enumerate(self.branches) if branch.stage == len(self.years) - 1])]
        while len(columns) < len(self.years):
            columns.insert(0, parents[columns[0]])
        return np.stack(columns, axis=1)

    @cached_property
    def scenarios(self) -> list[str]:
        return [self.branches[leaf].id for leaf in self.paths[:, -1]]

    @cached_property
    def probabilities(self) -> np.ndarray:
        """[scenario]"""
        given = np.array([self.branches[leaf].probability for leaf in self.paths[:, -1]])
        return given / given.sum() if given.sum() else np.full(len(given), 1 / len(given))

    @cached_property
    def weights(self) -> np.ndarray:
        """[branch] its probability among this tree's scenarios."""
        return np.bincount(self.paths.ravel(), np.repeat(self.probabilities, len(self.years)))

    @cached_property
    def choices(self) -> list[dict[str, list[int]]]:
        """For each stage, the branches that must share a decision, by the `branch` that designs.csv gives them."""
        stages: list[dict[str, list[int]]] = [{} for _ in self.years]
        for index, branch in enumerate(self.branches):
            stages[branch.stage].setdefault(branch.known if self.adaptive else "", []).append(index)
        return stages

    def only(self, scenario: int | None, stages: int | None, severest: bool = False) -> "Tree":
        """Cut down to one scenario, to the first stages, or to the highest growth."""
        kept = np.unique(self.paths[slice(None) if scenario is None else [scenario], :stages]).tolist()
        kept = [index for index in kept if self.branches[index].severest or not severest]
        place = {old: new for new, old in enumerate(kept)} | {-1: -1}
        branches = tuple(replace(self.branches[old], parent=place[self.branches[old].parent]) for old in kept)
        return Tree(self.years[:stages], branches, self.adaptive)


def count_branches(future: keys.Future) -> int:
    outcomes = len(future.growth.add or future.growth.percent) if future.growth else 1
    level: list[Sequence[keys.Branch]] = [future.tree]
    total = outcomes
    for stage in range(1, len(future.stages)):
        level = [then for options in level for then in [option.then for option in options] or [()]]
        total += len(level) * outcomes ** (stage + 1)
    return total


@dataclass(frozen=True)
class _Event:
    """A branch of the case's `tree`, resolved."""

    steps: tuple[str, ...]
    probability: float
    develops: np.ndarray
    factor: np.ndarray
    then: "list[_Event]"


def read_tree(reader: Reader) -> Tree:
    return _Grower(reader).grow()


class _Grower:
    def __init__(self, reader: Reader) -> None:
        self.reader, self.future = reader, reader.spec.future
        self.size = len(reader.network.nodes)
        self.years = np.array(self.future.stages or [0.0])
        self.due = np.zeros(self.size, dtype=int)
        """[node] the stage from which it is certain to exist."""
        self.areas: dict[str, np.ndarray] = {}
        self.developed: set[str] = set()
        for name, area in self.future.areas.items():
            self._read_area(name, area)
        self.nothing = _Event((), 1.0, np.zeros(self.size, dtype=bool), np.ones(self.size), [])
        self.first = replace(self.nothing, then=self._events(self.future.tree, ("future", "tree"), 2))
        for name, area in self.future.areas.items():
            if area.stage is None and name not in self.developed:
                reader.note(("future", "areas", name), "it has no stage and no branch develops it, so it never exists")
        self.rates, self.chances, self.slowdown, self.growing = self._read_growth()
        self.ages = np.zeros(self.size)
        for name, age in self.future.growth.ages.items() if self.future.growth else ():
            if (node := reader.find("junction", name, ("future", "growth", "ages", name))) is not None:
                self.ages[node] = age

    def _mask(self, nodes: list[int]) -> np.ndarray:
        return np.isin(np.arange(self.size), nodes)

    def _read_area(self, name: str, area: keys.Area) -> None:
        path = ("future", "areas", name)
        mask = self._mask(self.reader.select("node", area.nodes, (*path, "nodes")))
        for other, nodes in self.areas.items():
            if (mask & nodes).any():
                node = self.reader.network.nodes[np.argmax(mask & nodes)]
                self.reader.fault((*path, "nodes"), f"node {node} is in the area {other} too; keep it in one")
        if (area.stage or 0) > len(self.years) and not self.reader.lost("future.stages"):
            self.reader.fault((*path, "stage"), f"future.stages has only {len(self.years)}")
        self.areas[name] = mask
        self.due[mask] = area.stage - 1 if area.stage else len(self.years)

    def _events(self, options: Sequence[keys.Branch], path: Path, stage: int) -> list[_Event]:
        reader = self.reader
        if options and stage > len(self.years) and not reader.lost("future.stages"):
            reader.fault(path, f"these branches start stage {stage}, but future.stages has {len(self.future.stages)}")
        shares = self._shares([option.probability for option in options], [option.name for option in options], path)
        events = []
        for place, (option, share) in enumerate(zip(options, shares, strict=True)):
            here, develops, factor = (*path, place), self.nothing.develops, self.nothing.factor
            for name in option.develop:
                if name in self.areas:
                    develops = develops | self.areas[name]
                elif not reader.lost("future.areas"):
                    reader.fault((*here, "develop"), f'future.areas has no "{name}".{suggest(name, self.areas)}')
            self.developed.update(option.develop)
            if option.demand:
                nodes = reader.select("junction", option.demand.nodes, (*here, "demand", "nodes"))
                factor = np.where(self._mask(nodes), option.demand.factor, 1.0)
            events.append(
                _Event((option.name,), share, develops, factor, self._events(option.then, (*here, "then"), stage + 1))
            )
        return events

    def _shares(self, probabilities: Sequence[float], names: Sequence[str], path: Path) -> np.ndarray:
        total = sum(probabilities)
        if names and abs(total - 1) > 1.0001e-3:
            parts = ", ".join(f"{name} {share:g}" for name, share in zip(names, probabilities, strict=True))
            self.reader.fault(path, f"the probabilities add up to {total:g}, not 1 ({parts})")
        return np.array(probabilities) / (total or 1)

    def _read_growth(self) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
        growth, reader, path = self.future.growth, self.reader, ("future", "growth")
        if growth is None:
            return np.zeros(1), np.ones(1), 0.0, self.nothing.develops
        if not self.future.stages and not reader.lost("future.stages"):
            reader.fault(path, "growth needs years to act over; give future.stages")
        rates = np.array([reader.si(rate) for rate in growth.add] or [rate.value / 100 for rate in growth.percent])
        if growth.percent and rates.min() <= -1:
            reader.fault((*path, "percent"), "must be above -100")
        chances = np.full(len(rates), 1 / len(rates))
        if growth.probabilities is not None and len(growth.probabilities) != len(rates):
            reader.fault((*path, "probabilities"), f"give one for each of the {len(rates)} outcomes")
        elif growth.probabilities:
            chances = self._shares(
                growth.probabilities, [f"g{n + 1}" for n in range(len(rates))], (*path, "probabilities")
            )
        slowdown = 0.0
        try:
            given = parse_quantity(growth.slowdown or "0", "flow" if growth.add else "share")
            slowdown = reader.si(given) if growth.add else given.value / 100
        except ValueError as error:
            reader.fault((*path, "slowdown"), str(error))
        return rates, chances, slowdown, self._mask(reader.select("junction", growth.nodes, (*path, "nodes")))

    def grow(self) -> Tree:
        start = Branch((), ROOT, -1, -1, 1.0, np.full(self.size, -1), np.ones(self.size), np.zeros(self.size))
        branches: list[Branch] = []
        level = [(-1, start, [self.first])]
        for stage in range(len(self.years)):
            earlier, level = level, []
            for index, parent, events in earlier:
                for event in events or [self.nothing]:
                    for outcome in range(len(self.rates)):
                        branches.append(self._branch(parent, index, event, outcome))
                        level.append((len(branches) - 1, branches[-1], event.then))
            for name, count in Counter(branch.id for _, branch, _ in level).most_common(1):
                if count > 1:
                    self.reader.fault(("future", "tree"), f'two branches of stage {stage + 1} are "{name}"; rename one')
        return Tree(self.years, tuple(branches), self.future.plan == "adaptive")

    def _branch(self, parent: Branch, index: int, event: _Event, outcome: int) -> Branch:
        stage, steps, growth = parent.stage + 1, parent.steps + event.steps, self.future.growth
        born = np.where(~parent.exists & (event.develops | (self.due <= stage)), stage, parent.born)
        scale, added = parent.scale * event.factor, parent.added * event.factor
        if growth:
            # A node's age is counted at the start of the stage (Creaco et al. 2014, Eq. 2).
            starts, rate = np.cumsum(self.years) - self.years, self.rates[outcome]
            slowed = np.maximum(rate - self.slowdown * (starts[stage] - starts[born] + self.ages), min(rate, 0))
            slowed = np.where(self.growing & (born >= 0), slowed, 0)
            if growth.add:
                added = added + slowed * self.years[stage]
            else:
                scale = scale * np.maximum(1 + slowed, 0) ** self.years[stage]
        probability = parent.probability * event.probability * self.chances[outcome]
        seen = (f"g{outcome + 1}",) if growth else ()
        known, severest = "/".join(steps) or ROOT, parent.severest and outcome == int(np.argmax(self.rates))
        return Branch(
            steps + seen, known, stage, index, probability, born, scale, added, parent.events + event.steps, severest
        )
