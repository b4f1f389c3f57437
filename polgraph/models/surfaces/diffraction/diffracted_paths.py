"""The diffracted paths of some links: searched for, thinned out, and traced through their walls."""

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Indices, Reals, dot, length, power, unit
from polgraph.graph.edge_waves import INCIDENT, EdgeWaves
from polgraph.graph.paths import MEETING, Paths, identities
from polgraph.models.surfaces.diffraction.face_rays import diffractions_at
from polgraph.models.surfaces.diffraction.obstacles import obstacles_of
from polgraph.models.surfaces.diffraction.search import CANDIDATE, WEAKEST_SHARE, search_link
from polgraph.models.surfaces.diffraction.utd import FIRST_FACE_TERM
from polgraph.models.surfaces.diffraction.wave_lists import paths_and_waves
from polgraph.models.surfaces.diffraction.wedges import NO_CURVE, wedges_of
from polgraph.models.surfaces.rays.bvh import NO_PLANE
from polgraph.models.surfaces.specular.exact_paths import Candidates, nudge, trace_exactly
from polgraph.models.surfaces.specular.ray_families import END
from polgraph.models.surfaces.walls import Walls
from polgraph.scene.slab import DIFFRACT
from polgraph.units import SPEED_OF_LIGHT

# A link keeps at most this many diffracted paths, seams aside. That bounds the time in a furnished room.
_MAX_PATHS = 400
# A first guess at the room needed for one link's candidates.
_CANDIDATES_PER_LINK = 2048


class Diffraction:
    """The edges of some walls. Paths by them have reflections too, as far as `specular_order` allows."""

    def __init__(self, walls: Walls, specular_order: int) -> None:
        self._walls = walls
        self._order = specular_order
        self._wedges = walls.geometry.cached(wedges_of, walls)
        self._obstacles = obstacles_of(walls, self._wedges.table, specular_order)

    @property
    def mirror_planes(self) -> Indices:
        """The planes that may reflect a path before or after its edge."""
        return self._obstacles.mirrors.plane

    def paths(self, starts: Reals, source: int, ends: Reals, undiffracted: Paths) -> list[Paths]:
        """The paths from `starts[source]` to `ends` (n, 3) that matter beside the `undiffracted` ones."""
        strongest = np.zeros(len(ends))
        jones = undiffracted.jones(np.array([self._walls.frequency]))[:, 0]
        np.maximum.at(strongest, undiffracted.target, np.sqrt(power(jones).sum(axis=(1, 2)) / 2))

        def search(end: int) -> tuple[np.ndarray, np.ndarray, Indices]:
            return self._search(starts[source], ends[end], strongest[end])

        by_end = list(parallel.parallel_map(search, range(len(ends))))
        candidates, waves, wave_count = map(np.concatenate, zip(*by_end, strict=True))
        if not len(candidates):
            return []
        target = np.repeat(np.arange(len(ends)), [len(found) for found, _, _ in by_end])
        return [self._trace(starts, source, ends, target, candidates, waves, wave_count)]

    def _search(self, start: Reals, end: Reals, strongest: float) -> tuple[np.ndarray, np.ndarray, Indices]:
        """One link's candidates, their WAVE records one after another, and how many each has."""
        # Between nudged ends, as for the mirror rays. So both agree on which side of a boundary a link is.
        ends = (tuple(nudge(start)), tuple(nudge(end)))
        room = _CANDIDATES_PER_LINK
        while True:
            found = np.zeros(room + 1, CANDIDATE)
            count, strongest = search_link(self._obstacles, *ends, strongest, found)
            if count <= room:
                break
            room = count
        found = found[:count]

        curve = self._wedges.table["curve"][found["wedge"]]
        edge_strengths = -np.sort(-found["strength"][curve == NO_CURVE])
        first_in_excess = edge_strengths[_MAX_PATHS:].max(initial=np.finfo(float).tiny)
        weakest = max(WEAKEST_SHARE * strongest, first_in_excess)
        # Paths fade in, so that none appears with a step as an antenna moves.
        found["weight"] *= _fade(found["strength"] / weakest)[:, None]
        is_seam = curve != NO_CURVE
        found["weight"][is_seam, :FIRST_FACE_TERM] *= _fade(found["shadow_strength"][is_seam, None] / weakest)
        _, to_edge, from_edge = _unfolded(self._walls, self._wedges.table, found, start, end)
        return paths_and_waves(found, curve, length(to_edge) + length(from_edge))

    def _trace(
        self,
        starts: Reals,
        source: int,
        ends: Reals,
        target: Indices,
        candidates: np.ndarray,
        waves: np.ndarray,
        wave_count: Indices,
    ) -> Paths:
        """Those candidates whose two legs exist, as paths. Each leg is traced from its antenna."""
        walls = self._walls
        first_legs = _trace_legs(walls, starts, np.full(len(target), source), candidates, leg=0)
        last_legs = _trace_legs(walls, ends, target, candidates, leg=1).reversed()
        kept, in_first, in_last = np.intersect1d(first_legs.target, last_legs.source, return_indices=True)
        first_legs = first_legs.select(in_first)
        last_legs = last_legs.select(in_last)
        candidates = candidates[kept]
        wedges = self._wedges.table[candidates["wedge"]]

        point, to_edge, from_edge = _unfolded(
            walls, self._wedges.table, candidates, starts[source], ends[target[kept]]
        )
        before, after = candidates["mirror"].swapaxes(0, 1)
        diffractions = diffractions_at(walls, wedges, candidates["angle"], unit(to_edge), unit(from_edge))
        diffractions["step"] = first_legs.count
        diffractions["first_wave"] = (np.cumsum(wave_count) - wave_count)[kept]
        diffractions["wave_count"] = wave_count[kept]
        # Where the search leaves out a face's mirror ray, the wave that would make up for its end goes too.
        reflections = first_legs.bounces + last_legs.bounces
        lacks_ray = reflections + 1 > self._order
        diffractions["share"][lacks_ray, INCIDENT + 1 :] = np.sqrt(
            1 - diffractions["in_front"][lacks_ray] ** 2
        )
        diffractions["in_front"][lacks_ray] = 0

        at_edge = np.zeros(len(kept), MEETING)
        at_edge["kind"] = DIFFRACT
        at_edge["plane"] = candidates["wedge"]
        at_edge["point"] = point
        at_edge["normal"] = wedges["axis"]
        meetings = np.concatenate(
            [first_legs.meetings_in_order(), at_edge, last_legs.meetings_in_order()], dtype=MEETING
        )
        path = np.arange(len(kept))
        path_of_meeting = np.concatenate([path.repeat(first_legs.count), path, path.repeat(last_legs.count)])
        count = first_legs.count + 1 + last_legs.count
        return Paths(
            starts=starts,
            ends=ends,
            slabs=walls.slabs,
            meetings=meetings[np.argsort(path_of_meeting, kind="stable")],
            source=np.full(len(kept), source),
            target=target[kept],
            delay=(length(to_edge) + length(from_edge)) / SPEED_OF_LIGHT,
            departure=_at_antenna(walls, unit(to_edge), before),
            arrival=_at_antenna(walls, unit(from_edge), after),
            bounces=reflections + 1,
            first=np.cumsum(count) - count,
            count=count,
            backward=np.zeros(len(kept), dtype=bool),
            sampled=np.zeros(len(kept), dtype=bool),
            factor=identities(len(kept)),
            edge_waves=EdgeWaves(path, diffractions, waves, self._wedges.is_facet),
        )


def _fade(ratio: Reals) -> Reals:
    """0 up to the ratio 1, and rising smoothly to 1 at the ratio 2."""
    return np.sin(np.pi / 2 * (ratio - 1).clip(0, 1)) ** 2


def _unfolded(
    walls: Walls, wedges: np.ndarray, candidates: np.ndarray, start: Reals, ends: Reals
) -> tuple[Reals, Reals, Reals]:
    """Each candidate's point on its edge, the vector to it from the source's image, and on to the receiver's.

    `wedges` is the whole table, and `ends` is one point or one for each candidate. All three are (n, 3).
    """
    wedge = candidates["wedge"]
    point = wedges["start"][wedge] + candidates["along"][:, None] * wedges["axis"][wedge]
    before, after = candidates["mirror"].swapaxes(0, 1)
    to_edge = point - _images(walls, np.broadcast_to(start, point.shape), before)
    return point, to_edge, _images(walls, np.broadcast_to(ends, point.shape), after) - point


def _trace_legs(walls: Walls, antennas: Reals, antenna: Indices, candidates: np.ndarray, leg: int) -> Paths:
    """One leg of each candidate that has it, from its `antenna`. Its target is the candidate's number."""
    mirror = candidates["mirror"][:, leg]
    legs = Candidates(
        target=np.arange(len(candidates)),
        sequence=np.where(mirror == NO_PLANE, END, mirror),
        amplitude=np.ones(len(candidates)),
    )
    leg_ends = np.ascontiguousarray(candidates["leg_end"][:, leg])
    return trace_exactly(walls, antennas, antenna, leg_ends, legs, with_whole_corners=True)


def _images(walls: Walls, points: Reals, planes: Indices) -> Reals:
    """The mirror image of each point (n, 3) in its `planes` (n, 2) in turn, but for NO_PLANE."""
    for plane in planes.T:
        points = np.where((plane == NO_PLANE)[:, None], points, walls.planes.images(points, plane))
    return points


def _at_antenna(walls: Walls, directions: Reals, planes: Indices) -> Reals:
    """The directions (n, 3) of legs at their antennas, from those at the edge and their `planes` (n, 2)."""
    for plane in planes.T[::-1]:
        normal = walls.planes.normal[plane] * (plane != NO_PLANE)[:, None]
        directions = directions - 2 * dot(directions, normal)[:, None] * normal
    return directions
