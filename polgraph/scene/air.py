"""Which points are indoors, whatever the room's shape and however its normals point."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Flags, Reals, dot
from polgraph.polarization.bases import direction
from polgraph.scene.geometry import Geometry

# Up, down and eight level directions, all a little askew so that none runs along a wall.
_PROBES = direction([0.003, np.pi - 0.003, *[np.pi / 2 + 0.003] * 8], 0.31 + np.arange(10) * np.pi / 4)
_SURVEY_POINTS = 4096


class Surroundings(NamedTuple):
    """For each point: a floor and a ceiling; walls all round but for one opening; inside a solid."""

    roofed: Flags
    walled: Flags
    buried: Flags


class Air:
    """The air of a scene's rooms."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry

    @property
    def exists(self) -> bool:
        """Whether the meshes enclose anything."""
        return self._geometry.is_empty_box or any(self._enclosure)

    @property
    def closed(self) -> bool:
        """Whether the rooms have floors, ceilings and walls."""
        return self._geometry.is_empty_box or all(self._enclosure)

    def contains(self, points: Reals) -> Flags:
        """Whether points (n, 3) are indoors and in no solid. With nothing enclosed, all air counts."""
        if self._geometry.is_empty_box:
            return self._geometry.in_bounds(points)
        needs_roof, needs_walls = self._enclosure
        around = self.surroundings(points)
        possible = ~around.buried & (around.roofed | (not needs_roof))
        doubtful = np.flatnonzero(possible & ~around.walled & needs_walls)
        if len(doubtful) and needs_roof:
            possible[doubtful] = self._in_sight_of_indoors(points[doubtful])
        else:
            possible[doubtful] = False
        return possible

    def surroundings(self, points: Reals) -> Surroundings:
        """What rays from points (n, 3) meet."""
        geometry, count = self._geometry, len(_PROBES)
        directions = np.tile(_PROBES, (len(points), 1))
        hits = geometry.caster.first(np.repeat(points, count, axis=0), directions)
        met, from_inside = np.zeros((2, len(directions)), dtype=bool)
        met[hits.ray] = True
        outward = dot(directions[hits.ray], geometry.normals[hits.face]) * geometry.air_side[hits.face]
        from_inside[hits.ray] = outward > 0
        met = met.reshape(-1, count)
        # One ray may reach a face that is sunk into another body; inside a solid, most do.
        buried = from_inside.reshape(-1, count).sum(axis=1) >= 3
        return Surroundings(met[:, 0] & met[:, 1], met[:, 2:].sum(axis=1) >= 7, buried)

    def _in_sight_of_indoors(self, points: Reals) -> Flags:
        """Tells the mouth of an open corridor from a place under the eaves."""
        from scipy.spatial import KDTree

        survey, around = self._survey
        indoors = survey[around.roofed & around.walled & ~around.buried]
        nearest = indoors[KDTree(indoors).query(points, k=9)[1]]
        return np.asarray(self._geometry.blocked(points[:, None], nearest).sum(axis=1) < 5)

    @cached_property
    def _survey(self) -> tuple[Reals, Surroundings]:
        low, high = self._geometry.low, self._geometry.high
        points = np.random.default_rng(0).uniform(low, high, (_SURVEY_POINTS, 3))
        return points, self.surroundings(points)

    @cached_property
    def _enclosure(self) -> tuple[bool, bool]:
        """Whether being indoors here takes a roof, and walls. Models often lack a ceiling or a side."""
        around = self._survey[1]
        roofed, walled = around.roofed & ~around.buried, around.walled & ~around.buried
        most = max(roofed.sum(), walled.sum())
        if most < 0.02 * _SURVEY_POINTS:
            return False, False
        if (roofed & walled).sum() >= 0.6 * most:
            return True, True
        has_roof = bool(roofed.sum() >= 0.5 * walled.sum())
        return has_roof, not has_roof
