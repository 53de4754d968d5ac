import os
import subprocess
import sys
import tracemalloc
import unicodedata

import pytest

from tests.small_town import CASE, COST, NETWORK, assert_reads_as_clean, command, faults, write
from wdn_cli import api
from wdn_cli.case.formula import Formula
from wdn_cli.case.text import read_bytes

SAME = {
    "byte-order mark": CASE.encode("utf-8-sig"),
    "UTF-16": CASE.replace("\n", "\r\n").encode("utf-16"),
    "Western code page": f"name: São João\n{CASE}".encode("cp1252"),
    "comment in another code page": f"# 給水網の計画\n{CASE}".encode("cp932"),
    "tabs": CASE.replace("  ", "\t").replace(": ", ":\t"),
    "hard spaces": CASE.replace(" ", "\xa0"),
    "letter case": CASE.replace("limits:", "Limits:").replace("kind: size", "Kind: SIZE").replace("[cost]", "Cost"),
    "Windows path": CASE.replace("town.inp", ".\\town.inp"),
    "code fence": f"```yaml\n---\n{CASE}```\n",
    "alias": CASE.replace("limits.csv", "{nodes: {<<: &some {11: 20.5}, Sé: 25 m}}"),
}


@pytest.mark.parametrize("form", SAME)
def test_a_case_in_another_form_gives_the_same_result(tmp_path, form):
    assert_reads_as_clean(tmp_path, case=SAME[form])


@pytest.mark.parametrize("name", ["007", "1e3", "1:30", "NO", "Default"])
def test_an_id_stays_as_it_is_written(tmp_path, name):
    case = CASE.replace("limits.csv", f"\n    nodes:\n      {name}: 20.5\n      Sé: 25")
    assert_reads_as_clean(tmp_path, case=case, town=NETWORK.replace("11", name))


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("limits.csv", "20,5", 7, "decimal point"),
        ("limits.csv", "{default: 20,5}", 7, "decimal point"),
        ("limits.csv", "{default:20}", 7, "with a space"),
        ("limits.csv", "20 L/s", 7, "not a unit of pressure"),
        ("limits.csv", "limit.csv", 7, 'Did you mean "limits.csv"'),
        ("  min_pressure", "min_pressure", 7, "belongs under limits"),
        ("  min_pressure", "\tmin_pressure", 7, "tab"),
        ("[cost]", "[cost]\nnetwork: town.inp", 9, "given twice, first on line 1"),
        ("[cost]", "[cost", 9, "not valid YAML"),
        ("[cost]", "[cost]\neconomics: {discount_rate: 4}", 9, "write 4%"),
        ("all", "{tg: a}\n    catalogue: pipes.csv\n  - kind: size\n    pipes: [2]", 4, 'Did you mean "tag"'),
        ("catalogue", "catalog", 5, 'Did you mean "catalogue"'),
        ("network", "netwrk", 1, 'Did you mean "network"'),
        ("network: town.inp", "name: none", 1, "needs the name of one EPANET file"),
        ("town.inp", "[town.inp]", 1, "needs the name of one EPANET file"),
        ("town.inp", ".", 1, "this is a folder"),
        ("[cost]", "[cost]\nfuture: {stags: [5, 5], tree: [{name: a, probability: 1}]}", 9, 'Did you mean "stages"'),
        ("[cost]", "[penalised_cost]\neconomics: 5", 9, "keys and values"),
        ("\n  min_pressure: limits.csv", " 20\ndemand_model: pressure_driven", 6, "keys and values"),
        (
            "pipes.csv",
            "pipes.csv\n  - {kind: parallel, pipes: 1, stages: 2, catalogue: pipes.csv}\nfuture: x",
            7,
            "keys",
        ),
    ],
)
def test_one_mistake_gives_one_fault_with_its_line(tmp_path, old, new, line, cause):
    (fault,) = faults(tmp_path, case=CASE.replace(old, new))
    assert fault.startswith((f"case.yaml:{line}:", f"case.yaml:{line} "))
    assert cause in fault


def test_a_network_given_as_the_case_points_to_init(tmp_path):
    result = command("check", write(tmp_path).with_name("town.inp"))
    assert result.exit_code == 2 and "wdnopt init" in result.stderr


def test_text_in_an_unknown_code_page_is_refused(tmp_path):
    (fault,) = faults(tmp_path, case=f"{CASE}name: Водопровод".encode("cp1251"))
    assert fault.startswith("case.yaml:9") and "save it as UTF-8" in fault


MISTAKES = CASE.replace("[cost]", "[cots]").replace("all", "[1, 3]") + (
    "future: {stages: [5, 5], tree: [{name: a, probability: 0.4}]}\nsearch: {algorithm: best}\neconomics: {rate: 1}\n"
)


def test_every_fault_is_printed_at_once_with_exit_status_2(tmp_path):
    result = command("check", write(tmp_path, case=MISTAKES, pipes="diameter,cost\n200,x\n"))
    places = [line.removeprefix(str(tmp_path))[1:].split()[0] for line in result.stderr.splitlines()]
    assert result.exit_code == 2
    assert places == [*(f"case.yaml:{line}" for line in (4, 8, 9, 10, 11)), "pipes.csv:2:"]


def test_a_broken_network_hides_only_the_faults_in_ids(tmp_path):
    found = faults(tmp_path, case=MISTAKES, pipes="diameter,cost\n200,x\n", town=NETWORK.replace("R 60", "R"))
    places = {fault.split()[0] for fault in found}
    assert places == {*(f"case.yaml:{line}" for line in (8, 9, 10, 11)), "pipes.csv:2:", "town.inp:7:"}


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 50))


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("#" * 5 * 2**20, "larger than the limit of 5 MB"),
        ("name: " + "[" * 100_000, "nested more than 60 deep"),
        (LAUGHS, "more than 500,000 values"),
        ("name: &a [*a, *a]", "aliases nest more than 60 deep"),
        ("economics: {carbon_price: 1e308}", "at most 1e30"),
        ("extends: case.yaml", "goes in a circle"),
        ("future: {stages: [" + "1, " * 30 + "], growth: {percent: [1, 2]}}", "the limit is 100,000"),
        ("conditions: [{name: long, duration: 400 d}]", "at most a year"),
    ],
    ids=lambda value: value[:20],
)
def test_a_case_beyond_a_stated_limit_is_refused(tmp_path, more, cause):
    (fault,) = faults(tmp_path, case=CASE + more)
    assert cause in fault


def test_a_long_chain_of_extends_is_refused(tmp_path):
    for number in range(40):
        (tmp_path / f"{number}.yaml").write_text(f"extends: {number + 1}.yaml", "utf-8")
    assert "at most 32" in faults(tmp_path, case="extends: 0.yaml")[0]


def test_a_duration_in_the_file_that_fills_the_memory_is_refused(tmp_path):
    (fault,) = faults(tmp_path, town=NETWORK + "[TIMES]\nDuration 1000000000")
    assert "shorter duration" in fault


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1+" * 600 + "1", "1000 characters"), ("-" * 200 + "1", "100 operations"), ("__import__('os')", "only numbers")],
    ids=["long", "deep", "code"],
)
def test_a_formula_beyond_arithmetic_or_its_limits_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        Formula.parse(text, ["flow"])


def test_paths_may_hold_spaces_and_accents_in_either_normal_form(tmp_path):
    folder = tmp_path / "água e esgoto 水"
    write(folder, case=CASE.replace("town.inp", "São João.inp"))
    (folder / "town.inp").rename(folder / unicodedata.normalize("NFD", "São João.inp"))
    assert api.evaluate(folder / "case.yaml").metrics["cost"] == pytest.approx(COST)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a folder that even root cannot write to")
def test_neither_the_case_folder_nor_the_working_directory_is_written_to(tmp_path):
    case = write(tmp_path / "town")
    before = case.parent.stat().st_mtime_ns, sorted(os.listdir(case.parent))  # noqa: PTH208
    arguments = [sys.executable, "-m", "wdn_cli", "evaluate", str(case)]
    result = subprocess.run(arguments, cwd="/proc", capture_output=True, encoding="utf-8")
    assert (result.returncode, result.stderr) == (0, "")
    assert (case.parent.stat().st_mtime_ns, sorted(os.listdir(case.parent))) == before  # noqa: PTH208


def test_a_table_that_is_named_in_two_letter_cases_is_stored_once(tmp_path):
    """Where case does not count, the two could not both be written to a run's inputs."""
    case = write(
        tmp_path, case=CASE.replace("limits:", "  - {kind: parallel, pipes: all, catalogue: PIPES.csv}\nlimits:")
    )
    (tmp_path / "PIPES.csv").write_bytes((tmp_path / "pipes.csv").read_bytes())
    assert sorted(api.load(case).as_files()) == ["case.yaml", "limits.csv", "pipes.csv", "town.inp"]
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "PIPES.csv").write_bytes(b"diameter,cost\n100,5\n")
    assert "PIPES-2.csv" in api.load(case, settings=[f"decisions.1.catalogue={tmp_path}/other/PIPES.csv"]).files


def test_reading_a_file_takes_memory_by_its_size_and_not_by_the_limit(tmp_path):
    (tmp_path / "file").write_bytes(content := os.urandom(2**20 + 1))
    tracemalloc.start()
    try:
        assert read_bytes(tmp_path / "file", 2**32) == content
        assert tracemalloc.get_traced_memory()[1] < 4 * len(content)
    finally:
        tracemalloc.stop()
    with pytest.raises(api.InputError, match="larger than the limit of 1 MB"):
        read_bytes(tmp_path / "file", 2**20)
