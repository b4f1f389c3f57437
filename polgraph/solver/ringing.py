"""Finding and calming the places where a graph of tiles would ring.

A real room cannot give back more than it gets. Random phases know nothing of that: among a few tiles that
face each other closely, as in a steel shelf, they may add up to a loop that gains. Such a loop is local, so
it is enough to test the strong edges, and to draw again only the phases of its own tiles.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csr_array

from polgraph._util import parallel
from polgraph._util.arrays import Flags, Reals, power
from polgraph.graph import edge_formulas
from polgraph.graph.packed import PackedGraph
from polgraph.solver.kernels import lane_layout
from polgraph.solver.matrices import BMatrix, b_matrix
from polgraph.solver.subband import SubbandSolver

# Two tiles are tested if the geometric mean of the power gains between them passes this. Empirical.
_STRONG_PAIR = 0.015
# So are all the edges among tiles whose waves keep this share of their power at each of the next few bounces.
_TRAPPED = 0.6
_TRAP_BOUNCES = 4
# Or this share, counting only tiles that are near each other: 1.5 m, the size of a large shelf.
_TRAPPED_NEAR = 0.3
_NEAR_SECONDS = 5e-9
# The tiles at a trap's mouth belong to it. They send it this share of their power.
_FEEDING = 0.1
# A tile rings if a random wave, strengthened a little at each bounce, grows there by this factor in power.
_GROWTH = 100.0
_PROBE_BOUNCES = 60
_FADED = 0.01
# The other tiles of its loop have at least this share of that power.
_IN_THE_LOOP = 0.1
# Short loops change slowly with frequency. They are tested in steps of this many cycles of their mean delay.
_STEP_CYCLES = 1 / 32
# The strengthening is 1 over these. They catch loops from a gain of about 0.93 on, and from 1 on.
_DRAWN_RADIUS = 0.9
_ANY_RADIUS = 0.96
_REDRAWS = 20
# Redrawing is given up if this many attempts leave more than a few tiles ringing, and over half of the first.
_PATIENCE = 5
_FEW_TILES = 40
_BLOCKS_AT_ONCE = 4


def rings(b: BMatrix, frequencies: Reals) -> bool:
    """Whether one run has a loop that gains, at any of the frequencies."""
    return bool(_ringing_tiles(_doubtful_part(b), frequencies, _ANY_RADIUS).any())


def calmed(graph: PackedGraph, b: BMatrix, frequencies: Reals) -> tuple[PackedGraph, BMatrix, Flags]:
    """The graphs with new phases on the tiles that ring or nearly do, and for each run whether that helped.

    One phase on a tile's whole matrix changes no mean power, and keeps H reciprocal.
    """
    turns = np.ones(graph.scatterers.matrix.shape[:2], dtype=complex)
    is_calm = np.zeros(graph.runs, dtype=bool)
    for run in range(graph.runs):
        part = _doubtful_part(b.select(slice(run, run + 1)))
        # New phases are made from the tile's own azimuth, so that they too belong to its place.
        seeds = graph.scatterers.azimuth[run]
        counts = []
        for attempt in range(1, _REDRAWS + 1):
            turned = replace(part, block=part.block * turns[run, part.source, None, None])
            ringing = _ringing_tiles(turned, frequencies, _DRAWN_RADIUS)
            if not ringing.any():
                is_calm[run] = True
                break
            counts.append(ringing.sum())
            if attempt > _PATIENCE and counts[-1] > max(counts[0] / 2, _FEW_TILES):
                break
            turns[run, ringing] = edge_formulas.unit_phasor(1e4 * attempt * seeds[ringing])
    if (turns != 1).any():
        nodes = replace(graph.scatterers, matrix=graph.scatterers.matrix * turns[..., None, None])
        graph = replace(graph, scatterers=nodes)
        b = b_matrix(graph)
    return graph, b, is_calm


def _doubtful_part(b: BMatrix) -> BMatrix:
    """The edges of one run that could be part of a loop that gains."""
    if not len(b.source):
        return b
    gain = np.einsum("eij->e", power(b.block[0])) / b.state_size
    pairs = b.source, b.target
    gains = coo_array((gain, pairs), shape=(b.nodes, b.nodes)).tocsr()
    are_near = coo_array((b.delay[0] < _NEAR_SECONDS, pairs), shape=gains.shape).tocsr()
    is_trapped = (_kept(gains) > _TRAPPED) | (_kept(gains.multiply(are_near).tocsr()) > _TRAPPED_NEAR)
    is_trapped |= gains @ is_trapped > _FEEDING
    is_strong = gains.multiply(gains.T).tocsr()[b.source, b.target] > _STRONG_PAIR**2
    return replace(b, factors=None).only(is_strong | (is_trapped[b.source] & is_trapped[b.target]))


def _kept(gains: csr_array) -> Reals:
    """The share of each tile's power that outlasts a bounce, as a mean over the next few."""
    kept = np.ones(gains.shape[0])
    for _ in range(_TRAP_BOUNCES):
        kept = gains @ kept
    return kept ** (1 / _TRAP_BOUNCES)


def _ringing_tiles(b: BMatrix, frequencies: Reals, radius: float) -> Flags:
    """The tiles at which a probe grows if B is divided by `radius`."""
    ringing = np.zeros(b.nodes, dtype=bool)
    if not len(b.source):
        return ringing
    is_member = np.bincount(np.concatenate([b.source, b.target]), minlength=b.nodes) > 0
    b = b.among(is_member).times(1 / radius)
    frequencies = _enough_of(frequencies, b)
    probe = edge_formulas.unit_phasor(np.random.default_rng(0).uniform(0, 2 * np.pi, (b.size, 1, 1)))

    def probe_band(part: slice) -> Flags:
        piece = SubbandSolver(frequencies, part)
        wave = lane_layout.zeros(1, len(piece.lanes), b.size, 1)
        wave[...] = lane_layout.from_frequencies(probe)[:, 0]
        found = np.zeros(b.nodes, dtype=bool)
        for _ in range(_PROBE_BOUNCES):
            wave = piece.bounce(b, wave)
            by_tile = wave.reshape(len(piece.lanes), b.nodes, -1)
            level = np.vecdot(by_tile, by_tile).max(axis=0) / (lane_layout.WIDTH * b.state_size)
            # Silencing a tile breaks its loop, which would otherwise drown all the others.
            if level.max() > _GROWTH:
                found |= level > _GROWTH * _IN_THE_LOOP
            by_tile[:, found] = 0
            if level.max() < _FADED:
                break
        return found

    parts = parallel.chunk_slices(len(frequencies), _BLOCKS_AT_ONCE * lane_layout.WIDTH)
    ringing[is_member] = np.any(list(parallel.parallel_map(probe_band, parts)), axis=0)
    return ringing


def _enough_of(frequencies: Reals, b: BMatrix) -> Reals:
    """As many of the frequencies as it takes to see each loop."""
    gain = np.einsum("eij->e", power(b.block[0]))
    mean_delay = (gain * b.delay[0]).sum() / max(gain.sum(), 1e-300)
    step = np.floor((frequencies - frequencies[0]) * mean_delay / _STEP_CYCLES)
    return frequencies[np.unique(step, return_index=True)[1]]
