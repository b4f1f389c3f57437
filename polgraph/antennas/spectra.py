"""Patterns across a band, from as few frequencies as each pattern allows."""

from dataclasses import dataclass

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals
from polgraph.antennas.patterns import Pattern
from polgraph.errors import PolgraphError


@dataclass(frozen=True)
class Spectrum:
    """A pattern is asked at `knots` (K,), and `weights` (K, F) mix those into a band's frequencies.

    Without weights, the knots are the band's frequencies themselves.
    """

    knots: Reals
    weights: Complexes | None

    @property
    def is_flat(self) -> bool:
        """Whether the pattern is the same at every frequency."""
        return self.weights is not None and bool((self.weights == self.weights[:, :1]).all())

    def at(self, indices: list[int]) -> "Spectrum":
        """The spectrum at some of the band's frequencies."""
        if self.weights is None:
            return Spectrum(self.knots[indices], None)
        live = np.count_nonzero(self.weights[:, indices], axis=1) > 0
        live[0] |= not live.any()
        return Spectrum(self.knots[live], self.weights[live][:, indices])

    def piece(self, part: slice) -> tuple[slice, Complexes]:
        """The knots that matter in a part of the band, and their weights there."""
        if self.weights is None:
            return part, np.eye(len(self.knots[part]))
        live = np.flatnonzero(self.weights[:, part].any(axis=1))
        used = slice(live[0], live[-1] + 1) if len(live) else slice(0, 1)
        return used, self.weights[used, part]

    def expand(self, values: Complexes) -> Complexes:
        """Values (..., K, c) at the knots, as values (..., F, c) across the band."""
        return values if self.weights is None else np.einsum("...kc,kf->...fc", values, self.weights)


class Spectra:
    """The Spectrum of each pattern on one list of frequencies, asked for once."""

    def __init__(self, frequencies: Reals) -> None:
        self.frequencies = frequencies
        self._known: dict[int, tuple[Pattern, Spectrum]] = {}

    def of(self, pattern: Pattern) -> Spectrum:
        """How `pattern` varies over the frequencies."""
        if id(pattern) not in self._known:
            self._known[id(pattern)] = pattern, self._ask(pattern)
        return self._known[id(pattern)][1]

    def at(self, indices: list[int]) -> "Spectra":
        """What is known so far, at some of the frequencies."""
        fewer = Spectra(self.frequencies[indices])
        fewer._known = {
            key: (pattern, spectrum.at(indices)) for key, (pattern, spectrum) in self._known.items()
        }
        return fewer

    def _ask(self, pattern: Pattern) -> Spectrum:
        if not hasattr(pattern, "spectrum"):
            return Spectrum(self.frequencies, None)
        name = f"the result of {type(pattern).__name__}.spectrum"
        knots, weights = pattern.spectrum(self.frequencies)
        knots, weights = checks.reals(knots, name), checks.complexes(weights, name)
        if weights.shape != (*knots.shape, len(self.frequencies)) or knots.ndim != 1:
            raise PolgraphError(f"{name} has shapes {knots.shape} and {weights.shape}, not (K,) and (K, F).")
        return Spectrum(knots, weights)
