"""What is understood of a file of any kind, for `polgraph inspect`."""

import os
import re
import sys
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from polgraph._util import files, text
from polgraph.channel import summary
from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.io.load import load
from polgraph.io.measurements import touchstone
from polgraph.io.patterns import describe_pattern
from polgraph.io.patterns.pattern_files import NoPatternError
from polgraph.io.read_channel import describe_result, read_channel
from polgraph.io.results.graphml import describe_graphml
from polgraph.io.scene_file.writer import full_table
from polgraph.io.shipped import shipped_scenes
from polgraph.scene.body_report import describe_bodies, describe_openness
from polgraph.scene.materials import material_name
from polgraph.scene.objects import SceneObject
from polgraph.scene.readers import describe_mesh, is_mesh_file
from polgraph.scene.readers.source import ascii_text
from polgraph.scene.scene import Scene
from polgraph.scene.terminal import Terminal
from polgraph.simulation.overrides import Overrides
from polgraph.simulation.scene_tables import schema

_TEXT_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
# This much of a file's start is searched for what tells its kind.
_HEAD_BYTES = 2**16
_BAND_HEADING = re.compile(r"(?im)^[ \t]*\[band\][ \t\r]*$")


class _Describer(NamedTuple):
    """The function that describes one kind of file, and the options that it takes."""

    describe: Callable[..., dict[str, Any]]
    options: Collection[str]


def describe(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """What was read, ready for JSON. "kind" is "scene", "mesh", "pattern", "result", "table" or "graph"."""
    path = files.as_path(name)
    if not os.path.isfile(path) and name.lower() in shipped_scenes():
        return _describe_as("scene", name, options)
    if not os.path.isdir(path):
        # Each reader has its own limit on the size.
        files.existing_file(path, limit=sys.maxsize)
    if kind := _evident_kind(path):
        return _describe_as(kind, name, options)
    if path.suffix.lower() in _TEXT_TABLE_SUFFIXES:
        return _describe_pattern_or_measurement(name, options)
    try:
        return _describe_as("pattern", name, options)
    except NoPatternError:
        raise PolgraphError(
            f"{name!r} is not a scene file, a mesh, an antenna pattern, a result or a measurement in any "
            "format that polgraph reads. Export a building as glTF, OBJ or IFC, and a pattern as a table."
        ) from None


def _describe_pattern_or_measurement(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """A table of text may be either."""
    if any(option in _DESCRIBERS["result"].options for option in options):
        return _describe_as("result", name, options)
    try:
        return _describe_as("pattern", name, options)
    except PolgraphError as pattern_error:
        try:
            return _describe_as("result", name, options)
        except PolgraphError as result_error:
            if not isinstance(pattern_error, NoPatternError):
                raise pattern_error from None
            raise PolgraphError(f"{result_error} (It holds no antenna pattern either.)") from None


def _evident_kind(path: Path) -> str | None:
    """The file's kind, where its suffix or its start tells it."""
    suffix = path.suffix.lower()
    if path.is_dir() or suffix in (".nc", ".mat") or touchstone.SUFFIX.fullmatch(suffix):
        return "result"
    if suffix == ".npz":
        return "pattern" if _holds_pattern_arrays(path) else "result"
    if kind := {".toml": "scene", ".graphml": "graph"}.get(suffix):
        return kind
    with suppress(OSError), path.open("rb") as file:
        head = ascii_text(file.read(_HEAD_BYTES))
        if _BAND_HEADING.search(head):
            return "scene"
        if suffix == ".csv" and "format_version" in head.partition("\n")[0]:
            return "table"
    return "mesh" if is_mesh_file(path) else None


def _holds_pattern_arrays(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return bool({"e_theta.npy", "theta_deg.npy"} & set(archive.namelist()))
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        # The reader of results says what is wrong with it.
        return False


def _describe_as(kind: str, name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    describer = _DESCRIBERS[kind]
    for option in options:
        if option not in describer.options:
            raise PolgraphError(f"{name!r} is read as a {kind}, so {option} does not apply. Leave it out.")
    return summary.json_safe({"kind": kind} | describer.describe(name, **options))


def _describe_scene(name: str, *, set: Overrides = None) -> dict[str, Any]:
    simulation = load(name, set=set)
    scene = simulation.scene
    return {
        "band": summary.band(simulation.band.frequencies),
        "model": full_table(simulation.model),
        "objects": [
            _describe_object(scene_object) | bodies
            for scene_object, bodies in zip(scene.objects.values(), describe_bodies(scene), strict=True)
        ],
        "transmitters": [_describe_terminal(terminal) for terminal in scene.transmitters.values()],
        "receivers": [_describe_terminal(terminal) for terminal in scene.receivers.values()],
        "scatterers": [scatterer.position for scatterer in scene.scatterers],
        "rcs": [scatterer.rcs for scatterer in scene.scatterers],
        "notes": describe_openness(scene),
    }


def _describe_mesh(name: str, **options: Any) -> dict[str, Any]:
    """A mesh file, with what its bodies would be in a scene that has nothing else."""
    description = describe_mesh(name, **options)
    scene = Scene()
    # The first reading has given its warnings.
    with warnings.catch_warnings(action="ignore", category=PolgraphWarning):
        scene.add_mesh(name, **options)
    (bodies,) = describe_bodies(scene)
    notes = [*description.get("notes", []), *bodies["notes"], *describe_openness(scene)]
    return description | {"bodies": bodies["bodies"], "notes": notes}


def _describe_table(name: str) -> dict[str, Any]:
    """A table of figures that polgraph wrote."""
    headings, *rows = text.read_text(name).strip().split("\n")
    return {"format": "CSV", "columns": headings.split(","), "rows": len(rows)}


def _describe_object(scene_object: SceneObject) -> dict[str, Any]:
    mesh = scene_object.mesh
    materials = {}
    for part, material in zip(mesh.part_names, scene_object.materials, strict=True):
        remark = " (default)" if part in scene_object.defaulted else ""
        materials[part] = material_name(material) + remark
    return {
        "name": scene_object.name,
        "extents": mesh.extents,
        "bounds": [mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)],
        "triangles": len(mesh.faces),
        "materials": materials,
    }


def _describe_terminal(terminal: Terminal) -> dict[str, Any]:
    antennas = terminal.antennas
    return {
        "name": terminal.name,
        "position": terminal.position,
        "rotation_deg": terminal.rotation_deg,
        "antennas": len(antennas),
        "patterns": dict(Counter(repr(antenna.pattern).strip("'") for antenna in antennas)),
        "tilts_deg": list(dict.fromkeys(antenna.tilt_deg for antenna in antennas)),
    }


_DESCRIBERS = {
    "scene": _Describer(_describe_scene, options=schema.defaults_of(load, "scene")),
    "mesh": _Describer(_describe_mesh, options=schema.defaults_of(describe_mesh, "path")),
    "pattern": _Describer(describe_pattern, options=schema.PATTERN_FILE_OPTIONS),
    "result": _Describer(describe_result, options=schema.defaults_of(read_channel, "path")),
    "table": _Describer(_describe_table, options=()),
    "graph": _Describer(describe_graphml, options=()),
}
