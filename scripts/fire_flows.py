"""Compare the audit's available fire flows with a bisection in plain EPANET, on a sample of junctions.

    python -m scripts.fire_flows [--nodes 25] [ky4 ky6 ky10 ...]

The exit status is 1 if any differs by more than 1%.
"""

import argparse
import csv
import tempfile
from pathlib import Path

import numpy as np

from tests.plain_fire_flow import plain_fire_flows
from wdn_cli.case.files import locate
from wdn_cli.workflows.audit import Request, run_audit

_FIRE_PRESSURE = 20.0
"""psi"""


def compare(name: str, count: int, folder: Path) -> float:
    """The greatest relative difference. The audit does all junctions, as it does for a user."""
    network = name if name.endswith(".inp") else f"epyt:{name}.inp"
    run_audit(Request(network, folder))
    with (folder / "fire_flow.csv").open(encoding="utf-8") as file:
        ours = {row["node"]: float(row["available_flow"] or "nan") for row in csv.DictReader(file)}
    nodes = np.random.default_rng(0).choice(list(ours), min(count, len(ours)), replace=False).tolist()
    plain = plain_fire_flows(locate(network, Path()), nodes, _FIRE_PRESSURE)
    least = 1e-3 * float(np.median([flow for flow, _ in plain.values()])) or 1e-3
    differences = np.array([abs(ours[node] - flow) / max(flow, least) for node, (flow, _) in plain.items()])
    for node, difference in zip(plain, differences, strict=True):
        if not difference <= 0.01:
            print(f"  {node}: audit {ours[node]:.6g}, plain EPANET {plain[node][0]:.6g}, limited at {plain[node][1]}")
    print(
        f"{name}: {len(nodes)} junctions, median difference {np.median(differences):.3%}, most {differences.max():.3%}"
    )
    return float(differences.max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("networks", nargs="*", default=["ky4", "ky6", "ky10"], help="EPyT's names, or .inp files")
    parser.add_argument("--nodes", type=int, default=25, help="junctions to compare in each network")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        worst = [compare(name, arguments.nodes, Path(folder, str(n))) for n, name in enumerate(arguments.networks)]
    raise SystemExit(not all(difference <= 0.01 for difference in worst))


if __name__ == "__main__":
    main()
