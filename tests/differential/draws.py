"""Draws cases and designs from a seed, and compares each design's results with plain EPANET's.

A draw is one design of one case. It is ill-defined, and counted as such, if plain EPANET fails to converge, takes over
100 extra steps, or is unstable as comparison.py defines it. Stability is tested only where the two sides differ.
"""

import random
from dataclasses import dataclass, field

import yaml

from tests.differential import product, reference
from tests.differential.cases import draw_case
from tests.differential.comparison import differences, is_unstable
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
    """Whether it is scored by a new solver and its exported files are compared too. That is slow, so one of a case is."""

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
        return Outcome("different" if wrong else "cut off", wrong)
    except IllDefinedError as error:
        return Outcome(f"ill-defined: {error}")
    outcome = Outcome("feasible" if expected.feasible else "cut off" if expected.has_lost_supply() else "infeasible")
    try:
        found = product.assess(case, table, afresh=draw.exported)
        outcome.differences = differences(study, expected, found)
        if not outcome.differences and not any(condition.get("duration") for condition in study.conditions):
            _compare_engines(case, table, found, outcome)
        if not outcome.differences and draw.exported:
            outcome.checks.append("export")
            outcome.differences = _compare_export(
                study, product.export(case, table, folder / "export"), expected, found
            )
    except product.InputError as error:
        return Outcome("different", [("refusal", str(error))])
    if outcome.differences:
        outcome.kind = "ill-defined: unstable" if is_unstable(study, draw.design, expected) else "different"
    return outcome


def _compare_engines(case, table, found, outcome):
    if (verdict := product.search_verdict(case, table, "fast")) is not None:
        outcome.checks.append("fast engine")
        if verdict != found.feasible:
            outcome.differences.append(("fast engine", f"it says that feasible is {verdict}, and EPANET does not"))


def _compare_export(study, files, expected, found):
    for where, path in files.items():
        if not expected.has_lost_supply(*where):
            try:
                found.values |= reference.heads_of_file(study, path, where)
            except (IllDefinedError, EpanetError) as error:
                return [("export", f"{path.name}: {error}")]
    return differences(study, expected, found)
