"""The linearised network against dense linear algebra, and against small changes in plain EPANET."""

import numpy as np
import pytest

from tests.plain_epanet import plain_pressures
from wdn_cli import api
from wdn_cli.guidance import laplacian
from wdn_cli.guidance.linearisation import Lineariser
from wdn_cli.hydraulics.engines import open_solver
from wdn_cli.planning.build import build_study

LOOPED = """
[JUNCTIONS]
a 0 {0}
b 0 {1}
c 0 {2}
d 0 {3}
[RESERVOIRS]
r 80
[PIPES]
1 r a 900 200 110
2 a b 700 150 110
3 c d 600 125 110
4 a d 2500 60 110 0 {status}
[VALVES]
v b c 150 {valve}
[OPTIONS]
Units LPS
Accuracy 0.00001
"""


@pytest.mark.parametrize("seed", range(10))
def test_solves_and_effective_resistances_equal_those_of_the_dense_matrix(seed):
    rng = np.random.default_rng(seed)
    ends, conductance = rng.integers(0, 30, (60, 2)), rng.lognormal(0, 2, 60)
    to_ground = rng.uniform(0.01, 1, 30)
    incidence = np.eye(30)[ends[:, 0]] - np.eye(30)[ends[:, 1]]
    inverse = np.linalg.inv(incidence.T @ (conductance[:, None] * incidence) + np.diag(to_ground))
    pattern, values = laplacian.pattern_of(30, ends), np.eye(30)
    factor = laplacian.factorise(pattern, conductance, to_ground)
    laplacian.solve(pattern, factor, values)
    assert values == pytest.approx(inverse, abs=1e-7)
    expected = np.einsum("ei,ij,ej->e", incidence, inverse, incidence)
    assert laplacian.effective_resistances(pattern, factor, ends) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("valve", "status"),
    [
        ("PRV 40", "Open"),
        ("PRV 200 5", "Open"),
        ("PSV 72", "Open"),
        ("FCV 9", "Open"),
        ("TCV 300", "Open"),
        ("PBV 15", "Open"),
    ],
)
def test_the_heads_answer_to_an_inflow_as_in_epanet_whatever_the_valve_does(tmp_path, valve, status):
    def pressures(demands):
        (tmp_path / "net.inp").write_text(LOOPED.format(*demands, valve=valve, status=status), "utf-8")
        return plain_pressures(tmp_path / "net.inp")[0][0][:4]

    demands, step = np.array([5.0, 6, 4, 9]), 0.05
    less, more = (np.array([pressures(demands + way * step * one) for one in np.eye(4)]).T for way in (-1, 1))
    expected = (less - more) / (2e-3 * step)
    pressures(demands)
    (tmp_path / "case.yaml").write_text("network: net.inp", "utf-8")
    model = build_study(api.load(tmp_path / "case.yaml")).model
    lineariser = Lineariser(model)
    linear = lineariser.at(model.defaults, open_solver(model, "epanet").solve(model.defaults[None]), 0)
    rises, adjoint = np.eye(5), np.eye(5)
    lineariser.to_rises(linear, rises)
    lineariser.to_adjoint(linear, adjoint)
    # The slope of a pipe's loss is taken as 1.9 times its chord, for all three formulas.
    assert rises[:4, :4] == pytest.approx(expected, rel=0.06, abs=1)
    assert pytest.approx(expected, rel=0.06, abs=1) == adjoint[:4, :4].T
