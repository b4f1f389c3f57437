"""All of a scene's triangles as one set of arrays."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, length, unit
from polgraph.errors import PolgraphError
from polgraph.scene.materials import MaterialModel
from polgraph.scene.objects import SceneObject
from polgraph.scene.ray_caster import RayCaster
from polgraph.scene.solids import air_sides

Made = TypeVar("Made")


class Geometry:
    """Triangles (T, 3, 3) with their normals, areas and `material`, an index into `materials`."""

    def __init__(self, objects: Sequence[SceneObject]) -> None:
        self.objects = tuple(objects)
        self.materials: list[MaterialModel] = []
        self.triangles = np.concatenate([np.zeros((0, 3, 3)), *(each.mesh.triangles for each in objects)])
        self.material = np.concatenate([np.zeros(0, dtype=int), *map(self._material_indices, objects)])
        cross = np.cross(*(self.triangles[:, corner] - self.triangles[:, 0] for corner in (1, 2)))
        self.normals, self.areas = unit(cross), length(cross) / 2
        corners = self.triangles.reshape(-1, 3) if objects else np.zeros((1, 3))
        self.low, self.high = corners.min(axis=0), corners.max(axis=0)
        self.is_empty_box = [each.kind for each in objects] == ["room"]
        self._derived: dict[Any, tuple[tuple[Any, ...], Any]] = {}

    def derived(self, make: Callable[..., Made], *arguments: Any) -> Made:
        """`make(self, *arguments)`, remembered until it is asked for with other arguments."""
        known = self._derived.get(make)
        if known is None or known[0] != arguments:
            known = self._derived[make] = arguments, make(self, *arguments)
        return known[1]

    @cached_property
    def caster(self) -> RayCaster:
        """Ray queries on the triangles."""
        return RayCaster(self.triangles)

    @cached_property
    def air_side(self) -> Indices:
        """For each triangle: +1 if its normal points out of a solid, −1 if into one, 0 for a sheet."""
        sides = [air_sides(each.mesh.triangles, each.solid, self.high - self.low) for each in self.objects]
        for each, side in zip(self.objects, sides, strict=True):
            if each.solid and not side.any():
                raise PolgraphError(
                    f"Object {each.name!r} has solid = true, but no closed body. Close its mesh, or leave "
                    "solid out to have its faces count as sheets."
                )
        return np.concatenate([np.zeros(0, dtype=np.int8), *sides])

    def in_bounds(self, points: Reals) -> Flags:
        """Whether points (..., 3) are in the bounding box, or on it."""
        return ((points >= self.low) & (points <= self.high)).all(axis=-1)

    def blocked(self, starts: Reals, ends: Reals) -> Flags:
        """Whether a surface lies between each start and its end, shapes (..., 3)."""
        nothing_between = self.is_empty_box and self.in_bounds(starts).all() and self.in_bounds(ends).all()
        if nothing_between or not self.objects:
            return np.zeros(np.broadcast_shapes(starts.shape, ends.shape)[:-1], dtype=bool)
        return self.caster.blocked(starts, ends)

    def _material_indices(self, source: SceneObject) -> Indices:
        for material in source.materials:
            if material not in self.materials:
                self.materials.append(material)
        return np.array([self.materials.index(each) for each in source.materials])[source.mesh.parts]


def points_on(triangles: Reals, u: Reals, v: Reals) -> Reals:
    """A point on each triangle (..., 3, 3), uniform when u and v are uniform on [0, 1)."""
    root = np.sqrt(u)[..., None]
    far = triangles[..., 1, :] + v[..., None] * (triangles[..., 2, :] - triangles[..., 1, :])
    return triangles[..., 0, :] + root * (far - triangles[..., 0, :])


def spots_on(triangles: Reals) -> Reals:
    """Three points well inside each triangle (n, 3, 3), shape (3n, 3)."""
    return ((np.eye(3) * 0.43 + 0.19) @ triangles).reshape(-1, 3)
