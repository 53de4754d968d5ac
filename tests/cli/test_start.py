import json
import re

import pytest
import yaml
from jsonschema import Draft202012Validator

from scripts.networks import TOLERANCES, pressure_gaps
from tests.small_town import NETWORK, command, write
from wdn_cli import api
from wdn_cli.case.files import locate
from wdn_cli.case.shipped import shipped
from wdn_cli.workflows.cases import problem_of


@pytest.mark.parametrize(
    ("name", "remark"),
    [
        ("asce-tf-wdst/Net1.inp", ""),
        ("exeter-benchmarks/hanoi-exeter.inp", "the limits suit the largest pipes"),
        ("exeter-benchmarks/anytown-exeter.inp", "decides their lift"),
    ],
)
def test_a_starter_case_runs_to_a_feasible_design_and_leaves_epanets_pressures(tmp_path, name, remark):
    case = tmp_path / "case.yaml"
    started, checked = command("init", f"epyt:{name}", "--out", case), command("check", case)
    assert started.exit_code == checked.exit_code == 0
    assert remark in started.stderr if remark else started.stderr == checked.stderr == ""
    assert command("run", case, "--evaluations", 20, "--jobs", 1, "--out", tmp_path / "run").exit_code == 0
    plain, sized, _ = pressure_gaps(case, locate(f"epyt:{name}", tmp_path))
    assert plain <= TOLERANCES[0] and sized <= TOLERANCES[1]


@pytest.mark.parametrize(
    ("network", "remark"),
    [
        (NETWORK + "[OPTIONS]\nPressure kPa\nDemand Model PDA\nRequired Pressure 100", ""),
        (NETWORK.replace("Sé 12", "null 45").replace("Sé", "null"), ""),
        (NETWORK.replace("Sé 12", "#1,[a] 70").replace("Sé", "#1,[a]"), "negative at #1,[a]"),
        (NETWORK + "[JUNCTIONS]\nX 0 1\n[PIPES]\n9 Sé X 1 200 120 0 Closed", "nothing supplies X"),
        (NETWORK + "[JUNCTIONS]\nX 0 1\nY 0 0\n[PIPES]\n9 X Y 1 200 120", "nothing supplies X"),
        (NETWORK + "[TIMES]\nDuration 100000", "the first day"),
        (NETWORK.replace("10 5", "10 0").replace("12 6", "12 0"), ""),
    ],
    ids=["kPa", "low pressure", "negative pressure", "closed off", "island", "long", "no demand"],
)
def test_a_starter_case_suits_an_awkward_network(tmp_path, network, remark):
    folder, case = write(tmp_path / "São João: 2", town=network).parent, tmp_path / "new" / "case.yaml"
    before = sorted(folder.iterdir())
    result = command("init", folder / "town.inp", "--out", case)
    assert remark in result.stderr if remark else result.stderr == ""
    assert api.evaluate(case).feasible
    assert sorted(folder.iterdir()) == before


DRAINING = """[JUNCTIONS]
Town 0 10
[TANKS]
Lake 40 3 0 5 8 0
[PIPES]
main Lake Town 1000 150 120
[TIMES]
Duration 24
[OPTIONS]
Units LPS
"""


@pytest.mark.parametrize("flag", ["--new", "--existing"])
def test_init_says_that_a_tank_runs_dry(tmp_path, flag):
    folder = write(tmp_path, town=DRAINING).parent
    result = command("init", folder / "town.inp", "--out", folder / "new.yaml", flag)
    # 3 m of a tank 8 m across are 150.8 m3, which last 4.19 h at 10 L/s.
    assert "tank Lake runs dry after 4.19 h" in result.stderr
    assert "too slow" not in result.stderr
    assert "tank Lake runs dry" in (folder / "new.yaml").read_text("utf-8")


def test_an_existing_network_gets_a_reinforcement_case_for_the_peak_and_fires(tmp_path):
    result = command("init", "epyt:Net3.inp", "--out", tmp_path)
    spec = api.load(tmp_path / "case.yaml").spec
    (decision,), (peak, fire) = spec.decisions, spec.conditions
    assert "--new" in result.stdout
    assert (decision.kind, decision.groups, decision.fixed_cost > 0) == ("rehabilitate", "mains", True)
    assert decision.pipes.exclude == ("330",)  # The pump's bypass, which the file draws closed.
    assert peak.multiplier > 1 and len(fire.fire_each.nodes.ids) == 5 and spec.limits.waive.unreachable
    assert problem_of(api.load(tmp_path / "case.yaml")).engine == spec.search.engine == "fast"
    assert api.evaluate(tmp_path / "case.yaml").metrics["cost"] == 0


def test_the_flag_overrules_what_the_file_suggests(tmp_path):
    network, case = write(tmp_path).parent / "town.inp", tmp_path / "new.yaml"
    for flags, kind in (([], "size"), (["--existing"], "rehabilitate")):
        assert command("init", network, "--out", case, "--force", *flags).exit_code == 0
        assert api.load(case).spec.decisions[0].kind == kind
    refused = command("init", "epyt:hanoi-exeter.inp", "--out", case, "--force", "--existing")
    assert refused.exit_code == 2 and "use --new" in refused.stderr


@pytest.mark.parametrize("flag", ["--new", "--existing"])
def test_the_suggestions_in_a_starter_case_are_valid(tmp_path, monkeypatch, flag):
    monkeypatch.chdir(tmp_path)
    command("init", "epyt:Net1.inp", flag)
    text = re.sub(r"# (?=[a-z_]+:|  )", "", (tmp_path / "case.yaml").read_text("utf-8")).replace("NODE", "22")
    (tmp_path / "case.yaml").write_text(text, "utf-8")
    spec = api.load("case.yaml").spec
    assert (len(spec.conditions), spec.future.stages, spec.economics.discount_rate) == (3, (10, 10), 0.04)


def test_init_overwrites_a_case_only_when_forced_and_a_network_never(tmp_path):
    case, network = write(tmp_path), tmp_path / "town.inp"
    assert command("init", network, "--out", case).exit_code == 2 and "limits.csv" in case.read_text("utf-8")
    assert command("init", network, "--out", network, "--force").exit_code == 2
    assert command("init", network, "--out", case, "--force").exit_code == 0 and "MADE UP" in case.read_text("utf-8")


def test_examples_copies_the_cases_and_keeps_a_changed_copy(tmp_path):
    case = tmp_path / "cases" / "two-loop" / "case.yaml"
    assert command("examples", tmp_path).exit_code == command("examples", tmp_path).exit_code == 0
    assert api.load(case, [tmp_path / "configs" / "sa.yaml"]).spec.search.algorithm == "sa"
    case.write_text("mine", "utf-8")
    assert command("examples", tmp_path).exit_code == 2 and case.read_text("utf-8") == "mine"
    assert command("examples", tmp_path, "--force").exit_code == 0 and "network" in case.read_text("utf-8")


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
