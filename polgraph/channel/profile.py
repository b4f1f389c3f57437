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


class Profile:
    """Mean linear power on the axes (delay, rx, tx).

    delay[k] is k·step seconds, and power[k] is the power that arrives from k·step up to (k + 1)·step.
    The metrics mean what a Channel's do, and count only the delays that the profile covers.

    >>> Profile(np.full((4, 1, 1), 0.25), "1 ns")
    <Profile: 4 steps of 1 ns, rx ['rx/0'], tx ['tx/0']>
    """

    def __init__(
        self,
        power: ArrayLike,
        step: float | str,
        rx: Iterable[str] | None = None,
        tx: Iterable[str] | None = None,
        simulation: Any = None,
    ) -> None:
        values = checks.reals(power, "power")
        if values.ndim != 3 or not values.size:
            raise PolgraphError(
                f"power has the shape {values.shape}, but must have the axes (delay, rx, tx)."
            )
        if values.min() < -1e-12 * values.max():
            raise PolgraphError(
                f"power goes down to {values.min():g}, but must be linear, and so not negative."
            )
        self._values = np.maximum(values, 0, out=values)
        self.step = units.seconds(step, "step")
        self.delay = self.step * np.arange(len(values))
        self.rx = ports.names(rx, "rx", values.shape[1])
        self.tx = ports.names(tx, "tx", values.shape[2])
        self.simulation = simulation

    @cached_property
    def power(self) -> xr.DataArray:
        """The linear power in each step, on (delay, rx, tx)."""
        return axes.labelled(self._values, "power", "1", {"delay": self.delay, "rx": self.rx, "tx": self.tx})

    def select(self, *, rx: PortChoice = None, tx: PortChoice = None) -> Profile:
        """A Profile of some ports: a terminal's name, a port's name or place, or a list of these."""
        rows, columns = ports.choose(self.rx, rx, "rx"), ports.choose(self.tx, tx, "tx")
        names = [self.rx[row] for row in rows], [self.tx[column] for column in columns]
        return Profile(ports.take(self._values, rows, columns), self.step, *names, self.simulation)

    def power_delay_profile(self) -> xr.DataArray:
        """`power`, under the name that a Channel gives it."""
        return self.power

    def path_gain(self) -> xr.DataArray:
        """The power summed over delay, linear, on (rx, tx)."""
        return self._per_link(self._values.sum(axis=0), "path_gain", "1")

    def path_gain_db(self) -> xr.DataArray:
        """10·log10 of `path_gain`; −inf for an exact null."""
        return self._per_link(decibels(self._values.sum(axis=0)), "path_gain_db", "dB")

    def polarization_ratios(
        self, *, rx: PortChoice = None, tx: PortChoice = None, against_delay: bool = False
    ) -> xr.Dataset:
        """The four ratios in dB, as `Channel.polarization_ratios` defines them."""
        rows, columns = ports.branches(self.rx, rx, "rx"), ports.branches(self.tx, tx, "tx", least=1)
        if checks.flag(against_delay, "against_delay"):
            return ratios.labelled(self._values, rows, columns, {"delay": self.delay})
        return ratios.labelled(self._values.sum(axis=0), rows, columns, {})

    def delay_spread(self, *, dynamic_range_db: float | None = None) -> xr.DataArray:
        """Each link's RMS delay spread in seconds, down to `dynamic_range_db` below its peak."""
        sums = self._moments(np.moveaxis(self._values, 0, -1), dynamic_range_db)
        return self._per_link(delay.rms_delay_spread(sums), "delay_spread", "s")

    def reverberation_time(
        self, *, start: float | str | None = None, stop: float | str | None = None
    ) -> xr.DataArray:
        """T in seconds on (rx, tx), fitted as in `Channel.reverberation_time`."""
        times = reverberation.reverberation_times(self._values, self.step, start, stop, windowed=False)
        return self._per_link(times, "reverberation_time", "s")

    def summary(self) -> dict[str, Any]:
        """Gains, ratios, delay spread and reverberation time of each pair of terminals, ready for JSON."""
        pairs = []
        for names, values in summary.pairs(self._values, self.rx, self.tx):
            total = values.sum(axis=(1, 2))
            figures = summary.of_powers(values.sum(axis=0), self._moments(total))
            time = self.step * reverberation.time_constant(total, windowed=False)
            pairs.append(names | figures | {"reverberation_time": time})
        return summary.plain({"step": self.step, "until": self.step * len(self.delay), "pairs": pairs})

    def __repr__(self) -> str:
        steps = f"{len(self.delay)} steps of {units.format_seconds(self.step)}"
        return f"<Profile: {steps}, {ports.text(self.rx, self.tx)}>"

    def _moments(self, profiles: Reals, range_db: float | None = None) -> Reals:
        return delay.moments(profiles, self.delay + self.step / 2, range_db)

    def _per_link(self, values: Reals, name: str, unit: str) -> xr.DataArray:
        return axes.labelled(values, name, unit, {"rx": self.rx, "tx": self.tx})
