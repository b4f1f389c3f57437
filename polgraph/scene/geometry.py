"""All of a scene's triangles as one set of arrays."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, length, unit
from polgraph.errors import PolgraphError
from polgraph.scene.materials import MaterialModel
from polgraph.scene.objects import SceneObject
from polgraph.scene.ray_caster import RayCaster
from polgraph.scene.solids import air_sides

_Result = TypeVar("_Result")

# The barycentric coordinates (point, corner) of three points in a triangle, each nearer to one corner.
_PROBE_WEIGHTS = np.eye(3) * 0.43 + 0.19
PROBES_PER_TRIANGLE = len(_PROBE_WEIGHTS)


class _CachedCall(NamedTuple):
    """The last `arguments` of a function, and its `result`."""

    arguments: tuple[Any, ...]
    result: Any


class Geometry:
    """The T triangles of some `objects`, in their order. A face is a triangle's number.

    Attributes
    ----------
    triangles : (T, 3, 3)
        The corners in metres, on the axes (face, corner, coordinate).
    normals : (T, 3)
        Unit normals, by the order of the corners. They may point to either side.
    areas : (T,)
        In m².
    material : (T,)
        Each face's index into `materials`, which lists each material once.
    low, high : (3,)
        The corners of the bounding box.
    is_empty_box : bool
        Whether the scene is a box room with nothing in it, for which most queries need no rays.
    """

    def __init__(self, objects: Sequence[SceneObject]) -> None:
        self.objects = tuple(objects)
        self.is_empty_box = len(objects) == 1 and objects[0].kind == "room"

        # The empty arrays give the shapes for a scene with no objects.
        triangles_by_object = [scene_object.mesh.triangles for scene_object in objects]
        self.triangles = np.concatenate([np.zeros((0, 3, 3)), *triangles_by_object])
        self.materials = _distinct_materials(objects)
        material_by_object = [self._material_of_faces(scene_object) for scene_object in objects]
        self.material = np.concatenate([np.zeros(0, dtype=int), *material_by_object])

        first_corner = self.triangles[:, 0]
        cross = np.cross(self.triangles[:, 1] - first_corner, self.triangles[:, 2] - first_corner)
        self.normals = unit(cross)
        self.areas = length(cross) / 2

        corners = self.triangles.reshape(-1, 3) if objects else np.zeros((1, 3))
        self.low = corners.min(axis=0)
        self.high = corners.max(axis=0)
        self._cache: dict[Callable[..., Any], _CachedCall] = {}

    def cached(self, make: Callable[..., _Result], *arguments: Any) -> _Result:
        """`make(self, *arguments)`, cached until the same `make` is called with other arguments.

        Copies of a scene share their geometry, so they also share what is costly to derive from it.
        """
        cached = self._cache.get(make)
        if cached is None or cached.arguments != arguments:
            cached = _CachedCall(arguments=arguments, result=make(self, *arguments))
            self._cache[make] = cached
        return cached.result

    @cached_property
    def caster(self) -> RayCaster:
        """Ray queries on the triangles."""
        return RayCaster(self.triangles)

    @cached_property
    def air_side(self) -> Indices:
        """For each face (T,): +1 if its normal points out of a solid, −1 if into one, and 0 for a sheet."""
        scene_size = self.high - self.low
        sides_by_object = []
        for scene_object in self.objects:
            sides = air_sides(scene_object.mesh.triangles, scene_object.solid, scene_size)
            if scene_object.solid and not sides.any():
                raise PolgraphError(
                    f"Object {scene_object.name!r} has solid = true, but no closed body. Close its mesh, or "
                    "leave solid out to have its faces count as sheets.",
                    key="solid",
                )
            sides_by_object.append(sides)
        return np.concatenate([np.zeros(0, dtype=np.int8), *sides_by_object])

    def in_bounds(self, points: Reals) -> Flags:
        """Whether points (..., 3) are in the bounding box, or on it."""
        return ((points >= self.low) & (points <= self.high)).all(axis=-1)

    def blocked(self, starts: Reals, ends: Reals) -> Flags:
        """Whether a surface lies between each start and its end, shapes (..., 3)."""
        # A box is convex, so its walls never come between two points in it.
        all_in_empty_box = self.is_empty_box and self.in_bounds(starts).all() and self.in_bounds(ends).all()
        if all_in_empty_box or not self.objects:
            return np.zeros(np.broadcast_shapes(starts.shape, ends.shape)[:-1], dtype=bool)
        return self.caster.blocked(starts, ends)

    def _material_of_faces(self, scene_object: SceneObject) -> Indices:
        """The index into `materials` of each of one object's faces."""
        material_of_part = np.array([self.materials.index(material) for material in scene_object.materials])
        return material_of_part[scene_object.mesh.parts]


def _distinct_materials(objects: Sequence[SceneObject]) -> list[MaterialModel]:
    """Each material once, in order of appearance. A user's own need not be hashable, so this is no set."""
    materials: list[MaterialModel] = []
    for scene_object in objects:
        for material in scene_object.materials:
            if material not in materials:
                materials.append(material)
    return materials


def points_on(triangles: Reals, u: Reals, v: Reals) -> Reals:
    """A point on each triangle (..., 3, 3), uniform over its area when u and v are uniform on [0, 1)."""
    apex = triangles[..., 0, :]
    on_base = triangles[..., 1, :] + v[..., None] * (triangles[..., 2, :] - triangles[..., 1, :])
    # The area grows as the square of the distance from the apex, hence the root.
    return apex + np.sqrt(u)[..., None] * (on_base - apex)


def probe_points(triangles: Reals) -> Reals:
    """Three points well inside each triangle (n, 3, 3), shape (3n, 3), triangle after triangle."""
    return (_PROBE_WEIGHTS @ triangles).reshape(-1, 3)
