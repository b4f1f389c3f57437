"""What every reader returns: a file's content, before the user's options are applied to it."""

from dataclasses import dataclass, field

from polgraph.antennas.sampled import QUANTITIES
from polgraph.antennas.sampled_grid import FieldGrid


@dataclass(frozen=True, kw_only=True)
class FrequencyBlock:
    """One antenna's samples at one frequency, in the file's own unit."""

    grid: FieldGrid
    frequency: float | None  # In Hz, if the file states it.
    # For each quantity that the file gives, such as "gain", the factor that turns |E|² into it.
    power_scales: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class RawElement:
    """One antenna of a file."""

    blocks: list[FrequencyBlock]
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)  # Its position in metres.

    @property
    def stated_quantities(self) -> list[str]:
        """The quantities that the file gives at every frequency, in order of preference."""
        return [name for name in QUANTITIES if all(name in block.power_scales for block in self.blocks)]

    @property
    def sample_count(self) -> int:
        """The number of samples, over all frequencies."""
        return sum(block.grid.sample_count for block in self.blocks)


@dataclass
class RawPattern:
    """A file's content. A reader fills it in as it goes."""

    format: str  # The format's name, for people to read.
    elements: list[RawElement] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # Assumptions that are only listed.
    doubts: list[str] = field(default_factory=list)  # Assumptions that are also warned of.
    is_polarized: bool = True  # If not, E_θ holds the total amplitude.
    is_unitless: bool = False  # If so, the user may say which quantity |E|² is.
    is_trusted: bool = False  # If so, its coverage and level are as meant, and get no warning.
    boresight: str = "x"
