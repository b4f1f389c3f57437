"""The random phases on a node's mixing matrix, and what the node does on average to a coherency.

Tiles and placed scatterers follow the same rules.
"""

import numpy as np

from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph.graph import edge_formulas
from polgraph.graph.mappings import ALTERNATIVE_1
from polgraph.graph.mean_graph import coherency_operator, orthogonal_phases
from polgraph.models.draws import Draws
from polgraph.polarization.mixing import MixingModel, default_phases, draw_matrices

# Matrices drawn to estimate the second moments of a mixing model, to about 1/√8192 = 1 %.
_MOMENT_DRAWS = 8192
# The moments hold no harmonic of the azimuth above the second, so three even steps average them exactly.
_MOMENT_AZIMUTHS = 3
# A symmetric 3×3 matrix has six free entries. The table gives each entry's number.
_PHASES_PER_NODE = 6
_SYMMETRIC_ENTRIES = np.array([[0, 1, 3], [1, 2, 4], [3, 4, 5]])


def with_random_phases(
    matrices: Complexes, mixing: MixingModel, mapping: str, draws: Draws, keys: Indices
) -> Complexes:
    """The `matrices` (runs, N, d, d) that `mixing` gave, times the phases of nodes with these `keys` (N,)."""
    free_phases = draws.phases(keys[:, None], 0, np.arange(_PHASES_PER_NODE))
    phases = _reciprocal_phases(free_phases, mixing, mapping, size=matrices.shape[-1])
    return matrices * edge_formulas.unit_phasor(phases)


def moment_matrices(mixing: MixingModel) -> Complexes:
    """Enough of a model's matrices (n, d, d) to give its second moments: one, if all are the same."""
    matrices = draw_matrices(mixing, _MOMENT_DRAWS, np.random.default_rng(0))
    return matrices[:1] if (matrices == matrices[0]).all() else matrices


def mean_coherency_operator(
    matrices: Complexes, mixing: MixingModel, mapping: str, azimuth: float | None = None
) -> Reals:
    """The map (d², d²) from the coherency that reaches a node to the mean coherency that leaves it.

    The mean is over the `matrices` (n, d, d) that `mixing` gave, over the phases, and over the `azimuth`
    unless that is given, in radians.
    """
    size = matrices.shape[-1]
    if azimuth is None:
        azimuths = 2 * np.pi / _MOMENT_AZIMUTHS * np.arange(_MOMENT_AZIMUTHS)
    else:
        azimuths = np.array([azimuth])
    # These broadcast to the axes (phase, azimuth, matrix).
    phases = _reciprocal_phases(orthogonal_phases(_PHASES_PER_NODE), mixing, mapping, size)[:, None, None]
    spatial = np.array(size == 3)
    state_matrices = edge_formulas.mixing_on_edge(mapping, matrices, spatial, azimuths[:, None], phases)
    return coherency_operator(state_matrices.reshape(-1, *state_matrices.shape[-2:]))


def _reciprocal_phases(free_phases: Reals, mixing: MixingModel, mapping: str, size: int) -> Reals:
    """Phases (..., size, size) for a node's matrix that keep the channel reciprocal, from (..., 6).

    Reciprocity needs M_θφ = −M_φθ under Alternative 1, and a symmetric M under Alternative 2. A mixing
    model with one phase for the whole matrix gets (..., 1, 1).
    """
    if default_phases(mixing) == "edge":
        return free_phases[..., :1, None]
    phases = free_phases[..., _SYMMETRIC_ENTRIES[:size, :size]]
    if mapping == ALTERNATIVE_1:
        phases[..., 1, 0] += np.pi  # φ̂ flips when a path is reversed.
    if size == 2:
        # This makes a leakage matrix unitary, which changes no mean power and helps stability.
        phases[..., 1, 1] = phases[..., 0, 1] + phases[..., 1, 0] - phases[..., 0, 0] + np.pi
    return phases
