"""What a kind of decision produces: variables, with tables of what each option sets, costs and is called."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wdn_cli.case.faults import listed
from wdn_cli.case.formula import Formula
from wdn_cli.core.contract import DESIGN
from wdn_cli.hydraulics.model_builder import ModelBuilder
from wdn_cli.hydraulics.parameters import Parameter, ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults
from wdn_cli.planning.conditions import Condition
from wdn_cli.planning.resolver import CaseResolver, Path
from wdn_cli.planning.tree import Tree

if TYPE_CHECKING:
    from wdn_cli.evaluation.cash_flow import CashFlow


SAME_SIZE = 0.99
"""A pipe of at least this share of another's diameter is not smaller: files round sizes when they convert units."""


class Option(NamedTuple):
    """The `setting` and `value` of a row in designs.csv; the value in SI."""

    setting: str
    value: float | None


KEEP, AS_IS = Option("keep", None), Option("as_is", None)
"""An existing pump with the file's curve; and a pump or its controls as the file has them, at no cost."""


class Effect(NamedTuple):
    parameter: int
    values: np.ndarray
    """[option]; NaN leaves the parameter as it is."""
    stage: int | None = None
    """The only stage in which it holds."""
    conditions: Sequence[int] | None = None
    """The only conditions in which it holds."""


@dataclass(frozen=True, eq=False)
class Part:
    """One element that a variable decides on. Its tables are by option."""

    element: str
    cost: np.ndarray | float = 0.0
    carbon: np.ndarray | float = 0.0
    link: int = -1
    """The user's pipe or pump where the work is done."""
    node: int = -1
    """Or the user's node."""
    length: float = 0.0
    lays: np.ndarray | bool = False
    """Whether the option adds a pipe along `link`."""
    crowding: float = 1.0
    """Multiplies the cost once for each pipe that is already there."""
    fixed_cost: np.ndarray | float = 0.0
    """The part of `cost` that is paid for the work as a whole, which `crowding` does not multiply."""


@dataclass(frozen=True, eq=False)
class Variable:
    decision: str
    stage: int
    branch: str
    """As in designs.csv."""
    taken: Sequence[int]
    """The branches in which the choice is carried out."""
    parts: Sequence[Part]
    options: Sequence[Option | None]
    """From least to most capacity; None builds nothing."""
    dimension: str
    effects: Sequence[Effect]
    lasts: bool = True
    """Whether the effects hold in all later branches too. Operation does not last."""
    master: int = -1
    """An earlier variable whose first option switches this one off."""
    safe: int = -1
    """The option most likely to be feasible."""
    near: Sequence[Hashable] = ()
    """Variables that share one of these can make up for each other."""
    stock: tuple[int, ...] = ()
    """The variables that buy what this one runs. An option above the units bought runs just those."""
    as_is: int | None = None
    """The option that leaves the network as its file has it, at no cost. None for what must be built."""
    excluded: tuple[int, ...] = ()
    """Options that a given design may hold but no search chooses, such as a smaller pipe in place of a larger one."""
    unless: tuple[int, int] | None = None
    """An earlier variable, and the first of its options from which this one has no effect and no row."""
    drawn: int | None = None
    """Where `as_is` is None: the option nearest to what the file draws, such as a new pipe's own diameter."""
    replacement: np.ndarray | None = None
    """[option] the diameter laid in place of the pipes, or NaN; given where no later search choice may reduce it."""
    repeats: bool = False
    """Whether the same work may be done again in another stage, so that a row of a design must give its stage."""
    no_work: str = ""
    """The `setting` by which a row of a design may name the option None."""

    @property
    def searched(self) -> int:
        """The number of options that a search sees: all but the last, if that is `as_is` and excluded."""
        return len(self.options) - (self.as_is == len(self.options) - 1 and self.as_is in self.excluded)


def as_is_design(variables: Sequence[Variable]) -> np.ndarray:
    """The network as its file has it. What must be built takes the option nearest to the file, or else the safest."""
    preferences = ((v.as_is, v.drawn, v.safe % len(v.options)) for v in variables)
    return np.array([next(option for option in each if option is not None) for each in preferences], DESIGN)


@dataclass(frozen=True, eq=False)
class DesignConstraint:
    """A limit on a whole design rather than on a state."""

    name: str
    labels: Sequence[str]
    observe: Callable[["CashFlow"], np.ndarray]
    """Gives [design, label]."""
    bound: np.ndarray | float
    weight: float
    """Metres of pressure that one unit of breach is as bad as; negative where the bound is a ceiling."""


@dataclass(frozen=True, eq=False)
class Station:
    """A pump that has a price."""

    units: Sequence[int]
    """Its links; the first is the user's pump."""
    cost: Formula
    lifetime: float | None
    existing: int
    only_if_run: bool
    path: Path
    age: float = 0.0


@dataclass(eq=False)
class StudyBuilder:
    """What the kinds of decision work from, and add to."""

    reader: CaseResolver
    tree: Tree
    conditions: list[Condition]
    model_builder: ModelBuilder
    variables: list[Variable] = field(default_factory=list)
    rules: list[DesignConstraint] = field(default_factory=list)
    stations: list[Station] = field(default_factory=list)
    efficiency: dict[int, float] = field(default_factory=dict)
    """For the pump links whose efficiency the case gives."""
    units: dict[int, list[int]] = field(default_factory=dict)
    """For a user's pump, the links of all its units."""
    measured: dict[tuple[str, str], Callable[[np.ndarray, HydraulicResults], np.ndarray]] = field(default_factory=dict)
    """What rules need from solved states: each gives [state], and the ledger keeps a branch's greatest."""
    sized: dict[int, list[int]] = field(default_factory=dict)
    """For a new pipe, the variables that size it."""
    candidates: set[int] = field(default_factory=set)
    """Optional new pipes that the file draws closed. They are absent until they are built, and then open."""
    _claims: dict[tuple[str, int], Path] = field(default_factory=dict)

    def __post_init__(self) -> None:
        born = np.array([branch.born for branch in self.tree.branches])[:, self.reader.network.ends]
        self.laid = np.where(born.min(axis=2) < 0, -1, born.max(axis=2))
        """[branch, link] the stage from which the user's link exists, or -1."""

    def add(self, variable: Variable) -> int:
        if self.reader.spec.search.start == "network":  # A search must be able to hold the design that it starts from.
            variable = replace(variable, excluded=tuple(n for n in variable.excluded if n != variable.as_is))
        self.variables.append(variable)
        return len(self.variables) - 1

    def owned(self, stock: Sequence[int], designs: np.ndarray) -> np.ndarray:
        """[design] the most units that any of these variables buys."""
        counts = (np.array([o.value or 1 if o else 0 for o in self.variables[n].options], dtype=int) for n in stock)
        return np.max([count[designs[:, n]] for n, count in zip(stock, counts, strict=True)], axis=0)

    def claim(self, right: str, links: Sequence[int], path: Path) -> list[int]:
        """The links on which no other decision has claimed this right; the rest are a fault."""
        for link in links:
            if other := self._claims.get((right, link)):
                name, place = self.reader.network.links[link], self.reader.case.where(*other).key
                self.reader.fault(
                    path, f"{place} already decides on the {right} of {name}; leave it out of one of them"
                )
                break
        free = [link for link in links if (right, link) not in self._claims]
        self._claims |= {(right, link): path for link in free}
        return free

    def closed(self, links: Sequence[int]) -> list[int]:
        """Those that the file draws closed, and that neither a control nor being built opens."""
        network = self.reader.network
        return [k for k in links if not (network.open[k] or network.controlled[k] or k in self.candidates)]

    def note_closed(self, links: Sequence[int], path: Path, remedy: str = "open it in the file") -> None:
        if shut := [self.reader.network.links[link] for link in self.closed(links)]:
            self.reader.note(
                path, f"the network has {listed(shut)} closed, so what is built there stays closed; {remedy}"
            )

    def choices(self, stages: Sequence[int] | None = None) -> Iterator[tuple[int, str, list[int]]]:
        """Each point at which the planner decides: its stage, its `branch`, and the branches that follow it."""
        for stage, choices in enumerate(self.tree.choices):
            if stages is None or stage + 1 in stages:
                yield from ((stage, name, branches) for name, branches in choices.items())

    def check_stages(self, stages: Sequence[int] | None, path: Path) -> None:
        count = max(len(self.reader.spec.future.stages), 1)
        if max(stages or [1]) > count and not self.reader.lost("future.stages"):
            self.reader.fault(path, f"the case has only {count} stage{'s' * (count > 1)}")

    def aged(self, roughness: np.ndarray, laid: np.ndarray | int, stage: int) -> np.ndarray:
        """At the end of `stage`, for pipes that were new at the start of `laid`."""
        ageing, tree = self.reader.spec.future.ageing, self.tree
        if ageing is None:
            return roughness
        rate = self.reader.si(ageing.per_year)
        limit = self.reader.si(ageing.limit) if ageing.limit else (1.0 if rate < 0 else np.inf)
        worn = roughness + rate * (tree.starts[stage] + tree.years[stage] - tree.starts[laid])
        return (
            np.maximum(worn, np.minimum(limit, roughness))
            if rate < 0
            else np.minimum(worn, np.maximum(limit, roughness))
        )

    def pipe_effects(self, link: int, stage: int, diameter: np.ndarray, roughness: np.ndarray) -> list[Effect]:
        """For options that make `link` a new pipe from `stage` on; NaN marks those that do not."""
        effects = [Effect(self.model_builder.parameter(ParameterKind.DIAMETER, link), diameter)]
        original, ageing = self.model_builder.original[link], self.reader.spec.future.ageing
        unchanged = np.isnan(roughness) | (roughness == self.reader.network.roughness[original])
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
