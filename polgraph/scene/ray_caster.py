"""Where rays meet triangles: by Embree, or by trimesh's slower search where Embree is not installed."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, bounding_box, length, unit
from polgraph._util.parallel import chunk_slices
from polgraph.scene.tolerances import ENDLESS_METRES, MIN_RAY_GAP_METRES, RAY_GAP_PER_SCENE_SIZE

# The face of a ray that hits nothing, as Embree reports it.
_MISS = -1
# trimesh lists all the candidate triangles of all the rays of a query. This bounds that memory.
_TRIMESH_RAYS_AT_ONCE = 4096
# Embree is deaf to Ctrl-C while it builds a tree or answers a query. With these limits, each takes under a
# second.
_TRIANGLES_PER_TREE = 2**19
_RAYS_AT_ONCE = 2**18

# From origins (n, 3), directions (n, 3) and reaches (n,) to each ray's first face (or _MISS) and distance.
_Query = Callable[[Reals, Reals, Reals], tuple[Indices, Reals]]


class Hits(NamedTuple):
    """For each hit: the number of the `ray`, the `face` that it hit, and the `distance` from its origin."""

    ray: Indices
    face: Indices
    distance: Reals

    def select(self, which: Flags | slice) -> "Hits":
        """Some of the hits."""
        return Hits(ray=self.ray[which], face=self.face[which], distance=self.distance[which])


class Tree:
    """The bounding volume hierarchy of some triangles (n, 3, 3), which lie in the box `low` to `high`."""

    def __init__(self, triangles: Reals) -> None:
        self.low, self.high = bounding_box(triangles if len(triangles) else np.zeros(3))
        # Coordinates are taken from the centre, so that a building far from the origin loses no digits.
        self.centre = (self.low + self.high) / 2
        # By the number of each one's first triangle.
        self.queries = {
            part.start: _best_query(triangles[part] - self.centre)
            for part in chunk_slices(len(triangles), _TRIANGLES_PER_TREE)
        }


class Branch(NamedTuple):
    """The `tree` of some of a caster's triangles, and the numbers (n,) of those `faces` among all."""

    tree: Tree
    faces: Indices


class RayCaster:
    """Ray queries on a fixed set of triangles: an array (T, 3, 3), or branches that hold each of them once.

    Embree works in single precision, so surfaces nearer than `gap` metres to each other or to a ray's ends
    cannot be told apart, and count once or not at all.
    """

    def __init__(self, triangles: Reals | list[Branch]) -> None:
        if isinstance(triangles, list):
            self._branches = triangles
        else:
            self._branches = [Branch(tree=Tree(triangles), faces=np.arange(len(triangles)))]
        low, high = bounding_box(np.array([(tree.low, tree.high) for tree, _ in self._branches]))
        scene_size = float((high - low).max())
        self.gap = max(MIN_RAY_GAP_METRES, RAY_GAP_PER_SCENE_SIZE * scene_size)

    def first_hits(self, origins: Reals, directions: Reals, reach: Reals | float = ENDLESS_METRES) -> Hits:
        """The first triangle on each ray (n, 3), between `gap` and `reach` metres from its origin."""
        remaining = np.broadcast_to(reach, len(origins)) - self.gap
        face = np.full(len(origins), _MISS)
        # Each hit shortens its ray, so a later tree reports only a nearer one.
        distance = remaining.astype(float)
        for tree, faces in self._branches:
            # Starting one gap ahead keeps a ray from hitting the surface that it stands on.
            starts = origins - tree.centre + self.gap * directions
            for batch in chunk_slices(len(origins), _RAYS_AT_ONCE):
                for first_face, query in tree.queries.items():
                    face_in_tree, distance_in_tree = query(starts[batch], directions[batch], distance[batch])
                    hit = np.flatnonzero(face_in_tree >= 0)
                    face[batch][hit] = faces[first_face + face_in_tree[hit]]
                    distance[batch][hit] = distance_in_tree[hit]
        ray = np.flatnonzero((face >= 0) & (remaining > 0))
        return Hits(ray=ray, face=face[ray], distance=distance[ray] + self.gap)

    def blocked(self, starts: Reals, ends: Reals) -> Flags:
        """Whether a triangle lies between each start and its end, shapes (..., 3)."""
        starts, ends = np.broadcast_arrays(starts, ends)
        spans = (ends - starts).reshape(-1, 3)
        hits = self.first_hits(starts.reshape(-1, 3), unit(spans), length(spans) - self.gap)
        is_blocked = np.zeros(len(spans), dtype=bool)
        is_blocked[hits.ray] = True
        return is_blocked.reshape(starts.shape[:-1])


def _best_query(triangles: Reals) -> _Query:
    """The fastest query that is installed."""
    try:
        return _embree_query(triangles)
    except ImportError:
        return _trimesh_query(triangles)


def _embree_query(triangles: Reals) -> _Query:
    from embreex.mesh_construction import TriangleMesh
    from embreex.rtcore_scene import EmbreeScene

    # Without `robust`, a ray can slip through the edge that two triangles share.
    scene = EmbreeScene(robust=True)
    TriangleMesh(scene, _single_precision(triangles))

    def query(origins: Reals, directions: Reals, reach: Reals) -> tuple[Indices, Reals]:
        hits = scene.run(
            _single_precision(origins),
            _single_precision(directions),
            dists=_single_precision(reach.clip(0)),
            output=1,
        )
        return hits["primID"], hits["tfar"]

    # The first query builds the tree, which threads must not race to do.
    query(np.zeros((1, 3)), np.eye(3)[:1], np.ones(1))
    return query


def _single_precision(values: Reals) -> Reals:
    return np.ascontiguousarray(values, dtype=np.float32)


def _trimesh_query(triangles: Reals) -> _Query:
    import trimesh
    from trimesh.ray.ray_triangle import RayMeshIntersector

    faces = np.arange(3 * len(triangles)).reshape(-1, 3)
    intersector = RayMeshIntersector(trimesh.Trimesh(triangles.reshape(-1, 3), faces, process=False))
    # Threads share the intersector and its spatial index, so they take turns.
    lock = threading.Lock()

    def query(origins: Reals, directions: Reals, reach: Reals) -> tuple[Indices, Reals]:
        face = np.full(len(origins), _MISS)
        distance = np.zeros(len(origins))
        live_rays = np.flatnonzero(reach > 0)
        for start in range(0, len(live_rays), _TRIMESH_RAYS_AT_ONCE):
            batch = live_rays[start : start + _TRIMESH_RAYS_AT_ONCE]
            with lock:
                hit_faces, place_in_batch, hit_points = intersector.intersects_id(
                    origins[batch], directions[batch], multiple_hits=False, return_locations=True
                )
            rays = batch[place_in_batch]
            distance[rays] = length(hit_points.reshape(-1, 3) - origins[rays])
            face[rays] = np.where(distance[rays] <= reach[rays], hit_faces, _MISS)
        return face, distance

    return query
