"""The count of EPANET's moments and trials, from which a search estimates its time."""

import numpy as np
import pytest

from tests.differential.epanet import EN, Project
from tests.search.test_periods import TRIGGERS, write_case
from tests.small_runs import replace_in
from wdn_cli import api
from wdn_cli.core import timing
from wdn_cli.hydraulics.engines import open_solver
from wdn_cli.planning.build import build_study
from wdn_cli.runner.problem import Problem

FIRE = "conditions: [{name: day, duration: 24 h}, {name: fire, during: day, duration: 2 h, every: 6 h, fire: {b: 9}}]\n"


def plain_counts(path):
    moments, trials, step = 0, 0, 1
    with Project(path) as project:
        project.call("openH")
        project.call("initH", 10)
        while step:
            project.run_step()
            moments, trials = moments + 1, trials + project.get("getstatistic", EN.ITERATIONS)
            step = project.get("nextH", kinds="l")
    return moments, trials


@pytest.mark.parametrize("diameter, fewest_moments", [(16, 25), (2, 100)])
def test_a_period_counts_what_plain_epanet_does_even_if_it_first_finds_no_room(tmp_path, diameter, fewest_moments):
    path = write_case(tmp_path, TRIGGERS)
    replace_in(tmp_path / "station.inp", "t 30 3 0.5 6 16", f"t 30 3 0.5 6 {diameter}")
    moments, trials = plain_counts(tmp_path / "station.inp")
    problem = Problem(build_study(api.load(path)))
    problem.confirm(problem.as_operated)
    assert moments >= fewest_moments
    assert problem.judge.solver.effort == moments + trials
    solving = timing.epanet_frame(4, False) * timing.EPANET_TRIAL * (moments + trials)
    assert problem.counters.estimated_seconds - solving == pytest.approx(2e-4, abs=1e-4)  # That is Python's part.


def test_the_count_of_a_state_does_not_depend_on_the_others(tmp_path):
    path = write_case(tmp_path, TRIGGERS)
    replace_in(path, "limits:", f"{FIRE}limits:")
    study, rng = build_study(api.load(path)), np.random.default_rng(0)
    designs = rng.integers(0, 11, (4, 4)).astype(np.int16)
    states = study.decoder.states(designs, np.arange(4).repeat(2), np.zeros(8, np.int64))

    def effort(some):
        solver = open_solver(study.model, "epanet")
        solver.solve(some)
        return solver.effort

    assert effort(states) == effort(rng.permutation(states)) == sum(effort(state[None]) for state in states) > 0
