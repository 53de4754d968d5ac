"""Loading EPANET, and the files that it opens."""

import ctypes
import tempfile

import psutil
import pytest

from tests.small_town import NETWORK
from wdn_cli.case.faults import InputError
from wdn_cli.hydraulics import toolkit
from wdn_cli.hydraulics.inp.file import InpFile


def test_a_processor_that_epyt_has_no_library_for_is_named(monkeypatch):
    def refuse(path):
        raise OSError(f"{path}: cannot open shared object file: No such file or directory")

    monkeypatch.setattr(ctypes, "CDLL", refuse)
    monkeypatch.setattr("platform.machine", lambda: "aarch64")
    with pytest.raises(OSError, match=r"cannot be loaded on \w+ aarch64.*x86-64"):
        toolkit.library.__wrapped__()


def test_a_temporary_folder_of_any_name_serves_and_no_file_in_it_stays_open(tmp_path, monkeypatch):
    """Windows could not remove a file that EPANET held open."""
    folder = tmp_path / "João"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    still_open, cleanup = [], tempfile.TemporaryDirectory.cleanup

    def noting(directory):
        still_open.append([file.path for file in psutil.Process().open_files() if folder.name in file.path])
        cleanup(directory)

    monkeypatch.setattr(tempfile.TemporaryDirectory, "cleanup", noting)
    assert toolkit.Project(InpFile.parse(NETWORK.encode(), "town.inp")).name("node", 1) == "11"
    with pytest.raises(InputError, match="undefined node"):
        toolkit.Project(InpFile.parse(NETWORK.replace("1 R 11", "1 Q 11").encode(), "town.inp"))
    assert (still_open, list(folder.iterdir())) == ([[], []], [])
