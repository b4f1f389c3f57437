"""Reflection from a slab, and transmission through it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from polgraph._util.arrays import Complexes, Reals, power
from polgraph.scene.materials import MaterialModel, permittivity
from polgraph.units import SPEED_OF_LIGHT

# What happens where a ray meets a surface. A solid has two faces, so each passes half a slab.
REFLECT, CROSS_SHEET, CROSS_FACE = 0, 1, 2


class Slab(NamedTuple):
    """What a wall is made of: its material, its scattering coefficient S and its clutter c."""

    material: MaterialModel
    scattering: float
    clutter: float

    @property
    def kept(self) -> tuple[float, float, float]:
        """The share of a smooth, bare slab's amplitude that each kind of meeting keeps."""
        bare = 1 - self.clutter
        return (bare * (1 - self.scattering**2)) ** 0.5, bare**0.5, bare**0.25


def slab_coefficients(
    kind: int, epsilon: Any, cosine: Any, thickness: Any, frequency: Any
) -> tuple[Any, Any]:
    """The TE and TM amplitude factors of one `kind` of meeting, at a cosine of incidence.

    TE is along s = k × n, and TM along s × k on either side. The arguments are arrays,
    or lanes inside a kernel.
    """
    w = np.sqrt(epsilon - (1.0 - cosine * cosine))
    half = np.exp(w * frequency * (-1j * np.pi / SPEED_OF_LIGHT * thickness))  # exp(−jq/2)
    once = half * half
    twice = once * once
    te = (cosine - w) / (cosine + w)
    tm = (epsilon * cosine - w) / (epsilon * cosine + w)
    te_echo, tm_echo = 1.0 - te * te * twice, 1.0 - tm * tm * twice
    if kind == REFLECT:
        return te * (1.0 - twice) / te_echo, tm * (1.0 - twice) / tm_echo
    te, tm = (1.0 - te * te) / te_echo, (1.0 - tm * tm) / tm_echo
    if kind == CROSS_SHEET:
        return te * once, tm * once
    return np.sqrt(te) * half, np.sqrt(tm) * half


def mean_power(kind: int, epsilon: Any, cosine: Any, thickness: Any, frequency: float) -> Reals:
    """The share of an unpolarized wave's power that is reflected or passed."""
    te, tm = slab_coefficients(kind, epsilon, cosine, thickness, frequency)
    return (power(te) + power(tm)) / 2


def permittivities(slabs: Sequence[Slab], frequencies: Reals) -> Complexes:
    """ε of each slab, shape (slabs, F)."""
    materials = {id(slab.material): slab.material for slab in slabs}
    values = {key: permittivity(material, frequencies) for key, material in materials.items()}
    return np.array([values[id(slab.material)] for slab in slabs], dtype=complex).reshape(
        -1, len(frequencies)
    )
