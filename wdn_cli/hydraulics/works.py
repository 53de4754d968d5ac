"""Writes the pipes, tanks and pump curves of a state into a file, for an export or a replanned case."""

from collections.abc import Collection, Iterable
from functools import lru_cache

import numpy as np

from wdn_cli.hydraulics.epanet.solver import EpanetSolver
from wdn_cli.hydraulics.inp.file import InpFile, Line
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.model_builder import ModelBuilder
from wdn_cli.hydraulics.network import Network
from wdn_cli.hydraulics.network_reader import read_network
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.hydraulics.results import HydraulicResults


def solve_file(file: InpFile) -> tuple[Network, HydraulicResults]:
    network = read_network(file)
    model_builder = ModelBuilder(network, network.wagner)
    model_builder.parameter(ParameterKind.DURATION, default=network.times.duration)
    model = model_builder.finish()
    return network, EpanetSolver(model).solve(model.defaults[None])


def set_works(file: InpFile, model: Model, state: np.ndarray, links: Collection[int], tanks: Collection[int]) -> None:
    """Write the sizes of these pipes and tanks, where they are not what the file says already."""
    network, own = model.network, model.network.units.own
    for kind, column, dimension, given in (
        (ParameterKind.DIAMETER, 4, "diameter", network.diameter),
        (ParameterKind.ROUGHNESS, 5, "roughness", network.roughness),
    ):
        parameters = ((link, model.find(kind, link)) for link in links)
        values = {link: own(state[parameter], dimension) for link, parameter in parameters if parameter >= 0}
        changed = {network.links[k]: value for k, value in values.items() if value != own(given[k], dimension)}
        file.set_column(["PIPES"], column, dict(changed))
    for node in tanks:
        tank, name = network.tanks[node], network.nodes[node]
        for kind, column in (
            (ParameterKind.ELEVATION, 1),
            (ParameterKind.TANK_LEVEL, 2),
            (ParameterKind.TANK_DIAMETER, 5),
        ):
            if (parameter := model.find(kind, node)) >= 0:
                value = np.clip(state[parameter], tank.min_level, tank.max_level) if column == 2 else state[parameter]
                file.set_column(["TANKS"], column, {name: own(value, "length")})
        if node in model.sites:
            sizes = next((line.words[1], *line.words[3:6]) for line in file.rows("TANKS") if line.words[0] == name)
            file.set_column(["TANKS"], 5, {name: _sealed(network.units.metric, *map(float, sizes))})


@lru_cache(maxsize=256)
def _sealed(metric: bool, floor: float, low: float, high: float, diameter: float) -> float:
    """The diameter, changed in its last digits if need be, so that the tank takes no more water once it is full.

    EPANET 2.3.5 rounds the full head of about one tank in fifteen to just below its top, and then never closes it.
    """
    for nudge in range(40):
        tried = float(f"{diameter * (1 + nudge * 1e-10):.12g}")
        text = f"""[JUNCTIONS]
            J 0
            [RESERVOIRS]
            R {floor + high + 100}
            [TANKS]
            T {floor} {high - (high - low) / 1000} {low} {high} {tried} 0
            [PIPES]
            P R J 100 {500 if metric else 20} 120
            Q J T 100 {500 if metric else 20} 120
            [TIMES]
            Duration 2
            [OPTIONS]
            Units {"LPS" if metric else "GPM"}"""
        if not solve_file(InpFile.parse(text.encode(), "tank"))[1].flow[-1, 1]:
            return tried
    return diameter


def set_curve(file: InpFile, model: Model, pump: str, points: Iterable[tuple[float, float]]) -> None:
    """Give the pump a curve of its own, from flows and heads in SI."""
    curve, own = file.new_id(pump, "curve", file.ids()), model.base.units.own
    file.sections.setdefault("CURVES", []).append(Line(f";PUMP: {pump}"))
    for flow, head in points:
        file.add("CURVES", curve, own(flow, "flow"), own(head, "head"))
    file.set_pump(pump, HEAD=curve, POWER=None)
