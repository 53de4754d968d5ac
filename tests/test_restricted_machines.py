"""Machines with no place for compiled code, and drives with no locks."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

import wdn_cli
from tests.small_runs import info_of, quicken, write_case
from wdn_cli import api
from wdn_cli.core.notices import warn_once

SCRIPT = """\
from wdn_cli.core.jit import compiled

@compiled
def double(x):
    return 2 * x

@compiled
def treble(x):
    return 3 * x

print(double(treble(7)))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache folder cannot be moved by a variable")
def test_with_no_place_for_the_cache_code_runs_uncached_and_says_so_once(tmp_path):
    (tmp_path / "loops.py").write_text(SCRIPT, encoding="utf-8")
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # A file where a folder is needed stops even the administrator.
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    environment = os.environ | places | {"PYTHONPATH": str(Path(wdn_cli.__file__).parents[1])}
    done = subprocess.run([sys.executable, tmp_path / "loops.py"], env=environment, capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr.count("NUMBA_CACHE_DIR")) == ("42", 1)


def test_only_the_shared_decorator_asks_for_a_cache():
    sources = Path(wdn_cli.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if "cache=True" in path.read_text(encoding="utf-8")] == ["jit.py"]


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_on_a_drive_that_cannot_lock_files_a_run_warns_and_goes_on(tmp_path, monkeypatch, caplog, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    quicken(monkeypatch)
    warn_once.cache_clear()
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    for _ in range(2):
        api.run(write_case(tmp_path), tmp_path / "out", jobs=1, force=True)
    assert info_of(tmp_path / "out")["status"] == "finished"
    assert caplog.text.count("cannot lock files") == 1
    assert not list((tmp_path / "out").glob(".*"))
