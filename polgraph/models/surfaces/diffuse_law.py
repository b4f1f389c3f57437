"""How much of a wave each surface scatters, and how that depends on the angle of incidence."""

import numpy as np

from polgraph._util.arrays import Indices, Reals, dot
from polgraph.models.surfaces.walls import Walls
from polgraph.scene.slab import REFLECT, power_shares

# The law is tabulated at the middles of this many equal steps in the cosine of the incidence.
_COSINE_STEPS = 512
_COSINES = (np.arange(_COSINE_STEPS) + 0.5) / _COSINE_STEPS
# A floor for divisors, so that 0/0 gives 0 on a surface that returns nothing.
_TINY = 1e-300


class DiffuseLaw:
    """The diffuse share of the power, d(i) = c + (1 − c)·S²·|r(i)|², for each side of T faces.

    i is the incidence, c the clutter, S the scattering coefficient, and |r|² the slab's reflectance to an
    unpolarized wave. ⟨ ⟩ is the cosine-weighted mean over incidence.

    A face is Lambertian, but for the weight √d(i)/⟨√d⟩ (the `lobe`) on each path that reaches or leaves it.
    That is reciprocal, and keeps the strong scatter at grazing incidence that carries waves round corners.
    `absorption_scale` multiplies each face's loss 1 − ρ, by changing d.

    A sheet's two sides differ if its layers are not symmetric. The attributes hold the fronts of all faces,
    then their backs: see `side`.

    Attributes
    ----------
    albedo : (2T,)
        ⟨d⟩, the mean share of the power that a face scatters.
    reflectance : (2T,)
        ρ, the mean share that it scatters or mirrors.
    specular : (2T,)
        (1 − c)(1 − S²), the share of the slab's reflection that it mirrors.
    """

    def __init__(self, walls: Walls, absorption_scale: float) -> None:
        self._walls = walls
        slab_of_side = np.concatenate([walls.slab_of_face, walls.slab_of_back])
        fraction_of_side = np.tile(walls.specular_fraction, 2)
        # Sides of one slab differ only in whether they are large enough to mirror, so a slab has up to two
        # rows in the tables. Those are on the axes (row, cosine).
        is_mirror = fraction_of_side > 0
        _, side_of_row, self._row_of_side = np.unique(
            2 * slab_of_side + is_mirror, return_index=True, return_inverse=True
        )
        slab_of_row = slab_of_side[side_of_row]
        clutter = np.array([slab.clutter for slab in walls.slabs])[slab_of_row, None]
        specular_fraction = fraction_of_side[side_of_row, None]

        by_slab = power_shares(REFLECT, walls.slabs, walls.thickness, _COSINES, walls.frequency)
        slab_reflectance = by_slab[slab_of_row]
        # What a scanned wall's unevenness takes from its mirrored power is scattered too.
        rms_phase = np.array([slab.rms_phase for slab in walls.slabs])[slab_of_row, None]
        rayleigh_factor = np.exp(-((rms_phase * _COSINES) ** 2))
        diffuse = clutter + (1 - clutter) * (1 - specular_fraction * rayleigh_factor) * slab_reflectance
        returned = clutter + (1 - clutter) * slab_reflectance
        mean_returned = _cosine_weighted_mean(returned)
        reflectance = (1 - absorption_scale * (1 - mean_returned)).clip(0)
        if absorption_scale <= 1:
            # What is no longer lost is scattered.
            diffuse = diffuse + (1 - absorption_scale) * (1 - returned).clip(0)
        else:
            # The diffuse share falls in proportion to ρ.
            diffuse = diffuse * reflectance / np.maximum(mean_returned, _TINY)

        root_diffuse = np.sqrt(diffuse)
        self._lobes = root_diffuse / np.maximum(_cosine_weighted_mean(root_diffuse), _TINY)
        self.albedo = _cosine_weighted_mean(diffuse)[self._row_of_side, 0]
        self.reflectance = reflectance[self._row_of_side, 0]
        mean_factor = np.where(rms_phase > 0, _cosine_weighted_mean(rayleigh_factor), 1.0)
        self.specular = ((1 - clutter) * specular_fraction * mean_factor)[self._row_of_side, 0]

    def side(self, face: Indices, outward: Reals) -> Indices:
        """The index into the attributes of each face's side that looks along `outward` (n, 3)."""
        return face + len(self._walls.slab_of_face) * self._walls.meets_back(face, -outward)

    def lobe(self, face: Indices, outward: Reals) -> Reals:
        """The weight in power of paths that leave faces along `outward` (n, 3), or reach them against it.

        Its mean is 1.
        """
        cosine = np.abs(dot(outward, self._walls.geometry.normals.take(face, 0)))
        column = np.minimum((cosine * _COSINE_STEPS).astype(np.int64), _COSINE_STEPS - 1)
        return self._lobes[self._row_of_side[self.side(face, outward)], column]


def _cosine_weighted_mean(table: Reals) -> Reals:
    """∫ 2μ·f(μ) dμ over the cosine μ, by the midpoint rule, for each row of a table: shape (rows, 1)."""
    return np.mean(2 * _COSINES * table, axis=1, keepdims=True)
