"""The image method's search: which sequences of planes may carry a path.

An image is kept only if its beam can reach the next plane, so the tree stays far
smaller than (planes)^order. It is built once for a source, and serves every receiver.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polgraph._util import limits, parallel
from polgraph._util.arrays import Flags, Indices, Reals, length
from polgraph._util.jit import inlined, kernel
from polgraph.errors import PolgraphError
from polgraph.models.surfaces.planes import FLATNESS
from polgraph.models.surfaces.walls import Walls

_TESTS_AT_ONCE = 2**22


class _Mirrors(NamedTuple):
    """Planes that reflect. `sides` (M, 2) says whether each does so behind and in front."""

    frame: Reals
    offset: Reals
    low: Reals
    high: Reals
    corners: Reals
    centre: Reals
    radius: Reals
    sides: Flags


class ImageTree:
    """The images of one source: each has a `mirror`, a `parent` and a position. The first is the source."""

    def __init__(self, walls: Walls, source: Reals, order: int) -> None:
        self._planes, self._mirrors = _mirrors(walls)
        self._order = order
        mirror, parent, image = [np.array([-1])], [np.array([-1])], [source[None]]
        for _ in range(order):
            first = sum(map(len, mirror[:-1]))
            above, below = self._children(mirror[-1], image[-1], first + len(mirror[-1]))
            image.append(walls.planes.mirrored(image[-1][above], self._planes[below]))
            mirror.append(below)
            parent.append(above + first)
        self._depth = np.repeat(np.arange(order + 1), [len(level) for level in mirror])
        self._mirror, self._parent, self._image = map(np.concatenate, (mirror, parent, image))

    def candidates(self, ends: Reals) -> Iterator[tuple[Indices, Indices]]:
        """For each number of reflections: ends (n,), and planes (n, reflections) that may lead there."""

        def search(part: slice) -> Indices:
            found = _reaches(self._mirrors, self._mirror, self._parent, self._image, ends[part])
            return np.argwhere(found) + np.array([part.start, 0])

        parts = parallel.chunk_slices(len(ends), _TESTS_AT_ONCE / len(self._image))
        end, node = np.concatenate(list(parallel.parallel_map(search, parts))).T
        for depth in range(self._order + 1):
            which = self._depth[node] == depth
            step, sequence = node[which], np.zeros((which.sum(), depth), dtype=np.int64)
            for place in reversed(range(depth)):
                sequence[:, place], step = self._planes[self._mirror[step]], self._parent[step]
            yield end[which], sequence

    def _children(self, mirror: Indices, image: Reals, count: int) -> tuple[Indices, Indices]:
        def search(part: slice) -> Indices:
            return np.argwhere(_lights(self._mirrors, mirror[part], image[part])) + np.array([part.start, 0])

        found = [np.zeros((0, 2), dtype=np.int64)]
        for pairs in parallel.parallel_map(
            search, parallel.chunk_slices(len(image), _TESTS_AT_ONCE / (len(self._planes) + 1))
        ):
            found.append(pairs)
            if (count := count + len(pairs)) > limits.MIRROR_IMAGES:
                raise PolgraphError(
                    f"specular_order = {self._order} on {len(self._planes):,} planes gives over "
                    f"{limits.MIRROR_IMAGES:,} mirror images. Lower it: the tiles carry the longer paths."
                )
        above, below = np.concatenate(found).T
        return above.copy(), below.copy()


def _mirrors(walls: Walls) -> tuple[Indices, _Mirrors]:
    planes, geometry = walls.planes, walls.geometry
    facing = geometry.air_side * np.sign((geometry.normals * planes.normal[planes.of]).sum(axis=1))
    open_to = [
        np.bincount(planes.of, (walls.smooth > 0) & (facing != side), len(planes)) > 0 for side in (1, -1)
    ]
    which = np.flatnonzero(open_to[0] | open_to[1])
    corners = planes.corners(which)
    centre, radius = corners.mean(axis=1), length(corners[:, 2] - corners[:, 0]) / 2 + FLATNESS
    bounds = planes.low[which] - FLATNESS, planes.high[which] + FLATNESS
    sides = np.stack(open_to, axis=1)[which]
    return which, _Mirrors(planes.frame[which], planes.offset[which], *bounds, corners, centre, radius, sides)


@inlined
def _along(m: _Mirrors, plane: int, axis: int, x: float, y: float, z: float) -> float:
    return m.frame[plane, axis, 0] * x + m.frame[plane, axis, 1] * y + m.frame[plane, axis, 2] * z


@inlined
def _reaches_side(m: _Mirrors, plane: int, of: int, side: float) -> bool:
    """Whether part of `plane` lies on that side of the plane `of`."""
    for c in range(4):
        height = (
            _along(m, of, 2, m.corners[plane, c, 0], m.corners[plane, c, 1], m.corners[plane, c, 2])
            - m.offset[of]
        )
        if height * np.sign(side) > FLATNESS:
            return True
    return False


@inlined
def _in_beam(m: _Mirrors, plane: int, window: int, x: float, y: float, z: float) -> bool:
    """Whether the spheres around two planes overlap as seen from a point."""
    ax, ay, az = m.centre[plane, 0] - x, m.centre[plane, 1] - y, m.centre[plane, 2] - z
    bx, by, bz = m.centre[window, 0] - x, m.centre[window, 1] - y, m.centre[window, 2] - z
    a, b = (
        ax * ax + ay * ay + az * az - m.radius[plane] ** 2,
        bx * bx + by * by + bz * bz - m.radius[window] ** 2,
    )
    return (
        a <= 0 or b <= 0 or ax * bx + ay * by + az * bz >= np.sqrt(a * b) - m.radius[plane] * m.radius[window]
    )


@kernel()
def _lights(m: _Mirrors, mirror: Indices, image: Reals) -> Flags:
    """Whether each image can light each plane, through the mirror that made it."""
    lit = np.zeros((len(image), len(m.offset)), dtype=np.bool_)
    for node in range(len(image)):
        x, y, z, last = image[node, 0], image[node, 1], image[node, 2], mirror[node]
        behind = _along(m, last, 2, x, y, z) - m.offset[last] if last >= 0 else 0.0
        for plane in range(len(m.offset)):
            height = _along(m, plane, 2, x, y, z) - m.offset[plane]
            if plane != last and m.sides[plane, int(height > 0)]:
                lit[node, plane] = last < 0 or (
                    _in_beam(m, plane, last, x, y, z)
                    and _reaches_side(m, plane, last, -behind)
                    and _reaches_side(m, last, plane, height)
                )
    return lit


@kernel()
def _reaches(m: _Mirrors, mirror: Indices, parent: Indices, image: Reals, ends: Reals) -> Flags:
    """Whether the line from each end back to each image meets every plane within its rectangle."""
    found = np.zeros((len(ends), len(image)), dtype=np.bool_)
    for end in range(len(ends)):
        for last in range(len(image)):
            x, y, z, node = ends[end, 0], ends[end, 1], ends[end, 2], last
            while node > 0:
                plane = mirror[node]
                near = _along(m, plane, 2, x, y, z) - m.offset[plane]
                far = _along(m, plane, 2, image[node, 0], image[node, 1], image[node, 2]) - m.offset[plane]
                if near * far >= 0:
                    break
                t = near / (near - far)
                x, y, z = (
                    x + t * (image[node, 0] - x),
                    y + t * (image[node, 1] - y),
                    z + t * (image[node, 2] - z),
                )
                u, v = _along(m, plane, 0, x, y, z), _along(m, plane, 1, x, y, z)
                if not (m.low[plane, 0] < u < m.high[plane, 0] and m.low[plane, 1] < v < m.high[plane, 1]):
                    break
                node = parent[node]
            found[end, last] = node == 0
    return found
