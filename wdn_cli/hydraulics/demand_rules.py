"""Rules that test the DEMAND of a junction, which in EPANET is all the water that leaves the network there.

A fire, and sometimes a junction's own demand, is drawn from an added node. Such a rule must still see it.
"""

from wdn_cli.hydraulics.inp.file import InpFile, Line
from wdn_cli.hydraulics.model import Model


def _tested(line: Line) -> str | None:
    """The node whose demand this line of [RULES] tests."""
    return line.words[2] if len(line.words) > 5 and line.words[3].upper().startswith("DEMA") else None


def follow_demand(file: InpFile, junction: str, node: str, fire: float) -> None:
    """Edit the rules for a junction whose demand is drawn at `node`, and whose `fire` (in file units) elsewhere."""

    def edited(line: Line) -> Line:
        if _tested(line) != junction:
            return line
        return line.with_words(*line.words[:2], node, *line.words[3:5], float(line.words[5]) - fire)

    file.rewrite("RULES", edited)


def unseen_leakage(model: Model) -> list[str]:
    """The junctions whose demand a rule tests, while their emitter or their pipes' leaks have moved to a sensor node.

    A rule cannot add the flows of two nodes, so it sees only the consumers' demand there.
    """
    base, tested = model.base, {_tested(line) for line in model.base.file.rows("RULES")}
    leaking = set(base.ends[base.leaky].flat)
    losing = (node for node in model.sensor_nodes if base.emitter[node] or node in leaking)
    return [base.nodes[node] for node in losing if base.nodes[node] in tested]
