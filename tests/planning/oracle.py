"""Ordinary networks written by hand and solved by EPyT's `epanet` class, and cases written beside them."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from wdn_cli.case.load import read_case
from wdn_cli.case.tables import read_table
from wdn_cli.evaluation.assessment import Assessment, Assessor
from wdn_cli.planning.build import build_study
from wdn_cli.planning.designs import design_in_file, read_design
from wdn_cli.planning.study import Study

CASES = Path(__file__).parents[2] / "cases"
WEIGHT = 9.8023
"""kN/m3: the 62.4 lb/ft3 of EPANET's manual."""


def inp(sections: dict) -> str:
    """A section is a list of lines, or a mapping from each id to the rest of its line."""
    lines = []
    for name, rows in sections.items():
        lines.append(f"[{name}]")
        lines += [" ".join(map(str, [key, *rows[key]])) for key in rows] if isinstance(rows, dict) else rows
    return "\n".join([*lines, "[END]", ""])


@dataclass
class Series:
    """By id, over time, in the file's units."""

    time: np.ndarray
    head: dict
    pressure: dict
    demand: dict
    shortfall: dict
    flow: dict
    velocity: dict
    power: dict

    def per_day(self, rate):
        """From a rate an hour."""
        return 24 * (rate[:-1] @ np.diff(self.time) / self.time[-1] if self.time[-1] else rate[0])


def epanet_run(folder: Path, sections: dict) -> Series:
    path = folder / "ordinary.inp"
    path.write_text(inp(sections), encoding="utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from epyt import epanet

        network = epanet(str(path), display_msg=False, display_warnings=False)
        try:
            wanted = ["time", "head", "pressure", "demand", "demanddeficit", "flow", "velocity", "energy"]
            found = network.getComputedHydraulicTimeSeries(wanted)
            nodes, links = network.getNodeNameID(), network.getLinkNameID()
        finally:
            network.unload()

    def by(names, table):
        return dict(zip(names, np.asarray(table, dtype=float).T, strict=True))

    return Series(
        np.asarray(found.Time),
        *(by(nodes, table) for table in (found.Head, found.Pressure, found.Demand, found.DemandDeficit)),
        *(by(links, table) for table in (found.Flow, found.Velocity, found.Energy)),
    )


def study_of(folder: Path, sections: dict, **keys) -> Study:
    (folder / "network.inp").write_text(inp(sections), encoding="utf-8")
    (folder / "case.yaml").write_text(yaml.safe_dump({"network": "network.inp", **keys}), encoding="utf-8")
    return build_study(read_case(folder / "case.yaml"))


def shipped(name: str, *settings: str) -> Study:
    return build_study(read_case(CASES / name, settings=settings))


def design_of(study: Study, *rows: str, columns: str = "decision,element,stage,branch,setting,value") -> np.ndarray:
    return read_design(study, read_table("\n".join([columns, *rows]).encode(), "design.csv", ("element", "value")))


def assess(study: Study, *rows: str) -> Assessment:
    """The design in these rows; without any, the network as it stands."""
    return Assessor(study).assess(design_of(study, *rows) if rows else design_in_file(study))


def random_designs(study: Study, count: int, seed: int = 0) -> np.ndarray:
    sizes = [variable.searched for variable in study.variables]
    return np.random.default_rng(seed).integers(sizes, size=(count, len(sizes))).astype(np.int16)


def broken(assessment: Assessment) -> list[tuple[str, str]]:
    return sorted((violation.limit, violation.element) for violation in assessment.violations)


def hazen_williams(flow: float, length: float, diameter: float, roughness: float) -> float:
    """Metres lost, from L/s, m and mm."""
    return 10.6667 * length * (flow / 1000) ** 1.852 / roughness**1.852 / (diameter / 1000) ** 4.871


def line(**changes) -> dict:
    """A reservoir that feeds two consumers in a row."""
    return {
        "JUNCTIONS": {"A": [10, 20], "B": [15, 10]},
        "RESERVOIRS": {"R": [60]},
        "PIPES": {"RA": ["R", "A", 1000, 200, 100], "AB": ["A", "B", 500, 150, 100]},
        "OPTIONS": ["Units LPS", "Accuracy 0.00001"],
    } | changes


def pumped(**changes) -> dict:
    """A pump that alone supplies 30 L/s, at 50 m on its curve."""
    return {
        "JUNCTIONS": {"A": [10, 30]},
        "RESERVOIRS": {"R": [5]},
        "PUMPS": {"P": ["R", "A", "HEAD", "c"]},
        "CURVES": ["c 30 50"],
        "OPTIONS": ["Units LPS", "Accuracy 0.00001"],
    } | changes
