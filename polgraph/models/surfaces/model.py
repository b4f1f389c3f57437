"""The settings of the surfaces model."""

from dataclasses import dataclass
from typing import ClassVar

from polgraph import errors
from polgraph._util import checks, limits
from polgraph.graph.mappings import ALTERNATIVE_1, STATE_SIZE
from polgraph.polarization.mixing import Leakage, MixingModel, as_mixing
from polgraph.scene.materials import checked_clutter

DEFAULT_RAYS = 16_000
_DEFAULT_MIXING = Leakage(0.1)

# These limits are far outside any useful value. They catch a wrong unit.
_MIN_TILE_METRES = 0.005
_MAX_TILE_METRES = 100
_MAX_ABSORPTION_SCALE = 1000


@dataclass(frozen=True, kw_only=True)
class SurfacesModel:
    """The channel of a given building, from its meshes and materials.

    Surfaces reflect as mirrors, let waves through, and scatter. They are cut into tiles, and each lit side of
    a tile is a Lambertian scatterer of the graph. An edge carries every chain of mirror reflections and
    passages through walls between its two nodes. So in H = D + R (I − B)⁻¹ T, D holds the purely specular
    paths, and the second term those that scatter at least once.

    Parameters
    ----------
    tile_size : float
        The side of a tile in metres, roughly.
    specular_order : int
        Specular paths with up to this many reflections are searched for in full. Rays find the longer ones.
    diffuse : bool
        False keeps only the specular paths up to `specular_order`: no tiles, and no longer paths.
    absorption_scale : float
        Multiplies each tile's loss 1 − ρ, by changing what it scatters. Mirrors keep their own loss.
    mixing : MixingModel
        How a tile depolarizes. The default, a leakage of 0.1, is an assumption. A plain 2×2 or 3×3 array is
        taken as a `Matrix`.
    mapping : {"alternative-1", "alternative-2"}
        Whether θ stays θ and φ stays φ at a tile, or the field passes through x, y and z.
    clutter : float
        The share of each surface, from 0 to below 1, that scatters as rough metal does. It stands for what a
        drawing leaves out. 0 is the bare building, and 0.3 suits one in use. A material's own value wins.
    rays : int
        Rays from each antenna. Those from each tile follow in proportion. Four times as many halve the noise.
    extrapolate : bool
        Whether all ITU materials may be used outside their ranges, as a `Material`'s own `extrapolate` allows
        for one.
    diffraction : bool, optional
        Whether edges diffract the paths between antennas, which also gives small faces their true echo.
        By default they do, unless `diffuse` is false.

    Examples
    --------
    >>> SurfacesModel(clutter=0.3, mixing=Leakage(0.3)).rays
    16000
    """

    kind: ClassVar[str] = "surfaces"

    tile_size: float = 0.5
    specular_order: int = 2
    diffuse: bool = True
    absorption_scale: float = 1.0
    mixing: MixingModel = _DEFAULT_MIXING
    mapping: str = ALTERNATIVE_1
    clutter: float = 0.0
    rays: int = DEFAULT_RAYS
    extrapolate: bool = False
    diffraction: bool | None = None

    def __post_init__(self) -> None:
        with errors.about("tile_size"):
            tile_size = checks.number(
                self.tile_size, "tile_size in metres", _MIN_TILE_METRES, _MAX_TILE_METRES
            )
        checks.set_fields(
            self,
            tile_size=tile_size,
            specular_order=checks.integer(self.specular_order, "specular_order", 0, limits.SPECULAR_ORDER),
            diffuse=checks.flag(self.diffuse, "diffuse"),
            absorption_scale=checks.positive(
                self.absorption_scale, "absorption_scale", _MAX_ABSORPTION_SCALE
            ),
        )
        with errors.about("mixing"):
            checks.set_fields(self, mixing=as_mixing(self.mixing))
        checks.set_fields(
            self,
            mapping=checks.choice(self.mapping, "mapping", STATE_SIZE),
            clutter=checked_clutter(self.clutter, "clutter"),
            rays=checks.integer(self.rays, "rays", limits.FEWEST_RAYS, limits.RAYS),
            extrapolate=checks.flag(self.extrapolate, "extrapolate"),
        )
        if self.diffraction is not None:
            checks.set_fields(self, diffraction=checks.flag(self.diffraction, "diffraction"))


def diffracts(model: SurfacesModel) -> bool:
    """Whether a model has diffraction. Where that is not stated, it goes with `diffuse`."""
    return model.diffuse if model.diffraction is None else model.diffraction
