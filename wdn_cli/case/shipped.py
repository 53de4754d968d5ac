"""The cases and configs that come with wdnopt."""

from pathlib import Path

FOLDERS = ("cases", "configs")


def shipped(folder: str) -> Path:
    """One of FOLDERS: inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    inside = package / "shipped" / folder
    return inside if inside.is_dir() else package.parent / folder
