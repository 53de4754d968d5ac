"""`wdnopt init`"""

import re

import pytest

from scripts.networks import TOLERANCES, pressure_gaps
from tests.small_town import NETWORK, command, write
from wdn_cli import api
from wdn_cli.case.files import locate
from wdn_cli.workflows.cases import problem_of


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("asce-tf-wdst/Net1.inp", ""),
        ("exeter-benchmarks/hanoi-exeter.inp", "the limits suit the largest pipes"),
        ("exeter-benchmarks/anytown-exeter.inp", "decides their lift"),
    ],
)
def test_a_starter_case_runs_to_a_feasible_design_and_leaves_epanets_pressures(tmp_path, name, warning):
    case = tmp_path / "case.yaml"
    started, checked = command("init", f"epyt:{name}", "--out", case), command("check", case)
    assert started.exit_code == checked.exit_code == 0
    assert warning in started.stderr if warning else started.stderr == checked.stderr == ""
    assert command("run", case, "--evaluations", 20, "--jobs", 1, "--out", tmp_path / "run").exit_code == 0
    plain, sized, _ = pressure_gaps(case, locate(f"epyt:{name}", tmp_path))
    assert plain <= TOLERANCES[0] and sized <= TOLERANCES[1]


@pytest.mark.parametrize(
    ("network", "warning"),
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
def test_a_starter_case_suits_an_awkward_network(tmp_path, network, warning):
    folder, case = write(tmp_path / "São João: 2", town=network).parent, tmp_path / "new" / "case.yaml"
    before = sorted(folder.iterdir())
    result = command("init", folder / "town.inp", "--out", case)
    assert warning in result.stderr if warning else result.stderr == ""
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
