"""The Route: the channel of a moving receiver against time."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from polgraph import errors, units
from polgraph._util import checks
from polgraph._util.arrays import length, power
from polgraph.channel import axes, delay, ports
from polgraph.channel.batches import batches
from polgraph.channel.channel import Channel, transfer_array
from polgraph.errors import PolgraphError

if TYPE_CHECKING:
    from collections.abc import Iterable

    import xarray as xr

    import polgraph

# The share by which rounding may take a step past half a wavelength without a warning.
_STRIDE_TOLERANCE = 1e-9


class Route:
    """The transfer functions H of a moving receiver, against time.

    `Simulation.route` makes one. Make one yourself to analyse a measured route.

    Parameters
    ----------
    transfer : array_like, shape (time, frequency, rx, tx)
        H, complex and linear. A complex array is not copied.
    time : array_like, shape (time,)
        The time of each sample in seconds, rising.
    positions : array_like, shape (time, 3)
        The receiver's x, y and z at each time, in metres.
    frequency : array_like, shape (frequency,)
        The frequencies in Hz, rising.
    rx, tx : iterable of str, optional
        The names of the ports, as for a `Channel`.
    seed : int, optional
        The seed of the simulation that gave H.
    simulation : Simulation, optional
        The simulation that gave H.

    Attributes
    ----------
    channel : Channel
        The same H with one run for each position, which gives a route every metric of a channel.
    time, positions, frequency : numpy.ndarray
        As given.
    rx, tx : tuple of str
        The names of the ports.
    seed, simulation
        As given.

    Examples
    --------
    A receiver approaches its source at 1 m/s, on a wavelength of 0.1 m:

    >>> time = np.arange(100) * 0.01
    >>> positions = np.outer(5 - time, [1, 0, 0])
    >>> transfer = np.exp(-2j * np.pi * positions[:, 0] / 0.1)
    >>> route = Route(transfer[:, None, None, None], time, positions, [2.998e9])
    >>> round(route.doppler_spectrum().idxmax("doppler").item(), 6)
    10.0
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
        simulation: polgraph.Simulation | None = None,
    ) -> None:
        # Checked here before Channel does, so that a message calls the first axis "time".
        transfer = axes.as_transfer(transfer, first_axis="time")
        samples = len(transfer)
        self.channel = Channel(transfer, frequency, rx, tx, seed=seed, simulation=simulation)
        self.time = axes.as_rising_axis(time, "time", samples)
        self.positions = checks.reals(positions, "positions")
        if self.positions.shape != (samples, 3):
            raise PolgraphError(
                f"positions has the shape {self.positions.shape}, but must be ({samples}, 3): "
                "x, y and z at each time."
            )
        self.frequency = self.channel.frequency
        self.rx = self.channel.rx
        self.tx = self.channel.tx
        self.seed = self.channel.seed
        self.simulation = simulation

    @cached_property
    def transfer(self) -> xr.DataArray:
        """H, complex, on (time, frequency, rx, tx), with the coordinates x, y and z in metres along time."""
        labels = {"time": self.time, "frequency": self.frequency, "rx": self.rx, "tx": self.tx}
        transfer = axes.data_array(transfer_array(self.channel), "transfer", "1", labels)
        coordinates = {
            name: ("time", self.positions[:, axis], {"units": "m"}) for axis, name in enumerate("xyz")
        }
        return transfer.assign_coords(coordinates)

    def doppler_spectrum(
        self, *, window: str | ArrayLike = "hann", per_frequency: bool = False
    ) -> xr.DataArray:
        """The Doppler power spectrum: |fft(w·H)/N|² along the N times, which must be evenly spaced.

        A path that shortens at the speed v, as when the receiver approaches the source, has the positive
        shift f·v/c.

        Parameters
        ----------
        window : {"hann", "hamming", "blackman", "rectangular"} or array_like
            The window w along time, or one weight for each time. It is scaled to a mean square of 1.
        per_frequency : bool
            Keep the frequency axis. Otherwise the spectrum is averaged over the band, across which a
            path's shift varies.

        Returns
        -------
        xarray.DataArray
            The linear power in each Doppler step, on (doppler, rx, tx) or (doppler, frequency, rx, tx).
            The shifts are in Hz.

        Warns
        -----
        PolgraphWarning
            If the receiver moves more than half a wavelength between samples, so that shifts alias.
        """
        time_step = axes.even_step(self.time)
        if not time_step:
            raise PolgraphError(
                "A Doppler spectrum needs two or more evenly spaced times. Sample the route so."
            )
        self._warn_if_undersampled()

        samples = len(self.time)
        weights = delay.window(samples, window)[:, None, None] / samples
        # The transform needs all the times at once, so the batches are of frequencies.
        by_frequency = transfer_array(self.channel).swapaxes(0, 1)
        batch_spectra = [power(np.fft.fft(batch * weights, axis=1)) for batch in batches(by_frequency)]
        spectra = np.fft.fftshift(np.concatenate(batch_spectra), axes=1).swapaxes(0, 1)

        shifts = np.fft.fftshift(np.fft.fftfreq(samples, time_step))
        labels = {"doppler": shifts, "frequency": self.frequency, "rx": self.rx, "tx": self.tx}
        spectrum = axes.data_array(spectra, "doppler_spectrum", "1", labels)
        if checks.flag(per_frequency, "per_frequency"):
            return spectrum
        return spectrum.mean("frequency", keep_attrs=True)

    def __repr__(self) -> str:
        times = f"{len(self.time)} positions over {self.time[-1] - self.time[0]:g} s"
        return f"<Route: {times}, {axes.band_text(self.frequency)}, {ports.text(self.rx, self.tx)}>"

    def _warn_if_undersampled(self) -> None:
        """Warn if the route breaks the Nyquist limit in space: half of the band's shortest wavelength."""
        stride = length(np.diff(self.positions, axis=0)).max()
        highest_frequency = self.frequency[-1]
        if 2 * stride * highest_frequency > units.SPEED_OF_LIGHT * (1 + _STRIDE_TOLERANCE):
            half_wavelength = units.SPEED_OF_LIGHT / highest_frequency / 2
            errors.warn(
                f"The receiver moves up to {stride:.3g} m between samples, so Doppler shifts alias. Keep its "
                f"steps under half a wavelength, {half_wavelength:.3g} m."
            )
