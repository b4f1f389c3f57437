"""Mitsuba XML scenes, with Sionna RT's radio materials in their older and their newer form."""

from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from polgraph._util import files
from polgraph.errors import PolgraphError, located, suggest
from polgraph.scene.materials import Material, itu_name
from polgraph.scene.mesh import Mesh
from polgraph.scene.objects import box_mesh
from polgraph.scene.readers.assembly import Assembly, from_triangles, named
from polgraph.scene.readers.mitsuba_xml import MitsubaFile, attribute, child, numbers, to_world
from polgraph.scene.readers.obj import read_obj
from polgraph.scene.readers.ply import read_ply

_READERS = {"obj": read_obj, "ply": read_ply}
_PROPERTIES = {
    "permittivity": "relative_permittivity",
    "conductivity": "conductivity",
    "thickness": "thickness",
    "scattering": "scattering_coefficient",
}


def read_mitsuba(path: Path) -> Mesh:
    """Parts are named after the ids of the shapes' <bsdf> elements."""
    document = MitsubaFile(path)
    return _Shapes(document).gathered(document.elements).joined()


class _Shapes:
    """Turns <shape> elements into meshes, reading each file and each group once."""

    def __init__(self, document: MitsubaFile) -> None:
        self._document = document
        self._meshes: dict[Path | Element, Mesh] = {}
        self._materials: dict[str, Material | None] = {}
        self._ids: dict[str, Element] = {}
        for element in document.elements:
            for each in element.iter():
                if each.tag in ("bsdf", "shape") and "id" in each.attrib:
                    self._ids.setdefault(each.attrib["id"], each)
            if element.tag == "alias" and element.get("id") in self._ids:
                self._ids[attribute(element, "as")] = self._ids[element.attrib["id"]]
        self._others = {
            each.get("id") for top in document.elements for each in top.iter() if each.tag != "ref"
        }

    def gathered(self, elements: list[Element], *, grouped: bool = False) -> Assembly:
        assembly, waiting = Assembly(), elements[::-1]
        while waiting:
            shape = waiting.pop()
            kind = attribute(shape, "type").lower() if shape.tag == "shape" else None
            if kind == "merge":
                waiting += list(shape)[::-1]
            elif grouped and kind in ("instance", "shapegroup"):
                raise PolgraphError("a shapegroup holds a group or an instance. Move that out of it.")
            elif kind not in (None, "shapegroup"):
                with located(f"shape {shape.get('id') or shape.get('name') or kind!r:.80}"):
                    mesh = self._group(shape) if kind == "instance" else self._dressed(shape, str(kind))
                    assembly.add(mesh, to_world(shape))
        return assembly

    def _group(self, instance: Element) -> Mesh:
        group = self._part_of(instance, "shape")
        if group is None or group.get("type", "").lower() != "shapegroup":
            raise PolgraphError('it names no shapegroup. Add <ref id="..."/> with the id of one.')
        if group not in self._meshes:
            self._meshes[group] = self.gathered(list(group), grouped=True).joined()
        return self._meshes[group]

    def _part_of(self, shape: Element, tag: str) -> Element | None:
        """The shape's child with this tag, written in place or referred to."""
        for each in shape:
            if each.tag == "ref":
                key = attribute(each, "id")
                if key not in self._ids and key not in self._others:
                    raise PolgraphError(
                        f"it refers to {key!r:.80}, which is not defined. {suggest(key, self._ids)}"
                    )
                each = self._ids.get(key, each)
            if each.tag == tag:
                return each
        return None

    def _dressed(self, shape: Element, kind: str) -> Mesh:
        mesh, bsdf = self._bare(shape, kind), self._part_of(shape, "bsdf")
        own = shape.get("id") or shape.get("name") or ""
        if bsdf is None:
            return named(mesh, own)
        name = bsdf.get("id") or own or "material"
        with located(f"material {name!r:.80}"):
            name, material = _radio_material(bsdf, name)
        # Materials written in place may share a name, or have none.
        stem = name
        while self._materials.setdefault(name, material) != material:
            name = f"{stem if name == stem else name}.{len(self._materials)}"
        declared = {} if material is None else {name: material}
        return replace(mesh, parts=np.broadcast_to(0, len(mesh.faces)), part_names=(name,), declared=declared)

    def _bare(self, shape: Element, kind: str) -> Mesh:
        if kind == "rectangle":
            corners = np.array([[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
            return from_triangles(corners, np.array([[0, 1, 2], [0, 2, 3]]))
        if kind == "cube":
            box = box_mesh((2, 2, 2))
            return from_triangles(box.vertices - 1, box.faces)
        if kind not in _READERS:
            raise PolgraphError(
                f"its type is {kind!r:.40}, but only ply, obj, rectangle, cube and instance shapes are read. "
                "Export it as a PLY mesh."
            )
        if (filename := child(shape, "filename")) is None:
            raise PolgraphError('it names no file. Add <string name="filename" value="..."/>.')
        path = files.existing(self._document.file(attribute(filename, "value")), "its mesh")
        if path not in self._meshes:
            with located(f"its mesh {str(path)!r}"):
                self._meshes[path] = _READERS[kind](path)
                if not len(self._meshes[path].faces):
                    raise PolgraphError("it has no faces. Export it again, or remove the shape.")
        return self._meshes[path]


def _radio_material(bsdf: Element, name: str) -> tuple[str, Material | None]:
    """The part's name, and the material if the file states more than a name."""
    stated: dict[str, Any] = {
        ours: numbers(found, "value", 1).item()
        for ours, theirs in _PROPERTIES.items()
        if (found := child(bsdf, theirs, nested=True)) is not None
    }
    typed = child(bsdf, "type", nested=True)
    kind = name if typed is None else attribute(typed, "value")
    if "permittivity" in stated or "conductivity" in stated or kind.lower() == "vacuum":
        stated.setdefault("permittivity", 1.0)
        return name, Material(**stated)
    if itu_name(kind):
        return name, Material(kind, **stated) if stated or typed is not None else None
    # The id of a type that we lack must not pass for another material's name.
    return name if typed is None else f"{name} ({kind})", None
