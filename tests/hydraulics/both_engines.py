"""Compares the fast engine with EPANET on random designs of a case. `python -m scripts.engines` runs it at length."""

import random
from collections import Counter

import numpy as np
import yaml

from tests.differential.cases import draw_case
from tests.differential.networks import DrawnNetwork
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.evaluator import ITERATIONS, Piece
from wdn_cli.hydraulics.network import LinkKind
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.hydraulics.results import Outcome

LEVEL, ENERGY, SECONDS = 0.01, 1e-3, 2
"""The differences that are allowed: in metres, as a share, and in the time of a step."""
LEAST_POWER = 0.1
"""kW. A difference in energy is a share of at least this mean power."""
REPEATS = 5


def write_drawn_case(seed, number, folder):
    """A random network with valves, controls, rules, emitters and leaks, and a random case on it."""
    network = DrawnNetwork(random.Random(f"{seed}/{number}"))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "network.inp").write_text(network.text())
    (folder / "case.yaml").write_text(yaml.safe_dump(draw_case(network), sort_keys=False))
    return folder / "case.yaml"


def random_designs(problem, rng, count, base=None, changes=None):
    """With `base`, that design with about so many variables changed."""
    sizes = problem.space.sizes
    designs = rng.integers(0, sizes, (count, len(sizes)))
    if base is not None:
        designs = np.where(rng.random(designs.shape) < changes / len(sizes), designs, base)
    return problem.repaired(designs.astype(np.int16))


def moments_alike(model, fast, exact):
    """How many of one state's first steps are the same in both, with the same links but check valves carrying water."""
    count = min(len(fast.time), len(exact.time))
    differs = (fast.open[:count] != exact.open[:count]) & (np.abs(fast.flow[:count] - exact.flow[:count]) > 1e-5)
    differs[:, model.network.link_kind == LinkKind.CHECK_VALVE] = False
    parted = differs.any(axis=1) | (np.abs(fast.time[:count] - exact.time[:count]) > SECONDS)
    return int(np.argmax(parted)) if parted.any() else count


def switch_alike(model, fast, exact):
    return moments_alike(model, fast, exact) == len(fast.time) == len(exact.time)


def level_difference(model, one, other):
    """The greatest, for as long as the two switch alike."""
    count = moments_alike(model, one, other)
    return np.abs(one.head[:count] - other.head[:count])[:, list(model.network.tanks)].max(initial=0)


def energy_difference(model, both, state):
    """As a share of EPANET's, over the steps that end before the two `BranchResults` part."""
    one, other = (solved.results.of(state) for solved in both)
    count = len(other.time) if switch_alike(model, one, other) else moments_alike(model, one, other) - 1
    if count < 1 or not model.network.pumps:
        return 0.0
    fast, exact = (
        results.share[:count] @ solved.power[solved.owner == state][:count].sum(axis=1)
        for results, solved in zip((one, other), both, strict=True)
    )
    return abs(fast - exact) / max(exact, LEAST_POWER * other.share[:count].sum())


def repeats_itself(problem, state, exact):
    """Whether EPANET keeps to the tolerance on levels when the diameters change by a part in a billion."""
    model, states = problem.study.model, np.tile(state, (REPEATS, 1))
    diameters = np.setdiff1d(model.link_parameters(ParameterKind.DIAMETER), [-1])
    states[:, diameters] *= 1 + 1e-9 * np.random.default_rng(0).normal(size=(REPEATS, len(diameters)))
    again = problem.judge.solver.solve(states)
    return all(level_difference(model, again.of(row), exact) <= LEVEL for row in range(REPEATS))


def compare(problem, designs):
    """Counts of designs and states, and the greatest differences for as long as the engines switch alike."""
    study, counts, worst = problem.study, Counter(), Counter()
    branches = np.arange(len(study.tree.branches))
    fast, exact = problem.evaluate(designs), problem.confirm(designs)
    counts["designs"], counts["feasible"] = len(designs), np.count_nonzero(exact.violation == 0)
    differs = (fast.violation == 0) != (exact.violation == 0)
    counts["other verdict"] = np.count_nonzero(differs)
    counts["other verdict, as EPANET failed"] = np.count_nonzero(differs & ~np.isfinite(exact.objectives[:, 0]))
    counts["other verdict, known to be doubtful"] = np.count_nonzero(
        differs & fast.doubtful & np.isfinite(exact.objectives[:, 0])
    )
    for design in designs:
        states = study.decoder.states(design[None], np.zeros_like(branches), branches)
        before = problem.evaluator.solver.handed_over
        both = [
            BranchResults(study, branches, states, evaluator.solver.solve(states))
            for evaluator in (problem.evaluator, problem.judge)
        ]
        counts["handed over"] += problem.evaluator.solver.handed_over - before
        for state in range(len(states)):
            one, other = (solved.results.of(state) for solved in both)
            is_dry = (np.isnan(other.head) & (np.abs(other.demand) > 1e-6)).any()
            if other.outcome[0] != Outcome.SOLVED or is_dry:
                counts["states that EPANET cannot solve or supply"] += 1
                continue
            counts["states"] += 1
            level, energy = level_difference(study.model, one, other), energy_difference(study.model, both, state)
            counts["moments"] += len(other.time)
            counts["moments alike"] += moments_alike(study.model, one, other)
            counts["switch alike"] += switch_alike(study.model, one, other)
            if level > LEVEL or energy > ENERGY:
                counts["beyond the tolerances"] += 1
                counts["beyond them, as EPANET is from itself"] += not repeats_itself(problem, states[state], other)
            worst["level"], worst["energy"] = max(worst["level"], level), max(worst["energy"], energy)
    return counts, worst


def from_moments(problem, designs):
    """[pair, column] as the fast engine scores all their moments, and as it scores its summaries."""
    evaluator, count = problem.evaluator, len(problem.study.tree.branches)
    piece = Piece(designs, np.repeat(np.arange(len(designs)), count), np.tile(np.arange(count), len(designs)))
    summarised = evaluator.score(designs, problem.study.capital_costs.account(designs)[2])
    in_both = [column != ITERATIONS for column in summarised]  # Only summaries count them.
    short = np.column_stack([values.ravel() for values in summarised.values()])
    return evaluator.score_piece(piece).values[:, in_both], short[:, in_both]
