"""Exact specular paths, with the walls that they pass through."""

from typing import Any

import numpy as np

from polgraph.arrays import Flags, Indices, Reals, dot, length, unit
from polgraph.graph.packed import Ports
from polgraph.graph.paths import NOTHING, Paths, joined
from polgraph.models.surfaces.images import ImageTree
from polgraph.models.surfaces.passage import Passage, in_order, passage
from polgraph.models.surfaces.planes import FLATNESS, Planes
from polgraph.models.surfaces.walls import Walls
from polgraph.scene.rays import Hits
from polgraph.scene.slab import REFLECT
from polgraph.units import SPEED_OF_LIGHT

_NUDGE = 1.5e-4
_JUMBLE = np.sqrt([[2, 3, 5], [13, 7, 11], [19, 23, 17]]) * 1e3
_SIDESTEPS = np.array([[0, 0], [1, 1], [1, -1], [-1, 1], [-1, -1]])
_GRAZING = 9e-4


class Tracer:
    """Finds the paths from some transmit elements to any receive elements."""

    def __init__(self, walls: Walls, transmitters: Ports, order: int) -> None:
        self._walls, self._transmitters = walls, transmitters
        self._order, self._trees = order, dict[int, ImageTree]()

    def paths(self, receivers: Ports) -> Paths:
        """Every path of up to the order's number of reflections."""
        (starts, start_of), (ends, end_of) = self._transmitters.sites, receivers.sites
        sets = []
        for source, start in enumerate(starts):
            for target, sequence in self._tree(source).candidates(_nudged(ends)):
                keep, fields = _trace(self._walls, start, ends[target], sequence)
                links = np.full(len(keep), source), target[keep]
                sets.append(Paths(starts, ends, start_of, end_of, self._walls.slabs, *links, *fields))
        return joined(sets)

    def _tree(self, source: int) -> ImageTree:
        # Only the last is kept, since an array's trees together may be large.
        if source not in self._trees:
            start = _nudged(self._transmitters.sites[0][source])
            self._trees = {source: ImageTree(self._walls, start, self._order)}
        return self._trees[source]


def _nudged(points: Reals) -> Reals:
    """Each point moved a little, in a direction of its own.

    Which paths exist is decided between nudged ends. A path through the very corner of a room, which
    symmetric positions often have, then falls to one side and counts once. The paths themselves are exact.
    """
    return points + _NUDGE * np.sin(dot(points[..., None, :], _JUMBLE) + np.array([1, 2, 4]))


def _trace(walls: Walls, start: Reals, ends: Reals, sequence: Indices) -> tuple[Indices, tuple[Any, ...]]:
    """Which candidates are paths, and their delays, departures and meetings."""
    planes = walls.planes
    nudged, legs, _ = _unfold(planes, _nudged(start), _nudged(ends), sequence)
    faces = _reflecting_faces(walls, nudged, legs, sequence)
    points, legs, distance = _unfold(planes, start, ends, sequence)
    usable = (faces >= 0) & _is_steep(dot(legs[:, :-1], planes.normal[sequence]), distance[:, None])
    keep = np.flatnonzero(usable.all(axis=1))
    sequence, nudged, faces, points, legs, distance = (
        values[keep] for values in (sequence, nudged, faces, points, legs, distance)
    )
    meetings, real = _Meetings(len(keep)), np.ones(len(keep), dtype=bool)
    for leg in range(sequence.shape[1] + 1):
        own = sequence[:, max(leg - 1, 0) : leg + 1]
        found = _passage(walls, nudged[:, leg : leg + 2], legs[:, leg], own, distance)
        point = _onto(planes, points[found.ray, leg], legs[found.ray, leg], found)
        meetings.add(
            found.ray, found.kind, *walls.slabs_of(found), point, planes.normal[planes.of[found.face]]
        )
        if leg < sequence.shape[1]:
            face, normal = faces[:, leg], planes.normal[sequence[:, leg]]
            real[_joints(walls, found, face, length(nudged[:, leg + 1] - nudged[:, leg]))] = False
            slab = walls.slab_of[face]
            meetings.add(
                np.arange(len(keep)), REFLECT, slab, walls.thickness[slab], points[:, leg + 1], normal
            )
    fields = distance / SPEED_OF_LIGHT, legs[:, 0], *meetings.arrays()
    return keep[real], tuple(values[real] for values in fields)


def _passage(walls: Walls, ends: Reals, directions: Reals, own: Indices, distance: Reals) -> Passage:
    """The slabs on legs between `ends` (n, 2, 3), which start and stop on the planes `own`."""
    step = ends[:, 1] - ends[:, 0]
    line = ends[:, 0], unit(step), length(step)
    hits = in_order(walls.crossings.between(*line))
    plane = walls.planes.of[hits.face]
    slope = dot(directions[hits.ray], walls.planes.normal[plane])
    crossed = (plane[:, None] != own[hits.ray]).all(axis=1) & _is_steep(slope, distance[hits.ray])
    return passage(walls.geometry, Hits(*(values[crossed] for values in hits)), *line)


def _onto(planes: Planes, starts: Reals, directions: Reals, found: Passage) -> Reals:
    """Where exact legs meet the faces that were found on nudged ones."""
    plane, points = planes.of[found.face], starts + found.distance[:, None] * directions
    height = planes.height(points, plane)
    height[np.abs(height) > 4 * _NUDGE] = 0
    return points - (height / dot(directions, planes.normal[plane]))[:, None] * directions


def _joints(walls: Walls, found: Passage, face: Indices, reach: Reals) -> Indices:
    """The legs that end inside a solid at a face of the same material. A joint in a wall reflects nothing."""
    same = found.material == walls.geometry.material[face[found.ray]]
    return found.ray[same & (found.distance == reach[found.ray])]


def _is_steep(cosine: Reals, distance: Reals) -> Flags:
    """Whether a path truly meets a plane. One that lies in it neither reflects nor crosses."""
    return np.abs(cosine) * distance > _GRAZING


def _unfold(planes: Planes, start: Reals, ends: Reals, sequence: Indices) -> tuple[Reals, Reals, Reals]:
    """The points (n, depth + 2, 3), the legs' directions (n, depth + 1, 3) and the lengths of paths."""
    images = [np.broadcast_to(start, ends.shape)]
    for plane in sequence.T:
        images.append(planes.mirrored(images[-1], plane))
    # A leg in a corner has no length, so directions come from the images and not from the points.
    points, legs = [ends], [unit(ends - images[-1])]
    for plane, image in zip(sequence.T[::-1], images[:0:-1], strict=True):
        near, far = planes.height(points[-1], plane), planes.height(image, plane)
        share = near / np.where(near != far, near - far, np.inf)
        points.append(points[-1] + share[:, None] * (image - points[-1]))
        legs.append(legs[-1] - 2 * dot(legs[-1], planes.normal[plane])[:, None] * planes.normal[plane])
    return (
        np.stack([images[0], *points[::-1]], axis=1),
        np.stack(legs[::-1], axis=1),
        length(ends - images[-1]),
    )


def _reflecting_faces(walls: Walls, points: Reals, legs: Reals, sequence: Indices) -> Indices:
    """The triangle at each reflection point, or −1 where the plane has none that faces the wave."""
    plane, height = sequence.ravel(), 2 * FLATNESS + 2 * walls.crossings.gap
    normal = walls.planes.normal[plane]
    into = normal * np.sign(dot(legs[:, :-1].reshape(-1, 3), normal))[:, None]
    faces, searching = np.full(len(plane), -1), np.ones(len(plane), dtype=bool)
    above = points[:, 1:-1].reshape(-1, 3) - height * into
    # In a corner the point may be nearer to a triangle's edge than single precision can tell.
    for sidestep in _SIDESTEPS * walls.crossings.gap / 2:
        origins = above + sidestep @ walls.planes.frame[plane, :2]
        for hits in walls.crossings.follow(origins, into, np.full(len(plane), 2 * height), searching):
            own = walls.planes.of[hits.face] == plane[hits.ray]
            own &= walls.crossings.leaving(into[hits.ray], hits.face) <= 0
            ray, face = hits.ray[own], hits.face[own]
            faces[ray], searching[ray] = np.where(walls.smooth[face] > 0, face, -1), False
    return faces.reshape(sequence.shape)


class _Meetings:
    """Collects what paths meet, each path's in order."""

    def __init__(self, paths: int) -> None:
        self._count = np.zeros(paths, dtype=np.int64)
        self._added: list[tuple[Any, ...]] = []

    def add(self, path: Indices, *values: Any) -> None:
        """Meetings on the paths `path`, which is sorted."""
        self._added.append(
            (path, self._count[path] + np.arange(len(path)) - np.searchsorted(path, path), values)
        )
        self._count += np.bincount(path, minlength=len(self._count))

    def arrays(self) -> tuple[Any, ...]:
        """Kind, slab, thickness, point and normal."""
        shape = len(self._count), self._count.max(initial=0)
        arrays = (
            np.full(shape, NOTHING),
            np.zeros(shape, dtype=np.int64),
            np.zeros(shape),
            *np.zeros((2, *shape, 3)),
        )
        for path, place, values in self._added:
            for array, value in zip(arrays, values, strict=True):
                array[path, place] = value
        return arrays
