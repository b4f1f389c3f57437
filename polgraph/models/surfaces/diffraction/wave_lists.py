"""Sorting the terms of a link's candidates into the waves of its paths.

An edge is one path with up to four waves. A curved surface is different: the faces' terms of its many seams
add up to its reflection by physical optics. They all go to the seam nearest to the mirror ray, so that
a column gives one path and not one for each facet. Only its outline, which casts the shadow, gives others.
"""

import numpy as np

from polgraph._util.arrays import Indices, Reals
from polgraph.graph.edge_waves import INCIDENT, WAVE
from polgraph.models.surfaces.diffraction.utd import FIRST_FACE_TERM
from polgraph.models.surfaces.diffraction.wedges import NO_CURVE

# Detours in metres are compared to this many decimals, so that a link and its reverse choose alike.
_DETOUR_DECIMALS = 9


def paths_and_waves(
    found: np.ndarray, curve: Indices, lengths: Reals
) -> tuple[np.ndarray, np.ndarray, Indices]:
    """The candidates that become paths, their WAVE records one after another, and how many each has.

    `found` are one link's CANDIDATE records, with the `curve` of each and its path's length in metres.
    """
    owner, term = np.nonzero(found["weight"])
    is_of_face = term >= FIRST_FACE_TERM
    path = np.where(is_of_face, _carriers(found, curve)[owner], owner)
    # A seam's waves take the reflection of that face of their carrier which is nearer to mirroring.
    nearer_face = found["clearance"][:, FIRST_FACE_TERM:].argmin(axis=1)
    face = np.where(curve[owner] == NO_CURVE, term - FIRST_FACE_TERM, nearer_face[path])

    waves = np.zeros(len(owner), WAVE)
    waves["term"] = np.where(is_of_face, INCIDENT + 1 + face, INCIDENT)
    waves["weight"] = found["weight"][owner, term]
    waves["clearance"] = found["clearance"][owner, term]
    waves["start"] = found["start"][owner]
    waves["stop"] = found["stop"][owner]
    waves["offset"] = found["offset"][owner] + lengths[owner] - lengths[path]

    paths, wave_count = np.unique(path, return_counts=True)
    return found[paths], waves[np.argsort(path, kind="stable")], wave_count


def _carriers(found: np.ndarray, curve: Indices) -> Indices:
    """For each candidate, the one whose path takes its faces' terms. Any but a seam keeps its own."""
    carrier = np.arange(len(found))
    seams = np.flatnonzero(curve != NO_CURVE)
    if len(seams):
        detour = found["clearance"][seams, FIRST_FACE_TERM:].min(axis=1) - found["offset"][seams]
        seams = seams[np.lexsort((found["wedge"][seams], detour.round(_DETOUR_DECIMALS)))]
        keys = np.column_stack([curve[seams], found["mirror"][seams].reshape(len(seams), -1)])
        _, nearest, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        carrier[seams] = seams[nearest[group.ravel()]]
    return carrier
