"""A path's Jones matrix, as the product of what each wall on it does to the TE and TM parts of a wave.

A meeting is one reflection from a surface, or one passage through it. With n meetings,

    J = last · Λ_n·Q_n ··· Λ_1·Q_1

Each Q rotates the field into that meeting's (TE, TM) basis, where the slab's Fresnel coefficients form
the diagonal matrix Λ. Only Λ depends on the frequency, so the geometry is computed once, as `Frames`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polgraph._util import triples
from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph._util.jit import inlined, kernel
from polgraph._util.triples import cross, dot, mirror_image, norm, put, scaled, triple
from polgraph.polarization.bases import basis
from polgraph.scene.slab import MIN_COSINE, REFLECT, Slab, Stacks, read_entry, stack_formula, stacks_of

# `stack_coefficients` for kernels, at one frequency.
scalar_coefficients = stack_formula(inlined, read_entry)
# Under this sine of incidence there is no plane of incidence, and any transverse direction is TE.
_NORMAL_INCIDENCE_SINE = 1e-8


class Frames(NamedTuple):
    """How the polarization basis changes along P paths, with M meetings in all."""

    bounds: Indices  # (P + 1,): path p has the meetings from bounds[p] up to bounds[p + 1].
    kind: Indices  # (M,): REFLECT, CROSS_SHEET or CROSS_FACE.
    slab: Indices  # (M,): the index of the wall's slab.
    thickness: Reals  # (M,), in metres.
    cosine: Reals  # (M,): of the angle of incidence.
    rotations: Reals  # (M, 2, 2): from the basis before each meeting to its (TE, TM).
    # (P, 2, 2): from the last meeting's (TE, TM) to the (θ, φ) of arrival. It includes the path's own
    # factor, and what roughness and clutter leave of its amplitude.
    last: Complexes
    arrival: Reals  # (P, 3): the direction of travel after the last meeting.
    stacks: Stacks  # The layers of the slabs.


def frames_along(
    departure: Reals, count: Indices, meetings: np.ndarray, slabs: Sequence[Slab], factor: Complexes
) -> Frames:
    """The frames of paths that leave along `departure` (P, 3).

    `meetings` holds `count` (P,) for each path, one path after another, in the order of travel.
    `factor` (P, 2, 2) multiplies each path's Jones matrix at its end.
    """
    bounds = np.concatenate([[0], np.cumsum(count)])
    specular_share = np.array([slab.amplitude_factors for slab in slabs]).reshape(-1, 3)
    rms_phase = np.array([slab.rms_phase for slab in slabs], dtype=float)
    cosine = np.empty(len(meetings))
    rotations = np.empty((len(meetings), 2, 2))
    direction = departure.copy()
    axes = basis(departure).mT.copy()
    _transport_axes(bounds, meetings, specular_share, rms_phase, direction, axes, cosine, rotations)
    to_arrival_basis = (axes @ basis(direction)).mT
    return Frames(
        bounds=bounds,
        kind=meetings["kind"].astype(np.int64),
        slab=meetings["slab"].astype(np.int64),
        thickness=meetings["thickness"].copy(),
        cosine=cosine,
        rotations=rotations,
        last=factor @ to_arrival_basis,
        arrival=direction,
        stacks=stacks_of(slabs),
    )


@kernel(triples, stack_formula)
def _transport_axes(
    bounds: Indices,
    meetings: np.ndarray,
    specular_share: Reals,
    rms_phase: Reals,
    direction: Reals,
    axes: Reals,
    cosine: Reals,
    rotations: Reals,
) -> None:
    """Take each path's `direction` (P, 3) and transverse `axes` (P, 2, 3) from start to end, in place.

    On the way it fills `cosine` and `rotations`. The final axes are scaled by the amplitude that stays
    specular, of which each meeting keeps `specular_share` (slabs, kinds). A reflection also keeps only the
    Rayleigh roughness factor of its slab's `rms_phase`.
    """
    for path in range(len(direction)):
        k = triple(direction[path])
        first_axis = triple(axes[path, 0])
        second_axis = triple(axes[path, 1])
        amplitude = 1.0
        for row in range(bounds[path], bounds[path + 1]):
            meeting = meetings[row]
            normal = triple(meeting.normal)
            # TE is along k × n, across the plane of incidence. TM is along TE × k, on either side.
            across = cross(k, normal)
            sine = norm(across)
            te = first_axis if sine < _NORMAL_INCIDENCE_SINE else scaled(across, 1 / sine)
            tm = cross(te, k)
            cosine[row] = max(abs(dot(k, normal)), MIN_COSINE)
            rotations[row, 0, 0] = dot(te, first_axis)
            rotations[row, 0, 1] = dot(te, second_axis)
            rotations[row, 1, 0] = dot(tm, first_axis)
            rotations[row, 1, 1] = dot(tm, second_axis)
            if meeting.kind == REFLECT:
                k = mirror_image(k, normal, 0.0)
                if rms_phase[meeting.slab] > 0:
                    amplitude *= np.exp(-((rms_phase[meeting.slab] * cosine[row]) ** 2) / 2)
            first_axis = te
            second_axis = cross(te, k)
            amplitude *= specular_share[meeting.slab, meeting.kind]
        put(direction[path], k)
        put(axes[path, 0], scaled(first_axis, amplitude))
        put(axes[path, 1], scaled(second_axis, amplitude))


@kernel(stack_formula)
def jones_matrices(frames: Frames, epsilon: Complexes, frequencies: Reals) -> Complexes:
    """The Jones matrices (P, F, 2, 2), where the slabs' layers have the permittivities `epsilon` (L, F)."""
    jones = np.empty((len(frames.last), len(frequencies), 2, 2), dtype=np.complex128)
    rotations = frames.rotations
    last = frames.last
    for path in range(len(jones)):
        for point in range(len(frequencies)):
            # The product so far is [[a, b], [c, d]]. It is held in scalars, since an array would be
            # allocated at each step.
            a = d = 1.0 + 0j
            b = c = 0j
            for row in range(frames.bounds[path], frames.bounds[path + 1]):
                te, tm = scalar_coefficients(
                    frames.kind[row],
                    frames.stacks,
                    frames.slab[row],
                    epsilon,
                    point,
                    frames.cosine[row],
                    frames.thickness[row],
                    frequencies[point],
                )
                turned_a = rotations[row, 0, 0] * a + rotations[row, 0, 1] * c
                turned_b = rotations[row, 0, 0] * b + rotations[row, 0, 1] * d
                turned_c = rotations[row, 1, 0] * a + rotations[row, 1, 1] * c
                turned_d = rotations[row, 1, 0] * b + rotations[row, 1, 1] * d
                a = te * turned_a
                b = te * turned_b
                c = tm * turned_c
                d = tm * turned_d
            for out in range(2):
                jones[path, point, out, 0] = last[path, out, 0] * a + last[path, out, 1] * c
                jones[path, point, out, 1] = last[path, out, 0] * b + last[path, out, 1] * d
    return jones
