"""Seeded random networks that use everything the fast engine covers, and random states for them."""

import numpy as np

from wdn_cli.hydraulics.inp.file import InpFile
from wdn_cli.hydraulics.model_builder import ModelBuilder
from wdn_cli.hydraulics.network import Tank, Wagner
from wdn_cli.hydraulics.network_reader import read_network
from wdn_cli.hydraulics.parameters import ABSENT, CLOSED, OPEN, STOPPED, ParameterKind

UNITS = {"LPS": 1, "CMH": 3.6, "MLD": 0.0864, "GPM": 15.85, "AFD": 0.07, "IMGD": 0.019}
"""Roughly one litre a second."""
PUMPS = ("HEAD one", "HEAD three", "HEAD many", "HEAD late", "POWER 8", "HEAD one SPEED 1.1", "HEAD many PATTERN speed")


def network_of(text):
    return read_network(InpFile.parse(text.encode(), "test.inp"))


def random_network(rng, formula):
    units = rng.choice(list(UNITS))
    litre = UNITS[units]
    metre, millimetre = (1, 1) if units in ("LPS", "CMH", "MLD") else (3.28, 1 / 25.4)
    size = rng.integers(6, 25)
    lines = ["[JUNCTIONS]"]
    for node in range(size):
        demand = rng.choice([0, 0.02, 2, 6, -0.5], p=[0.2, 0.1, 0.35, 0.3, 0.05]) * litre
        lines.append(f"j{node} {rng.uniform(0, 30) * metre} {demand} {rng.choice(['', 'day'])}")
    lines += ["[DEMANDS]", f"j1 {litre} day", f"j1 {2 * litre}"]
    lines += ["[RESERVOIRS]", f"high {70 * metre} tide", f"well {10 * metre}", "[TANKS]"]
    level, spills = rng.choice([1, 4, 8]), rng.choice(["YES", "NO"])
    lines += [f"tank {rng.uniform(50, 70) * metre} {level * metre} {metre} {8 * metre} 10 0 * {spills}", "[PIPES]"]

    ends = [("high", "j0"), *((f"j{rng.integers(node)}", f"j{node}") for node in range(1, size))]
    ends += [tuple(f"j{node}" for node in rng.choice(size, 2, replace=False)) for _ in range(rng.integers(size))]
    ends += [("tank", f"j{rng.integers(size)}"), ends[rng.integers(size)]]
    roughness = {"H-W": (80, 140), "D-W": (0.01, 2), "C-M": (0.01, 0.016)}[formula]
    for link, pair in enumerate(ends):
        status = rng.choice(["Open", "Closed", "CV"], p=[0.9, 0, 0.1] if link < size else [0.7, 0.1, 0.2])
        status = "Open" if link == 1 else status  # A control works it.
        start, end = pair if status == "CV" else rng.permutation(pair)
        sizes = f"{rng.uniform(20, 900) * metre} {rng.uniform(100, 300) * millimetre} {rng.uniform(*roughness)}"
        lines.append(f"p{link} {start} {end} {sizes} {rng.choice([0, 0, 0, 5])} {status}")

    lines += ["[PUMPS]", *(f"u{pump} well j{rng.integers(size)} {rng.choice(PUMPS)}" for pump in range(3)), "[CURVES]"]
    curves = {
        "one": [(15, 55)],
        "three": [(0, 75), (12, rng.uniform(48, 68)), (25, 30)],
        "many": [(0, 80), (8, 74), (16, 60), (30, 20)],
        "late": [(4, 90), (25, 35)],
    }
    lines += [f"{name} {flow * litre} {head * metre}" for name, points in curves.items() for flow, head in points]
    lines += ["[STATUS]", f"u2 {rng.choice(['Open', 'Closed', '0.95'])}"]
    lines += ["[PATTERNS]", "day 0.6 1.4 1", "tide 1 1.05", "speed 1 0 0.9 1.2", "[TIMES]", "Pattern Start 2:00"]
    lines += ["[CONTROLS]", "LINK p1 CLOSED AT TIME 5"]
    lines += ["[OPTIONS]", f"Units {units}", f"Headloss {formula}", "Demand Multiplier 1.2", "Viscosity 1.3"]
    return network_of("\n".join(lines))


def random_model(rng, formula, driven):
    network = random_network(rng, formula)
    model_builder = ModelBuilder(network, Wagner(5.0, 35.0, rng.choice([0.5, 0.5, 0.7, 1.0])) if driven else None)
    pipes, junctions = np.flatnonzero(network.is_pipe), np.flatnonzero(network.is_junction)

    def some(elements, share):
        return [int(element) for element in elements if rng.random() < share]

    for link in some(pipes, 0.7) + [model_builder.parallel_link(link) for link in some(pipes, 0.3)]:
        model_builder.parameter(ParameterKind.DIAMETER, link)
    for kind, elements, share in (
        (ParameterKind.ROUGHNESS, pipes, 0.3),
        (ParameterKind.PRESENCE, pipes, 0.3),
        (ParameterKind.PRESENCE, network.pumps, 0.5),
        (ParameterKind.DEMAND, junctions, 0.5),
        (ParameterKind.ELEVATION, range(len(network.nodes)), 0.2),
        (ParameterKind.TANK_LEVEL, network.tanks, 0.6),
        (ParameterKind.START, [0], 0.5),
    ):
        for element in some(elements, share):
            model_builder.parameter(kind, element)
    for pump in network.pumps:
        match rng.integers(6):
            case 0:
                model_builder.lift(pump)
            case 1:
                model_builder.duty(pump, 0.015, 55.0)
            case 2:
                model_builder.release([pump])
                model_builder.parameter(ParameterKind.RUNS, pump, 0)
                model_builder.parameter(ParameterKind.RUNS, pump, 3600)
            case 3:
                model_builder.parallel_link(pump)
    for junction in some(junctions, 0.1):
        model_builder.fire(junction)
    for junction in some(junctions[:1], 0.3):
        model_builder.tank(junction, 60.0, Tank(3.0, 1.0, 8.0, 10.0), 30.0, float(network.roughness[0]))
    if driven and rng.random() < 0.7:
        model_builder.parameter(ParameterKind.ZERO_PRESSURE, default=5.0)
        model_builder.parameter(ParameterKind.FULL_PRESSURE, default=35.0)
    return model_builder.finish()


def random_states(rng, model, count):
    states = np.tile(model.defaults, (count, 1))
    for parameter, place in model.parameters.items():
        column = states[:, place]
        match parameter.kind:
            case ParameterKind.PRESENCE:
                column[:] = rng.choice([OPEN, CLOSED, ABSENT], count, p=[0.9, 0.05, 0.05] if column[0] > 0 else None)
            case ParameterKind.LIFT:
                column[:] = rng.choice([STOPPED, 0, 30, 50, 58, 66, 80], count)
            case ParameterKind.RUNS:
                column[:] = rng.integers(2, size=count)
            case ParameterKind.TANK_LEVEL:
                column[:] = rng.choice([0, 2, 5, 20], count)
            case ParameterKind.START:
                column[:] = rng.integers(20, size=count) * 1800
            case ParameterKind.ELEVATION:
                column += rng.uniform(-5, 5, count)
            case ParameterKind.DEMAND if parameter.element in model.hydrants.values():
                column[:] = rng.choice([0, 0.015], count)
            case _:
                column *= rng.uniform(0.6, 1.5, count)
    return states
