"""The generalized Fresnel integral, which gives the wave of a straight edge of finite length.

Lengths are in Fresnel units, in which a point at the distance ρ from a ray adds the phase πρ²/2. An edge
passes the ray at the distance v, and t runs along it. The part of the edge beyond t = u contributes

    I(v, u) = (1/2π) ∫ v/(v² + t²) · exp(−jπ(v² + t²)/2) dt,   from u to ∞.

This is the boundary wave of Maggi and Rubinowicz. An endless edge gives 2·I(v, 0), the Fresnel–Kirchhoff
knife edge, which is also the transition function of the uniform theory of diffraction. The edges of a
polygon add up to physical optics, however small it is.
"""

from functools import cache

import numpy as np

from polgraph._util.arrays import Complexes
from polgraph._util.jit import inlined

# The table has this many steps along v/(1 + v) and u/(1 + u), which holds I to about 10⁻⁴.
_STEPS = 128
# The nodes of the quadrature, in the logarithm of its variable s.
_LOG_NODES = np.arange(-40.0, 30.0, 0.5)


@cache
def envelope_table() -> Complexes:
    """I(v, u) without its phase exp(−jπ(v² + u²)/2), and over its value θ/2π at long waves: (v, u).

    θ is the angle that the part of the edge fills, as seen from the ray. What remains is smooth.
    """
    share = np.arange(_STEPS) / _STEPS
    # The row for v = 0 is a limit.
    v = np.maximum(share / (1 - share), 1e-4)[:, None]
    u = share / (1 - share)
    # On the path of steepest descent, t² = u² − 2js/π, and the phase turns into the decay exp(−s).
    integral = np.zeros((_STEPS, _STEPS), dtype=complex)
    at_long_waves = np.zeros((_STEPS, _STEPS), dtype=complex)
    for s in np.exp(_LOG_NODES):
        t_squared = u**2 - 2j * s / np.pi
        term = s / ((v**2 + t_squared) * np.sqrt(t_squared))
        integral += term * np.exp(-s)
        at_long_waves += term
    # The last row and column are at infinity, where nothing is left.
    return np.pad(integral / at_long_waves, (0, 1))


@inlined
def _envelope(table: Complexes, v: float, u: float) -> complex:
    """The table's value at v ≥ 0 and u ≥ 0, by bilinear interpolation."""
    row_place = _STEPS * v / (1 + v)
    column_place = _STEPS * u / (1 + u)
    row = min(int(row_place), _STEPS - 1)
    column = min(int(column_place), _STEPS - 1)
    down = row_place - row
    across = column_place - column
    upper = table[row, column] * (1 - across) + table[row, column + 1] * across
    lower = table[row + 1, column] * (1 - across) + table[row + 1, column + 1] * across
    return upper * (1 - down) + lower * down


@inlined
def edge_wave(table: Complexes, v: float, start: float, stop: float) -> complex:
    """The wave of an edge from t = `start` to `stop`, without the phase exp(−jπv²/2) of its foot t = 0.

    It is ½ for an endless edge that touches the ray.
    """
    # Each end takes away the half of an endless edge that lies beyond it.
    wave = 0j
    for end, sign in ((start, -1.0), (stop, 1.0)):
        u = abs(end)
        beyond = np.arctan2(v, u) / (2 * np.pi) * _envelope(table, v, u) * np.exp(-0.5j * np.pi * u * u)
        wave += sign * np.sign(end) * (_envelope(table, v, 0.0) / 4 - beyond)
    return wave


@inlined
def knife_edge_amplitude(v: float) -> float:
    """Roughly |2·I(v, 0)|, to 0.3 dB. It has the right value and slope at v = 0, and is right for large v."""
    return 0.5 / np.sqrt(1 + 2 * v / (1 + v * v / 4) + (np.pi * v) ** 2 / 2 * v / (v + 0.35))
