"""Reflection and transmission by a wall: the Fresnel coefficients, and the single-layer slab of ITU-R P.2040.

A slab has the relative permittivity ε and the thickness t, and a plane wave meets it at the incidence i. With
w = √(ε − sin²i), one face has the Fresnel reflection coefficients

    Γ_TE = (cos i − w)/(cos i + w),    Γ_TM = (ε cos i − w)/(ε cos i + w).

One way through the slab takes the phase q = 2πt·w/λ. The echoes between its two faces are a geometric series,
whose sums are

    reflection = Γ (1 − e^(−2jq))/(1 − Γ² e^(−2jq)),    transmission = (1 − Γ²) e^(−jq)/(1 − Γ² e^(−2jq)).

TE is along s = k × n, for the direction of travel k and the normal n. TM is along s × k on either side.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from polgraph._util.arrays import Complexes, Reals, power
from polgraph.scene.materials import MaterialModel, permittivity
from polgraph.units import SPEED_OF_LIGHT

# The kinds of meeting between a ray and a surface.
REFLECT = 0
# Through a sheet, which stands for a whole slab.
CROSS_SHEET = 1
# Into or out of a solid. Its two faces each take the square root of the slab's transmission.
CROSS_FACE = 2


class Slab(NamedTuple):
    """What a wall is made of: its material, its scattering coefficient S and its clutter c."""

    material: MaterialModel
    scattering: float
    clutter: float

    @property
    def amplitude_factors(self) -> tuple[float, float, float]:
        """The factor by which roughness and clutter scale `slab_coefficients`, for each kind of meeting."""
        bare_share = 1 - self.clutter
        at_reflection = (bare_share * (1 - self.scattering**2)) ** 0.5
        through_sheet = bare_share**0.5
        through_face = bare_share**0.25
        return at_reflection, through_sheet, through_face


def slab_coefficients(
    kind: int, epsilon: Any, cosine: Any, thickness: Any, frequency: Any
) -> tuple[Any, Any]:
    """The TE and TM amplitude coefficients of a smooth slab, for one `kind` of meeting.

    `cosine` is that of the incidence, `thickness` is in metres and `frequency` in Hz. The arguments may be
    numbers or arrays that broadcast. Kernels also compile this function for their vectors of frequencies
    (lanes), so it keeps to arithmetic, `np.sqrt` and `np.exp`.
    """
    w = np.sqrt(epsilon - (1.0 - cosine * cosine))
    # e^(−jq/2), e^(−jq) and e^(−2jq), from one exponential.
    half_way = np.exp(w * frequency * (-1j * np.pi / SPEED_OF_LIGHT * thickness))
    one_way = half_way * half_way
    round_trip = one_way * one_way

    fresnel_te = (cosine - w) / (cosine + w)
    fresnel_tm = (epsilon * cosine - w) / (epsilon * cosine + w)
    denominator_te = 1.0 - fresnel_te * fresnel_te * round_trip
    denominator_tm = 1.0 - fresnel_tm * fresnel_tm * round_trip
    if kind == REFLECT:
        reflection_te = fresnel_te * (1.0 - round_trip) / denominator_te
        reflection_tm = fresnel_tm * (1.0 - round_trip) / denominator_tm
        return reflection_te, reflection_tm

    # The transmission without its e^(−jq).
    faces_te = (1.0 - fresnel_te * fresnel_te) / denominator_te
    faces_tm = (1.0 - fresnel_tm * fresnel_tm) / denominator_tm
    if kind == CROSS_SHEET:
        return faces_te * one_way, faces_tm * one_way
    # The phase is halved apart from the root, which would jump in sign whenever q passed the branch cut.
    return np.sqrt(faces_te) * half_way, np.sqrt(faces_tm) * half_way


def slab_power_share(
    kind: int, epsilon: Complexes, cosine: Reals, thickness: Reals, frequency: float
) -> Reals:
    """The share of an unpolarized wave's power that a smooth slab reflects or transmits."""
    te, tm = slab_coefficients(kind, epsilon, cosine, thickness, frequency)
    return (power(te) + power(tm)) / 2


def permittivities(slabs: Sequence[Slab], frequencies: Reals) -> Complexes:
    """ε of each slab at frequencies (F,) in Hz, shape (slabs, F)."""
    # Many slabs share a material, which is asked once. It goes by identity, as it need not be hashable.
    epsilon_by_material: dict[int, Complexes] = {}
    epsilon = np.empty((len(slabs), len(frequencies)), dtype=complex)
    for index, slab in enumerate(slabs):
        identity = id(slab.material)
        if identity not in epsilon_by_material:
            epsilon_by_material[identity] = permittivity(slab.material, frequencies)
        epsilon[index] = epsilon_by_material[identity]
    return epsilon
