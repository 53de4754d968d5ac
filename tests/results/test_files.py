from pathlib import Path

import pytest

from tests.small_runs import files_in
from wdn_cli.case.faults import InputError
from wdn_cli.results.files import csv_text, write_atomically, write_together


@pytest.fixture
def held_open(monkeypatch):
    """Windows refuses to replace a file that is open. Each item of the result is one refusal."""
    refusals, replace = [], Path.replace

    def refusing(path, target):
        if refusals:
            raise refusals.pop()
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr("wdn_cli.results.files._RETRIES", (0, 0))
    return refusals


def test_a_file_that_is_briefly_open_is_replaced_after_all(tmp_path, held_open):
    held_open += [PermissionError(13, "Access is denied")] * 2
    write_atomically(tmp_path / "a", "new")
    assert files_in(tmp_path) == {"a": b"new"}


def test_a_file_that_stays_open_keeps_its_content(tmp_path, held_open):
    write_atomically(tmp_path / "a", "old")
    held_open += [PermissionError(13, "Access is denied")] * 9
    with pytest.raises(InputError, match="close the program that has it open"):
        write_atomically(tmp_path / "a", "new")
    assert files_in(tmp_path) == {"a": b"old"}


def test_an_interrupted_write_replaces_no_file_and_leaves_none(tmp_path):
    def pieces():
        yield "half"
        raise KeyboardInterrupt

    write_atomically(tmp_path / "a", "old")
    with pytest.raises(KeyboardInterrupt):
        write_together({tmp_path / "a": "new", tmp_path / "b": pieces()})
    assert files_in(tmp_path) == {"a": b"old"}


def test_cells_keep_full_precision_and_never_start_a_formula():
    assert (
        csv_text([[0.1 + 0.2, -0.0, 419000.0, float("nan"), True, "=A1"]])
        == "0.30000000000000004,0,419000,,true,'=A1\n"
    )
