"""Coplanar triangles merged into planes, so that a finely divided wall costs what a coarse one does."""

import numpy as np

from polgraph._util.arrays import Indices, Reals, bounds, dot, length, unit
from polgraph._util.jit import kernel
from polgraph.scene.geometry import Geometry

# Enough for the rounding in single-precision and four-decimal files.
FLATNESS = 2e-4
_NEAR_PARALLEL = 0.03
# The scene's x axis lies from this far (radians) clockwise of the world's. No building is likely to be there.
_LEAST_YAW = 0.5712


class Planes:
    """`of` (T,) is each triangle's plane, and n·x = `offset` on it.

    `frame` (P, 3, 3) has the rows u, v, n. They follow the walls, not the world's axes, so turning
    a scene about z turns them too. `low` and `high` (P, 3) bound each plane's triangles in its frame.
    """

    def __init__(self, geometry: Geometry) -> None:
        triangles, normals, areas = geometry.triangles, geometry.normals, geometry.areas
        key = np.abs(normals @ unit(np.array([0.3, 0.5, 0.81])))
        by_key, by_area = np.argsort(key), np.argsort(-areas, kind="stable")
        self.of, self.normal, self.offset = _merge(triangles, normals, areas, key[by_key], by_key, by_area)
        self.area = np.bincount(self.of, areas, len(self.normal))
        self.axes = self._scene_axes()
        across = np.cross([0.0, 0.0, 1.0], self.normal)
        u = np.where(length(across)[:, None] > 1e-3, across, np.cross(self.axes[1], self.normal))
        self.frame = np.stack([unit(u), np.cross(self.normal, unit(u)), self.normal], axis=1)
        self.low, self.high = bounds(triangles @ self.frame[self.of].mT, self.of, len(self))

    def __len__(self) -> int:
        return len(self.normal)

    def corners(self, which: Indices) -> Reals:
        """The corners (n, 4, 3) of the rectangles around some planes."""
        low, high = self.low[which, None], self.high[which, None]
        local = np.where([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], high, low)
        return local @ self.frame[which]

    def mirrored(self, points: Reals, which: Indices) -> Reals:
        """The images of points (n, 3) in the planes `which` (n,)."""
        return points - 2 * self.height(points, which)[:, None] * self.normal[which]

    def height(self, points: Reals, which: Indices) -> Reals:
        """The signed distances of points (n, 3) from the planes `which` (n,)."""
        return dot(points, self.normal[which]) - self.offset[which]

    def _scene_axes(self) -> Reals:
        """Axes along the largest wall. Any wall that is square to it gives the same ones."""
        upright = np.round(self.area * (np.abs(self.normal[:, 2]) < 0.5), 6)
        x, y, _ = self.normal[upright.argmax()] if upright.any() else (1.0, 0.0, 0.0)
        yaw = (np.arctan2(y, x) + _LEAST_YAW) % (np.pi / 2) - _LEAST_YAW
        return np.array([[np.cos(yaw), np.sin(yaw), 0.0], [-np.sin(yaw), np.cos(yaw), 0.0], [0.0, 0.0, 1.0]])


@kernel()
def _merge(
    triangles: Reals, normals: Reals, areas: Reals, keys: Reals, by_key: Indices, by_area: Indices
) -> tuple[Indices, Reals, Reals]:
    """Grow a plane from each largest free triangle, fitting it again until no more triangles lie in it."""
    plane_of = np.full(len(areas), -1)
    fitted, offsets = np.zeros((len(areas), 3)), np.zeros(len(areas))
    place, moment, count = np.zeros(len(areas), dtype=np.int64), np.zeros(6), 0
    for rank in range(len(by_key)):
        place[by_key[rank]] = rank
    for seed in by_area:
        if plane_of[seed] >= 0:
            continue
        first = last = place[seed]
        while first > 0 and keys[place[seed]] - keys[first - 1] < _NEAR_PARALLEL / 2:
            first -= 1
        while last < len(keys) and keys[last] - keys[place[seed]] < _NEAR_PARALLEL / 2:
            last += 1
        nx, ny, nz = normals[seed, 0], normals[seed, 1], normals[seed, 2]
        offset = nx * triangles[seed, 0, 0] + ny * triangles[seed, 0, 1] + nz * triangles[seed, 0, 2]
        moment[:], area, grew = 0.0, 0.0, True
        while grew:
            grew = False
            for face in by_key[first:last]:
                if plane_of[face] >= 0:
                    continue
                facing = nx * normals[face, 0] + ny * normals[face, 1] + nz * normals[face, 2]
                fits = abs(facing) > 1 - _NEAR_PARALLEL**2 / 2
                for c in range(3 * fits):
                    x, y, z = triangles[face, c, 0], triangles[face, c, 1], triangles[face, c, 2]
                    fits = fits and abs(nx * x + ny * y + nz * z - offset) < FLATNESS
                if fits or face == seed:
                    plane_of[face], grew, area = count, grew or face != seed, area + areas[face]
                    for i in range(3):
                        moment[i] += areas[face] * normals[face, i] * (1.0 if facing > 0 else -1.0)
                        for c in range(3):
                            moment[3 + i] += areas[face] * triangles[face, c, i] / 3
            size = np.sqrt(moment[0] ** 2 + moment[1] ** 2 + moment[2] ** 2)
            nx, ny, nz = moment[0] / size, moment[1] / size, moment[2] / size
            offset = (nx * moment[3] + ny * moment[4] + nz * moment[5]) / area
        fitted[count, 0], fitted[count, 1], fitted[count, 2], offsets[count] = nx, ny, nz, offset
        count += 1
    return plane_of, fitted[:count], offsets[:count]
