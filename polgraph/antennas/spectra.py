"""Patterns across a band, from as few frequencies as each pattern allows.

Evaluating a pattern toward every edge at every frequency is costly, and most patterns change little or not
at all. So a pattern is evaluated at K knots only, and a weighted sum of those gives the band's F frequencies.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals
from polgraph.antennas.patterns import Pattern
from polgraph.errors import PolgraphError


@dataclass(frozen=True)
class Spectrum:
    """How one pattern varies over a band: field(frequency f) = Σ_i weights[i, f] · field(knots[i])."""

    knots: Reals  # (K,), in Hz
    weights: Complexes | None  # (K, F), or None if the knots are the band's frequencies themselves

    @property
    def is_flat(self) -> bool:
        """Whether the pattern is the same at every frequency."""
        return self.weights is not None and bool((self.weights == self.weights[:, :1]).all())

    def at(self, indices: list[int]) -> "Spectrum":
        """The spectrum at some of the band's frequencies, without the knots that have no weight there."""
        if self.weights is None:
            return Spectrum(knots=self.knots[indices], weights=None)
        is_needed = np.count_nonzero(self.weights[:, indices], axis=1) > 0
        if not is_needed.any():
            is_needed[0] = True  # The field is zero here. One knot stays, so that no array is empty.
        return Spectrum(knots=self.knots[is_needed], weights=self.weights[is_needed][:, indices])

    def subband_weights(self, part: slice) -> tuple[slice, Reals | Complexes]:
        """The run of knots that a sub-band needs, and their weights (knots, frequencies) in it."""
        if self.weights is None:
            return part, np.eye(len(self.knots[part]))
        needed = np.flatnonzero(self.weights[:, part].any(axis=1))
        knots = slice(needed[0], needed[-1] + 1) if len(needed) else slice(0, 1)
        return knots, self.weights[knots, part]

    def interpolate(self, values: Complexes) -> Complexes:
        """Values (..., K, components) at the knots, as values (..., F, components) across the band."""
        return values if self.weights is None else np.einsum("...kc,kf->...fc", values, self.weights)


class _CachedSpectrum(NamedTuple):
    """A spectrum with its pattern, which is held so that no other object can take over its `id`."""

    pattern: Pattern
    spectrum: Spectrum


class Spectra:
    """The Spectrum of each pattern on one list of `frequencies` (F,) in Hz. A pattern is asked only once."""

    def __init__(self, frequencies: Reals) -> None:
        self.frequencies = frequencies
        # By the pattern's `id`, since a user's pattern need not be hashable.
        self._cache: dict[int, _CachedSpectrum] = {}

    def of(self, pattern: Pattern) -> Spectrum:
        """How `pattern` varies over the frequencies."""
        if id(pattern) not in self._cache:
            self._cache[id(pattern)] = _CachedSpectrum(pattern, _checked_spectrum(pattern, self.frequencies))
        return self._cache[id(pattern)].spectrum

    def at(self, indices: list[int]) -> "Spectra":
        """The spectra at some of the frequencies. Patterns that have been asked are not asked again."""
        subset = Spectra(self.frequencies[indices])
        for key, cached in self._cache.items():
            subset._cache[key] = _CachedSpectrum(cached.pattern, cached.spectrum.at(indices))
        return subset


def _checked_spectrum(pattern: Pattern, frequencies: Reals) -> Spectrum:
    """The result of `pattern.spectrum`, checked. Without that method, every frequency is a knot."""
    if not hasattr(pattern, "spectrum"):
        return Spectrum(knots=frequencies, weights=None)
    name = f"the result of {type(pattern).__name__}.spectrum"
    knots, weights = pattern.spectrum(frequencies)
    knots = checks.reals(knots, name)
    weights = checks.complexes(weights, name)
    if knots.ndim != 1 or weights.shape != (len(knots), len(frequencies)):
        raise PolgraphError(f"{name} has shapes {knots.shape} and {weights.shape}, not (K,) and (K, F).")
    return Spectrum(knots=knots, weights=weights)
