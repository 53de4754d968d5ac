from pathlib import Path

import pytest

from wdn_cli.api import InputError
from wdn_cli.results import migrations
from wdn_cli.results.checkpoint import load_checkpoint, save_checkpoint

SAMPLE = Path(__file__).with_name("format-1") / "checkpoints" / "sa.npz"


def test_every_earlier_format_has_a_migration():
    assert sorted(migrations.MIGRATIONS) == list(range(1, migrations.FORMAT))


def test_migrations_run_in_order_and_only_once(tmp_path, monkeypatch):
    def add_state(header, arrays):
        header["strands"][0]["keys"].append("added")
        arrays["0.added"] = arrays["designs"] + 1

    def double_it(header, arrays):
        arrays["0.added"] = arrays["0.added"] * 2

    designs, current = load_checkpoint(SAMPLE).archive.designs, migrations.FORMAT
    with monkeypatch.context() as later:
        later.setattr(migrations, "FORMAT", current + 2)
        later.setattr(migrations, "MIGRATIONS", migrations.MIGRATIONS | {current: add_state, current + 1: double_it})
        save_checkpoint(tmp_path / "new.npz", load_checkpoint(SAMPLE))
        for path in (SAMPLE, tmp_path / "new.npz"):
            assert load_checkpoint(path).islands[0].state["added"].tolist() == ((designs + 1) * 2).tolist()
    with pytest.raises(InputError, match="upgrade"):
        load_checkpoint(tmp_path / "new.npz")
