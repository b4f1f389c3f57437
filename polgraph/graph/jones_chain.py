"""A path's Jones matrix, as the product of what each wall on it does to the TE and TM parts of a wave."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polgraph._util import triples
from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import cross, dot, mirrored, norm, put, scaled, triple
from polgraph.polarization.bases import basis
from polgraph.scene.slab import REFLECT, Slab, slab_coefficients

_coefficients = inlined(slab_coefficients)
# Under this sine of incidence there is no plane of incidence, and any transverse direction is TE.
_NORMAL_INCIDENCE = 1e-8


class Frames(NamedTuple):
    """How the polarization basis changes along P paths with M meetings in all.

    The meetings of path p are `bounds[p]` to `bounds[p + 1]`. Each has a `kind`, a `slab`, a `thickness` and
    a `cosine` of incidence. `turns` (M, 2, 2) lead into each meeting's (TE, TM), and `last` (P, 2, 2) into
    the (θ, φ) of `arrival` (P, 3). `last` includes what roughness and clutter leave of the amplitude.
    """

    bounds: Indices
    kind: Indices
    slab: Indices
    thickness: Reals
    cosine: Reals
    turns: Reals
    last: Complexes
    arrival: Reals


def frames_along(departure: Reals, count: Indices, meetings: np.ndarray, slabs: Sequence[Slab]) -> Frames:
    """The frames of paths that leave along `departure` (P, 3), each with the next `count` of `meetings`."""
    bounds = np.concatenate([[0], np.cumsum(count)])
    kept = np.array([slab.kept for slab in slabs]).reshape(-1, 3)
    cosine = np.empty(len(meetings))
    turns = np.empty((len(meetings), 2, 2))
    direction = departure.copy()
    axes = basis(departure).mT.copy()
    _follow_axes(bounds, meetings, kept, direction, axes, cosine, turns)
    return Frames(
        bounds=bounds,
        kind=meetings["kind"].astype(np.int64),
        slab=meetings["slab"].astype(np.int64),
        thickness=meetings["thickness"].copy(),
        cosine=cosine,
        turns=turns,
        last=(axes @ basis(direction)).mT,
        arrival=direction,
    )


@kernel(triples)
def _follow_axes(
    bounds: Indices,
    meetings: np.ndarray,
    kept: Reals,
    direction: Reals,
    axes: Reals,
    cosine: Reals,
    turns: Reals,
) -> None:
    """Take each path's `direction` (P, 3) and transverse `axes` (P, 2, 3) from its start to its end."""
    for path in range(len(direction)):
        k = triple(direction[path])
        first_axis = triple(axes[path, 0])
        second_axis = triple(axes[path, 1])
        amplitude = 1.0
        for row in range(bounds[path], bounds[path + 1]):
            meeting = meetings[row]
            normal = triple(meeting.normal)
            te = cross(k, normal)
            te = first_axis if norm(te) < _NORMAL_INCIDENCE else scaled(te, 1 / norm(te))
            tm = cross(te, k)
            cosine[row] = max(abs(dot(k, normal)), 1e-12)
            turns[row, 0, 0] = dot(te, first_axis)
            turns[row, 0, 1] = dot(te, second_axis)
            turns[row, 1, 0] = dot(tm, first_axis)
            turns[row, 1, 1] = dot(tm, second_axis)
            if meeting.kind == REFLECT:
                k = mirrored(k, normal, 0.0)
            first_axis = te
            second_axis = cross(te, k)
            amplitude *= kept[meeting.slab, meeting.kind]
        put(direction[path], k)
        put(axes[path, 0], scaled(first_axis, amplitude))
        put(axes[path, 1], scaled(second_axis, amplitude))


@kernel(slab_coefficients)
def chained_jones(frames: Frames, epsilon: Complexes, frequencies: Reals) -> Complexes:
    """The Jones matrices (P, F, 2, 2), where the slabs have the permittivities `epsilon` (slabs, F)."""
    jones = np.empty((len(frames.last), len(frequencies), 2, 2), dtype=np.complex128)
    turns = frames.turns
    for path in range(len(jones)):
        for point in range(len(frequencies)):
            # The matrix so far is [[a, b], [c, d]].
            a = d = 1.0 + 0j
            b = c = 0j
            for row in range(frames.bounds[path], frames.bounds[path + 1]):
                te, tm = _coefficients(
                    frames.kind[row],
                    epsilon[frames.slab[row], point],
                    frames.cosine[row],
                    frames.thickness[row],
                    frequencies[point],
                )
                a, b, c, d = (
                    te * (turns[row, 0, 0] * a + turns[row, 0, 1] * c),
                    te * (turns[row, 0, 0] * b + turns[row, 0, 1] * d),
                    tm * (turns[row, 1, 0] * a + turns[row, 1, 1] * c),
                    tm * (turns[row, 1, 0] * b + turns[row, 1, 1] * d),
                )
            for out in range(2):
                jones[path, point, out, 0] = frames.last[path, out, 0] * a + frames.last[path, out, 1] * c
                jones[path, point, out, 1] = frames.last[path, out, 0] * b + frames.last[path, out, 1] * d
    return jones
