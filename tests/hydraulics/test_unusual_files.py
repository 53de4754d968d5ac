"""Files that are odd but clear: they open, and give what plain EPANET gives for them or for their plain form."""

import numpy as np
import pytest

from tests.plain_epanet import plain_pressures
from tests.small_runs import rows_of, wdnopt
from wdn_cli import api
from wdn_cli.hydraulics.validation import network_warnings, open_network

NETWORK = """\
[JUNCTIONS]
j1 10 5
j2 12 6 day
j3 5 1
[RESERVOIRS]
r1 60
r2 20
[TANKS]
t1 40 3 0 6 10 0
[PIPES]
p1 r1 j1 1000 300 120
p2 j1 j2 500 200 120 0 Open
p3 j2 t1 500 100 120
[PUMPS]
u1 r2 j1 HEAD c1
[VALVES]
v1 j2 j3 100 PRV 20 0
[CURVES]
c1 10 45
[PATTERNS]
day 1 2
[TIMES]
Duration 2
[OPTIONS]
Units LPS
"""
MAIN = "[JUNCTIONS]\n{0} 0 10\n[RESERVOIRS]\nLake 50\n[PIPES]\n{1} Lake {0} 1000 150 120\n{2}[OPTIONS]\nUnits LPS\n"
CASE = """\
network: net.inp
decisions: [{kind: size, pipes: all, catalogue: [{diameter: 100, cost: 10}, {diameter: 150, cost: 15}]}]
limits: {min_pressure: 30}
"""
EPANET_OPENS = {
    "no-break space in a node's id": NETWORK.replace("j1", "Manhole\xa0(7)"),
    "no-break space before a number in an id": NETWORK.replace("j3 5 1", "j3 5").replace("j3", "J\xa03"),
    "no-break spaces in the other ids": NETWORK.replace("p1", "p\xa01")
    .replace("day", "d\xa01")
    .replace("c1", "c\xa0c"),
    "inch mark in an id": NETWORK.replace("p1", '12"main').replace("j2", 'j2"'),
    "empty quotes": NETWORK.replace("6 10 0", '6 10 0 "" YES').replace("j1 10 5", 'j1 10 5 ""'),
    "quoted option": NETWORK.replace("LPS", '"LPS"'),
    "remark after a heading": NETWORK.replace("[PIPES]", "[PIPES] of 2019").replace("[OPTIONS]", "[OPTIONS],,,"),
    "remarks with no semicolon": NETWORK.replace("Open", "Open" + " x" * 50) + "[DEMANDS]\nj1 2 day NaN\n",
    "setting only in the status": NETWORK.replace("PRV 20 0", "PRV") + "[STATUS]\nv1 20\n",
    "pump with an empty pattern": NETWORK.replace("HEAD c1", "HEAD c1 PATTERN"),
    "huge number for no limit": NETWORK.replace("PRV 20", "FCV 1e20") + "[CONTROLS]\nLINK u1 0 IF NODE t1 ABOVE 1e20\n",
    "options with no value": NETWORK + "Trials\nDemand Multiplier\nNotes\n",
    "short names of options": NETWORK + "Emitter Exp 0.6\nDemand Factor 2\n[EMITTERS]\nj1 1\n",
    "very many trials": NETWORK + "Trials 10000000\n",
    "unusable water quality": NETWORK + "[QUALITY]\nj1 nan\n[TIMES]\nQuality Timestep -1\n",
}
PLAIN_FORM = {
    "empty foreign sections": (NETWORK + "[VSD_PUMPS]\n; none\n[TURBINES]\n", NETWORK, "it is empty"),
    "foreign water quality": (NETWORK + "[REACTIONS]\n" + "GLOBAL NewBulk 0 0\n" * 2, NETWORK, "left out"),
    "water quality at nodes that are gone": (
        NETWORK + "Quality Trace gone\n[MIXING]\nt1 new\n[QUALITY]\n" + "".join(f"x{n} 1\n" for n in range(300)),
        NETWORK,
        "293 more",
    ),
    "old multiplier": (NETWORK + "[DEMANDS]\nMULTIPLY 0.8\n", NETWORK + "Demand Multiplier 0.8\n", "old form"),
    "old multiplier before the new": (
        "[DEMANDS]\nMultiply 0.8\n" + NETWORK + "Demand Multiplier 2\n",
        NETWORK + "Demand Multiplier 2\n",
        "the last one counts",
    ),
    "quoted ids": (NETWORK.replace("j1", '"Main Street"').replace("p1", '"p1"'), NETWORK, "read with _"),
}


def pressures(folder, content):
    (folder / "plain.inp").write_bytes(content)
    return np.array(list(plain_pressures(folder / "plain.inp")[0].values()))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("form", EPANET_OPENS)
def test_a_file_that_epanet_opens_is_read_as_epanet_reads_it(tmp_path, form, encoding):
    content = EPANET_OPENS[form].encode(encoding)
    ours = open_network(content, "net.inp").file.to_bytes()
    assert pressures(tmp_path, ours) == pytest.approx(pressures(tmp_path, content))


@pytest.mark.parametrize("form", PLAIN_FORM)
def test_a_form_of_another_program_is_read_as_its_plain_form_with_a_warning(tmp_path, form):
    text, plain, warning = PLAIN_FORM[form]
    network = open_network(text.encode(), "net.inp")
    assert pressures(tmp_path, network.file.to_bytes()) == pytest.approx(pressures(tmp_path, plain.encode()))
    assert any(warning in found.message and found.place.line for found in network_warnings(network))


def test_a_no_break_space_may_be_in_an_id_and_between_words_of_one_file():
    text = NETWORK.replace("j1", "j\xa01").replace("r1 60", "r1\xa0 60").replace("Units ", "Units\xa0")
    network = open_network(text.encode(), "net.inp")
    assert (network.nodes[0], network.nodes[3], network.units.flow) == ("j\xa01", "r1", "L/s")


def test_a_junction_called_multiply_keeps_its_demand():
    network = open_network((NETWORK.replace("j3", "MULTIPLY") + "[DEMANDS]\nMULTIPLY 3\n").encode(), "net.inp")
    assert (network.multiplier, network.demands[2][0].base) == (1, pytest.approx(0.003))


@pytest.mark.parametrize(
    ("node", "pipe", "more", "demand"),
    [
        ("Manhole\xa0(7)", "main\xa01", "", 0.010),
        ('Tee"', '6"', "[VSD_PUMPS]\n; none\n[REACTIONS]\nGLOBAL NewBulk 0 0\n[TURBINES]\n", 0.010),
        ("Town", "main", "[DEMANDS]\nMULTIPLY 0.8\n", 0.008),
    ],
)
def test_such_a_file_is_run_exported_and_scored(tmp_path, monkeypatch, node, pipe, more, demand):
    monkeypatch.setattr("wdn_cli.workflows.run.write_report", lambda run, known: None)
    (tmp_path / "net.inp").write_bytes(MAIN.format(node, pipe, more).encode("cp1252"))
    (tmp_path / "case.yaml").write_text(CASE, encoding="utf-8")
    by_hand = 50 - 10.6667 * 1000 * demand**1.852 / (120**1.852 * 0.15**4.871)
    assert (
        wdnopt("run", tmp_path, "--out", tmp_path / "run", "--jobs", 1, "--set", "limits.min_pressure=40").exit_code
        == 0
    )
    assert rows_of(tmp_path / "run" / "designs.csv")[0]["element"] == pipe
    (exported,) = (tmp_path / "run" / "export").glob("*.inp")
    assert plain_pressures(exported)[0][0][0] == pytest.approx(by_hand, abs=1e-3)
    score = api.evaluate(tmp_path / "case.yaml", tmp_path / "run" / "designs.csv")
    assert score.metrics["min_surplus"] == pytest.approx(by_hand - 30, abs=1e-3)


def test_a_case_can_name_an_id_with_a_no_break_space_in_either_way(tmp_path):
    (tmp_path / "net.inp").write_text(MAIN.format("Manhole\xa0(7)", '6"\xa0main', ""), encoding="utf-8")
    assert wdnopt("init", tmp_path / "net.inp", "--out", tmp_path / "first.yaml").exit_code == 0
    for space in " \xa0":
        case = CASE.replace("all", f"""['6"{space}main']""").replace("30}", f"{{nodes: {{Manhole{space}(7): 47}}}}}}")
        (tmp_path / "case.yaml").write_text(case, encoding="utf-8")
        assert api.evaluate(tmp_path / "case.yaml").metrics["min_surplus"] == pytest.approx(46.93 - 47, abs=0.005)


def test_evaluate_warns_of_the_lines_that_were_left_out(tmp_path):
    (tmp_path / "net.inp").write_text(MAIN.format("Town", "main", "[TURBINES]\n"), encoding="utf-8")
    (tmp_path / "case.yaml").write_text(CASE, encoding="utf-8")
    result = wdnopt("evaluate", tmp_path)
    assert (result.exit_code, "net.inp:7: EPANET has no section [TURBINES]" in result.stderr) == (0, True)
