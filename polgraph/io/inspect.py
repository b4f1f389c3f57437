"""What is understood of a file of any kind."""

import os
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from polgraph._util import files, text
from polgraph.channel import summary
from polgraph.errors import PolgraphError
from polgraph.io.load import load
from polgraph.io.measurements import touchstone
from polgraph.io.patterns import describe_pattern
from polgraph.io.read_channel import describe_result, read_channel
from polgraph.io.results.graphml import describe_graphml
from polgraph.io.scene_file.writer import full_table
from polgraph.io.shipped import shipped_scenes
from polgraph.scene.materials import material_name
from polgraph.scene.objects import SceneObject
from polgraph.scene.readers import describe_mesh, is_mesh_file
from polgraph.scene.readers.source import glimpse
from polgraph.scene.terminal import Terminal
from polgraph.simulation.overrides import Overrides
from polgraph.simulation.scene_tables import schema

_TABLES = (".csv", ".tsv", ".txt", ".dat")
_NO_PATTERN = re.compile(r"holds no data in a known format|holds binary data|It is empty")


def describe(given: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """What was read, ready for JSON. "kind" is "scene", "mesh", "pattern", "result", "table" or "graph"."""
    path = files.as_path(given)
    if not os.path.isfile(path) and given.lower() in shipped_scenes():
        return _as("scene", given, options)
    if not os.path.isdir(path):
        files.existing(path, limit=2**63)
    if kind := _evident_kind(path):
        return _as(kind, given, options)
    if path.suffix.lower() in _TABLES:
        return _table(given, options)
    try:
        return _as("pattern", given, options)
    except PolgraphError as error:
        neither = " Nor is it a scene file, a mesh, a result or a measurement."
        raise PolgraphError(f"{error}{neither * bool(_NO_PATTERN.search(str(error)))}") from None


def _table(given: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """A table of text may be a pattern or a measurement."""
    if options.keys() & _READERS["result"][1]:
        return _as("result", given, options)
    try:
        return _as("pattern", given, options)
    except PolgraphError as as_pattern:
        try:
            return _as("result", given, options)
        except PolgraphError as as_result:
            if not _NO_PATTERN.search(str(as_pattern)):
                raise as_pattern from None
            raise PolgraphError(f"{as_result} (It holds no antenna pattern either.)") from None


def _evident_kind(path: Path) -> str | None:
    suffix = path.suffix.lower()
    if path.is_dir() or suffix in (".nc", ".mat") or touchstone.SUFFIX.fullmatch(suffix):
        return "result"
    if suffix == ".npz":
        with (
            suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile),
            zipfile.ZipFile(path) as archive,
        ):
            return "pattern" if {"e_theta.npy", "theta_deg.npy"} & set(archive.namelist()) else "result"
        return "result"
    if kind := {".toml": "scene", ".graphml": "graph"}.get(suffix):
        return kind
    with suppress(OSError), path.open("rb") as file:
        head = glimpse(file.read(2**16))
        if re.search(r"(?im)^[ \t]*\[band\][ \t\r]*$", head):
            return "scene"
        if suffix == ".csv" and "format_version" in head.partition("\n")[0]:
            return "table"
    return "mesh" if is_mesh_file(path) else None


def _as(kind: str, path: str, options: Mapping[str, Any]) -> dict[str, Any]:
    read, takes = _READERS[kind]
    if unused := [name for name in options if name not in takes]:
        raise PolgraphError(f"{path!r} is read as a {kind}, so {unused[0]} does not apply. Leave it out.")
    return summary.plain({"kind": kind} | read(path, **options))


def _describe_scene(path: str, *, set: Overrides = None) -> dict[str, Any]:
    simulation = load(path, set=set)
    scene = simulation.scene
    return {
        "band": summary.band(simulation.band.frequencies),
        "model": full_table(simulation.model),
        "objects": [_object(each) for each in scene.objects.values()],
        "transmitters": [_terminal(each) for each in scene.transmitters.values()],
        "receivers": [_terminal(each) for each in scene.receivers.values()],
        "scatterers": [each.position for each in scene.scatterers],
    }


def _describe_table(path: str) -> dict[str, Any]:
    """A table of figures that polgraph wrote."""
    headings, *rows = text.read_text(path).strip().split("\n")
    return {"format": "CSV", "columns": headings.split(","), "rows": len(rows)}


def _object(item: SceneObject) -> dict[str, Any]:
    corners = item.mesh.vertices
    return {
        "name": item.name,
        "extents": item.mesh.extents,
        "bounds": [corners.min(axis=0), corners.max(axis=0)],
        "triangles": len(item.mesh.faces),
        "materials": {
            part: material_name(material) + " (default)" * (part in item.defaulted)
            for part, material in zip(item.mesh.part_names, item.materials, strict=True)
        },
    }


def _terminal(terminal: Terminal) -> dict[str, Any]:
    return {
        "name": terminal.name,
        "position": terminal.position,
        "rotation_deg": terminal.rotation_deg,
        "antennas": len(terminal.antennas),
        "patterns": dict(Counter(repr(each.pattern).strip("'") for each in terminal.antennas)),
        "tilts_deg": list(dict.fromkeys(each.tilt_deg for each in terminal.antennas)),
    }


_READERS: dict[str, tuple[Callable[..., dict[str, Any]], Mapping[str, Any]]] = {
    "scene": (_describe_scene, schema.defaults_of(load, "scene")),
    "mesh": (describe_mesh, schema.defaults_of(describe_mesh, "path")),
    "pattern": (describe_pattern, schema.PATTERN_FILE_OPTIONS),
    "result": (describe_result, schema.defaults_of(read_channel, "path")),
    "table": (_describe_table, {}),
    "graph": (describe_graphml, {}),
}
