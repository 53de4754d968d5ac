"""What is allowed in a case but looks wrong. Each check names the offenders and the remedy."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from wdn_cli.case.document import Key
from wdn_cli.case.faults import Fault, Place, listed
from wdn_cli.evaluation.assessment import Assessor, Violation
from wdn_cli.evaluation.constraints import CUT_OFF
from wdn_cli.evaluation.waived import WAIVABLE, past_their_curves
from wdn_cli.hydraulics.demand_rules import unseen_leakage
from wdn_cli.hydraulics.network import Network
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.planning.designs import design_in_file
from wdn_cli.planning.study import Study
from wdn_cli.runner.linked_controls import linked_controls
from wdn_cli.runner.problem import Problem
from wdn_cli.runner.setup import starting_designs

PLACEHOLDER = 0.01
"""Metres. A thinner pipe in a file is a placeholder for one that is yet to be sized, or for none."""
_ROUGHNESS = {
    "H-W": (20.0, 200.0, "a Hazen-Williams C, such as 130"),
    "D-W": (0.0, 0.02, "a Darcy-Weisbach height, such as 0.1 mm"),
    "C-M": (0.004, 0.05, "a Manning's n, such as 0.011"),
}
"""Well beyond the values for real pipes, in SI."""
_HELPED_BY_SIZE = ("min_pressure", "min_delivery", "max_velocity", "supply", "solve")
_WAIVE = 'add "waive: unreachable" to the limits'


def case_warnings(problem: Problem, thorough: bool = False) -> list[Fault]:
    """With the problem's own notes. Only the `thorough` checks solve anything."""
    found = [*problem.study.notes, *(fault for check in _CHECKS for fault in check(problem.study))]
    if thorough and not any(_unconnected(problem.study)):
        found += _out_of_reach(problem)
    return list(dict.fromkeys(found))


def _at(study: Study, path: tuple[Key, ...], message: str) -> Fault:
    return Fault(study.case.where(*path), message)


def _in_network(study: Study, message: str) -> Fault:
    return Fault(Place(study.model.base.file.name), message)


def _pipes(study: Study, chosen: np.ndarray) -> str:
    return listed(study.model.base.links[link] for link in np.flatnonzero(chosen))


def _nodes(study: Study, chosen: np.ndarray | np.bool_) -> str:
    return listed(study.model.network.nodes[node] for node in np.flatnonzero(chosen))


def _nothing_to_do(study: Study) -> Iterator[Fault]:
    limits = [study.spec.limits, *(condition.spec.limits for condition in study.conditions)]
    if not study.variables:
        yield _at(study, ("decisions",), "there are no decisions, so the case can be audited or evaluated, but not run")
    elif not any(given.min_pressure or given.desired_pressure for given in limits):
        yield _at(study, ("limits",), "there is no min_pressure, so any pressure from zero up will do; give one")
    if not study.limits.consumers.any():
        yield _in_network(study, "no node has a demand; check the demands in [JUNCTIONS] and [DEMANDS]")


def _catalogue_in_other_units(study: Study) -> Iterator[Fault]:
    network, show = study.model.base, study.units.show
    real = network.diameter[network.is_pipe & (network.diameter >= PLACEHOLDER)]
    for place, sizes in study.catalogues:
        low, high = sizes.diameter[[0, -1]]
        # In the wrong unit a catalogue is out by a factor of 25 or more.
        small = high < (min(np.median(real) / 2.5, 0.25) if len(real) else 0.1)
        large = high > 8 or (len(real) and low > max(3 * real.max(), 0.5))
        if small or large:
            meant = "mm" if large else "m" if high < 0.005 else "in"
            span = f"{show(low, 'diameter')} to {show(high, 'diameter')}"
            name = {"mm": "millimetres", "m": "metres", "in": "inches"}[meant]
            remedy = f'If they are {name}, call the column "diameter ({meant})"'
            yield Fault(place, f"diameters from {span} look too {'large' if large else 'small'} here. {remedy}")


def _roughness_of_another_formula(study: Study) -> Iterator[Fault]:
    network = study.model.base
    low, high, expected = _ROUGHNESS[network.formula]
    odd = network.is_pipe & ((network.roughness < low) | (network.roughness > high))
    if odd.sum() > network.is_pipe.sum() / 4:
        remedy = "check HEADLOSS in [OPTIONS]"
        yield _in_network(study, f"the roughness of pipes {_pipes(study, odd)} does not look like {expected}; {remedy}")
    for place, sizes in study.catalogues:
        if ((sizes.roughness < low) | (sizes.roughness > high)).any():
            yield Fault(place, f"its roughness does not look like {expected}, which is what the network uses")


def _placeholders_left(study: Study) -> Iterator[Fault]:
    network = study.model.base
    sized = study.model.link_parameters(ParameterKind.DIAMETER)[: len(network.links)] >= 0
    thin = network.is_pipe & network.open & (network.diameter < PLACEHOLDER / 20) & ~sized
    if thin.any():
        message = f"pipes {_pipes(study, thin)} are too thin to carry water, and no decision sizes them"
        yield _in_network(study, f"{message}; size them, or close them if they stand for no pipe")


def islands(network: Network) -> np.ndarray:
    """[node] whether not even a closed link leads to a source. EPANET may then fail, even without a demand there."""
    piece = network.components(np.ones(len(network.links), dtype=bool))
    return ~np.isin(piece, piece[~network.is_junction])


def _unconnected(study: Study) -> Iterator[Fault]:
    """Nodes that need a supply which no design can give. Each is named for the first branch in which it is alone."""
    network, model = study.model.base, study.model
    usable = network.open | network.controlled
    usable[[part.link for variable in study.variables for part in variable.parts if part.link >= 0]] = True
    sources = ~network.is_junction
    sources[list(model.sites.values())] = True
    told, seen = np.zeros(len(network.nodes), dtype=bool), set()
    for branch, situations in zip(study.tree.branches, study.limits.situation, strict=True):
        if branch.exists.tobytes() in seen:
            continue
        seen.add(branch.exists.tobytes())
        piece = network.components(usable & branch.exists[network.ends].all(axis=1))
        alone = branch.exists & ~np.isin(piece, piece[sources & branch.exists])
        needed = study.limits.needed[situations].any(axis=0)
        alone &= np.isin(piece, piece[needed[: len(told)]]) & ~told
        if alone.any():
            told |= alone
            message = f"no open link joins nodes {_nodes(study, alone)} to a reservoir or tank"
            if branch.exists.all():
                yield _in_network(study, f"{message}, so no design is feasible; add or open a link, or {_WAIVE}")
            else:
                remedy = "so no design is feasible; develop the area between them too, or add a pipe"
                yield _at(study, ("future", "areas"), f"in branch {branch.id}, {message}, {remedy}")


def _islands_without_demand(study: Study) -> Iterator[Fault]:
    network = study.model.base
    piece = network.components(np.ones(len(network.links), dtype=bool))
    needed = study.limits.needed[:, : len(piece)].max(axis=0)
    needed[list(study.model.sites.values())] = True
    if (apart := islands(network) & ~np.isin(piece, piece[needed])).any():
        message = f"no open link joins nodes {_nodes(study, apart)} to a reservoir or tank"
        yield _in_network(study, f"{message}. They need no supply, but can make EPANET fail; join or remove them")


def _pumps_past_their_curves(study: Study) -> Iterator[Fault]:
    return (_in_network(study, warning) for warning in past_their_curves(study))


def _controls_left_behind(study: Study) -> Iterator[Fault]:
    model = study.model
    taken = {
        int(model.original[parameter.element])
        for parameter in model.parameters
        if parameter.kind in (ParameterKind.RUNS, ParameterKind.LIFT, ParameterKind.START_LEVEL)
    }
    for pump, links in linked_controls(model.base, taken & model.base.pumps.keys()).items():
        message = f"a decision runs pump {pump}, but the controls or rules of {listed(links)}, which work with it, stay"
        yield _at(study, ("decisions",), f"{message} as they are; check that they still suit")


def _rules_that_miss_leakage(study: Study) -> Iterator[Fault]:
    if study.extended and (nodes := unseen_leakage(study.model)):
        message = f"rules on the DEMAND of nodes {listed(nodes)} do not see the flow of emitters and leaks there"
        reason = "as these nodes need another pressure for their full demand than most"
        yield _at(study, ("limits",), f"{message}, {reason}; give them the same pressure, or test a pipe's FLOW")


def _above_the_sources(study: Study) -> Iterator[Fault]:
    network, model = study.model.base, study.model
    inflows = any(demand.base < 0 for node in network.demands for demand in node)
    inflows |= any(pattern.min() < 0 for pattern in network.patterns)
    if network.pumps or model.sites or inflows:
        return
    heads = [
        network.elevation[node] + network.tanks[node].max_level
        if node in network.tanks
        else network.elevation[node] * network.patterns[network.head_pattern[node]].max()
        for node in map(int, np.flatnonzero(~network.is_junction))
    ]
    if (high := (study.limits.bounds["min_pressure"] > max(heads)).any(axis=0)).any():
        head = f"the highest source ({study.units.show(max(heads), 'head')})"
        remedy = f"no pipes can meet it. A bare pressure is in {study.units.pressure}. If the value is right, {_WAIVE}"
        message = f"at nodes {_nodes(study, high)} it asks for a head above {head}, so {remedy}"
        yield _at(study, ("limits", "min_pressure"), message)


def _has_energy_price(study: Study) -> bool:
    economics, prices = study.spec.economics, study.tariff.fixed
    in_file = np.isnan(prices).any() and any(pump.price for pump in study.model.base.pumps.values())
    return bool(economics.tariff or study.tariff.demand_charge or (prices > 0).any() or in_file)


def _energy_that_cannot_count(study: Study) -> Iterator[Fault]:
    economics, years = study.spec.economics, study.tree.years.any() or study.spec.economics.annual
    metrics = {objective.metric.name for objective in study.objectives}
    priced = any(objective.metric.includes_works for objective in study.objectives)
    decided = study.decides_daily_pumping
    if not study.model.base.pumps:
        return
    if not years and "daily_energy_cost" not in metrics:
        emitting = economics.grid_emissions and "carbon" in metrics
        if emitting or (priced and (decided or economics.energy_price or economics.tariff)):
            yield _at(
                study,
                ("future",),
                "without years, the pumps' energy counts for nothing; give future.stages, or economics.annual",
            )
    matters = "daily_energy_cost" in metrics or (priced and (years or decided))
    if matters and economics.energy_price is None and not _has_energy_price(study):
        yield _at(study, ("economics",), "the pumps' energy is free, as it has no price; give economics.energy_price")


def _water_that_cannot_count(study: Study) -> Iterator[Fault]:
    economics, path = study.spec.economics, ("economics", "water_price")
    if economics.water_price and not study.model.base.loses_water:
        yield _at(study, path, "it has no effect in a network without emitters or leaks; add them under leakage")
    elif economics.water_price and not (study.tree.years.any() or economics.annual):
        yield _at(study, path, "without years, lost water counts for nothing; give future.stages, or economics.annual")


def _constant_objectives(study: Study) -> Iterator[Fault]:
    limits, network = study.limits, study.model.network
    reasons = {
        "undelivered_demand": (not network.wagner, "when demand-driven; set demand_model: pressure_driven"),
        "pressure_deficit": (
            not (limits.target > np.nan_to_num(limits.bounds["min_pressure"], nan=-np.inf)).any(),
            "in a feasible design; give a desired_pressure above the min_pressure",
        ),
        "daily_energy_cost": (not network.pumps, "in a network without pumps"),
        "leakage": (not network.loses_water, "in a network without emitters or leaks; add them under leakage"),
    }
    for place, objective in enumerate(study.objectives):
        holds, reason = reasons.get(objective.metric.name, (False, ""))
        if holds:
            yield _at(study, ("objectives", place), f"{objective.metric.name} is always zero {reason}")


def _limits_without_effect(study: Study) -> Iterator[Fault]:
    limits, network = study.limits, study.model.network
    for name, reason in (("tank_recovery", "a tank and a condition with a duration"), ("tank_reserve", "a tank")):
        if getattr(study.spec.limits, name) and not (network.tanks and (study.extended or name == "tank_reserve")):
            yield _at(study, ("limits", name), f"it has no effect without {reason}")
    scheduled = any(variable.switches_pumps for variable in study.variables)
    if scheduled and network.tanks and "tank_recovery" not in limits.bounds:
        yield _at(study, ("limits",), "a schedule may save energy by emptying the tanks; give tank_recovery: 0")
    if (low := (limits.target < limits.bounds["min_pressure"]).any(axis=0)).any():
        message = f"it is below the min_pressure at nodes {_nodes(study, low)}; are the two swapped?"
        yield _at(study, ("limits", "desired_pressure"), message)


def _out_of_reach(problem: Problem) -> Iterator[Fault]:
    """In a looped network a smaller pipe can raise a pressure somewhere, so this is no proof."""
    study = problem.study
    switched = any(variable.switches_pumps for variable in study.variables)
    if switched and any(variable.decision == "pump" for variable in study.variables):
        return  # The largest pumps would then run against full tanks, which is slow to solve and shows nothing.
    by_limit: dict[str, list[Violation]] = {}
    assessor = Assessor(replace(study, objectives=[]))  # Some objectives need a search of their own.
    violations = assessor.assess(problem.space.safe, age=False).violations
    if violations and study.variables:
        # What doing nothing meets is within reach. So is what the pipes alone meet: larger pumps lower their suction.
        safe, as_is = problem.space.safe, design_in_file(study)
        pipes_alone = np.where([variable.pipe_work for variable in study.variables], safe, as_is)
        for other in np.unique([as_is, pipes_alone], axis=0):
            if violations and (other != safe).any():
                violations = _shared(violations, assessor.assess(other, age=False).violations)
    for violation in violations:
        by_limit.setdefault(violation.limit, []).append(violation)
    if switched:
        by_limit.pop("solve", None)  # Pumps that never stop overfill the tanks, which says nothing of other schedules.
    failing = [limit for limit in _HELPED_BY_SIZE if limit in by_limit]
    if not failing:
        return
    starts = starting_designs(study)
    if starts is not None and any(assessor.assess(other, 1, age=False).feasible for other in starts[:10]):
        return
    design = "even with the largest pipes and pumps" if study.variables else "as the network is"
    for limit in failing:
        worst, where = by_limit[limit][0], dict.fromkeys(found.element for found in by_limit[limit])
        waive = f", or {_WAIVE}" * (limit in WAIVABLE and not study.spec.limits.waive)
        if limit in ("supply", "solve"):
            more = f", and so are {len(where) - 1:,} more" * (limit == "supply" and len(where) > 1)
            yield _at(study, ("conditions",), f"{design}, {worst.message}{more}; look at that load in EPANET{waive}")
        else:
            names = listed(element.partition(" ")[2] for element in where)
            kind = worst.element.partition(" ")[0] + "s" * (len(where) > 1)
            detail = worst.message.removeprefix(f"{limit}: ")
            remedy = "Relax it there" + ", or offer larger sizes" * bool(study.variables) + waive
            yield _at(study, ("limits", limit), f"{design}, it is not met at {kind} {names} ({detail}). {remedy}")


def _shared(violations: list[Violation], others: list[Violation]) -> list[Violation]:
    """Those that another design has too, or that its failure to solve or to supply hides."""
    failed = {(found.stage, found.branch, found.condition) for found in others if found.limit == "solve"}
    unmet = {_subject(found) for found in others}
    dry = {_subject(found)[1:] for found in others if found.limit == "supply"}
    return [it for it in violations if _subject(it) in unmet or _subject(it)[1:] in dry or _subject(it)[2:] in failed]


def _subject(violation: Violation) -> tuple[object, ...]:
    element = violation.element.removesuffix(CUT_OFF)
    return violation.limit, element, violation.stage, violation.branch, violation.condition


_CHECKS: tuple[Callable[[Study], Iterator[Fault]], ...] = (
    _nothing_to_do,
    _catalogue_in_other_units,
    _roughness_of_another_formula,
    _placeholders_left,
    _unconnected,
    _islands_without_demand,
    _pumps_past_their_curves,
    _controls_left_behind,
    _rules_that_miss_leakage,
    _above_the_sources,
    _energy_that_cannot_count,
    _water_that_cannot_count,
    _constant_objectives,
    _limits_without_effect,
)
