"""The frequencies at which a channel is computed."""

from dataclasses import dataclass

import numpy as np

from polgraph import units
from polgraph._util import checks, limits
from polgraph._util.arrays import Reals
from polgraph.errors import PolgraphError


@dataclass(frozen=True, init=False)
class Band:
    """Evenly spaced frequencies from `start` to `stop`, both included.

    A frequency is a number in Hz or text with a unit. `Band(f)` is that one frequency;
    otherwise `points` defaults to 201. The delay axis of a result is 1/spacing long.

    >>> Band("2 GHz", 3e9, points=201).spacing
    5000000.0
    """

    start: float
    stop: float
    points: int

    def __init__(
        self, start: float | str, stop: float | str | None = None, points: int | None = None
    ) -> None:
        low = _frequency(start, "start")
        high = low if stop is None else _frequency(stop, "stop")
        if points is None:
            points = 1 if low == high else 201
        points = checks.integer(points, "the band's points", 1, limits.BAND_POINTS)
        span = f"{units.format_hertz(low)} to {units.format_hertz(high)}"
        if high < low:
            raise PolgraphError(f"The band runs from {span}. Its stop must not be below its start.")
        if (points == 1) != (low == high):
            raise PolgraphError(
                f"The band runs from {span} with points = {points}. "
                "Give one point with start = stop, or more points with stop above start."
            )
        checks.set_fields(self, start=low, stop=high, points=points)

    @property
    def frequencies(self) -> Reals:
        """The frequencies in Hz, shape (points,)."""
        return np.linspace(self.start, self.stop, self.points)

    @property
    def centre(self) -> float:
        """The middle of the band in Hz."""
        return (self.start + self.stop) / 2

    @property
    def spacing(self) -> float:
        """The step between frequencies in Hz; 0 for a single frequency."""
        return (self.stop - self.start) / max(self.points - 1, 1)

    def __repr__(self) -> str:
        ends = f"{units.format_hertz(self.start)!r}, {units.format_hertz(self.stop)!r}"
        return f"Band({ends}, points={self.points})"


def _frequency(value: float | str, name: str) -> float:
    frequency = units.hertz(value, f"the band's {name}")
    if not limits.LOWEST_FREQUENCY <= frequency <= limits.HIGHEST_FREQUENCY:
        raise PolgraphError(
            f"The band's {name} is {value!r}, which is {units.format_hertz(frequency)}. It must be from "
            f"{units.format_hertz(limits.LOWEST_FREQUENCY)} to "
            f"{units.format_hertz(limits.HIGHEST_FREQUENCY)}. "
            'A plain number is in Hz: write 2.4e9 or "2.4 GHz".'
        )
    return frequency
