"""Level triggers replace the file's rules on their link, whatever the priority of those rules."""

import pytest

from tests.analysis.towns import write_case
from wdn_cli.api import evaluate, load

NETWORK = """[JUNCTIONS]
J 0 10
[RESERVOIRS]
R 60
[TANKS]
T 40 3 0 6 5 0
[PIPES]
inlet R T 1000 150 120 0 Closed
outlet T J 1 1000 120
[RULES]
RULE 1
IF SYSTEM TIME >= 0
THEN PIPE inlet STATUS IS CLOSED
PRIORITY 5
[TIMES]
Duration 6:00
Rule Timestep 0:00:10
[OPTIONS]
Units LPS
"""
CASE = """decisions: [{kind: triggers, links: [inlet], tank: T, step: 1, periods: ["00:00", "12:00"]}]
limits: {min_pressure: 50}
"""
DESIGN = "element,setting,value\n" + "".join(f"inlet,start:{t},2\ninlet,stop:{t},4\n" for t in ("00:00", "12:00"))


def test_a_rule_of_the_file_does_not_keep_a_trigger_from_acting(tmp_path):
    (tmp_path / "design.csv").write_text(DESIGN)
    (lowest,) = evaluate(load(write_case(tmp_path, CASE, NETWORK)), tmp_path / "design.csv").violations
    assert lowest.value == pytest.approx(40 + 2, abs=0.01)  # The tank falls to its start level and no further.
