"""The frequencies of a sampled pattern, and interpolation between them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from polgraph import units
from polgraph._util import limits
from polgraph._util.arrays import Complexes, Reals
from polgraph.antennas.sampled_grid import FieldGrid
from polgraph.errors import PolgraphError


def as_frequencies(values: object) -> Reals | None:
    """Distinct frequencies in Hz, in the order given, from one or many numbers or texts. None stays None."""
    if values is None:
        return None
    if isinstance(values, np.ndarray):
        values = values.ravel().tolist()
    items = values if isinstance(values, list | tuple | range) else [values]
    frequencies = np.array([units.hertz(item, "a pattern's frequency") for item in items])
    if not frequencies.size:
        raise PolgraphError(
            "frequencies is empty. Give one or more, or None for a pattern that holds at any."
        )
    if frequencies.min() < limits.LOWEST_FREQUENCY or frequencies.max() > limits.HIGHEST_FREQUENCY:
        allowed = format_span(np.array([limits.LOWEST_FREQUENCY, limits.HIGHEST_FREQUENCY]))
        raise PolgraphError(
            f"The pattern is given at {format_span(frequencies)}, but must lie within {allowed}. "
            "A frequency with no unit is in Hz."
        )
    distinct, counts = np.unique(frequencies, return_counts=True)
    if (counts > 1).any():
        repeated = units.format_hertz(distinct[counts > 1][0])
        raise PolgraphError(f"The pattern is given twice at {repeated}. Give each frequency once.")
    return frequencies


def format_span(frequencies: Reals) -> str:
    """The range of frequencies in Hz for people to read: "2 GHz to 3 GHz", or "2 GHz" if there is one."""
    ends = np.unique([frequencies.min(), frequencies.max()])
    return " to ".join(map(units.format_hertz, ends))


def neighbour_correlations(grids: Sequence[FieldGrid], mean_powers: Reals) -> Complexes:
    """The correlation (S − 1,) over the sphere of the field at each of S frequencies with that at the next.

    Its magnitude says how alike the two are, and its angle is the step in their common phase.
    """
    shares = grids[0].solid_angle_shares[..., None]
    products = [(shares * lower.field.conj() * upper.field).sum() for lower, upper in pairwise(grids)]
    return np.array(products) / np.sqrt(mean_powers[:-1] * mean_powers[1:])


def interpolation_weights(
    band: Reals, sampled_frequencies: Reals, *, mean_powers: Reals, correlations: Complexes
) -> tuple[list[int], Complexes]:
    """Which K of the sampled frequencies a `band` (F,) needs, and their weights (K, F).

    `sampled_frequencies` (S,) rise, and `mean_powers` (S,) and `correlations` (S − 1,) belong to them.
    """
    last_interval = len(sampled_frequencies) - 2
    lower = np.clip(np.searchsorted(sampled_frequencies, band, side="right") - 1, 0, last_interval)
    fraction = np.clip((band - sampled_frequencies[lower]) / np.diff(sampled_frequencies)[lower], 0, 1)
    neighbours = np.stack([lower, lower + 1])  # (2, F)
    pair_weights = _pair_weights(fraction, np.sqrt(mean_powers)[neighbours], correlations[lower])

    # A frequency that falls on a sample gives the other neighbour no weight, so that one is not needed.
    has_weight = pair_weights != 0
    needed, rows = np.unique(neighbours[has_weight], return_inverse=True)
    _, columns = np.nonzero(has_weight)
    weights = np.zeros((len(needed), len(band)), dtype=complex)
    weights[rows, columns] = pair_weights[has_weight]
    return needed.tolist(), weights


def _pair_weights(fraction: Reals, rms_fields: Reals, correlation: Complexes) -> Complexes:
    """The weights (2, F) of the lower and the upper sample, at a `fraction` (F,) of the way between them.

    A feed's delay turns the phase of the whole pattern from one sample to the next, so a plain linear blend
    would partly cancel. Here both samples are first turned to the interpolated common phase. Their sum is
    then scaled so that its r.m.s. field over the sphere runs linearly between their `rms_fields` (2, F).
    """
    # A feed can only delay, so the step is taken from −270° to 90°, and not from −180° to 180°.
    phase_step = np.angle(correlation)
    phase_step = np.where(phase_step > np.pi / 2, phase_step - 2 * np.pi, phase_step)
    alignment = np.exp(1j * phase_step * np.stack([fraction, fraction - 1]))

    linear_weights = np.stack([1 - fraction, fraction])
    lower, upper = linear_weights * rms_fields
    rms_of_blend = np.sqrt(lower**2 + upper**2 + 2 * lower * upper * np.abs(correlation))
    power_correction = (lower + upper) / rms_of_blend
    return linear_weights * power_correction * alignment
