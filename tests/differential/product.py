"""The package under test. This is the only module that imports it; all but `load` and `evaluate` are internals."""

import csv
import re
from functools import lru_cache
from itertools import product

import numpy as np

from tests.differential.decisions import KINDS
from tests.differential.results import Results
from wdn_cli.analysis.export.design import export_design
from wdn_cli.api import InputError, evaluate, load
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.planning.designs import design_in_file, design_table, read_design
from wdn_cli.runner.problem import ProblemFactory

__all__ = ["InputError", "assess", "export", "fast_results", "load"]


_assessor = lru_cache(maxsize=1)(Assessor)


def assess(case, table, afresh=True):
    """`table` is the path of a design, or None for the network as it is.

    Unless `afresh`, one solver takes design after design, as in a search, and so must keep nothing of the last one.
    """
    study = ProblemFactory(case)().study
    assessment = evaluate(case, table) if afresh else _assessor(study).assess(_design(study, table))
    results = Results(assessment.feasible)
    for violation in assessment.violations:
        named = re.match(r"(?:node|pipe|pump|tank|reservoir) (\S+)", violation.element)
        element = named[1] if named else "" if violation.limit == "tank_balance" else violation.element
        where = (violation.stage and f"{violation.stage} {violation.branch}", violation.condition)
        results.add_breach(violation.limit, element, *where, violation.value, violation.bound)
    results.values["cost",] = assessment.metrics["cost"]
    for branch in assessment.branches:
        costs = {f"cost of {name}": branch.costs.get(name, 0.0) for name in (*KINDS, "energy", "water")}
        values = branch.metrics | costs | {"energy": branch.energy}
        results.values |= {(name, f"{branch.stage} {branch.id}"): value for name, value in values.items()}
    return results


def _design(study, table):
    return design_in_file(study) if table is None else read_design(study, design_table(table.read_bytes(), table.name))


def export(case, table, folder):
    """The path of each exported file, by its branch and condition."""
    study = ProblemFactory(case)().study
    export_design(study, _design(study, table), "1", folder, force=True)
    with (folder / "states.csv").open(encoding="utf-8-sig", newline="") as file:
        return {
            (f"{row['stage']} {row['branch']}", row["condition"]): folder / row["file"] for row in csv.DictReader(file)
        }


def fast_results(case, table):
    """The fast engine's verdict and heads. A verdict left to EPANET is None."""
    problem = ProblemFactory(case, "fast")()
    study, design = problem.study, _design(problem.study, table)
    scores = problem.evaluate(design[None])
    results = Results(None if scores.doubtful[0] else bool(scores.violation[0] == 0))
    solved = problem.evaluator.solved(design, np.arange(len(study.tree.branches)))
    heads = np.concatenate([part.results.head for part in solved]) / study.units.factor("length")
    for (branch, condition), row in zip(product(study.tree.branches, study.conditions), heads, strict=True):
        where = (f"{branch.stage + 1} {branch.id}", condition.name)
        named = zip(study.model.base.nodes, row, strict=False)
        results.values |= {("heads", *where, node): np.array([head]) for node, head in named if not np.isnan(head)}
    return results
