"""Where the files that a case names are found."""

import glob
import importlib.util
import os
import unicodedata
from pathlib import Path

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")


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
        path = epyt_folder() / "networks" / name.removeprefix("epyt:")
        namesakes = [] if is_file(path) else list(epyt_folder().glob(f"networks/*/{glob.escape(path.name)}"))
        return namesakes[0] if len(namesakes) == 1 else path
    path = folder / (Path.home() / name[2:] if name.startswith("~/") else name)
    # A name that was made on macOS keeps its accents apart from their letters, wherever it is copied.
    decomposed = folder / unicodedata.normalize("NFD", name)
    return decomposed if not is_file(path) and is_file(decomposed) else path


def is_file(path: Path) -> bool:
    """False too for a name that no file can have."""
    return os.path.isfile(path)  # noqa: PTH113
