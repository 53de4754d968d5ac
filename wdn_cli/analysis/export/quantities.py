"""A design's bill of quantities."""

from collections import defaultdict
from dataclasses import astuple

import numpy as np

from wdn_cli.evaluation.assessment import Assessment
from wdn_cli.evaluation.cash_flow import DiscountFactors
from wdn_cli.planning.decisions import KINDS
from wdn_cli.planning.study import Study


def bill_of_quantities(study: Study, assessment: Assessment) -> list[list[object]]:
    """A heading, then each work once, with the probability that it is ever built.

    Probability times present value adds up to the expected cost without energy and the price of carbon.
    """
    tree, discount = study.tree, DiscountFactors(study).start
    probabilities: dict[tuple, float] = defaultdict(float)
    pumps: dict[tuple[int, str], np.ndarray] = defaultdict(lambda: np.zeros(2))
    for branch, result in zip(tree.branches, assessment.branches, strict=True):
        for work in result.works:
            if not KINDS[work.choice.decision].is_operation(work.choice):
                kind, element, _, name, setting, value = astuple(work.choice)
                item = (kind, element, setting, value, work.unit, work.length or None, work.carbon, work.cost)
                probabilities[branch.stage, name, *item] += result.probability
        if price := result.pump_cost:
            pumps[branch.stage, branch.known] += np.array([1, price]) * max(result.probability, 1e-300)
    priced = " ".join(study.model.network.links[station.units[0]] for station in study.stations)
    for (stage, name), (probability, expected) in pumps.items():
        cost = float(expected / probability / discount[stage])
        probabilities[stage, name, "pump", priced, "purchase", None, "", None, None, cost] = float(probability)

    money = f" ({study.spec.economics.currency})" if study.spec.economics.currency else ""
    heading = ["stage", "year", "branch", "probability", "decision", "element", "setting", "value", "unit"]
    heading += [f"length ({study.units.names['length']})", "carbon (t CO2)", f"cost{money}", f"present_value{money}"]
    rows = [
        [stage + 1, float(tree.starts[stage]), name, round(probability, 12), *item, cost, cost * float(discount[stage])]
        for (stage, name, *item, cost), probability in sorted(probabilities.items(), key=lambda entry: entry[0][0])
    ]
    return [list(heading), *([float(f"{c:.12g}") if isinstance(c, float) else c for c in row] for row in rows)]
