"""The Profile: the expected power delay profile of every link, with no phases."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from polgraph import units
from polgraph._util import checks
from polgraph._util.arrays import Reals, decibels
from polgraph.channel import axes, delay, ports, ratios, reverberation, summary
from polgraph.channel.ports import PortChoice
from polgraph.errors import PolgraphError

if TYPE_CHECKING:
    from collections.abc import Iterable

    import xarray as xr

    import polgraph

# A negative power within this share of the peak is rounding, and is set to zero.
_NEGATIVE_POWER_TOLERANCE = 1e-12


class Profile:
    """The mean power of every link against delay.

    `Simulation.profile` makes one, without Monte Carlo over phases. It has no window and does not wrap
    around. Its metrics mean what a `Channel`'s do, but count only the delays that it covers.

    Parameters
    ----------
    power : array_like, shape (delay, rx, tx)
        ``power[k]`` is the linear power gain that arrives from k·step up to (k + 1)·step.
    step : float or str
        The delay step, in seconds or as text such as "1 ns".
    rx, tx : iterable of str, optional
        The names of the ports, as for a `Channel`.
    simulation : Simulation, optional
        The simulation that gave the profile.

    Attributes
    ----------
    delay : numpy.ndarray, shape (delay,)
        The start of each step, k·step, in seconds.
    step : float
        The delay step in seconds.
    rx, tx : tuple of str
        The names of the ports.
    simulation : Simulation or None
        As given.

    Examples
    --------
    >>> profile = Profile(np.full((4, 1, 1), 0.025), "1 ns")
    >>> profile
    <Profile: 4 steps of 1 ns, rx ['rx/0'], tx ['tx/0']>
    >>> round(profile.path_gain_db().item(), 6)
    -10.0
    """

    def __init__(
        self,
        power: ArrayLike,
        step: float | str,
        rx: Iterable[str] | None = None,
        tx: Iterable[str] | None = None,
        simulation: polgraph.Simulation | None = None,
    ) -> None:
        self._power = _as_power(power)
        steps, rx_count, tx_count = self._power.shape
        self.step = units.seconds(step, "step")
        self.delay = self.step * np.arange(steps)
        self.rx = ports.as_names(rx, "rx", rx_count)
        self.tx = ports.as_names(tx, "tx", tx_count)
        self.simulation = simulation

    @cached_property
    def power(self) -> xr.DataArray:
        """The linear power in each delay step, on (delay, rx, tx)."""
        return axes.data_array(self._power, "power", "1", {"delay": self.delay, "rx": self.rx, "tx": self.tx})

    def select(self, *, rx: PortChoice = None, tx: PortChoice = None) -> Profile:
        """Keep some of the ports.

        Parameters
        ----------
        rx, tx : str, int or list, optional
            A terminal's name, a port's name or place, or a list of these. The default keeps all.

        Returns
        -------
        Profile
            The chosen ports, in the order asked for.
        """
        rows = ports.places_of(self.rx, rx, "rx")
        columns = ports.places_of(self.tx, tx, "tx")
        return Profile(
            power=ports.take(self._power, rows, columns),
            step=self.step,
            rx=[self.rx[row] for row in rows],
            tx=[self.tx[column] for column in columns],
            simulation=self.simulation,
        )

    def power_delay_profile(self) -> xr.DataArray:
        """`power`, under the name that a `Channel` gives it.

        Returns
        -------
        xarray.DataArray
            The linear power in each delay step, on (delay, rx, tx).
        """
        return self.power

    def path_gain(self) -> xr.DataArray:
        """Each link's power, summed over delay.

        Returns
        -------
        xarray.DataArray
            The linear gain, antennas included, on (rx, tx).
        """
        return self._label_links(self._power.sum(axis=0), "path_gain", "1")

    def path_gain_db(self) -> xr.DataArray:
        """10·log10 of `path_gain`.

        Returns
        -------
        xarray.DataArray
            The gain in dB, on (rx, tx). An exact null gives −inf.
        """
        return self._label_links(decibels(self._power.sum(axis=0)), "path_gain_db", "dB")

    def polarization_ratios(
        self, *, rx: PortChoice = None, tx: PortChoice = None, against_delay: bool = False
    ) -> xr.Dataset:
        """The cross-polar and co-polar ratios, as `Channel.polarization_ratios` defines them.

        Parameters
        ----------
        rx, tx : str or list, optional
            The ports that stand for θ and φ: a terminal's name, two ports, or two lists of ports whose
            powers are averaged. An end that is one terminal with two ports needs none.
        against_delay : bool
            Give the ratios at each delay, and not those of the summed powers.

        Returns
        -------
        xarray.Dataset
            `xpr_theta_db`, `xpr_phi_db`, `cpr_db` and `xpr_theta_phi_db` in dB, as scalars or on (delay).
        """
        rx_branches = ports.branches(self.rx, rx, "rx")
        tx_branches = ports.branches(self.tx, tx, "tx", least=1)
        if checks.flag(against_delay, "against_delay"):
            return ratios.ratio_dataset(self._power, rx_branches, tx_branches, {"delay": self.delay})
        return ratios.ratio_dataset(self._power.sum(axis=0), rx_branches, tx_branches, {})

    def delay_spread(self, *, dynamic_range_db: float | None = None) -> xr.DataArray:
        """Each link's RMS delay spread.

        Parameters
        ----------
        dynamic_range_db : float, optional
            Leave out the delays whose power is more than this many dB below the link's peak.

        Returns
        -------
        xarray.DataArray
            The spread in seconds, on (rx, tx). A link with no power gives NaN.
        """
        moments = self._moments(np.moveaxis(self._power, 0, -1), dynamic_range_db)
        return self._label_links(delay.rms_delay_spread(moments), "delay_spread", "s")

    def reverberation_time(
        self, *, start: float | str | None = None, stop: float | str | None = None
    ) -> xr.DataArray:
        """The time constant T of each link's tail, p ∝ exp(−τ/T).

        Parameters
        ----------
        start, stop : float or str, optional
            The delays between which to fit, in seconds or as text such as "20 ns". Give both or neither.
            The default range is that of `Channel.reverberation_time`.

        Returns
        -------
        xarray.DataArray
            T in seconds, on (rx, tx). A link with no decaying tail gives NaN, and a warning.
        """
        times = reverberation.reverberation_times(self._power, self.step, start, stop, windowed=False)
        return self._label_links(times, "reverberation_time", "s")

    def summary(self) -> dict[str, Any]:
        """The main figures of each pair of terminals, ready for JSON.

        Returns
        -------
        dict
            `step` and `until`, the end of the delay axis, in seconds; and `pairs`, with an entry for each
            transmitter and receiver. An entry has the names, gains, ratios, `mean_delay` and
            `delay_spread` of `Channel.summary`, and the `reverberation_time` in seconds of the links'
            summed profile. A figure that is infinite or not defined is None.
        """
        pairs = []
        for names, power in summary.terminal_pairs(self._power, self.rx, self.tx):
            summed_profile = power.sum(axis=(1, 2))
            figures = summary.of_powers(power.sum(axis=0), self._moments(summed_profile))
            time_in_steps = reverberation.time_constant(summed_profile, windowed=False)
            pairs.append(names | figures | {"reverberation_time": self.step * time_in_steps})
        return summary.json_safe({"step": self.step, "until": self.step * len(self.delay), "pairs": pairs})

    def __repr__(self) -> str:
        steps = f"{len(self.delay)} steps of {units.format_seconds(self.step)}"
        return f"<Profile: {steps}, {ports.text(self.rx, self.tx)}>"

    def _moments(self, profiles: Reals, dynamic_range_db: float | None = None) -> Reals:
        """The delay moments (..., 3) of `profiles` (..., delay), with each step's power at its middle."""
        return delay.moments(profiles, self.delay + self.step / 2, dynamic_range_db)

    def _label_links(self, values: Reals, name: str, unit: str) -> xr.DataArray:
        """`values` (rx, tx) as a DataArray."""
        return axes.data_array(values, name, unit, {"rx": self.rx, "tx": self.tx})


def _as_power(value: ArrayLike) -> Reals:
    """A checked copy of a user's linear powers (delay, rx, tx)."""
    power = checks.reals(value, "power")
    if power.ndim != 3 or not power.size:
        raise PolgraphError(f"power has the shape {power.shape}, but must have the axes (delay, rx, tx).")
    if power.min() < -_NEGATIVE_POWER_TOLERANCE * power.max():
        raise PolgraphError(f"power goes down to {power.min():g}, but must be linear, and so not negative.")
    return np.maximum(power, 0, out=power)
