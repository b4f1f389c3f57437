"""What a pattern is, and the analytic ones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals
from polgraph.errors import PolgraphError
from polgraph.polarization.bases import angles, basis

DEFAULT_PATTERN = "half-wave-dipole"


@runtime_checkable
class Pattern(Protocol):
    """The far field of one antenna element. Any object with this one method will do.

    A pattern is asked once for each frequency. To save that work it may also have
    `spectrum(frequencies) -> (knots, weights)`, of shapes (K,) and (K, F), which promises that
    field(k, frequencies[f]) = Σ_i weights[i, f] · field(k, knots[i]).
    """

    def field(self, directions: Reals, frequency: float) -> Complexes:
        """F(k, f), shape (n, 3), for outward unit vectors k of shape (n, 3) and a frequency in Hz.

        Both are in the element's own frame. F is transverse to k, and |F|² is the gain.
        """
        ...


def _dipole(k: Reals) -> Reals:
    x, y, z = k[..., 0], k[..., 1], k[..., 2]
    return np.stack([-x * z, -y * z, x * x + y * y], axis=-1)


def _half_wave(k: Reals) -> Reals:
    # cos(π/2·c)/(1 − c²) as a sinc, which has no 0/0 on the axis.
    cosine = np.abs(k[..., 2:])
    return np.sqrt(1.641) * np.pi / 2 * np.sinc((1 - cosine) / 2) / (1 + cosine) * _dipole(k)


def _3gpp_element(k: Reals) -> Reals:
    theta, phi = np.degrees(angles(k))
    loss_db = np.minimum(12 * ((theta - 90) / 65) ** 2 + 12 * (phi / 65) ** 2, 30)
    return 10 ** ((8 - loss_db[..., None]) / 20) * basis(k)[..., 0]


def _isotropic(theta: complex, phi: complex) -> Callable[[Reals], Complexes]:
    def field(k: Reals) -> Complexes:
        frame = basis(k)
        return theta * frame[..., 0] + phi * frame[..., 1]

    return field


FORMULAS: dict[str, Callable[[Reals], Complexes]] = {
    "unit-dipole": _dipole,
    "short-dipole": lambda k: np.sqrt(1.5) * _dipole(k),
    "half-wave-dipole": _half_wave,
    "isotropic-theta": _isotropic(1, 0),
    "isotropic-phi": _isotropic(0, 1),
    "isotropic-right": _isotropic(0.5**0.5, -1j * 0.5**0.5),
    "isotropic-left": _isotropic(0.5**0.5, 1j * 0.5**0.5),
    "3gpp-element": _3gpp_element,
}


@dataclass(frozen=True)
class AnalyticPattern:
    """One of the built-in patterns, the same at every frequency."""

    name: str

    def field(self, directions: Reals, frequency: float) -> Complexes:
        """F(k), shape (n, 3), for outward unit vectors (n, 3)."""
        return FORMULAS[self.name](np.asarray(directions, dtype=float)).astype(complex)

    def spectrum(self, frequencies: Reals) -> tuple[Reals, Complexes]:
        """One frequency stands for all."""
        return frequencies[:1], np.ones((1, len(frequencies)))

    def __repr__(self) -> str:
        return repr(self.name)


_BUILT_IN = {name: AnalyticPattern(name) for name in FORMULAS}


def as_pattern(value: Any) -> Pattern:
    """A pattern, from itself or from the name of a built-in one."""
    if isinstance(value, str):
        return _BUILT_IN[checks.choice(value, "pattern", FORMULAS)]
    if isinstance(value, Pattern) and not isinstance(value, type):
        return value
    raise PolgraphError(
        f"pattern is {value!r}. Give a name such as {DEFAULT_PATTERN!r}, pg.load_pattern(file), "
        "or an object with a method field(directions, frequency)."
    )
