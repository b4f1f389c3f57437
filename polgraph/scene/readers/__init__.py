"""Meshes from files and from memory, in metres with z up.

`formats` tells a file's format and picks its reader. Each reader gives a Mesh in the file's own unit and
axes, built with `assembly`. Then `unit_and_up` converts it, and checks that its size makes sense.
IFC, which states its unit and has options of its own, is read by `ifc`.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from polgraph import errors
from polgraph._util import files
from polgraph.errors import PolgraphError
from polgraph.scene.file_materials import warn_of_differences
from polgraph.scene.materials import DEFAULT_MATERIAL, itu_name, layers_of, material_name
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers import formats, unit_and_up
from polgraph.scene.readers.ifc import read_ifc
from polgraph.scene.readers.ifc_selection import Names
from polgraph.scene.readers.in_memory import mesh_from_memory
from polgraph.scene.readers.obj import write_obj

__all__ = ["describe_mesh", "is_mesh_file", "read_mesh", "write_obj"]

_ANY_SIZE = 2**63  # bytes


def read_mesh(
    source: object,
    *,
    unit: str | None = None,
    up: str | None = None,
    storeys: Names = None,
    exclude: Names = None,
) -> Mesh:
    """The triangles of a file, a trimesh.Trimesh or Scene, or a pair (vertices, faces).

    `unit` and `up` say how the source is drawn. They default to metres and z, or y for glTF. An IFC file
    states its own, and only it has `storeys` to choose and kinds of element to `exclude`.
    The result is in metres with z up, in the source's order, without triangles of zero area.
    """
    if isinstance(source, str | os.PathLike):
        mesh, _ = _read_file(source, unit, up, storeys, exclude)
        return mesh
    _refuse_ifc_options("a mesh in memory", storeys, exclude)
    with errors.about("mesh"):
        mesh, declared_unit = mesh_from_memory(source)
    return unit_and_up.to_metres_z_up(
        mesh, unit=declared_unit if unit is None else unit, up="z" if up is None else up
    )


def describe_mesh(
    path: files.PathLike,
    *,
    unit: str | None = None,
    up: str | None = None,
    storeys: Names = None,
    exclude: Names = None,
) -> dict[str, Any]:
    """What was understood of a mesh file, ready for JSON. `extents` and `bounds` are in metres with z up."""
    mesh, facts = _read_file(path, unit, up, storeys, exclude)
    warn_of_differences(mesh, settled=())
    description = {
        "format": facts["format"],
        "unit": facts["unit"],
        "up": facts["up"],
        "extents": mesh.extents.tolist(),
        "bounds": [mesh.vertices.min(axis=0).tolist(), mesh.vertices.max(axis=0).tolist()],
        "triangles": len(mesh.faces),
        "materials": {part: _describe_material(mesh, part) for part in mesh.part_names},
    }
    if mesh.guessed:
        description["guessed"] = dict(mesh.guessed)
    return description | facts


def is_mesh_file(path: files.PathLike) -> bool:
    """Whether the file holds a 3D model, by its first bytes and its suffix. It may still be unreadable."""
    try:
        path = files.existing_file(path, limit=_ANY_SIZE)
        return path.suffix.lower() in formats.UNSUPPORTED_SUFFIXES or formats.detect_format(path) is not None
    except (PolgraphError, OSError):
        return False


def _read_file(
    path: files.PathLike, unit: str | None, up: str | None, storeys: Names, exclude: Names
) -> tuple[Mesh, dict[str, Any]]:
    """A file's mesh in metres with z up, and facts about the file: its format, unit and up axis at least."""
    with errors.about("mesh"):
        path = files.existing_file(path, "The mesh file")
    # A damaged file may hold any bits. What overflows is refused later, as a vertex that is not finite.
    with errors.located(f"The mesh file {str(path)!r}"), np.errstate(all="ignore"):
        with _blaming_the_file():
            file_format = formats.require_format(path)
            if file_format.read is None:
                return read_ifc(path, unit, up, storeys, exclude)
        _refuse_ifc_options(file_format.name, storeys, exclude)
        with errors.about("mesh"), _blaming_the_file():
            mesh = file_format.read(path)
        if up is None:
            up = file_format.default_up
        mesh = unit_and_up.to_metres_z_up(mesh, unit, up)
    facts = {"format": file_format.name, "unit": unit_and_up.unit_name(unit), "up": unit_and_up.axis_name(up)}
    return mesh, facts


@contextmanager
def _blaming_the_file() -> Iterator[None]:
    """Make a failure to read our own error, and give the key "mesh" to one that has no key."""
    try:
        yield
    except OSError as error:
        raise PolgraphError(f"cannot read {error.filename!r:.200}: {error.strerror}.", key="mesh") from None
    except PolgraphError as error:
        error.key = error.key or "mesh"
        raise


def _refuse_ifc_options(source_kind: str, storeys: Names, exclude: Names) -> None:
    for key, value in (("storeys", storeys), ("exclude", exclude)):
        if value is not None:
            raise PolgraphError(
                f"{key} is {value!r:.80}, but that is for IFC files, and this is {source_kind}. "
                "Leave it out.",
                key=key,
            )


def _describe_material(mesh: Mesh, part: str) -> str:
    """The material that a part gets if the user gives it none."""
    if part in mesh.declared and (layers := layers_of(mesh.declared[part])):
        return ", ".join(
            f"{1e3 * layer.thickness:g} mm of {material_name(layer.material)}" for layer in layers
        )
    if part in mesh.declared:
        return material_name(mesh.declared[part])
    return itu_name(part) or f"{DEFAULT_MATERIAL} (default)"
