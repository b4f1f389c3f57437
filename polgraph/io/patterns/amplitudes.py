"""Complex amplitudes from the levels, magnitudes and phases that files print."""

import numpy as np

from polgraph._util.arrays import Complexes, Reals, power
from polgraph.errors import PolgraphError

# A garbled level is held at this, so that it stays finite until a check refuses it.
_MAX_LEVEL_DB = 1000
# Only samples within 10 dB of the peak set a scale, since files clip or round the weak ones. Empirical.
_STRONG_SHARE = 0.1
# The scales that those samples give must agree to 1 dB. Empirical.
_MAX_SCALE_SPREAD = 1.26


def amplitude_from_db(level_db: Reals) -> Reals:
    """The amplitude 10^(level/20). A level of −inf gives 0."""
    return 10 ** (np.minimum(level_db, _MAX_LEVEL_DB) / 20)


def complex_from_polar(magnitude: Reals, phase_deg: Reals) -> Complexes:
    """Complex numbers from their magnitudes and phases."""
    phasor: Complexes = np.exp(1j * np.radians(phase_deg))
    return magnitude * phasor


def field_from_parts(parts: list[Reals]) -> Complexes:
    """(E_θ, E_φ), shape (n, 2), from the four columns (n,) Re E_θ, Im E_θ, Re E_φ and Im E_φ."""
    return np.stack(parts, axis=-1).view(complex)


def field_from_total(amplitude: Reals) -> Complexes:
    """(E_θ, E_φ), shape (n, 2), for a file without polarization: the total amplitudes (n,) stand in E_θ."""
    return amplitude[:, None] * np.array([1, 0j])


def fit_power_scale(field: Complexes, stated_power: Reals) -> float:
    """The factor that turns |E|² of samples (n, 2) into the gains (n,) that the file states beside them."""
    field_power = power(field).sum(axis=-1)
    is_strong = field_power >= _STRONG_SHARE * field_power.max()
    scales = stated_power[is_strong] / field_power[is_strong]
    if not 0 < scales.max() < _MAX_SCALE_SPREAD * scales.min():
        raise PolgraphError(
            "The total gain does not follow |E_θ|² + |E_φ|². Check the columns' names, and dB against linear."
        )
    return float(scales.mean())
