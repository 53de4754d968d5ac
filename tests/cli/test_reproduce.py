import re

import pytest

from tests.small_runs import FRONT, quicken, wdnopt, write_case

LEAST_COST = (18, 10, 16, 4, 16, 10, 10, 1)
"""Inches. It costs 419,000 and has a network resilience of 0.1535 (Pham 2015, Table 5.9)."""


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    quicken(monkeypatch)


def published(folder, entry, **keys):
    case = write_case(folder, more=f"published: [{{source: A paper, {entry}}}]", **keys)
    rows = [f"{pipe},{inches * 25.4:.1f}" for pipe, inches in enumerate(LEAST_COST, 1)]
    (folder / "design.csv").write_text("\n".join(["element,value", *rows]), encoding="utf-8")
    return case


@pytest.mark.parametrize(
    ("entry", "status"),
    [
        ("values: {cost: 419000, network_resilience: 0.1535}, tolerance: 0.0003", 0),
        ("values: {cost: 420000}, tolerance: 0.3%", 0),
        ("values: {cost: 420000}, tolerance: 0.2%", 1),
        ("values: {cost: 418000}, tolerance: 999", 1),
        ("values: {costs: 419000}", 2),
    ],
)
def test_a_given_design_must_score_the_published_values(tmp_path, entry, status):
    result = wdnopt("reproduce", published(tmp_path, f"design: design.csv, {entry}"))
    assert result.exit_code == status
    assert ("419,000" in result.stdout, "MISSED" in result.stdout) == (status < 2, status == 1)


def test_a_search_stops_as_soon_as_the_values_are_met(tmp_path):
    case = published(tmp_path, "values: {cost: 2000000}", search="{algorithm: sa, evaluations: 1e6, time: 0.001}")
    one, again = (wdnopt("reproduce", case, "--jobs", 1) for _ in range(2))
    assert (one.exit_code, one.stdout) == (0, again.stdout)
    assert int(re.search(r"([\d,]+) evaluations", one.stdout)[1].replace(",", "")) < 10_000


def test_a_value_that_no_search_can_reach_is_a_miss(tmp_path):
    result = wdnopt("reproduce", published(tmp_path, "values: {cost: 400000}"), "--jobs", 1)
    assert result.exit_code == 1
    assert "0 of 1 published values met" in result.stdout


@pytest.mark.parametrize(("cost", "status"), [(4_400_000, 0), (450_000, 1)])
def test_one_design_of_the_front_must_meet_all_the_values(tmp_path, cost, status):
    entry = f"values: {{cost: {cost}, network_resilience: 0.6}}"
    case = published(tmp_path, entry, objectives=FRONT, search="{algorithm: nsga2, evaluations: 600}")
    assert wdnopt("reproduce", case, "--jobs", 1).exit_code == status


@pytest.mark.parametrize(
    ("entry", "best", "status", "verdict"),
    [
        ("values: {cost: 400000}", 2_000_000, 0, "known difference"),
        ("values: {cost: 400000}", 410_000, 1, "MISSED"),
        ("values: {cost: 4400000}", 4_500_000, 0, "ok"),
        ("design: design.csv, values: {cost: 400000}", 419_000, 0, "known difference"),
        ("design: design.csv, values: {cost: 400000}", 418_000, 1, "MISSED"),
    ],
)
def test_a_known_difference_is_no_miss_unless_ours_is_worse_than_our_best(tmp_path, entry, best, status, verdict):
    case = published(tmp_path, f"{entry}, known_difference: {{reason: A misprint, best: {{cost: {best}}}}}")
    result = wdnopt("reproduce", case, "--jobs", 1)
    assert result.exit_code == status
    assert re.search(rf"A paper .* {verdict} *\n", result.stdout)
    assert ("A misprint" in result.stdout) == (verdict == "known difference")


def test_a_known_difference_excuses_only_the_values_that_it_names(tmp_path):
    known = "known_difference: {reason: A misprint, best: {cost: 419000}}"
    entry = f"design: design.csv, values: {{cost: 400000, network_resilience: 0.5}}, {known}"
    assert wdnopt("reproduce", published(tmp_path, entry)).exit_code == 1
    result = wdnopt("reproduce", published(tmp_path, f"values: {{network_resilience: 0.5}}, {known}"))
    assert (result.exit_code, "name only what `values` has" in result.stderr) == (2, True)


def test_quick_skips_by_work_and_says_so(tmp_path):
    published(tmp_path, "values: {cost: 1}", search="{algorithm: sa, evaluations: 1e12}", name="long.yaml")
    published(tmp_path, "values: {cost: 4400000}", name="short.yaml")
    result = wdnopt("reproduce", tmp_path, "--quick", "--jobs", 1)
    assert result.exit_code == 0
    assert "long.yaml" in result.stdout.partition("skipped")[2]
    assert "1 of 1 published values met" in result.stdout


def test_nothing_to_check_is_no_success(tmp_path):
    assert wdnopt("reproduce", write_case(tmp_path)).exit_code == 2
    assert 'Did you mean "two-loop"' in wdnopt("reproduce", "two-lop").stderr
