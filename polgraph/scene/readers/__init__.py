"""Meshes from files and from memory, in metres with z up.

`formats` tells a file's format and picks its reader. Each reader gives a Mesh in the file's own unit and
axes, built with `assembly`. Then `unit_and_up` converts it, and checks that its size makes sense.
"""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from polgraph import errors
from polgraph._util import files
from polgraph.errors import PolgraphError
from polgraph.scene.materials import DEFAULT_MATERIAL, itu_name, material_name
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers import formats, unit_and_up
from polgraph.scene.readers.in_memory import mesh_from_memory
from polgraph.scene.readers.obj import write_obj

__all__ = ["describe_mesh", "is_mesh_file", "read_mesh", "write_obj"]

_ANY_SIZE = 2**63  # bytes


def read_mesh(
    source: object,
    *,
    unit: str | None = None,
    up: str | None = None,
    storeys: str | Sequence[str] | None = None,
    exclude: str | Sequence[str] | None = None,
) -> Mesh:
    """The triangles of a file, a trimesh.Trimesh or Scene, or a pair (vertices, faces).

    `unit` and `up` say how the source is drawn. They default to metres and z, or y for glTF.
    The result is in metres with z up, in the source's order, without triangles of zero area.
    """
    if isinstance(source, str | os.PathLike):
        mesh, _ = _read_file(source, unit, up)
        return mesh
    with errors.about("mesh"):
        mesh, declared_unit = mesh_from_memory(source)
    return unit_and_up.to_metres_z_up(
        mesh, unit=declared_unit if unit is None else unit, up="z" if up is None else up
    )


def describe_mesh(path: files.PathLike, *, unit: str | None = None, up: str | None = None) -> dict[str, Any]:
    """What was understood of a mesh file, ready for JSON. `extents` and `bounds` are in metres with z up."""
    mesh, file_format = _read_file(path, unit, up)
    return {
        "format": file_format.name,
        "unit": unit_and_up.unit_name(unit),
        "up": unit_and_up.axis_name(file_format.default_up if up is None else up),
        "extents": mesh.extents.tolist(),
        "bounds": [mesh.vertices.min(axis=0).tolist(), mesh.vertices.max(axis=0).tolist()],
        "triangles": len(mesh.faces),
        "materials": {part: _describe_material(mesh, part) for part in mesh.part_names},
    }


def is_mesh_file(path: files.PathLike) -> bool:
    """Whether the file holds a 3D model, by its first bytes and its suffix. It may still be unreadable."""
    try:
        path = files.existing_file(path, limit=_ANY_SIZE)
        return path.suffix.lower() in formats.UNSUPPORTED_SUFFIXES or formats.detect_format(path) is not None
    except (PolgraphError, OSError):
        return False


def _read_file(path: files.PathLike, unit: str | None, up: str | None) -> tuple[Mesh, formats.MeshFormat]:
    """A file's mesh in metres with z up, and the file's format."""
    with errors.about("mesh"):
        path = files.existing_file(path, "The mesh file")
    # A damaged file may hold any bits. What overflows is refused later, as a vertex that is not finite.
    with errors.located(f"The mesh file {str(path)!r}"), np.errstate(all="ignore"):
        with errors.about("mesh"):
            try:
                file_format = formats.require_format(path)
                mesh = file_format.read(path)
            except OSError as error:
                raise PolgraphError(f"cannot read {error.filename!r:.200}: {error.strerror}.") from None
        if up is None:
            up = file_format.default_up
        return unit_and_up.to_metres_z_up(mesh, unit, up), file_format


def _describe_material(mesh: Mesh, part: str) -> str:
    """The material that a part gets if the user gives it none."""
    if part in mesh.declared:
        return material_name(mesh.declared[part])
    return itu_name(part) or f"{DEFAULT_MATERIAL} (default)"
