"""Whether the spectral radius of B is below 1 at every frequency, which the Neumann series needs to converge.

Eigenvalues cost about ten times as much as solving the graph, so cheaper tests come first:

1. A bound that holds for all frequencies at once passes most graphs (`kernels.radius_bound`).
2. Power iteration: two random waves, the probes, are multiplied by B repeatedly. If they fade, B is stable.
3. Eigenvalues decide the rest for a small graph. In a large one, probes that do not fade count as unstable.

A large graph of tiles is only searched for local loops that gain: see `ringing`.
"""

import numpy as np

from polgraph._util import jit, limits, parallel
from polgraph._util.arrays import Complexes, Flags, Reals
from polgraph.errors import UnstableGraphError
from polgraph.graph.packed import PackedGraph
from polgraph.solver.kernels import dense, lane_layout, radius_bound
from polgraph.solver.matrices import BMatrix
from polgraph.solver.subband import DENSE_ROWS, SubbandSolver

# The probes have faded once their power is under this. A probe's share of an unstable mode never shrinks, and
# is a unit complex Gaussian. So two probes miss such a mode with a probability under _FADED_POWER²/2.
_FADED_POWER = 1e-4
# Probes in a large graph count as diverged once they have this power for each row of B. Empirical.
_DIVERGED_POWER_PER_ROW = 1e8
# In a small graph, eigenvalues decide where the probes have not faded after this many bounces. Empirical.
_MAX_PROBE_BOUNCES = 400
# Frequencies for one call of the probing kernel, which a user cannot interrupt.
_POINTS_PER_CALL = 256
# A radius this close to 1 may be exactly 1 but for rounding, and counts as unstable.
_RADIUS_ROUNDING = 1e-12

# Up to this many rows all eigenvalues are computed. Above, Arnoldi iteration finds the largest. Empirical.
_DENSE_EIGENVALUE_ROWS = 600
_ENTRIES_PER_BATCH = 2**20  # Of the dense matrices whose eigenvalues are computed together: 16 MB.
# A random graph's eigenvalues crowd the rim of a disc, so Arnoldi iteration is asked for several, and given a
# large Krylov space to tell them apart. Empirical.
_ARNOLDI_EIGENVALUES = 6
_ARNOLDI_VECTORS = 60
_ARNOLDI_TOLERANCE = 1e-6


def stable(b: BMatrix, frequencies: Reals) -> Flags:
    """For each run, whether the graph may be solved at these frequencies.

    A large graph of tiles is only searched for local loops. Any other instability in it stops its iteration.
    """
    # A rephased graph has another B at each bounce. It is always iterated, and that notices divergence.
    if b.rephasing is not None or not b.nodes:
        return np.ones(b.runs, dtype=bool)
    if not b.has_tiles or b.size <= DENSE_ROWS:
        return _is_radius_under_one(b, frequencies)
    # Imported here to keep scipy.sparse out of the random model's start-up time.
    from polgraph.solver import ringing

    return np.array([not ringing.has_ringing_loop(b.select_run(run), frequencies) for run in range(b.runs)])


def stabilise(graph: PackedGraph, b: BMatrix, frequencies: Reals) -> tuple[PackedGraph, BMatrix, Flags]:
    """Drawn graphs with new phases on any tiles that would ring, their B, and which runs may be solved."""
    if not b.has_tiles or b.rephasing is not None or not b.nodes:
        return graph, b, stable(b, frequencies)
    from polgraph.solver import ringing  # Imported late, as in `stable`.

    graph, b, is_stable = ringing.redraw_ringing_phases(graph, b, frequencies)
    if b.size <= DENSE_ROWS:
        # Elimination would not notice what the search for local loops has missed.
        is_stable = is_stable & stable(b, frequencies)
    return graph, b, is_stable


def spectral_radius(b: BMatrix, frequencies: Reals) -> Reals:
    """The largest |eigenvalue| of the first run's B at each frequency, shape (F,)."""
    if not b.block[0].any():
        return np.zeros(len(frequencies))
    if b.size > _DENSE_EIGENVALUE_ROWS:
        return np.array([_arnoldi_radius(b, frequency) for frequency in frequencies])
    radii = []
    for subband in parallel.chunk_slices(len(frequencies), _ENTRIES_PER_BATCH / b.size**2):
        eigenvalues = np.linalg.eigvals(b.dense_matrix(frequencies[subband])[0])
        radii.append(np.abs(eigenvalues).max(axis=-1))
    return np.concatenate(radii)


def _is_radius_under_one(b: BMatrix, frequencies: Reals) -> Flags:
    """For each run, whether the spectral radius is under 1 at all frequencies, by the cheapest test."""
    state_size = jit.constant(b.state_size)
    is_stable = radius_bound.is_proven_stable(b.source, b.target, b.block, b.nodes, state_size)
    test_run = _is_small_graph_stable if b.size <= DENSE_ROWS else _is_large_graph_stable
    for run in np.flatnonzero(~is_stable).tolist():
        parallel.stop_if_cancelled()
        is_stable[run] = test_run(b.select_run(run), frequencies)
    return is_stable


def _is_small_graph_stable(b: BMatrix, frequencies: Reals) -> bool:
    """Test one run by probes on the dense B, and by eigenvalues in the octets where they do not fade."""
    probes = _probes(b.size)
    workspace = dense.workspace(b.size, wave_columns=4)
    for subband in parallel.chunk_slices(len(frequencies), _POINTS_PER_CALL):
        parallel.stop_if_cancelled()
        subband_frequencies = frequencies[subband]
        power_left = dense.power_iteration(
            probes,
            lane_layout.from_frequencies(subband_frequencies),
            b.source,
            b.target,
            b.delay[0],
            b.block[0],
            workspace,
            _FADED_POWER,
            _MAX_PROBE_BOUNCES,
        )
        # The octet most likely to be unstable comes first, since one such ends the test.
        for octet in np.argsort(-np.nan_to_num(power_left, nan=np.inf)):
            if power_left[octet] < _FADED_POWER:
                continue
            in_octet = subband_frequencies[octet * lane_layout.WIDTH : (octet + 1) * lane_layout.WIDTH]
            if spectral_radius(b, in_octet).max() >= 1 - _RADIUS_ROUNDING:
                return False
    return True


def _is_large_graph_stable(b: BMatrix, frequencies: Reals) -> bool:
    """Test one run by probes on its list of edges, one octet at a time."""
    # The two probes stand where two transmit ports would, and are the same at all frequencies of an octet.
    probe_states = lane_layout.from_frequencies(_probes(b.size)[..., None]).reshape(1, 1, b.size, 2, -1)

    def probes_fade(octet: slice) -> bool:
        solver = SubbandSolver(frequencies, octet)
        states = probe_states
        for _ in range(limits.BOUNCES):
            states = solver.apply_b(b, states)
            power_left = np.square(states).sum()
            if power_left < _FADED_POWER:
                return True
            if not power_left < _DIVERGED_POWER_PER_ROW * b.size:  # Also true for NaN.
                return False
        return False

    octets = parallel.chunk_slices(len(frequencies), lane_layout.WIDTH)
    return all(parallel.parallel_map(probes_fade, octets))


def _probes(rows: int) -> Complexes:
    """Two columns (rows, 2) of unit complex Gaussians. The seed is fixed, so that a verdict is repeatable."""
    real_and_imag = np.random.default_rng(0).normal(scale=0.5**0.5, size=(rows, 4))
    return real_and_imag.view(complex)


def _arnoldi_radius(b: BMatrix, frequency: float) -> float:
    """The first run's spectral radius at one frequency, by Arnoldi iteration (ARPACK) on the sparse B."""
    from scipy.sparse.linalg import ArpackNoConvergence, eigs  # Imported late, as in `stable`.

    try:
        eigenvalues = eigs(
            b.sparse_matrix(frequency),
            k=_ARNOLDI_EIGENVALUES,
            ncv=_ARNOLDI_VECTORS,
            tol=_ARNOLDI_TOLERANCE,
            v0=_probes(b.size)[:, 0],
            return_eigenvectors=False,
        )
    except ArpackNoConvergence:
        raise UnstableGraphError(
            f"The spectral radius at {frequency:g} Hz did not converge. Use a smaller graph."
        ) from None
    return float(np.abs(eigenvalues).max())
