"""What the README says of the benchmarks, checked in ways that do not rely on the search."""

import random

import pytest

from tests.plain_epanet import plain_pressures
from tests.small_runs import quicken, result_of, rows_of
from wdn_cli import api
from wdn_cli.case.shipped import shipped

CASES = shipped("cases")


def lines_of(case):
    """The network's lines as words, each with the heading of its section."""
    heading = ""
    for line in case.files[case.spec.network].content.decode("latin-1").splitlines():
        words = line.partition(";")[0].split()
        if words and words[0].startswith("["):
            heading = words[0].upper()
            yield "", words
        elif words:
            yield heading, words


def with_diameters(case, diameter):
    lines = ([*w[:4], str(diameter(w[0])), *w[5:]] if heading == "[PIPES]" else w for heading, w in lines_of(case))
    return "".join(" ".join(words) + "\n" for words in lines).encode("latin-1")


def test_the_shipped_balerma_design_is_feasible_in_plain_epanet_and_under_the_published_cost(tmp_path):
    case, table = api.load(CASES / "balerma" / "case.yaml"), CASES / "balerma" / "design.csv"
    sizes = {row["element"]: float(row["value"]) for row in rows_of(table)}
    prices = {float(row["diameter"]): float(row["cost"]) for row in rows_of(CASES / "balerma" / "pipes.csv")}
    cost = sum(float(words[3]) * prices[sizes[words[0]]] for heading, words in lines_of(case) if heading == "[PIPES]")
    junctions = sum(heading == "[JUNCTIONS]" for heading, _ in lines_of(case))
    (tmp_path / "sized.inp").write_bytes(with_diameters(case, sizes.get))
    pressures, converged = plain_pressures(tmp_path / "sized.inp")
    assert converged
    assert pressures[0][:junctions].min() >= 20
    assert cost < 1_923_426
    score = api.evaluate(case, table)
    assert (score.feasible, score.objectives["cost"]) == (True, pytest.approx(cost, rel=1e-12))


@pytest.mark.parametrize(
    ("name", "engine", "evaluations"), [("hanoi", "epanet", 1500), ("hanoi", "fast", 1500), ("balerma", "epanet", 150)]
)
def test_scrambling_the_diameters_in_the_file_changes_no_result(tmp_path, monkeypatch, name, engine, evaluations):
    quicken(monkeypatch)
    settings = [f"search.evaluations={evaluations}", f"search.engine={engine}", "search.islands=1"]
    case, rng = api.load(CASES / name / "case.yaml", settings=settings), random.Random(0)
    (tmp_path / "scrambled.inp").write_bytes(with_diameters(case, lambda _: rng.randint(50, 1200)))
    scrambled = api.load(CASES / name / "case.yaml", settings=[*settings, f"network={tmp_path / 'scrambled.inp'}"])
    first, second = (api.run(each, tmp_path / str(n), jobs=1) for n, each in enumerate((case, scrambled)))
    assert first.feasible.all()
    assert result_of(first.folder) == result_of(second.folder)
