"""What the roughness of a flattened wall does to its reflection.

A surface with the rms height σ keeps exp(−(2kσ cos i)²) of its mirrored power, at the wavenumber k and the
incidence i. That is the Rayleigh roughness factor. The rest scatters.
"""

import numpy as np

from polgraph._util.arrays import Indices, Reals
from polgraph.errors import warn
from polgraph.scene.geometry import Geometry
from polgraph.scene.slab import Slab
from polgraph.units import SPEED_OF_LIGHT, format_hertz

# Roughness is worth a warning if so large an area loses half its mirrored power to it. Empirical.
_WARNED_SQUARE_METRES = 1.0
_WARNED_KEPT_SHARE = 0.5


def with_rough_slabs(
    slabs: list[Slab], thickness: Reals, slab_of_face: Indices, roughness: Reals, frequency: float
) -> tuple[list[Slab], Reals, Indices]:
    """The first three arguments, with a further slab for each pair of a slab and a `roughness` (T,).

    `slab_of_face` is (T,), or (sides, T).
    """
    roughness = np.broadcast_to(roughness, slab_of_face.shape)
    rough_faces = roughness > 0
    # Complex numbers make one sortable value of a pair.
    pairs, pair = np.unique(slab_of_face[rough_faces] + 1j * roughness[rough_faces], return_inverse=True)
    smooth_slab = pairs.real.astype(np.int64)
    rough_slabs = [
        slabs[slab]._replace(rms_phase=float(phase))
        for slab, phase in zip(smooth_slab, _rms_phase(pairs.imag, frequency), strict=True)
    ]
    slab_of_face = slab_of_face.copy()
    slab_of_face[rough_faces] = len(slabs) + pair
    return slabs + rough_slabs, np.append(thickness, thickness[smooth_slab]), slab_of_face


def warn_of_roughness(geometry: Geometry, frequency: float) -> None:
    """Warn if a mesh's unevenness decides the result, since it may be the scanner's and not the wall's."""
    is_rough = np.exp(-(_rms_phase(geometry.roughness, frequency) ** 2)) < _WARNED_KEPT_SHARE
    areas = geometry.areas[is_rough]
    if areas.sum() > _WARNED_SQUARE_METRES:
        owner = np.bincount(geometry.faces.owner[is_rough], areas).argmax()
        millimetres = 1e3 * np.average(geometry.roughness[is_rough], weights=areas)
        warn(
            f"{areas.sum():.0f} m² of the meshes, most of all in {geometry.objects[owner].name!r}, are "
            f"uneven by {millimetres:.2g} mm rms, so at {format_hertz(frequency)} they scatter more than "
            "they mirror. If that is a scanner's noise and the real surfaces are smooth, draw them flat."
        )


def _rms_phase(roughness: Reals, frequency: float) -> Reals:
    """2kσ: the rms phase in radians that heights of `roughness` metres give an echo at normal incidence."""
    return 4 * np.pi * frequency / SPEED_OF_LIGHT * roughness
