"""A case joined to its network: everything that is known before any design is tried."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wdn_cli.case.faults import Fault
from wdn_cli.case.load import Case
from wdn_cli.case.schema import Spec, Uncertainty
from wdn_cli.case.units import Units
from wdn_cli.evaluation.capital_costs import CapitalCosts
from wdn_cli.evaluation.decoder import Decoder
from wdn_cli.evaluation.objectives import Objective, read_objectives
from wdn_cli.formulas.sampling import demand_factors
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.model_builder import ModelBuilder
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.planning.conditions import Condition, read_conditions, refuse_too_many
from wdn_cli.planning.decisions import KINDS
from wdn_cli.planning.design_constraints import case_rules
from wdn_cli.planning.energy import Tariff, read_tariff
from wdn_cli.planning.limits import Limits, LimitSpecs, tabulate
from wdn_cli.planning.loads import Loads, demand_model, read_loads
from wdn_cli.planning.resolver import CaseResolver
from wdn_cli.planning.tree import Tree, count_branches, read_tree
from wdn_cli.planning.variables import DesignConstraint, StudyBuilder, Variable, as_is_design
from wdn_cli.planning.waivers import against_doing_nothing

MOST_CELLS = 50_000_000
"""Branches times nodes and links: the size of the tables that a study is made of."""


@dataclass(frozen=True)
class View:
    """A part of the tree to plan for as if it were all. Its variables keep their names."""

    scenario: int | None = None
    stages: int | None = None
    severest: bool = False


@dataclass(frozen=True, eq=False)
class Study:
    case: Case
    plan: StudyBuilder
    model: Model
    loads: Loads
    limits: Limits
    tariff: Tariff
    objectives: list[Objective]
    rules: list[DesignConstraint]
    decoder: Decoder
    works: CapitalCosts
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
    def tree(self) -> Tree:
        return self.plan.tree

    @property
    def conditions(self) -> list[Condition]:
        return self.plan.conditions

    @property
    def variables(self) -> list[Variable]:
        return self.plan.variables

    @property
    def extended(self) -> bool:
        return any(condition.duration for condition in self.conditions)

    @property
    def states(self) -> int:
        """For each design, without the samples of robustness."""
        return len(self.tree.branches) * len(self.conditions)

    @cached_property
    def frames(self) -> int:
        """About how many moments one branch's conditions have."""
        step = self.model.network.times.step
        return sum(1 + round(1.2 * condition.duration / step) for condition in self.conditions)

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


def build_study(case: Case, view: View | None = None, optima: np.ndarray | None = None) -> Study:
    """Raises InputError with every fault that can be found."""
    reader = CaseResolver(case)
    spec, network = reader.spec, reader.network
    conditions = read_conditions(reader)
    objectives = read_objectives(reader)
    sampled = spec.limits.min_robustness is not None or any(o.metric.needs == "sampling" for o in objectives)
    _refuse_too_long(reader, conditions)
    _refuse_too_large(reader, len(conditions), (spec.uncertainty or Uncertainty()).samples if sampled else 1)
    tree = read_tree(reader)
    plan = StudyBuilder(
        reader,
        tree.only(view.scenario, view.stages, view.severest) if view else tree,
        conditions,
        ModelBuilder(network, demand_model(reader)),
    )
    for kind, add in KINDS.items():
        for place, decision in enumerate(spec.decisions):
            if decision.kind == kind:
                with reader.collecting():
                    add(plan, decision, ("decisions", place))
    limit_specs = LimitSpecs(reader, conditions)
    loads = read_loads(plan, limit_specs, sampled or spec.uncertainty is not None)
    tariff, rules = read_tariff(reader, conditions), plan.rules + case_rules(plan)
    reader.raise_faults()
    model = plan.model_builder.finish()
    limits, decoder = tabulate(limit_specs, plan.tree, conditions, model), Decoder(plan, loads, model)
    limits = against_doing_nothing(limits, limit_specs, plan, model, decoder, as_is_design(plan.variables))
    notes = list(dict.fromkeys(reader.notes))
    return Study(
        case,
        plan,
        model,
        loads,
        limits,
        tariff,
        objectives,
        rules,
        decoder,
        CapitalCosts(plan),
        notes,
        optima,
    )


def _refuse_too_long(reader: CaseResolver, conditions: list[Condition]) -> None:
    network = reader.network
    steps = max(condition.duration for condition in conditions) // network.times.step
    elements = len(network.nodes) + len(network.links)
    if not reader.blind and steps * max(elements, 100) > MOST_CELLS:
        message = f"{steps:,} time steps of {elements:,} nodes and links are more than fit in memory"
        raise reader.refuse(("conditions",), f"{message}; give a condition with a shorter duration")


def _refuse_too_large(reader: CaseResolver, conditions: int, samples: int) -> None:
    branches = count_branches(reader.spec.future)
    counts = {"branches": branches, "conditions": conditions, "samples": samples}
    reason = " x ".join(f"{count:,} {name}" for name, count in counts.items() if count > 1)
    refuse_too_many(reader, branches * conditions * samples, reason)
    elements = len(reader.network.nodes) + len(reader.network.links)
    if branches * elements > MOST_CELLS:
        message = f"{branches:,} branches of {elements:,} nodes and links are more than fit in memory; use fewer"
        raise reader.refuse(("future",), message)
