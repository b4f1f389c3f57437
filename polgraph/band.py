"""The frequencies at which a channel is computed."""

from dataclasses import dataclass

import numpy as np

from polgraph import errors, units
from polgraph._util import checks, limits
from polgraph._util.arrays import Reals
from polgraph.errors import PolgraphError

_DEFAULT_POINTS = 201


@dataclass(frozen=True, init=False)
class Band:
    """Evenly spaced frequencies from `start` to `stop`, both included.

    Parameters
    ----------
    start : float or str
        The lowest frequency, in Hz or as text with a unit, such as ``"2.4 GHz"``. From 1 MHz to 10 THz.
    stop : float or str, optional
        The highest frequency, given likewise. Without it the band is the single frequency `start`.
    points : int, optional
        The number of frequencies. The default is 201, or 1 for a single frequency.

    Attributes
    ----------
    start, stop : float
        The lowest and the highest frequency in Hz.
    points : int
        The number of frequencies.

    Notes
    -----
    The delay axis of a result is 1/`spacing` long. Power that arrives later than that wraps round to its
    start, so a reverberant room needs a fine spacing.

    Examples
    --------
    >>> band = Band("2 GHz", 3e9, points=201)
    >>> band.spacing
    5000000.0
    >>> Band("2.4 GHz")
    Band('2.4 GHz', '2.4 GHz', points=1)
    """

    start: float
    stop: float
    points: int

    def __init__(
        self, start: float | str, stop: float | str | None = None, points: int | None = None
    ) -> None:
        start_hz = _band_edge(start, "start")
        stop_hz = start_hz if stop is None else _band_edge(stop, "stop")
        is_single_frequency = start_hz == stop_hz
        if points is None:
            points = 1 if is_single_frequency else _DEFAULT_POINTS
        with errors.about("points"):
            points = checks.integer(points, "the band's points", 1, limits.BAND_POINTS)

        edges = f"{units.format_hertz(start_hz)} to {units.format_hertz(stop_hz)}"
        if stop_hz < start_hz:
            raise PolgraphError(f"The band runs from {edges}. Its stop must not be below its start.")
        if (points == 1) != is_single_frequency:
            raise PolgraphError(
                f"The band runs from {edges} with points = {points}. "
                "Give one point with start = stop, or more points with stop above start.",
                key="points",
            )
        checks.set_fields(self, start=start_hz, stop=stop_hz, points=points)

    @property
    def frequencies(self) -> Reals:
        """The frequencies in Hz, in rising order, with shape (points,)."""
        return np.linspace(self.start, self.stop, self.points)

    @property
    def centre(self) -> float:
        """The centre frequency in Hz: the mean of `start` and `stop`."""
        return (self.start + self.stop) / 2

    @property
    def spacing(self) -> float:
        """The step between frequencies in Hz, or 0 for a single frequency."""
        return (self.stop - self.start) / max(self.points - 1, 1)

    def __repr__(self) -> str:
        start = units.format_hertz(self.start)
        stop = units.format_hertz(self.stop)
        return f"Band({start!r}, {stop!r}, points={self.points})"


def _band_edge(value: float | str, key: str) -> float:
    """The argument `key`, which is "start" or "stop", as a checked frequency in Hz."""
    with errors.about(key):
        frequency = units.hertz(value, f"the band's {key}")
    if not limits.LOWEST_FREQUENCY <= frequency <= limits.HIGHEST_FREQUENCY:
        raise PolgraphError(
            f"The band's {key} is {value!r}, which is {units.format_hertz(frequency)}. It must be from "
            f"{units.format_hertz(limits.LOWEST_FREQUENCY)} to "
            f"{units.format_hertz(limits.HIGHEST_FREQUENCY)}. "
            'A plain number is in Hz: write 2.4e9 or "2.4 GHz".',
            key=key,
        )
    return frequency
