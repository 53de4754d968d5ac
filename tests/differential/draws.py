"""Draws cases and designs from a seed, and compares each design's results with plain EPANET's.

A draw is one design of one case. The reference alone decides that a draw is ill-defined, and it is counted as such, if
plain EPANET:
- does not converge, though every demand has a supply;
- chatters, with over 100 steps besides the regular ones;
- depends on the past: before a later start, a pump or valve stood still that keeps a trace of it (simulation.py);
- is unstable: a disturbance that should not matter moves its results (disturbances.py).
The last two are asked only where the two sides differ, so such draws that agree count as agreeing.
"""

import random
from dataclasses import dataclass, field, replace

import yaml

from tests.differential import product, reference
from tests.differential.cases import draw_case
from tests.differential.comparison import differences, is_unstable, may_converge
from tests.differential.decisions import KINDS
from tests.differential.epanet import EpanetError
from tests.differential.networks import DrawnNetwork
from tests.differential.simulation import IllDefinedError, NoSupplyError
from tests.differential.study import Study, write_design

DESIGNS_A_CASE = 8


@dataclass
class Draw:
    name: str
    network: str
    case: dict
    design: list | None
    exported: bool = True
    """Whether a new solver scores it and its exported files are compared. That is slow, so it is one in each case."""

    def write(self, folder):
        """As a case folder. Gives the path of the design's table, or None for the network as it is."""
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "network.inp").write_text(self.network)
        (folder / "case.yaml").write_text(yaml.safe_dump(self.case, default_flow_style=None, sort_keys=False))
        return self.write_design(folder)

    def write_design(self, folder):
        table = folder / "design.csv"
        if self.design is None:
            table.unlink(missing_ok=True)
            return None
        write_design(table, self.design)
        return table


@dataclass
class Outcome:
    kind: str
    """feasible, infeasible, cut off, different, or the way in which it is ill-defined."""
    differences: list = field(default_factory=list)
    checks: list = field(default_factory=list)
    """The further comparisons that were made."""


def run_case(seed, number, folder):
    """Each draw of one case, with its outcome. The first design is the network as it is."""
    rng, name = random.Random(f"{seed}/{number}"), f"{seed}-{number}"
    network = DrawnNetwork(rng)
    first = Draw(f"{name}-0", network.text(), draw_case(network), None)
    first.write(folder)
    study = Study(folder, first.case)
    decisions = first.case["decisions"]
    draws = [first]
    for place in range(1, DESIGNS_A_CASE if decisions else 1):
        rows = [row for decision in decisions for row in KINDS[decision["kind"]].choose(rng, study, decision)]
        draws.append(Draw(f"{name}-{place}", first.network, first.case, rows))
    exported = rng.choice(draws)
    try:
        case = product.load(folder / "case.yaml")
    except product.InputError as error:
        return [(first, Outcome("different", [("refusal", str(error))]))]
    for draw in draws:
        draw.exported = draw is exported
    return [(draw, _compare(study, case, draw, folder)) for draw in draws]


def run_draw(draw, folder):
    draw.write(folder)
    return _compare(Study(folder, draw.case), product.load(folder / "case.yaml"), draw, folder)


def _compare(study, case, draw, folder):
    table = draw.write_design(folder)
    try:
        expected = reference.assess(study, draw.design)
    except NoSupplyError:
        wrong = [("verdict", "feasible, though a demand is cut off")] * product.assess(case, table).feasible
        if wrong and may_converge(study, draw.design):
            return Outcome("ill-defined: unstable")
        return Outcome("different" if wrong else "cut off", wrong)
    except IllDefinedError as error:
        return Outcome(f"ill-defined: {error}")
    outcome = Outcome("feasible" if expected.feasible else "cut off" if expected.has_lost_supply() else "infeasible")
    try:
        found = product.assess(case, table, afresh=draw.exported)
        outcome.differences = differences(study, expected, found)
        steady = not any(condition.get("duration") for condition in study.conditions)
        if not outcome.differences and steady:
            outcome.checks.append("fast engine")
            outcome.differences = _compare_fast(study, product.fast_results(case, table), expected, found)
        if not outcome.differences and draw.exported:
            outcome.checks.append("export")
            outcome.differences = _compare_export(
                study, product.export(case, table, folder / "export"), expected, found
            )
    except product.InputError as error:
        return Outcome("different", [("refusal", str(error))])
    if outcome.differences:
        outcome.kind = "different"
        if expected.depends_on_past:
            outcome.kind = "ill-defined: depends on the past"
        elif is_unstable(study, draw.design, expected, outcome.differences):
            outcome.kind = "ill-defined: unstable"
    return outcome


def _compare_fast(study, fast, expected, found):
    if fast.feasible not in (None, found.feasible):
        return [("fast engine", f"the fast engine says that feasible is {fast.feasible}, and EPANET does not")]
    different = differences(study, expected, replace(found, values=found.values | fast.values))
    return [("fast engine", f"with the fast engine, {sentence}") for _, sentence in different]


def _compare_export(study, files, expected, found):
    for where, path in files.items():
        if not expected.has_lost_supply(*where):
            try:
                found.values |= reference.heads_of_file(study, path, where)
            except (IllDefinedError, EpanetError) as error:
                return [("export", f"{path.name}: {error}")]
    return differences(study, expected, found)
