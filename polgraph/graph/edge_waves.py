"""What a diffracting edge does to a wave, at each frequency.

The uniform theory of diffraction (UTD; Kouyoumjian and Pathak 1974) writes the field as geometrical optics
plus one term for each boundary at which a ray ends. With the faces' own coefficients (Luebbers 1984), and
with what the wedge lets through, the edge has the Jones matrix

    E = s·(1 − T) + s₀·R₀ + sₙ·Rₙ

T is the transmission through the wedge, and R₀ and Rₙ are the reflections from its two faces. Each scalar s
is a sum of waves from `fresnel_integral`. At its boundary it jumps by 1, against the ray that ends there.

E is in the edge-fixed basis. The first component is the soft one, in the plane of the ray and the edge. The
second is the hard one, across that plane.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Complexes, Flags, Indices, Reals
from polgraph._util.jit import inlined, kernel
from polgraph.graph import fresnel_integral
from polgraph.graph.fresnel_integral import edge_wave
from polgraph.graph.jones_chain import scalar_coefficients
from polgraph.scene.slab import CROSS_SHEET, REFLECT, Stacks, stack_formula
from polgraph.units import SPEED_OF_LIGHT

NOT_DIFFRACTED = -1
# The three terms of E, in order: that of the incident ray, and those of the two faces.
TERMS = 3
INCIDENT = 0

# A ray that stands in for the incident and the diffracted one at a face. `amplitude` is what roughness and
# clutter leave, and is 0 where there is no such ray. `soft` and `hard` are the parts of its TE direction.
FACE_RAY = np.dtype(
    [
        ("slab", "i8"),
        ("thickness", "f8"),
        ("cosine", "f8"),
        ("soft", "f8"),
        ("hard", "f8"),
        ("amplitude", "f8"),
    ]
)
# One path's meeting with an edge.
DIFFRACTION = np.dtype(
    [
        ("step", "i8"),  # How many meetings come before it on the path.
        ("outgoing", "f8", 3),  # The direction of travel after it.
        ("from_theta_phi", "f8", (2, 2)),  # From the (θ, φ) of the incoming ray to the edge-fixed basis.
        ("to_theta_phi", "f8", (2, 2)),  # From that basis to the (θ, φ) of the outgoing ray.
        ("reflections", FACE_RAY, 2),
        ("crossings", FACE_RAY, 2),  # In the order of travel. Only a wedge of two sheets has a second.
        ("is_open", "?"),  # Whether there is air beyond the edge. If not, E lacks the 1.
        ("plane", "i8", 2),  # Of the faces.
        ("in_front", "f8", 2),  # 1 if both rays are in front of a face, falling to 0 as one goes behind it.
        ("share", "f8", TERMS),  # A factor on each term.
        ("first_wave", "i8"),
        ("wave_count", "i8"),
    ]
)
# One wave of a `term`. Its lengths are differences of path length, in metres. `clearance` is from the ray of
# geometrical optics to the shortest path by the edge's line. From there, `start` and `stop` lead to the paths
# by the edge's ends, and have the sign of their side. `offset` is from the path's own length to the shortest.
WAVE = np.dtype(
    [("term", "i8"), ("weight", "f8"), ("clearance", "f8"), ("start", "f8"), ("stop", "f8"), ("offset", "f8")]
)


class EdgeWaves(NamedTuple):
    """The diffractions of P paths.

    `of_path` (P,) is each path's row in `diffractions`, or NOT_DIFFRACTED. Each of those has a range of
    `waves`. `is_facet` says for each plane of the scene whether it is part of a curved surface.
    """

    of_path: Indices
    diffractions: np.ndarray
    waves: np.ndarray
    is_facet: Flags

    def select(self, paths: Indices) -> "EdgeWaves":
        """Those of some of the paths."""
        return self._replace(of_path=self.of_path[paths])


def concatenate_edge_waves(
    sets: Sequence[EdgeWaves | None], path_counts: Sequence[int], slab_offsets: Sequence[int]
) -> EdgeWaves | None:
    """Those of several sets of paths, whose slabs are renumbered by `slab_offsets`. None if none has any."""
    present = [edge_waves for edge_waves in sets if edge_waves is not None]
    if not present:
        return None
    rows = []
    tables = []
    rows_before = 0
    waves_before = 0
    for edge_waves, path_count, slab_offset in zip(sets, path_counts, slab_offsets, strict=True):
        if edge_waves is None:
            rows.append(np.full(path_count, NOT_DIFFRACTED))
            continue
        of_path = edge_waves.of_path
        rows.append(np.where(of_path == NOT_DIFFRACTED, NOT_DIFFRACTED, of_path + rows_before))
        table = edge_waves.diffractions.copy()
        table["first_wave"] += waves_before
        table["reflections"]["slab"] += slab_offset
        table["crossings"]["slab"] += slab_offset
        tables.append(table)
        rows_before += len(table)
        waves_before += len(edge_waves.waves)
    return present[0]._replace(
        of_path=np.concatenate(rows),
        diffractions=np.concatenate(tables),
        waves=np.concatenate([edge_waves.waves for edge_waves in present]),
    )


@kernel(stack_formula, fresnel_integral)
def diffracted_jones(
    before: Complexes,
    after: Complexes,
    diffractions: np.ndarray,
    waves: np.ndarray,
    table: Complexes,
    stacks: Stacks,
    epsilon: Complexes,
    frequencies: Reals,
) -> Complexes:
    """The Jones matrices (n, F, 2, 2) of n paths, from those `before` and `after` their edges.

    `table` is the `envelope_table`, and `epsilon` (L, F) the permittivity of the slabs' layers.
    """
    jones = np.empty_like(before)
    scalars = np.empty(TERMS, dtype=np.complex128)
    for path in range(len(diffractions)):
        edge = diffractions[path]
        for point, frequency in enumerate(frequencies):
            scalars[:] = 0
            for wave in waves[edge.first_wave : edge.first_wave + edge.wave_count]:
                if edge.share[wave.term] != 0:
                    scalars[wave.term] += edge.share[wave.term] * _wave_at(table, wave, frequency)

            matrix = (0j, 0j, 0j, 0j)
            if scalars[INCIDENT] != 0:
                through = _face_matrix(CROSS_SHEET, edge.crossings[0], stacks, epsilon, point, frequency)
                if edge.crossings[1].amplitude != 0:
                    second = _face_matrix(CROSS_SHEET, edge.crossings[1], stacks, epsilon, point, frequency)
                    through = _product(second, through)
                unblocked = scalars[INCIDENT] * edge.is_open
                matrix = _plus_scaled((unblocked, 0j, 0j, unblocked), -scalars[INCIDENT], through)
            for face in range(2):
                if scalars[1 + face] != 0:
                    mirror = _face_matrix(REFLECT, edge.reflections[face], stacks, epsilon, point, frequency)
                    matrix = _plus_scaled(matrix, scalars[1 + face], mirror)

            matrix = _product(matrix, _product(_entries(edge.from_theta_phi), _entries(before[path, point])))
            matrix = _product(_entries(after[path, point]), _product(_entries(edge.to_theta_phi), matrix))
            for entry in range(4):
                jones[path, point, entry // 2, entry % 2] = matrix[entry]
    return jones


@inlined
def _wave_at(table: Complexes, wave: np.record, frequency: float) -> complex:
    """One wave at one frequency. A difference Δ in path length is 2·√(Δ/λ) in Fresnel units."""
    per_wavelength = frequency / SPEED_OF_LIGHT
    v = 2 * np.sqrt(wave.clearance * per_wavelength)
    start = 2 * np.sign(wave.start) * np.sqrt(abs(wave.start) * per_wavelength)
    stop = 2 * np.sign(wave.stop) * np.sqrt(abs(wave.stop) * per_wavelength)
    return wave.weight * edge_wave(table, v, start, stop) * np.exp(-2j * np.pi * wave.offset * per_wavelength)


# Below, a 2×2 matrix is a tuple of its entries row by row, since an array would be allocated at each step.
_Matrix = tuple[complex, complex, complex, complex]


@inlined
def _face_matrix(
    kind: int, ray: np.record, stacks: Stacks, epsilon: Complexes, point: int, frequency: float
) -> _Matrix:
    """A face's reflection or transmission, turned from (TE, TM) into the edge-fixed basis."""
    # As a plain constant, the kind would have Numba compile the slab's formula again for each.
    te, tm = scalar_coefficients(
        np.int64(kind), stacks, ray.slab, epsilon, point, ray.cosine, ray.thickness, frequency
    )
    te *= ray.amplitude
    tm *= ray.amplitude
    # A mirror keeps the soft part of the TE direction, and reverses its hard part.
    hard_after = -ray.hard if kind == REFLECT else ray.hard
    into_te_tm = (te * ray.soft, te * ray.hard, -tm * ray.hard, tm * ray.soft)
    return _product((ray.soft + 0j, -hard_after + 0j, hard_after + 0j, ray.soft + 0j), into_te_tm)


@inlined
def _entries(matrix: np.ndarray) -> _Matrix:
    return matrix[0, 0] + 0j, matrix[0, 1] + 0j, matrix[1, 0] + 0j, matrix[1, 1] + 0j


@inlined
def _product(a: _Matrix, b: _Matrix) -> _Matrix:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@inlined
def _plus_scaled(a: _Matrix, factor: complex, b: _Matrix) -> _Matrix:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]
