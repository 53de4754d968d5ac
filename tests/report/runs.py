"""Run folders with designs that the tests choose, so that no search is needed."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import yaml

from wdn_cli.core.contract import DESIGN
from wdn_cli.results import folder as names
from wdn_cli.results.files import write_atomically
from wdn_cli.results.run import Run, tabulate, write_run
from wdn_cli.workflows.cases import load, problem_of

CASES = Path(__file__).parents[2] / "cases"
TWO_LOOP_BEST = [10, 6, 9, 3, 9, 6, 6, 0]
"""18, 10, 16, 4, 16, 10, 10 and 1 inch, for 419,000."""

TITLE = "</script><img src=x onerror=alert(1)> *a* [b](c)"
NODE, OTHER_NODE, PIPE, TANK, PUMP = "</script>", "a|b", "../x", "<b>T</b>", "=1+1"
BRANCH, CONDITION, OBJECTIVE = "<i>a|b&amp;", "<br>$x^$", "%{x}<sub>_y_"
NETWORK = f"""
[JUNCTIONS]
J 0 0
{NODE} 10 8 day
{OTHER_NODE} 12 6 day
N 8 5 day
[RESERVOIRS]
R 5
[TANKS]
{TANK} 45 4 0 9 16 0
[PIPES]
{PIPE} J {NODE} 800 200 120
2 {NODE} {OTHER_NODE} 600 200 120
3 {OTHER_NODE} N 500 200 120
4 {NODE} {TANK} 200 200 120
[PUMPS]
{PUMP} R J HEAD C
[CURVES]
C 25 48
[PATTERNS]
day 0.6 1.4 1
[CONTROLS]
LINK {PUMP} CLOSED AT TIME 2
LINK {PUMP} OPEN AT TIME 4
[OPTIONS]
Units LPS
[END]
"""
TOWN = {
    "name": TITLE,
    "network": "town.inp",
    "decisions": [
        {
            "kind": "size",
            "pipes": [PIPE, "2", "3"],
            "catalogue": [{"diameter": size, "cost": size / 2, "carbon": size / 1000} for size in (100, 150, 200)],
        }
    ],
    "conditions": [{"name": CONDITION, "duration": "6 h"}, {"name": "peak", "multiplier": 2}],
    "limits": {"min_pressure": 10, "desired_pressure": 30},
    "future": {
        "stages": [10, 10],
        "areas": {"east": {"nodes": ["N"]}},
        "tree": [{"name": BRANCH, "probability": 0.25, "develop": ["east"]}, {"name": "..", "probability": 0.75}],
    },
    "economics": {"currency": "<u>", "discount_rate": 0.05, "energy_price": 0.1},
    "objectives": ["cost", "carbon", {"metric": "min_surplus", "name": OBJECTIVE, "futures": "rank"}],
}
TOWN_DESIGNS = [[0, 1, 0], [1, 1, 0], [1, 1, 1], [2, 2, 1], [2, 2, 2]]


def make_run(folder: Path, case_file: Path, designs, settings=(), **info) -> Run:
    """`designs` are rows of options; a single number stands for every variable."""
    case = load(case_file, settings=settings)
    problem = problem_of(case)
    rows = np.array([np.resize(design, len(problem.study.variables)) for design in designs], dtype=DESIGN)
    for name, content in case.as_files().items():
        write_atomically(folder / names.INPUTS / name, content)
    info = {"format": names.FORMAT, "status": "finished", "seed": 0, "algorithm": "sa", "evaluations": 200} | info
    info["versions"] = {"wdnopt": "0.1.0"}
    history = [[100 * step, step, 1, 0, *[3 - step] * problem.objective_count] for step in (1, 2)]
    run = tabulate(folder, info, problem, rows, history)
    write_run(run)
    return run


def case_file(folder: Path, case: dict) -> Path:
    (folder / "case.yaml").write_text(yaml.safe_dump(case), encoding="utf-8")
    return folder / "case.yaml"


def town_run(folder: Path) -> Run:
    """Every name in it would do harm as markup, as a formula or as a path."""
    (folder / "town.inp").write_text(NETWORK, encoding="utf-8")
    return make_run(folder / "run", case_file(folder, TOWN), TOWN_DESIGNS)


def street_run(folder: Path, stages=None, coordinates=True, **changes) -> Run:
    """80 pipes in a row carry 10 L/s to their last node. The design replaces the three narrow ones, P1, P2 and P80."""
    sizes = {1: 80, 2: 80, 80: 70}
    lines = ["[RESERVOIRS]", "J0 50", "[JUNCTIONS]", *(f"J{n} 0 {10 * (n == 80)}" for n in range(1, 81)), "[PIPES]"]
    lines += [f"P{n} J{n - 1} J{n} 100 {sizes.get(n, 1000)} 100" for n in range(1, 81)]
    lines += ["[COORDINATES]", *(f"J{n} {100 * n} 0" for n in range(81)), "[VERTICES]", "P1 50 20"] * coordinates
    (folder / "street.inp").write_text("\n".join([*lines, "[OPTIONS]", "Units LPS"]), encoding="utf-8")
    catalogue = [{"diameter": 100, "cost": 10}, {"diameter": 150, "cost": 30}]
    decision = {"kind": "rehabilitate", "pipes": ["P1", "P2", "P80"], "actions": ["replace"], "catalogue": catalogue}
    decision |= {"stages": stages} if stages else {}
    case = {"network": "street.inp", "decisions": [decision], "limits": {"min_pressure": 46}, "objectives": ["cost"]}
    return make_run(folder / "run", case_file(folder, case | changes), [2])


def schedule_run(folder: Path) -> Run:
    """The file runs the pump from 0 to 2 h and from 4 to 6 h. The design runs it in the three cheap hours."""
    (folder / "town.inp").write_text(NETWORK, encoding="utf-8")
    case = {
        "network": "town.inp",
        "decisions": [{"kind": "schedule", "pumps": [PUMP], "step": "1 h"}],
        "conditions": [{"name": "day", "duration": "6 h"}],
        "economics": {"tariff": {"00:00": 0.1, "03:00": 0.3}},
        "objectives": ["daily_energy_cost"],
    }
    return make_run(folder / "run", case_file(folder, case), [[1, 1, 1, 0, 0, 0]])


def pareto(folder: Path) -> dict[str, dict[str, str]]:
    with (folder / names.PARETO).open(encoding="utf-8", newline="") as file:
        return {row["design"]: row for row in csv.DictReader(file)}


def embedded(html: str) -> dict:
    return json.loads(re.search(r'<script type="application/json" id="data">(.*?)</script>', html)[1])


def visible(html: str) -> str:
    """The page as it is before its script runs."""
    return html[html.index("<body>") : html.index("<script")]
