"""The image method's search: which sequences of planes may carry a path.

The source is mirrored in each plane, each image in each other plane, and so on. An image is kept only if its
beam can reach the next plane, so the tree stays far smaller than (planes)^order. It is built once for a
source, and serves every receiver.

The tests here take each plane as its bounding rectangle and ignore what stands in the way. So they may pass
a sequence that has no path, which `exact_paths` then rejects.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polgraph._util import limits, parallel, triples
from polgraph._util.arrays import Flags, Indices, Reals, length
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import Triple, dot, minus, point_along
from polgraph.errors import PolgraphError
from polgraph.models.surfaces.planes import air_side_of_planes
from polgraph.models.surfaces.walls import Walls
from polgraph.scene import tolerances
from polgraph.scene.tolerances import FLATNESS_METRES

# The first image is the source itself, which has no mirror and no parent.
_SOURCE = 0
_NONE = -1
# The rows of a plane's frame.
_U = 0
_V = 1
_NORMAL = 2
# The pairs that one call of a kernel tests. Each takes a byte.
_TESTS_AT_ONCE = 2**22


class _Rectangles(NamedTuple):
    """The M mirrors, as the bounding rectangles of the planes that reflect, widened by their flatness.

    `plane` (M,) is each one's number among all planes, and `frame`, `offset`, `low` and `high` are as in
    Planes. `corners` is (M, 4, 3), and `centre` (M, 3) and `radius` (M,) give a sphere round them.
    `reflects` (M, 2) says whether it reflects waves from behind, and from in front.
    """

    plane: Indices
    frame: Reals
    offset: Reals
    low: Reals
    high: Reals
    corners: Reals
    centre: Reals
    radius: Reals
    reflects: Flags


class _Images(NamedTuple):
    """Images at `position` (n, 3), each made by one `mirror` (n,) from its `parent` (n,) in the tree."""

    position: Reals
    mirror: Indices
    parent: Indices


class ImageTree:
    """The mirror images of one `source` (3,), by up to `order` reflections."""

    def __init__(self, walls: Walls, source: Reals, order: int) -> None:
        self._order = order
        self._mirrors = _mirror_rectangles(walls)

        # Breadth first: level k holds the images by k reflections.
        levels = [_Images(position=source[None], mirror=np.array([_NONE]), parent=np.array([_NONE]))]
        level_start = 0
        for _ in range(order):
            level = levels[-1]
            image_count = level_start + len(level.mirror)
            parent, mirror = self._children(level, image_count)
            position = walls.planes.images(level.position[parent], self._mirrors.plane[mirror])
            levels.append(_Images(position=position, mirror=mirror, parent=level_start + parent))
            level_start = image_count

        self._images = _Images(
            position=np.concatenate([level.position for level in levels]),
            mirror=np.concatenate([level.mirror for level in levels]),
            parent=np.concatenate([level.parent for level in levels]),
        )
        self._reflections = np.repeat(np.arange(order + 1), [len(level.mirror) for level in levels])

    def candidates(self, ends: Reals) -> Iterator[tuple[Indices, Indices]]:
        """For each number of reflections: indices (n,) into `ends`, and planes (n, reflections) to them."""

        def search(chunk: slice) -> Indices:
            pairs = np.argwhere(_may_reach_ends(self._mirrors, self._images, ends[chunk]))
            pairs[:, 0] += chunk.start
            return pairs

        chunks = parallel.chunk_slices(len(ends), _TESTS_AT_ONCE / len(self._reflections))
        end, image = np.concatenate(list(parallel.parallel_map(search, chunks))).T
        for reflections in range(self._order + 1):
            is_at_level = self._reflections[image] == reflections
            yield end[is_at_level], self._plane_sequences(image[is_at_level], reflections)

    def _plane_sequences(self, image: Indices, reflections: int) -> Indices:
        """The planes (n, reflections) that made some images of one level, in order from the source."""
        sequences = np.zeros((len(image), reflections), dtype=np.int64)
        for step in reversed(range(reflections)):
            sequences[:, step] = self._mirrors.plane[self._images.mirror[image]]
            image = self._images.parent[image]
        return sequences

    def _children(self, level: _Images, image_count: int) -> tuple[Indices, Indices]:
        """The pairs of an image's place in `level` and a mirror that it may light.

        `image_count` is the size of the tree so far. It is checked before the pairs can fill the memory.
        """
        mirror_count = len(self._mirrors.plane)

        def search(chunk: slice) -> Indices:
            pairs = np.argwhere(_may_light_mirrors(self._mirrors, level.mirror[chunk], level.position[chunk]))
            pairs[:, 0] += chunk.start
            return pairs

        chunks = parallel.chunk_slices(len(level.mirror), _TESTS_AT_ONCE / (mirror_count + 1))
        pairs_by_chunk: list[Indices] = [np.zeros((0, 2), dtype=np.int64)]
        for pairs in parallel.parallel_map(search, chunks):
            pairs_by_chunk.append(pairs)
            image_count += len(pairs)
            if image_count > limits.MIRROR_IMAGES:
                raise PolgraphError(
                    f"specular_order = {self._order} on {mirror_count:,} planes gives over "
                    f"{limits.MIRROR_IMAGES:,} mirror images. Lower it: the tiles carry the longer paths.",
                    key="specular_order",
                )
        parent, mirror = np.concatenate(pairs_by_chunk).T
        # Contiguous copies, since other layouts would compile the kernels again.
        return parent.copy(), mirror.copy()


def _mirror_rectangles(walls: Walls) -> _Rectangles:
    """The planes that have a face that mirrors. A sheet does so on both sides, and a solid toward the air."""
    planes = walls.planes
    air_side = air_side_of_planes(walls.geometry)
    face_mirrors = walls.specular_fraction > 0
    reflects_behind = np.bincount(planes.of_face, face_mirrors & (air_side <= 0), len(planes)) > 0
    reflects_in_front = np.bincount(planes.of_face, face_mirrors & (air_side >= 0), len(planes)) > 0
    plane = np.flatnonzero(reflects_behind | reflects_in_front)
    corners = planes.corners(plane)
    diagonal = length(corners[:, 2] - corners[:, 0])
    return _Rectangles(
        plane=plane,
        frame=planes.frame[plane],
        offset=planes.offset[plane],
        low=planes.low[plane] - FLATNESS_METRES,
        high=planes.high[plane] + FLATNESS_METRES,
        corners=corners,
        centre=corners.mean(axis=1),
        radius=diagonal / 2 + FLATNESS_METRES,
        reflects=np.stack([reflects_behind, reflects_in_front], axis=1)[plane],
    )


@kernel(triples, tolerances)
def _may_light_mirrors(mirrors: _Rectangles, made_by: Indices, positions: Reals) -> Flags:
    """Whether each image may light each mirror, shape (images, mirrors).

    An image shines through the mirror that it was `made_by`, as through a window. The next mirror must be in
    that beam and beyond the window, and the window must be on the image's side of it.
    """
    mirror_count = len(mirrors.offset)
    may_light = np.zeros((len(positions), mirror_count), dtype=np.bool_)
    for image in range(len(positions)):
        position = _point(positions, image)
        window = made_by[image]
        height_over_window = 0.0 if window == _NONE else _height(mirrors, window, position)
        for mirror in range(mirror_count):
            height = _height(mirrors, mirror, position)
            if mirror != window and mirrors.reflects[mirror, int(height > 0)]:
                may_light[image, mirror] = window == _NONE or (
                    _spheres_overlap_in_view(mirrors, mirror, window, position)
                    and _extends_to_side(mirrors, mirror, window, -height_over_window)
                    and _extends_to_side(mirrors, window, mirror, height)
                )
    return may_light


@kernel(triples)
def _may_reach_ends(mirrors: _Rectangles, images: _Images, ends: Reals) -> Flags:
    """Whether each end has a path from each image that meets all its rectangles, shape (ends, images).

    The path is traced backward: from the end toward the image as far as its mirror, from there toward the
    image's parent, and so on to the source.
    """
    may_reach = np.zeros((len(ends), len(images.mirror)), dtype=np.bool_)
    for end in range(len(ends)):
        for last_image in range(len(images.mirror)):
            point = _point(ends, end)
            image = last_image
            while image > _SOURCE:
                mirror = images.mirror[image]
                position = _point(images.position, image)
                point_height = _height(mirrors, mirror, point)
                image_height = _height(mirrors, mirror, position)
                if point_height * image_height >= 0:
                    break
                point = point_along(
                    point, minus(position, point), point_height / (point_height - image_height)
                )
                if not _is_in_rectangle(mirrors, mirror, point):
                    break
                image = images.parent[image]
            may_reach[end, last_image] = image == _SOURCE
    return may_reach


@inlined
def _point(points: Reals, row: int) -> Triple:
    """One row of points (n, 3). Indexing by element spares the inner loops a view of the row."""
    return points[row, 0], points[row, 1], points[row, 2]


@inlined
def _coordinate(mirrors: _Rectangles, mirror: int, axis: int, point: Triple) -> float:
    """A point's coordinate along one axis of a mirror's frame."""
    frame = mirrors.frame
    return dot((frame[mirror, axis, 0], frame[mirror, axis, 1], frame[mirror, axis, 2]), point)


@inlined
def _height(mirrors: _Rectangles, mirror: int, point: Triple) -> float:
    """A point's signed distance from a mirror's plane."""
    return _coordinate(mirrors, mirror, _NORMAL, point) - mirrors.offset[mirror]


@inlined
def _is_in_rectangle(mirrors: _Rectangles, mirror: int, point: Triple) -> bool:
    """Whether a point of a mirror's plane is within its rectangle."""
    u = _coordinate(mirrors, mirror, _U, point)
    v = _coordinate(mirrors, mirror, _V, point)
    is_within_u = (mirrors.low[mirror, _U] < u) & (u < mirrors.high[mirror, _U])
    is_within_v = (mirrors.low[mirror, _V] < v) & (v < mirrors.high[mirror, _V])
    return is_within_u & is_within_v


@inlined
def _extends_to_side(mirrors: _Rectangles, mirror: int, divider: int, side: float) -> bool:
    """Whether part of `mirror` lies on one side of the plane of `divider`, given by the sign of `side`."""
    corners = mirrors.corners
    for corner in range(4):
        point = (corners[mirror, corner, 0], corners[mirror, corner, 1], corners[mirror, corner, 2])
        if _height(mirrors, divider, point) * np.sign(side) > FLATNESS_METRES:
            return True
    return False


@inlined
def _spheres_overlap_in_view(mirrors: _Rectangles, first: int, second: int, eye: Triple) -> bool:
    """Whether the spheres round two mirrors overlap as seen from a point.

    Each is seen as a cone, and they overlap if the angle between their axes is at most the sum α + β of their
    half angles. Times both distances, cos(α + β) is the product of the tangents' lengths, less the product of
    the radii.
    """
    to_first = minus(_point(mirrors.centre, first), eye)
    to_second = minus(_point(mirrors.centre, second), eye)
    first_radius = mirrors.radius[first]
    second_radius = mirrors.radius[second]
    first_tangent_squared = dot(to_first, to_first) - first_radius**2
    second_tangent_squared = dot(to_second, to_second) - second_radius**2
    if first_tangent_squared <= 0 or second_tangent_squared <= 0:
        return True  # The eye is inside a sphere.
    tangent_product = np.sqrt(first_tangent_squared * second_tangent_squared)
    return dot(to_first, to_second) >= tangent_product - first_radius * second_radius
