"""Specular paths: chains of mirror reflections and passages through walls. Many as arrays, or one alone."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from polgraph import units
from polgraph._util.arrays import Complexes, Flags, Indices, Reals, length, ranges, unit
from polgraph.graph.jones_chain import Frames, chained_jones, frames_along
from polgraph.polarization.bases import angles
from polgraph.scene.slab import REFLECT, Slab, permittivities

# Where a path meets a surface. `kind` is REFLECT, CROSS_SHEET or CROSS_FACE, and `plane` numbers the plane.
MEETING = np.dtype(
    [
        ("kind", "i2"),
        ("slab", "i4"),
        ("plane", "i4"),
        ("thickness", "f8"),
        ("point", "f8", 3),
        ("normal", "f8", 3),
    ],
    align=True,
)
_PER_PATH = (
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
# U(−k) = U(k)·diag(1, −1), so the cross terms change sign when a path is reversed.
_REVERSAL_SIGNS = np.array([[1, -1], [-1, 1]])


@dataclass(frozen=True)
class Paths:
    """P paths, from the places `starts[source]` to the places `ends[target]`.

    `departure` and `arrival` (P, 3) are the directions of travel at the two ends. `bounces` counts
    reflections.

    A path has `count` of the `meetings`, from `first` on, which it takes in reverse if it is `backward`.
    Paths along one ray share them.

    The Jones matrix of an exact path is what its meetings give at each frequency, times `factor` (P, 2, 2).
    A `sampled` path stands for many like it, and `factor` is its whole matrix, at all frequencies.
    """

    starts: Reals
    ends: Reals
    slabs: list[Slab]
    meetings: np.ndarray
    source: Indices
    target: Indices
    delay: Reals
    departure: Reals
    arrival: Reals
    bounces: Indices
    first: Indices
    count: Indices
    backward: Flags
    sampled: Flags
    factor: Complexes

    def __len__(self) -> int:
        return len(self.delay)

    def select(self, which: Any) -> Self:
        """Some of the paths."""
        which = np.arange(*which.indices(len(self))) if isinstance(which, slice) else np.asarray(which)
        if which.dtype == bool:
            which = np.flatnonzero(which)
        return replace(self, **{name: getattr(self, name).take(which, 0) for name in _PER_PATH})

    def compacted(self) -> "Paths":
        """The same paths, without the meetings that none of them has."""
        size = len(self.meetings) + 1
        opened = np.bincount(self.first, minlength=size) - np.bincount(
            self.first + self.count, minlength=size
        )
        used = np.cumsum(opened) > 0
        used_before: Indices = np.cumsum(used) - used
        return replace(self, meetings=self.meetings.take(np.flatnonzero(used)), first=used_before[self.first])

    def met(self) -> np.ndarray:
        """The meetings of all the paths, one path after another, each in the order of travel."""
        return self.meetings.take(self._rows(self.count))

    def reversed(self) -> "Paths":
        """The same paths, travelled the other way. By reciprocity, each Jones matrix is transposed."""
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

    def times(self, amplitude: Complexes) -> "Paths":
        """With each Jones matrix multiplied by one number (P,)."""
        return replace(self, factor=self.factor * amplitude[:, None, None])

    def cut_after(self, meetings: int) -> "Paths":
        """The beginnings of the paths, up to this many meetings, as exact paths. Their delays stay whole."""
        count = np.minimum(self.count, meetings)
        beginnings = replace(
            self,
            first=self.first + self.backward * (self.count - count),
            count=count,
            sampled=np.zeros(len(self), dtype=bool),
            factor=identities(len(self)),
        )
        return replace(beginnings, arrival=beginnings.frames.arrival)

    @cached_property
    def frames(self) -> Frames:
        """The geometry of polarization along the paths, which is the same at every frequency."""
        count = np.where(self.sampled, 0, self.count)
        frames = frames_along(self.departure, count, self.meetings.take(self._rows(count)), self.slabs)
        last = np.where(self.sampled[:, None, None], self.factor, self.factor @ frames.last)
        return frames._replace(last=last)

    def jones(self, frequencies: Reals) -> Complexes:
        """Matrices (P, F, 2, 2) from the (θ, φ) of departure to that of arrival, with no spreading."""
        return chained_jones(self.frames, permittivities(self.slabs, frequencies), frequencies)

    def _rows(self, count: Indices) -> Indices:
        """Where the first `count` meetings of each path stand in `meetings`."""
        path, step = ranges(count)
        return self.first[path] + np.where(self.backward[path], self.count[path] - 1 - step, step)


@dataclass(frozen=True)
class DirectPaths(Paths):
    """The paths of D. `start_of` and `end_of` give the place of each transmit and each receive port."""

    start_of: Indices
    end_of: Indices

    @classmethod
    def of(cls, paths: Paths, start_of: Indices, end_of: Indices) -> "DirectPaths":
        """These paths, between ports."""
        own = {field.name: getattr(paths, field.name) for field in fields(Paths)}
        return cls(**own, start_of=start_of, end_of=end_of)


def identities(count: int) -> Complexes:
    """`count` Jones matrices that change nothing."""
    return np.tile(np.eye(2, dtype=complex), (count, 1, 1))


def straight_paths(starts: Reals, source: Indices, ends: Reals, target: Indices) -> Paths:
    """Lines of sight from `starts[source]` to `ends[target]`."""
    span = ends[target] - starts[source]
    zeros = np.zeros(len(span), dtype=np.int64)
    return Paths(
        starts=starts,
        ends=ends,
        slabs=[],
        meetings=np.zeros(0, MEETING),
        source=source,
        target=target,
        delay=length(span) / units.SPEED_OF_LIGHT,
        departure=unit(span),
        arrival=unit(span),
        bounces=zeros,
        first=zeros,
        count=zeros,
        backward=np.zeros(len(span), dtype=bool),
        sampled=np.ones(len(span), dtype=bool),
        factor=identities(len(span)),
    )


def joined(sets: Sequence[Paths]) -> Paths:
    """Several sets of paths as one, between the places of the first."""
    slabs = list(sets[0].slabs)
    tables = []
    firsts = []
    rows_before = 0
    for paths in sets:
        table = paths.meetings
        if paths.slabs is not sets[0].slabs:
            table = table.copy()
            table["slab"] += len(slabs)
            slabs += paths.slabs
        tables.append(table)
        firsts.append(paths.first + rows_before)
        rows_before += len(table)
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(paths, name) for paths in sets]) for name in _PER_PATH
    }
    columns["first"] = np.concatenate(firsts)
    if len(slabs) == len(sets[0].slabs):
        slabs = sets[0].slabs
    return replace(sets[0], slabs=slabs, meetings=np.concatenate(tables, dtype=MEETING), **columns)


def gathered(members: Sequence[tuple[Paths, Indices]]) -> Paths:
    """The paths at some indices of some sets, as one set in that order."""
    by_set: dict[int, list[int]] = {}
    for place, (paths, _) in enumerate(members):
        by_set.setdefault(id(paths), []).append(place)
    sets = [
        members[places[0]][0].select(np.concatenate([members[place][1] for place in places]))
        for places in by_set.values()
    ]
    if len(sets) == 1:
        return sets[0]
    # The sets number their places differently, so each path gets a start and an end of its own.
    own = np.arange(sum(map(len, sets)))
    whole = replace(
        joined([paths.compacted() for paths in sets]),
        starts=np.concatenate([paths.starts[paths.source] for paths in sets]),
        ends=np.concatenate([paths.ends[paths.target] for paths in sets]),
        source=own,
        target=own,
    )
    by_place = np.concatenate(list(by_set.values()))
    counts = np.array([len(indices) for _, indices in members])
    return whole.select(np.argsort(np.repeat(by_place, counts[by_place]), kind="stable"))


class Path:
    """One chain of mirror reflections and passages through walls, between two nodes of a graph."""

    def __init__(self, paths: Paths, index: int) -> None:
        self._all = paths
        self._index = index

    @property
    def points(self) -> Reals:
        """The start, each point where a surface is met, and the end: (n, 3), in metres."""
        start = self._all.starts[self._all.source[self._index]]
        end = self._all.ends[self._all.target[self._index]]
        return np.vstack([start, self._alone.met()["point"], end])

    @property
    def interactions(self) -> tuple[str, ...]:
        """For each inner point, "reflection" or "transmission". A solid is crossed at two points."""
        return tuple(
            "reflection" if kind == REFLECT else "transmission" for kind in self._alone.met()["kind"]
        )

    @property
    def bounces(self) -> int:
        """The number of reflections."""
        return int(self._all.bounces[self._index])

    @property
    def sampled(self) -> bool:
        """Whether this is one ray that stands for many paths like it, and not an exact path."""
        return bool(self._all.sampled[self._index])

    @property
    def delay(self) -> float:
        """Length over c, in seconds."""
        return float(self._all.delay[self._index])

    @property
    def departure_deg(self) -> tuple[float, float]:
        """(θ, φ) of the direction in which the path leaves its start."""
        return angles_deg(self._all.departure[self._index])

    @property
    def arrival_deg(self) -> tuple[float, float]:
        """(θ, φ) of the direction from which the path reaches its end."""
        return angles_deg(-self._all.arrival[self._index])

    def jones(self, frequency: float | str) -> Complexes:
        """The 2×2 matrix [out, in] between the θ/φ bases of the directions of travel at the two ends.

        Between antennas, it leaves out their patterns and the factor exp(−j2πfτ)/(4πfτ). To or from a tile,
        it leaves out exp(−j2πfτ) and the edge's gain. A sampled path's holds its weight and random phase.
        """
        return self._alone.jones(np.array([units.hertz(frequency, "frequency")]))[0, 0]

    @cached_property
    def _alone(self) -> Paths:
        return self._all.select(slice(self._index, self._index + 1))

    def __repr__(self) -> str:
        way = ", ".join(self.interactions) or "line of sight"
        return f"<Path: {units.format_seconds(self.delay)}, {way}{', sampled' if self.sampled else ''}>"


def members_of(paths: Sequence[Path]) -> list[tuple[Paths, Indices]]:
    """Path objects in the form that `gathered` takes."""
    return [(path._all, np.array([path._index])) for path in paths]


def angles_deg(direction: Reals) -> tuple[float, float]:
    """The polar angle and the azimuth of one unit vector, in degrees."""
    theta, phi = np.degrees(angles(direction))
    return float(theta), float(phi)
