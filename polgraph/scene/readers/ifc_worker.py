"""The program that runs ifcopenshell for `ifc_process`, and answers in plain data.

It is started by its path, and imports nothing of polgraph. Each message is one line of JSON:

1. It reads the IFC file that its argument names, and writes the catalogue of its storeys and elements.
2. It reads a list of the elements' numbers.
3. It writes the shape of each, or why it has none.

Lengths are in metres, in the project's coordinates. A file that states no unit is taken as in metres.
"""

import base64
import json
import os
import sys
from typing import Any, TypeAlias

import numpy as np

Entity: TypeAlias = Any  # An instance in the IFC file. Its attributes depend on its class and on the schema.
Record: TypeAlias = dict[str, Any]

# The representations that hold an element's matter, best first. Others are axes, boxes and clearances.
_BODY_IDENTIFIERS = ("body", "body-fallback", "facetation", "")
_FLAT_REPRESENTATION_TYPES = (
    "Curve2D",
    "Curve3D",
    "Curve",
    "GeometricCurveSet",
    "Annotation2D",
    "BoundingBox",
)
# Curved faces are followed to within this many metres. It is a tenth of a wavelength at 6 GHz.
_CHORD_ERROR_METRES = 0.005
_MAX_NESTING = 20  # Levels of parts within parts. A damaged file may hold a loop.


def main() -> None:
    """Answer the parent process."""
    # Whatever the libraries print must not mix with the messages.
    messages = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def send(message: Record) -> None:
        print(json.dumps(message), file=messages, flush=True)

    try:
        reader = _Reader(sys.argv[1])
        send(reader.catalogue())
    except Exception as error:
        send({"error": _reason(error)})
        return
    for number in json.loads(sys.stdin.readline()):
        try:
            send(reader.shape(number))
        except Exception as error:
            send({"error": _reason(error)})


def _reason(error: Exception) -> str:
    return str(error).partition("\n")[0][:150] or type(error).__name__


class _Reader:
    """An open IFC file."""

    def __init__(self, path: str) -> None:
        import ifcopenshell.geom
        import ifcopenshell.util.element
        import ifcopenshell.util.placement
        import ifcopenshell.util.unit

        self._library: Any = ifcopenshell
        self._relations = ifcopenshell.util.element
        self._log = self._library.logger()
        self._log.output_format(self._log.FMT_INMEMORY)
        self._file: Entity = ifcopenshell.open(path, format=".ifc", logger=self._log)
        self._damage = self._logged_errors()
        self._schema = ifcopenshell.schema_by_name(self._file.schema_identifier)
        self._metres_per_unit = float(ifcopenshell.util.unit.calculate_unit_scale(self._file))

        self._settings = ifcopenshell.geom.settings()
        self._settings.set("use-material-names", True)
        self._settings.set("apply-default-materials", False)
        self._settings.set("no-normals", True)
        self._settings.set("mesher-linear-deflection", _CHORD_ERROR_METRES)

    def _logged_errors(self) -> list[str]:
        """The errors that ifcopenshell has passed over since the last call."""
        errors = [
            entry.message for entry in self._log.log_messages() if entry.severity >= self._log.LOG_ERROR
        ]
        self._log.clear()
        return [message.partition("\n")[0][:150] for message in errors]

    def catalogue(self) -> Record:
        """All that is known without triangulating."""
        has_unit = self._library.util.unit.get_project_unit(self._file, "LENGTHUNIT") is not None
        products = sorted(self._file.by_type("IfcProduct"), key=lambda product: product.id())
        return {
            "schema": self._file.schema_identifier,
            "metres_per_unit": self._metres_per_unit if has_unit else None,
            "damage": self._damage,
            "classes": self._subclasses(self._schema.declaration_by_name("IfcProduct")),
            "storeys": [self._storey(product) for product in products if product.is_a("IfcBuildingStorey")],
            "elements": [self._element(product) for product in products if _body(product)],
        }

    def _subclasses(self, declaration: Entity) -> list[str]:
        return [
            declaration.name(),
            *(name for sub in declaration.subtypes() for name in self._subclasses(sub)),
        ]

    def _storey(self, storey: Entity) -> Record:
        elevation = storey.Elevation or 0.0
        if storey.ObjectPlacement:
            elevation = self._library.util.placement.get_local_placement(storey.ObjectPlacement)[2, 3]
        building = self._relations.get_aggregate(storey)
        return {
            "number": storey.id(),
            "name": _text(storey.Name) or _text(storey.LongName) or f"#{storey.id()}",
            "elevation": float(elevation) * self._metres_per_unit,
            "building": building.id() if building else None,
        }

    def _element(self, element: Entity) -> Record:
        ancestors = self._ancestors(element)
        wholes = [ancestor for ancestor in ancestors if ancestor.is_a("IfcElement")]
        storeys = [ancestor.id() for ancestor in ancestors if ancestor.is_a("IfcBuildingStorey")]
        hosts = [
            voiding.RelatingBuildingElement.id()
            for member in (element, *wholes)
            for filling in getattr(member, "FillsVoids", ())
            for voiding in filling.RelatingOpeningElement.VoidsElements
        ]
        # A part with no material of its own has that of its whole, as the slabs of a roof do.
        material = next(filter(None, map(self._relations.get_material, (element, *wholes))), None)
        return {
            "number": element.id(),
            "name": _text(element.Name),
            "classes": self._superclasses(element),
            "outer_classes": [name for whole in wholes for name in self._superclasses(whole)],
            "predefined_type": _text(self._relations.get_predefined_type(element)).upper(),
            "wholes": [whole.id() for whole in wholes],
            "storey": storeys[0] if storeys else None,
            "host": hosts[0] if hosts else None,
        } | self._composition(element, material)

    def _ancestors(self, element: Entity) -> list[Entity]:
        """The wholes that an element is part of, and then the space, storey and building that hold it."""
        ancestors: list[Entity] = []
        while len(ancestors) < _MAX_NESTING:
            containers = [link.RelatingStructure for link in getattr(element, "ContainedInStructure", ())]
            element = self._relations.get_aggregate(element) or next(iter(containers), None)
            if element is None:
                break
            ancestors.append(element)
        return ancestors

    def _superclasses(self, element: Entity) -> list[str]:
        """An element's class, and then each more general one."""
        names = []
        declaration: Entity = self._schema.declaration_by_name(element.is_a())
        while declaration:
            names.append(declaration.name())
            declaration = declaration.supertype()
        return names

    def _composition(self, element: Entity, material: Entity) -> Record:
        """The names of an element's materials, and its layers as pairs (name, thickness) if it has some."""
        if material is None:
            return {}
        if material.is_a("IfcMaterialLayerSetUsage"):
            material = material.ForLayerSet
        if material.is_a("IfcMaterialProfileSetUsage"):
            material = material.ForProfileSet
        if material.is_a("IfcMaterialLayerSet"):
            layers = [
                (_layer_name(layer), float(layer.LayerThickness) * self._metres_per_unit)
                for layer in material.MaterialLayers
            ]
            names = [name for name, _ in layers]
            return {"materials": names, "layers": layers, "set_name": _text(material.LayerSetName)}
        if material.is_a("IfcMaterialConstituentSet"):
            return self._constituents(element, material)
        if material.is_a("IfcMaterialProfileSet"):
            return {"materials": [_material_name(profile) for profile in material.MaterialProfiles]}
        members = material.Materials if material.is_a("IfcMaterialList") else [material]
        return {"materials": [_material_name(member) for member in members]}

    def _constituents(self, element: Entity, constituent_set: Entity) -> Record:
        """IFC4's Reference View has no layer sets. It gives layers as constituents, with widths or shares."""
        constituents = constituent_set.MaterialConstituents or ()
        names = [_material_name(constituent) for constituent in constituents]
        widths = {
            quantity.Name: float(width.LengthValue) * self._metres_per_unit
            for link in getattr(element, "IsDefinedBy", ())
            for quantity in getattr(getattr(link, "RelatingPropertyDefinition", None), "Quantities", ())
            for width in getattr(quantity, "HasQuantities", ())
            if width.is_a("IfcQuantityLength")
        }
        record = {"materials": names, "set_name": _text(constituent_set.Name)}
        if all(constituent.Name in widths for constituent in constituents):
            return record | {"layers": [(_material_name(c), widths[c.Name]) for c in constituents]}
        if all(constituent.Fraction for constituent in constituents):
            return record | {"shares": [float(constituent.Fraction) for constituent in constituents]}
        return record

    def shape(self, number: int) -> Record:
        """An element's triangles with its openings cut out, and the look of each."""
        element = self._file.by_id(number)
        body = _body(element)
        self._log.clear()
        shape: Entity = self._library.geom.create_shape(self._settings, element, body, logger=self._log)
        geometry = shape.geometry
        # It is placed here, after meshing, so that far from the origin the mesh is as good as near it.
        placement = np.reshape(shape.transformation.matrix, (4, 4)).T
        vertices = np.reshape(geometry.verts, (-1, 3)) @ placement[:3, :3].T + placement[:3, 3]
        triangles = vertices[np.reshape(geometry.faces, (-1, 3)).astype(int)]

        aspect_materials = self._materials_of_items(element)
        look_numbers: dict[tuple[int, int], int] = {}
        look_of_face = [
            look_numbers.setdefault(pair, len(look_numbers))
            for pair in zip(geometry.item_ids, geometry.material_ids, strict=True)
        ]
        styles = list(geometry.materials)
        looks = []
        for item, style in look_numbers:
            is_styled = style >= 0 and styles[style].instance_id() > 0
            looks.append(
                {
                    "material": aspect_materials.get(item, ""),
                    "style": _text(self._file.by_id(styles[style].instance_id()).Name) if is_styled else "",
                    "transparency": float(np.nan_to_num(styles[style].transparency)) if is_styled else 0.0,
                }
            )
        return {
            "triangles": base64.b64encode(triangles.astype("<f8").tobytes()).decode(),
            "look_of_face": look_of_face,
            "looks": looks,
            "layer_direction": self._layer_direction(element, body, placement),
            "flaws": self._logged_errors(),
        }

    def _materials_of_items(self, element: Entity) -> dict[int, str]:
        """In IFC4, a shape aspect ties items, such as a window's frame, to the constituent of its name."""
        constituents = getattr(self._relations.get_material(element), "MaterialConstituents", None) or ()
        by_name = {constituent.Name: _material_name(constituent) for constituent in constituents}
        sources = [item.MappingSource for item in _body(element).Items if item.is_a("IfcMappedItem")]
        return {
            item.id(): by_name[aspect.Name]
            for owner in (element.Representation, *sources)
            for aspect in getattr(owner, "HasShapeAspects", ())
            if aspect.Name in by_name
            for representation in aspect.ShapeRepresentations
            for item in representation.Items
        }

    def _layer_direction(self, element: Entity, body: Entity, placement: np.ndarray) -> list[float] | None:
        """The direction from an element's first layer to its last, if the file gives it."""
        usage = self._relations.get_material(element)
        if usage is None or not usage.is_a("IfcMaterialLayerSetUsage"):
            return None
        sense = -1 if usage.DirectionSense == "NEGATIVE" else 1
        if usage.LayerSetDirection == "AXIS2":
            return (sense * placement[:3, 1]).tolist()
        # A slab's layers follow the z axis of its extrusion, which may have been clipped since.
        solid = body.Items[0]
        while solid.is_a("IfcBooleanResult"):
            solid = solid.FirstOperand
        if usage.LayerSetDirection != "AXIS3" or not solid.is_a("IfcExtrudedAreaSolid"):
            return None
        axis = solid.Position.Axis.DirectionRatios if solid.Position and solid.Position.Axis else (0, 0, 1)
        return (sense * placement[:3, :3] @ axis).tolist()


def _body(product: Entity) -> Entity:
    """The representation that holds a product's matter, or None."""
    for identifier in _BODY_IDENTIFIERS:
        for representation in product.Representation.Representations if product.Representation else ():
            is_flat = representation.RepresentationType in _FLAT_REPRESENTATION_TYPES
            if _text(representation.RepresentationIdentifier).lower() == identifier and not is_flat:
                return representation
    return None


def _layer_name(layer: Entity) -> str:
    # The standard draws an air gap as a layer that is ventilated, or may be, and needs no material for it.
    is_gap = layer.IsVentilated is True or (layer.Material is None and layer.IsVentilated == "UNKNOWN")
    return "Air" if is_gap and layer.Material is None else _material_name(layer)


def _material_name(member: Entity) -> str:
    """The name of a material, or of the material of a layer, a profile or a constituent."""
    material = getattr(member, "Material", None) or member
    return _text(getattr(material, "Name", None))


def _text(value: object) -> str:
    """A name on one line. It is empty where the file has none."""
    return " ".join(value.split()) if isinstance(value, str) else ""


if __name__ == "__main__":
    main()
