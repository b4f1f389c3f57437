"""The settings of the random model."""

from dataclasses import dataclass
from typing import ClassVar

from polgraph import errors, units
from polgraph._util import checks, limits
from polgraph.errors import PolgraphError
from polgraph.graph.mappings import ALTERNATIVE_1, STATE_SIZE
from polgraph.polarization.mixing import Leakage, MixingModel, as_mixing

# Both are from table I of Adeogun and Pedersen (2018).
DEFAULT_GAIN = 0.8
_DEFAULT_MIXING = Leakage(0.2)

# These limits are far outside any room's values. They catch a wrong unit, and keep powers finite.
_MAX_GAIN = 1e6
_MAX_LEVEL_DB = 200
_MIN_REVERBERATION_SECONDS = 1e-10
_MAX_REVERBERATION_SECONDS = 1e-3


@dataclass(frozen=True, kw_only=True)
class RandomModel:
    """Scatterers at random places, joined by edges at random: the statistics of a kind of room.

    This is the model of Adeogun and Pedersen (2018), with the values of their table I as defaults. Meshes
    block edges completely, and materials play no part. For a given building, use `SurfacesModel`.

    Parameters
    ----------
    scatterers : int
        How many scatterers are drawn, beside those that the scene places.
    placement : {"volume", "surfaces"}
        Whether they are uniform in the room's air, or over its surfaces by area.
    gain : float, optional
        The reflection gain g, an amplitude. It is 0.8 unless this or `reverberation_time` is given.
    reverberation_time : float or str, optional
        In place of `gain`: the time constant of the tail's power, in seconds or as text such as "20 ns".
        Each graph then gets the g that gives this decay. It is stored in seconds.
    split : {"amplitude", "power"}
        An edge from a scatterer with n edges to others has the gain g/n, as in the paper, or g/√n.
    visibility : float
        The probability that an edge to or from a scatterer exists.
    direct : float
        The probability that an edge from a transmitter to a receiver exists.
    phases : {"entry", "edge", "none"}, optional
        An edge has a uniform random phase for each entry of its scatterer's matrix, one for the whole edge,
        or none. By default each scatterer's mixing model chooses. Direct edges have none.
    antenna_edges : {"shared", "independent"}
        Whether a terminal's antennas share their edges and phases, which keeps an array coherent, or each
        draws its own, as in the paper.
    level_db : float
        Added to all scattered power, in dB.
    mixing : MixingModel
        How a scatterer depolarizes. A plain 2×2 or 3×3 array is taken as a `Matrix`.
    mapping : {"alternative-1", "alternative-2"}
        Whether θ stays θ and φ stays φ at a scatterer, or the field passes through x, y and z.

    Notes
    -----
    A direct edge of delay τ has the gain 1/(4πfτ). An edge between an antenna and a scatterer has
    1/√(4π f μ τ² S), where μ is the mean of τ and S the sum of τ⁻² over the terminal's edges (equations 5
    and 6 of the paper). With independent antenna edges, μ and S run over all transmit or all receive edges.

    Examples
    --------
    >>> model = RandomModel(scatterers=25, reverberation_time="20 ns", mixing=Leakage(0.1))
    >>> round(model.reverberation_time * 1e9)
    20
    """

    kind: ClassVar[str] = "random"

    scatterers: int = 10
    placement: str = "volume"
    gain: float | None = None
    reverberation_time: float | str | None = None
    split: str = "amplitude"
    visibility: float = 0.92
    direct: float = 1.0
    phases: str | None = None
    antenna_edges: str = "shared"
    level_db: float = 0.0
    mixing: MixingModel = _DEFAULT_MIXING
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
            level_db=checks.number(self.level_db, "level_db", -_MAX_LEVEL_DB, _MAX_LEVEL_DB),
        )
        with errors.about("mixing"):
            checks.set_fields(self, mixing=as_mixing(self.mixing))
        checks.set_fields(self, mapping=checks.choice(self.mapping, "mapping", STATE_SIZE))
        if self.phases is not None:
            checks.set_fields(self, phases=checks.choice(self.phases, "phases", ("entry", "edge", "none")))
        if self.gain is not None:
            checks.set_fields(self, gain=checks.number(self.gain, "gain", 0, _MAX_GAIN))
        if self.reverberation_time is not None:
            checks.set_fields(self, reverberation_time=self._checked_reverberation_time())

    def _checked_reverberation_time(self) -> float:
        """The reverberation time in seconds, if it is in range and no gain is given beside it."""
        with errors.about("reverberation_time"):
            seconds = units.seconds(self.reverberation_time, "reverberation_time")
        if self.gain is not None:
            raise PolgraphError(
                f"The model has gain = {self.gain} and reverberation_time = {self.reverberation_time!r}. "
                "Each sets the other, so give only one.",
                key="gain",
            )
        if not _MIN_REVERBERATION_SECONDS <= seconds <= _MAX_REVERBERATION_SECONDS:
            raise PolgraphError(
                f"reverberation_time is {units.format_seconds(seconds)}, but must be from 0.1 ns to 1 ms. "
                'A plain number is in seconds: write 20e-9 or "20 ns".',
                key="reverberation_time",
            )
        return seconds
