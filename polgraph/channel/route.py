"""The Route: the channel of a moving receiver against time."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from polgraph import errors, units
from polgraph._util import checks
from polgraph._util.arrays import length, power
from polgraph.channel import axes, delay, ports
from polgraph.channel.channel import Channel, transfer_array
from polgraph.errors import PolgraphError

if TYPE_CHECKING:
    from collections.abc import Iterable

    import xarray as xr


class Route:
    """Transfer functions H on the axes (time, frequency, rx, tx), of a receiver at `positions` (time, 3).

    `time` is in seconds, `positions` in metres and `frequency` in Hz. `channel` holds the same values as
    a Channel with one run for each position, and so has every metric.
    """

    def __init__(
        self,
        transfer: ArrayLike,
        time: ArrayLike,
        positions: ArrayLike,
        frequency: ArrayLike,
        rx: Iterable[str] | None = None,
        tx: Iterable[str] | None = None,
        *,
        seed: int | None = None,
        simulation: Any = None,
    ) -> None:
        values = axes.as_transfer(transfer, "time")
        self.channel = Channel(values, frequency, rx, tx, seed=seed, simulation=simulation)
        self.time = axes.rising(time, "time", len(values))
        self.positions = checks.reals(positions, "positions")
        if self.positions.shape != (len(values), 3):
            raise PolgraphError(
                f"positions has the shape {self.positions.shape}, but must be ({len(values)}, 3): "
                "x, y and z at each time."
            )
        self.frequency, self.rx, self.tx = self.channel.frequency, self.channel.rx, self.channel.tx
        self.seed, self.simulation = self.channel.seed, simulation

    @cached_property
    def transfer(self) -> xr.DataArray:
        """H, complex, on (time, frequency, rx, tx), with the coordinates x, y and z along time."""
        labels = {"time": self.time, "frequency": self.frequency, "rx": self.rx, "tx": self.tx}
        places = {name: ("time", self.positions[:, i], {"units": "m"}) for i, name in enumerate("xyz")}
        return axes.labelled(transfer_array(self.channel), "transfer", "1", labels).assign_coords(places)

    def doppler_spectrum(
        self, *, window: str | ArrayLike = "hann", per_frequency: bool = False
    ) -> xr.DataArray:
        """|fft(w·H)/N|² along time, on (doppler, rx, tx): the linear power in each Doppler step.

        A path that shortens, as when the receiver approaches the source, has the positive shift f·v/c. The
        spectrum is averaged over the band, in which that shift varies, unless `per_frequency` is set.
        """
        shifts = np.fft.fftshift(np.fft.fftfreq(len(self.time), self._time_step()))
        weights = delay.window(len(self.time), window)[:, None, None] / len(self.time)
        spectra = np.concatenate(
            [
                power(np.fft.fft(piece * weights, axis=1))
                for piece in axes.pieces(transfer_array(self.channel).swapaxes(0, 1))
            ]
        )
        labels = {"doppler": shifts, "frequency": self.frequency, "rx": self.rx, "tx": self.tx}
        spectrum = axes.labelled(
            np.fft.fftshift(spectra, axes=1).swapaxes(0, 1), "doppler_spectrum", "1", labels
        )
        if checks.flag(per_frequency, "per_frequency"):
            return spectrum
        return spectrum.mean("frequency", keep_attrs=True)

    def __repr__(self) -> str:
        times = f"{len(self.time)} positions over {self.time[-1] - self.time[0]:g} s"
        return f"<Route: {times}, {axes.band_text(self.frequency)}, {ports.text(self.rx, self.tx)}>"

    def _time_step(self) -> float:
        if not (step := axes.even_step(self.time)):
            raise PolgraphError(
                "A Doppler spectrum needs two or more evenly spaced times. Sample the route so."
            )
        stride = length(np.diff(self.positions, axis=0)).max()
        if 2 * stride * self.frequency[-1] > units.SPEED_OF_LIGHT * (1 + 1e-9):
            errors.warn(
                f"The receiver moves up to {stride:.3g} m between samples, so Doppler shifts alias. Keep its "
                f"steps under half a wavelength, {units.SPEED_OF_LIGHT / self.frequency[-1] / 2:.3g} m."
            )
        return step
