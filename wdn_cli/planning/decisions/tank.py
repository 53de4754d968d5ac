"""Where to build tanks, how large and how high, with which riser, and how full they start."""

from functools import partial

import numpy as np

from wdn_cli.case.decisions import Tank
from wdn_cli.case.schema import Materials
from wdn_cli.formulas.carbon import tank_energy
from wdn_cli.hydraulics import network as hydraulic
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.catalogue import read_tanks, wants_carbon
from wdn_cli.planning.decisions.pipes import after_none, presence
from wdn_cli.planning.resolver import Path
from wdn_cli.planning.variables import DesignConstraint, DesignTotals, Effect, Option, Part, Variable


def add(plan: StudyBuilder, decision: Tank, path: Path) -> None:
    reader, model_builder, network = plan.reader, plan.model_builder, plan.reader.network
    plan.check_stages([decision.stage], (*path, "stage"))
    sites = reader.select("junction", decision.sites, (*path, "sites"))
    tanks = read_tanks(reader, decision.catalogue, (*path, "catalogue"))
    risers = plan.pipe_catalogue(decision.riser.catalogue, (*path, "riser", "catalogue"))
    height, lowest, length = reader.si(decision.height), reader.si(decision.min_level), reader.si(decision.riser.length)
    floors, levels = reader.values(decision.elevation, (*path, "elevation")), np.array([(lowest + height) / 2])
    if decision.initial_level:
        levels = reader.values(decision.initial_level, (*path, "initial_level"))
    if lowest >= height or levels[0] < lowest - 1e-9 or levels[-1] > height + 1e-9:
        reader.fault(path, "min_level must be below the height, and every initial_level between the two")
        return
    if taken := [network.nodes[site] for site in sites if site in model_builder.sites.values()]:
        reader.fault((*path, "sites"), f"another decision may already build a tank at {taken[0]}")
    if tanks is None or risers is None or taken:
        return
    if not any(condition.duration for condition in plan.conditions):
        reader.note(path, "in a steady state a tank never runs down, whatever its volume; give a condition a duration")
    diameters = np.sqrt(4 * tanks["volume"] / (np.pi * height))
    carbon, materials = tanks["carbon"], reader.spec.materials or Materials()
    if np.isnan(carbon).all():
        carbon = tank_energy(diameters, height, materials) * materials.emissions * wants_carbon(reader)
    offered = slice(0 if decision.optional else 1, None)
    diameter = after_none(diameters)[offered]
    cost, carbon = after_none(tanks["cost"], 0)[offered], after_none(carbon, 0)[offered]
    volumes = [None, *(Option("volume", volume) for volume in tanks["volume"])][offered]
    shape = hydraulic.Tank(min(levels[0], height), lowest, height, diameters[-1])
    builders = []

    for site in sites:
        label, roughness = (
            network.nodes[site],
            np.where(np.isnan(risers.roughness), _smoothest(plan, site), risers.roughness),
        )
        node, riser = model_builder.tank(site, floors[-1], shape, length, roughness[-1])
        for stage, name, branches in plan.choices():
            born = {index: plan.tree.branches[index].born[site] for index in branches}
            built = [index for index in branches if born[index] >= 0 and stage == max(born[index], decision.stage - 1)]
            if not built:
                continue
            variable = partial(Variable, "tank", stage, name, built, near=[site])
            effects = [
                Effect(model_builder.parameter(ParameterKind.TANK_DIAMETER, node), diameter),
                presence(plan, riser, diameter),
            ]
            parts = [Part(label, cost, carbon, node=site)]
            safe, as_is = (0, 0) if decision.optional else (-1, None)
            builders.append(plan.add(variable(parts, volumes, "volume", effects, safe=safe, as_is=as_is)))
            variable = partial(variable, master=builders[-1] if decision.optional else -1)
            parts = [Part(label, risers.cost * length, risers.carbon * length, node=site, length=length)]
            effects = plan.pipe_effects(riser, stage, risers.diameter, roughness)
            plan.add(
                variable(
                    parts,
                    [Option("riser", size) for size in risers.diameter],
                    "diameter",
                    effects,
                    has_sensitivities=True,
                )
            )
            for setting, values, kind in (
                ("initial_level", levels, ParameterKind.TANK_LEVEL),
                ("elevation", floors, ParameterKind.ELEVATION),
            ):
                options, effects = (
                    [Option(setting, value) for value in values],
                    [Effect(model_builder.parameter(kind, node), values)],
                )
                plan.add(variable([Part(label, node=site)], options, "length", effects, safe=len(values) // 2))

    if decision.max_tanks and builders:
        within = np.array([np.isin(plan.tree.paths, plan.variables[index].taken).any(axis=1) for index in builders])
        count = partial(_most_built, builders, within.astype(float), 1 if decision.optional else 0)
        plan.rules.append(DesignConstraint("max_tanks", ["new tanks"], count, decision.max_tanks, -10.0))


def _most_built(builders: list[int], within: np.ndarray, first: int, totals: DesignTotals) -> np.ndarray:
    """[design, 1] the tanks in the scenario that has most; `within` is [builder, scenario]."""
    return ((totals.designs[:, builders] >= first) @ within).max(axis=1, keepdims=True)


def _smoothest(plan: StudyBuilder, site: int) -> float:
    network = plan.reader.network
    nearby = network.is_pipe & (network.ends == site).any(axis=1)
    roughness = network.roughness[nearby if nearby.any() else network.is_pipe]
    return float(roughness.max() if network.formula == "H-W" else roughness.min())
