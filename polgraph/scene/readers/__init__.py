"""Meshes from files and from memory, in metres with z up."""

import os
from typing import Any

import numpy as np

from polgraph._util import files
from polgraph.errors import PolgraphError, located
from polgraph.scene.materials import DEFAULT_MATERIAL, itu_name, material_name
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers import formats, frame
from polgraph.scene.readers.memory import from_memory
from polgraph.scene.readers.obj import write_obj

__all__ = ["describe_mesh", "is_mesh_file", "read_mesh", "write_obj"]


def read_mesh(source: Any, *, unit: str | None = None, up: str | None = None) -> Mesh:
    """The triangles of a file, a trimesh.Trimesh or Scene, or a pair (vertices, faces).

    `unit` and `up` say how the source is drawn. They default to metres and z, or y for glTF.
    The result is in metres with z up, in the source's order, without triangles of zero area.
    """
    if isinstance(source, str | os.PathLike):
        return _from_file(source, unit, up)[0]
    mesh, own_unit = from_memory(source)
    return frame.standing(mesh, own_unit if unit is None else unit, "z" if up is None else up)


def describe_mesh(path: files.PathLike, *, unit: str | None = None, up: str | None = None) -> dict[str, Any]:
    """What was understood of a mesh file, ready for JSON. `extents` are in metres with z up."""
    mesh, kind, up = _from_file(path, unit, up)
    corners = mesh.vertices
    return {
        "format": kind.name,
        "unit": frame.unit_name(unit),
        "up": frame.axis_name(up),
        "extents": mesh.extents.tolist(),
        "bounds": [corners.min(axis=0).tolist(), corners.max(axis=0).tolist()],
        "triangles": len(mesh.faces),
        "materials": {part: _material_of(mesh, part) for part in mesh.part_names},
    }


def is_mesh_file(path: files.PathLike) -> bool:
    """Whether the file holds a 3D model, by its first bytes and its suffix. It may still be unreadable."""
    try:
        found = files.existing(path, limit=2**63)
        return found.suffix.lower() in formats.FOREIGN_SUFFIXES or formats.detect(found) is not None
    except (PolgraphError, OSError):
        return False


def _from_file(source: files.PathLike, unit: str | None, up: str | None) -> tuple[Mesh, formats.Format, str]:
    path = files.existing(source, "The mesh file")
    # A damaged file may hold any bits. What overflows is refused later, as a vertex that is not finite.
    with located(f"The mesh file {str(path)!r}"), np.errstate(all="ignore"):
        try:
            kind = formats.require(path)
            mesh = kind.read(path)
        except OSError as error:
            raise PolgraphError(f"cannot read {error.filename!r:.200}: {error.strerror}.") from None
        up = kind.up if up is None else up
        return frame.standing(mesh, unit, up), kind, up


def _material_of(mesh: Mesh, part: str) -> str:
    if part in mesh.declared:
        return material_name(mesh.declared[part])
    return itu_name(part) or f"{DEFAULT_MATERIAL} (default)"
