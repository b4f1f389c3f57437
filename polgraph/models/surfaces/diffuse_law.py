"""How much of a wave each surface scatters, and how that depends on the angle of incidence."""

import numpy as np

from polgraph._util.arrays import Indices, Reals, dot
from polgraph.models.surfaces.walls import Walls
from polgraph.scene.slab import REFLECT, slab_power_share

_COSINES = 512


class DiffuseLaw:
    """The diffuse share d(i) = c + (1 − c)·S²·|r(i)|², for each face.

    ⟨ ⟩ is the cosine-weighted mean over incidence. A path that reaches or leaves a face is weighted by the
    `lobe` √d(i)/⟨√d⟩, and the face returns the share `albedo`, ⟨d⟩. That is reciprocal, and keeps the strong
    scatter at grazing incidence that carries waves round corners.

    `reflectance` is ρ, all that a face returns, and `specular` the share of its reflection that is mirrored.
    """

    def __init__(self, walls: Walls, absorption_scale: float) -> None:
        self._normals = walls.geometry.normals
        # Faces of one slab differ only in whether they are large enough to mirror.
        kinds, first_face, self._kind = np.unique(
            2 * walls.slab_of + (walls.smooth > 0), return_index=True, return_inverse=True
        )
        slab = kinds // 2
        clutter = np.array([one.clutter for one in walls.slabs])[slab, None]
        smooth = walls.smooth[first_face, None]
        cosine = (np.arange(_COSINES) + 0.5) / _COSINES

        def mean(values: Reals) -> Reals:
            return np.mean(2 * cosine * values, axis=1, keepdims=True)

        fresnel = slab_power_share(
            REFLECT, walls.epsilon[slab, None], cosine, walls.thickness[slab, None], walls.frequency
        )
        diffuse = clutter + (1 - clutter) * (1 - smooth) * fresnel
        returned = clutter + (1 - clutter) * fresnel
        reflectance = (1 - absorption_scale * (1 - mean(returned))).clip(0)
        if absorption_scale <= 1:
            # What is no longer lost is scattered.
            diffuse = diffuse + (1 - absorption_scale) * (1 - returned).clip(0)
        else:
            diffuse = diffuse * reflectance / np.maximum(mean(returned), 1e-300)

        self._lobes = np.sqrt(diffuse) / np.maximum(mean(np.sqrt(diffuse)), 1e-300)
        self.albedo = mean(diffuse)[self._kind, 0]
        self.reflectance = reflectance[self._kind, 0]
        self.specular = ((1 - clutter) * smooth)[self._kind, 0]

    def lobe(self, face: Indices, directions: Reals) -> Reals:
        """The weight of paths that reach or leave faces along `directions` (n, 3). Its mean is 1."""
        cosine = np.abs(dot(directions, self._normals.take(face, 0)))
        return self._lobes[self._kind[face], np.minimum((cosine * _COSINES).astype(np.int64), _COSINES - 1)]
