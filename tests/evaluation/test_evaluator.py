"""The evaluator's cache of solved branches."""

import numpy as np
import pytest

from tests.planning.oracle import line, study_of
from wdn_cli.core.contract import DESIGN
from wdn_cli.runner.problem import Problem


def test_an_exception_during_a_solve_leaves_the_cache_sound(tmp_path, monkeypatch):
    catalogue = [{"diameter": 100, "cost": 10}, {"diameter": 300, "cost": 30}]
    decisions = [{"kind": "size", "pipes": "all", "catalogue": catalogue}]
    problem = Problem(study_of(tmp_path, line(), decisions=decisions, limits={"min_pressure": 30}))
    designs = np.array([[0, 0], [1, 1]], DESIGN)

    def interrupt(_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(problem.evaluator.solver, "solve", interrupt)
        with pytest.raises(KeyboardInterrupt):
            problem.evaluate(designs)

    # 30 L/s loses over 200 m in 1 km of 100 mm pipe, and about 1 m in 300 mm; the nodes have 15 m and more to spare.
    assert (problem.evaluate(designs).violation > 0).tolist() == [True, False]
    assert problem.counters.solves == 2
