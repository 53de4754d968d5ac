"""A case joined to its network: everything that is known before any design is tried."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wdn_cli.case.faults import Fault, Place
from wdn_cli.case.load import Case
from wdn_cli.case.schema import Spec, Uncertainty
from wdn_cli.case.units import Units
from wdn_cli.formulas.sampling import demand_factors
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.planning.capital_costs import CapitalCosts
from wdn_cli.planning.catalogue import Pipes
from wdn_cli.planning.conditions import Condition
from wdn_cli.planning.decoder import Decoder
from wdn_cli.planning.energy import Tariff
from wdn_cli.planning.limits import Limits
from wdn_cli.planning.loads import Loads
from wdn_cli.planning.metrics import Metric
from wdn_cli.planning.objectives import Objective
from wdn_cli.planning.tree import Tree
from wdn_cli.planning.variables import Column, DesignConstraint, StateMeasure, Station, Timetable, Variable

MOMENTS_A_STEP = 1.2
"""Controls, and tanks that fill or empty, add moments between the hydraulic steps."""


@dataclass(frozen=True)
class View:
    """A part of the tree to plan for as if it were all. Its variables keep their names."""

    scenario: int | None = None
    stages: int | None = None
    severest: bool = False


@dataclass(frozen=True, eq=False)
class Study:
    """A case resolved against its network, as tables. It is complete when built, and holds no solver."""

    case: Case
    tree: Tree
    conditions: list[Condition]
    variables: list[Variable]
    model: Model
    loads: Loads
    limits: Limits
    tariff: Tariff
    objectives: list[Objective]
    design_constraints: list[DesignConstraint]
    decoder: Decoder
    capital_costs: CapitalCosts
    stations: list[Station]
    timetables: list[Timetable]
    efficiency: dict[int, float]
    """For the pump links whose efficiency the case gives."""
    pump_units: dict[int, list[int]]
    """For a user's pump that is decided on, the links of all its units."""
    measured: dict[Column, StateMeasure]
    """What the design constraints need from solved states."""
    sized: dict[int, list[int]]
    """For a new pipe, the variables that size it."""
    candidates: set[int]
    """Optional new pipes that the file draws closed."""
    laid: np.ndarray
    """[branch, link] the stage from which the user's link exists, or -1."""
    catalogues: list[tuple[Place, Pipes]]
    decides_daily_pumping: bool
    """Whether a decision changes the energy that pumps use on an ordinary day."""
    notes: list[Fault]
    """What is allowed but may not be meant."""
    optima: np.ndarray | None = None
    """[scenario] the least cost of each alone, for regret."""

    @property
    def spec(self) -> Spec:
        return self.case.spec

    @property
    def units(self) -> Units:
        return self.model.base.units

    @property
    def extended(self) -> bool:
        return any(condition.duration for condition in self.conditions)

    def measures(self, metric: Metric) -> bool:
        """Whether the solves that the study makes in any case give this metric."""
        return not metric.needs or (metric.needs == "quality" and self.model.find(ParameterKind.WATER_AGE) >= 0)

    @cached_property
    def has_events(self) -> bool:
        return any(condition.event for condition in self.conditions)

    @property
    def states(self) -> int:
        """For each design, without the samples of robustness."""
        return len(self.tree.branches) * len(self.conditions)

    @cached_property
    def moments(self) -> int:
        """About how many moments one branch's conditions have."""
        step = self.model.network.times.step
        return sum(1 + round(MOMENTS_A_STEP * condition.steps(step)) for condition in self.conditions)

    @cached_property
    def hours(self) -> np.ndarray:
        return np.array([condition.hours for condition in self.conditions], dtype=float)

    @cached_property
    def durations(self) -> np.ndarray:
        return np.array([condition.duration for condition in self.conditions])

    @cached_property
    def chances(self) -> np.ndarray:
        """[condition]"""
        return np.array([condition.probability for condition in self.conditions])

    @cached_property
    def link_parameters(self) -> np.ndarray:
        """[(diameter, presence), link] the parameter, or -1."""
        return np.array([self.model.link_parameters(kind) for kind in (ParameterKind.DIAMETER, ParameterKind.PRESENCE)])

    @cached_property
    def samples(self) -> np.ndarray:
        """[sample, demand parameter] the factors on demand that robustness tries."""
        given = self.spec.uncertainty or Uncertainty()
        nodes, columns = np.unique(self.decoder.demand_nodes, return_inverse=True)
        return demand_factors(given.samples, len(nodes), given.deviation, given.correlation, given.seed)[:, columns]
