"""Trees, growth and ageing: what is known when, and how outcomes are reduced."""

import numpy as np
import pytest

from tests.planning import town
from tests.planning.oracle import assess, hazen_williams, line, random_designs, study_of
from wdn_cli.runner.problem import Problem


def random_future(rng):
    stages = int(rng.integers(2, 4))

    def branches(stage):
        chances = rng.dirichlet(np.ones(rng.integers(1, 4))).tolist()
        return [
            {
                "name": f"b{place}",
                "probability": chance,
                "develop": [area for area in ("near", "far") if rng.random() < 0.4],
            }
            | ({"then": branches(stage + 1)} if stage < stages and rng.random() < 0.7 else {})
            for place, chance in enumerate(chances)
        ]

    future = {
        "stages": [10] * stages,
        "tree": branches(2),
        "areas": {"near": {"nodes": ["F"]}, "far": {"nodes": ["G"]}},
    }
    growth = {"growth": {"add": [0.01, 0.1], "probabilities": rng.dirichlet([1, 1]).tolist()}}
    return future | {"plan": str(rng.choice(["adaptive", "fixed"]))} | (growth if rng.random() < 0.7 else {})


@pytest.mark.parametrize("seed", range(12))
def test_probabilities_add_up_to_one_and_no_decision_sees_its_future(tmp_path, seed):
    future = random_future(np.random.default_rng(seed))
    kinds = ["size", "optional", "parallel", "tank", *(["lift"] if seed % 2 else ["duty", "schedule"])]
    study = study_of(tmp_path, town.TOWN, decisions=[town.DECISIONS[kind] for kind in kinds], future=future)
    branches = study.tree.branches
    assert study.tree.probabilities.sum() == pytest.approx(1)
    assert np.bincount([b.stage for b in branches], [b.probability for b in branches]) == pytest.approx(1)
    assert study.tree.weights == pytest.approx([branch.probability for branch in branches])

    (design,), every = random_designs(study, 1, seed), np.arange(len(branches))
    states = study.decoder.states(design[None], 0 * every, every)
    decided = np.delete(states, study.decoder.demands, axis=1)
    money = study.capital_costs.account(design[None])[0][0]
    alike = {}
    for index, branch in enumerate(branches):
        # All that the planner may know: the history without the stage's own growth, or only what exists so far.
        path, at = [], index
        while at >= 0:
            path, at = [*path, branches[at].exists.tobytes()], branches[at].parent
        history = branch.steps[: -1 if "growth" in future else None] if future["plan"] == "adaptive" else ()
        first = alike.setdefault((history, *path), index)
        assert (decided[index] == decided[first]).all()
        assert money[index] == money[first]

    stage = np.array([variable.stage for variable in study.variables])
    changed = np.where(stage == stage.max(), random_designs(study, 1, seed + 1)[0], design)
    earlier = every[[branch.stage < stage.max() for branch in branches]]
    assert (study.decoder.states(changed[None], 0 * earlier, earlier) == states[earlier]).all()


def surplus_at_b(a, b, first=100, second=100):
    return 45 - hazen_williams(a, 1000, 200, first) - hazen_williams(b, 500, 150, second)


def test_added_growth_slows_with_a_nodes_age_and_a_branchs_factor_lasts(tmp_path):
    future = {
        "stages": [10, 10, 10],
        "areas": {"new": {"nodes": ["B"]}},
        "tree": [{"name": "built", "probability": 1, "develop": ["new"], "demand": {"factor": 0.5, "nodes": ["A"]}}],
        "growth": {"add": [0.1, 0.5], "slowdown": 0.01},
    }
    sections = line(JUNCTIONS={"A": [10, 20], "B": [15]}, OPTIONS=["Units LPS", "Demand Multiplier 2"])
    scenarios = {s.name: s for s in assess(study_of(tmp_path, sections, future=future)).scenarios}
    assert scenarios["g2/built/g2/g1"].probability == pytest.approx(1 / 8)
    found = [stage["min_surplus"] for stage in scenarios["g2/built/g2/g1"].stages]
    expected = [50 - hazen_williams(45, 1000, 200, 100), surplus_at_b(26.5 + 5, 5), surplus_at_b(26.5 + 5, 5)]
    assert found == pytest.approx(expected, abs=1e-3)


def test_a_pipe_ages_from_when_it_is_laid_or_lined_and_lining_keeps_its_diameter(tmp_path):
    catalogue = [{"diameter": size, "cost": 1, "lining": 1, "roughness": 130} for size in (150, 200)]
    decision = {
        "kind": "rehabilitate",
        "pipes": ["RA"],
        "catalogue": catalogue,
        "lined_roughness": 120,
        "stages": [2, 3],
    }
    future = {"stages": [10, 20, 5], "ageing": {"per_year": -1, "limit": 68}}
    study = study_of(tmp_path, line(), decisions=[decision], future=future)
    stages = assess(study, "rehabilitate,RA,2,,replace,150", "rehabilitate,RA,3,,line,").scenarios[0].stages
    narrow = [
        45 - hazen_williams(30, 1000, 150, new) - hazen_williams(10, 500, 150, old)
        for new, old in ((110, 70), (115, 68))
    ]
    assert [stage["min_surplus"] for stage in stages] == pytest.approx(
        [surplus_at_b(30, 10, 90, 90), *narrow], abs=2e-3
    )


def test_every_reduction_over_conditions_stages_and_futures(tmp_path):
    factors, chances = [0.5, 1.2, 1.5], [0.5, 0.4, 0.1]
    tree = [{"name": f"x{f}", "probability": p, "demand": {"factor": f}} for f, p in zip(factors, chances, strict=True)]
    ways = ["expected", "sum", "worst", "cvar", "rank"]
    objectives = [{"metric": "min_surplus", "name": way, "futures": way, "tail": 0.2} for way in ways]
    objectives += [{"metric": "pressure_deficit", "name": f"{way}-deficit", "conditions": way} for way in ways[:3]]
    study = study_of(
        tmp_path,
        line(),
        future={"stages": [5, 5], "tree": tree},
        conditions=[{"name": "peak", "probability": 0.25}, {"name": "night", "multiplier": 0}],
        limits={"desired_pressure": {"nodes": {"B": 50}}},
        objectives=objectives,
    )
    root, *later = (surplus_at_b(30 * factor, 10 * factor) - 50 for factor in [1, *factors])
    worst = np.minimum(root, later)
    peak, night = -root - np.dot(later, chances), 2 * 5
    expected = [worst @ chances, worst.sum(), worst[2], worst[1:].mean(), worst @ chances]
    expected += [0.25 * peak + 0.75 * night, peak + night, peak]
    assert list(assess(study).objectives.values()) == pytest.approx(expected, abs=3e-3)
    scores = Problem(study).evaluate(np.zeros((1, 0), np.int16))
    assert scores.objectives[0] * np.repeat([-1, 1], [5, 3]) == pytest.approx(expected, abs=3e-3)
    assert -scores.outcomes[0, 0] == pytest.approx(worst, abs=2e-3)
