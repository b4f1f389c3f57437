"""All of a scene's triangles as one set of arrays."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, bounding_box, length, unit
from polgraph.scene.materials import MaterialModel
from polgraph.scene.objects import SceneObject
from polgraph.scene.ray_caster import Branch, RayCaster, Tree

_Result = TypeVar("_Result")

# The barycentric coordinates (point, corner) of three points in a triangle, each nearer to one corner.
_PROBE_WEIGHTS = np.eye(3) * 0.43 + 0.19
PROBES_PER_TRIANGLE = len(_PROBE_WEIGHTS)

# An object with this many faces has a ray-casting tree of its own, which outlasts changes to the others. Each
# tree adds to the cost of every ray, so only the largest few objects do. Empirical.
_MIN_FACES_FOR_OWN_TREE = 20_000
_MAX_OWN_TREES = 4

# What a simplified face keeps of the drawn surface that it stands for. `roughness` is the rms height of that
# over the face, and `displacement` how far from it the face may be, both in metres. A face `is_detail` if it
# stands for facets that are each too small to be a mirror.
FINISH = np.dtype([("roughness", "f8"), ("displacement", "f8"), ("is_detail", "?")], align=True)


class _CachedCall(NamedTuple):
    """The last `arguments` of a function, and its `result`."""

    arguments: tuple[Any, ...]
    result: Any


class Faces(NamedTuple):
    """T triangles, with what a wave needs to know of each. A face is a triangle's number."""

    # (T, 3, 3): the corners in metres, on the axes (face, corner, coordinate).
    triangles: Reals
    # (T,): the index into the geometry's materials.
    material: Indices
    # (T,): +1 if the normal points out of a solid, −1 if into one, and 0 for a sheet.
    air_side: Indices
    # (T,): in metres. However deep the solid behind a face is, it counts as a slab of at most this thickness.
    # That is for furniture, which is drawn as a block and built of boards. Elsewhere it is infinite.
    max_depth: Reals
    # (T,): the index of the scene's object that the face belongs to.
    owner: Indices
    # (T,) records of the type FINISH, on faces that were simplified. Faces as they were drawn have none.
    finish: np.ndarray | None = None

    def select(self, which: Flags | Indices) -> "Faces":
        """Some of the faces."""
        return Faces._make(None if values is None else values[which] for values in self)


def concatenate_faces(sets: Sequence[Faces]) -> Faces:
    """Several sets of faces as one. All of them have a finish, or none."""
    return Faces._make(
        None if values[0] is None else np.concatenate(values) for values in zip(*sets, strict=True)
    )


class Geometry:
    """The T `faces` of some `objects`, as waves meet them. `materials` lists each material once.

    Attributes
    ----------
    triangles, material, air_side, max_depth
        Those of `faces`.
    roughness, displacement, is_detail : (T,)
        Those of the faces' finish, or else 0 and False.
    normals : (T, 3)
        Unit normals, by the order of the corners. They may point to either side.
    areas : (T,)
        In m².
    low, high : (3,)
        The corners of the bounding box.
    is_empty_box : bool
        Whether the scene is a box room with nothing in it, for which most queries need no rays.
    """

    def __init__(self, objects: Sequence[SceneObject], materials: list[MaterialModel], faces: Faces) -> None:
        self.objects = tuple(objects)
        self.is_empty_box = len(objects) == 1 and objects[0].kind == "room"
        self.materials = materials
        self.faces = faces
        self.triangles = faces.triangles
        self.material = faces.material
        self.air_side = faces.air_side
        self.max_depth = faces.max_depth
        finish = np.zeros(len(faces.triangles), FINISH) if faces.finish is None else faces.finish
        self.roughness = finish["roughness"]
        self.displacement = finish["displacement"]
        self.is_detail = finish["is_detail"]

        first_corner = self.triangles[:, 0]
        cross = np.cross(self.triangles[:, 1] - first_corner, self.triangles[:, 2] - first_corner)
        self.normals = unit(cross)
        self.areas = length(cross) / 2

        corners = self.triangles.reshape(-1, 3) if objects else np.zeros((1, 3))
        self.low, self.high = bounding_box(corners)
        self._cache: dict[Callable[..., Any], _CachedCall] = {}

    def with_faces(self, faces: Faces) -> "Geometry":
        """The geometry of the same objects and materials, with other faces."""
        return Geometry(self.objects, self.materials, faces)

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
        """Ray queries on the triangles. How they are split among trees depends on the faces alone."""
        owner = self.faces.owner
        face_count = np.bincount(owner)
        largest = np.argsort(-face_count, kind="stable")[:_MAX_OWN_TREES]
        largest = np.sort(largest[face_count[largest] >= _MIN_FACES_FOR_OWN_TREE])
        if not len(largest):
            return RayCaster(self.triangles)
        branches = []
        for index in largest:
            faces = np.flatnonzero(owner == index)
            memo = self.objects[index].memo
            tree = memo.call(Tree, memo.interned(self.triangles.take(faces, 0)))
            branches.append(Branch(tree=tree, faces=faces))
        if len(rest := np.flatnonzero(~np.isin(owner, largest))):
            branches.append(Branch(tree=Tree(self.triangles[rest]), faces=rest))
        return RayCaster(branches)

    def in_bounds(self, points: Reals) -> Flags:
        """Whether points (..., 3) are in the bounding box, or on it."""
        return np.asarray(((points >= self.low) & (points <= self.high)).all(axis=-1))

    def blocked(self, starts: Reals, ends: Reals) -> Flags:
        """Whether a surface lies between each start and its end, shapes (..., 3)."""
        # A box is convex, so its walls never come between two points in it.
        all_in_empty_box = self.is_empty_box and self.in_bounds(starts).all() and self.in_bounds(ends).all()
        if all_in_empty_box or not self.objects:
            return np.zeros(np.broadcast_shapes(starts.shape, ends.shape)[:-1], dtype=bool)
        return self.caster.blocked(starts, ends)


def points_on(triangles: Reals, u: Reals, v: Reals) -> Reals:
    """A point on each triangle (..., 3, 3), uniform over its area when u and v are uniform on [0, 1)."""
    apex = triangles[..., 0, :]
    on_base = triangles[..., 1, :] + v[..., None] * (triangles[..., 2, :] - triangles[..., 1, :])
    # The area grows as the square of the distance from the apex, hence the root.
    return apex + np.sqrt(u)[..., None] * (on_base - apex)


def probe_points(triangles: Reals) -> Reals:
    """Three points well inside each triangle (n, 3, 3), shape (3n, 3), triangle after triangle."""
    return (_PROBE_WEIGHTS @ triangles).reshape(-1, 3)
