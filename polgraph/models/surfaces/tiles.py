"""The lit sides of tiles, and how they exchange power."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from polgraph.arrays import Indices, Reals, dot, group_starts, length, unit
from polgraph.models.surfaces.form_factors import exchange
from polgraph.models.surfaces.planes import FLATNESS
from polgraph.models.surfaces.tiling import Pieces, cut_into_tiles
from polgraph.models.surfaces.walls import Walls
from polgraph.scene.geometry import Geometry


@dataclass(frozen=True)
class Sides:
    """Sides of tiles. `number` stays with a side whichever others are left out.

    For solid angles a side is a rectangle about `centre`, with the axes u, v and the normal in the
    rows of `frame` and the half sides `half`, of which the side fills the share `fill`.
    """

    number: Indices
    centre: Reals
    frame: Reals
    half: Reals
    fill: Reals
    area: Reals
    reflectance: Reals
    smooth: Reals
    spots: Reals

    @classmethod
    def none(cls) -> "Sides":
        """No sides at all."""
        shapes = (3,), (3, 3), (2,), (), (), (), (), (4, 3)
        return cls(np.zeros(0, dtype=np.int64), *(np.zeros((0, *shape)) for shape in shapes))

    def __len__(self) -> int:
        return len(self.number)

    def select(self, which: Any) -> "Sides":
        """Some of the sides."""
        return Sides(*(getattr(self, field.name)[which] for field in fields(self)))


class Tiles:
    """All sides that touch the air. `direct` and `through` (walls) hold A_n·F_nm between them.

    Unless waves come `from_outside` the scene's hull, the sides that face outward are left out.
    """

    def __init__(self, geometry: Geometry, walls: Walls, size: float, from_outside: bool = True) -> None:
        self.pieces = cut_into_tiles(walls, size)
        centre, frame, half, flat_area, area, reflectance, smooth = (
            np.repeat(values, 2, axis=0) for values in _measured(walls, self.pieces)
        )
        frame[1::2, 1:] *= -1
        starts = group_starts(self.pieces.tile)
        in_air = np.ones(len(area), dtype=bool)
        in_air[1::2] = geometry.air_side[self.pieces.face[starts]] == 0
        # A side with the whole scene behind it can be lit only from outside.
        ahead = (frame[:, 2] @ walls.planes.hull.T).max(axis=1) - dot(frame[:, 2], centre)
        wanted = np.flatnonzero(in_air & (from_outside | (ahead > FLATNESS)))
        direct, through, exposed, spots = exchange(walls, self.pieces, wanted)
        fill = exposed * flat_area / (4 * half.prod(axis=1))
        every = Sides(
            np.arange(len(area)), centre, frame, half, fill, exposed * area, reflectance, smooth, spots
        )
        kept = np.flatnonzero(exposed > 0)
        self.count, self.sides = len(every), every.select(kept)
        self.direct, self.through = (matrix[kept][:, kept] for matrix in (direct, through))


def _measured(walls: Walls, pieces: Pieces) -> tuple[Reals, ...]:
    """Each tile's centre, frame, half sides, projected area, area, reflectance and smooth share."""
    starts = group_starts(pieces.tile)
    area = np.add.reduceat(pieces.areas, starts)

    def mean(values: Reals) -> Reals:
        return (np.add.reduceat(values.T * pieces.areas, starts, axis=-1) / area).T

    centre, facing = mean(pieces.triangles.mean(axis=1)), mean(pieces.front)
    normal = unit(facing)
    u = unit(np.cross(pieces.frame[starts, 1], normal))
    frame = np.stack([u, np.cross(normal, u), normal], axis=1)
    local = dot((pieces.triangles - centre[pieces.tile, None])[:, :, None], frame[pieces.tile, None, :2])
    half = np.sqrt(3 * mean(((local**2).sum(axis=1) + local.sum(axis=1) ** 2) / 12)).clip(1e-7)
    reflectance, smooth = mean(walls.reflectance[pieces.face]), mean(walls.smooth[pieces.face]).clip(0, 1)
    return centre, frame, half, area * length(facing), area, reflectance, smooth
