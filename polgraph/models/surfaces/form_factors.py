"""Form factors between the sides of tiles, by shooting rays.

The centre-to-centre formula overshoots in corners and creates energy. Rays do not, they
handle shadows and walls, and they bound each tile's edges, so cost grows with area alone.
Tile t has the sides 2t (its front) and 2t + 1.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from polgraph import parallel
from polgraph.arrays import Flags, Indices, Reals, dot, unit
from polgraph.models.draws import Draws, stream
from polgraph.models.surfaces.passage import Passage, in_order, passage
from polgraph.models.surfaces.tiling import Pieces
from polgraph.models.surfaces.walls import FAINT, Walls
from polgraph.scene.crossings import Crossings
from polgraph.scene.geometry import points_on
from polgraph.scene.rays import Hits

_BATCH = 100
_SLIT_METRES = 0.15
_SLIT_ECHO = 0.6


class Exchange(NamedTuple):
    """`direct` and `through` (walls) hold A_n·F_nm between sides, and are symmetric.

    `exposed` is the share of a side that is not covered by another surface or sunk into a solid.
    `spots` (sides, 4, 3) are points spread over that share, just in front of it.
    """

    direct: Any
    through: Any
    exposed: Reals
    spots: Reals


def _rays_per_side(tiles: int) -> int:
    """128 for up to 1,000 tiles, falling to 64 at 32,000: with more tiles, each one's noise counts less."""
    return 8 * round(np.clip(16 * (1000 / tiles) ** 0.2, 8, 16))


def _lattice(count: int) -> Reals:
    """Low-discrepancy numbers for piece, place (2), direction (2) and survival. Each side shifts them."""
    steps = [37 / count, 0.7548776662, 0.5698402910, 1 / count, 0.6180339887, 2**0.5]
    return (np.arange(count)[:, None] + 0.5) * steps


def exchange(walls: Walls, pieces: Pieces, sides: Indices) -> Exchange:
    """Shoot from `sides`, make both directions agree, and scale each sum to what its rays met."""
    area = np.repeat(np.bincount(pieces.tile, pieces.areas), 2)
    rays = _rays_per_side(len(area) // 2)
    shooter = _Shooter(walls, pieces, rays)
    batches = [sides[part] for part in parallel.pieces(len(sides), _BATCH)]
    shots = list(parallel.spread(shooter.shoot, batches, "Joining tiles"))
    source, target, weight, walled, *found = (np.concatenate(column) for column in zip(*shots, strict=True))
    exposed, spots = np.zeros(len(area)), np.zeros((len(area), 4, 3))
    exposed[sides], spots[sides] = found
    met = np.bincount(source[~walled], minlength=len(area)) * area / rays
    usable = (exposed[target] > 0) & (source // 2 != target // 2)
    # Both sides' rays estimate one A·F. Each counts by how densely it samples.
    weight = weight / (rays / area[source] + rays / area[target])

    def matrix(which: Flags) -> Any:
        one_way = coo_array(
            (weight[which], (source[which], target[which])), shape=(len(area), len(area))
        ).tocsr()
        return csr_array(one_way + one_way.T)

    return Exchange(_balanced(matrix(usable & ~walled), met), matrix(usable & walled), exposed, spots)


def _balanced(matrix: Any, wanted: Reals) -> Any:
    """Scale rows and columns alike until the rows sum to `wanted`, and never to more."""
    scale = np.ones(len(wanted))

    def shortfall() -> Reals:
        sums = scale * (matrix @ scale)
        return np.where(sums > 0, wanted / np.where(sums > 0, sums, 1.0), 1.0)

    for _ in range(60):
        scale *= np.sqrt(shortfall())
    cap = np.minimum(shortfall(), 1.0)
    row, column = np.repeat(np.arange(len(wanted)), np.diff(matrix.indptr)), matrix.indices
    matrix.data *= scale[row] * scale[column] * np.minimum(cap[row], cap[column])
    return matrix


class _Shooter:
    def __init__(self, walls: Walls, pieces: Pieces, rays: int) -> None:
        self._lattice = _lattice(rays)
        self._walls, self._pieces, self._gap = walls, pieces, walls.crossings.gap
        self._solid = np.abs(walls.geometry.air_side[pieces.face])
        self._lookup = Crossings(pieces.triangles, pieces.front, self._solid, self._gap)
        # Rays keep off the very edge of a piece, where rounding could put them behind a partition.
        self._inset = 0.998 * pieces.triangles + 0.002 * pieces.triangles.mean(axis=1, keepdims=True)
        self._running = np.concatenate([[0.0], np.cumsum(pieces.areas)])
        self._starts = np.searchsorted(pieces.tile, np.arange(pieces.tile[-1] + 2))

    def shoot(self, sides: Indices) -> tuple[Any, ...]:
        rays = len(self._lattice)
        shifts = Draws(0, np.zeros(1, dtype=int)).uniform(stream("rays"), sides[:, None], np.arange(6))[0]
        u = (self._lattice + shifts[:, None]).reshape(-1, 6)
        u -= np.floor(u)
        side = np.repeat(sides, rays)
        piece = self._piece_by_area(side // 2, u[:, 0])
        normal = self._pieces.front[piece] * (1 - 2 * (side % 2))[:, None]
        points = points_on(self._inset.take(piece, 0), u[:, 1], u[:, 2])
        valid = (self._piece_at(points, normal) == piece) & ~self._in_slit(points, normal, piece)
        across = unit(np.cross(normal, self._pieces.frame[piece, 1]))
        radius, angle = np.sqrt(u[:, 3:4]), 2 * np.pi * u[:, 4:5]
        directions = radius * (np.cos(angle) * across + np.sin(angle) * np.cross(normal, across))
        directions += np.sqrt(1 - u[:, 3:4]) * normal
        origins = points + 2 * self._gap * normal
        ray, *landings = self._follow(origins - self._gap * directions, directions, valid, u[:, 5])
        spots = _spread_spots(
            origins.reshape(-1, rays, 3), valid.reshape(-1, rays), self._pieces.frame[piece[::rays]]
        )
        return side[ray], *landings, valid.reshape(-1, rays).mean(axis=1), spots

    def _follow(self, origins: Reals, directions: Reals, valid: Flags, luck: Reals) -> tuple[Any, ...]:
        """Where rays land: ray, side, weight and whether walls lay between. Clears `valid` inside solids."""
        walls, alive, reach = self._walls, valid.copy(), np.full(len(origins), 1e30)
        guess, chance = np.ones(len(origins)), np.ones(len(origins))
        rounds, chances = [], [np.zeros(0)]
        for count, hits in enumerate(walls.crossings.follow(origins, directions, reach, alive)):
            ray, along = hits.ray, directions[hits.ray]
            if count == 0:
                valid[ray] = walls.crossings.leaving(along, hits.face) <= 0
            rounds.append(hits)
            chances.append(chance[ray])
            # Few rays go on through a wall, and those carry the power of the others.
            guess[ray] *= walls.passed(along, hits.face)
            chance[ray] = np.sqrt(guess[ray]).clip(0.03, chance[ray])
            alive[ray] = valid[ray] & (guess[ray] > FAINT**2) & (luck[ray] < chance[ray])
        order = np.argsort(np.concatenate([np.zeros(0), *(each.ray for each in rounds)]), kind="stable")
        hits = in_order(rounds)
        power, in_air = self._arriving(hits, origins, directions)
        lit = np.flatnonzero(valid[hits.ray] & in_air & (power > FAINT))
        side = self._side_at(Hits(*(values[lit] for values in hits)), origins, directions)
        lit, side = lit[side >= 0], side[side >= 0]
        walled = np.diff(hits.ray, prepend=-1) == 0
        return hits.ray[lit], side, (power / np.concatenate(chances)[order])[lit], walled[lit]

    def _arriving(self, hits: Hits, origins: Reals, directions: Reals) -> tuple[Reals, Flags]:
        """The share of its ray's power that comes to each hit, and whether it comes through air."""
        reach = np.zeros(len(origins))
        reach[hits.ray] = hits.distance
        found = passage(self._walls.geometry, hits, origins, directions, reach)
        # Only slabs that lie before some hit of their own ray matter.
        matter = np.append(hits.ray, -1)[found.place] == found.ray
        slabs = Passage._make([*(values[matter] for values in found[:-1]), found.in_air])
        lost = np.cumsum(np.bincount(slabs.place, self._walls.losses(slabs, directions), len(hits.ray)))
        return np.exp(lost - lost[np.searchsorted(hits.ray, hits.ray)]), found.in_air

    def _side_at(self, hits: Hits, origins: Reals, directions: Reals) -> Indices:
        """The side that each hit lands on, or −1."""
        along, normal = directions[hits.ray], self._walls.geometry.normals[hits.face]
        facing = -normal * np.sign(dot(along, normal))[:, None]
        piece = self._piece_at(origins[hits.ray] + (hits.distance[:, None] - 2 * self._gap) * along, facing)
        side = 2 * self._pieces.tile[piece] + (dot(facing, self._pieces.front[piece]) < 0)
        return np.where(piece >= 0, side, -1)

    def _in_slit(self, points: Reals, normal: Reals, piece: Indices) -> Flags:
        """Whether points face another near-lossless surface across a narrow gap, as between steel cabinets.

        Little power gets in, but tiles could not hold it without ringing for ever, so such gaps are left out.
        """
        walls, own = self._walls, self._walls.reflectance[self._pieces.face[piece]]
        shiny = np.flatnonzero(own > _SLIT_ECHO)
        along, reach = normal[shiny], np.full(len(shiny), _SLIT_METRES)
        hits = walls.crossings.first(points[shiny] + self._gap * along, along, reach)
        opposite = np.abs(dot(along[hits.ray], walls.geometry.normals[hits.face])) > 0.95
        found = np.zeros(len(points), dtype=bool)
        found[shiny[hits.ray]] = opposite & (own[shiny[hits.ray]] * walls.reflectance[hits.face] > _SLIT_ECHO)
        return found

    def _piece_by_area(self, tile: Indices, u: Reals) -> Indices:
        first, stop = self._starts[tile], self._starts[tile + 1]
        wanted = self._running[first] + u * (self._running[stop] - self._running[first])
        return (np.searchsorted(self._running, wanted) - 1).clip(first, stop - 1)

    def _piece_at(self, points: Reals, outward: Reals) -> Indices:
        """The piece that is uppermost at each point, seen from the side `outward`, or −1."""
        hits = self._lookup.first(
            points + 4 * self._gap * outward, -outward, np.full(len(points), 8 * self._gap)
        )
        piece = np.full(len(points), -1)
        piece[hits.ray] = np.where(self._lookup.leaving(-outward[hits.ray], hits.face) > 0, -1, hits.face)
        return piece


def _spread_spots(points: Reals, valid: Flags, frame: Reals) -> Reals:
    """For each side, the valid points nearest to the middles of its four quarters."""
    local = frame[:, :2] @ points.mT
    local -= local.mean(axis=2, keepdims=True)
    middles = 0.866 * local.std(axis=2)[:, None] * np.array([[1, 1], [-1, -1], [1, -1], [-1, 1]])
    u, v = (local[:, None, axis] - middles[:, :, axis, None] for axis in (0, 1))
    distance = u * u + v * v + np.where(valid, 0, np.inf)[:, None]
    return np.take_along_axis(points, distance.argmin(axis=2)[..., None], axis=1)
