"""Every surface along a ray, in order, even where a body stands flush against another or against a wall."""

from collections.abc import Iterator

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, dot
from polgraph.scene.ray_caster import Hits, RayCaster
from polgraph.scene.tolerances import MIN_STEP_COSINE

# Any direction will do that no wall is likely to be parallel to.
_OBLIQUE = [0.31, 0.53, 0.79]


class Crossings:
    """Follows rays through `triangles` (T, 3, 3) with `normals` and an `air_side`, as a Geometry has them.

    One ray query cannot report two surfaces at one point. So the faces are sorted into up to three layers,
    each with a ray caster of its own: the sheets, the solids' faces that look along an oblique direction,
    and those that look against it. Faces that lie flush against each other are then in different layers.

    At one point a ray first leaves a solid, then crosses a sheet, then enters a solid. `gap` is the distance
    in metres within which surfaces are at one point.
    """

    def __init__(self, triangles: Reals, normals: Reals, air_side: Indices, gap: float) -> None:
        self.gap = gap
        self._normals = normals
        self._air_side = air_side
        layer_of_face = air_side * np.where(normals @ _OBLIQUE > 0, 1, -1)
        self._faces_by_layer = [np.flatnonzero(layer_of_face == layer) for layer in np.unique(layer_of_face)]
        self._casters = [RayCaster(triangles[faces]) for faces in self._faces_by_layer]

    def follow(self, origins: Reals, directions: Reals, reach: Reals, alive: Flags) -> Iterator[Hits]:
        """The first hit of each ray (n, 3) within its `reach` (n,), then its second, and so on.

        Only rays that are `alive` (n,) are followed. The caller may clear a flag between two steps.
        """
        # Each ray has one pending hit in each layer. A step yields the nearest, and advances that layer.
        layer_count = len(self._casters)
        shape = (layer_count, len(origins))
        next_face = np.zeros(shape, dtype=np.int64)
        next_distance = np.full(shape, np.inf)
        sort_key = np.full(shape, np.inf)  # Infinite where a layer has no more hits.

        def advance(layer: int, rays: Indices, travelled: Reals) -> None:
            """Find the next hit in one layer, for some rays that have `travelled` so far."""
            ray_directions = directions.take(rays, 0)
            starts = origins.take(rays, 0) + travelled[:, None] * ray_directions
            hits = self._casters[layer].first_hits(starts, ray_directions, reach[rays] - travelled)
            hit_rays = rays[hits.ray]
            hit_faces = self._faces_by_layer[layer][hits.face]
            next_face[layer, hit_rays] = hit_faces
            next_distance[layer, hit_rays] = travelled[hits.ray] + hits.distance
            sort_key[layer, rays] = np.inf
            sort_key[layer, hit_rays] = next_distance[layer, hit_rays]
            if layer_count > 1:
                # Ways out of solids sort a little earlier and ways in a little later, which breaks ties.
                hit_directions = ray_directions[hits.ray]
                clearance = self._clearance(hit_directions, hit_faces)
                sort_key[layer, hit_rays] -= self.leaving(hit_directions, hit_faces) * clearance

        rays = np.flatnonzero(alive)
        for layer in range(layer_count):
            advance(layer, rays, np.zeros(len(rays)))
        while True:
            rays = rays[sort_key[:, rays].min(axis=0, initial=np.inf) < np.inf]
            if not len(rays):
                return
            nearest_layer = sort_key[:, rays].argmin(axis=0)
            yield Hits(
                ray=rays, face=next_face[nearest_layer, rays], distance=next_distance[nearest_layer, rays]
            )

            goes_on = alive[rays]
            rays = rays[goes_on]
            nearest_layer = nearest_layer[goes_on]
            for layer in range(layer_count):
                in_layer = rays[nearest_layer == layer]
                clearance = self._clearance(directions[in_layer], next_face[layer, in_layer])
                advance(layer, in_layer, next_distance[layer, in_layer] + clearance)

    def leaving(self, directions: Reals, face: Indices) -> Reals:
        """+1 where a ray leaves a solid through `face`, −1 where it enters one, and 0 at a sheet."""
        return np.sign(dot(directions, self._normals.take(face, 0))) * self._air_side[face]

    def _clearance(self, directions: Reals, face: Indices) -> Reals:
        """How far each ray must go to be one `gap` off its face, in metres."""
        cosine = np.abs(dot(directions, self._normals.take(face, 0)))
        return self.gap / np.maximum(cosine, MIN_STEP_COSINE)
