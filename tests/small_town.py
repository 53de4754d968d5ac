"""A small case whose files a test can spoil one at a time."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

from wdn_cli import api
from wdn_cli.cli.main import app

NETWORK = """\
[OPTIONS]
Units LPS
[JUNCTIONS]
11 10 5
Sé 12 6 day
[RESERVOIRS]
R 60
[PIPES]
1 R 11 1000 300 120
2 11 Sé 500 200 120 0 Open
[PATTERNS]
day 1 2
"""
CASE = """\
network: town.inp
decisions:
  - kind: size
    pipes: all
    catalogue: pipes.csv
limits:
  min_pressure: limits.csv
objectives: [cost]
"""
FILES = {
    "case.yaml": CASE,
    "town.inp": NETWORK,
    "pipes.csv": "diameter,cost\n200,55.5\n300,1250.75\n",
    "limits.csv": "node,value\n11,20.5\nSé,25\n",
    "design.csv": "element,value\n1,300\n2,200\n",
}
COST = 1000 * 1250.75 + 500 * 55.5


def write(folder: Path, **changes: str | bytes) -> Path:
    """The changes go by the stem of the file's name."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in FILES.items():
        content = changes.get(name.partition(".")[0], content)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / "case.yaml"


def _loss(length: float, diameter: float, flow: float) -> float:
    """Hazen-Williams with EPANET's constant in SI, for C = 120."""
    return 10.6667 * length * flow**1.852 / (120**1.852 * diameter**4.871)


def assert_reads_as_clean(folder: Path, **changes: str | bytes) -> None:
    metrics = api.evaluate(write(folder, **changes), folder / "design.csv").metrics
    first = 60 - _loss(1000, 0.3, 0.011)
    surplus = (first - 10 - 20.5) + (first - _loss(500, 0.2, 0.006) - 12 - 25)
    assert metrics["cost"] == pytest.approx(COST, rel=1e-12)
    assert metrics["total_surplus"] == pytest.approx(surplus, abs=1e-4)


def faults(folder: Path, **changes: str | bytes) -> list[str]:
    """Each as it is printed, without the folder."""
    with pytest.raises(api.InputError) as caught:
        api.evaluate(write(folder, **changes), folder / "design.csv")
    return [str(fault).removeprefix(str(folder))[1:] for fault in caught.value.faults]


def command(*arguments: object):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
