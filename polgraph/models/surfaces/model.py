"""The settings of the surfaces model."""

from dataclasses import dataclass
from typing import Any, ClassVar

from polgraph._util import checks, limits
from polgraph.graph.mappings import ALTERNATIVE_1, STATE_SIZE
from polgraph.polarization.mixing import Leakage, as_mixing
from polgraph.scene.materials import checked_clutter

DEFAULT_RAYS = 16_000
_MIXING = Leakage(0.1)


@dataclass(frozen=True, kw_only=True)
class SurfacesModel:
    """The channel of a given building, from its meshes and materials.

    Surfaces are cut into tiles, which scatter. The edges between antennas and tiles carry every chain of
    mirror reflections and passages through walls.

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
        How a tile depolarizes. The default, a leakage of 0.1, is an assumption.
    mapping : str
        "alternative-1" (θ stays θ at a tile) or "alternative-2" (through x, y, z).
    clutter : float
        The share of each surface, from 0 to below 1, that scatters as rough metal does. It stands for what a
        drawing leaves out. 0 is the bare building, and 0.3 suits one in use. A material's own value wins.
    rays : int
        Rays from each antenna. Those from each tile follow in proportion. Four times as many halve the noise.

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
    mixing: Any = _MIXING
    mapping: str = ALTERNATIVE_1
    clutter: float = 0.0
    rays: int = DEFAULT_RAYS

    def __post_init__(self) -> None:
        checks.set_fields(
            self,
            tile_size=checks.number(self.tile_size, "tile_size in metres", 0.005, 100),
            specular_order=checks.integer(self.specular_order, "specular_order", 0, limits.SPECULAR_ORDER),
            diffuse=checks.flag(self.diffuse, "diffuse"),
            absorption_scale=checks.positive(self.absorption_scale, "absorption_scale", 1000),
            mixing=as_mixing(self.mixing),
            mapping=checks.choice(self.mapping, "mapping", STATE_SIZE),
            clutter=checked_clutter(self.clutter, "clutter"),
            rays=checks.integer(self.rays, "rays", limits.FEWEST_RAYS, limits.RAYS),
        )
