"""The cases and configs that come with wdnopt."""

from pathlib import Path

FOLDERS = ("cases", "configs")


def shipped(folder: str) -> Path:
    """One of FOLDERS: inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    inside = package / "shipped" / folder
    return inside if inside.is_dir() else package.parent / folder


def shipped_files() -> dict[Path, bytes]:
    """Every file, by a path such as cases/NAME/case.yaml."""
    return {
        Path(folder, path.relative_to(shipped(folder))): path.read_bytes()
        for folder in FOLDERS
        for path in sorted(shipped(folder).rglob("*"))
        if path.is_file()
    }
