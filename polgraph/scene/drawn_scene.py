"""A scene's objects as they were drawn, and how they are understood once its antennas are known."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Indices
from polgraph.errors import PolgraphError
from polgraph.scene.body_shapes import BodyShapes
from polgraph.scene.double_faces import DoubleFace, fill_double_faces, find_double_faces
from polgraph.scene.garbage import make_room_for
from polgraph.scene.geometry import Faces, Geometry
from polgraph.scene.materials import MaterialModel
from polgraph.scene.objects import SceneObject
from polgraph.scene.solids import (
    HOLLOW_VERDICTS,
    SOLID_VERDICTS,
    Occupants,
    SolidJudge,
    Verdict,
    max_board_depth,
)

# A run and a map may understand a scene differently, and a script may go back and forth between the two.
_KEPT_GEOMETRIES = 2


class Interpretation(NamedTuple):
    """The `verdicts` (B,) on a `drawn` scene's bodies, its `double_faces`, and the resulting `geometry`."""

    drawn: "DrawnScene"
    occupants: Occupants
    verdicts: Indices
    double_faces: tuple[DoubleFace, ...]
    geometry: Geometry


class DrawnScene:
    """Some objects with T faces. Copies of a scene share one, and so share all that is costly to derive.

    Attributes
    ----------
    materials : list
        Each material once.
    material, owner : (T,)
        Each face's index into `materials`, and into `objects`.
    """

    def __init__(self, objects: Sequence[SceneObject]) -> None:
        self.objects = tuple(objects)
        self._faces_and_walls = lru_cache(_KEPT_GEOMETRIES)(self._new_faces_and_walls)
        self._geometry = lru_cache(_KEPT_GEOMETRIES)(self._new_geometry)

    def interpret(self, occupants: Occupants) -> Interpretation:
        """What is solid, with these antennas. Antennas that lead to the same verdicts share one geometry."""
        verdicts = self.judge.verdicts(occupants)
        # Why a body is hollow makes no difference to the waves.
        kinds = np.where(np.isin(verdicts, HOLLOW_VERDICTS), Verdict.HOLDS_ANTENNA, verdicts)
        key = kinds.astype(np.int8).tobytes()
        _, candidates = self._faces_and_walls(key)
        # What has an antenna in it is a narrow passage, and no wall.
        walls = tuple(wall for wall in candidates if not wall.contains(occupants.antennas).any())
        return Interpretation(
            drawn=self,
            occupants=occupants,
            verdicts=verdicts,
            double_faces=walls,
            geometry=self._geometry(key, walls),
        )

    @cached_property
    def materials(self) -> list[MaterialModel]:
        # A user's own material need not be hashable, so this is no set.
        materials: list[MaterialModel] = []
        for scene_object in self.objects:
            for material in scene_object.materials:
                if material not in materials:
                    materials.append(material)
        return materials

    @cached_property
    def material(self) -> Indices:
        by_part = [[self.materials.index(material) for material in item.materials] for item in self.objects]
        return self._of_faces(by_part, int)

    @cached_property
    def owner(self) -> Indices:
        face_counts = np.array([len(item.mesh.faces) for item in self.objects], dtype=int)
        return np.repeat(np.arange(len(self.objects)), face_counts)

    @cached_property
    def shapes(self) -> BodyShapes:
        """The bodies."""
        return BodyShapes(self.objects)

    @cached_property
    def judge(self) -> SolidJudge:
        """What decides on the bodies."""
        shapes = self.shapes
        # A body of several parts is solid if any of them is stated to be.
        stated_solid = np.bincount(shapes.of_face, self._is_stated(True), len(shapes)) > 0
        owner = self.owner[shapes.largest_face]
        is_box_room = np.array([item.kind in ("room", "floor_plan") for item in self.objects], dtype=bool)
        self._check_solid_parts_are_closed()
        return SolidJudge(
            shapes,
            stated_solid=stated_solid,
            is_box_room=is_box_room[owner],
            owner=owner,
            materials=[self.materials[index] for index in self.material[shapes.largest_face]],
        )

    def part_name(self, face: int) -> str:
        """The name of a face's part."""
        owner = self.owner[face]
        mesh = self.objects[owner].mesh
        return mesh.part_names[mesh.parts[face - np.searchsorted(self.owner, owner)]]

    def closed_parts(self, owner: int) -> set[str]:
        """The parts of one object that belong to a closed body."""
        mesh = self.objects[owner].mesh
        is_closed = self.shapes.is_closed[self.shapes.of_face[self.owner == owner]]
        return {mesh.part_names[part] for part in np.unique(mesh.parts[is_closed])}

    def _of_faces(self, by_part: Sequence[Sequence[object]], dtype: type) -> np.ndarray:
        """Values that are given for each part of each object, for each face (T,)."""
        by_face = [
            np.array(values)[item.mesh.parts] for item, values in zip(self.objects, by_part, strict=True)
        ]
        return np.concatenate([np.zeros(0, dtype=dtype), *by_face])

    def _is_stated(self, solid: bool | None) -> Flags:
        """Whether the user or the file says this of each face (T,). None is that neither says anything."""
        return self._of_faces(
            [[stated is solid for stated in item.solid_by_part] for item in self.objects], bool
        )

    def _check_solid_parts_are_closed(self) -> None:
        for owner, scene_object in enumerate(self.objects):
            solid = scene_object.arguments.get("solid")
            if solid is True and not self.closed_parts(owner):
                subject = f"Object {scene_object.name!r}"
            elif isinstance(solid, dict) and (
                open_parts := sorted({part for part in solid if solid[part]} - self.closed_parts(owner))
            ):
                subject = f"The part {open_parts[0]!r} of object {scene_object.name!r}"
            else:
                continue
            raise PolgraphError(
                f"{subject} has solid = true, but no closed body. Close its mesh, or "
                "leave solid out to have its faces count as sheets.",
                key="solid",
            )

    def _new_faces_and_walls(self, key: bytes) -> tuple[Faces, list[DoubleFace]]:
        """The faces under some verdicts, given as bytes, and the double faces among their sheets."""
        shapes = self.shapes
        verdict = np.frombuffer(key, dtype=np.int8)[shapes.of_face]
        air_outside = np.isin(verdict, SOLID_VERDICTS).astype(np.int8) - (verdict == Verdict.CAVITY)
        board_depth = np.array([max_board_depth(material) for material in self.materials])
        faces = Faces(
            triangles=shapes.triangles,
            material=self.material,
            air_side=air_outside * shapes.outward,
            max_depth=np.where(verdict == Verdict.MATTER, board_depth[self.material], np.inf),
            owner=self.owner,
        )
        walls = find_double_faces(
            faces,
            self.objects,
            self.materials,
            may_join=(faces.air_side == 0) & self._is_stated(None),
            open_side=np.where(np.isin(verdict, HOLLOW_VERDICTS), shapes.outward, 0),
        )
        return faces, walls

    def _new_geometry(self, key: bytes, walls: tuple[DoubleFace, ...]) -> Geometry:
        faces, _ = self._faces_and_walls(key)
        make_room_for(len(faces.triangles))
        return Geometry(self.objects, self.materials, fill_double_faces(faces, walls) if walls else faces)
