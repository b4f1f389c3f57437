"""Whether the spectral radius of B is below 1 at every frequency, by the cheapest test that decides."""

import numpy as np

from polgraph._util import limits, parallel
from polgraph._util.arrays import Complexes, Flags, Reals
from polgraph.errors import UnstableGraphError
from polgraph.graph.packed import PackedGraph
from polgraph.solver.kernels import dense, edge_lists, lane_layout
from polgraph.solver.matrices import BMatrix
from polgraph.solver.subband import DENSE_ROWS, SubbandSolver

# Two Gaussian probes fade below this power despite an unstable mode with a chance of _FLOOR²/2.
_FLOOR = 1e-4
_PROBE_BOUNCES = 400
_EIGENVALUE_ROWS = 600
_GROWN = 1e8


def stable(b: BMatrix, frequencies: Reals) -> Flags:
    """For each run, whether the graph may be solved.

    A large graph of tiles is only searched for local loops. Any other trouble in it stops its iteration.
    """
    if b.rephasing is not None or not b.nodes:
        return np.ones(len(b.block), dtype=bool)
    if not b.of_tiles or b.size <= DENSE_ROWS:
        return _radius_under_one(b, frequencies)
    # Imported here to keep scipy.sparse out of the random model's start-up time.
    from polgraph.solver.ringing import rings

    return np.array([not rings(b.select(run), frequencies) for run in parallel.chunk_slices(len(b.block), 1)])


def stabilised(graph: PackedGraph, b: BMatrix, frequencies: Reals) -> tuple[PackedGraph, BMatrix, Flags]:
    """Drawn graphs, with any tiles that would ring calmed, and for each run whether it may be solved."""
    if not b.of_tiles or b.rephasing is not None or not b.nodes:
        return graph, b, stable(b, frequencies)
    from polgraph.solver.ringing import calmed

    graph, b, is_calm = calmed(graph, b, frequencies)
    # Elimination would not notice what the search for local loops has missed.
    return graph, b, is_calm & stable(b, frequencies) if b.size <= DENSE_ROWS else is_calm


def _radius_under_one(b: BMatrix, frequencies: Reals) -> Flags:
    """By a bound, then by fading probes, then by eigenvalues."""
    verdict = edge_lists.bounded(b.source, b.target, b.block, b.nodes, (0,) * b.state_size)
    test = _small_is_stable if b.size <= DENSE_ROWS else _large_is_stable
    for run in np.flatnonzero(~verdict):
        parallel.stop_if_cancelled()
        verdict[run] = test(b.select(slice(run, run + 1)), frequencies)
    return verdict


def spectral_radius(b: BMatrix, frequencies: Reals) -> Reals:
    """The largest |eigenvalue| of the first run's B at each frequency."""
    if not b.block[0].any():
        return np.zeros(len(frequencies))
    if b.size > _EIGENVALUE_ROWS:
        return np.array([_arnoldi_radius(b, frequency) for frequency in frequencies])
    parts = parallel.chunk_slices(len(frequencies), 2**20 / b.size**2)
    return np.concatenate(
        [np.abs(np.linalg.eigvals(b.matrix(frequencies[part])[0])).max(-1) for part in parts]
    )


def _small_is_stable(b: BMatrix, frequencies: Reals) -> bool:
    side = b.size + b.size % 2
    edges = b.source, b.target, b.delay[0], b.block[0]
    for part in parallel.chunk_slices(len(frequencies), 256):
        parallel.stop_if_cancelled()
        band, room = frequencies[part], lane_layout.zeros(side, side + 4)
        left = dense.fade(
            _probes(b.size), lane_layout.from_frequencies(band), *edges, room, _FLOOR, _PROBE_BOUNCES
        )
        doubtful = [
            block for block in np.argsort(-np.nan_to_num(left, nan=np.inf)) if not left[block] < _FLOOR
        ]
        for block in doubtful:
            if spectral_radius(b, band[block * lane_layout.WIDTH :][: lane_layout.WIDTH]).max() >= 1 - 1e-12:
                return False
    return True


def _large_is_stable(b: BMatrix, frequencies: Reals) -> bool:
    states = lane_layout.from_frequencies(_probes(b.size)[..., None]).reshape(1, 1, b.size, 2, -1)

    def fades(part: slice) -> bool:
        piece, wave = SubbandSolver(frequencies, part), states
        for _ in range(limits.BOUNCES):
            wave = piece.bounce(b, wave)
            if not _FLOOR <= (left := np.square(wave).sum()) < _GROWN * b.size:
                break
        return bool(left < _FLOOR)

    return all(parallel.parallel_map(fades, parallel.chunk_slices(len(frequencies), lane_layout.WIDTH)))


def _probes(rows: int) -> Complexes:
    return np.random.default_rng(0).normal(scale=0.5**0.5, size=(rows, 4)).view(complex)


def _arnoldi_radius(b: BMatrix, frequency: float) -> float:
    from scipy.sparse.linalg import ArpackNoConvergence, eigs

    try:
        # A random graph's eigenvalues crowd the rim of a disc, so ask for several.
        found = eigs(
            b.sparse(frequency), k=6, ncv=60, tol=1e-6, v0=_probes(b.size)[:, 0], return_eigenvectors=False
        )
    except ArpackNoConvergence:
        raise UnstableGraphError(
            f"The spectral radius at {frequency:g} Hz did not converge. Use a smaller graph."
        ) from None
    return float(np.abs(found).max())
