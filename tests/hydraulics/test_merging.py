"""One wider pipe in place of parallel ones, against EPANET on the pipes themselves."""

from pathlib import Path

import numpy as np
import pytest

from wdn_cli import api
from wdn_cli.hydraulics.epanet.merging import MergingSolver, mergeable
from wdn_cli.hydraulics.epanet.solver import EpanetSolver
from wdn_cli.hydraulics.events import failed_event
from wdn_cli.hydraulics.results import Outcome, joined
from wdn_cli.planning.variables import as_is_design
from wdn_cli.runner.problem import ProblemFactory

CASES = Path(__file__).parents[2] / "cases"
BURST = "conditions=[{name: plain}, {name: burst, closed: [3, 14]}]"


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("new-york/case.yaml", [BURST, "future={stages: [20, 20], ageing: -0.5}"]),
        ("phasing/high-growth.yaml", [BURST, "future.ageing=0.00005"]),
    ],
    ids=["Hazen-Williams", "Manning"],
)
def test_heads_and_the_flow_in_every_pipe_are_those_of_separate_pipes(name, settings):
    problem = ProblemFactory(api.load(CASES / name, settings=settings))()
    study, sizes, rng = problem.study, problem.space.sizes, np.random.default_rng(0)
    designs = rng.integers(sizes // 2, sizes, (10, len(sizes)))
    designs[:, [variable.decision == "parallel" for variable in study.variables]] *= rng.integers(0, 2, (10, 1))
    pairs = np.indices((10, len(study.tree.branches))).reshape(2, -1)
    states = study.decoder.states(designs.astype(np.int16), *pairs)
    merged = MergingSolver(study.model, mergeable(study.model)).solve(states)
    separate = EpanetSolver(study.model).solve(states)
    # A consumer that is cut off draws through closed pipes, so the rest of its state means nothing.
    sound = ~(np.isnan(separate.head) & (separate.demand > 0)).any(axis=1)
    assert sound.mean() > 0.5
    assert merged.head[sound] == pytest.approx(separate.head[sound], abs=2e-3, nan_ok=True)
    assert merged.flow[sound] == pytest.approx(separate.flow[sound], abs=2e-3 * np.abs(separate.flow[sound]).max())


def test_pipes_stay_separate_under_darcy_weisbach():
    settings = ["decisions=[{kind: parallel, pipes: [1, 2], catalogue: [{diameter: 200, cost: 1}]}]"]
    model = ProblemFactory(api.load(CASES / "balerma/case.yaml", settings=settings))().study.model
    assert len(model.network.links) == len(model.base.links) + 2
    assert not len(mergeable(model))


def test_a_period_that_fails_midway_is_solved_again_with_separate_pipes(monkeypatch):
    """Rounding decides such a failure, so the test makes one."""
    study = ProblemFactory(api.load(CASES / "anytown/case.yaml"))().study
    states = study.decoder.states(
        np.array([as_is_design(study.variables)]), np.zeros(1, np.int64), np.zeros(1, np.int64)
    )
    solver, separate = MergingSolver(study.model, mergeable(study.model)), EpanetSolver(study.model).solve(states)
    solve, seconds = solver.solver.solve, (3600, *[0] * (len(states) - 1))
    monkeypatch.setattr(
        solver.solver,
        "solve",
        lambda *given: joined([failed_event(solve(*given).of(0), Outcome.ERROR, at) for at in seconds]),
    )
    found = solver.solve(states)
    assert found.outcome.tolist() == [Outcome.SOLVED] + [Outcome.ERROR] * (len(states) - 1)
    assert len(found.of(0).time) > 24
    np.testing.assert_array_equal(found.of(0).head, separate.of(0).head)
