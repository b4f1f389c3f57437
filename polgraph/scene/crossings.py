"""Every surface along a ray, in order, even where a body stands flush against another or against a wall."""

from collections.abc import Iterator

import numpy as np

from polgraph._util.arrays import Flags, Indices, Reals, dot
from polgraph.scene.ray_caster import Hits, RayCaster


class Crossings:
    """Follows rays through triangles with `normals` and an `air_side`, as a Geometry has them.

    One ray query cannot report two surfaces at one point. So sheets, and solid faces that look
    in opposite ways, are kept in separate trees. At one point a ray first leaves a solid, then
    crosses a sheet, then enters a solid.
    """

    def __init__(self, triangles: Reals, normals: Reals, air_side: Indices, gap: float) -> None:
        self._normals, self._air_side, self.gap = normals, air_side, gap
        layer = air_side * np.where(normals @ [0.31, 0.53, 0.79] > 0, 1, -1)
        self._faces = [np.flatnonzero(layer == value) for value in np.unique(layer)]
        self._casters = [RayCaster(triangles[faces]) for faces in self._faces]

    def follow(self, origins: Reals, directions: Reals, reach: Reals, alive: Flags) -> Iterator[Hits]:
        """Each ray's first hit, then its second, and so on. Clear a ray's `alive` to end it."""
        shape = len(self._casters), len(origins)
        face, distance = np.zeros(shape, dtype=np.int64), np.full(shape, np.inf)
        rank = distance.copy()

        def advance(layer: int, ray: Indices, travelled: Reals) -> None:
            along = directions.take(ray, 0)
            start = origins.take(ray, 0) + travelled[:, None] * along
            hits = self._casters[layer].first(start, along, reach[ray] - travelled)
            rank[layer, ray] = np.inf
            ray, met = ray[hits.ray], self._faces[layer][hits.face]
            face[layer, ray], distance[layer, ray] = met, travelled[hits.ray] + hits.distance
            rank[layer, ray] = distance[layer, ray]
            if len(self._casters) > 1:
                rank[layer, ray] -= self.leaving(along[hits.ray], met) * self._clearance(along[hits.ray], met)

        ray = np.flatnonzero(alive)
        for layer in range(shape[0]):
            advance(layer, ray, np.zeros(len(ray)))
        while len(ray := ray[rank[:, ray].min(axis=0, initial=np.inf) < np.inf]):
            layers = rank[:, ray].argmin(axis=0)
            yield Hits(ray, face[layers, ray], distance[layers, ray])
            ray, layers = ray[alive[ray]], layers[alive[ray]]
            for layer in range(shape[0]):
                on = ray[layers == layer]
                advance(layer, on, distance[layer, on] + self._clearance(directions[on], face[layer, on]))

    def leaving(self, directions: Reals, face: Indices) -> Reals:
        """+1 where a ray leaves a solid through `face`, −1 where it enters one, and 0 at a sheet."""
        return np.sign(dot(directions, self._normals.take(face, 0))) * self._air_side[face]

    def _clearance(self, directions: Reals, face: Indices) -> Reals:
        return self.gap / np.maximum(np.abs(dot(directions, self._normals.take(face, 0))), 1e-3)
