"""Runs an exported period in plain EPANET, and again with a power cut from each of its hours.

No code of wdnopt takes part. Pumps that the design's generators supply run throughout a cut, and the others stand
still. It prints the extremes in the file's units, to be compared with the case's limits.
"""

import argparse
import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tests.differential.epanet import EN, Project
from tests.differential.measures.water_age import simulate_ages

HOUR, _UNBALANCED = 3600, 1


def _moments(project: Project, end: int, cut: int | None, supplied: set[str]) -> Iterator[int]:
    """Solves each moment up to `end`, with the power cut from the second `cut` on."""
    project.set_time(EN.DURATION, end)
    project.call("openH")
    project.call("initH", 0)
    now, step = 0, 1
    while step:
        if now == cut:
            _cut_power(project, supplied)
        now, code = project.run_step()
        if code == _UNBALANCED or code >= 100:
            raise SystemExit(f"EPANET gives code {code} at second {now}")
        yield now
        now += (step := project.get("nextH", kinds="l"))


def _cut_power(project: Project, supplied: set[str]) -> None:
    pumps = {
        project.link(name): name
        for name in project.ids("link")
        if project.get("getlinktype", project.link(name), kinds="i") == EN.PUMP
    }
    if unknown := supplied - set(pumps.values()):
        raise SystemExit(f"The file has no pump {min(unknown)}")
    for number, (_, link, *_) in enumerate(project.controls(), 1):
        if link in pumps:
            project.call("setcontrolenabled", number, 0)
    for name in pumps.values():
        project.set_link(name, EN.STATUS, name in supplied)


def _least_pressures(path: Path, end: int, cut: int | None, supplied: set[str]) -> dict[str, float]:
    with Project(path) as project:
        if project.count(EN.RULECOUNT):
            raise SystemExit("The file has rules, which this script cannot take out of use")
        nodes = project.ids("node")
        rows = [
            project.values("node", EN.PRESSURE, len(nodes))
            for now in _moments(project, end, cut, supplied)
            if now >= (cut or 0)
        ]
    return dict(zip(nodes, np.min(rows, axis=0), strict=True))


def _ordinary_period(path: Path) -> tuple[int, list[str], list[str], np.ndarray, float]:
    """Its seconds, the junctions, those with demand, [moment, tank] levels, and the greatest age with demand."""
    with Project(path) as project:
        nodes, end = np.array(project.ids("node")), project.time(EN.DURATION)
        kinds = np.array([project.get("getnodetype", index + 1, kinds="i") for index in range(len(nodes))])
        wanted = (EN.DEMANDFLOW, EN.HEAD, EN.ELEVATION)
        rows = [[project.values("node", it, len(nodes)) for it in wanted] for _ in _moments(project, end, None, set())]
        ages = np.array(list(simulate_ages(project, path.parent).values()))
    drawn, head, elevation = np.transpose(rows, (1, 0, 2))
    served, levels = (kinds == EN.JUNCTION) & drawn.any(axis=0), (head - elevation)[:, kinds == EN.TANK]
    return end, nodes[kinds == EN.JUNCTION].tolist(), nodes[served].tolist(), levels, ages[:, served].max()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="the period's file, with the design.csv of its export beside it")
    parser.add_argument("--hours", type=int, default=2, help="the length of a power cut")
    options = parser.parse_args()
    with (options.file.parent / "design.csv").open(encoding="utf-8-sig", newline="") as table:
        settings = [row["setting"].partition(":") for row in csv.DictReader(table)]
    supplied = {pump for setting, _, pump in settings if setting == "supplies"}
    end, junctions, served, levels, age = _ordinary_period(options.file)
    period = _least_pressures(options.file, end, None, supplied)
    starts = range(0, end, HOUR)
    cuts = [_least_pressures(options.file, start + options.hours * HOUR, start, supplied) for start in starts]
    for name, value in (
        ("Least pressure at a junction with demand", min(period[node] for node in served)),
        ("Least pressure at any junction", min(period[node] for node in junctions)),
        (f"Least pressure with demand in {len(cuts)} power cuts", min(cut[node] for cut in cuts for node in served)),
        ("Least level of a tank", levels.min()),
        ("Least rise of a tank over the period", (levels[-1] - levels[0]).min()),
        ("Greatest water age at a junction with demand, h", age),
    ):
        print(f"{name:52}{value:10.3f}")


if __name__ == "__main__":
    main()
