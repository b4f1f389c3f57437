"""Reflection and transmission by a wall: the Fresnel coefficients, the slab of ITU-R P.2040, and layers.

A slab has the relative permittivity ε and the thickness t, and a plane wave meets it at the incidence i. With
w = √(ε − sin²i), one face has the Fresnel reflection coefficients

    Γ_TE = (cos i − w)/(cos i + w),    Γ_TM = (ε cos i − w)/(ε cos i + w).

One way through the slab takes the phase q = 2πt·w/λ. The echoes between its two faces are a geometric series,
whose sums are

    reflection = Γ (1 − e^(−2jq))/(1 − Γ² e^(−2jq)),    transmission = (1 − Γ²) e^(−jq)/(1 − Γ² e^(−2jq)).

TE is along s = k × n, for the direction of travel k and the normal n. TM is along s × k on either side.

A wall of several layers is the product of their transmission-line matrices. Those hold cos q and sin q, which
overflow in metal, so the same product is taken here with scattering matrices (Redheffer's star product). A
slab (r, t) that is put in front of a stack (R, T) gives the stack

    reflection = r + t² R/(1 − r R),    transmission = t T/(1 − r R),

in which no coefficient is larger than 1.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from polgraph._util.arrays import Complexes, Indices, Reals, power
from polgraph.scene.materials import MaterialModel, permittivity
from polgraph.units import SPEED_OF_LIGHT

# The kinds of meeting between a ray and a surface.
REFLECT = 0
# Through a sheet, which stands for a whole slab.
CROSS_SHEET = 1
# Into or out of a solid. Its two faces each take the square root of the slab's transmission.
CROSS_FACE = 2
# Round an edge. That is no slab's doing: see `graph/edge_waves.py`.
DIFFRACT = 3

# The least cosine of incidence. At exactly grazing incidence the coefficients can be 0/0. At this one, the
# ε − sin²i of a layer of air still has four digits.
MIN_COSINE = 1e-6
# What an absorber passes, in amplitude: −300 dB. It is not 0, so that a gain in decibels stays a number.
_ABSORBER_LEAK = 1e-15


class Slab(NamedTuple):
    """What a wall is made of, seen from one side: its `material`, scattering coefficient S and clutter c.

    `layers` are the materials that a wave meets in turn, and `shares` their parts of the wall's thickness.
    Nothing comes back from an absorber, so they end before the first one, and the wall then `is_opaque`.
    A scanned wall with the rms height σ has the `rms_phase` 2kσ, and mirrors exp(−(2kσ cos i)²) of the power
    that a flat one does.
    """

    material: MaterialModel
    scattering: float
    clutter: float
    layers: tuple[MaterialModel, ...]
    shares: tuple[float, ...]
    is_opaque: bool
    rms_phase: float = 0.0

    @property
    def passing_share(self) -> float:
        """The share of the layers' transmitted power that neither clutter nor an absorber stops."""
        return _ABSORBER_LEAK**2 if self.is_opaque else 1 - self.clutter

    @property
    def amplitude_factors(self) -> tuple[float, float, float]:
        """The factor by which roughness, clutter and absorber scale the coefficients, by kind of meeting."""
        bare_share = 1 - self.clutter
        at_reflection = (bare_share * (1 - self.scattering**2)) ** 0.5
        through_sheet = self.passing_share**0.5
        through_face = self.passing_share**0.25
        return at_reflection, through_sheet, through_face


class Stacks(NamedTuple):
    """The L layers of S slabs in one table, for the kernels."""

    bounds: Indices  # (S + 1,): slab s has the layers from bounds[s] up to bounds[s + 1].
    share: Reals  # (L,): each layer's part of its wall's thickness.


def stacks_of(slabs: Sequence[Slab]) -> Stacks:
    """The table of the slabs' layers."""
    return Stacks(
        bounds=np.cumsum([0, *(len(slab.layers) for slab in slabs)], dtype=np.int64),
        share=np.array([share for slab in slabs for share in slab.shares], dtype=float),
    )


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


def stack_formula(prepare: Callable[[Any], Any], read: Callable[[Any, int, int], Any]) -> Any:
    """The function `stack_coefficients`, for one way of holding numbers: arrays, scalars or lanes.

    `prepare` compiles a function, or leaves it as it is. `read(epsilon, layer, column)` gives the
    permittivity of a layer from a table with a column for each frequency, or for each octet of them.
    """
    coefficients = prepare(slab_coefficients)
    permittivity_of = prepare(read)

    def stack_coefficients(
        kind: int,
        stacks: Stacks,
        slab: int,
        epsilon: Any,
        column: int,
        cosine: Any,
        thickness: Any,
        frequency: Any,
    ) -> tuple[Any, Any]:
        """As `slab_coefficients`, for all the layers of a `slab` that is `thickness` thick as a whole."""
        first = stacks.bounds[slab]
        last = stacks.bounds[slab + 1] - 1
        medium = permittivity_of(epsilon, last, column)
        depth = thickness * stacks.share[last]
        te, tm = coefficients(kind, medium, cosine, depth, frequency)
        if first == last:
            return te, tm

        # From the back, put one layer after another in front of those behind it.
        behind_te, behind_tm = coefficients(REFLECT, medium, cosine, depth, frequency)
        for layer in range(last - 1, first - 1, -1):
            medium = permittivity_of(epsilon, layer, column)
            depth = thickness * stacks.share[layer]
            reflection_te, reflection_tm = coefficients(REFLECT, medium, cosine, depth, frequency)
            root_te, root_tm = coefficients(CROSS_FACE, medium, cosine, depth, frequency)
            through_te = root_te * root_te
            through_tm = root_tm * root_tm
            echoes_te = 1.0 / (1.0 - reflection_te * behind_te)
            echoes_tm = 1.0 / (1.0 - reflection_tm * behind_tm)
            behind_te = reflection_te + through_te * through_te * behind_te * echoes_te
            behind_tm = reflection_tm + through_tm * through_tm * behind_tm * echoes_tm
            if kind == CROSS_SHEET:
                te = te * through_te * echoes_te
                tm = tm * through_tm * echoes_tm
            elif kind == CROSS_FACE:
                # Each factor has its own root. The echoes' real part is positive, so theirs never jumps.
                te = te * root_te * np.sqrt(echoes_te)
                tm = tm * root_tm * np.sqrt(echoes_tm)
        if kind == REFLECT:
            return behind_te, behind_tm
        return te, tm

    return prepare(stack_coefficients)


def read_entry(epsilon: Complexes, layer: int, column: int) -> Any:
    """The `read` of `stack_formula` for a plain array (layers, F)."""
    return epsilon[layer, column]


stack_coefficients = stack_formula(lambda function: function, read_entry)


def power_shares(
    kind: int, slabs: Sequence[Slab], thickness: Reals, cosines: Reals, frequency: float
) -> Reals:
    """The share of an unpolarized wave's power that smooth slabs reflect or transmit, shape (S, cosines).

    `thickness` (S,) is in metres. Clutter and absorbers are left to the caller.
    """
    stacks = stacks_of(slabs)
    epsilon = permittivities(slabs, np.array([frequency]))
    # Most slabs have one layer, and there may be thousands, so all first layers are taken at once.
    first = stacks.bounds[:-1]
    depth = thickness * stacks.share[first]
    te, tm = slab_coefficients(kind, epsilon[first], cosines, depth[:, None], frequency)
    for slab in np.flatnonzero(np.diff(stacks.bounds) > 1):
        te[slab], tm[slab] = stack_coefficients(
            kind, stacks, slab, epsilon, 0, cosines, thickness[slab], frequency
        )
    return (power(te) + power(tm)) / 2


def permittivities(slabs: Sequence[Slab], frequencies: Reals) -> Complexes:
    """ε of the slabs' layers at frequencies (F,) in Hz, shape (L, F), in the order of `stacks_of`."""
    layers = [material for slab in slabs for material in slab.layers]
    # Many slabs share a material, which is asked once. It goes by identity, as it need not be hashable.
    epsilon_by_material: dict[int, Complexes] = {}
    epsilon = np.empty((len(layers), len(frequencies)), dtype=complex)
    for index, material in enumerate(layers):
        identity = id(material)
        if identity not in epsilon_by_material:
            epsilon_by_material[identity] = permittivity(material, frequencies)
        epsilon[index] = epsilon_by_material[identity]
    return epsilon
