"""Finding and removing the loops that gain in a graph of tiles. Tiles in such a loop are said to ring.

A real room is passive, but the random phases of its tiles do not ensure that. Among a few tiles that face
each other closely, as in a steel shelf, they may add up to a loop gain over 1, and so to a spectral radius of
B over 1. Such a loop is local. So it is enough to test the strong edges, by power iteration, and to draw
again only the phases of the loop's own tiles.

The thresholds below are empirical.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csr_array

from polgraph._util import parallel
from polgraph._util.arrays import Complexes, Flags, Reals, power
from polgraph.graph import edge_formulas
from polgraph.graph.packed import PackedGraph
from polgraph.solver.kernels import lane_layout
from polgraph.solver.matrices import BMatrix, b_matrix
from polgraph.solver.subband import SubbandSolver

# Which edges are tested.
# Those between two tiles, if the geometric mean of the power gains in the two directions is over this.
_STRONG_PAIR_GAIN = 0.015
# And all edges among trapped tiles, whose waves keep this share of their power at each of a few bounces,
_TRAPPED_SHARE = 0.6
_TRAP_BOUNCES = 4
# or this share, counting only edges shorter than 5 ns. That is 1.5 m, the size of a large shelf.
_TRAPPED_NEARBY_SHARE = 0.3
_NEARBY_DELAY = 5e-9
# The tiles at a trap's opening belong to it: those that send it over this share of their power.
_FEEDING_SHARE = 0.1

# The test. A random wave of power 1, the probe, is multiplied by B/radius again and again.
_PROBE_BOUNCES = 60
_RINGING_POWER = 100.0  # A tile rings if the probe grows to this there.
_LOOP_MEMBER_SHARE = 0.1  # The other tiles of its loop have at least this share of that power.
_FADED_POWER = 0.01  # Nothing rings if the probe falls to this at all tiles.
# With these radii the test catches loops from a gain of about 0.93 on, and from 1 on.
_RADIUS_WITH_MARGIN = 0.9
_RADIUS_WITHOUT_MARGIN = 0.96
# Short loops change slowly with frequency. They are tested in steps of this many cycles of their mean delay.
_FREQUENCY_STEP_CYCLES = 1 / 32
_POINTS_PER_TASK = 4 * lane_layout.WIDTH

# Redrawing.
_MAX_ATTEMPTS = 20
# It is given up if, after this many attempts, more than a few tiles ring, and over half as many as at first.
_ATTEMPTS_BEFORE_GIVING_UP = 5
_FEW_TILES = 40
# A random azimuth times this, modulo 2π, is as good as a new random phase.
_PHASE_PER_AZIMUTH = 1e4

_TINY = 1e-300  # Keeps 0/0 from giving NaN.


def has_ringing_loop(b: BMatrix, frequencies: Reals) -> bool:
    """Whether one run has a loop that gains, at any of the frequencies."""
    return bool(_ringing_tiles(_suspect_edges(b), frequencies, _RADIUS_WITHOUT_MARGIN).any())


def redraw_ringing_phases(
    graph: PackedGraph, b: BMatrix, frequencies: Reals
) -> tuple[PackedGraph, BMatrix, Flags]:
    """Give new phases to the tiles that ring or nearly do.

    Returns the new graphs, their B, and for each run whether it is now free of ringing. One phase on a tile's
    whole matrix changes no mean power, and keeps H reciprocal.
    """
    tiles = graph.scatterers
    phasors = np.ones(tiles.matrix.shape[:2], dtype=complex)
    is_stable = np.zeros(graph.runs, dtype=bool)
    for run in range(graph.runs):
        suspects = _suspect_edges(b.select_run(run))
        phasors[run], is_stable[run] = _search_phasors(suspects, tiles.azimuth[run], frequencies)
    if (phasors != 1).any():
        graph = replace(graph, scatterers=replace(tiles, matrix=tiles.matrix * phasors[..., None, None]))
        b = b_matrix(graph)
    return graph, b, is_stable


def _search_phasors(b: BMatrix, azimuth: Reals, frequencies: Reals) -> tuple[Complexes, bool]:
    """A phasor (N,) for each tile of one run, and whether no tile rings with those on its matrix.

    New phases are made from each tile's random `azimuth` (N,). Like that, they then belong to the tile's
    place and not to its number.
    """
    phasors = np.ones(b.nodes, dtype=complex)
    ringing_counts = []
    for attempt in range(1, _MAX_ATTEMPTS + 1):
        with_phasors = replace(b, block=b.block * phasors[b.source, None, None])
        is_ringing = _ringing_tiles(with_phasors, frequencies, _RADIUS_WITH_MARGIN)
        if not is_ringing.any():
            return phasors, True
        ringing_counts.append(is_ringing.sum())
        has_stalled = ringing_counts[-1] > max(ringing_counts[0] / 2, _FEW_TILES)
        if attempt > _ATTEMPTS_BEFORE_GIVING_UP and has_stalled:
            break
        phasors[is_ringing] = edge_formulas.unit_phasor(_PHASE_PER_AZIMUTH * attempt * azimuth[is_ringing])
    return phasors, False


def _suspect_edges(b: BMatrix) -> BMatrix:
    """The edges of one run that could be part of a loop that gains."""
    if not len(b.source):
        return b
    # Both matrices are indexed [source, target]. Parallel edges add.
    ends = b.source, b.target
    shape = b.nodes, b.nodes
    power_gains = coo_array((_squared_norms(b) / b.state_size, ends), shape=shape).tocsr()
    is_nearby = coo_array((b.delay[0] < _NEARBY_DELAY, ends), shape=shape).tocsr()

    is_trapped = _share_kept(power_gains) > _TRAPPED_SHARE
    is_trapped |= _share_kept(power_gains.multiply(is_nearby).tocsr()) > _TRAPPED_NEARBY_SHARE
    is_trapped |= power_gains @ is_trapped > _FEEDING_SHARE
    if b.is_tile is not None:
        # A point sends a trap all that it has, however little that is. Counting it would let the weakest
        # scatterer change the probe, and with that the tiles that get new phases.
        is_trapped &= b.is_tile
    is_in_trap = is_trapped[b.source] & is_trapped[b.target]

    round_trip_gains = power_gains.multiply(power_gains.T).tocsr()
    is_strong = round_trip_gains[b.source, b.target] > _STRONG_PAIR_GAIN**2
    # The factors go, since the search for phases changes the blocks alone.
    return replace(b, factors=None).select_edges(is_strong | is_in_trap)


def _squared_norms(b: BMatrix) -> Reals:
    """The squared Frobenius norm (E,) of each block in the first run: d times the edge's mean power gain."""
    return np.einsum("eij->e", power(b.block[0]))


def _share_kept(power_gains: csr_array) -> Reals:
    """The share of each tile's power that outlasts a bounce, as a geometric mean over the next few."""
    power_left = np.ones(power_gains.shape[0])
    for _ in range(_TRAP_BOUNCES):
        power_left = power_gains @ power_left
    return power_left ** (1 / _TRAP_BOUNCES)


def _ringing_tiles(b: BMatrix, frequencies: Reals, radius: float) -> Flags:
    """For each tile of one run, whether a probe grows there under B/radius, at any frequency."""
    is_ringing = np.zeros(b.nodes, dtype=bool)
    if not len(b.source):
        return is_ringing
    has_edges = np.bincount(np.concatenate([b.source, b.target]), minlength=b.nodes) > 0
    amplified = b.select_nodes(has_edges).times(1 / radius)
    test_frequencies = _test_frequencies(amplified, frequencies)
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (amplified.size, 1))
    probe = lane_layout.from_frequencies(edge_formulas.unit_phasor(phases))

    def probe_subband(subband: slice) -> Flags:
        return _power_iteration(amplified, SubbandSolver(test_frequencies, subband), probe)

    subbands = parallel.chunk_slices(len(test_frequencies), _POINTS_PER_TASK)
    is_ringing[has_edges] = np.any(list(parallel.parallel_map(probe_subband, subbands)), axis=0)
    return is_ringing


def _power_iteration(b: BMatrix, solver: SubbandSolver, probe: Reals) -> Flags:
    """For each tile, whether the `probe`, a lane array (N·d, 1), grows there on the solver's subband."""
    states = lane_layout.zeros(1, solver.octets, b.size, 1)
    states[...] = probe
    is_ringing = np.zeros(b.nodes, dtype=bool)
    for _ in range(_PROBE_BOUNCES):
        states = solver.apply_b(b, states)
        by_tile = states.reshape(solver.octets, b.nodes, -1)  # A view of the states.
        # The mean over a tile's components and an octet's frequencies, in the octet where it is greatest.
        tile_power = np.vecdot(by_tile, by_tile).max(axis=0) / (lane_layout.WIDTH * b.state_size)
        if tile_power.max() > _RINGING_POWER:
            is_ringing |= tile_power > _RINGING_POWER * _LOOP_MEMBER_SHARE
        # Clearing a ringing tile breaks its loop, whose wave would otherwise hide all weaker loops.
        by_tile[:, is_ringing] = 0
        if tile_power.max() < _FADED_POWER:
            break
    return is_ringing


def _test_frequencies(b: BMatrix, frequencies: Reals) -> Reals:
    """As few of the frequencies as it takes to see each loop: the first in each step."""
    weight = _squared_norms(b)
    mean_delay = (weight * b.delay[0]).sum() / max(weight.sum(), _TINY)
    step = np.floor((frequencies - frequencies[0]) * mean_delay / _FREQUENCY_STEP_CYCLES)
    _, first_in_step = np.unique(step, return_index=True)
    return frequencies[first_in_step]
