"""The bodies of a scene's meshes: their sizes, and what lies inside each.

Files' normals cannot be trusted, so each body is wound alike here, and turned so that its volume is positive.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Flags, Indices, Reals, bounding_boxes, dot, length, unit
from polgraph.antennas.rotations import rotation_matrix
from polgraph.scene.bodies import Bodies, find_bodies
from polgraph.scene.objects import SceneObject
from polgraph.scene.ray_caster import RayCaster
from polgraph.scene.tolerances import MIN_SOLID_THICKNESS_METRES

if TYPE_CHECKING:
    from scipy.spatial import KDTree

# A body that lacks a bottom, or has a cracked seam, is still closed if the opening is under this share of its
# area. Empirical.
_MAX_OPEN_SHARE = 0.25
# Rays from a point go both ways along the axes and the diagonals of a cube, turned a little so that none runs
# along a wall.
_PROBE_LINES = unit(np.array([*np.eye(3), (1, 1, 1), (1, 1, -1), (1, -1, 1), (-1, 1, 1)]))
_PROBE_LINES = _PROBE_LINES @ rotation_matrix((0.7, 0.5, 0.3)).T
_PROBES = np.concatenate([_PROBE_LINES, -_PROBE_LINES])
# A point is inside if this share of its rays meet the body from within. On the surface half of them do, and
# from inside some may leave by an opening.
_MIN_SHARE_FROM_WITHIN = 0.7
# Whether a body lies in another is tested at this many points of it, which are drawn this far toward its
# middle so as to be clear of a floor that it stands on.
_POINTS_PER_BODY = 5
_INSET_METRES = 2e-3
# A body may stick out of the one that holds it by this much, as a table's leg does through a floor. One that
# is not smaller by as much is a copy of the other, and not its content. Empirical.
FIT_METRES = 0.02


class Inside(NamedTuple):
    """`which` of some points or bodies are inside a body, and that body's least `width` through each."""

    which: Indices
    width: Reals


class BodyShapes:
    """The B bodies of some objects, which have T faces in all. Lengths are in metres.

    Faces that are stated to be sheets are not searched for bodies: those of one part stand as one open body.

    Attributes
    ----------
    triangles : (T, 3, 3)
        All the objects' triangles, in their order.
    of_face : (T,)
        Each face's body.
    outward : (T,)
        +1 where a face's normal points out of its body, and −1 where it points in.
    largest_face : (B,)
        The face whose object, part and material stand for the body's.
    low, high : (B, 3)
        The bounding boxes.
    volume, area : (B,)
        In m³ and m².
    width, headroom : (B,)
        The mean distance between a body's upright faces, and between its level ones. For a long wall the
        width is its thickness, and for a square room half its side.
    is_closed, is_watertight : (B,)
        Whether it has an inside, and whether it also has no free edge.
    """

    def __init__(self, objects: Sequence[SceneObject], is_sheet: Flags) -> None:
        self.triangles = np.concatenate([np.zeros((0, 3, 3)), *(item.mesh.triangles for item in objects)])
        bodies = _bodies_of_objects(objects, self.triangles, is_sheet)
        self.of_face = bodies.of_face
        self.is_watertight = bodies.is_watertight
        count = len(bodies.is_watertight)
        self.low, self.high = bounding_boxes(self.triangles, self.of_face, count)

        def total(values: Reals) -> Reals:
            return np.bincount(self.of_face, values, count).astype(float)

        # Each face's normal times its area, with all of one body's wound alike.
        first_corner = self.triangles[:, 0]
        area_vector = np.cross(self.triangles[:, 1] - first_corner, self.triangles[:, 2] - first_corner) / 2
        area_vector *= bodies.winding[:, None]
        face_area = length(area_vector)
        self.area = total(face_area)

        # By Gauss's theorem each axis gives the volume, as the flux of that coordinate. A missing face takes
        # from its own axis only, so the largest of the three is the best.
        from_centre = self.triangles.mean(axis=1) - (self.low + self.high)[self.of_face] / 2
        volume_by_axis = np.stack([total(flux) for flux in (from_centre * area_vector).T])
        orientation = np.sign(volume_by_axis.sum(axis=0))
        self.volume = (volume_by_axis * orientation).max(axis=0, initial=0)
        self.outward = (orientation[self.of_face] * bodies.winding).astype(np.int8)

        tiny = np.finfo(float).tiny ** 0.5
        self.width = 2 * self.volume / (total(np.hypot(area_vector[:, 0], area_vector[:, 1])) + tiny)
        mean_height = 2 * self.volume / (total(np.abs(area_vector[:, 2])) + tiny)
        self.headroom = np.minimum(mean_height, (self.high - self.low)[:, 2])

        # The area vectors of a closed surface add up to zero, so their sum measures the holes.
        open_area = length(np.stack([total(component) for component in area_vector.T], axis=1))
        self.is_closed = (
            bodies.is_orientable
            & (open_area < _MAX_OPEN_SHARE * self.area)
            & (2 * self.volume > MIN_SOLID_THICKNESS_METRES * self.area)
        )

        # The faces of each body stand together here, the largest first.
        self._faces_by_body = np.lexsort((-face_area, self.of_face))
        self._first_place = np.searchsorted(self.of_face[self._faces_by_body], np.arange(count + 1))
        self.largest_face = self._faces_by_body[self._first_place[:-1]]

    def __len__(self) -> int:
        return len(self.volume)

    def faces_of(self, body: int) -> Indices:
        """The faces of one body, the largest first."""
        return self._faces_by_body[self._first_place[body] : self._first_place[body + 1]]

    def points_inside(self, body: int, points: Reals) -> Inside:
        """Those of the points (n, 3) that are inside a closed body."""
        in_box = np.flatnonzero(((points > self.low[body]) & (points < self.high[body])).all(axis=1))
        if not len(in_box):
            return Inside(which=in_box, width=np.zeros(0))
        parallel.stop_if_cancelled()
        faces = self.faces_of(body)
        triangles = self.triangles[faces]
        directions = np.tile(_PROBES, (len(in_box), 1))
        hits = RayCaster(triangles).first_hits(np.repeat(points[in_box], len(_PROBES), axis=0), directions)

        hit = triangles[hits.face]
        normals = np.cross(hit[:, 1] - hit[:, 0], hit[:, 2] - hit[:, 0])
        hits = hits.select(dot(normals, directions[hits.ray]) * self.outward[faces[hits.face]] > 0)
        distance = np.full(len(directions), np.inf)
        distance[hits.ray] = hits.distance
        both_ways = distance.reshape(len(in_box), 2, len(_PROBE_LINES))
        is_inside = np.isfinite(both_ways).mean(axis=(1, 2)) >= _MIN_SHARE_FROM_WITHIN
        return Inside(which=in_box[is_inside], width=both_ways[is_inside].sum(axis=1).min(axis=1))

    def bodies_inside(self, body: int) -> Inside:
        """The other bodies that lie wholly inside a closed one."""
        low = self.low[body]
        high = self.high[body]
        # Searched by their middles, so that a scene of many bodies does not cost their number squared.
        near = self._middles.query_ball_point((low + high) / 2, (high - low).max() / 2, p=np.inf)
        others = np.array(near, dtype=np.int64)
        fits = ((self.low[others] > low - FIT_METRES) & (self.high[others] < high + FIT_METRES)).all(axis=1)
        is_smaller = (self.high[others] - self.low[others] < high - low - FIT_METRES).any(axis=1)
        others = np.sort(others[fits & is_smaller])

        inside = self.points_inside(body, self._sample_points(others).reshape(-1, 3))
        place = inside.which // _POINTS_PER_BODY
        is_wholly_inside = np.bincount(place, minlength=len(others)) == _POINTS_PER_BODY
        width = np.full(len(others), np.inf)
        np.minimum.at(width, place, inside.width)
        return Inside(which=others[is_wholly_inside], width=width[is_wholly_inside])

    def _sample_points(self, bodies: Indices) -> Reals:
        """Points (bodies, _POINTS_PER_BODY, 3) near the middles of each body's larger faces."""
        face_count = np.diff(self._first_place)[bodies]
        rank = face_count[:, None] * np.arange(_POINTS_PER_BODY) // (2 * _POINTS_PER_BODY)
        points = self.triangles[self._faces_by_body[self._first_place[bodies, None] + rank]].mean(axis=2)
        middles = (self.low[bodies] + self.high[bodies])[:, None] / 2
        return points + (middles - points).clip(-_INSET_METRES, _INSET_METRES)

    @cached_property
    def _middles(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree((self.low + self.high) / 2)


def _bodies_of_objects(objects: Sequence[SceneObject], triangles: Reals, is_sheet: Flags) -> Bodies:
    """The bodies of all objects, numbered in one sequence. No body spans two objects."""
    of_face = np.zeros(len(triangles), dtype=np.int64)
    winding = np.ones(len(triangles), dtype=np.int64)
    is_watertight = [np.zeros(0, dtype=bool)]
    is_orientable = [np.zeros(0, dtype=bool)]
    body_count = 0
    first_face = 0
    for scene_object in objects:
        parts = scene_object.mesh.parts
        faces = first_face + np.arange(len(parts))
        first_face += len(parts)

        searched = faces[~is_sheet[faces]]
        if len(searched):
            # From one of its own corners, so that the mesh is welded alike wherever it stands.
            bodies = find_bodies(triangles[searched] - triangles[searched[0], 0])
            of_face[searched] = body_count + bodies.of_face
            body_count += len(bodies.is_watertight)
            winding[searched] = bodies.winding
            is_watertight.append(bodies.is_watertight)
            is_orientable.append(bodies.is_orientable)

        sheet_parts, part_number = np.unique(parts[is_sheet[faces]], return_inverse=True)
        of_face[faces[is_sheet[faces]]] = body_count + part_number
        body_count += len(sheet_parts)
        is_watertight.append(np.zeros(len(sheet_parts), dtype=bool))
        is_orientable.append(np.zeros(len(sheet_parts), dtype=bool))
    return Bodies(
        of_face=of_face,
        winding=winding,
        is_watertight=np.concatenate(is_watertight),
        is_orientable=np.concatenate(is_orientable),
    )
