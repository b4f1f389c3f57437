"""H = D + R (I − B)⁻¹ T on the compiled kernels, for any number of runs and any size of graph."""

import math

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Complexes
from polgraph.antennas.spectra import Spectra
from polgraph.graph.packed import PackedGraph
from polgraph.solver import matrices
from polgraph.solver.bounces import Bounces
from polgraph.solver.kernels import lane_layout
from polgraph.solver.matrices import BMatrix
from polgraph.solver.partial_sums import BounceRange
from polgraph.solver.specular_transfer import add_rays
from polgraph.solver.subband import DENSE_ROWS, SubbandSolver

# States of about this size stay in a core's cache from one kernel to the next.
_STATE_BYTES = 2**20
_MOST_BLOCKS = 32
_ALL = Bounces()


def transfer_functions(
    graph: PackedGraph, b: BMatrix, spectra: Spectra, bounces: Bounces = _ALL
) -> Complexes:
    """H, shape (runs, F, rx, tx), of graphs whose B is `b`. Small graphs must be known to be stable."""
    h = matrices.d_matrix(graph, spectra)
    if bounces.low > 0:
        h[...] = 0
    if len(graph.launch) and len(graph.arrive) and bounces.high > 0:
        _add_scattered(h, graph, b, spectra, bounces)
    if graph.rays is not None:
        wanted = graph.rays.select(bounces.include(graph.rays.bounces))
        add_rays(h, wanted, graph.transmitters, graph.receivers, spectra)
    return h


def _add_scattered(h: Complexes, graph: PackedGraph, b: BMatrix, spectra: Spectra, bounces: Bounces) -> None:
    walks = BounceRange(
        graph, b, matrices.t_matrix(graph, spectra), matrices.r_matrix(graph, spectra), bounces
    )

    def work(task: tuple[slice, slice]) -> Complexes:
        runs, part = task
        return walks.transfer(SubbandSolver(spectra.frequencies, part), runs)

    tasks = _tasks(graph.runs, h.shape[1], b.size, h.shape[3])
    for task, values in zip(tasks, parallel.parallel_map(work, tasks, "Solving"), strict=True):
        h[task] += values


def _tasks(runs: int, points: int, rows: int, ports: int) -> list[tuple[slice, slice]]:
    """Pieces of the runs and of the band. Iteration stops piece by piece, so its pieces are fixed."""
    fitting = _STATE_BYTES / (rows * ports * lane_layout.BYTES)
    blocks = (
        1
        if rows > DENSE_ROWS
        else int(np.clip(fitting, 1, min(_MOST_BLOCKS, math.ceil(points / lane_layout.WIDTH))))
    )
    together = 1 if rows > DENSE_ROWS else fitting / blocks
    parts = parallel.chunk_slices(points, blocks * lane_layout.WIDTH)
    return [(some, part) for some in parallel.chunk_slices(runs, together) for part in parts]
