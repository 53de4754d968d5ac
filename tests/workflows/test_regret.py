import pytest

from tests.small_runs import info_of, quicken, rows_of, write_case
from wdn_cli import api

FUTURE = """\
future:
  stages: [10, 10]
  tree: [{name: up, probability: 0.5, demand: {factor: 1.3}}, {name: flat, probability: 0.5}]
economics: {regret: 0.0001}
"""


def test_evaluate_measures_regret_from_the_optima_of_the_run(tmp_path, monkeypatch, caplog):
    quicken(monkeypatch)
    case = write_case(tmp_path, "[cost_with_regret]", "{}", FUTURE)
    folder = api.run(api.load(case, settings=["search.evaluations=400"]), tmp_path / "run", jobs=1).folder
    table, optima = folder / "designs.csv", info_of(folder)["optima"]
    (tmp_path / "copy.csv").write_bytes(table.read_bytes())
    monkeypatch.setattr("wdn_cli.workflows.cases.scenario_optima", lambda *_: (0, 0))
    for score in (api.evaluate(case, table), api.evaluate(folder / "inputs" / "case.yaml", tmp_path / "copy.csv")):
        cost = score.metrics["cost"]
        by_hand = cost + sum(0.5 * 0.0001 * max(cost - least, 0) ** 2 for least in optima)
        assert score.objectives["cost_with_regret"] == pytest.approx(by_hand)
        assert by_hand == pytest.approx(float(rows_of(folder / "pareto.csv")[0]["cost_with_regret"]))
    assert not caplog.text

    other = api.evaluate(api.load(case, settings=["limits.min_pressure=20"]), table)
    assert other.objectives["cost_with_regret"] == pytest.approx(cost + 0.0001 * cost**2)
    assert "searched for now" in caplog.text
