"""Small cases, and ways to run them, that the tests of the analyses share."""

import csv
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from tests.plain_epanet import plain_pressures
from wdn_cli.cli.main import app
from wdn_cli.evaluation.assessment import Assessor
from wdn_cli.workflows.cases import load, problem_of

ONE_PIPE = """[JUNCTIONS]
J 0 50
[RESERVOIRS]
R 50
[PIPES]
P R J 1000 200 120
[OPTIONS]
Units LPS
"""

WORKS = """[TITLE]
A town with one of everything
[JUNCTIONS]
A 10 0
B 20.123456 8 ;the school
C 25 6 day
D 22 5
E 5 4
F 28 3
N 26 6
[RESERVOIRS]
Low 12
[TANKS]
T 58 3 0.5 6 14 0
[PIPES]
AB A B 700 250 110.123456
BC B C 600 150 100 2
BD B D 500 150 120 0 CV
CD C D 400 100 100
CT C T 300 200 120
DF D F 500 100 100
CF C F 900 100 90
FN F N 400 100 130
CN C N 700 100 130
[PUMPS]
Pump Low A POWER 22
[VALVES]
V D E 100 PRV 25 0
[DEMANDS]
D 3 day
D 2
[PATTERNS]
1 1.1 0.9 1.0 1.2
day 0.6 1.4 1.2 0.8
[CONTROLS]
LINK CD CLOSED AT TIME 2
LINK CD OPEN AT TIME 3
[TIMES]
Duration 4:00
[OPTIONS]
Units LPS
[COORDINATES]
A 0 0
B 1.23456789 0
N 5 5
[LABELS]
1 1 "Old town" B
"""

CATALOGUE = (
    "[{diameter: 100, cost: 70, lining: 20}, {diameter: 150, cost: 100, lining: 30}, {diameter: 250, cost: 190}]"
)


def write_case(folder: Path, case: str, network: str) -> Path:
    folder.mkdir(exist_ok=True)
    (folder / "net.inp").write_text(network, encoding="utf-8")
    (folder / "case.yaml").write_text(f"network: net.inp\n{case}".replace("CATALOGUE", CATALOGUE), encoding="utf-8")
    return folder / "case.yaml"


def problem_for(path: Path, *settings: str):
    return problem_of(load(path, settings=settings))


def random_design(problem, seed: int) -> np.ndarray:
    """From the larger options, so that pressures stay real."""
    sizes = problem.space.sizes
    return np.random.default_rng(seed).integers(sizes // 3, sizes).astype(np.int16)


def wdnopt(*arguments: object, status: int = 0):
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def table(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def section(path: Path, name: str) -> list[list[str]]:
    text = path.read_text(encoding="utf-8", errors="replace").partition(f"[{name}]")[2].partition("\n[")[0]
    return [words for line in text.splitlines() if (words := line.partition(";")[0].split())]


def gaps(study, design: np.ndarray, folder: Path, unit: str | None = None, solve=plain_pressures) -> list[float]:
    """For each file of an export, the metres between EPANET's pressures and the assessed ones."""
    assessor, count, found = Assessor(study), len(study.conditions), []
    nodes, metres = study.model.base.node_index, study.units.factor("pressure", unit)
    for place, entry in enumerate(row for row in table(folder / "states.csv") if row["file"]):
        solved, condition = assessor.solve(design, place // count), place % count
        if solved.results.outcome[condition] == 0:
            results = slice(*solved.results.start[condition : condition + 2])
            plain, converged = solve(folder / entry["file"])
            names = [words[0] for words in section(folder / entry["file"], "JUNCTIONS")]
            ours, theirs = zip(*((nodes[name], n) for n, name in enumerate(names) if name in nodes), strict=True)
            moments = dict(zip(solved.results.time[results].tolist(), solved.pressure[results][:, ours], strict=True))
            assert converged
            assert {time for time in moments if time % 3600 == 0} <= set(plain)
            # Where a starved network is kilometres short of head, what seeps through closed links decides the rest.
            real = [time for time in plain if time in moments and np.nanmin(moments[time]) > -1000]
            found += (
                [float(np.nanmax([abs(plain[t][list(theirs)] * metres - moments[t]) for t in real]))] if real else []
            )
    return found
