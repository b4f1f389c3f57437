"""What every reader hands back."""

from dataclasses import dataclass, field

import numpy as np

from polgraph._util.arrays import Complexes, Reals, power
from polgraph._util.tables import Line, is_numeric
from polgraph.antennas.sampled_grid import Grid
from polgraph.errors import PolgraphError


@dataclass(frozen=True)
class Block:
    """The samples at one frequency. `levels` holds, for each quantity stated, its ratio to |E|²."""

    grid: Grid
    frequency: float | None = None
    levels: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class RawElement:
    """One antenna of a file, and its position in metres."""

    blocks: list[Block]
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0)


@dataclass
class RawPattern:
    """A file's content. `notes` are only listed; `doubts` are also warned of."""

    format: str
    elements: list[RawElement] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    polarized: bool = True  # False if E_θ stands for the total amplitude
    unlabelled: bool = False  # the numbers have no unit, so the user may say what they are
    settled: bool = False  # its coverage and level are as meant, and need no warning
    boresight: str = "x"


def amplitude(level_db: Reals) -> Reals:
    """The amplitude of a level in decibels."""
    return 10 ** (np.minimum(level_db, 1000) / 20)


def phasor(magnitude: Reals, phase_deg: Reals) -> Complexes:
    """Complex numbers from magnitudes and phases."""
    return magnitude * np.exp(1j * np.radians(phase_deg))


def level_of(samples: Complexes, stated: Reals) -> float:
    """The ratio of the power `stated` for each of the `samples` (n, 2) to its |E|²."""
    own = power(samples).sum(axis=-1)
    strong = own >= 0.1 * own.max()
    ratios = stated[strong] / own[strong]
    if not 0 < ratios.max() < 1.26 * ratios.min():
        raise PolgraphError(
            "The total gain does not follow |E_θ|² + |E_φ|². Check the columns' names, and dB against linear."
        )
    return float(ratios.mean())


def count_of(value: float, line: Line, what: str) -> int:
    """A count that a header states."""
    if value < 0 or not value.is_integer():
        raise PolgraphError(
            f"Line {line.number} gives {value:g} as the number of {what}. It must be a count."
        )
    return int(value)


def take(rows: list[Line], start: int, count: int, where: str) -> list[Line]:
    """The `count` rows from `start`, which the header promised."""
    if len(rows) - start < count:
        raise PolgraphError(
            f"{where} must have {count:,} rows, but only {max(len(rows) - start, 0):,} follow. "
            "The file is cut short: export it again."
        )
    return rows[start : start + count]


def refuse_rest(rows: list[Line], start: int) -> None:
    """Rows beyond those promised mean that the header is wrong."""
    if extra := next((row for row in rows[start:] if is_numeric(row.text)), None):
        raise PolgraphError(
            f"From line {extra.number} there are more rows than the header states. Export it again."
        )
