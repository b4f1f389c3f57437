"""The mesh formats that can be read, and how to tell which one a file has."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from polgraph.errors import PolgraphError
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers import stl
from polgraph.scene.readers.gltf import read_gltf
from polgraph.scene.readers.mitsuba import read_mitsuba
from polgraph.scene.readers.obj import read_obj
from polgraph.scene.readers.ply import read_ply
from polgraph.scene.readers.source import ascii_text, read_head


class MeshFormat(NamedTuple):
    """A file format, its reader and how it is recognised."""

    name: str
    # Gives the mesh in the file's own unit and axes.
    # IFC has none: its reader takes options, and is called by name.
    read: Callable[[Path], Mesh] | None
    signature: str  # a regular expression for the start of the text; it ignores case, and "." spans lines
    suffixes: tuple[str, ...]  # these decide only where no format's signature matches
    default_up: str = "z"


_STL = MeshFormat(
    name="STL",
    read=stl.read_stl,
    signature=r"\s*solid\b[^\n]*\n\s*facet\s",
    suffixes=(".stl",),
)
# The first signature that matches wins. OBJ has no header and so the weakest signature: it comes last.
_FORMATS = (
    MeshFormat(
        name="IFC",
        read=None,
        signature=r"\s*ISO-10303-21\s*;.*FILE_SCHEMA[\s(']*IFC",  # STEP files of other schemas start alike
        suffixes=(".ifc", ".ifczip"),
    ),
    MeshFormat(
        name="glTF",
        read=read_gltf,
        signature=r'(?-i:glTF)|\s*\{.*"(asset|accessors)"\s*:',  # GLB's magic number, or glTF's JSON keys
        suffixes=(".gltf", ".glb"),
        default_up="y",
    ),
    MeshFormat(
        name="PLY",
        read=read_ply,
        signature=r"\s*ply\s",
        suffixes=(".ply",),
    ),
    MeshFormat(
        name="Mitsuba XML",
        read=read_mitsuba,
        signature=r"\s*<(.*<)?scene[\s>]",
        suffixes=(),  # ".xml" proves nothing: antenna patterns have it too
    ),
    _STL,
    MeshFormat(
        name="OBJ",
        read=read_obj,
        signature=r"(.*\n)?[ \t]*v([ \t]+[-+.\d][-+.,\de]*){3}",  # any line "v x y z"
        suffixes=(".obj",),
    ),
)
# 3D models that cannot be read. They are recognised so that the error can say what to export instead.
UNSUPPORTED_SUFFIXES = frozenset(
    {".3dm", ".3ds", ".3mf", ".blend", ".dae", ".dwg", ".dxf", ".fbx", ".ifcxml", ".iges", ".igs"}
    | {".off", ".rvt", ".skp", ".step", ".stp", ".usd", ".usdz", ".wrl", ".x3d"}
)


def detect_format(path: Path) -> MeshFormat | None:
    """The format of a regular file, by its content or else by its suffix. None if neither is known."""
    head = read_head(path)
    if stl.is_binary(head, path.stat().st_size):
        return _STL
    text = ascii_text(head)
    for file_format in _FORMATS:
        if re.match(file_format.signature, text, re.IGNORECASE | re.DOTALL):
            return file_format
    for file_format in _FORMATS:
        if path.suffix.lower() in file_format.suffixes:
            return file_format
    return None


def require_format(path: Path) -> MeshFormat:
    """The format of a regular file, or an error that lists the formats that can be read."""
    # The suffix comes first here, since a COLLADA file has a <scene> and would pass for Mitsuba's.
    file_format = None if path.suffix.lower() in UNSUPPORTED_SUFFIXES else detect_format(path)
    if file_format is None:
        raise PolgraphError(
            "its format is not one that can be read. Export the model as OBJ, STL, PLY, glTF or GLB, "
            "give a building as .ifc or .ifczip, or give a Sionna or Mitsuba XML file whose root is <scene>."
        )
    return file_format
