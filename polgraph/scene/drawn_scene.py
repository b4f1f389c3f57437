"""A scene's objects as they were drawn, and the Geometry that is made of them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from polgraph._util.arrays import Indices
from polgraph.errors import PolgraphError
from polgraph.scene.geometry import Faces, Geometry
from polgraph.scene.materials import MaterialModel
from polgraph.scene.objects import SceneObject
from polgraph.scene.solids import air_sides


class DrawnScene:
    """Some objects. Copies of a scene share one, and so share all that is costly to derive from it."""

    def __init__(self, objects: Sequence[SceneObject]) -> None:
        self.objects = tuple(objects)

    @cached_property
    def geometry(self) -> Geometry:
        """All the objects' triangles, in their order."""
        objects = self.objects
        materials = _distinct_materials(objects)
        triangles = np.concatenate([np.zeros((0, 3, 3)), *(item.mesh.triangles for item in objects)])
        size = np.ptp(triangles.reshape(-1, 3), axis=0) if objects else np.zeros(3)
        material = [
            np.array([materials.index(m) for m in item.materials])[item.mesh.parts] for item in objects
        ]
        sides: list[Indices] = []
        for item in objects:
            mesh = item.mesh
            stated = [
                mesh.declared_solid.get(part) if item.solid is None else item.solid
                for part in mesh.part_names
            ]
            side = np.zeros(len(mesh.faces), dtype=np.int8)
            for solid in set(stated):
                chosen = np.array([value is solid for value in stated])[mesh.parts]
                side[chosen] = air_sides(mesh.triangles[chosen], solid, size)
            sides.append(side)
            if item.solid and not sides[-1].any():
                raise PolgraphError(
                    f"Object {item.name!r} has solid = true, but no closed body. Close its mesh, or "
                    "leave solid out to have its faces count as sheets.",
                    key="solid",
                )
        faces = Faces(
            triangles=triangles,
            material=np.concatenate([np.zeros(0, dtype=int), *material]),
            air_side=np.concatenate([np.zeros(0, dtype=np.int8), *sides]),
            max_depth=np.full(len(triangles), np.inf),
            owner=np.repeat(np.arange(len(objects)), [len(item.mesh.faces) for item in objects]),
        )
        return Geometry(objects, materials, faces)


def _distinct_materials(objects: Sequence[SceneObject]) -> list[MaterialModel]:
    """Each material once, in order of appearance. A user's own need not be hashable, so this is no set."""
    materials: list[MaterialModel] = []
    for scene_object in objects:
        for material in scene_object.materials:
            if material not in materials:
                materials.append(material)
    return materials
