"""H = D + R (I − B)⁻¹ T on the compiled kernels, for any number of runs and any size of graph."""

import math
from typing import NamedTuple

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Complexes
from polgraph.antennas.spectra import Spectra
from polgraph.graph.packed import PackedGraph
from polgraph.solver import matrices
from polgraph.solver.bounces import Bounces
from polgraph.solver.kernels import lane_layout
from polgraph.solver.matrices import BMatrix
from polgraph.solver.partial_sums import PartialSum
from polgraph.solver.specular_transfer import add_specular_paths
from polgraph.solver.subband import DENSE_ROWS, SubbandSolver

# States of about this size stay in a core's cache from one kernel to the next.
_STATE_BYTES = 2**20
# A wider band is cut up even if it would fit, so that one run can use several threads.
_MAX_OCTETS_PER_TASK = 32
_ALL_BOUNCES = Bounces()


class _Task(NamedTuple):
    """The part of H that a thread solves at one time."""

    runs: slice
    subband: slice


def transfer_functions(
    graph: PackedGraph, b: BMatrix, spectra: Spectra, bounces: Bounces = _ALL_BOUNCES
) -> Complexes:
    """H, shape (runs, F, rx, tx), over the paths whose number of `bounces` is in a range.

    `b` is the graph's B. Test it with `stability` first: the solver notices an unstable graph only if it has
    more than DENSE_ROWS rows.
    """
    h = matrices.d_matrix(graph, spectra)
    if not bounces.includes(0):
        h[...] = 0
    if len(graph.launch) and len(graph.arrive) and bounces.high > 0:
        _add_scattered(h, graph, b, spectra, bounces)
    if graph.rays is not None:
        rays = graph.rays.select(bounces.includes(graph.rays.bounces))
        add_specular_paths(h, rays, graph.transmitters, graph.receivers, spectra)
    return h


def _add_scattered(h: Complexes, graph: PackedGraph, b: BMatrix, spectra: Spectra, bounces: Bounces) -> None:
    """Add to `h` the terms of R (I − B)⁻¹ T that are in the range of `bounces`."""
    t = matrices.t_matrix(graph, spectra)
    r = matrices.r_matrix(graph, spectra)
    partial_sum = PartialSum(graph, t, b, r, bounces)

    def solve(task: _Task) -> Complexes:
        return partial_sum.evaluate(SubbandSolver(spectra.frequencies, task.subband), task.runs)

    tasks = _plan_tasks(graph.runs, len(spectra.frequencies), b.size, len(graph.transmitters))
    for task, scattered in zip(tasks, parallel.parallel_map(solve, tasks, "Solving"), strict=True):
        h[task.runs, task.subband] += scattered


def _plan_tasks(runs: int, points: int, rows: int, tx_ports: int) -> list[_Task]:
    """Cut the runs and the band into tasks whose states fit the cache."""
    runs_per_task: float
    if rows > DENSE_ROWS:
        # An iteration stops when its whole task has converged. With one octet of one run in each task, a
        # result does not depend on what else is solved.
        octets_per_task = 1
        runs_per_task = 1
    else:
        octets_in_cache = _STATE_BYTES / (rows * tx_ports * lane_layout.OCTET_BYTES)
        octets_in_band = math.ceil(points / lane_layout.WIDTH)
        octets_per_task = int(np.clip(octets_in_cache, 1, min(_MAX_OCTETS_PER_TASK, octets_in_band)))
        runs_per_task = octets_in_cache / octets_per_task
    subbands = parallel.chunk_slices(points, octets_per_task * lane_layout.WIDTH)
    return [
        _Task(runs=task_runs, subband=subband)
        for task_runs in parallel.chunk_slices(runs, runs_per_task)
        for subband in subbands
    ]
