"""The cases and configs that come with wdnopt."""

from pathlib import Path

from wdn_cli.case.document import read_yaml
from wdn_cli.case.files import is_file, locate

FOLDERS = ("cases", "configs")


def shipped(folder: str) -> Path:
    """One of FOLDERS: inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    inside = package / "shipped" / folder
    return inside if inside.is_dir() else package.parent / folder


def lacks_network(case: Path) -> bool:
    """Whether the network of this shipped case may not be shipped with it. Its README says where to get it."""
    root = read_yaml(case, [])
    if network := root.child("network"):
        return not is_file(locate(str(network.value), case.parent))
    parent = root.child("extends")
    return parent is not None and lacks_network(locate(str(parent.value), case.parent))


def shipped_files() -> dict[Path, bytes]:
    """Every file, by a path such as cases/NAME/case.yaml."""
    return {
        Path(folder, path.relative_to(shipped(folder))): path.read_bytes()
        for folder in FOLDERS
        for path in sorted(shipped(folder).rglob("*"))
        if path.is_file()
    }
