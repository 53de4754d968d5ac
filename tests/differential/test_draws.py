"""A quick slice of the differential test. `python -m scripts.differential` runs more, and keeps what differs."""

import ast
from collections import Counter
from dataclasses import replace
from pathlib import Path

from tests.differential import product
from tests.differential.draws import run_case

SEED, CASES = 0, 6


def test_random_designs_score_as_in_plain_epanet(tmp_path):
    results = []
    # Few cases suit the fast engine, and each new kind of decision changes which they are.
    for number in range(3 * CASES):
        if number < CASES or not any("fast engine" in outcome.checks for _, outcome in results):
            results += run_case(SEED, number, tmp_path / str(number))
    assert {draw.name: outcome.differences for draw, outcome in results if outcome.kind == "different"} == {}
    kinds = Counter(outcome.kind for _, outcome in results)
    assert min(kinds["feasible"], kinds["infeasible"]) > len(results) / 10
    assert kinds["feasible"] + kinds["infeasible"] + kinds["cut off"] > 0.9 * len(results)
    assert {check for _, outcome in results for check in outcome.checks} == {"export", "fast engine"}


def test_an_error_of_a_few_centimetres_is_found(tmp_path, monkeypatch):
    def too_high(case, table, afresh=True, assess=product.assess):
        found = assess(case, table, afresh)
        wrong = {key: value * 1.002 + 0.03 for key, value in found.values.items() if key[0] == "min_surplus"}
        return replace(found, values=found.values | wrong)

    monkeypatch.setattr(product, "assess", too_high)
    monkeypatch.setattr("tests.differential.draws.DESIGNS_A_CASE", 2)  # A difference costs every disturbance.
    assert {outcome.kind for _, outcome in run_case(SEED, 1, tmp_path)} - {"cut off"} == {"different"}


def test_only_the_adapter_imports_the_package():
    package, importers = product.load.__module__.partition(".")[0], set()
    for path in Path(__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) else []
            importers.update(path.name for name in names if name.partition(".")[0] == package)
    assert importers == {"product.py"}
