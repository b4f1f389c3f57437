"""Counter-based random numbers: each is a hash of its address, not the next of a sequence.

The address is the seed, the run, the attempt, a stream's key, a counter and a slot. So any run can be
drawn alone, in any process, and adding or moving one thing in a scene leaves the numbers of all others as
they were. That is what lets two variants of a scene meet the same graphs.
"""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph.polarization.mixing import MixingModel, draw_matrices

# Each counter has this many independent numbers, such as an edge's existence and its phases.
SLOTS = 16

# SplitMix64's increment: 2⁶⁴ over the golden ratio.
_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
# The second number of a pair takes this many bits, far more than the limit on scatterers needs.
_PAIR_BITS = 24
# Runs share a NumPy Generator in blocks of about this many matrices, and of at most so many runs. Both
# numbers decide which matrices a seed gives.
_MATRICES_PER_BLOCK = 2048
_MAX_RUNS_PER_BLOCK = 256


class Draws:
    """The random numbers of the runs `runs` (runs,), at one attempt.

    Attempt 0 is a run's first graph. Later attempts replace graphs that were unstable.
    """

    def __init__(self, seed: int, runs: Indices, attempt: int = 0) -> None:
        self.seed = seed
        self.runs = runs
        self.attempt = attempt
        self._run_states = splitmix64(stream_key(seed, attempt) + runs.astype(np.uint64) * _GOLDEN_GAMMA)

    def uniform(self, key: ArrayLike, counter: ArrayLike, slot: Indices | int = 0) -> Reals:
        """Numbers in [0, 1), shape (runs, ...), for keys, counters and slots that broadcast together.

        Each run and key starts its own SplitMix64 sequence, whose n-th output needs none before it.
        """
        index = (np.array(counter, dtype=np.int64, ndmin=1) * SLOTS + slot).astype(np.uint64)
        keys = np.asarray(key, dtype=np.uint64)
        trailing_axes = (1,) * max(index.ndim, keys.ndim)
        start = splitmix64(self._run_states.reshape(-1, *trailing_axes) ^ keys)
        return uniform_from_hash(splitmix64(start + index * _GOLDEN_GAMMA))

    def phases(self, key: ArrayLike, counter: ArrayLike, slot: Indices | int = 0) -> Reals:
        """Uniform phases in [0, 2π), addressed as the numbers of `uniform` are."""
        return 2 * np.pi * self.uniform(key, counter, slot)

    def matrices(self, stream_name: str, mixing: MixingModel, count: int) -> Complexes:
        """`count` mixing matrices for each run, shape (runs, count, d, d).

        A mixing model needs a NumPy Generator, and making one for each run would be slow. So a fixed block
        of consecutive runs shares one. A block is always drawn whole, so a run's matrices do not depend on
        which other runs are asked for.
        """
        runs_per_block = int(np.clip(_MATRICES_PER_BLOCK // max(count, 1), 1, _MAX_RUNS_PER_BLOCK))
        blocks, block_of_run = np.unique(self.runs // runs_per_block, return_inverse=True)
        block_matrices = []
        for block in blocks.tolist():
            key = stream_key("mixing", stream_name, self.seed, self.attempt, block)
            matrices = draw_matrices(mixing, runs_per_block * count, np.random.default_rng(int(key)))
            block_matrices.append(matrices.reshape(runs_per_block, count, *matrices.shape[1:]))
        return np.stack(block_matrices)[block_of_run, self.runs % runs_per_block]


def stream_key(*name_parts: str | int) -> np.uint64:
    """The 64-bit key of the stream with this name. Unlike `hash`, it is the same in every process."""
    digest = hashlib.blake2b(repr(name_parts).encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


def pair_counter(first: Indices | int, second: Indices) -> Indices:
    """One counter for each ordered pair of integers. It does not depend on how many pairs there are."""
    return (np.asarray(first, dtype=np.int64) << _PAIR_BITS) | second


def hash_integers(*integers: ArrayLike) -> Indices:
    """A 64-bit hash of each combination of some arrays of integers, which broadcast together."""
    key = np.zeros(1, dtype=np.uint64)
    for values in integers:
        key = splitmix64((key ^ np.asarray(values).astype(np.uint64)) + _GOLDEN_GAMMA)
    return key


def uniform_from_hash(keys: Indices) -> Reals:
    """Uniform numbers in [0, 1) from 64-bit hashes: their top 53 bits, which is all that a double holds."""
    return (keys >> np.uint64(11)).view(np.int64) * 2.0**-53


def splitmix64(bits: Any) -> Any:
    """SplitMix64's output function (Steele, Lea and Flood 2014), on one uint64 or an array of them."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
