"""The bodies of a scene's meshes: their sizes, and what lies inside each. No body spans two objects."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Indices, Reals, dot, unit
from polgraph.antennas.rotations import rotation_matrix
from polgraph.scene.body_measures import BodyMeasures, measure_bodies
from polgraph.scene.objects import SceneObject
from polgraph.scene.ray_caster import RayCaster

if TYPE_CHECKING:
    from scipy.spatial import KDTree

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
# A body with this many faces keeps its ray-casting tree. Smaller ones are many, and soon built. Empirical.
_MIN_FACES_FOR_KEPT_TREE = 1000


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

    def __init__(self, objects: Sequence[SceneObject]) -> None:
        self.triangles = np.concatenate([np.zeros((0, 3, 3)), *(item.mesh.triangles for item in objects)])
        by_object = [_measures_of(scene_object) for scene_object in objects] or [_measures_of_nothing()]
        self._by_object = by_object
        self._first_body = np.cumsum([0, *(len(measures.volume) for measures in by_object)])
        first_face = np.cumsum([0, *(len(measures.of_face) for measures in by_object)])

        self.of_face = np.concatenate(
            [first + measures.of_face for first, measures in zip(self._first_body, by_object, strict=False)]
        )
        self.outward = np.concatenate([measures.outward for measures in by_object])
        self.low = np.concatenate([measures.low for measures in by_object])
        self.high = np.concatenate([measures.high for measures in by_object])
        self.volume = np.concatenate([measures.volume for measures in by_object])
        self.area = np.concatenate([measures.area for measures in by_object])
        self.width = np.concatenate([measures.width for measures in by_object])
        self.headroom = np.concatenate([measures.headroom for measures in by_object])
        self.is_closed = np.concatenate([measures.is_closed for measures in by_object])
        self.is_watertight = np.concatenate([measures.is_watertight for measures in by_object])

        # The faces of each body stand together here, the largest first.
        self._faces_by_body = np.concatenate(
            [first + measures.faces_by_body for first, measures in zip(first_face, by_object, strict=False)]
        )
        self._first_place = np.searchsorted(self.of_face[self._faces_by_body], np.arange(len(self) + 1))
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
        directions = np.tile(_PROBES, (len(in_box), 1))
        hits = self._caster_of(body).first_hits(np.repeat(points[in_box], len(_PROBES), axis=0), directions)

        hit = self.triangles[faces[hits.face]]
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

    def _caster_of(self, body: int) -> RayCaster:
        """Ray queries on one body's faces, in the order of `faces_of`."""
        faces = self.faces_of(body)
        if len(faces) < _MIN_FACES_FOR_KEPT_TREE:
            return RayCaster(self.triangles[faces])
        owner = np.searchsorted(self._first_body, body, side="right") - 1
        casters = self._by_object[owner].casters
        number = int(body - self._first_body[owner])
        if number not in casters:
            casters[number] = RayCaster(self.triangles[faces])
        return casters[number]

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


def _measures_of(scene_object: SceneObject) -> BodyMeasures:
    """An object's bodies, which are found once for all the scenes that have it."""
    mesh = scene_object.mesh
    is_sheet = np.array([solid is False for solid in scene_object.solid_by_part])[mesh.parts]
    return scene_object.memo.call(measure_bodies, mesh.vertices, mesh.faces, mesh.parts, is_sheet)


def _measures_of_nothing() -> BodyMeasures:
    """Empty arrays of the right shapes and types, for a scene without objects."""
    return measure_bodies(
        vertices=np.zeros((0, 3)),
        faces=np.zeros((0, 3), dtype=np.int64),
        parts=np.zeros(0, dtype=np.int64),
        is_sheet=np.zeros(0, dtype=bool),
    )
