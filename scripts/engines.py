"""The fast engine against EPANET: `make bench-engines`. It exits with 1 if a bound is missed."""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from scripts.operated import operated_cases, searched_design, typical_designs
from scripts.trials import heading, row
from tests.hydraulics.both_engines import compare, random_designs, write_drawn_case
from wdn_cli import api
from wdn_cli.case.files import epyt_folder
from wdn_cli.hydraulics.engines import open_solver
from wdn_cli.hydraulics.inp.file import InpFile
from wdn_cli.hydraulics.model_builder import ModelBuilder
from wdn_cli.hydraulics.network_reader import read_network
from wdn_cli.hydraulics.parameters import ParameterKind
from wdn_cli.runner.problem import ProblemFactory

LEAST_TAKEN, LEAST_AGREEMENT = 43, 0.99
_COLUMNS = (
    "Designs", "Feasible", "Another verdict", "Of those, EPANET fails on", "States that EPANET solves",
    "That switch alike to the end", "Steps until they part, %", "Beyond 0.01 m or 0.1%",
    "Of those, EPANET differs as much from itself", "Level, mm", "Energy, %",
)  # fmt: skip


def every_network() -> bool:
    """Each file as it stands, over its own duration."""
    paths = [path for path in sorted(epyt_folder().rglob("*.inp")) if "broken" not in path.name]
    left = []
    for path in paths:
        network = read_network(InpFile.parse(path.read_bytes(), path.name))
        builder = ModelBuilder(network, network.wagner)
        if network.times.duration:
            builder.parameter(ParameterKind.DURATION, default=network.times.duration)
        model = builder.finish()
        solver = open_solver(model, "fast")
        solver.solve(model.defaults[None])
        left += [path.stem] * solver.handed_over
    print(f"The fast engine solves {len(paths) - len(left)} of {len(paths)} networks. Left to EPANET: {left}")
    return len(paths) - len(left) >= LEAST_TAKEN


def show(name: str, counts: Counter, worst: Counter) -> None:
    keys = ["designs", "feasible", "other verdict", "other verdict, as EPANET failed"]
    first = [counts[key] for key in (*keys, "states", "switch alike")]
    beyond = counts["beyond the tolerances"], counts["beyond them, as EPANET is from itself"]
    alike = round(100 * counts["moments alike"] / counts["moments"])
    row(name, *first, alike, *beyond, f"{1e3 * worst['level']:.1f}", f"{100 * worst['energy']:.3f}")


def real_networks(public: Path | None, count: int) -> bool:
    """Half of the designs are wholly random. As few of those are feasible, the others are near a search's result."""
    heading("Random designs", "Network", *_COLUMNS)
    passed = True
    for name, case in operated_cases(public, week_alone=True).items():
        problem = ProblemFactory(case, "fast")()
        base = searched_design(case)
        drawn = random_designs(problem, np.random.default_rng(1), count // 2)
        counts, worst = compare(problem, np.concatenate([drawn, typical_designs(problem, base, count // 2)]))
        show(name, counts, worst)
        passed &= counts["other verdict"] <= (1 - LEAST_AGREEMENT) * count and not counts["beyond the tolerances"]
    return passed


def drawn_cases(count: int) -> bool:
    total, most = Counter(), Counter()
    with tempfile.TemporaryDirectory() as folder:
        for number in range(count):
            problem = ProblemFactory(api.load(write_drawn_case(7, number, Path(folder, str(number)))), "fast")()
            counts, worst = compare(problem, random_designs(problem, np.random.default_rng(number), 3))
            total, most = total + counts, most | worst
    show(f"{count} random cases", total, most)
    return total["other verdict"] <= (1 - LEAST_AGREEMENT) * total["designs"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--public", type=Path, help="a folder with d-town/d-town.inp")
    parser.add_argument("--designs", type=int, default=200, help="of each real network")
    parser.add_argument("--cases", type=int, default=200, help="random networks, each with a random case")
    options = parser.parse_args()
    if not all([every_network(), real_networks(options.public, options.designs), drawn_cases(options.cases)]):
        sys.exit("A bound was missed.")


if __name__ == "__main__":
    main()
