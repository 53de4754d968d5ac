"""`wdnopt schema`"""

import json
import re

import pytest
import yaml
from jsonschema import Draft202012Validator

from tests.small_town import command
from wdn_cli.case.shipped import shipped


@pytest.fixture(scope="module")
def is_valid():
    schema = json.loads(command("schema").stdout)
    Draft202012Validator.check_schema(schema)
    return lambda text: Draft202012Validator(schema).is_valid(json.loads(json.dumps(yaml.safe_load(text))))


def test_every_shipped_case_and_overlay_meets_the_schema(is_valid):
    texts = {path: path.read_text("utf-8") for name in ("cases", "configs") for path in shipped(name).rglob("*.yaml")}
    cases = [path for path, text in texts.items() if not re.search("(?m)^cases:", text)]
    assert len(cases) > 20
    assert [path for path in cases if not is_valid(texts[path])] == []


@pytest.mark.parametrize(
    ("text", "valid"),
    [
        ("{extends: a.yaml, future: {growth: null, areas: {east: {stage: 2}, west: null}}, limits: null}", True),
        ("{network: a.inp, objectives: cost, future: {stages: 20}, search: {evaluations: 1e6}}", True),
        ("{network: a.inp, limits: {min_pressure: 40 psi, max_pressure: {nodes: {7: 60}}}}", True),
        ("{decisions: [{kind: size, pipes: all, catalogue: a.csv}]}", False),
        ("{network: a.inp, decisions: [{kind: size, pipes: all}]}", False),
        ("{network: a.inp, limit: {}}", False),
        ("{network: a.inp, objectives: [{metric: price}]}", False),
        ("{search: {algorithm: best}}", False),
        ("{search: {sa: {cooling: 7}}}", False),
        ("{search: {sa: {colling: 0.9}}}", False),
    ],
)
def test_the_schema_knows_shorthand_overlays_metrics_and_settings(is_valid, text, valid):
    assert is_valid(text) == valid
