"""`polgraph scenes`: list the shipped scenes, or copy one out with its meshes."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from polgraph._util import checks, files
from polgraph.cli import options, output
from polgraph.errors import PolgraphError
from polgraph.io.scene_file.file_sets import is_free, write_set
from polgraph.io.shipped import description, shipped_scenes


def scenes(
    name: Annotated[str | None, Parameter(help="The scene to copy out. Without it, all are listed.")] = None,
    /,
    out: Annotated[
        str | None,
        Parameter(metavar="PATH", help="A folder or a .toml file. By default, the current folder."),
    ] = None,
    *,
    force: Annotated[bool, Parameter(show_default=False, help="Replace files that differ.")] = False,
    json: options.Json = False,
) -> None:
    """List the shipped scenes, or copy one out to edit."""
    shipped = shipped_scenes()
    if name is None:
        if out is not None:
            raise PolgraphError(f"Name the scene to copy to {out!r}. Choose from: {', '.join(shipped)}.")
        _print_list(shipped, json)
        return
    source = shipped[checks.choice(name.removesuffix(".toml"), "The scene", shipped)]
    written = _copy_scene(source, files.as_path("." if out is None else out), force)
    if json:
        output.print_json({"scene": str(written[-1]), "files": [str(path) for path in written]})
    else:
        output.print_written(*written)


def _print_list(shipped: Mapping[str, Path], as_json: bool) -> None:
    rows = [(name, description(path)) for name, path in shipped.items()]
    if as_json:
        output.print_json({"scenes": [{"name": name, "description": text} for name, text in rows]})
    else:
        output.print_table(["Scene", "About"], rows, text_columns=2)
        output.print_line('\nRun one with "polgraph run NAME", or copy it out with "polgraph scenes NAME".')


def _copy_scene(source: Path, out: Path, force: bool) -> list[Path]:
    """Copy a scene file and its meshes to a folder or a .toml file. Returns the paths, the scene's last."""
    target = out if out.suffix.lower() == ".toml" else out / source.name
    objects = tomllib.loads(source.read_text(encoding="utf-8")).get("object", [])
    meshes = [table["mesh"] for table in objects]
    contents = {target.parent / mesh: (source.parent / mesh).read_bytes() for mesh in meshes}
    contents[target] = source.read_bytes()
    if not force:
        conflicts = [path for path, content in contents.items() if not is_free(path, content)]
        if conflicts:
            raise PolgraphError(
                f"{str(conflicts[-1])!r} exists and differs from the shipped file, so nothing was copied. "
                "Give another folder, or --force to replace it."
            )
    for path in contents:
        try:
            os.makedirs(path.parent, exist_ok=True)
        except OSError as error:
            raise PolgraphError(f"Cannot make the folder {str(path.parent)!r}: {error.strerror}.") from None
    write_set(contents)
    return list(contents)
