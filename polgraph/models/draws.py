"""Random numbers that are looked up, not drawn in sequence.

Each depends only on the seed, the run, the attempt, a stream's name and a counter. So any run
can be made alone, and adding or moving one thing in a scene changes no other's numbers.
"""

import hashlib
from typing import Any

import numpy as np

from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph.polarization.mixing import MixingModel, draw_matrices

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MATRICES_AT_ONCE = 2048


def stream(*names: object) -> np.uint64:
    """The key of the stream with this name."""
    digest = hashlib.blake2b(repr(names).encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


def pair(first: Any, second: Any) -> Indices:
    """A counter for an ordered pair of nodes."""
    return np.asarray(first, dtype=np.int64) << 24 | second


def hashed(*numbers: Any) -> Indices:
    """One 64-bit key for each combination of some integers, which broadcast."""
    key = np.zeros(1, dtype=np.uint64)
    for number in numbers:
        key = scramble((key ^ np.asarray(number).astype(np.uint64)) + _GOLDEN)
    return key


def fraction(keys: Indices) -> Reals:
    """The number in [0, 1) that each key stands for."""
    return (keys >> np.uint64(11)).view(np.int64) * 2.0**-53


class Draws:
    """The random numbers of some runs, at one attempt."""

    def __init__(self, seed: int, runs: Indices, attempt: int = 0) -> None:
        self.seed, self.runs, self.attempt = seed, runs, attempt
        self._state = scramble(stream(seed, attempt) + runs.astype(np.uint64) * _GOLDEN)

    def uniform(self, key: Any, counter: Any, slot: Any = 0) -> Reals:
        """Numbers in [0, 1), shape (runs, ...), for keys, counters and slots (under 16) that broadcast."""
        place = (np.array(counter, dtype=np.int64, ndmin=1) * 16 + slot).astype(np.uint64)
        key = np.asarray(key, dtype=np.uint64)
        start = scramble(self._state.reshape(-1, *[1] * max(place.ndim, key.ndim)) ^ key)
        return fraction(scramble(start + place * _GOLDEN))

    def phases(self, key: Any, counter: Any, slot: Any = 0) -> Reals:
        """As `uniform`, in [0, 2π)."""
        return 2 * np.pi * self.uniform(key, counter, slot)

    def matrices(self, name: str, model: MixingModel, count: int) -> Complexes:
        """`count` matrices for each run. A model wants a Generator, so neighbouring runs share one."""
        together = max(1, _MATRICES_AT_ONCE // max(count, 8))
        blocks, block = np.unique(self.runs // together, return_inverse=True)
        drawn = []
        for index in blocks.tolist():
            rng = np.random.default_rng(int(stream("mixing", name, self.seed, self.attempt, index)))
            matrices = draw_matrices(model, together * count, rng)
            drawn.append(matrices.reshape(together, count, *matrices.shape[1:]))
        return np.stack(drawn)[block, self.runs % together]


def scramble(x: Any) -> Any:
    """SplitMix64's output function (Steele, Lea and Flood 2014)."""
    x = (x ^ x >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return x ^ x >> np.uint64(31)
