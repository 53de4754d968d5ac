import pytest

from tests.small_runs import info_of, quicken, result_of, wdnopt, write_case
from wdn_cli.cli.main import app


def test_the_help_gives_every_commands_summary_whole():
    shown = wdnopt("-h").stdout
    summaries = [command.callback.__doc__.splitlines()[0] for command in app.registered_commands]
    assert len(summaries) > 10
    assert [summary for summary in summaries if summary not in shown] == []


def test_a_case_may_be_named_by_its_folder_or_by_a_run_of_it(tmp_path, monkeypatch):
    quicken(monkeypatch)
    folder, first, second = write_case(tmp_path / "town", name="case.yaml").parent, tmp_path / "a", tmp_path / "b"
    (folder / "inputs").mkdir()  # The user's own, which does not make this a run folder.
    assert wdnopt("run", folder, "--out", first, "--jobs", 1).exit_code == 0
    assert wdnopt("run", first, "--out", second, "--jobs", 1).exit_code == 0
    assert result_of(first) == result_of(second)
    assert "the case is valid" in wdnopt("check", folder).stdout
    assert "the design is feasible" in wdnopt("evaluate", first, first / "designs.csv").stdout


def test_a_name_that_the_system_refuses_is_bad_input(tmp_path):
    assert wdnopt("check", tmp_path / ("x" * 300)).exit_code == 2


def test_the_budget_flags_take_what_a_case_takes(tmp_path, monkeypatch):
    quicken(monkeypatch)
    flags = ["--evaluations", "1e2", "--time", "2h", "--jobs", 1]
    assert wdnopt("run", write_case(tmp_path), "--out", tmp_path / "run", *flags).exit_code == 0
    assert info_of(tmp_path / "run")["budget"] == {"evaluations": 100, "seconds": 7200}


@pytest.mark.parametrize(
    ("command", "flag", "value", "message"),
    [
        ("run", "--algorithm", "nsga", '--algorithm: there is no algorithm "nsga"'),
        ("run", "--time", "2mon", '--time: "mon" is not a unit of time'),
        ("run", "--evaluations", "2.5", "not a whole number above zero"),
        ("run", "--evaluations", "0", "not a whole number above zero"),
        ("run", "--evaluations", "inf", "not a whole number above zero"),
        ("check", "--engine", "quick", '--engine: "quick" is not allowed'),
        ("check", "--set", "search.engine=quick", '--set  search.engine: "quick" is not allowed'),
    ],
)
def test_a_fault_names_the_flag_that_was_given(tmp_path, monkeypatch, command, flag, value, message):
    monkeypatch.chdir(tmp_path)
    result = wdnopt(command, write_case(tmp_path), flag, value)
    assert result.exit_code == 2
    assert message in result.stderr
