"""Writes the pipes, tanks and pump curves of a state into a file, for an export or a replanned case."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import lru_cache

import numpy as np

from wdn_cli.hydraulics.epanet.solver import EpanetSolver
from wdn_cli.hydraulics.inp.file import InpFile, Line, row
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.model_builder import ModelBuilder
from wdn_cli.hydraulics.network import Network, PumpModel
from wdn_cli.hydraulics.network_reader import read_network
from wdn_cli.hydraulics.parameters import Column, Element, ParameterKind, facts
from wdn_cli.hydraulics.results import HydraulicResults


def solve_file(file: InpFile) -> tuple[Network, HydraulicResults]:
    """Solve a file as it is, over its own duration."""
    network = read_network(file)
    model_builder = ModelBuilder(network, network.wagner)
    model_builder.parameter(ParameterKind.DURATION, default=network.times.duration)
    model = model_builder.finish()
    return network, EpanetSolver(model).solve(model.defaults[None])


def set_works(file: InpFile, model: Model, state: np.ndarray, links: Collection[int], tanks: Collection[int]) -> None:
    """Write each parameter of these links and tanks that has a column. A link that is as in the file is left alone."""
    network, own = model.network, model.network.units.own
    links, tanks = set(links), set(tanks)
    changes: dict[Column, dict[str, object]] = defaultdict(dict)
    for parameter, place in model.parameters.items():
        known, element, value = facts(parameter.kind), parameter.element, state[place]
        if (column := known.column) is None:
            continue
        if known.element == Element.LINK and element in links:
            if own(value, column.dimension) != own(known.default(network, parameter), column.dimension):
                changes[column][network.links[element]] = own(value, column.dimension)
        elif known.element == Element.NODE and element in tanks:
            if parameter.kind == ParameterKind.TANK_LEVEL:
                value = np.clip(value, network.tanks[element].min_level, network.tanks[element].max_level)
            changes[column][network.nodes[element]] = own(value, column.dimension)
    for column, values in changes.items():
        file.set_column([column.section], column.number, values)
    for node in tanks:
        name = network.nodes[node]
        diameter = model.find(ParameterKind.TANK_DIAMETER, node)
        if diameter >= 0 and node not in model.sites:  # The solver derives the least volume from the diameter.
            file.set_column(["TANKS"], 6, {name: 0})
        if diameter >= 0:
            sizes = next((line.words[1], *line.words[3:6]) for line in file.rows("TANKS") if line.words[0] == name)
            file.set_column(["TANKS"], 5, {name: _closing_diameter(network.units.metric, *map(float, sizes))})


@lru_cache(maxsize=1024)
def closes_when_full(metric: bool, sizes: tuple[float, ...], curve: tuple[tuple[float, float], ...] = ()) -> bool:
    """EPANET 2.3.5 rounds the full head of about one tank in fifteen to just below its top, and then never closes it.

    `sizes` are its floor, lowest and highest level, diameter and least volume, and `curve` its volumes, as in a file.
    """
    floor, low, high, diameter, least_volume = sizes
    points = "\n".join(f"volumes {level} {volume}" for level, volume in curve)
    text = f"""[JUNCTIONS]
        J 0
        [RESERVOIRS]
        R {floor + high + 100}
        [TANKS]
        T {floor} {high - (high - low) / 1000} {low} {high} {diameter} {least_volume} {"volumes" * bool(curve)}
        [CURVES]
        {points}
        [PIPES]
        P R J 100 {500 if metric else 20} 120
        Q J T 100 {500 if metric else 20} 120
        [TIMES]
        Duration 2
        [OPTIONS]
        Units {"LPS" if metric else "GPM"}"""
    return not solve_file(InpFile.parse(text.encode(), "tank"))[1].flow[-1, 1]


def _closing_diameter(metric: bool, floor: float, low: float, high: float, diameter: float) -> float:
    """The diameter, changed in its last digits if need be, so that the tank takes no more water once it is full."""
    for nudge in range(40):
        tried = float(f"{diameter * (1 + nudge * 1e-10):.12g}")
        if closes_when_full(metric, (floor, low, high, tried, 0.0)):
            return tried
    return diameter


def set_model(file: InpFile, model: Model, pump: str, bought: PumpModel) -> None:
    """Give the pump the curves of a catalogue's model."""
    set_curve(file, model, pump, bought.curve.tolist())
    file.rewrite("PUMPS", lambda line: row(*line.words, f";model {bought.name}") if line.words[0] == pump else line)
    if bought.efficiency is not None:
        set_efficiency(file, model, pump, bought.efficiency.tolist())


def set_efficiency(file: InpFile, model: Model, pump: str, points: Iterable[tuple[float, float]]) -> None:
    """Give the pump an efficiency curve of its own, from flows in SI and shares."""
    curve = file.new_id(pump, "efficiency", file.ids())
    file.sections.setdefault("CURVES", []).append(Line(f";EFFICIENCY: {pump}"))
    for flow, share in points:
        file.add("CURVES", curve, model.base.units.own(flow, "flow"), round(100 * share, 10))
    file.remove("ENERGY", lambda words: len(words) > 3 and words[1] == pump and words[2].upper().startswith("EFFI"))
    file.add("ENERGY", "PUMP", pump, "EFFICIENCY", curve)


def set_curve(file: InpFile, model: Model, pump: str, points: Iterable[tuple[float, float]]) -> None:
    """Give the pump a curve of its own, from flows and heads in SI."""
    curve, own = file.new_id(pump, "curve", file.ids()), model.base.units.own
    file.sections.setdefault("CURVES", []).append(Line(f";PUMP: {pump}"))
    for flow, head in points:
        file.add("CURVES", curve, own(flow, "flow"), own(head, "head"))
    file.set_pump(pump, HEAD=curve, POWER=None)
