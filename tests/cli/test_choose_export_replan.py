import json

import pytest

from tests.analysis.towns import ONE_PIPE, table, wdnopt, write_case
from wdn_cli.api import evaluate

AWKWARD = ["</script>", "a|b", "../x", "=1+1", "@x,y", "'z"]


def test_awkward_names_stay_text_in_every_table_and_read_back(tmp_path):
    pipes = "\n".join(f"{name} R J 1000 200 120" for name in AWKWARD)
    branches = [{"name": name, "probability": 0.25} for name in ("=1+1", "a|b", "..", "-2")]
    case = f"""
name: "=cmd|' /c calc'!A1"
decisions: [{{kind: size, pipes: all, catalogue: CATALOGUE}}, {{kind: parallel, pipes: all, catalogue: CATALOGUE}}]
limits: {{min_pressure: 45}}
conditions: [{{name: "+1"}}]
future: {{stages: [5, 5], growth: {{percent: 8}}, tree: {json.dumps(branches)}}}
objectives: [{{metric: cost, name: "=cost"}}, min_surplus]
"""
    path, run = write_case(tmp_path, case, ONE_PIPE.replace("P R J 1000 200 120", pipes)), tmp_path / "run"
    wdnopt("run", path, "--out", run, "--algorithm", "nsga2", "--evaluations", 300, "--jobs", 1)
    chosen = json.loads(wdnopt("choose", run, "--where", "=cost>0", "--json").stdout)
    last = chosen["extremes"]["min_surplus"]
    wdnopt("export", run, "--design", last, "--out", tmp_path / "out")
    wdnopt("replan", run, "--design", last, "--branch", "g1/=1+1", "--out", tmp_path / "new")

    for file in [*run.glob("*.csv"), *(tmp_path / "out").glob("*.csv"), *(tmp_path / "new").glob("*.csv")]:
        cells = [cell for row in table(file) for cell in (*row, *row.values())]
        assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))], file
    assert len(list((tmp_path / "out").glob("*.inp"))) == 5
    for design in (run / "designs.csv", tmp_path / "out" / "design.csv"):
        assert evaluate(path, design, last).objectives == pytest.approx(chosen["objectives"][last])
    assert evaluate(tmp_path / "new" / "case.yaml", tmp_path / "new" / "plan.csv").feasible


def test_a_run_exports_its_design_even_if_none_can_be_solved(tmp_path):
    network = ONE_PIPE.replace("Units LPS", "Units LPS\nTrials 1\nUnbalanced Stop")
    path, run = (
        write_case(tmp_path, "decisions: [{kind: size, pipes: all, catalogue: CATALOGUE}]", network),
        tmp_path / "r",
    )
    wdnopt("run", path, "--out", run, "--evaluations", 20, "--jobs", 1, status=3)
    (state,) = table(run / "export" / "states.csv")
    assert state["note"] == "EPANET could not solve this state"
    assert (run / "export" / state["file"]).is_file()
    assert "no design is feasible" in wdnopt("choose", run, status=3).stdout
    assert "is not feasible" in wdnopt("export", run).stderr
    assert "give one of them" in wdnopt("export", run, "--design", 1, "--where", "cost>0", status=2).stderr
