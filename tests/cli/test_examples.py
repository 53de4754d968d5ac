"""`wdnopt examples`"""

from tests.small_town import command
from wdn_cli import api


def test_examples_copies_the_cases_and_keeps_a_changed_copy(tmp_path):
    case = tmp_path / "cases" / "two-loop" / "case.yaml"
    assert command("examples", tmp_path).exit_code == command("examples", tmp_path).exit_code == 0
    assert api.load(case, [tmp_path / "configs" / "sa.yaml"]).spec.search.algorithm == "sa"
    case.write_text("mine", "utf-8")
    assert command("examples", tmp_path).exit_code == 2 and case.read_text("utf-8") == "mine"
    assert command("examples", tmp_path, "--force").exit_code == 0 and "network" in case.read_text("utf-8")
