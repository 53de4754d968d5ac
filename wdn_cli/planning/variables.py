"""What a kind of decision produces: variables, with tables of what each option sets, costs and is called."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np

from wdn_cli.case.formula import Formula
from wdn_cli.core.contract import DESIGN
from wdn_cli.hydraulics.results import HydraulicResults
from wdn_cli.planning.resolver import Path

SAME_SIZE = 0.99
"""A pipe of at least this share of another's diameter is not smaller: files round sizes when they convert units."""


class Solved(Protocol):
    """What a decision may measure in some solved states. The results may be extremes in place of moments."""

    states: np.ndarray
    """[state, parameter]"""
    results: HydraulicResults

    def starts(self, link: int) -> np.ndarray:
        """[state, (the most in one day, all)] how often the link opens. The period is taken to repeat."""


StateMeasure = Callable[[Solved], np.ndarray]
"""Gives [state] a number."""
Column = tuple[str, str]
"""Names a number that is measured in each branch: what it is, and how its conditions were reduced."""


class Laying(Enum):
    """Where a variable lays a pipe, if laying one is all that it does."""

    NEW_ROUTE = auto()
    PARALLEL = auto()


class Option(NamedTuple):
    """The `setting` and `value` of a row in designs.csv; the value in SI."""

    setting: str
    value: float | None


KEEP, AS_IS = Option("keep", None), Option("as_is", None)
"""An existing pump with the file's curve; and a pump or its controls as the file has them, at no cost."""


class Among(NamedTuple):
    """Some of the options of a variable."""

    variable: int
    options: tuple[int, ...]


class Effect(NamedTuple):
    """The value that each option of a variable gives to one hydraulic parameter."""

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
    """A decision variable: one choice among options, at one point of the tree. A design holds an option for each."""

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
    """The option with a value that is nearest to the file, such as a new pipe's diameter or a control's level."""
    replacement: np.ndarray | None = None
    """[option] the diameter laid in place of the pipes, or NaN; given where no later search choice may reduce it."""
    repeats: bool = False
    """Whether the same work may be done again in another stage, so that a row of a design must give its stage."""
    no_work: str = ""
    """The `setting` by which a row of a design may name the option None."""
    pipe_work: bool = False
    """Whether its options are works on the user's pipes, which are its parts."""
    laying: Laying | None = None
    """Given if every option but None lays a pipe whose diameter is the option's value."""
    has_sensitivities: bool = False
    """Whether it sets only diameters, roughnesses or lifts, whose effects can be predicted from one solve."""
    buys_units: bool = False
    """Whether its value is the number of units of a pump station."""
    switches_pumps: bool = False
    """Whether it decides when pumps run during an extended period, and so how the tanks fill and empty."""
    several_actions: bool = False
    """Whether its options are different actions, so that no one `setting` names the variable."""
    only_if: tuple[Among, ...] = ()
    """If given, what it runs is built only where a design takes one of these. Otherwise it has no row."""
    not_below: int = -1
    """An earlier variable whose option this one's must reach. Where it does not, the two count as exchanged."""
    zero_is_off: bool = True
    """For operation: whether a value of zero means off, and so needs no row."""

    @property
    def searched(self) -> int:
        """The number of options that a search sees: all but the last, if that is `as_is` and excluded."""
        return len(self.options) - (self.as_is == len(self.options) - 1 and self.as_is in self.excluded)


@dataclass(frozen=True)
class Choice:
    """A row of designs.csv: the stage counts from 1, and the value is in the network's units."""

    decision: str
    element: str
    stage: int
    branch: str
    setting: str
    value: float | None


def as_is_design(variables: Sequence[Variable]) -> np.ndarray:
    """The network as its file has it. What must be built takes the option nearest to the file, or else the safest."""
    preferences = ((v.as_is, v.drawn, v.safe % len(v.options)) for v in variables)
    return np.array([next(option for option in each if option is not None) for each in preferences], DESIGN)


def is_active(variable: Variable, design: np.ndarray | list[int]) -> bool:
    if variable.only_if and not any(design[index] in options for index, options in variable.only_if):
        return False
    if variable.unless and design[variable.unless[0]] >= variable.unless[1]:
        return False
    return variable.master < 0 or bool(design[variable.master] > 0)


def ordered_pairs(variables: Sequence[Variable]) -> np.ndarray:
    """[(earlier variable, later variable, the later one's number of options), pair] for each `not_below`."""
    pairs = [(v.not_below, index, len(v.options)) for index, v in enumerate(variables) if v.not_below >= 0]
    return np.array(pairs, dtype=np.int64).reshape(-1, 3).T


def in_order(designs: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """[design, variable] with each of `ordered_pairs` ascending. An option that the later variable lacks stays."""
    if not pairs.size:
        return designs
    lower, upper, count = pairs
    result, first, second = designs.copy(), designs[:, lower], designs[:, upper]
    exchanged = (first > second) & (first < count)
    result[:, lower], result[:, upper] = np.where(exchanged, second, first), np.where(exchanged, first, second)
    return result


def units_owned(variables: Sequence[Variable], stock: Sequence[int], designs: np.ndarray) -> np.ndarray:
    """[design] the most units that any of the variables in `stock` buys."""
    counts = (np.array([o.value or 1 if o else 0 for o in variables[n].options], dtype=int) for n in stock)
    return np.max([count[designs[:, n]] for n, count in zip(stock, counts, strict=True)], axis=0)


class DesignTotals(Protocol):
    """What a design constraint may read about some evaluated designs."""

    designs: np.ndarray
    """[design, variable]"""
    columns: dict[Column, np.ndarray]
    """Each is [design, branch]."""

    @property
    def capital(self) -> np.ndarray:
        """[design, scenario, stage] the present value of works and pumps."""

    @property
    def spent(self) -> np.ndarray:
        """The same, not discounted."""


@dataclass(frozen=True, eq=False)
class DesignConstraint:
    """A limit on a whole design rather than on a state."""

    name: str
    labels: Sequence[str]
    observe: Callable[[DesignTotals], np.ndarray]
    """Gives [design, label]."""
    bound: np.ndarray | float
    weight: float
    """Metres of pressure that one unit of breach is as bad as; negative where the bound is a ceiling."""
    fit: Callable[[np.ndarray, np.ndarray], None] | None = None
    """Given if one variable can always meet it without a solve. It takes [design, variable] designs of a case with one
    stage and [design, parameter] a state of each, and gives that variable its cheapest sufficient option."""


@dataclass(frozen=True, eq=False)
class Timetable:
    """The variables that say how many units of one pump run in each step of a day."""

    variables: list[int]
    seconds: list[int]
    """At which each step begins."""
    units: list[int]
    max_starts: int | None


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
