"""What a problem offers to a search. `runner` fills it in and `search` reads it, so neither imports the other."""

from dataclasses import dataclass
from enum import IntFlag
from typing import NamedTuple, Protocol

import numpy as np

from wdn_cli.core.operation_guide import OperationGuide

DESIGN = np.int16
"""A design is a vector of these: one option per variable, counted from 0."""


class Lists(NamedTuple):
    """A list of integers for each row: row `i` holds `items[start[i]:start[i + 1]]`."""

    start: np.ndarray
    items: np.ndarray

    @classmethod
    def of(cls, rows: list[list[int]]) -> "Lists":
        start = np.cumsum([0, *map(len, rows)], dtype=np.int64)
        return cls(start, np.array([item for row in rows for item in row], dtype=np.int64))

    def row(self, index: int) -> np.ndarray:
        return self.items[self.start[index] : self.start[index + 1]]


@dataclass(frozen=True)
class Space:
    """The decision variables. Options are ordered: a higher one is a larger pipe, a higher lift, a pump that runs."""

    sizes: np.ndarray
    """[variable] the number of options."""
    price: np.ndarray
    """[variable, option] roughly what the option adds to the cost; zero where only a solve can tell."""
    safe: np.ndarray
    """[variable] the design most likely to be feasible, whatever it costs."""
    neighbours: Lists
    """Variables that act together: pipes that meet, the hours of one pump."""
    siblings: Lists
    """The same choice in the other branches of its stage."""
    weight: np.ndarray
    """[variable] the probability that the choice is ever made."""
    substitutes: Lists
    """Variables whose `capacity` adds to this one's, earliest first: pipes along one route."""
    capacity: np.ndarray
    """[variable, option]"""
    subtrees: Lists
    """The variables of each choice and of all that follow from it, a parent before its children. The first is all."""
    allowed: np.ndarray
    """[variable, option] whether a search may choose it. `Problem.repaired` turns the others into allowed ones."""
    priced: bool = False
    """Whether the first objective is the price and nothing else, so that spending more never lowers it."""

    @property
    def branching(self) -> bool:
        return len(self.subtrees.start) > 2


@dataclass(frozen=True)
class Ranking:
    """The objectives that are compared scenario by scenario, where the algorithm can (Creaco et al. 2014)."""

    objectives: tuple[int, ...]
    probabilities: np.ndarray


class Scores(NamedTuple):
    """The scores of some designs, all minimised. One that was not solved has infinite objectives and violation."""

    objectives: np.ndarray
    """[design, objective]"""
    violation: np.ndarray
    """[design] zero when feasible; otherwise roughly metres of missing pressure, summed over nodes."""
    outcomes: np.ndarray
    """[design, ranked objective, scenario]"""
    doubtful: np.ndarray
    """[design] so close to a limit that only `Problem.confirm` can say on which side it lies."""
    iterations: np.ndarray
    """[design] those that the fast engine took for its ordinary extended periods; otherwise zero."""

    def scattered(self, rows: np.ndarray, count: int) -> "Scores":
        """These as the given rows of `count` designs, the rest of them not solved."""
        columns = [np.full((count, *old.shape[1:]), False if old.dtype == bool else np.inf) for old in self]
        for new, old in zip(columns, self, strict=True):
            new[rows] = old
        return Scores(*columns)


class Scope(IntFlag):
    """What is simulated of a design. A search asks for more only while the design is still of interest."""

    PERIODS = 0
    """Its ordinary conditions, which every scope has. Without AGE, water age is a rough estimate, or zero."""
    EVENTS = 1
    """Each event from all its starts."""
    AGE = 2
    COMPLETE = 3


class DecisionPoints(NamedTuple):
    """The points of the tree at which the planner decides, parents first. A fixed plan has one for each stage."""

    parent: np.ndarray
    """[point] -1 for the first."""
    stage: np.ndarray
    """[point]"""
    probability: np.ndarray
    """[point]"""
    of_variable: np.ndarray
    """[variable] the point at which it is decided."""
    lift_condition: np.ndarray
    """[variable] for a lift, the column of `PointScores.margins` for its condition; otherwise -1."""
    lasting: np.ndarray
    """[variable] whether it may change the part of the objectives that a later point has."""
    additive: bool
    """Whether every objective is a mean or a sum over the scenarios."""


class PointScores(NamedTuple):
    """The scores of some designs, split so that subtrees can be compared apart from each other."""

    objectives: np.ndarray
    """[design, objective, point] its part, which depends only on its own variables and on the earlier lasting ones.
    The parts add up to the objective; for a worst case or a tail, they add up to the mean."""
    violation: np.ndarray
    """[design, point] in the branches that follow the point directly."""
    margins: np.ndarray
    """[design, point, column] the least margin in each condition that has lifts, then that of the daily limits."""


class Uniformity(NamedTuple):
    """A term of the objectives: for each group, its weight times the mean over the largest of its members' sizes."""

    groups: Lists
    sizes: np.ndarray
    """[member, option]; zero is no member. The variables come first, then members that have only option 0."""
    weights: np.ndarray
    """[group, objective]"""


class Sensitivities(NamedTuple):
    """What single changes to one design are expected to do. The effects of several changes roughly add up."""

    variable: np.ndarray
    """[change], ascending"""
    option: np.ndarray
    """[change]"""
    objectives: np.ndarray
    """[change, objective] the change in each objective."""
    margins: np.ndarray
    """[limit] how far the design is inside each limit; negative outside."""
    effects: np.ndarray
    """[change, limit] the change in each margin."""
    coupling: np.ndarray
    """[change] 0 where the effect is exact whatever else changes, up to 1 where it alters every other effect."""
    penalties: np.ndarray
    """[limit, objective] what each unit of breach adds, beside `objectives`. A limit with no penalty must be met."""
    uniformity: Uniformity | None = None
    """The part of `objectives` that does not add up when neighbours change together."""


class Focus(NamedTuple):
    """Which sensitivities a search asks for."""

    reach: int
    """How many options up and down each variable moves."""
    subtree: int = 0
    """Whose variables move."""
    level: float = np.nan
    """From `Guide.level`. It becomes a limit, in place of the objectives that measure it."""


class Guide(Protocol):
    """Moves that come from knowing the physics."""

    def spanning_tree_design(self, rng: np.random.Generator, near: np.ndarray | None) -> np.ndarray | None:
        """A promising design, not always feasible: a new one, or a rearrangement of `near`."""

    def level(self, objectives: np.ndarray) -> float:
        """A level of service worth holding near a design with these objectives; NaN if they measure none."""

    def sensitivities(self, rng: np.random.Generator, design: np.ndarray, focus: Focus) -> Sensitivities | None:
        """The effects of single changes; None if the design cannot be solved."""


class WorkingSet(NamedTuple):
    """The part of a large problem that a search attends to for a while."""

    states: np.ndarray
    """Ascending. Only these are solved."""
    lowest: np.ndarray
    """[variable] the lowest option that it may take."""
    highest: np.ndarray
    """[variable]"""
    broken: np.ndarray
    """Of the shape `Reinforcement.memory`: which limits were broken lately. The guide keeps it up to date."""


class Shortlist(NamedTuple):
    """The works that matter most to a design's binding limits, with the predicted effects of each of their options."""

    variable: np.ndarray
    """[row], ascending"""
    option: np.ndarray
    """[row] the design's own option is among them."""
    margins: np.ndarray
    """[limit] how far the design is inside it; negative outside."""
    effects: np.ndarray
    """[row, limit] the change in each margin."""
    site: np.ndarray
    """[variable of the shortlist] the same for variables that work on the same pipe."""
    stage: np.ndarray
    """[variable of the shortlist]"""


class Reinforcement(Protocol):
    """The guide for a problem in which many works are on offer and few are needed."""

    @property
    def nothing(self) -> np.ndarray:
        """The design with the cheapest option for every pipe."""

    @property
    def movable(self) -> np.ndarray:
        """[variable] whether it can be on a shortlist."""

    @property
    def stage(self) -> np.ndarray:
        """[variable]"""

    @property
    def states(self) -> int:
        """How many a design has: one for each condition in each branch."""

    @property
    def capacity(self) -> int:
        """How many states a working set should hold at most."""

    @property
    def memory(self) -> tuple[int, int]: ...

    def violations(self, design: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Of each of these states, which ascend."""

    def shortlist(
        self, rng: np.random.Generator, design: np.ndarray, working: WorkingSet
    ) -> tuple[float, Shortlist | None]:
        """The violation of the working set and the budgets, and the shortlist if there is one to make."""


@dataclass
class Counters:
    """What a problem has done since it was last reset."""

    solves: int = 0
    failed_solves: int = 0
    rejected: int = 0
    """Designs that the engine took for feasible and EPANET did not."""
    estimated_seconds: float = 0.0
    """Seconds on a typical core, estimated from counts alone, so that it is the same on every machine."""


class ReducedProblem(NamedTuple):
    """A much smaller problem whose good designs are good places to start."""

    problem: "Problem"
    source: np.ndarray
    """[variable of the whole problem] the variable whose option it takes, or -1."""

    def expanded(self, designs: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Its designs as those of the whole problem. A variable without a source takes its option in `others`."""
        return np.where(self.source >= 0, designs[..., self.source], others)


class Problem(Protocol):
    """An optimisation problem on vectors of options, as every search algorithm sees it."""

    @property
    def space(self) -> Space: ...

    @property
    def objective_count(self) -> int: ...

    @property
    def ranking(self) -> Ranking | None: ...

    @property
    def guide(self) -> Guide | None: ...

    @property
    def points(self) -> DecisionPoints | None:
        """None if there is no recourse: with one stage, or with a fixed plan that has no lifts and
        reinforces no existing network."""

    @property
    def reinforcement(self) -> Reinforcement | None: ...

    @property
    def operation(self) -> OperationGuide | None: ...

    @property
    def as_operated(self) -> np.ndarray:
        """[0 or 1, variable] the network as it is, if operation is decided and nothing must be built.

        No result may be worse, though a search cannot hold it: its options may lie beyond `Space.sizes`.
        """

    @property
    def scope(self) -> Scope:
        """All that the problem has."""

    @property
    def deferred(self) -> np.ndarray:
        """[objective] whether it needs `Scope.AGE`."""

    @property
    def reduced(self) -> ReducedProblem | None:
        """It counts on the same counters."""

    @property
    def approximate(self) -> bool:
        """Whether `evaluate` uses another engine than `confirm`."""

    @property
    def batch(self) -> int:
        """How many designs `evaluate` needs at a time to run at full speed."""

    @property
    def estimated_seconds(self) -> float:
        """For scoring one design, with nothing in the cache."""

    @property
    def confirming_seconds(self) -> float:
        """The same, for `confirm`."""

    @property
    def counters(self) -> Counters: ...

    def repaired(self, designs: np.ndarray) -> np.ndarray:
        """The designs without the choices that no search may make. The given array is not changed."""

    def evaluate(self, designs: np.ndarray, ceiling: np.ndarray | None = None) -> Scores:
        """Score [design, variable]. A design whose first objective is sure to exceed its `ceiling` is not solved."""

    def screen(
        self, designs: np.ndarray, scope: Scope, ceiling: np.ndarray, most_violation: np.ndarray,
        most_iterations: float = np.inf,
    ) -> Scores:  # fmt: skip
        """Score in part. A solve stops once its first objective or its violation is sure to pass the design's bound.

        The fast engine also stops an ordinary period after `most_iterations`.
        """

    def screen_works(self, designs: np.ndarray, most_violation: np.ndarray) -> Scores:
        """The same in the ordinary periods, as if pumps used no energy."""

    def evaluate_by_point(self, designs: np.ndarray) -> tuple[Scores, PointScores]:
        """The same, with each point's part. Only for a problem that has `points`."""

    def confirm(self, designs: np.ndarray) -> Scores:
        """Score with EPANET, whose verdict is final."""

    def eased(self, nearest: np.ndarray) -> "Problem | None":
        """The problem with easier limits where both this design and the safe one fail; None if that is nowhere."""

    def reset(self, threads: int = 1) -> None:
        """Forget past results and zero the counters, so that counts do not depend on what the process did before."""
