"""Coplanar triangles merged into planes, so that a finely divided wall costs what a coarse one does."""

import numpy as np

from polgraph._util import limits, parallel, triples
from polgraph._util.arrays import Flags, Indices, Reals, bounding_boxes, dot, length, unit
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import Triple, put, triple
from polgraph.models.surfaces import face_tree
from polgraph.models.surfaces.face_tree import FaceTree, face_tree_of, faces_near_plane, remove_face
from polgraph.scene import tolerances
from polgraph.scene.geometry import Geometry
from polgraph.scene.tolerances import FLATNESS_METRES, HORIZONTAL_SINE, PARALLEL_RADIANS

_NOT_MERGED = -1
# Triangles are sorted by their normals' component along this. No wall is likely to be square to it.
_OBLIQUE = unit(np.array([0.3, 0.5, 0.81]))
# A plane is a wall if its normal's z is under this, which is within 30° of upright.
_MAX_WALL_NORMAL_Z = 0.5
# Walls' areas in m² are compared to this many decimals, so that rounding does not choose among equal ones.
_AREA_DECIMALS = 6
# The scene's x axis is chosen in the quarter turn that starts this far clockwise of the world's. At the ends
# of that range the choice jumps, so they are at an angle that no building is likely to have.
_MAX_CLOCKWISE_YAW_RADIANS = 0.5712
# For each corner of a rectangle, in order round it: whether it is at the high end of u, v and n.
_CORNER_IS_HIGH = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], dtype=bool)


class Planes:
    """The P planes that a geometry's T faces lie in. Lengths are in metres.

    Attributes
    ----------
    of_face : (T,)
        Each face's plane.
    normal, offset : (P, 3), (P,)
        A plane is the points x with normal·x = offset.
    area : (P,)
        The total area of each plane's faces.
    mirror_area : (P,)
        The same without the faces that stand for fine detail.
    scene_axes : (3, 3)
        Rows x, y and z, with x and y along and across the largest wall.
    frame : (P, 3, 3)
        Rows u, v and the normal. They follow the walls and not the world's axes, so turning a scene about z
        turns them too.
    low, high : (P, 3)
        The bounds of each plane's faces, in its frame.
    """

    def __init__(self, geometry: Geometry) -> None:
        # Parallel triangles have the same key whichever way they face, so sorting brings them together.
        key = np.abs(geometry.normals @ _OBLIQUE)
        by_key = np.argsort(key)
        largest_first = np.argsort(-geometry.areas, kind="stable")
        tree = face_tree_of(geometry.triangles, geometry.normals)
        self.of_face, self.normal, self.offset = parallel.interruptible(
            _grow_planes,
            geometry.triangles,
            geometry.normals,
            geometry.areas,
            np.ascontiguousarray(geometry.is_detail),
            tree,
            key,
            by_key,
            largest_first,
        )
        self.area = np.bincount(self.of_face, geometry.areas, len(self)).astype(float)
        self.mirror_area = np.bincount(self.of_face, geometry.areas * ~geometry.is_detail, len(self))
        self.scene_axes = _scene_axes(self.normal, self.area)
        self.frame = _frames(self.normal, self.scene_axes)
        corners_in_frame = geometry.triangles @ self.frame[self.of_face].mT
        self.low, self.high = bounding_boxes(corners_in_frame, self.of_face, len(self))

    def __len__(self) -> int:
        return len(self.normal)

    def corners(self, plane: Indices) -> Reals:
        """The corners (n, 4, 3) of the bounding rectangles of some planes (n,)."""
        corners_in_frame = np.where(_CORNER_IS_HIGH, self.high[plane, None], self.low[plane, None])
        return corners_in_frame @ self.frame[plane]

    def images(self, points: Reals, plane: Indices) -> Reals:
        """The mirror image of each point (n, 3) in its `plane` (n,)."""
        return points - 2 * self.height(points, plane)[:, None] * self.normal[plane]

    def height(self, points: Reals, plane: Indices) -> Reals:
        """The signed distance of each point (n, 3) from its `plane` (n,)."""
        return dot(points, self.normal[plane]) - self.offset[plane]


def air_side_of_planes(geometry: Geometry) -> Indices:
    """For each face (T,): +1 if its air is where its plane's normal points, −1 if behind, 0 for a sheet."""
    planes = geometry.cached(Planes)
    along_plane_normal = np.sign(dot(geometry.normals, planes.normal[planes.of_face])).astype(np.int64)
    return along_plane_normal * geometry.air_side


def choose_mirrors(planes: Planes, wavelength: float) -> tuple[Flags, int]:
    """Which planes are mirrors, and how many more would be but for the limit on their number.

    A plane smaller than half a wavelength square is no mirror. That makes finely curved objects rough.
    """
    is_mirror = planes.mirror_area >= (wavelength / 2) ** 2
    excess_count = max(int(is_mirror.sum()) - limits.MIRROR_PLANES, 0)
    largest_first = np.argsort(-planes.mirror_area, kind="stable")
    is_mirror[largest_first[limits.MIRROR_PLANES :]] = False
    return is_mirror, excess_count


def _scene_axes(normal: Reals, area: Reals) -> Reals:
    """Axes (3, 3) along the largest wall. Any wall that is square to it gives the same ones."""
    is_wall = np.abs(normal[:, 2]) < _MAX_WALL_NORMAL_Z
    wall_area = np.round(area * is_wall, _AREA_DECIMALS)
    x, y, _ = normal[wall_area.argmax()] if wall_area.any() else (1.0, 0.0, 0.0)
    yaw = (np.arctan2(y, x) + _MAX_CLOCKWISE_YAW_RADIANS) % (np.pi / 2) - _MAX_CLOCKWISE_YAW_RADIANS
    return np.array([[np.cos(yaw), np.sin(yaw), 0.0], [-np.sin(yaw), np.cos(yaw), 0.0], [0.0, 0.0, 1.0]])


def _frames(normal: Reals, scene_axes: Reals) -> Reals:
    """Frames (P, 3, 3) whose u is horizontal. In a horizontal plane, it runs along the scene's x axis."""
    horizontal = np.cross([0.0, 0.0, 1.0], normal)
    is_sloped = length(horizontal) > HORIZONTAL_SINE
    u = unit(np.where(is_sloped[:, None], horizontal, np.cross(scene_axes[1], normal)))
    return np.stack([u, np.cross(normal, u), normal], axis=1)


@kernel(triples, tolerances, face_tree)
def _grow_planes(
    triangles: Reals,
    normals: Reals,
    areas: Reals,
    is_detail: Flags,
    tree: FaceTree,
    key: Reals,
    by_key: Indices,
    largest_first: Indices,
) -> tuple[Indices, Reals, Reals]:
    """Each face's plane, and the planes' normals and offsets, by region growing.

    The largest face that is not yet merged seeds a plane. All faces that lie in it join it, and it is fitted
    to them again, until no more join. The fit matters where a file's rounding has tilted the seed.
    The `tree` holds the faces that are not yet merged, and is emptied.
    """
    face_count = len(areas)
    plane_of_face = np.full(face_count, _NOT_MERGED)
    plane_normals = np.zeros((face_count, 3))
    plane_offsets = np.zeros(face_count)
    plane_count = 0
    place_by_key = np.zeros(face_count, dtype=np.int64)
    for place in range(face_count):
        place_by_key[by_key[place]] = place
    # Sums over the faces of the growing plane, weighted by area.
    normal_sum = np.zeros(3)
    centroid_sum = np.zeros(3)
    nearby = np.empty(face_count + 1, dtype=np.int64)

    for seed in largest_first:
        if plane_of_face[seed] != _NOT_MERGED:
            continue
        normal = triple(normals[seed])
        offset = triples.dot(normal, triple(triangles[seed, 0]))
        normal_sum[:] = 0.0
        centroid_sum[:] = 0.0
        area_sum = 0.0
        has_grown = True
        while has_grown:
            has_grown = False
            # Fine detail is no mirror, so its many faces need not search for others in their planes.
            count = 0 if is_detail[seed] else faces_near_plane(tree, normal, offset, nearby)
            nearby[count] = seed
            # In the order of their keys, so that the sums do not depend on the shape of the tree.
            places = place_by_key[nearby[: count + 1]]
            places.sort()
            for place in places:
                face = by_key[place]
                if plane_of_face[face] != _NOT_MERGED or abs(key[face] - key[seed]) >= PARALLEL_RADIANS / 2:
                    continue
                cosine = triples.dot(normal, (normals[face, 0], normals[face, 1], normals[face, 2]))
                is_parallel = abs(cosine) > 1 - PARALLEL_RADIANS**2 / 2
                if face == seed or (is_parallel and _lies_in_plane(triangles, face, normal, offset)):
                    plane_of_face[face] = plane_count
                    remove_face(tree, face)
                    has_grown = has_grown or face != seed
                    area_sum += areas[face]
                    flip = 1.0 if cosine > 0 else -1.0
                    for axis in range(3):
                        normal_sum[axis] += areas[face] * normals[face, axis] * flip
                        for corner in range(3):
                            centroid_sum[axis] += areas[face] * triangles[face, corner, axis] / 3
            # The fitted plane has the mean normal, and goes through the centroid.
            size = triples.norm(triple(normal_sum))
            normal = (normal_sum[0] / size, normal_sum[1] / size, normal_sum[2] / size)
            offset = triples.dot(normal, triple(centroid_sum)) / area_sum
        put(plane_normals[plane_count], normal)
        plane_offsets[plane_count] = offset
        plane_count += 1
    return plane_of_face, plane_normals[:plane_count], plane_offsets[:plane_count]


@inlined
def _lies_in_plane(triangles: Reals, face: int, normal: Triple, offset: float) -> bool:
    """Whether all three corners of a face are within the flatness of a plane."""
    for corner in range(3):
        point = (triangles[face, corner, 0], triangles[face, corner, 1], triangles[face, corner, 2])
        if abs(triples.dot(normal, point) - offset) >= FLATNESS_METRES:
            return False
    return True
