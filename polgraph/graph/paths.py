"""Specular paths: many as arrays, or one as an object."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from polgraph import units
from polgraph.arrays import Complexes, Indices, Reals, dot, length, unit
from polgraph.polarization.bases import angles, basis
from polgraph.scene.slab import CROSS_FACE, CROSS_SHEET, REFLECT, Slab, coefficients, permittivities

NOTHING = -1
_PER_MEETING = ("kind", "slab", "thickness", "point", "normal")
_PER_PATH = ("source", "target", "delay", "departure", *_PER_MEETING)


class Frames(NamedTuple):
    """How the polarization basis changes along paths.

    `turns` (P, M, 2, 2) lead into each meeting's (TE, TM) and `last` (P, 2, 2) into the (θ, φ) of
    `arrival` (P, 3). `last` includes the share √(1 − S²) that each reflection keeps.
    """

    cosine: Reals
    turns: Reals
    last: Reals
    arrival: Reals


@dataclass(frozen=True)
class Paths:
    """P paths from the sites `starts[source]` to the sites `ends[target]`.

    `kind`, `slab`, `thickness`, `point` and `normal` are (P, M, ...): what each path meets, then NOTHING.
    `start_of` and `end_of` give the site of each transmit and receive port.
    """

    starts: Reals
    ends: Reals
    start_of: Indices
    end_of: Indices
    slabs: list[Slab]
    source: Indices
    target: Indices
    delay: Reals
    departure: Reals
    kind: Indices
    slab: Indices
    thickness: Reals
    point: Reals
    normal: Reals

    def __len__(self) -> int:
        return len(self.delay)

    def select(self, which: Any) -> "Paths":
        """Some of the paths."""
        return replace(self, **{name: getattr(self, name)[which] for name in _PER_PATH})

    @property
    def bounces(self) -> Indices:
        """Each path's number of reflections."""
        return (self.kind == REFLECT).sum(axis=1)

    @cached_property
    def frames(self) -> Frames:
        """The geometry of polarization along the paths, which is the same at every frequency."""
        k, frame = self.departure.copy(), basis(self.departure)
        cosine, turns = np.ones(self.kind.shape), np.zeros((*self.kind.shape, 2, 2))
        kept = np.ones(len(self))
        smooth = np.sqrt([1 - slab.scattering**2 for slab in self.slabs])
        for step in range(self.kind.shape[1]):
            on = np.flatnonzero(self.kind[:, step] != NOTHING)
            normal, reflects = self.normal[on, step], self.kind[on, step] == REFLECT
            along, s = dot(k[on], normal), np.cross(k[on], normal)
            s = np.where(length(s)[:, None] < 1e-8, frame[on, :, 0], unit(s))
            cosine[on, step] = np.maximum(np.abs(along), 1e-12)
            turns[on, step] = np.stack([s, np.cross(s, k[on])], axis=1) @ frame[on]
            k[on] -= (2 * along * reflects)[:, None] * normal
            frame[on] = np.stack([s, np.cross(s, k[on])], axis=2)
            kept[on] *= np.where(reflects, smooth[self.slab[on, step]], 1.0)
        return Frames(cosine, turns, kept[:, None, None] * (basis(k).mT @ frame), k)

    def jones(self, frequencies: Reals) -> Complexes:
        """Matrices (P, F, 2, 2) from the (θ, φ) of departure to that of arrival, with no spreading."""
        frames, epsilon = self.frames, permittivities(self.slabs, frequencies)
        chain = np.tile(np.eye(2, dtype=complex), (len(self), len(frequencies), 1, 1))
        for step, kind in np.ndindex(self.kind.shape[1], 3):
            on = np.flatnonzero(self.kind[:, step] == kind)
            slab = self.slab[on, step]
            factors = coefficients(
                kind,
                epsilon[slab],
                frames.cosine[on, step, None],
                self.thickness[on, step, None],
                frequencies,
            )
            chain[on] = np.stack(factors, axis=-1)[..., None] * _turned(frames.turns[on, step], chain[on])
        return _turned(frames.last, chain)


def _turned(turns: Reals, chain: Complexes) -> Complexes:
    return turns[:, None, :, :1] * chain[..., :1, :] + turns[:, None, :, 1:] * chain[..., 1:, :]


def joined(sets: Sequence[Paths]) -> Paths:
    """Several sets of paths between the same sites, as one."""
    slabs = sets[0].slabs
    if any(each.slabs is not slabs for each in sets):
        offsets = np.cumsum([0, *(len(each.slabs) for each in sets)])
        slabs = [slab for each in sets for slab in each.slabs]
        sets = [replace(each, slab=each.slab + offset) for each, offset in zip(sets, offsets, strict=False)]
    width = max(each.kind.shape[1] for each in sets)

    def padded(each: Paths, name: str) -> Any:
        values = getattr(each, name)
        if name not in _PER_MEETING or values.shape[1] == width:
            return values
        filler = np.full((len(each), width - values.shape[1], *values.shape[2:]), NOTHING, values.dtype)
        return np.concatenate([values, filler], axis=1)

    merged: dict[str, Any] = {
        name: np.concatenate([padded(each, name) for each in sets]) for name in _PER_PATH
    }
    return replace(sets[0], slabs=slabs, **merged)


class Path:
    """One specular path between a transmit and a receive element."""

    def __init__(self, paths: Paths, index: int) -> None:
        self._all, self._index = paths, index

    @cached_property
    def _alone(self) -> Paths:
        return self._all.select([self._index])

    @property
    def points(self) -> Reals:
        """The transmitter, each point where a surface is met, and the receiver: (n, 3), in metres."""
        one = self._alone
        return np.vstack([one.starts[one.source], one.point[one.kind != NOTHING], one.ends[one.target]])

    @property
    def interactions(self) -> tuple[str, ...]:
        """For each inner point, "reflection" or "transmission". A solid is crossed at two points."""
        names = {REFLECT: "reflection", CROSS_SHEET: "transmission", CROSS_FACE: "transmission"}
        return tuple(names[kind] for kind in self._alone.kind[0] if kind != NOTHING)

    @property
    def bounces(self) -> int:
        """The number of reflections."""
        return int(self._alone.bounces[0])

    @property
    def delay(self) -> float:
        """Length over c, in seconds."""
        return float(self._all.delay[self._index])

    @property
    def departure_deg(self) -> tuple[float, float]:
        """(θ, φ) of the direction in which the path leaves the transmitter."""
        return angles_deg(self._alone.departure[0])

    @property
    def arrival_deg(self) -> tuple[float, float]:
        """(θ, φ) of the direction from which the path reaches the receiver."""
        return angles_deg(-self._alone.frames.arrival[0])

    def jones(self, frequency: float | str) -> Complexes:
        """The 2×2 matrix [out, in] between the θ/φ bases of the directions of travel at the two ends.

        It leaves out the antennas and the factor exp(−j2πfτ)/(4πfτ).
        """
        return self._alone.jones(np.array([units.hertz(frequency, "frequency")]))[0, 0]

    def __repr__(self) -> str:
        return (
            f"<Path: {units.format_seconds(self.delay)}, {', '.join(self.interactions) or 'line of sight'}>"
        )


def angles_deg(direction: Reals) -> tuple[float, float]:
    """The polar angle and the azimuth of one unit vector, in degrees."""
    theta, phi = np.degrees(angles(direction))
    return float(theta), float(phi)
