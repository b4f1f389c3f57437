"""Paths that do not scatter: chains of mirror reflections and passages through walls, with one diffraction
at most.

`Paths` holds many as arrays, for the models and the solver. A `Path` is the user's view of one of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from polgraph import units
from polgraph._util.arrays import Complexes, Flags, Indices, Reals, length, nested_indices, unit
from polgraph.graph.edge_waves import NOT_DIFFRACTED, EdgeWaves, concatenate_edge_waves, diffracted_jones
from polgraph.graph.fresnel_integral import envelope_table
from polgraph.graph.jones_chain import Frames, frames_along, jones_matrices
from polgraph.polarization.bases import angles
from polgraph.scene.slab import DIFFRACT, REFLECT, Slab, permittivities

# A meeting: one reflection from a surface, one passage through it, or one diffraction. For the last, `plane`
# is the number of the edge, and `normal` runs along it.
MEETING = np.dtype(
    [
        ("kind", "i2"),  # REFLECT, CROSS_SHEET, CROSS_FACE or DIFFRACT.
        ("slab", "i4"),  # The index into the paths' slabs.
        ("plane", "i4"),  # The number of the surface's plane.
        ("thickness", "f8"),  # In metres.
        ("point", "f8", 3),  # In metres.
        ("normal", "f8", 3),  # A unit vector.
    ],
    align=True,
)
# The fields of Paths that have one entry for each path.
_PER_PATH_FIELDS = (
    "source",
    "target",
    "delay",
    "departure",
    "arrival",
    "bounces",
    "first",
    "count",
    "backward",
    "sampled",
    "factor",
)
# U(−k) = U(k)·diag(1, −1), so the cross terms of a Jones matrix change sign when its path is reversed.
_REVERSAL_SIGNS = np.array([[1, -1], [-1, 1]])
_INTERACTIONS = {REFLECT: "reflection", DIFFRACT: "diffraction"}


@dataclass(frozen=True)
class Paths:
    """P paths, from the points `starts[source]` to the points `ends[target]`.

    A path is exact or sampled. An exact path's Jones matrix is `factor` times what its meetings give at each
    frequency. A sampled path is one ray that stands for many paths like it, and `factor` is its whole
    matrix, at all frequencies.

    The meetings stand in one table, of which each path has a range. Paths along one ray thus share rows.
    """

    # Tables that all the paths share.
    starts: Reals  # (starts, 3), in metres.
    ends: Reals  # (ends, 3), in metres.
    slabs: list[Slab]
    meetings: np.ndarray  # Records of the type MEETING.

    # One entry for each path.
    source: Indices  # (P,): the index into `starts`.
    target: Indices  # (P,): the index into `ends`.
    delay: Reals  # (P,), in seconds.
    departure: Reals  # (P, 3): the unit direction of travel at the start.
    arrival: Reals  # (P, 3): the unit direction of travel at the end.
    bounces: Indices  # (P,): the number of reflections and diffractions.
    first: Indices  # (P,): the lowest of its rows in `meetings`.
    count: Indices  # (P,): the number of its rows.
    backward: Flags  # (P,): whether it travels through its rows from the highest to the lowest.
    sampled: Flags  # (P,)
    factor: Complexes  # (P, 2, 2)
    edge_waves: EdgeWaves | None = field(default=None, kw_only=True)  # None if no path is diffracted.

    def __len__(self) -> int:
        return len(self.delay)

    def select(self, which: ArrayLike | slice) -> Self:
        """The paths at some indices, in a slice or under a mask. The shared tables stay whole."""
        index = np.arange(*which.indices(len(self))) if isinstance(which, slice) else np.asarray(which)
        if index.dtype == bool:
            index = np.flatnonzero(index)
        per_path = {name: getattr(self, name).take(index, axis=0) for name in _PER_PATH_FIELDS}
        edge_waves = None if self.edge_waves is None else self.edge_waves.select(index)
        return replace(self, edge_waves=edge_waves, **per_path)

    @cached_property
    def is_diffracted(self) -> Flags:
        """Whether each path's Jones matrix takes an edge's part at each frequency, shape (P,)."""
        if self.edge_waves is None:
            return np.zeros(len(self), dtype=bool)
        return (self.edge_waves.of_path != NOT_DIFFRACTED) & ~self.sampled

    def drop_unused_meetings(self) -> "Paths":
        """The same paths, without the rows of `meetings` that none of them uses."""
        # A row is in use where more ranges have begun than have ended.
        size = len(self.meetings) + 1
        ranges_begun = np.bincount(self.first, minlength=size)
        ranges_ended = np.bincount(self.first + self.count, minlength=size)
        is_used = np.cumsum(ranges_begun - ranges_ended) > 0
        new_row: Indices = np.cumsum(is_used) - is_used
        return replace(self, meetings=self.meetings.take(np.flatnonzero(is_used)), first=new_row[self.first])

    def meetings_in_order(self) -> np.ndarray:
        """The meetings of all the paths, one path after another, each in the order of travel."""
        return self._leading_meetings(self.count)

    def reversed(self) -> "Paths":
        """The same paths, travelled the other way. By reciprocity, each Jones matrix is transposed."""
        assert not self.is_diffracted.any(), "A diffracted path is traced from its own start."
        return replace(
            self,
            starts=self.ends,
            ends=self.starts,
            source=self.target,
            target=self.source,
            departure=-self.arrival,
            arrival=-self.departure,
            backward=~self.backward,
            factor=self.factor.mT * _REVERSAL_SIGNS,
        )

    def times(self, amplitude: Complexes | Reals) -> "Paths":
        """The same paths, with each Jones matrix multiplied by its `amplitude` (P,)."""
        return replace(self, factor=self.factor * amplitude[:, None, None])

    def cut_after(self, meetings: int) -> "Paths":
        """The beginnings of the paths, up to this many meetings, as exact paths. Their delays stay whole."""
        beginnings = self._beginnings(np.minimum(self.count, meetings))
        if self.edge_waves is not None:
            row = self.edge_waves.of_path
            # NOT_DIFFRACTED picks the appended step.
            step = np.append(self.edge_waves.diffractions["step"], meetings)[row]
            edge_waves = self.edge_waves._replace(of_path=np.where(step < meetings, row, NOT_DIFFRACTED))
            beginnings = replace(beginnings, edge_waves=edge_waves)
        arrival = beginnings.frames.arrival.copy()
        if beginnings.is_diffracted.any():
            _, _, after = beginnings._halves
            arrival[beginnings.is_diffracted] = after.frames.arrival
        return replace(beginnings, arrival=arrival)

    @cached_property
    def frames(self) -> Frames:
        """The geometry of polarization along the paths, which is the same at every frequency."""
        # A sampled path's factor already holds what its meetings do, so it gets no meetings here.
        # Nor does a diffracted path, whose halves have frames of their own.
        count = np.where(self.sampled | self.is_diffracted, 0, self.count)
        frames = frames_along(self.departure, count, self._leading_meetings(count), self.slabs, self.factor)
        return frames._replace(last=np.where(self.sampled[:, None, None], self.factor, frames.last))

    def jones(self, frequencies: Reals) -> Complexes:
        """Jones matrices (P, F, 2, 2) from the (θ, φ) of departure to that of arrival, with no spreading."""
        epsilon = permittivities(self.slabs, frequencies)
        jones = jones_matrices(self.frames, epsilon, frequencies)
        if self.edge_waves is not None and self.is_diffracted.any():
            before, diffractions, after = self._halves
            jones[self.is_diffracted] = diffracted_jones(
                jones_matrices(before.frames, epsilon, frequencies),
                jones_matrices(after.frames, epsilon, frequencies),
                diffractions,
                self.edge_waves.waves,
                envelope_table(),
                self.frames.stacks,
                epsilon,
                frequencies,
            )
        return jones

    @cached_property
    def _halves(self) -> tuple["Paths", np.ndarray, "Paths"]:
        """For the diffracted paths: their parts before the edge, their DIFFRACTION records, and the rest."""
        whole = self.select(self.is_diffracted)
        assert whole.edge_waves is not None
        diffractions = whole.edge_waves.diffractions[whole.edge_waves.of_path]
        step = diffractions["step"]
        after = replace(
            whole,
            departure=diffractions["outgoing"].copy(),
            first=whole.first + step + 1,
            count=whole.count - step - 1,
            edge_waves=None,
        )
        return whole._beginnings(step), diffractions, after

    def _beginnings(self, count: Indices) -> "Paths":
        """The first `count` (P,) meetings of each path, as exact paths that are not diffracted."""
        # A backward path begins at its highest row, so it loses its lowest ones.
        rows_skipped = np.where(self.backward, self.count - count, 0)
        return replace(
            self,
            first=self.first + rows_skipped,
            count=count,
            sampled=np.zeros(len(self), dtype=bool),
            factor=identities(len(self)),
            edge_waves=None,
        )

    def _leading_meetings(self, count: Indices) -> np.ndarray:
        """The first `count` (P,) meetings of each path in the order of travel, one path after another."""
        path, step = nested_indices(count)
        offset = np.where(self.backward[path], self.count[path] - 1 - step, step)
        return self.meetings.take(self.first[path] + offset)


@dataclass(frozen=True)
class DirectPaths(Paths):
    """The purely specular paths from transmit to receive ports, which make up D.

    Ports at one point, such as two crossed dipoles, share their paths.
    """

    start_of: Indices  # (tx,): each transmit port's index into `starts`.
    end_of: Indices  # (rx,): each receive port's index into `ends`.

    @classmethod
    def of(cls, paths: Paths, start_of: Indices, end_of: Indices) -> "DirectPaths":
        """`paths`, with the ports that stand at their starts and ends."""
        path_fields = {item.name: getattr(paths, item.name) for item in fields(Paths)}
        return cls(**path_fields, start_of=start_of, end_of=end_of)


class PathSelection(NamedTuple):
    """Some paths of one set, by their indices. Nothing is copied until `gather` joins such selections."""

    paths: Paths
    indices: Indices


def identities(count: int) -> Complexes:
    """`count` identity Jones matrices, shape (count, 2, 2)."""
    return np.tile(np.eye(2, dtype=complex), (count, 1, 1))


def straight_paths(starts: Reals, source: Indices, ends: Reals, target: Indices) -> Paths:
    """Lines of sight from `starts[source]` to `ends[target]`.

    They are marked as sampled, since their factor is their whole Jones matrix.
    """
    displacement = ends[target] - starts[source]
    count = len(displacement)
    zeros = np.zeros(count, dtype=np.int64)
    return Paths(
        starts=starts,
        ends=ends,
        slabs=[],
        meetings=np.zeros(0, MEETING),
        source=source,
        target=target,
        delay=length(displacement) / units.SPEED_OF_LIGHT,
        departure=unit(displacement),
        arrival=unit(displacement),
        bounces=zeros,
        first=zeros,
        count=zeros,
        backward=np.zeros(count, dtype=bool),
        sampled=np.ones(count, dtype=bool),
        factor=identities(count),
    )


def concatenate_paths(sets: Sequence[Paths]) -> Paths:
    """Several sets of paths as one. Their `source` and `target` must all index the first set's points."""
    first_set = sets[0]
    slabs = first_set.slabs
    meeting_tables = []
    first_rows = []
    slab_offsets = []
    rows_before = 0
    for paths in sets:
        meetings = paths.meetings
        # Most sets share one list of slabs. The result keeps that very list where it can, so that a later
        # join recognises it too. Any other list is appended, and the meetings that use it are renumbered.
        has_own_slabs = bool(paths.slabs) and paths.slabs is not first_set.slabs
        slab_offsets.append(len(slabs) if has_own_slabs else 0)
        if has_own_slabs:
            meetings = meetings.copy()
            meetings["slab"] += len(slabs)
            slabs = [*slabs, *paths.slabs]
        meeting_tables.append(meetings)
        first_rows.append(paths.first + rows_before)
        rows_before += len(meetings)

    per_path: dict[str, Any] = {
        name: np.concatenate([getattr(paths, name) for paths in sets]) for name in _PER_PATH_FIELDS
    }
    per_path["first"] = np.concatenate(first_rows)
    per_path["edge_waves"] = concatenate_edge_waves(
        [paths.edge_waves for paths in sets], [len(paths) for paths in sets], slab_offsets
    )
    return replace(first_set, slabs=slabs, meetings=np.concatenate(meeting_tables, dtype=MEETING), **per_path)


def gather(selections: Sequence[PathSelection]) -> Paths:
    """The paths of all the `selections` as one set, in that order."""
    # There may be a selection for each edge of a graph, but they come from only a few sets.
    # So each set is indexed once, and the order is restored at the end.
    places_by_set: dict[int, list[int]] = {}
    for place, selection in enumerate(selections):
        places_by_set.setdefault(id(selection.paths), []).append(place)
    subsets = []
    for places in places_by_set.values():
        indices = np.concatenate([selections[place].indices for place in places])
        subsets.append(selections[places[0]].paths.select(indices))
    if len(subsets) == 1:
        return subsets[0]

    # The sets number their points differently, so each path gets a start and an end of its own.
    path_numbers = np.arange(sum(len(paths) for paths in subsets))
    grouped = replace(
        concatenate_paths([paths.drop_unused_meetings() for paths in subsets]),
        starts=np.concatenate([paths.starts[paths.source] for paths in subsets]),
        ends=np.concatenate([paths.ends[paths.target] for paths in subsets]),
        source=path_numbers,
        target=path_numbers,
    )
    grouped_places = np.concatenate(list(places_by_set.values()))
    path_counts = np.array([len(selection.indices) for selection in selections])
    place_of_path = np.repeat(grouped_places, path_counts[grouped_places])
    return grouped.select(np.argsort(place_of_path, kind="stable"))


class Path:
    """One chain of mirror reflections and passages through walls, between two nodes of a graph.

    Between antennas it may also be diffracted, at one edge.

    Get paths from `Simulation.paths`, or from the `paths` of an edge of the surfaces model.
    A path cannot be changed.
    """

    def __init__(self, paths: Paths, index: int) -> None:
        self._paths = paths
        self._index = index

    @property
    def points(self) -> Reals:
        """The start, each point where a surface or an edge is met, and the end: shape (n, 3), in metres."""
        start = self._paths.starts[self._paths.source[self._index]]
        end = self._paths.ends[self._paths.target[self._index]]
        return np.vstack([start, self._single.meetings_in_order()["point"], end])

    @property
    def interactions(self) -> tuple[str, ...]:
        """For each inner point, "reflection", "transmission" or "diffraction". A solid is crossed at two."""
        kinds = self._single.meetings_in_order()["kind"]
        return tuple(_INTERACTIONS.get(kind, "transmission") for kind in kinds)

    @property
    def bounces(self) -> int:
        """The number of reflections and diffractions."""
        return int(self._paths.bounces[self._index])

    @property
    def sampled(self) -> bool:
        """Whether this is one ray that stands for many paths like it, and not an exact path."""
        return bool(self._paths.sampled[self._index])

    @property
    def delay(self) -> float:
        """The path's length over the speed of light, in seconds."""
        return float(self._paths.delay[self._index])

    @property
    def departure_deg(self) -> tuple[float, float]:
        """The polar angle θ and the azimuth φ of the direction in which the path leaves its start."""
        return angles_deg(self._paths.departure[self._index])

    @property
    def arrival_deg(self) -> tuple[float, float]:
        """The polar angle θ and the azimuth φ of the direction from which the path reaches its end."""
        return angles_deg(-self._paths.arrival[self._index])

    def jones(self, frequency: float | str) -> Complexes:
        """The Jones matrix: what the reflections, walls and edges on the path do to a wave.

        Between antennas, it leaves out their patterns and the factor exp(−j2πfτ)/(4πfτ). To or from a tile,
        it leaves out exp(−j2πfτ) and the edge's gain. A sampled path's matrix includes its weight and its
        random phase, and is the same at every frequency.

        Parameters
        ----------
        frequency : float or str
            In Hz, or as text such as "2.4 GHz".

        Returns
        -------
        numpy.ndarray, shape (2, 2)
            The complex matrix [out, in], between the θ/φ bases of the directions of travel at the two ends.
        """
        frequencies = np.array([units.hertz(frequency, "frequency")])
        return self._single.jones(frequencies)[0, 0]

    @cached_property
    def _single(self) -> Paths:
        """A set that holds this path alone."""
        return self._paths.select(slice(self._index, self._index + 1))

    def __repr__(self) -> str:
        description = ", ".join(self.interactions) or "line of sight"
        if self.sampled:
            description += ", sampled"
        return f"<Path: {units.format_seconds(self.delay)}, {description}>"


def as_selections(paths: Sequence[Path]) -> list[PathSelection]:
    """A selection for each Path object, so that `gather` can turn the objects back into arrays."""
    return [PathSelection(paths=path._paths, indices=np.array([path._index])) for path in paths]


def angles_deg(direction: Reals) -> tuple[float, float]:
    """The polar angle and the azimuth of one unit vector, in degrees."""
    theta, phi = np.degrees(angles(direction))
    return float(theta), float(phi)
