"""Writes an interrupted `auto` run of each kind of case. See format-1-cases/README.md."""

import shutil
import sys
import tempfile
from pathlib import Path

from wdn_cli import api
from wdn_cli.search import driver
from wdn_cli.workflows.run import Cores, run_case

EVALUATIONS = 600
LOOP = """\
[JUNCTIONS]
A 10 10
B 12 12
C 14 15
D 11 8
[RESERVOIRS]
R 55
[PIPES]
1 R A 900 300 {roughness}
2 A B 700 250 {roughness}
3 B C 600 200 {roughness}
4 A D 800 200 {roughness}
5 D C 500 150 {roughness}
[OPTIONS]
Units LPS
"""
PUMPED = """\
[JUNCTIONS]
A 0 0
B 10 12 day
C 12 8 day
[RESERVOIRS]
R 0
[TANKS]
T 40 3 0 6 16 0
[PIPES]
1 A B 600 200 120
2 B C 500 150 120
3 B T 300 200 120
[PUMPS]
P R A HEAD duty
[CURVES]
duty 35 48
[PATTERNS]
day 0.5 0.8 1.3 1.2 1.3 0.9
tariff 0.5 0.5 1.5 1.5 1.2 0.8
[CONTROLS]
LINK P CLOSED IF NODE T ABOVE 5.5
LINK P OPEN IF NODE T BELOW 1.5
[ENERGY]
Global Price 0.1
Global Pattern tariff
[TIMES]
Duration 24:00
Hydraulic Timestep 2:00
Pattern Timestep 4:00
[OPTIONS]
Units LPS
"""
LIFTED = """\
[JUNCTIONS]
A 0 0
B 10 30
C 12 20
[RESERVOIRS]
R 0
[PIPES]
1 A B 600 200 120
2 B C 500 150 120
[PUMPS]
P R A HEAD duty
[CURVES]
duty 30 35
[OPTIONS]
Units LPS
"""
PRICES = "diameter,cost,lining,roughness\n" + "".join(
    f"{size},{cost},{cost * 0.9:g},130\n" for size, cost in ((100, 20), (150, 32), (200, 47), (250, 65), (300, 88))
)
SIZE = "{kind: size, pipes: all, catalogue: pipes.csv}"
PARALLEL = "{kind: parallel, pipes: all, catalogue: pipes.csv}"
REHABILITATE = "{kind: rehabilitate, pipes: all, catalogue: pipes.csv, lined_roughness: 100"
PUMP = (
    "{kind: pump, pumps: [P], units: [1, 2, 3], flow: [20, 30, 40, 60], head: [35, 45, 55], cost: 400 * power + 3000,"
)
GROWTH = f"decisions: [{SIZE}, {PARALLEL}]\nfuture: {{stages: [10, 10], growth: {{percent: [0, 3]}}}}"
NEW, OLD = LOOP.format(roughness=130), LOOP.format(roughness=45)
CASES = {
    "several-objectives": (NEW, f"decisions: [{SIZE}]\nobjectives: [cost, network_resilience, total_surplus]", 0.5),
    "tree": (
        NEW,
        f"decisions: [{SIZE}, {PARALLEL}]\neconomics: {{discount_rate: 0.04}}\nfuture:\n  stages: [10, 10]\n"
        "  areas: {east: {nodes: [D]}}\n  tree:\n"
        "    - {name: grows, probability: 0.6, develop: [east], demand: {factor: 1.5}}\n"
        "    - {name: steady, probability: 0.4}",
        0.5,
    ),
    "growth-early": (NEW, GROWTH, 0.1),
    "growth-late": (NEW, GROWTH, 0.6),
    "schedule": (
        PUMPED,
        "decisions: [{kind: schedule, pumps: [P], step: 2 h, max_starts: 3}]\nobjectives: [daily_energy_cost]",
        0.5,
    ),
    "rehabilitation": (OLD, f"decisions: [{REHABILITATE}}}]\nobjectives: [cost, total_surplus]", 0.5),
    "smaller-replacement": (
        OLD,
        f"decisions: [{REHABILITATE}, actions: [line, replace]}}]\nobjectives: [cost, total_surplus]",
        0.5,
    ),
    "new-pumps": (LIFTED, f"decisions: [{SIZE}, {PUMP} optional: true}}]", 0.5),
    "existing-pump": (LIFTED, f"decisions: [{SIZE}, {PUMP} existing: 1}}]", 0.5),
}
"""The network, the keys of the case, and the share of the budget after which the run is interrupted."""


def make(target, network, keys, share):
    with tempfile.TemporaryDirectory() as scratch:
        limits = "{min_pressure: 25" + ", tank_recovery: 0" * ("[TANKS]" in network) + "}"
        search = f"{{evaluations: {EVALUATIONS}, islands: 2, archive: 8}}"
        case = f"name: {target.name}\nnetwork: network.inp\n{keys}\nlimits: {limits}\nsearch: {search}\n"
        for name, text in {"network.inp": network, "pipes.csv": PRICES, "case.yaml": case}.items():
            Path(scratch, name).write_text(text, encoding="utf-8")
        shares = [0.0]
        run_case(
            api.load(Path(scratch, "case.yaml")), target, Cores(1), force=True, stop=lambda: shares[-1] >= share,
            watch=lambda search, progress: shares.append(progress.share(search)),
        )  # fmt: skip
    shutil.rmtree(target / "export")
    for report in target.glob("report.*"):
        report.unlink()


if __name__ == "__main__":
    driver.FIRST_ROUND = driver.LONGEST_ROUND = 1e-3  # Otherwise one round would spend the whole budget.
    for name, sample in CASES.items():
        make(Path(sys.argv[1], name), *sample)
