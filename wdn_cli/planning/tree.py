"""The future: stages, and what exists and is demanded in each branch."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wdn_cli.case import future as keys
from wdn_cli.case.faults import suggest
from wdn_cli.planning.growth import read_growth
from wdn_cli.planning.resolver import CaseResolver, Path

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
    """The scenario tree: every branch of every stage."""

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

    @cached_property
    def _names(self) -> dict[str, str]:
        if len({(branch.stage, branch.events) for branch in self.branches}) < len(self.branches):
            return {}
        return {name: "/".join(b.events) or ROOT for b in self.branches for name in (b.known, b.id)}

    def name_of(self, branch: str) -> str:
        """A branch's or a scenario's id as a reader sees it: without growth, if growth has only one outcome."""
        return self._names.get(branch, branch)

    def only(self, scenario: int | None, stages: int | None, severest: bool = False) -> "Tree":
        """Cut down to one scenario, to the first stages, or to the highest growth."""
        kept = np.unique(self.paths[slice(None) if scenario is None else [scenario], :stages]).tolist()
        kept = [index for index in kept if self.branches[index].severest or not severest]
        place = {old: new for new, old in enumerate(kept)} | {-1: -1}
        branches = tuple(replace(self.branches[old], parent=place[self.branches[old].parent]) for old in kept)
        return Tree(self.years[:stages], branches, self.adaptive)


def count_branches(future: keys.Future) -> int:
    outcomes = future.growth.outcomes if future.growth else 1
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


def demand_factors(resolver: CaseResolver, branch: keys.Branch, path: Path) -> np.ndarray:
    """[node] what the branch multiplies the demand by."""
    factor = np.ones(len(resolver.network.nodes))
    for place, change in enumerate(branch.demand):
        factor[resolver.select("junction", change.nodes, (*path, "demand", place, "nodes"))] *= change.factor
    return factor


def read_tree(resolver: CaseResolver) -> Tree:
    return _Grower(resolver).grow()


class _Grower:
    """Builds the scenario tree from a case's `future`."""

    def __init__(self, resolver: CaseResolver) -> None:
        self.resolver, self.future = resolver, resolver.spec.future
        self.size = len(resolver.network.nodes)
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
                resolver.note(
                    ("future", "areas", name), "it has no stage and no branch develops it, so it never exists"
                )
        self.growth = read_growth(resolver, self.future.growth)
        self.chances = self._growth_chances()

    def _mask(self, nodes: list[int]) -> np.ndarray:
        return np.isin(np.arange(self.size), nodes)

    def _read_area(self, name: str, area: keys.Area) -> None:
        path = ("future", "areas", name)
        mask = self._mask(self.resolver.select("node", area.nodes, (*path, "nodes")))
        for other, nodes in self.areas.items():
            if (mask & nodes).any():
                node = self.resolver.network.nodes[np.argmax(mask & nodes)]
                self.resolver.fault((*path, "nodes"), f"node {node} is in the area {other} too; keep it in one")
        if (area.stage or 0) > len(self.years) and not self.resolver.lost("future.stages"):
            self.resolver.fault((*path, "stage"), f"future.stages has only {len(self.years)}")
        self.areas[name] = mask
        self.due[mask] = area.stage - 1 if area.stage else len(self.years)

    def _events(self, options: Sequence[keys.Branch], path: Path, stage: int) -> list[_Event]:
        resolver = self.resolver
        if options and stage > len(self.years) and not resolver.lost("future.stages"):
            resolver.fault(path, f"these branches start stage {stage}, but future.stages has {len(self.future.stages)}")
        shares = self._shares([option.probability for option in options], [option.name for option in options], path)
        events = []
        for place, (option, share) in enumerate(zip(options, shares, strict=True)):
            here, develops = (*path, place), self.nothing.develops
            for name in option.develop:
                if name in self.areas:
                    develops = develops | self.areas[name]
                elif not resolver.lost("future.areas"):
                    resolver.fault((*here, "develop"), f'future.areas has no "{name}".{suggest(name, self.areas)}')
            self.developed.update(option.develop)
            factor = demand_factors(resolver, option, here)
            events.append(
                _Event((option.name,), share, develops, factor, self._events(option.then, (*here, "then"), stage + 1))
            )
        return events

    def _shares(self, probabilities: Sequence[float], names: Sequence[str], path: Path) -> np.ndarray:
        total = sum(probabilities)
        if names and abs(total - 1) > 1.0001e-3:
            parts = ", ".join(f"{name} {share:g}" for name, share in zip(names, probabilities, strict=True))
            self.resolver.fault(path, f"the probabilities add up to {total:g}, not 1 ({parts})")
        return np.array(probabilities) / (total or 1)

    def _growth_chances(self) -> np.ndarray:
        count, path = len(self.growth.rates), ("future", "growth", "probabilities")
        given = self.future.growth.probabilities if self.future.growth else None
        if given is not None and len(given) == count:
            return self._shares(given, [f"g{n + 1}" for n in range(count)], path)
        if given is not None and not self.resolver.lost("future.growth.districts"):
            self.resolver.fault(path, f"give one for each of the {count} outcomes")
        return np.full(count, 1 / count)

    def grow(self) -> Tree:
        start = Branch((), ROOT, -1, -1, 1.0, np.full(self.size, -1), np.ones(self.size), np.zeros(self.size))
        branches: list[Branch] = []
        level = [(-1, start, [self.first])]
        for stage in range(len(self.years)):
            earlier, level = level, []
            for index, parent, events in earlier:
                for event in events or [self.nothing]:
                    for outcome in range(len(self.chances)):
                        branches.append(self._branch(parent, index, event, outcome))
                        level.append((len(branches) - 1, branches[-1], event.then))
            for name, count in Counter(branch.id for _, branch, _ in level).most_common(1):
                if count > 1:
                    self.resolver.fault(
                        ("future", "tree"), f'two branches of stage {stage + 1} are "{name}"; rename one'
                    )
        return Tree(self.years, tuple(branches), self.future.plan == "adaptive")

    def _branch(self, parent: Branch, index: int, event: _Event, outcome: int) -> Branch:
        stage, steps, growth = parent.stage + 1, parent.steps + event.steps, self.future.growth
        born = np.where(~parent.exists & (event.develops | (self.due <= stage)), stage, parent.born)
        scale, added = parent.scale * event.factor, parent.added * event.factor
        if growth:
            starts, years = np.cumsum(self.years) - self.years, self.years[stage]
            rates = np.where(born >= 0, self.growth.slowed(outcome, starts[stage] - starts[born]), 0)
            added = added + np.where(self.growth.compounds, 0, rates) * years
            scale = scale * np.maximum(1 + np.where(self.growth.compounds, rates, 0), 0) ** years
        probability = parent.probability * event.probability * self.chances[outcome]
        seen = (f"g{outcome + 1}",) if growth else ()
        known, severest = "/".join(steps) or ROOT, parent.severest and outcome == self.growth.highest
        return Branch(
            steps + seen, known, stage, index, probability, born, scale, added, parent.events + event.steps, severest
        )
