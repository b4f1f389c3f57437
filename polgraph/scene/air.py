"""Which points are indoors, whatever the room's shape and however its normals point.

Meshes are often open or wound at random, so counting crossings would not work. Instead, ten probe rays go out
from a point, and what they hit tells whether it has a floor and a ceiling, has walls, or is inside a solid.
A survey of random points tells which of those to ask for, since a model may lack its ceiling or its walls.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Reals, dot
from polgraph.polarization.bases import direction
from polgraph.scene.geometry import Geometry
from polgraph.scene.solids import MAX_WALL_METRES

# The probes (10, 3) go up, down, and in eight horizontal directions. All are a little askew, so that none
# runs along a wall.
_PROBE_TILT_RADIANS = 0.003
_PROBE_POLAR_ANGLES = [
    _PROBE_TILT_RADIANS,
    np.pi - _PROBE_TILT_RADIANS,
    *[np.pi / 2 + _PROBE_TILT_RADIANS] * 8,
]
_PROBE_AZIMUTHS = 0.31 + np.arange(10) * np.pi / 4
_PROBES = direction(_PROBE_POLAR_ANGLES, _PROBE_AZIMUTHS)

# The thresholds below are all empirical.
# Of the eight horizontal probes, one may leave by a door.
_MIN_WALL_HITS = 7
# From outside a building at most four meet a wall, except in a yard.
_MIN_HITS_AMONG_WALLS = 5
_MAX_WALL_NORMAL_Z = 0.98  # A face that slopes by under 11° is a floor or a ceiling.
# From the air, a probe may reach the inside of a face that is sunk into another body. In a solid, most do.
_MIN_HITS_FROM_INSIDE = 3
_SURVEY_POINTS = 4096
# The meshes enclose nothing unless this share of the survey is roofed, or walled.
_MIN_ENCLOSED_SHARE = 0.02
# Less space than this among faces is that of a shelf or a niche.
_MIN_BUILDING_CUBIC_METRES = 4.0
# Rooms are closed if this share of the enclosed points is both roofed and walled.
_MIN_CLOSED_SHARE = 0.6
# The survey's first points settle that, if enough of them are enclosed and nearly all of those are closed. By
# the binomial law, rooms that are under the share above pass for closed less than once in a million.
_FIRST_POINTS = 256
_MIN_FIRST_ENCLOSED = 64
_MIN_FIRST_CLOSED_SHARE = 0.9
# Otherwise a roof defines indoors, if there are this many roofed points for each walled one.
_MIN_ROOFED_PER_WALLED = 0.5
# A point without walls all round is indoors if it sees most of this many nearest indoor points.
_NEIGHBOURS = 9


class Surroundings(NamedTuple):
    """What is around each of n points, as flags (n,).

    A point is `roofed` if it has a floor and a ceiling, `walled` if it has walls all round but for one
    opening, and `buried` if it is inside a solid. It is `among_walls` if it has them in most directions.
    """

    roofed: Flags
    walled: Flags
    buried: Flags
    has_ceiling: Flags
    has_floor: Flags
    among_walls: Flags


class _Enclosure(NamedTuple):
    """What a point must have to be indoors in one scene."""

    needs_roof: bool
    needs_walls: bool


class Air:
    """The air of a scene's rooms."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry

    @property
    def encloses_anything(self) -> bool:
        """Whether the meshes enclose anything."""
        return self._geometry.is_empty_box or any(self._enclosure)

    @property
    def is_closed(self) -> bool:
        """Whether the rooms have floors, ceilings and walls."""
        return self._geometry.is_empty_box or all(self._enclosure)

    @property
    def has_walled_space(self) -> bool:
        """Whether the meshes are a building at all, finished or not, and not a few faces in free space."""
        volume = self._is_in_building.mean() * np.prod(self._geometry.high - self._geometry.low)
        return bool(volume >= _MIN_BUILDING_CUBIC_METRES)

    @property
    def is_only_a_wall(self) -> bool:
        """Whether all the meshes together are as thin as a wall, so that what they enclose is no room."""
        geometry = self._geometry
        sides = np.sort(geometry.high - geometry.low)
        return not geometry.is_empty_box and bool(sides[0] <= MAX_WALL_METRES < sides[1] / 2)

    def missing_covers(self) -> list[str]:
        """Which of "ceiling" and "floor" most of the space among the walls lacks."""
        if self._geometry.is_empty_box or not self.has_walled_space:
            return []
        _, around = self._survey
        covers = {"ceiling": around.has_ceiling, "floor": around.has_floor}
        return [name for name, has_cover in covers.items() if has_cover[self._is_in_building].mean() < 0.5]

    def contains(self, points: Reals) -> Flags:
        """Whether points (n, 3) are indoors and in no solid. With nothing enclosed, all air counts."""
        if self._geometry.is_empty_box:
            return self._geometry.in_bounds(points)
        enclosure = self._enclosure
        around = self.surroundings(points)
        is_indoors = ~around.buried
        if enclosure.needs_roof:
            is_indoors &= around.roofed
        if enclosure.needs_walls:
            unwalled = np.flatnonzero(is_indoors & ~around.walled)
            if len(unwalled) and enclosure.needs_roof:
                is_indoors[unwalled] = self._in_sight_of_indoors(points[unwalled])
            else:
                is_indoors[unwalled] = False
        return is_indoors

    def surroundings(self, points: Reals) -> Surroundings:
        """What the probe rays from points (n, 3) hit."""
        geometry = self._geometry
        origins = np.repeat(points, len(_PROBES), axis=0)
        directions = np.tile(_PROBES, (len(points), 1))
        hits = geometry.caster.first_hits(origins, directions)

        has_hit = np.zeros(len(directions), dtype=bool)
        has_hit[hits.ray] = True
        toward_air = dot(directions[hits.ray], geometry.normals[hits.face]) * geometry.air_side[hits.face]
        hit_from_inside = np.zeros(len(directions), dtype=bool)
        hit_from_inside[hits.ray] = toward_air > 0

        # From just above wide ground, the askew probes meet that ground in every direction.
        has_hit_wall = np.zeros(len(directions), dtype=bool)
        has_hit_wall[hits.ray] = np.abs(geometry.normals[hits.face, 2]) < _MAX_WALL_NORMAL_Z
        wall_hits = has_hit_wall.reshape(-1, len(_PROBES))[:, 2:].sum(axis=1)

        hit_by_probe = has_hit.reshape(-1, len(_PROBES))
        return Surroundings(
            roofed=hit_by_probe[:, 0] & hit_by_probe[:, 1],
            walled=hit_by_probe[:, 2:].sum(axis=1) >= _MIN_WALL_HITS,
            buried=hit_from_inside.reshape(-1, len(_PROBES)).sum(axis=1) >= _MIN_HITS_FROM_INSIDE,
            has_ceiling=hit_by_probe[:, 0],
            has_floor=hit_by_probe[:, 1],
            among_walls=wall_hits >= _MIN_HITS_AMONG_WALLS,
        )

    def _in_sight_of_indoors(self, points: Reals) -> Flags:
        """Whether points (n, 3) see most of the nearest points that are surely indoors.

        The mouth of an open corridor does. A place under the eaves, behind the outer wall, does not.
        """
        from scipy.spatial import KDTree

        survey_points, around = self._survey
        indoor_points = survey_points[around.roofed & around.walled & ~around.buried]
        _, nearest = KDTree(indoor_points).query(points, k=_NEIGHBOURS)
        is_hidden = self._geometry.blocked(points[:, None], indoor_points[nearest])
        return np.asarray(is_hidden.sum(axis=1) < _NEIGHBOURS / 2)

    @cached_property
    def _survey(self) -> tuple[Reals, Surroundings]:
        """Points (n, 3) all over the bounding box, the same on every call, and their surroundings."""
        points = self._survey_points(_SURVEY_POINTS)
        return points, self.surroundings(points)

    def _survey_points(self, count: int) -> Reals:
        """The first points (count, 3) of the survey."""
        return np.random.default_rng(0).uniform(self._geometry.low, self._geometry.high, (count, 3))

    def _is_plainly_closed(self) -> bool:
        """Whether the survey's first points show that the rooms are closed, which spares the rest."""
        around = self.surroundings(self._survey_points(_FIRST_POINTS))
        roofed = around.roofed & ~around.buried
        walled = around.walled & ~around.buried
        enclosed_count = max(roofed.sum(), walled.sum())
        closed_count = (roofed & walled).sum()
        return bool(
            enclosed_count >= _MIN_FIRST_ENCLOSED and closed_count >= _MIN_FIRST_CLOSED_SHARE * enclosed_count
        )

    @cached_property
    def _is_in_building(self) -> Flags:
        """Which points of the survey have walls all round, or most of them and a roof."""
        _, around = self._survey
        return around.among_walls & (around.walled | around.roofed) & ~around.buried

    @cached_property
    def _enclosure(self) -> _Enclosure:
        """What being indoors takes in this scene, by what most of its enclosed points have."""
        if self._is_plainly_closed():
            return _Enclosure(needs_roof=True, needs_walls=True)
        _, around = self._survey
        roofed = around.roofed & ~around.buried
        walled = around.walled & ~around.buried
        enclosed_count = max(roofed.sum(), walled.sum())
        if enclosed_count < _MIN_ENCLOSED_SHARE * _SURVEY_POINTS:
            return _Enclosure(needs_roof=False, needs_walls=False)
        if (roofed & walled).sum() >= _MIN_CLOSED_SHARE * enclosed_count:
            return _Enclosure(needs_roof=True, needs_walls=True)
        has_roof = bool(roofed.sum() >= _MIN_ROOFED_PER_WALLED * walled.sum())
        return _Enclosure(needs_roof=has_roof, needs_walls=not has_roof)
