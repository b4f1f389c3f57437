"""The settings of the random model."""

from dataclasses import dataclass
from typing import Any, ClassVar

from polgraph import units
from polgraph._util import checks, limits
from polgraph.errors import PolgraphError
from polgraph.graph.mappings import ALTERNATIVE_1, STATE_SIZE
from polgraph.polarization.mixing import Leakage, as_mixing

DEFAULT_GAIN = 0.8
_MIXING = Leakage(0.2)


@dataclass(frozen=True, kw_only=True)
class RandomModel:
    """Scatterers at random places, after Adeogun and Pedersen (2018), whose values are the defaults.

    scatterers: how many are drawn, beside those that the scene places.
    placement: "volume" (the room's air) or "surfaces" (by area).
    gain: g, 0.8 by default. An edge between scatterers has g/n or g/√n, n being its source's count of them.
    reverberation_time: in place of `gain`, the time constant of the tail's power, in seconds or as text.
    split: "amplitude" for g/n, or "power" for g/√n.
    visibility, direct: the chances that an edge with a scatterer, or a direct edge, exists.
    phases: "entry", "edge" or "none". By default the mixing model chooses.
    antenna_edges: "shared" by a terminal's elements, or "independent" as in the paper.
    level_db: added to all scattered power.
    mixing: a mixing model or a matrix.
    mapping: "alternative-1" (θ stays θ) or "alternative-2" (through x, y, z).
    """

    kind: ClassVar[str] = "random"

    scatterers: int = 10
    placement: str = "volume"
    gain: float | None = None
    reverberation_time: Any = None
    split: str = "amplitude"
    visibility: float = 0.92
    direct: float = 1.0
    phases: str | None = None
    antenna_edges: str = "shared"
    level_db: float = 0.0
    mixing: Any = _MIXING
    mapping: str = ALTERNATIVE_1

    def __post_init__(self) -> None:
        checks.set_fields(
            self,
            scatterers=checks.integer(self.scatterers, "scatterers", 0, limits.SCATTERERS),
            placement=checks.choice(self.placement, "placement", ("volume", "surfaces")),
            split=checks.choice(self.split, "split", ("amplitude", "power")),
            visibility=checks.number(self.visibility, "visibility", 0, 1),
            direct=checks.number(self.direct, "direct", 0, 1),
            antenna_edges=checks.choice(self.antenna_edges, "antenna_edges", ("shared", "independent")),
            level_db=checks.number(self.level_db, "level_db", -200, 200),
            mixing=as_mixing(self.mixing),
            mapping=checks.choice(self.mapping, "mapping", STATE_SIZE),
        )
        if self.phases is not None:
            checks.set_fields(self, phases=checks.choice(self.phases, "phases", ("entry", "edge", "none")))
        if self.gain is not None:
            checks.set_fields(self, gain=checks.number(self.gain, "gain", 0, 1e6))
        if self.reverberation_time is not None:
            self._settle_reverberation_time()

    def _settle_reverberation_time(self) -> None:
        time = units.seconds(self.reverberation_time, "reverberation_time")
        if self.gain is not None:
            raise PolgraphError(
                f"The model has gain = {self.gain} and reverberation_time = {self.reverberation_time!r}. "
                "Each sets the other, so give only one."
            )
        if not 1e-10 <= time <= 1e-3:
            raise PolgraphError(
                f"reverberation_time is {units.format_seconds(time)}, but must be from 0.1 ns to 1 ms. "
                'A plain number is in seconds: write 20e-9 or "20 ns".'
            )
        checks.set_fields(self, reverberation_time=time)
