"""The settings of the surfaces model."""

from dataclasses import dataclass
from typing import Any, ClassVar

from polgraph import checks, limits
from polgraph.graph.mappings import ALTERNATIVE_1, STATE_SIZE
from polgraph.polarization.mixing import Leakage, as_mixing

_MIXING = Leakage(0.1)


@dataclass(frozen=True, kw_only=True)
class SurfacesModel:
    """The channel of a given building: exact specular rays, and a graph of wall tiles for the rest.

    tile_size: the side of a tile in metres, roughly.
    specular_order: rays have up to this many reflections.
    diffuse: False leaves out the tiles, and so all power that the rays do not carry.
    absorption_scale: multiplies each tile's loss 1 − ρ. Calibration sets it; the rays keep their own loss.
    mixing: the tiles' mixing model. The default, a leakage of 0.1, is an assumption.
    mapping: "alternative-1" (θ stays θ) or "alternative-2" (through x, y, z).
    """

    kind: ClassVar[str] = "surfaces"

    tile_size: float = 0.5
    specular_order: int = 2
    diffuse: bool = True
    absorption_scale: float = 1.0
    mixing: Any = _MIXING
    mapping: str = ALTERNATIVE_1

    def __post_init__(self) -> None:
        checks.settle(
            self,
            tile_size=checks.number(self.tile_size, "tile_size in metres", 0.005, 100),
            specular_order=checks.integer(self.specular_order, "specular_order", 0, limits.SPECULAR_ORDER),
            diffuse=checks.flag(self.diffuse, "diffuse"),
            absorption_scale=checks.positive(self.absorption_scale, "absorption_scale", 1000),
            mixing=as_mixing(self.mixing),
            mapping=checks.choice(self.mapping, "mapping", STATE_SIZE),
        )
