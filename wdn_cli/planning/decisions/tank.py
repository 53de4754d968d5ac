"""Where to build tanks, how large and how high, with which riser, and how full they start."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from wdn_cli.case.decisions import Tank
from wdn_cli.case.schema import Materials
from wdn_cli.formulas.carbon import tank_energy
from wdn_cli.hydraulics import network as hydraulic
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.planning.builder import StudyBuilder
from wdn_cli.planning.catalogue import read_tanks, wants_carbon
from wdn_cli.planning.decisions import existing_tank
from wdn_cli.planning.decisions.kind import DecisionKind, Description, Works
from wdn_cli.planning.decisions.pipes import after_none, presence
from wdn_cli.planning.remaining import Keys, Remaining
from wdn_cli.planning.resolver import Path
from wdn_cli.planning.variables import DesignConstraint, DesignTotals, Effect, Option, Part, Variable


def add(builder: StudyBuilder, decision: Tank, path: Path) -> None:
    resolver, model_builder, network = builder.resolver, builder.model_builder, builder.resolver.network
    builder.check_stages([decision.stage], (*path, "stage"))
    if decision.tanks is not None:
        existing_tank.add_to_existing(builder, decision, path)
        return
    assert decision.sites and decision.catalogue and decision.elevation and decision.height and decision.riser
    sites = resolver.select("junction", decision.sites, (*path, "sites"))
    tanks = read_tanks(resolver, decision.catalogue, (*path, "catalogue"))
    risers = builder.pipe_catalogue(decision.riser.catalogue, (*path, "riser", "catalogue"))
    height, lowest, length = (
        resolver.si(decision.height),
        resolver.si(decision.min_level),
        resolver.si(decision.riser.length),
    )
    floors, levels = resolver.values(decision.elevation, (*path, "elevation")), np.array([(lowest + height) / 2])
    if decision.initial_level:
        levels = resolver.values(decision.initial_level, (*path, "initial_level"))
    if lowest >= height or levels[0] < lowest - 1e-9 or levels[-1] > height + 1e-9:
        resolver.fault(path, "min_level must be below the height, and every initial_level between the two")
        return
    if taken := [network.nodes[site] for site in sites if site in model_builder.sites.values()]:
        resolver.fault((*path, "sites"), f"another decision may already build a tank at {taken[0]}")
    if tanks is None or risers is None or taken:
        return
    if not any(condition.duration for condition in builder.conditions):
        resolver.note(
            path, "in a steady state a tank never runs down, whatever its volume; give a condition a duration"
        )
    diameters = np.sqrt(4 * tanks["volume"] / (np.pi * height))
    carbon, materials = tanks["carbon"], resolver.spec.materials or Materials()
    if np.isnan(carbon).all():
        carbon = tank_energy(diameters, height, materials) * materials.emissions * wants_carbon(resolver)
    offered = slice(0 if decision.optional else 1, None)
    diameter = after_none(diameters)[offered]
    cost, carbon = after_none(tanks["cost"], 0)[offered], after_none(carbon, 0)[offered]
    volumes = [None, *(Option("volume", volume) for volume in tanks["volume"])][offered]
    shape = hydraulic.Tank(min(levels[0], height), lowest, height, diameters[-1])
    builders = []

    for site in sites:
        label, roughness = (
            network.nodes[site],
            np.where(np.isnan(risers.roughness), _smoothest(builder, site), risers.roughness),
        )
        node, riser = model_builder.tank(site, floors[-1], shape, length, roughness[-1])
        for stage, name, branches in builder.choices():
            born = {index: builder.tree.branches[index].born[site] for index in branches}
            built = [index for index in branches if born[index] >= 0 and stage == max(born[index], decision.stage - 1)]
            if not built:
                continue
            variable = partial(Variable, "tank", stage, name, built, near=[site])
            effects = [
                Effect(model_builder.parameter(ParameterKind.TANK_DIAMETER, node), diameter),
                presence(builder, riser, diameter),
            ]
            parts = [Part(label, cost, carbon, node=site)]
            safe, as_is = (0, 0) if decision.optional else (-1, None)
            builders.append(builder.add(variable(parts, volumes, "volume", effects, safe=safe, as_is=as_is)))
            variable = partial(variable, master=builders[-1] if decision.optional else -1)
            parts = [Part(label, risers.cost * length, risers.carbon * length, node=site, length=length)]
            effects = builder.pipe_effects(riser, stage, risers.diameter, roughness)
            builder.add(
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
                builder.add(variable([Part(label, node=site)], options, "length", effects, safe=len(values) // 2))

    if decision.max_tanks and builders:
        within = np.array(
            [np.isin(builder.tree.paths, builder.variables[index].taken).any(axis=1) for index in builders]
        )
        count = partial(_most_built, builders, within.astype(float), 1 if decision.optional else 0)
        builder.design_constraints.append(
            DesignConstraint("max_tanks", ["new tanks"], count, decision.max_tanks, -10.0)
        )


def _most_built(builders: list[int], within: np.ndarray, first: int, totals: DesignTotals) -> np.ndarray:
    """[design, 1] the tanks in the scenario that has most; `within` is [builder, scenario]."""
    return ((totals.designs[:, builders] >= first) @ within).max(axis=1, keepdims=True)


def _smoothest(builder: StudyBuilder, site: int) -> float:
    network = builder.resolver.network
    nearby = network.is_pipe & (network.ends == site).any(axis=1)
    roughness = network.roughness[nearby if nearby.any() else network.is_pipe]
    return float(roughness.max() if network.formula == "H-W" else roughness.min())


def _remaining(remaining: Remaining, decision: Tank, keys: Keys) -> Iterator[Keys]:
    if decision.tanks is not None:
        yield from existing_tank.remaining_existing(remaining, decision, keys)
        return
    past, sites = remaining.past, remaining.select("junction", decision.sites)
    built = sum(past.model.sites[tank] in sites for tank in past.tanks)
    open_sites = [site for site in sites if decision.stage > past.stage or not past.before.exists[site]]
    if open_sites and built != decision.max_tanks:
        stage = str(max(decision.stage - past.stage, 1))
        most = {"max_tanks": str(decision.max_tanks - built)} if decision.max_tanks else {}
        yield keys | {"sites": [remaining.base.nodes[site] for site in open_sites], "stage": stage} | most


def _describe(works: Works) -> Description:
    if works.choices[0].setting in (existing_tank.ADDED_VOLUME, existing_tank.RESERVE):
        return existing_tank.describe_existing(works)
    labels = {
        "volume": ("", "volume"),
        "riser": ("riser ", "diameter"),
        "initial_level": ("starting level ", "length"),
        "elevation": ("floor at ", "length"),
    }
    settings = (labels[c.setting][0] + works.words.amount(c.value or 0.0, labels[c.setting][1]) for c in works.choices)
    return Description("Build a tank at node", "tank", works.words.listed(settings))


KIND = DecisionKind("Tanks", add, _remaining, _describe, is_operation=existing_tank.is_reserve)
