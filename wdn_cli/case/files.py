"""Where the files that a case names are found."""

import importlib.util
from pathlib import Path

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def epyt_folder() -> Path:
    """Found without importing EPyT, which takes a second."""
    spec = importlib.util.find_spec("epyt")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("EPyT is not installed: pip install epyt")
    return Path(spec.origin).parent


def locate(name: str, folder: Path) -> Path:
    """The path that `name` means in a file kept in `folder`."""
    name = name.replace("\\", "/")
    if name.startswith("epyt:"):
        return epyt_folder() / "networks" / name.removeprefix("epyt:")
    return folder / (Path.home() / name[2:] if name.startswith("~/") else name)
