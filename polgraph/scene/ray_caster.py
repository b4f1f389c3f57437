"""Where rays meet triangles."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, length, unit


class Hits(NamedTuple):
    """Which rays met a triangle, which triangle, and how far from the ray's origin."""

    ray: Indices
    face: Indices
    distance: Reals


class RayCaster:
    """Ray queries on a fixed set of triangles, shape (T, 3, 3).

    Embree works in single precision, so surfaces nearer than `gap` to each other or to
    a ray's ends cannot be told apart, and count once or not at all.
    """

    def __init__(self, triangles: Reals) -> None:
        corners = triangles.reshape(-1, 3) if len(triangles) else np.zeros((1, 3))
        self._centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
        self.gap = max(2e-5, 1e-6 * float(np.ptp(corners, axis=0).max()))
        self._query = _engine(triangles - self._centre)

    def first(self, origins: Reals, directions: Reals, reach: Reals | float = 1e30) -> Hits:
        """The first triangle on each ray (n, 3), between `gap` and `reach` from its origin."""
        reach = np.broadcast_to(reach, len(origins)) - self.gap
        face, distance = self._query(origins - self._centre + self.gap * directions, directions, reach)
        ray = np.flatnonzero((face >= 0) & (reach > 0))
        return Hits(ray, face[ray], distance[ray].astype(float) + self.gap)

    def blocked(self, starts: Reals, ends: Reals) -> Flags:
        """Whether a triangle lies between each start and its end, shapes (..., 3)."""
        starts, ends = np.broadcast_arrays(starts, ends)
        span = (ends - starts).reshape(-1, 3)
        flags = np.zeros(len(span), dtype=bool)
        flags[self.first(starts.reshape(-1, 3), unit(span), length(span) - self.gap).ray] = True
        return flags.reshape(starts.shape[:-1])


_Query = Callable[[Reals, Reals, Reals], tuple[Indices, Reals]]


def _engine(triangles: Reals) -> _Query:
    if not len(triangles):
        return lambda origins, *_: (np.full(len(origins), -1), np.zeros(len(origins)))
    try:
        return _embree(triangles)
    except ImportError:
        return _trimesh(triangles)


def _embree(triangles: Reals) -> _Query:
    from embreex.mesh_construction import TriangleMesh
    from embreex.rtcore_scene import EmbreeScene

    # Without `robust`, a ray can slip through the edge that two triangles share.
    scene = EmbreeScene(robust=True)
    TriangleMesh(scene, np.ascontiguousarray(triangles, dtype=np.float32))

    def query(origins: Reals, directions: Reals, reach: Reals) -> tuple[Indices, Reals]:
        start, along, far = (
            np.ascontiguousarray(values, dtype=np.float32) for values in (origins, directions, reach.clip(0))
        )
        found = scene.run(start, along, dists=far, output=1)
        return found["primID"], found["tfar"]

    # The first query builds the tree, which threads must not race to do.
    query(np.zeros((1, 3)), np.eye(3)[:1], np.ones(1))
    return query


def _trimesh(triangles: Reals) -> _Query:
    import trimesh
    from trimesh.ray.ray_triangle import RayMeshIntersector

    faces = np.arange(3 * len(triangles)).reshape(-1, 3)
    engine = RayMeshIntersector(trimesh.Trimesh(triangles.reshape(-1, 3), faces, process=False))
    lock = threading.Lock()

    def query(origins: Reals, directions: Reals, reach: Reals) -> tuple[Indices, Reals]:
        face, distance = np.full(len(origins), -1), np.zeros(len(origins))
        live = np.flatnonzero(reach > 0)
        for rays in (live[start : start + 4096] for start in range(0, len(live), 4096)):
            with lock:
                hit, ray, points = engine.intersects_id(
                    origins[rays], directions[rays], multiple_hits=False, return_locations=True
                )
            ray = rays[ray]
            distance[ray] = length(points.reshape(-1, 3) - origins[ray])
            face[ray] = np.where(distance[ray] <= reach[ray], hit, -1)
        return face, distance

    return query
