"""IFC buildings, through ifcopenshell.

`ifc_process` gives the file's elements and their triangles, and `ifc_selection` picks among them.
`ifc_bodies` splits each into bodies, and `ifc_materials` says what those are made of, by `ifc_words`.
Here they become a mesh, with one part for each makeup.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from polgraph import errors
from polgraph._util.arrays import Reals
from polgraph.errors import PolgraphError
from polgraph.scene.materials import Material, material_name
from polgraph.scene.mesh import Mesh
from polgraph.scene.readers import ifc_materials, ifc_selection, unit_and_up
from polgraph.scene.readers.ifc_bodies import bodies_of
from polgraph.scene.readers.ifc_materials import Makeup
from polgraph.scene.readers.ifc_process import Catalogue, IfcElement, Shape, open_ifc
from polgraph.scene.readers.ifc_selection import Names
from polgraph.scene.tolerances import MIN_SOLID_THICKNESS_METRES

_MAX_EXAMPLES = 3  # In a warning.


class _Part(NamedTuple):
    """What the faces of one part have in common."""

    name: str
    material: Material | None
    layer_names: tuple[str, ...]
    is_solid: bool


def read_ifc(
    path: Path, unit: str | None, up: str | None, storeys: Names, exclude: Names
) -> tuple[Mesh, dict[str, Any]]:
    """The mesh in metres of the chosen storeys and kinds of element, and facts for `polgraph inspect`."""
    if up is not None and unit_and_up.axis_name(up) != "z":
        raise PolgraphError(f"up is {up!r}, but in IFC z is always up. Leave up out.", key="up")
    with open_ifc(path) as process:
        catalogue = process.start()
        scale = _scale_to_metres(catalogue, unit)
        chosen = ifc_selection.chosen_storeys(catalogue, storeys)
        excluded = ifc_selection.excluded_classes(catalogue, exclude)
        matter = ifc_selection.matter_of(catalogue)
        wanted = [
            element
            for element in matter
            if not element.is_a(*excluded) and ifc_selection.is_needed_for(element, chosen)
        ]
        shapes, failures = process.triangulate(wanted)
    if not shapes:
        raise _no_shapes_error(matter, failures, exclude)
    shapes = [_scaled(shape, scale) for shape in shapes]
    all_storeys = [storey._replace(elevation=storey.elevation * scale) for storey in catalogue.storeys]

    shapes, strays = ifc_selection.split_off_strays(shapes)
    failures += [f"{stray.element} is left out (it lies kilometres from the rest)" for stray in strays]
    # Before storeys are chosen, so that a wall is the same whichever they are.
    reversed_sets = ifc_materials.sets_to_reverse(shapes)
    if chosen:
        chosen = [storey._replace(elevation=storey.elevation * scale) for storey in chosen]
        shapes = ifc_selection.shapes_in_storeys(shapes, chosen, all_storeys)
        if not shapes:
            raise PolgraphError(
                f"storeys is {storeys!r}, where nothing stands. Choose others.", key="storeys"
            )

    builder = _MeshBuilder()
    for shape in shapes:
        builder.add(shape, reverse=tuple(shape.element.materials) in reversed_sets)
    mesh = unit_and_up.checked_building(
        builder.to_mesh(), is_unit_known=bool(catalogue.metres_per_unit or unit)
    )

    notes = _notes(catalogue, unit, failures, builder.open_elements)
    for note in notes:
        errors.warn(f"The mesh file {str(path)!r}: {note}")
    counts = Counter(shape.element.storey for shape in shapes)
    facts = {
        "format": catalogue.schema,
        "unit": unit_and_up.name_of_length(catalogue.metres_per_unit or scale),
        "up": "z",
        "layers": builder.layers,
        "storeys": [
            {"name": storey.name, "elevation": round(storey.elevation, 6), "elements": counts[storey.number]}
            for storey in sorted(all_storeys, key=lambda storey: storey.elevation)
        ],
        "elements": _count_by_class([shape.element for shape in shapes]),
        "not_matter": _count_by_class(catalogue.elements, but=matter),
    }
    return mesh, facts


def _scale_to_metres(catalogue: Catalogue, unit: str | None) -> float:
    """The factor on the worker's lengths. It is 1, unless the file states no unit and the user does."""
    stated = catalogue.metres_per_unit
    if stated is None:
        return unit_and_up.metres_per_unit(unit)
    if not 0 < stated < math.inf:
        raise PolgraphError(f"its unit of length is {stated:g} m. Export it again.")
    if unit is not None and not math.isclose(unit_and_up.metres_per_unit(unit), stated, rel_tol=1e-4):
        raise PolgraphError(
            f"unit is {unit!r}, but the file says that it is in {unit_and_up.name_of_length(stated)}. "
            "Leave unit out.",
            key="unit",
        )
    return 1.0


def _scaled(shape: Shape, scale: float) -> Shape:
    layers = [(name, thickness * scale) for name, thickness in shape.element.layers]
    return shape._replace(triangles=shape.triangles * scale, element=replace(shape.element, layers=layers))


def _no_shapes_error(matter: Sequence[IfcElement], failures: Sequence[str], exclude: Names) -> PolgraphError:
    if failures:
        return PolgraphError(
            f"none of its elements can be triangulated: {_examples(failures)}. Export it again."
        )
    if matter and exclude:
        return PolgraphError(f"exclude is {exclude!r}, which leaves nothing. Exclude less.", key="exclude")
    return PolgraphError("it has no walls, slabs or other elements with a body. Export it with 3D geometry.")


def _notes(
    catalogue: Catalogue, unit: str | None, failures: Sequence[str], open_elements: Sequence[str]
) -> list[str]:
    """What the user must know of a file that could be read."""
    notes = []
    if catalogue.damage:
        notes.append(
            f"it is damaged, so parts of the building may be missing or wrong: "
            f"{_examples(catalogue.damage)}. Check it in a view, or export it again."
        )
    if failures:
        notes.append(f"not all of it could be used: {_examples(failures)}. Check it in a view.")
    if open_elements:
        notes.append(
            f"some walls or slabs are not closed bodies: {_examples(open_elements)}. "
            "Each of their faces counts as a whole wall. Export them as solids."
        )
    if catalogue.metres_per_unit is None and unit is None:
        notes.append("it states no unit of length, so it is taken to be in metres. Say which with `unit`.")
    return notes


def _examples(lines: Sequence[str]) -> str:
    rest = len(lines) - _MAX_EXAMPLES
    return "; ".join(lines[:_MAX_EXAMPLES]) + (f"; and {rest:,} more" if rest > 0 else "")


def _count_by_class(elements: Sequence[IfcElement], but: Sequence[IfcElement] = ()) -> dict[str, int]:
    skipped = {element.number for element in but}
    counts = Counter(element.classes[0] for element in elements if element.number not in skipped)
    return dict(sorted(counts.items()))


class _MeshBuilder:
    """Collects shapes body by body. Bodies that touch are told apart by that order of their faces."""

    def __init__(self) -> None:
        self.open_elements: list[str] = []
        self.layers: dict[str, str] = {}  # What the name of each layer became.
        self._triangles: list[Reals] = [np.zeros((0, 3, 3))]
        self._part_of_face = [np.zeros(0, dtype=np.int64)]
        self._numbers: dict[_Part, int] = {}
        self._names: list[str] = []
        self._closed_parts: set[int] = set()
        self._layer_names: dict[str, tuple[str, ...]] = {}
        self._guessed: dict[str, list[str]] = defaultdict(list)

    def add(self, shape: Shape, reverse: bool) -> None:
        """Add an element. `reverse` turns its layers round."""
        element = shape.element
        bodies = bodies_of(shape)
        # One sheet is a fair drawing of a wall, but loose faces round it are not.
        if element.is_a("IfcWall", "IfcSlab") and sum(body.is_open for body in bodies) > 1:
            self.open_elements.append(str(element))
        for body, by_look in zip(bodies, ifc_materials.makeups_of(shape, bodies, reverse), strict=True):
            part_of_look = np.zeros(len(shape.looks), dtype=np.int64)
            for look, makeup in by_look.items():
                part_of_look[look] = self._part_number(element, makeup)
            if body.thickness > MIN_SOLID_THICKNESS_METRES:
                self._closed_parts.update(part_of_look[list(by_look)].tolist())
            self._triangles.append(shape.triangles[body.faces])
            self._part_of_face.append(part_of_look[shape.look_of_face[body.faces]])

    def _part_number(self, element: IfcElement, makeup: Makeup) -> int:
        part = _Part(
            name=makeup.name,
            material=makeup.material,
            layer_names=tuple(layer.name for layer in makeup.layers),
            is_solid=ifc_materials.is_solid_matter(element, makeup),
        )
        if part not in self._numbers:
            self._numbers[part] = len(self._names)
            self._names.append(self._free_name(makeup.name, element))
        number = self._numbers[part]
        self._note_guess(self._names[number], makeup.guess)
        for layer in makeup.layers:
            assert layer.material is not None
            self.layers.setdefault(layer.name, material_name(layer.material))
            self._note_guess(layer.name, layer.guess)
        if makeup.layers:
            self._layer_names[self._names[number]] = part.layer_names
        return number

    def _note_guess(self, name: str, guess: str) -> None:
        if guess and guess not in self._guessed[name]:
            self._guessed[name].append(guess)

    def _free_name(self, name: str, element: IfcElement) -> str:
        """One name may stand for several makeups, as "Default" does. Later ones get the element's class."""
        kind = element.classes[0]
        candidates = [name] if name == kind else [name, f"{name} ({kind})"]
        candidates += [f"{candidates[-1]} {number}" for number in range(2, len(self._names) + 3)]
        return next(candidate for candidate in candidates if candidate not in self._names)

    def to_mesh(self) -> Mesh:
        """The mesh of all that was added."""
        corners = np.concatenate(self._triangles).reshape(-1, 3)
        vertices, faces = np.unique(corners, axis=0, return_inverse=True)
        parts = dict(zip(self._names, self._numbers, strict=True))
        return Mesh(
            vertices=vertices,
            faces=faces.reshape(-1, 3),
            parts=np.concatenate(self._part_of_face),
            part_names=tuple(parts),
            declared={name: part.material for name, part in parts.items() if part.material is not None},
            declared_solid={
                name: True
                for name, part in parts.items()
                if part.is_solid and self._numbers[part] in self._closed_parts
            },
            layer_names=self._layer_names,
            guessed={name: "; ".join(guesses) for name, guesses in self._guessed.items()},
        )
