"""Compares the fast engine with EPANET on random designs of a case. `python -m scripts.engines` runs it at length."""

import random
from collections import Counter

import numpy as np
import yaml

from tests.differential.cases import draw_case
from tests.differential.networks import DrawnNetwork
from wdn_cli.evaluation.branch_results import BranchResults
from wdn_cli.evaluation.evaluator import Piece
from wdn_cli.hydraulics.results import Outcome

LEVEL, ENERGY, SECONDS = 0.01, 1e-3, 2
"""The differences that are allowed: in metres, as a share, and in the time of a step."""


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


def switch_alike(fast, exact):
    """Whether one state has the same steps in both, with the same links carrying water."""
    if len(fast.time) != len(exact.time) or np.abs(fast.time - exact.time).max() > SECONDS:
        return False
    return not ((fast.open != exact.open) & (np.abs(fast.flow - exact.flow) > 1e-5)).any()


def compare(problem, designs):
    """Counts of designs and states, and the greatest differences where the engines switch alike."""
    study, counts, worst = problem.study, Counter(), Counter()
    tanks, branches = list(study.model.network.tanks), np.arange(len(study.tree.branches))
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
        energies = [solved.mean(solved.power).sum(axis=2).ravel() for solved in both if study.model.network.pumps]
        for state in range(len(states)):
            one, other = (solved.results.of(state) for solved in both)
            is_dry = (np.isnan(other.head) & (np.abs(other.demand) > 1e-6)).any()
            if other.outcome[0] != Outcome.SOLVED or is_dry:
                counts["states that EPANET cannot solve or supply"] += 1
                continue
            counts["states"] += 1
            if switch_alike(one, other):
                level = np.abs(one.head - other.head)[:, tanks].max(initial=0)
                energy = abs(energies[0][state] - energies[1][state]) / max(energies[1][state], 0.1) if energies else 0
                counts["switch alike"] += 1
                counts["beyond the tolerances"] += level > LEVEL or energy > ENERGY
                worst["level"], worst["energy"] = max(worst["level"], level), max(worst["energy"], energy)
    return counts, worst


def from_moments(problem, designs):
    """[pair, column] as the fast engine scores all their moments, and as it scores its summaries."""
    evaluator, count = problem.evaluator, len(problem.study.tree.branches)
    piece = Piece(designs, np.repeat(np.arange(len(designs)), count), np.tile(np.arange(count), len(designs)))
    summarised = evaluator.score(designs, problem.study.capital_costs.account(designs)[2])
    return evaluator.score_piece(piece).values, np.column_stack([values.ravel() for values in summarised.values()])
