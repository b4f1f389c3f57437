"""The ready scenes that come with the package."""

import os
from pathlib import Path

from polgraph._util import files
from polgraph.errors import PolgraphError, suggest


def shipped_scenes() -> dict[str, Path]:
    """The scene files by name. They are inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent.parent
    folder = package / "scenes" if (package / "scenes").is_dir() else package.parent / "scenes"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def description(path: Path) -> str:
    """The first line of a shipped scene, which says what it is."""
    return path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def find_scene(scene: files.PathLike) -> Path:
    """The file with this path or, if there is none, the shipped scene with this name."""
    path = files.as_path(scene, "The scene")
    shipped = shipped_scenes()
    if os.path.isfile(path):
        return path
    if (name := os.fspath(scene).lower()) in shipped:
        return shipped[name]
    if os.path.exists(path):
        # A folder, say. Reading it will tell what is wrong.
        return path
    if os.path.isfile(f"{path}.toml"):
        raise PolgraphError(f"The scene {str(path)!r} does not exist. Did you mean {f'{path}.toml'!r}?")
    raise PolgraphError(
        f"The scene {str(path)!r} is neither a file nor a shipped scene. Check its name and folder, "
        f"or name a shipped one. {suggest(path.stem, shipped)}"
    )
