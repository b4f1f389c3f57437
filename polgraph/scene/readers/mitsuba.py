"""Mitsuba XML scenes, which are also Sionna RT's.

A <shape> is a mesh file, a rectangle, a cube, or an instance of a group of shapes. Its material is
a <bsdf>, written inside it or named by a <ref>, which `mitsuba_materials` interprets.
"""

from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from polgraph._util import files
from polgraph.errors import PolgraphError, located, suggest
from polgraph.scene.mesh import Mesh
from polgraph.scene.objects import box_mesh
from polgraph.scene.readers.assembly import Assembly, from_triangles, with_default_part_name
from polgraph.scene.readers.mitsuba_materials import RadioMaterial, read_radio_material, with_remarks
from polgraph.scene.readers.mitsuba_xml import MitsubaFile, attribute, find_property, to_world
from polgraph.scene.readers.obj import read_obj
from polgraph.scene.readers.ply import read_ply

_MESH_READERS = {"obj": read_obj, "ply": read_ply}


def read_mitsuba(path: Path) -> Mesh:
    """The mesh of a Mitsuba scene. Parts are named after the ids of the shapes' <bsdf> elements."""
    scene = MitsubaFile(path)
    reader = _ShapeReader(scene)
    mesh = reader.read_shapes(scene.elements)
    return with_remarks(mesh, reader.part_materials)


class _ShapeReader:
    """Turns <shape> elements into meshes, reading each mesh file and each group only once."""

    def __init__(self, scene: MitsubaFile) -> None:
        self._scene = scene
        self._file_meshes: dict[Path, Mesh] = {}
        self._group_meshes: dict[Element, Mesh] = {}
        self.part_materials: dict[str, RadioMaterial] = {}
        self._bsdfs_and_shapes = _index_bsdfs_and_shapes(scene.elements)
        # A <ref> may also name something of no interest here, such as a texture.
        self._all_ids = {
            descendant.get("id")
            for element in scene.elements
            for descendant in element.iter()
            if descendant.tag != "ref"
        }

    def read_shapes(self, elements: list[Element], *, in_group: bool = False) -> Mesh:
        """One mesh of all the shapes among `elements`, in order, each under its transform."""
        assembly = Assembly()
        stack = elements[::-1]
        while stack:
            shape = stack.pop()
            if shape.tag != "shape":
                continue
            shape_type = attribute(shape, "type").lower()
            if shape_type == "merge":
                stack += list(shape)[::-1]
                continue
            if in_group and shape_type in ("instance", "shapegroup"):
                raise PolgraphError("a shapegroup holds a group or an instance. Move that out of it.")
            if shape_type == "shapegroup":
                continue  # A group appears only through its instances.
            with located(f"shape {_shape_name(shape) or shape_type!r:.80}"):
                if shape_type == "instance":
                    mesh = self._read_instance(shape)
                else:
                    mesh = self._apply_material(self._read_geometry(shape, shape_type), shape)
                assembly.add(mesh, to_world(shape))
        return assembly.to_mesh()

    def _read_instance(self, instance: Element) -> Mesh:
        """The mesh of the group that an instance names."""
        group = self._find_child(instance, "shape")
        if group is None or group.get("type", "").lower() != "shapegroup":
            raise PolgraphError('it names no shapegroup. Add <ref id="..."/> with the id of one.')
        if group not in self._group_meshes:
            self._group_meshes[group] = self.read_shapes(list(group), in_group=True)
        return self._group_meshes[group]

    def _read_geometry(self, shape: Element, shape_type: str) -> Mesh:
        """A shape's mesh in its own frame. Mitsuba's rectangle and cube reach from −1 to 1."""
        if shape_type == "rectangle":
            corners = np.array([[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
            return from_triangles(corners, np.array([[0, 1, 2], [0, 2, 3]]))
        if shape_type == "cube":
            box = box_mesh((2, 2, 2))
            return from_triangles(box.vertices - 1, box.faces)
        if shape_type not in _MESH_READERS:
            raise PolgraphError(
                f"its type is {shape_type!r:.40}, but only ply, obj, rectangle, cube and instance shapes "
                "are read. Export it as a PLY mesh."
            )

        filename = find_property(shape, "filename")
        if filename is None:
            raise PolgraphError('it names no file. Add <string name="filename" value="..."/>.')
        path = files.existing_file(self._scene.find_file(attribute(filename, "value")), "its mesh")
        if path not in self._file_meshes:
            with located(f"its mesh {str(path)!r}"):
                mesh = _MESH_READERS[shape_type](path)
                if not len(mesh.faces):
                    raise PolgraphError("it has no faces. Export it again, or remove the shape.")
            self._file_meshes[path] = mesh
        return self._file_meshes[path]

    def _apply_material(self, mesh: Mesh, shape: Element) -> Mesh:
        """The mesh as one part with the shape's material. Without a <bsdf> it keeps the parts of its file."""
        bsdf = self._find_child(shape, "bsdf")
        if bsdf is None:
            return with_default_part_name(mesh, _shape_name(shape))
        name = bsdf.get("id") or _shape_name(shape) or "material"
        with located(f"material {name!r:.80}"):
            radio = read_radio_material(self._unwrap(bsdf), name, is_included=bsdf in self._scene.included)
        name = self._claim_part_name(radio)
        return replace(
            mesh,
            parts=np.broadcast_to(0, len(mesh.faces)),
            part_names=(name,),
            declared={} if radio.material is None else {name: radio.material},
            declared_solid={name: False} if radio.is_sheets else {},
        )

    def _unwrap(self, bsdf: Element) -> list[Element]:
        """A <bsdf> and those inside it, outermost first. Plugins such as "twosided" only wrap another."""
        found = [bsdf]
        seen = {bsdf}
        for outer in found:  # The list grows as it is walked.
            for child in outer:
                inner = self._bsdfs_and_shapes.get(child.get("id", "")) if child.tag == "ref" else child
                if inner is not None and inner.tag == "bsdf" and inner not in seen:
                    seen.add(inner)
                    found.append(inner)
        return found

    def _claim_part_name(self, material: RadioMaterial) -> str:
        """The material's name, with a number appended if another material has it already.

        Parts of one name are merged, and materials that are written inside shapes may share a name.
        """
        name = material.name
        while self.part_materials.setdefault(name, material) != material:
            name = f"{name}.{len(self.part_materials)}"
        return name

    def _find_child(self, shape: Element, tag: str) -> Element | None:
        """The shape's first child with this tag, whether it is written in place or named by a <ref>."""
        for child in shape:
            if child.tag == "ref":
                target_id = attribute(child, "id")
                if target_id in self._bsdfs_and_shapes:
                    child = self._bsdfs_and_shapes[target_id]
                elif target_id not in self._all_ids:
                    raise PolgraphError(
                        f"it refers to {target_id!r:.80}, which is not defined. "
                        f"{suggest(target_id, self._bsdfs_and_shapes)}"
                    )
            if child.tag == tag:
                return child
        return None


def _index_bsdfs_and_shapes(elements: list[Element]) -> dict[str, Element]:
    """The <bsdf> and <shape> elements by their ids and aliases. Of two with one id, the first counts."""
    by_id: dict[str, Element] = {}
    for element in elements:
        for descendant in element.iter():
            if descendant.tag in ("bsdf", "shape") and "id" in descendant.attrib:
                by_id.setdefault(descendant.attrib["id"], descendant)
        if element.tag == "alias" and element.get("id") in by_id:
            by_id[attribute(element, "as")] = by_id[element.attrib["id"]]
    return by_id


def _shape_name(shape: Element) -> str:
    return shape.get("id") or shape.get("name") or ""
