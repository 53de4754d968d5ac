"""Rules on the shape of the package that the linters do not check."""

import ast
from pathlib import Path
from typing import get_args

import wdn_cli
from wdn_cli.case.decisions import Decision
from wdn_cli.evaluation.metrics import CALCULATIONS
from wdn_cli.planning.decisions import KINDS
from wdn_cli.planning.metrics import METRICS

DECLARATIONS = (ast.Import, ast.ImportFrom, ast.Assign, ast.AnnAssign, ast.Expr)


def test_an_init_file_holds_only_a_docstring_imports_and_registries():
    files = list(Path(wdn_cli.__file__).parent.rglob("__init__.py"))
    assert files
    for file in files:
        tree = ast.parse(file.read_text(encoding="utf-8"))
        assert all(isinstance(statement, DECLARATIONS) for statement in tree.body), file
        assert not any(isinstance(node, ast.Call | ast.Lambda) for node in ast.walk(tree)), file


def test_every_metric_has_a_calculation():
    assert METRICS.keys() == CALCULATIONS.keys()


def test_every_kind_of_decision_that_a_case_may_name_is_registered():
    classes = get_args(get_args(Decision)[0])
    assert {get_args(keys.model_fields["kind"].annotation)[0] for keys in classes} == KINDS.keys()
