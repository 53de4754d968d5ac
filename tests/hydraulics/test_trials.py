"""With a loose accuracy the fast engine gives EPANET's flows, which are not the exact ones."""

import random

import numpy as np
import pytest

from tests.differential.networks import DrawnNetwork
from tests.hydraulics.both_engines import switch_alike
from wdn_cli.case.files import epyt_folder
from wdn_cli.hydraulics.engines import open_solver
from wdn_cli.hydraulics.inp.file import InpFile
from wdn_cli.hydraulics.model_builder import ModelBuilder
from wdn_cli.hydraulics.network_reader import read_network
from wdn_cli.hydraulics.parameters import ParameterKind

LOOSE, TIGHT = 0.05, 1e-5


def day_of(content, resized=0, **options):
    """A model in which the diameters of the first so many links are parameters."""
    file = InpFile.parse(content, "network.inp")
    for key, value in options.items():
        file.set_option("OPTIONS", key, value)
    network = read_network(file)
    builder = ModelBuilder(network, network.wagner)
    for link in range(resized):
        builder.parameter(ParameterKind.DIAMETER, link, default=network.diameter[link])
    builder.parameter(ParameterKind.DURATION, default=86400)
    return builder.finish()


def solved(model, engine):
    solver = open_solver(model, engine)
    results = solver.solve(model.defaults[None])
    assert engine == "epanet" or solver.handed_over == 0
    return results


def hourly_flows(model, engine):
    results = solved(model, engine)
    return results.flow[results.time % 3600 == 0]


def content_of(name):
    return next(epyt_folder().rglob(f"{name}.inp")).read_bytes()


@pytest.mark.parametrize("options", [{}, {"CHECKFREQ": 3, "MAXCHECK": 4}])
@pytest.mark.parametrize("name", ["Anytown", "Net2", "L-TOWN"])
def test_a_loose_accuracy_gives_epanets_flows_and_not_the_exact_ones(name, options):
    loose = day_of(content_of(name), ACCURACY=LOOSE, **options)
    expected, exact = hourly_flows(loose, "epanet"), hourly_flows(day_of(content_of(name), ACCURACY=TIGHT), "epanet")
    assert np.abs(hourly_flows(loose, "fast") - expected).max() < 0.05 * np.abs(exact - expected).max()


@pytest.mark.parametrize("options", [{"FLOWCHANGE": 0.01}, {"HEADERROR": 1e-4}])
def test_a_second_test_of_convergence_gives_the_exact_flows(options):
    model, loose = (day_of(content_of("Anytown"), ACCURACY=LOOSE, **more) for more in (options, {}))
    expected, inexact = hourly_flows(model, "epanet"), hourly_flows(loose, "epanet")
    assert np.abs(hourly_flows(model, "fast") - expected).max() < 0.5 * np.abs(inexact - expected).max()


def test_random_networks_with_every_kind_of_valve_follow_epanets_trials():
    differences, kinds = [], set()
    for number in range(120):
        text = DrawnNetwork(random.Random(f"7/{number}")).text()
        model = day_of(text.encode(), ACCURACY=0.02)
        if model.network.wagner or model.network.loses_water or "POWER" in text:
            continue
        if not (expected := solved(model, "epanet")).outcome[0]:
            fast = solved(model, "fast")
            assert switch_alike(model, fast, expected)
            differences.append(np.abs(fast.flow - expected.flow).max())
            kinds |= {line.words[4] for line in model.network.file.rows("VALVES")}
    assert len(kinds) == 7 and np.quantile(differences, 0.9) < 1e-6 and max(differences) < 1e-4


def test_the_trials_of_a_state_do_not_depend_on_the_other_states():
    model = day_of(content_of("BWSN_Network_1"), resized=100, ACCURACY=LOOSE)
    states, diameters = np.tile(model.defaults, (40, 1)), model.link_parameters(ParameterKind.DIAMETER)[:100]
    states[:, diameters] *= np.random.default_rng(0).uniform(0.9, 1.5, (40, 100))
    states[:, model.find(ParameterKind.DURATION)] = np.arange(40) % 7 * 14400  # Lanes are refilled while others run.
    solver = open_solver(model, "fast")
    together = solver.solve(states)
    assert solver.handed_over == 0
    for row in range(0, 40, 3):
        np.testing.assert_array_equal(solver.solve(states[row, None]).flow, together.of(row).flow)


def test_a_period_whose_trials_do_not_converge_is_solved_exactly_and_not_by_epanet():
    content = content_of("Battle of the Calibration Networks System")
    loose, tight = (day_of(content, resized=400, ACCURACY=accuracy) for accuracy in (0.01, TIGHT))
    states, diameters = np.tile(loose.defaults, (96, 1)), loose.link_parameters(ParameterKind.DIAMETER)[:400]
    states[:, diameters] *= np.random.default_rng(0).uniform(0.3, 3, (96, 400))
    solver = open_solver(loose, "fast")
    found, exact = solver.solve(states), open_solver(tight, "fast").solve(states)
    assert solver.handed_over == 0
    assert 0 < sum(np.array_equal(found.of(row).flow, exact.of(row).flow) for row in range(96)) < 30
