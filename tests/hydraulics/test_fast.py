import numpy as np
import pytest

from tests.hydraulics.random_networks import network_of, random_model, random_states
from wdn_cli.case.files import epyt_folder
from wdn_cli.hydraulics import toolkit
from wdn_cli.hydraulics.engines import open_solver, suits_steady_solver
from wdn_cli.hydraulics.epanet.solver import EpanetSolver
from wdn_cli.hydraulics.inp.file import InpFile
from wdn_cli.hydraulics.model_builder import ModelBuilder
from wdn_cli.hydraulics.network import LinkKind, Wagner
from wdn_cli.hydraulics.network_reader import read_network
from wdn_cli.hydraulics.parameters import ABSENT, CLOSED, OPEN, STOPPED, ParameterKind
from wdn_cli.hydraulics.results import Outcome

FORMULAS = ("H-W", "D-W", "C-M")
NETWORKS = epyt_folder() / "networks"
TOWN = """
[JUNCTIONS]
a 0 10
b 5 20
c 0 0
[RESERVOIRS]
r 50
[TANKS]
t 30 5 1 10 10 0
[PIPES]
ra r a 500 200 100
ab a b 500 150 100
bc b c 500 150 100
at a t 500 150 100
[PUMPS]
p r a HEAD curve
[CURVES]
curve 10 10
[OPTIONS]
Units LPS
"""


def read(path):
    return read_network(InpFile.parse(path.read_bytes(), path.name))


def town(*parameters, more="", wagner=None):
    network = network_of(TOWN + more)
    model_builder = ModelBuilder(network, wagner)
    for kind, name in parameters:
        model_builder.parameter(kind, (network.link_index | network.node_index).get(name, 0))
    return model_builder.finish()


def tightly(model, states):
    """EPANET's results, each at the finest accuracy that its own rounding lets it reach."""
    solver, results = EpanetSolver(model), None
    solver.solve(states)  # This opens a project for each start.
    for accuracy in (1e-8, 1e-7, 1e-6, 1e-5):
        for simulation in solver._simulations.values():
            simulation.workspace.options["trials"] = 60
            simulation.project.call("setoption", toolkit.TRIALS, 60.0)
            simulation.project.call("setoption", toolkit.ACCURACY, accuracy)
        if results is None:
            results = solver.solve(states)
        elif (left := results.outcome != Outcome.SOLVED).any():
            again = solver.solve(states[left])
            for name in ("outcome", "head", "demand", "shortfall", "flow", "speed", "leakage"):
                getattr(results, name)[left] = getattr(again, name)
    return results


def compare(model, states):
    """Assert that the engines agree, and return the number of states that could be compared."""
    network, solver = model.network, open_solver(model, "fast")
    fast, exact = solver.solve(states), tightly(model, states)
    starved = (np.isnan(exact.head) & (np.abs(exact.demand) > 1e-6)).any(axis=1)
    # An iteration of EPANET's can stall a pump of constant power for good, although it has water to lift.
    powered = [place for place, pump in enumerate(network.pumps.values()) if pump.power]
    stalled = ((exact.flow[:, list(network.pumps)] < 1e-5) & (exact.speed > 0))[:, powered].any(axis=1)
    # Its rounding in the short, wide isolation pipes and hydrant stubs can make water appear.
    balanced = (np.abs(exact.demand.sum(axis=1)) < 5e-7) | model.real.all()
    chosen = (exact.outcome == Outcome.SOLVED) & (solver.iterations > 0) & balanced & ~starved & ~stalled
    fast, exact = (type(results)(*results[:5], *(x[chosen] for x in results[5:])) for results in (fast, exact))

    # Water that stands still between two check valves has no definite head.
    flowing = np.zeros_like(exact.head)
    np.add.at(flowing.T, network.ends.T, np.abs(exact.flow.T))
    definite = (flowing > 1e-5) | np.all(network.link_kind != LinkKind.CHECK_VALVE)
    pressure = exact.head - np.where(network.elevation > -100, network.elevation, 0)
    physical = definite & (pressure > -10) & (pressure < 300)
    np.testing.assert_allclose(fast.head[physical], exact.head[physical], atol=0.002, rtol=0)
    np.testing.assert_allclose(fast.flow, exact.flow, atol=1e-3, rtol=1e-4)
    np.testing.assert_allclose(fast.demand, exact.demand, atol=5e-5, rtol=1e-4)
    np.testing.assert_allclose(fast.shortfall, exact.shortfall, atol=2e-5)
    np.testing.assert_allclose(fast.speed, exact.speed, atol=1e-12)
    return int(physical.any(axis=1).sum())


def assert_same(first, second):
    for one, other in zip(first, second, strict=True):
        np.testing.assert_array_equal(one, other, strict=True)


@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize("formula", FORMULAS)
def test_random_networks_with_every_feature_agree_with_epanet(formula, driven):
    compared = 0
    for seed in range(12):
        rng = np.random.default_rng([seed, FORMULAS.index(formula), driven])
        model = random_model(rng, formula, driven)
        compared += compare(model, random_states(rng, model, 20))
    assert compared > 180


@pytest.mark.parametrize("wagner", [None, Wagner(0.0, 30.0, 0.5), Wagner(20.0, 23.0, 0.5)], ids=str)
@pytest.mark.parametrize(
    ("name", "count"),
    [("exeter-benchmarks/hanoi-exeter", 200), ("asce-tf-wdst/foss_poly_1", 100), ("asce-tf-wdst/Balerma", 16)],
)
def test_random_designs_agree_with_epanet(name, count, wagner):
    network = read(NETWORKS / f"{name}.inp")
    model_builder = ModelBuilder(network, wagner)
    for link in range(len(network.links)):
        model_builder.parameter(
            ParameterKind.DIAMETER, link, default=max(network.diameter[link], 0.6 if "hanoi" in name else 0)
        )
    model = model_builder.finish()
    states = model.defaults * np.random.default_rng(0).uniform(0.5, 1.7, (count, len(model.parameters)))
    assert compare(model, states) >= 0.9 * count


def test_every_epyt_network_for_the_steady_solver_agrees_with_epanet():
    compared = []
    for path in sorted(NETWORKS.rglob("*.inp")):
        if "broken" in path.name or (file := InpFile.parse(path.read_bytes(), path.name)).rows("VALVES"):
            continue
        network = read_network(file)
        model = ModelBuilder(network, network.wagner).finish()
        if suits_steady_solver(model) and compare(model, model.defaults[None]):
            compared.append(path.stem)
    assert {"Anytown", "KL", "Net1", "Net3", "RuralNetwork", "ky1", "ky14"} <= set(compared)


@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize("formula", FORMULAS)
def test_a_result_is_the_same_to_the_bit_whatever_is_solved_beside_or_before_it(formula, driven):
    rng = np.random.default_rng([FORMULAS.index(formula), driven])
    for _ in range(3):
        model = random_model(rng, formula, driven)
        states, solver = random_states(rng, model, 37), open_solver(model, "fast")
        states[5] = np.nan
        together, order = open_solver(model, "fast").solve(states), rng.permutation(37)
        shuffled = solver.solve(states[order])
        for place, state in enumerate(order):
            assert_same(shuffled.of(place), together.of(state))
            assert_same(solver.solve(states[state : state + 1]), together.of(state))


def test_closed_links_carry_nothing_and_nodes_beyond_them_have_no_head():
    model = town((ParameterKind.PRESENCE, "bc"), (ParameterKind.PRESENCE, "ab"))
    states = np.array([[OPEN, OPEN], [ABSENT, OPEN], [CLOSED, CLOSED]])
    solver = open_solver(model, "fast")
    fast, exact = solver.solve(states), tightly(model, states)
    assert solver.handed_over == 0
    assert np.isnan(fast.head[:, :3]).tolist() == [[False] * 3, [False, False, True], [False, True, True]]
    assert fast.flow[1, 2] == fast.flow[2, 1] == 0
    # As in EPANET, the pipes upstream still carry the demand of a node that is cut off.
    np.testing.assert_allclose(fast.head, exact.head, atol=0.002)


def test_a_lift_is_given_in_full_or_the_pump_idles():
    network = network_of(TOWN.replace("p r a", "p well a").replace("r 50", "r 50\nwell 0"))
    model_builder = ModelBuilder(network, None)
    model_builder.lift(pump := network.link_index["p"])
    results = open_solver(model_builder.finish(), "fast").solve(np.array([[0, 0, 60.0], [0, 0, 20.0], [0, 0, STOPPED]]))
    assert results.head[0, 0] == pytest.approx(60, abs=1e-3)
    assert results.head[1, 0] == pytest.approx(results.head[2, 0], abs=1e-3)
    assert results.flow[:, pump].round(6).astype(bool).tolist() == [True, False, False]


@pytest.mark.parametrize("engine", ["epanet", "fast"])
def test_a_full_tank_takes_no_water_and_an_empty_one_gives_none(engine):
    low = town((ParameterKind.TANK_LEVEL, "t"))
    model_builder = ModelBuilder(network_of(TOWN.replace("t 30", "t 70")), None)
    model_builder.parameter(ParameterKind.TANK_LEVEL, tank := low.network.node_index["t"])
    levels = np.array([[1.0], [1.001], [9.999], [10.0]])
    assert np.sign(open_solver(low, engine).solve(levels).demand[:, tank]).tolist() == [1, 1, 1, 0]
    assert np.sign(open_solver(model_builder.finish(), engine).solve(levels).demand[:, tank]).tolist() == [
        0,
        -1,
        -1,
        -1,
    ]


def test_states_that_it_cannot_solve_get_epanets_frames():
    model = town((ParameterKind.DIAMETER, "ab"), (ParameterKind.DURATION, ""))
    states = np.array([[0.2, 0], [0, 0], [0.2, 7200], [np.nan, 0], [0.1, 0]])
    solver = open_solver(model, "fast")
    fast, exact = solver.solve(states), EpanetSolver(model).solve(states)
    assert solver.handed_over == 2
    assert fast.outcome.tolist() == [Outcome.SOLVED, Outcome.ERROR, Outcome.SOLVED, Outcome.ERROR, Outcome.SOLVED]
    for state in (1, 3):
        assert_same(fast.of(state), exact.of(state))
    np.testing.assert_allclose(fast.head, exact.head, atol=0.002)


def test_a_pump_of_constant_power_shuts_at_a_dead_end_and_goes_to_epanet_near_one():
    model = town((ParameterKind.DEMAND, "d"), more="[JUNCTIONS]\nd 0 0\n[PUMPS]\nq r d POWER 5")
    states, solver = np.array([[0.01], [0.0], [2e-4]]), open_solver(model, "fast")
    fast, exact = solver.solve(states), EpanetSolver(model).solve(states)
    np.testing.assert_allclose(fast.head, exact.head, atol=0.002)
    assert_same(fast.of(2), exact.of(2))
    assert (solver.iterations > 0).tolist() == [True, True, False]


def test_an_empty_batch_has_no_frames():
    model = town((ParameterKind.DIAMETER, "ab"))
    assert_same(open_solver(model, "fast").solve(np.empty((0, 1))), EpanetSolver(model).solve(np.empty((0, 1))))


@pytest.mark.parametrize(
    "more",
    [
        *(f"[VALVES]\nv a c 100 {valve}" for valve in ("PRV 20", "PSV 45", "PBV 3", "FCV 4", "TCV 30")),
        "[VALVES]\nv a c 100 GPV loss\n[CURVES]\nloss 0 0\nloss 5 1\nloss 20 9",
        "[VALVES]\nv a c 100 PCV 40 2",
        "[EMITTERS]\nb 0.5",
        "[LEAKAGE]\nab 100 0",
        "[LEAKAGE]\nab 0 1",
        "[CONTROLS]\nLINK p CLOSED IF NODE a ABOVE 10",
        "[CONTROLS]\nLINK p OPEN IF NODE a BELOW 90\nLINK p CLOSED AT TIME 0",
    ],
)
def test_valves_outflows_and_controls_on_pressure_go_to_the_extended_solver(more):
    model = town(more=more)
    solver = open_solver(model, "fast")
    fast, exact = solver.solve(model.defaults[None]), tightly(model, model.defaults[None])
    assert not suits_steady_solver(model) and solver.handed_over == 0
    np.testing.assert_allclose(fast.head, exact.head, atol=0.002, rtol=0)
    np.testing.assert_allclose(fast.flow, exact.flow, atol=2e-5)
    np.testing.assert_allclose(fast.leakage, exact.leakage, atol=2e-6)


@pytest.mark.parametrize(
    "more",
    [
        "[CONTROLS]\nLINK ab CLOSED AT TIME 1",
        "[CONTROLS]\nLINK bc CLOSED AT TIME 0",
        "[CONTROLS]\nLINK p 0.9 AT CLOCKTIME 12 AM",
        "[CONTROLS]\nLINK p CLOSED IF NODE t ABOVE 4",
        "[CONTROLS]\nLINK p CLOSED IF NODE t BELOW 5",
        "[CONTROLS]\nLINK at CLOSED IF NODE r BELOW -5",
        "[CONTROLS]\nLINK ab CLOSED AT TIME 0 DISABLED",
        "[CONTROLS]\nLINK p CLOSED AT CLOCKTIME 3 AM",
        "[CONTROLS]\nLINK p CLOSED IF NODE t ABOVE 8\nLINK p OPEN IF NODE t BELOW 6",
        "[RULES]\nRULE 1\nIF TANK t LEVEL ABOVE 2\nTHEN PUMP p STATUS IS CLOSED",
    ],
)
def test_controls_that_are_known_in_advance_are_no_obstacle(more):
    model = town(more=more)
    assert compare(model, model.defaults[None]) == 1
    assert suits_steady_solver(model)


def test_links_follow_each_state_s_start_and_tank_level():
    more = """[CONTROLS]
        LINK at CLOSED AT CLOCKTIME 3 AM
        LINK at OPEN AT TIME 5
        LINK p 1.2 IF NODE t BELOW 4
        LINK p CLOSED IF NODE t ABOVE 8
        [RULES]
        RULE 1
        IF SYSTEM CLOCKTIME >= 7 AM
        THEN PIPE ra STATUS IS CLOSED
        AND PIPE at STATUS IS OPEN
        ELSE PIPE ra STATUS IS OPEN"""
    model = town((ParameterKind.START, ""), (ParameterKind.TANK_LEVEL, "t"), more=more)
    states = np.array([[hour * 3600.0, level] for hour in (0, 3, 4, 5, 7, 24, 28) for level in (2, 6, 9, 8)])
    solver, exact = open_solver(model, "fast"), EpanetSolver(model).solve(states)
    fast = solver.solve(states)
    assert solver.handed_over == 7  # The tank is exactly at a control's level.
    np.testing.assert_allclose(fast.head, exact.head, atol=0.01)
    np.testing.assert_array_equal(fast.open[:, :4], exact.open[:, :4])
    assert fast.open[::4, 3].tolist() == [True, False, False, True, True, True, False]
    assert fast.open[::4, 0].tolist() == [True, True, True, True, False, True, True]


def test_further_units_of_a_pump_have_the_duty_point_of_the_first():
    network = network_of(TOWN)
    model_builder, pump = ModelBuilder(network, None), network.link_index["p"]
    duty = model_builder.duty(pump, 0.05, 30.0)
    unit = model_builder.parallel_link(pump)
    model = model_builder.finish()
    state = model.defaults.copy()
    state[[*duty, model.find(ParameterKind.PRESENCE, unit)]] = 0.01, 10.0, OPEN
    fast, epanet = (open_solver(model, engine).solve(state[None]) for engine in ("fast", "epanet"))
    assert fast.flow[0, [pump, unit]] == pytest.approx(epanet.flow[0, [pump, pump]], rel=1e-3)
