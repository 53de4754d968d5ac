import pytest

from tests.small_town import NETWORK, assert_reads_as_clean, faults, write
from wdn_cli import api
from wdn_cli.hydraulics.validation import network_warnings, open_network

SAME = {
    "byte-order mark before the options": NETWORK.encode("utf-8-sig"),
    "UTF-16": NETWORK.encode("utf-16"),
    "UTF-16 with no mark": NETWORK.encode("utf-16-be"),
    "Windows code page": NETWORK.replace("\n", "\r\n").encode("cp1252"),
    "one stray byte in UTF-8": NETWORK.encode() + b"; caf\xe9\n",
    "old Mac line ends": NETWORK.replace("\n", "\r"),
    "padding": NETWORK + "[END]\n\x1a" + "\0" * 5000,
    "long comment": NETWORK.replace("R 60", "R 60 ;" + "note " * 400),
    "lower case and hard spaces": NETWORK.replace("[PIPES]", "[pipes]").replace(" ", "\xa0"),
    "brackets in the title": "[TITLE]\n[draft 3] of the town\n" + NETWORK,
    "sections in another order": NETWORK[NETWORK.index("[PIPES]") :] + NETWORK[: NETWORK.index("[PIPES]")],
    "demand categories": NETWORK.replace("11 10 5", "11 10 99") + "[DEMANDS]\n11 2\n11 3 day ;shops\n",
    "saved hydraulics": NETWORK + "[OPTIONS]\nHydraulics USE gone.hyd\nPattern\nSpecific Viscosity 1",
    "stale tags and coordinates": NETWORK + "[TAGS]\nNODE gone x\n[COORDINATES]\n11 nan 0",
    "pattern called inf": NETWORK.replace("day", "inf"),
}


@pytest.mark.parametrize("form", SAME)
def test_a_network_in_another_form_gives_the_same_result(tmp_path, form):
    assert_reads_as_clean(tmp_path, town=SAME[form])


def test_bare_limits_are_in_the_files_pressure_unit(tmp_path):
    limits = f"node,value\n11,{20.5 / 0.3048 * 0.4333}\nSé,25 m\n"
    surplus = [
        api.evaluate(write(tmp_path, **change)).metrics["total_surplus"]
        for change in ({}, {"town": NETWORK + "[OPTIONS]\nPressure psi", "limits": limits})
    ]
    assert surplus[1] == pytest.approx(surplus[0] / 0.3048 * 0.4333)


def test_a_long_pattern_line_keeps_all_its_values():
    network = open_network(NETWORK.replace("day 1 2", "day " + " ".join(map(str, range(500)))).encode(), "town.inp")
    assert network.patterns[1].tolist() == list(range(500))


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("11 10 5", "11 NaN 5", 4, "no usable number"),
        ("11 10 5", "11 10 1e999", 4, "no usable number"),
        ("11 10 5", "11 10,5 5", 4, "decimal point"),
        ("11 10 5", "11", 4, "give the elevation"),
        ("R 60", 'R 60\nR_2 50\n"R 2" 50', 9, "without spaces and quotes"),
        ("day 1 2", "day 1 2\n[VSD_PUMPS]\nP 11 30", 13, "no section [VSD_PUMPS]"),
        ("day 1 2", "day 1 2\n[PUMPS]\nP R 11 45 10", 14, "EPANET 1"),
        ("[OPTIONS]\n", "[OPTIONS] ", 1, "next line"),
        ("Units LPS", "Units", 2, "UNITS LPS"),
        ("11 10 5", f"11 10 5\n{'é' * 16} 1 1", 5, "at most 31 bytes"),
        ("11 10 5", "11 10 5\n11 3 1", 5, "duplicate ID"),
        ("11 10 5", "11 10 5\nlost 3 1", 5, "unconnected"),
        ("6 day", "6 night", 5, "undefined time pattern night"),
        ("1000 300 120", "1000 300", 9, "give the roughness"),
        ("1000 300 120", "1000 0 120", 9, "above zero"),
        ("1 R 11", "1 r 11", 9, "undefined node r"),
        ("Units LPS", "Units=LPS", 2, "UNITS LPS"),
        ("Units LPS", "Unts LPS", 2, "UNITS LPS"),
        ("Units LPS", "Units L/s", 2, "knows only"),
        ("Units LPS", "Units LPS\nDemand PDA", 3, "DEMAND MODEL PDA"),
        ("Units LPS", "Units LPS\nDemand Charge 3", 3, "would misread"),
        ("[PATTERNS]", "[PATERNS]", 11, 'Did you mean "PATTERNS"'),
        ("[RESERVOIRS]\n", "[RESERVOIRS] ", 6, "next line"),
        ("day 1 2", "day 1 2\n[TIMES]\nDuration -5", 14, "negative"),
        ("day 1 2", "day 1 2\n[CURVES]\nc 10 20 20 10", 14, "one point"),
        ("day 1 2", "day 1 2\n[CURVES]\nc 10 20\nc 5 25", 14, "ascending"),
        ("day 1 2", "day 1 2\n[PUMPS]\nP R 11 POWER 5 SPEED", 14, "pairs"),
        ("day 1 2", "day 1 2\n[TANKS]\nT 50 9 1 5 10 0\n[PIPES]\n3 T 11 1 1 1", 14, "initial level"),
        ("day 1 2", "day 1 2\n[RULES]\nRULE 1\nIF TANK T LEVEL > 3", 15, "undefined node"),
    ],
)
def test_a_broken_network_gets_the_line_and_the_cause(tmp_path, old, new, line, cause):
    (fault,) = faults(tmp_path, town=NETWORK.replace(old, new))
    assert fault.startswith(f"town.inp:{line}: ")
    assert cause in fault


def test_our_faults_and_epanets_come_together(tmp_path):
    found = faults(tmp_path, town=NETWORK.replace("R 60", "R nan").replace("Open", "Ajar"))
    assert [fault.split()[0] for fault in found] == ["town.inp:7:", "town.inp:10:"]


@pytest.mark.parametrize(
    "content", [b"", b"diameter,cost\n1,2", bytes(range(256)) * 10], ids=["empty", "CSV", "binary"]
)
def test_a_file_that_is_no_network_is_named_as_such(tmp_path, content):
    (fault,) = faults(tmp_path, town=content)
    assert "export the network from EPANET" in fault


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (NETWORK.replace("Units LPS", ""), "gpm"),
        (NETWORK + "[OPTIONS]\nPattern dya", "no pattern dya"),
        (NETWORK + "[ROUGHNESS]\n1 80", "passes over [ROUGHNESS]"),
        (NETWORK + "[DEMANDS]\nR 5", "R is no junction"),
        (NETWORK + "[ENERGY]\nGlobal Efficiency 0.75", "0.75%"),
        (NETWORK.replace("[RESERVOIRS]", "[TANKS]"), "tank R has no diameter"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_epanet_reads_but_hardly_as_meant_is_a_warning(text, warning):
    (found,) = network_warnings(open_network(text.encode(), "town.inp"))
    assert warning in found.message
