"""Builds a study from a case, and collects every fault of the case on the way."""

from collections.abc import Sequence

import numpy as np

from wdn_cli.case.load import Case
from wdn_cli.case.schema import Uncertainty
from wdn_cli.hydraulics.model_builder import ModelBuilder
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.capital_costs import CapitalCosts
from wdn_cli.planning.conditions import Condition, read_conditions, refuse_too_many
from wdn_cli.planning.decisions import KINDS
from wdn_cli.planning.decoder import Decoder
from wdn_cli.planning.design_constraints import case_constraints
from wdn_cli.planning.energy import read_tariff
from wdn_cli.planning.limits import LimitSpecs, tabulate
from wdn_cli.planning.loads import demand_model, read_loads
from wdn_cli.planning.network_changes import changed_network
from wdn_cli.planning.objectives import Objective, read_objectives
from wdn_cli.planning.resolver import CaseResolver
from wdn_cli.planning.study import Study, View
from wdn_cli.planning.tank_margin import check_tank_margins
from wdn_cli.planning.tree import count_branches, read_tree
from wdn_cli.planning.variables import as_is_design
from wdn_cli.planning.waivers import against_doing_nothing
from wdn_cli.planning.water_age import add_water_age

MOST_CELLS = 50_000_000
"""Branches times nodes and links: the size of the tables that a study is made of."""


def build_study(
    case: Case, view: View | None = None, optima: np.ndarray | None = None, further: Sequence[Objective] = ()
) -> Study:
    """Raises InputError with every fault that can be found. The `further` objectives follow the case's own."""
    resolver = CaseResolver(case)
    resolver.network = changed_network(resolver)
    spec, network = resolver.spec, resolver.network
    conditions = read_conditions(resolver)
    objectives = [*read_objectives(resolver), *further]
    sampled = spec.limits.min_robustness is not None or any(o.metric.needs == "sampling" for o in objectives)
    _refuse_too_long(resolver, conditions)
    _refuse_too_large(resolver, len(conditions), (spec.uncertainty or Uncertainty()).samples if sampled else 1)
    tree = read_tree(resolver)
    builder = StudyBuilder(
        resolver,
        tree.only(view.scenario, view.stages, view.severest) if view else tree,
        conditions,
        ModelBuilder(network, demand_model(resolver)),
    )
    for name, kind in KINDS.items():
        for place, decision in enumerate(spec.decisions):
            if decision.kind == name:
                with resolver.collecting():
                    kind.add(builder, decision, ("decisions", place))
    limit_specs = LimitSpecs(resolver, conditions)
    loads = read_loads(builder, limit_specs, sampled or spec.uncertainty is not None)
    add_water_age(builder, limit_specs, objectives, loads)
    check_tank_margins(builder, limit_specs)
    tariff, design_constraints = (
        read_tariff(resolver, conditions),
        builder.design_constraints + case_constraints(builder),
    )
    resolver.raise_faults()
    model = builder.model_builder.finish()
    limits, decoder = tabulate(limit_specs, builder.tree, conditions, model), Decoder(builder, loads, model)
    limits = against_doing_nothing(limits, limit_specs, builder, model, decoder, as_is_design(builder.variables))
    notes = list(dict.fromkeys(resolver.notes))
    return Study(
        case=case, tree=builder.tree, conditions=conditions, variables=builder.variables, model=model, loads=loads,
        limits=limits, tariff=tariff, objectives=objectives, design_constraints=design_constraints, decoder=decoder,
        capital_costs=CapitalCosts(builder), timetables=builder.timetables,
        stations=builder.stations, efficiency=builder.efficiency, pump_units=builder.units, measured=builder.measured,
        sized=builder.sized, candidates=builder.candidates, laid=builder.laid, catalogues=builder.catalogues,
        decides_daily_pumping=builder.decides_daily_pumping, notes=notes, optima=optima,
    )  # fmt: skip


def _refuse_too_long(resolver: CaseResolver, conditions: list[Condition]) -> None:
    network = resolver.network
    steps = max(condition.steps(network.times.step) for condition in conditions)
    elements = len(network.nodes) + len(network.links)
    if not resolver.blind and steps * max(elements, 100) > MOST_CELLS:
        message = f"{steps:,} time steps of {elements:,} nodes and links are more than fit in memory"
        raise resolver.refuse(("conditions",), f"{message}; give a condition a shorter duration, or a longer `every`")


def _refuse_too_large(resolver: CaseResolver, conditions: int, samples: int) -> None:
    branches = count_branches(resolver.spec.future)
    counts = {"branches": branches, "conditions": conditions, "samples": samples}
    reason = " x ".join(f"{count:,} {name}" for name, count in counts.items() if count > 1)
    refuse_too_many(resolver, branches * conditions * samples, reason)
    elements = len(resolver.network.nodes) + len(resolver.network.links)
    if branches * elements > MOST_CELLS:
        message = f"{branches:,} branches of {elements:,} nodes and links are more than fit in memory; use fewer"
        raise resolver.refuse(("future",), message)
