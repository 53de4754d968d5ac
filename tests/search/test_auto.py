"""`auto` on problems whose answers come from enumeration or from the literature."""

import itertools
from pathlib import Path

import numpy as np
import pytest

from tests.planning import oracle, town
from tests.search.toys import Toy, Treacherous, finish, search_of, true_front
from wdn_cli import api
from wdn_cli.core.contract import DESIGN, Lists, Sensitivities, Uniformity
from wdn_cli.core.rng import seed_from
from wdn_cli.planning.metrics import METRICS
from wdn_cli.runner.problem import ProblemFactory
from wdn_cli.runner.setup import optimise, search_for
from wdn_cli.search.archive import Archive
from wdn_cli.search.auto import moves
from wdn_cli.search.auto.first_designs import survey
from wdn_cli.search.auto.genetic import regression
from wdn_cli.search.auto.surrogate import LinearSurrogate
from wdn_cli.search.hypervolume import hypervolume_ratio
from wdn_cli.search.island import Island

CASES = Path(__file__).parents[2] / "cases"


@pytest.mark.parametrize(
    "problem",
    [Toy((6,) * 6, limit=0.12), Toy((1, 9, 9), limit=0.5, batch=1024), Treacherous((6,) * 5, limit=0.4), Toy((7,))],
    ids=["plain", "tiny", "safe design fails", "one variable"],
)
def test_finds_the_least_cost_without_a_guide(problem):
    assert finish(search_of("auto", problem, 3000)).archive.objectives == pytest.approx(true_front(problem))


@pytest.mark.parametrize(("objectives", "sizes"), [(2, (6,) * 5), (3, (4,) * 4), (4, (4,) * 4)])
def test_finds_the_whole_front_of_any_number_of_objectives(objectives, sizes):
    problem = Toy(sizes, objectives)
    assert finish(search_of("auto", problem, 12_000)).archive.objectives == pytest.approx(true_front(problem))


@pytest.mark.parametrize("samples", [8, 60])
def test_the_regression_is_the_least_squares_fit_with_a_ridge(samples):
    """With fewer samples than features, and with more."""
    known, new = np.random.default_rng(samples).random((2, samples, 20))
    values = known @ np.arange(20.0) + 7
    rows = np.block([[known, np.ones((samples, 1))], [0.5**0.5 * np.eye(20), np.zeros((20, 1))]])
    fit = np.linalg.lstsq(rows, np.append(values, np.zeros(20)), rcond=None)[0]
    assert regression(known, values, new) == pytest.approx(new @ fit[:-1] + fit[-1])


def test_with_no_guide_and_dear_solves_one_population_is_ahead_of_nsga2():
    problem = Toy((8,) * 40, 2, limit=1, estimated_seconds=2e-3)
    ours, theirs = (finish(search_of(name, problem, 3000)) for name in ("auto", "nsga2"))
    assert len(ours.islands) == 1
    assert hypervolume_ratio(ours.archive.objectives, theirs.archive.objectives) > 1.02


@pytest.mark.parametrize("islands", [1, 3, 6])
def test_any_number_of_islands_share_all_the_first_designs_between_them(islands):
    problem = Toy((8,) * 3, estimated_seconds=1.0)
    for index in range(islands):
        archive = Archive.empty(3, 1, 1)
        survey(Island(problem, index, np.random.default_rng(0), {}, archive, np.empty((0, 3)), 99, islands=islands))
    assert problem.asked == 8


def test_the_mix_of_moves_goes_by_their_names():
    assert moves.mix(trade=3, step=1).tolist() == [0.25, 0.25, *[1.0] * 8]
    with pytest.raises(ValueError, match="no move leap"):
        moves.mix(leap=1)


def test_moves_stay_in_range_change_something_and_keep_siblings_together():
    space = ProblemFactory(api.load(CASES / "phasing/adaptive.yaml"))().space
    rng, count = np.random.default_rng(0), 2000
    parents = np.array([space.safe // 2, space.safe, 0 * space.safe], dtype=DESIGN)
    owners, everything = rng.integers(0, 3, count), moves.mix(**dict.fromkeys(moves.KINDS, 1))
    tied, partners = moves.Parents(parents, np.ones(3), np.full(3, np.inf), np.zeros(3)), rng.integers(0, 3, (count, 2))
    designs = moves.propose(tied, owners, parents, partners, everything, moves.tables(space), seed_from(rng)).designs
    assert ((designs >= 0) & (designs < space.sizes)).all()
    assert (designs != parents[owners]).any(axis=1).all()
    owner = np.repeat(np.arange(len(space.sizes)), np.diff(space.siblings.start))
    assert (designs[:, owner] == designs[:, space.siblings.items]).all()


@pytest.mark.parametrize("seed", range(5))
def test_annealing_on_predictions_finds_what_enumeration_does(seed):
    """With hard limits, a limit with a fine, and a reward for neighbours that are alike."""
    rng, problem = np.random.default_rng(seed), Toy((4,) * 5)
    design, sizes = np.full(5, 3, DESIGN), np.tile([1.0, 2, 3, 4], (5, 1))
    price, head = np.sort(rng.uniform(0, 9, (5, 4))), np.sort(rng.uniform(0, 3, (3, 5, 4)), axis=2)
    margins, groups = np.array([4, 4, 1], np.float32), [[0, 1], [1, 2, 3], [3, 4]]

    def parts(options):
        """The objective without the fine, and the margins."""
        even = sum(sizes[0, options[group]].mean() / sizes[0, options[group]].max() for group in groups)
        return price[range(5), options].sum() - 6 * even, margins + (head[:, range(5), options] - head[:, :, 3]).sum(1)

    def total(options):
        value, left = parts(np.array(options))
        return value + 2 * max(-left[2], 0) if left[:2].min() >= 0 else np.inf

    variable, option = np.indices((5, 3)).reshape(2, -1)
    singles = [parts(np.where(np.arange(5) == v, o, design)) for v, o in zip(variable, option, strict=True)]
    sensitivities = Sensitivities(
        variable, option, np.array([[value - parts(design)[0]] for value, _ in singles]), margins,
        np.array([left - margins for _, left in singles], np.float32), np.zeros(15), np.array([[0], [0], [2.0]]),
        Uniformity(Lists.of(groups), sizes, np.full((3, 1), -6.0)),
    )  # fmt: skip
    island = Island(problem, 0, rng, {}, Archive.empty(5, 1, 1), design[None], 0)
    found = LinearSurrogate(island, design, sensitivities).best(np.ones(1), 1, 1, 20_000)[0]
    assert total(found) == pytest.approx(min(map(total, itertools.product(range(4), repeat=5))))


@pytest.mark.parametrize("engine", ["epanet", "fast"])
@pytest.mark.parametrize(
    ("name", "evaluations", "best_known"), [("grid-layout", 30_000, 38_600), ("hanoi", 20_000, 6_081_130)]
)
def test_reaches_the_best_known_cost_and_epanet_agrees(name, evaluations, best_known, engine):
    case = api.load(CASES / name / "case.yaml", settings=[f"search.evaluations={evaluations}"])
    scores = ProblemFactory(case)().evaluate(optimise(search_for(ProblemFactory(case, engine))))
    assert scores.violation[0] == 0
    assert best_known - 5 < scores.objectives[0, 0] <= best_known


@pytest.mark.parametrize("spare", [2e-5, -2e-5])
def test_epanet_decides_on_a_design_that_is_a_hair_from_its_limit(spare):
    """The engines differ by more than this, so the fast one alone would be wrong on one side or the other."""
    optimum = np.array([[10, 6, 9, 3, 9, 6, 6, 0]], DESIGN)  # Alperovits and Shamir's network: 18 10 16 4 16 10 10 1.
    plain = ProblemFactory(api.load(CASES / "two-loop/case.yaml", settings=["objectives=[min_surplus]"]))()
    limit = 30 - plain.evaluate(optimum).objectives[0, 0] - spare
    problem = ProblemFactory(
        api.load(CASES / "two-loop/case.yaml", settings=[f"limits.min_pressure={limit}"]), "fast"
    )()
    island = Island(problem, 0, np.random.default_rng(0), {}, Archive.empty(8, 1, 1), optimum, 1)
    assert problem.evaluate(optimum).doubtful[0]
    island.evaluate(optimum)
    assert island.archive.feasible == (spare > 0)


STEADY = [condition for condition in town.CONDITIONS if "duration" not in condition]
MORE_LIMITS = {
    "max_velocity": 2.5,
    "min_velocity": 0.001,
    "max_pressure": 90,
    "min_delivery": 0.3,
    "min_connections": 1,
    "source_volume": 9000,
    "source_flow": 200,
    "budget": 3e6,
}


@pytest.mark.parametrize("seed", range(8))
def test_any_mix_of_decisions_limits_and_objectives_ends_no_worse_than_the_safe_design(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def some(items, most):
        return [list(items)[index] for index in rng.permutation(len(items))[: rng.integers(1, most + 1)]]

    kinds = some(["size", "optional", "parallel", "rehabilitate"], 4) + some(["lift", "duty"], 1)[: seed % 2]
    metrics = some([name for name, metric in METRICS.items() if not metric.needs], 3)
    study = oracle.study_of(
        tmp_path,
        town.TOWN,
        decisions=[town.DECISIONS[kind] for kind in kinds + ["tank"] * (seed % 5 == 4)],
        conditions=[*STEADY, {"name": "fire", "fire": {"C": 10}}][: rng.integers(1, 4)],
        limits=town.LIMITS | {name: MORE_LIMITS[name] for name in some(MORE_LIMITS, 3)},
        future=town.FUTURE if rng.random() < 0.4 else {},
        demand_model=some(["demand_driven", "pressure_driven"], 1)[0],
        economics=town.ECONOMICS | {"penalties": {"pressure": 10}},
        objectives=[{"metric": name, "futures": some(["expected", "sum", "cvar", "rank"], 1)[0]} for name in metrics],
        search={"evaluations": 600, "islands": 1, "seed": seed},
    )
    problem = ProblemFactory(study.case)()
    found, safe = (
        problem.confirm(x) for x in (optimise(search_for(ProblemFactory(study.case))), problem.space.safe[None])
    )
    assert found.violation[0] <= safe.violation[0]
    assert safe.violation[0] > 0 or (found.objectives <= safe.objectives).all(axis=1).any()
