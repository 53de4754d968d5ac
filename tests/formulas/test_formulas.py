"""The plain functions, against the papers' tables and hand calculations."""

import numpy as np
import pytest
from scipy import stats

from wdn_cli.case.schema import Materials
from wdn_cli.formulas.carbon import pipe_energy, tank_energy
from wdn_cli.formulas.futures import reduce_futures
from wdn_cli.formulas.money import annuity, discount
from wdn_cli.formulas.sampling import demand_factors

# Marques, Cunha and Savic (2015), Table 8: mm, then kWh/m of iron, aggregates, asphalt and all, then t CO2/m.
TABLE_8 = np.array([
    [152.4, 269.88, 44.91, 445.38, 760.17, 0.48], [203.2, 406.20, 49.95, 466.87, 923.03, 0.59],
    [254.0, 575.89, 55.07, 488.37, 1119.33, 0.71], [304.8, 705.15, 60.26, 509.87, 1275.27, 0.81],
    [355.6, 776.37, 65.52, 531.37, 1373.26, 0.87], [406.4, 890.32, 70.86, 552.87, 1514.05, 0.96],
    [457.2, 1004.37, 76.27, 574.37, 1655.01, 1.05], [508.0, 1118.33, 81.75, 595.87, 1795.95, 1.14],
    [609.6, 1346.24, 92.95, 638.86, 2078.05, 1.32], [762.0, 1688.10, 110.30, 703.36, 2501.77, 1.59],
])  # fmt: skip


def test_pipe_carbon_reproduces_the_published_table():
    diameter, iron, aggregates, asphalt, total, tonnes = TABLE_8.T
    parts = pipe_energy(diameter / 1000, iron / 9.56, Materials())
    assert parts[1] == pytest.approx(aggregates, abs=0.0051)
    assert parts[2] == pytest.approx(asphalt, abs=0.0051)
    assert sum(parts) == pytest.approx(total, abs=0.011)
    assert sum(parts) * Materials().emissions == pytest.approx(tonnes, abs=0.005)


def test_a_tanks_steel_is_a_share_of_all_its_concrete():
    slabs, wall = 2 * 3.14159265 * 12.97**2 * 0.35, 3.14159265 * 4 * (12.97**2 - 12.62**2)
    assert tank_energy(np.array(25.24), 4, Materials()) == pytest.approx((slabs + wall) * (2500 * 0.81 + 100 * 7.96))


def test_present_values_match_the_interest_tables():
    assert discount(20, 0.04) == pytest.approx(0.456387, abs=1e-6)
    assert annuity(np.array([20.0]), 0.04) == pytest.approx([13.590326])
    assert annuity(np.array([20.0]), 0) == [20]


@pytest.mark.parametrize(
    ("how", "tail", "expected"),
    [("expected", 0.1, 17), ("rank", 0.1, 17), ("sum", 0.1, 70), ("worst", 0.1, 40), ("cvar", 0.05, 40),
     ("cvar", 0.25, (0.1 * 40 + 0.15 * 20) / 0.25), ("cvar", 1, 17)],
)  # fmt: skip
def test_each_reduction_over_futures(how, tail, expected):
    assert reduce_futures(np.array([[20.0, 40, 10]]), np.array([0.4, 0.1, 0.5]), how, tail) == pytest.approx([expected])


def test_cvar_lies_between_the_mean_and_the_worst_and_falls_with_its_tail():
    rng = np.random.default_rng(0)
    values, chances = rng.normal(size=(200, 7)), rng.dirichlet(np.ones(7))
    ladder = [values.max(axis=1), *(reduce_futures(values, chances, "cvar", t) for t in (0.1, 0.5)), values @ chances]
    assert (np.diff(ladder, axis=0) <= 1e-12).all()


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_samples_fill_every_stratum_and_have_the_correlation_asked_for(correlation):
    factors = demand_factors(2000, 5, 0.1, correlation, seed=1)
    strata = np.sort(np.floor(2000 * stats.norm.cdf(factors, 1, 0.1)), axis=0)
    assert (strata == np.arange(2000)[:, None]).all()
    assert np.corrcoef(factors.T)[np.triu_indices(5, 1)] == pytest.approx(correlation, abs=0.01)


@pytest.mark.parametrize(("samples", "nodes"), [(2, 1), (2, 50), (5, 2), (10, 0)])
def test_few_samples_or_nodes_still_give_demands_that_are_never_negative(samples, nodes):
    factors = demand_factors(samples, nodes, 1.0, 0.3, seed=0)
    assert factors.shape == (samples, nodes)
    assert (factors >= 0).all()
