"""Random small trees of futures on branched networks, with their optima by dynamic programming.

A pump lifts all the water into an existing trunk main, which may be doubled in every stage. New pipes are sized at the
start, and one more when its area is developed. A branched network's flows follow from its demands, so the heads are
calculated here by hand. Nothing in `least_cost` uses the product.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import yaml

from wdn_cli import api
from wdn_cli.runner.problem import ProblemFactory
from wdn_cli.runner.setup import optimise, search_for

ROUGHNESS, TRUNK_DIAMETER, MIN_PRESSURE, EFFICIENCY, YEARS = 120, 200, 20, 0.75, 15
SIZES, PARALLEL_SIZES = (100, 150, 200, 250), (150, 250)
LIFTS = np.arange(30, 91, 4)
HEAD_TOLERANCE = 0.002
"""Metres by which EPANET's heads may differ from those by hand."""
COST_TOLERANCE = 1e-5
WEIGHT_OF_WATER = 0.7457 / 8.814 / 0.3048**4
"""kN/m3. In EPANET, 8.814 cubic feet a second lifted by one foot take one horsepower, of 0.7457 kW."""


class Branch(NamedTuple):
    probability: float
    """Of reaching it."""
    factor: float
    """Of the file's demands."""
    developed: bool
    children: tuple = ()


@dataclass(frozen=True)
class Tree:
    """Pipe n feeds node n from node `upstream[n]`. Pipe 0 is the trunk main, and the last node is the area."""

    upstream: list[int]
    lengths: list[int]
    elevations: list[int]
    demands: list[int]
    prices: dict[int, int]
    energy_price: float
    rate: float
    root: Branch
    stages: int
    plan: str


def draw(seed, number):
    """Odd numbers have a fixed plan. It draws again until some plan is feasible."""
    rng = np.random.default_rng([seed, number])
    while True:
        nodes, stages = int(rng.integers(4, 7)), int(rng.integers(2, 4))
        tree = Tree(
            upstream=[-1, *(int(rng.integers(node)) for node in range(1, nodes))],
            lengths=rng.integers(300, 1500, nodes).tolist(),
            elevations=rng.integers(0, 25, nodes).tolist(),
            demands=rng.integers(3, 13, nodes).tolist(),
            prices={size: round(40 * (size / 100) ** 1.4 * rng.uniform(0.9, 1.1)) for size in SIZES},
            energy_price=round(float(rng.uniform(0.04, 0.2)), 3),
            rate=round(float(rng.uniform(0.01, 0.06)), 3),
            root=Branch(1.0, 1.0, False, _children(rng, Branch(1.0, 1.0, False), stages - 1, True)),
            stages=stages,
            plan="fixed" if number % 2 else "adaptive",
        )
        if np.isfinite(least_cost(tree, HEAD_TOLERANCE)):
            return tree


def _children(rng, parent, stages, may_develop):
    if not stages:
        return ()
    count = int(rng.integers(2, 4)) if may_develop else 2
    chances = (1 + rng.multinomial(10 - count, np.ones(count) / count)) / 10
    children = []
    for place, chance in enumerate(chances.tolist()):
        developed = parent.developed or (may_develop and (place == 0 or rng.random() < 0.3))
        child = Branch(parent.probability * chance, parent.factor * float(rng.uniform(0.8, 1.6)), developed)
        children.append(child._replace(children=_children(rng, child, stages - 1, False)))
    return tuple(children)


def least_cost(tree, margin=0.0):
    """The least expected cost, with `margin` more pressure. Arrays have an entry for each sizing of the first pipes."""
    first = np.array(list(itertools.product(SIZES, repeat=len(tree.lengths) - 2)))
    price = np.vectorize(tree.prices.get)(first) @ tree.lengths[1:-1]

    def best(branches, stage, conveyance, area):
        """From the start of a stage, for branches that share their decisions. `area` is its pipe's size, if laid."""
        discount, chance = (1 + tree.rate) ** -(YEARS * stage), sum(branch.probability for branch in branches)
        developing = 0 if area else sum(branch.probability for branch in branches if branch.developed)
        children = [child for branch in branches for child in branch.children]
        following = [children] if tree.plan == "fixed" else [[child] for child in children]
        costs = []
        for parallel, size in itertools.product((0, *PARALLEL_SIZES), SIZES if developing else [area]):
            trunk = conveyance + parallel ** (4.871 / 1.852)
            diameters = [trunk ** (1.852 / 4.871), *first.T, size]
            works = chance * tree.prices.get(parallel, 0) * tree.lengths[0]
            works += developing * tree.prices.get(size, 0) * tree.lengths[-1]
            cost = discount * (works + _energy_cost(tree, branches, diameters, margin))
            costs.append(cost + sum(best(later, stage + 1, trunk, size) for later in following if later))
        return np.min(costs, axis=0)

    return float((price + best([tree.root], 0, TRUNK_DIAMETER ** (4.871 / 1.852), 0)).min())


def _energy_cost(tree, branches, diameters, margin):
    """Of one stage, at its start, with the lowest lift that serves all these branches. The source is at level 0."""
    needed, pumped = 0.0, 0.0
    for branch in branches:
        nodes = range(len(tree.demands) - (not branch.developed))
        flows, losses = [tree.demands[node] * branch.factor / 1000 for node in nodes], {-1: 0.0}
        for node in nodes[:0:-1]:
            flows[tree.upstream[node]] += flows[node]
        for node in nodes:
            gradient = 10.6667 * (flows[node] / ROUGHNESS) ** 1.852 / (diameters[node] / 1000) ** 4.871
            losses[node] = losses[tree.upstream[node]] + gradient * tree.lengths[node]
            needed = np.maximum(needed, tree.elevations[node] + MIN_PRESSURE + margin + losses[node])
        pumped += branch.probability * flows[0]
    lift = np.append(LIFTS, np.inf)[np.searchsorted(LIFTS, needed)]
    annuity = (1 - (1 + tree.rate) ** -YEARS) / tree.rate
    return WEIGHT_OF_WATER * pumped * lift / EFFICIENCY * 24 * 365 * tree.energy_price * annuity


def write_case(tree, folder):
    nodes = range(len(tree.lengths))
    lines = ["[OPTIONS]", "Units LPS", "Accuracy 1e-6", "[RESERVOIRS]", "source 0", "[JUNCTIONS]", "n-1 0 0"]
    lines += [f"n{node} {tree.elevations[node]} {tree.demands[node]}" for node in nodes]
    lines += ["[PUMPS]", "pump source n-1 HEAD curve", "[CURVES]", "curve 50 60", "[PIPES]"]
    lines += [f"p{n} n{tree.upstream[n]} n{n} {tree.lengths[n]} {TRUNK_DIAMETER} {ROUGHNESS}" for n in nodes]

    def catalogue(sizes):
        return [{"diameter": size, "cost": tree.prices[size]} for size in sizes]

    lifts = {"min": int(LIFTS[0]), "max": int(LIFTS[-1]), "step": int(LIFTS[1] - LIFTS[0])}
    case = {
        "name": "A random tree",
        "network": "network.inp",
        "decisions": [
            {"kind": "size", "pipes": [f"p{node}" for node in nodes[1:]], "catalogue": catalogue(SIZES)},
            {"kind": "parallel", "pipes": ["p0"], "catalogue": catalogue(PARALLEL_SIZES)},
            {"kind": "pump", "pumps": ["pump"], "lift": lifts, "efficiency": EFFICIENCY},
        ],
        "limits": {"min_pressure": MIN_PRESSURE},
        "economics": {"discount_rate": tree.rate, "energy_price": tree.energy_price},
        "future": {
            "stages": [YEARS] * tree.stages,
            "areas": {"area": {"nodes": [f"n{nodes[-1]}"]}},
            "tree": _branch_keys(tree.root),
            "plan": tree.plan,
        },
    }
    (folder / "network.inp").write_text("\n".join([*lines, ""]), "utf-8")
    (folder / "case.yaml").write_text(yaml.safe_dump(case), "utf-8")
    return folder / "case.yaml"


def _branch_keys(parent):
    return [
        {
            "name": f"b{place}",
            "probability": round(child.probability / parent.probability, 6),
            "demand": {"factor": child.factor / parent.factor},
            "develop": ["area"] * (child.developed and not parent.developed),
            "then": _branch_keys(child),
        }
        for place, child in enumerate(parent.children)
    ]


class Outcome(NamedTuple):
    cost: float
    """What `auto` found; infinite if that is not feasible."""
    low: float
    high: float
    """The optimum lies between these two. They differ only where a node is within a millimetre or two of its limit."""

    @property
    def optimal(self):
        return self.low * (1 - COST_TOLERANCE) <= self.cost <= self.high * (1 + COST_TOLERANCE)


def solve(tree, folder, *settings):
    """`auto`, without a budget."""
    case = api.load(write_case(tree, folder), settings=settings)
    factory = ProblemFactory(case, case.spec.search.engine)
    scores = factory().confirm(optimise(search_for(factory))[:1])
    cost = np.inf if scores.violation[0] else float(scores.objectives[0, 0])
    return Outcome(cost, least_cost(tree, -HEAD_TOLERANCE), least_cost(tree, HEAD_TOLERANCE))
