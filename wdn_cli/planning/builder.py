"""The state of a study while its decisions are being added. It is dropped once the study is built."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from wdn_cli.case.faults import Place, listed
from wdn_cli.case.values import Catalogue
from wdn_cli.hydraulics.model_builder import ModelBuilder
from wdn_cli.hydraulics.parameters import Parameter, ParameterKind
from wdn_cli.planning.catalogue import Pipes, read_pipes
from wdn_cli.planning.conditions import Condition
from wdn_cli.planning.resolver import CaseResolver, Path
from wdn_cli.planning.tree import Tree
from wdn_cli.planning.variables import DesignConstraint, Effect, StateMeasure, Station, Timetable, Variable


@dataclass(eq=False)
class StudyBuilder:
    """Collects the variables, design constraints and pump stations that the kinds of decision add."""

    resolver: CaseResolver
    tree: Tree
    conditions: list[Condition]
    model_builder: ModelBuilder
    variables: list[Variable] = field(default_factory=list)
    design_constraints: list[DesignConstraint] = field(default_factory=list)
    stations: list[Station] = field(default_factory=list)
    timetables: list[Timetable] = field(default_factory=list)
    efficiency: dict[int, float] = field(default_factory=dict)
    """For the pump links whose efficiency the case gives."""
    units: dict[int, list[int]] = field(default_factory=dict)
    """For a user's pump, the links of all its units."""
    measured: dict[tuple[str, str], StateMeasure] = field(default_factory=dict)
    """What design constraints need from solved states. The cash flow keeps each branch's greatest value."""
    sized: dict[int, list[int]] = field(default_factory=dict)
    """For a new pipe, the variables that size it."""
    candidates: set[int] = field(default_factory=set)
    """Optional new pipes that the file draws closed. They are absent until they are built, and then open."""
    reserves: set[int] = field(default_factory=set)
    """The tanks whose reserve level is decided. The decision sets the level at which they start low."""
    catalogues: list[tuple[Place, Pipes]] = field(default_factory=list)
    """The catalogues of pipes that have been read."""
    decides_daily_pumping: bool = False
    """Whether a decision changes the energy that pumps use on an ordinary day."""
    _claims: dict[tuple[str, int], Path] = field(default_factory=dict)

    def __post_init__(self) -> None:
        born = np.array([branch.born for branch in self.tree.branches])[:, self.resolver.network.ends]
        self.laid = np.where(born.min(axis=2) < 0, -1, born.max(axis=2))
        """[branch, link] the stage from which the user's link exists, or -1."""

    def add(self, variable: Variable) -> int:
        if (
            self.resolver.spec.search.start == "network"
        ):  # A search must be able to hold the design that it starts from.
            variable = replace(variable, excluded=tuple(n for n in variable.excluded if n != variable.as_is))
        self.variables.append(variable)
        return len(self.variables) - 1

    def pipe_catalogue(self, catalogue: Catalogue, path: Path) -> Pipes | None:
        """None if the catalogue has a fault, which the resolver then holds."""
        pipes = read_pipes(self.resolver, catalogue, path)
        if pipes is not None:
            self.catalogues.append((self.resolver.case.where(*path), pipes))
        return pipes

    def claim(self, right: str, links: Sequence[int], path: Path) -> list[int]:
        """The links on which no other decision has claimed this right; the rest are a fault."""
        for link in links:
            if other := self._claims.get((right, link)):
                name, place = self.resolver.network.links[link], self.resolver.case.where(*other).key
                self.resolver.fault(
                    path, f"{place} already decides on the {right} of {name}; leave it out of one of them"
                )
                break
        free = [link for link in links if (right, link) not in self._claims]
        self._claims |= {(right, link): path for link in free}
        return free

    def closed(self, links: Sequence[int]) -> list[int]:
        """Those that the file draws closed, and that neither a control nor being built opens."""
        network = self.resolver.network
        return [k for k in links if not (network.open[k] or network.controlled[k] or k in self.candidates)]

    def note_closed(self, links: Sequence[int], path: Path, remedy: str = "open it in the file") -> None:
        if shut := [self.resolver.network.links[link] for link in self.closed(links)]:
            self.resolver.note(
                path, f"the network has {listed(shut)} closed, so what is built there stays closed; {remedy}"
            )

    def choices(self, stages: Sequence[int] | None = None) -> Iterator[tuple[int, str, list[int]]]:
        """Each point at which the planner decides: its stage, its `branch`, and the branches that follow it."""
        for stage, choices in enumerate(self.tree.choices):
            if stages is None or stage + 1 in stages:
                yield from ((stage, name, branches) for name, branches in choices.items())

    def check_stages(self, stages: Sequence[int] | None, path: Path) -> None:
        count = max(len(self.resolver.spec.future.stages), 1)
        if max(stages or [1]) > count and not self.resolver.lost("future.stages"):
            self.resolver.fault(path, f"the case has only {count} stage{'s' * (count > 1)}")

    def aged(self, roughness: np.ndarray, laid: np.ndarray | int, stage: int) -> np.ndarray:
        """At the end of `stage`, for pipes that were new at the start of `laid`."""
        ageing, tree = self.resolver.spec.future.ageing, self.tree
        if ageing is None:
            return roughness
        rate = self.resolver.si(ageing.per_year)
        limit = self.resolver.si(ageing.limit) if ageing.limit else (1.0 if rate < 0 else np.inf)
        worn = roughness + rate * (tree.starts[stage] + tree.years[stage] - tree.starts[laid])
        return (
            np.maximum(worn, np.minimum(limit, roughness))
            if rate < 0
            else np.minimum(worn, np.maximum(limit, roughness))
        )

    def pipe_effects(self, link: int, stage: int, diameter: np.ndarray, roughness: np.ndarray) -> list[Effect]:
        """For options that make `link` a new pipe from `stage` on; NaN marks those that do not."""
        effects = [Effect(self.model_builder.parameter(ParameterKind.DIAMETER, link), diameter)]
        original, ageing = self.model_builder.original[link], self.resolver.spec.future.ageing
        unchanged = np.isnan(roughness) | (roughness == self.resolver.network.roughness[original])
        if (
            ageing is None
            and unchanged.all()
            and self.model_builder.parameters.get(Parameter(ParameterKind.ROUGHNESS, link)) is None
        ):
            return effects
        parameter = self.model_builder.parameter(ParameterKind.ROUGHNESS, link)
        if ageing is None:
            return [*effects, Effect(parameter, roughness)]
        later = range(stage, len(self.tree.years))
        return effects + [Effect(parameter, self.aged(roughness, stage, now), stage=now) for now in later]
