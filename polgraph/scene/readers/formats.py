"""Telling a mesh file's format."""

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
from polgraph.scene.readers.source import glimpse


class Format(NamedTuple):
    """`sign` matches the start of the file's text. `suffixes` decide where no format's sign does."""

    name: str
    read: Callable[[Path], Mesh]
    sign: str
    suffixes: tuple[str, ...]
    up: str = "z"


_STL = Format("STL", stl.read_stl, r"\s*solid\b[^\n]*\n\s*facet\s", (".stl",))
_FORMATS = (
    Format("glTF", read_gltf, r'(?-i:glTF)|\s*\{.*"(asset|accessors)"\s*:', (".gltf", ".glb"), up="y"),
    Format("PLY", read_ply, r"\s*ply\s", (".ply",)),
    Format("Mitsuba XML", read_mitsuba, r"\s*<(.*<)?scene[\s>]", ()),
    _STL,
    Format("OBJ", read_obj, r"(.*\n)?[ \t]*v([ \t]+[-+.\d][-+.,\de]*){3}", (".obj",)),
)
FOREIGN_SUFFIXES = frozenset(
    {".3dm", ".3ds", ".3mf", ".blend", ".dae", ".dwg", ".dxf", ".fbx", ".ifc", ".iges", ".igs"}
    | {".off", ".rvt", ".skp", ".step", ".stp", ".usd", ".usdz", ".wrl", ".x3d"}
)


def detect(path: Path) -> Format | None:
    """The format of a regular file, if it is one of ours."""
    with path.open("rb") as file:
        head = file.read(2**16)
    if stl.is_binary(head, path.stat().st_size):
        return _STL
    text = glimpse(head)
    signed = (kind for kind in _FORMATS if re.match(kind.sign, text, re.IGNORECASE | re.DOTALL))
    named = (kind for kind in _FORMATS if path.suffix.lower() in kind.suffixes)
    return next(signed, None) or next(named, None)


def require(path: Path) -> Format:
    """The format of a regular file, or an error that lists ours."""
    kind = None if path.suffix.lower() in FOREIGN_SUFFIXES else detect(path)
    if kind is None:
        raise PolgraphError(
            "its format is not one that can be read. Export the model as OBJ, STL, PLY, glTF or GLB, "
            "or give a Sionna or Mitsuba XML file whose root is <scene>."
        )
    return kind
