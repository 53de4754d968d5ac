"""A search's progress as one .npz file of plain arrays, with the rest as JSON inside it."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np

from wdn_cli.case.faults import InputError
from wdn_cli.results import migrations
from wdn_cli.results.files import write_atomically
from wdn_cli.search.archive import Archive
from wdn_cli.search.driver import PausedIsland, Progress
from wdn_cli.search.groups import Groups

_ARCHIVE = ("designs", "objectives", "violation")
_ISLAND = ("rng", "finished", "owed", "distrusts")
_COUNTS = ("rounds", "evaluations", "solves", "failed_solves", "rejected", "seconds", "estimated_seconds", "history")


def save_checkpoint(path: Path, progress: Progress) -> None:
    islands = [{name: getattr(s, name) for name in _ISLAND} | {"keys": list(s.state)} for s in progress.islands]
    header = {"format": migrations.FORMAT, "capacity": progress.archive.capacity, "strands": islands}
    header |= {name: getattr(progress, name) for name in _COUNTS}
    arrays = {name: getattr(progress.archive, name) for name in _ARCHIVE}
    arrays |= {f"nearest.{name}": getattr(progress.nearest, name) for name in _ARCHIVE if progress.nearest}
    header["groups"] = None
    if groups := progress.groups:
        header["groups"], arrays["milestone"] = {"improved": groups.improved, "joined": groups.joined}, groups.milestone
        for number, own in enumerate(groups.archives):
            arrays |= {f"group{number}.{name}": getattr(own, name) for name in _ARCHIVE}
    arrays |= {f"{n}.{key}": value for n, island in enumerate(progress.islands) for key, value in island.state.items()}
    content, text = io.BytesIO(), json.dumps(header, default=np.generic.item)
    np.savez(content, header=np.frombuffer(text.encode(), np.uint8), allow_pickle=False, **arrays)
    write_atomically(path, content.getvalue())


def load_checkpoint(path: Path) -> Progress:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        header = json.loads(arrays.pop("header").tobytes())
        if header["format"] > migrations.FORMAT:
            raise InputError.at(path, "a later wdnopt wrote this checkpoint; upgrade to resume it")
        migrations.migrate(header, arrays)
        islands = [
            PausedIsland(state={key: arrays[f"{n}.{key}"] for key in s["keys"]}, **{name: s[name] for name in _ISLAND})
            for n, s in enumerate(header["strands"])
        ]

        def archive(prefix: str) -> Archive:
            return Archive(**{name: arrays[prefix + name] for name in _ARCHIVE}, capacity=header["capacity"])

        nearest = archive("nearest.") if "nearest.designs" in arrays else None
        groups = None
        if header["groups"]:
            groups = Groups([archive("group0."), archive("group1.")], arrays["milestone"], **header["groups"])
        counts = {name: header[name] for name in _COUNTS}
        return Progress(islands, archive(""), nearest=nearest, groups=groups, **counts)
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError.at(path, f"this checkpoint is damaged ({error}); start again with --force") from None
