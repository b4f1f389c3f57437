"""The permittivity of dry human skin, by the Cole–Cole model.

S. Gabriel, R. W. Lau and C. Gabriel, "The dielectric properties of biological tissues: III. Parametric models
for the dielectric spectrum of tissues", Phys. Med. Biol. 41 (1996), 2271–2293, table 1:

    ε = ε∞ + Σ Δε / (1 + (jωτ)^(1 − α)) + σ / (jωε₀)
"""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Complexes, Reals
from polgraph.errors import PolgraphError
from polgraph.units import VACUUM_PERMITTIVITY, format_hertz


class _Dispersion(NamedTuple):
    """One Cole–Cole term: its `step` Δε, its relaxation time τ in `seconds`, and its `broadening` α."""

    step: float
    seconds: float
    broadening: float


_HIGH_FREQUENCY_PERMITTIVITY = 4.0
_IONIC_CONDUCTIVITY = 0.0002  # S/m
# The model has four terms. For dry skin, the other two are 0.
_DISPERSIONS = (
    _Dispersion(step=32.0, seconds=7.23e-12, broadening=0.0),
    _Dispersion(step=1100.0, seconds=32.48e-9, broadening=0.2),
)
# The model is given from 10 Hz up to here.
_MAX_HERTZ = 100e9


def skin_permittivity(hertz: Reals, extrapolate: bool) -> Complexes:
    """ε′ − jε″ at frequencies in Hz. Those above the model's range are an error unless `extrapolate`."""
    if not extrapolate and (hertz > _MAX_HERTZ).any():
        raise PolgraphError(
            f"The material 'skin' is known up to {format_hertz(_MAX_HERTZ)}, not at "
            f"{format_hertz(float(hertz.max()))}. Give extrapolate=True to the material or to the model, "
            "or give your own permittivity and conductivity."
        )
    j_omega = 2 * np.pi * hertz.astype(complex) * 1j
    epsilon: Complexes = _HIGH_FREQUENCY_PERMITTIVITY + _IONIC_CONDUCTIVITY / (j_omega * VACUUM_PERMITTIVITY)
    for term in _DISPERSIONS:
        epsilon = epsilon + term.step / (1 + (j_omega * term.seconds) ** (1 - term.broadening))
    return epsilon
