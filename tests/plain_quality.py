"""A file's ages, losses and pump power, from EPANET's usual run: all the hydraulics first, and then the quality."""

from typing import NamedTuple

import numpy as np

from tests.differential.epanet import EN, Project
from tests.differential.measures.water_age import simulate_ages
from tests.differential.simulation import simulate


class PlainRun(NamedTuple):
    """Arrays have a value for each step, in the file's units."""

    times: np.ndarray
    weights: np.ndarray
    age: dict
    drawn: dict
    lost: np.ndarray
    power: np.ndarray
    level: dict


def plain_run(path, ages=False):
    with Project(path) as project:
        run = simulate(project, 0, project.time(EN.DURATION), {})
        kinds = {name: project.get("getnodetype", index + 1, kinds="i") for name, index in run.nodes.items()}
        junctions, tanks = ([name for name in kinds if kinds[name] == kind] for kind in (EN.JUNCTION, EN.TANK))
        pumps = [
            name for name, index in run.links.items() if project.get("getlinktype", index + 1, kinds="i") == EN.PUMP
        ]
        level = {tank: run.node(tank, EN.HEAD) - project.node_value(tank, EN.ELEVATION) for tank in tanks}
        rows = list(simulate_ages(project, path.parent).values()) if ages else []
    drawn = {node: run.node(node, EN.DEMANDFLOW) for node in junctions}
    return PlainRun(
        run.times,
        run.weights,
        dict(zip(run.nodes, np.array(rows).T, strict=False)),
        drawn,
        sum(run.node(node, EN.DEMAND) - drawn[node] for node in junctions),
        sum(run.link(pump, EN.ENERGY) for pump in pumps),
        level,
    )
