"""The Channel: transfer functions of an ensemble or a measurement, and every metric of them."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from polgraph import errors, polarization, units
from polgraph._util import checks, limits
from polgraph._util.arrays import Complexes, Reals, decibels, power
from polgraph.channel import (
    axes,
    coherence,
    delay,
    metrics,
    mimo,
    polarimetry,
    ports,
    profile_floor,
    ratios,
    reverberation,
    selection,
    summary,
    taps,
)
from polgraph.channel.ports import PortChoice

if TYPE_CHECKING:
    from collections.abc import Iterable

    import xarray as xr


class Channel:
    """Transfer functions H on the axes (run, frequency, rx, tx), with their metrics.

    `transfer` is complex and is not copied; `frequency` is in Hz and rises. `rx` and `tx` name the ports as
    "terminal/index", and `run` numbers the runs (from 0 by default). `seed`, `redraws` and `simulation` say
    where the result came from, and `bounces` which of its paths it holds, if not all.
    Metrics are xarray objects with a `units` attribute. A name that ends in
    `_db` is in decibels; all others are linear and in SI units.

    >>> channel = Channel(np.full((1, 1, 1, 1), 0.01j), [2.4e9])
    >>> channel
    <Channel: 1 run, 2.4 GHz, rx ['rx/0'], tx ['tx/0']>
    >>> channel.path_gain_db().item()
    -40.0
    """

    def __init__(
        self,
        transfer: ArrayLike,
        frequency: ArrayLike,
        rx: Iterable[str] | None = None,
        tx: Iterable[str] | None = None,
        *,
        seed: int | None = None,
        redraws: int = 0,
        simulation: Any = None,
        run: ArrayLike | None = None,
        bounces: tuple[int, int | None] | None = None,
    ) -> None:
        self._values = axes.as_transfer(transfer, "run")
        runs, points, rows, columns = self._values.shape
        self.run = selection.run_numbers(run, runs)
        self.frequency = axes.rising(frequency, "frequency", points)
        self.rx = ports.names(rx, "rx", rows)
        self.tx = ports.names(tx, "tx", columns)
        self.seed = None if seed is None else checks.integer(seed, "seed")
        self.redraws = checks.integer(redraws, "redraws")
        self.simulation, self.bounces = simulation, bounces

    @cached_property
    def transfer(self) -> xr.DataArray:
        """H, complex, on (run, frequency, rx, tx)."""
        return self._label(self._values, "transfer", "1", "run", "frequency", "rx", "tx")

    def select(
        self,
        *,
        runs: Any = None,
        rx: PortChoice = None,
        tx: PortChoice = None,
        band: tuple[Any, Any] | None = None,
    ) -> Channel:
        """A Channel of some runs, ports or frequencies.

        `runs` is a place along the run axis, a slice or a list. `rx` and `tx` are a terminal's name, a port's
        name or place, or a list of these. `band` is (start, stop), both included.
        """
        rows, columns = ports.choose(self.rx, rx, "rx"), ports.choose(self.tx, tx, "tx")
        chosen, within = selection.runs(runs, len(self.run)), selection.band(band, self.frequency)
        return Channel(
            ports.take(self._values[:, within][chosen], rows, columns),
            self.frequency[within],
            [self.rx[row] for row in rows],
            [self.tx[column] for column in columns],
            seed=self.seed,
            redraws=self.redraws,
            simulation=self.simulation,
            run=self.run[chosen],
            bounces=self.bounces,
        )

    def impulse_response(self, *, window: str | ArrayLike = "hann") -> xr.DataArray:
        """h = ifft(w·H) on (run, delay, rx, tx), with w scaled to a mean square of 1.

        `window` is "hann", "hamming", "blackman", "rectangular" or one weight a frequency. The delay axis is
        a circle 1/Δf long, so what an early path leaks to negative delays shows at its end.
        """
        delays = self._delays()
        limits.require_memory(self._values.nbytes, "The impulse response", "Select fewer runs first.")
        values = delay.impulse(self._values, window)
        return self._label(values, "impulse_response", "1", "run", "delay", "rx", "tx", delay=delays)

    def power_delay_profile(self, *, window: str | ArrayLike = "hann") -> xr.DataArray:
        """The mean of |h|² over runs, on (delay, rx, tx): the linear power in each delay step."""
        delays = self._delays()
        values = delay.mean_profile(self._values, window)
        return self._label(values, "power", "1", "delay", "rx", "tx", delay=delays)

    def taps(self, sample_rate: float | str, *, centre: float | str | None = None) -> xr.DataArray:
        """Baseband taps on (run, delay, rx, tx), 1/sample_rate apart, around `centre` (the band's own).

        Σ taps·exp(−j2πf·delay) is H(centre + f) for |f| < sample_rate/2. A few negative delays come first,
        because a band-limited pulse starts before its path arrives.
        """
        rate = units.hertz(sample_rate, "sample_rate")
        middle = self.frequency[[0, -1]].mean() if centre is None else units.hertz(centre, "centre")
        values, delays = taps.tap_delay_line(self._values, self.frequency, rate, middle)
        labelled = self._label(values, "taps", "1", "run", "delay", "rx", "tx", delay=delays)
        return labelled.assign_attrs(sample_rate=rate, centre=float(middle))

    def path_gain(self, *, per_run: bool = False) -> xr.DataArray:
        """The mean of |H|² over the band and the runs, linear, on (rx, tx) or (run, rx, tx)."""
        gains = self._label(mimo.link_powers(self._values), "path_gain", "1", "run", "rx", "tx")
        return gains if checks.flag(per_run, "per_run") else gains.mean("run", keep_attrs=True)

    def path_gain_db(self, *, per_run: bool = False) -> xr.DataArray:
        """10·log10 of `path_gain`; −inf for an exact null."""
        return decibels(self.path_gain(per_run=per_run)).rename("path_gain_db").assign_attrs(units="dB")

    def polarization_ratios(
        self, *, rx: PortChoice = None, tx: PortChoice = None, against_delay: bool = False
    ) -> xr.Dataset:
        """The four ratios of mean powers P[rx, tx] of Adeogun and Pedersen (2018), in dB.

        `xpr_theta_db` is P_θθ/P_φθ, `xpr_phi_db` P_φφ/P_θφ, `cpr_db` P_θθ/P_φφ and `xpr_theta_phi_db`
        P_θφ/P_φθ. The first port of each end stands for θ and the second for φ. Among more ports, give a
        terminal, two ports, or two lists of ports whose powers are averaged.
        """
        rows, columns = ports.branches(self.rx, rx, "rx"), ports.branches(self.tx, tx, "tx", least=1)
        if checks.flag(against_delay, "against_delay"):
            return ratios.labelled(
                self.power_delay_profile().values, rows, columns, {"delay": self._delays()}
            )
        return ratios.labelled(self.path_gain().values, rows, columns, {})

    def delay_spread(self, *, per_run: bool = False, dynamic_range_db: float | None = None) -> xr.DataArray:
        """The RMS width in seconds of each link's power delay profile, or of each run's own.

        The window's width is taken out, so one path gives 0. For a measurement, `dynamic_range_db` leaves out
        delays that far below the peak, where noise would count as echoes.
        """
        step = delay.resolution(self.frequency, delay.LEAST_POINTS)
        mean = np.moveaxis(delay.mean_profile(self._values), 0, -1)
        if dynamic_range_db is None:
            profile_floor.warn_if_spread_doubtful(mean)
        if not checks.flag(per_run, "per_run"):
            spreads = delay.rms_delay_spread(delay.windowed_moments(mean, step, dynamic_range_db))
            return self._label(spreads, "delay_spread", "s", "rx", "tx")
        profiles = (np.moveaxis(power(delay.impulse(piece)), 1, -1) for piece in axes.pieces(self._values))
        parts = [
            delay.rms_delay_spread(delay.windowed_moments(part, step, dynamic_range_db)) for part in profiles
        ]
        return self._label(np.concatenate(parts), "delay_spread", "s", "run", "rx", "tx")

    def reverberation_time(
        self, *, start: float | str | None = None, stop: float | str | None = None
    ) -> xr.DataArray:
        """T in seconds on (rx, tx), where the profile's tail is exp(−τ/T).

        It is fitted between the delays `start` and `stop`, or else where the power still to come after the
        strongest path is 5 to 25 dB down and clear of the noise.
        """
        step = delay.resolution(self.frequency, delay.LEAST_POINTS)
        times = reverberation.reverberation_times(
            delay.mean_profile(self._values), step, start, stop, windowed=True
        )
        return self._label(times, "reverberation_time", "s", "rx", "tx")

    def coherence_bandwidth(self, *, level: float = 0.5) -> xr.DataArray:
        """The least Δf in Hz, on (rx, tx), at which the correlation of H(f) and H(f + Δf) falls to `level`.

        NaN where it stays above `level` over half the band, as under a strong direct path.
        """
        step = axes.frequency_step(self.frequency, delay.LEAST_POINTS)
        level = checks.number(level, "level", 0.01, 0.99)
        lags = coherence.first_fall(coherence.frequency_correlation(self._values), level)
        return self._label(step * lags, "coherence_bandwidth", "Hz", "rx", "tx")

    def singular_values(self) -> xr.DataArray:
        """The singular values of H, linear amplitudes with the largest first, on (run, frequency, mode)."""
        values = mimo.singular_values(self._values)
        modes = np.arange(values.shape[-1])
        return self._label(values, "singular_values", "1", "run", "frequency", "mode", mode=modes)

    def capacity(
        self,
        snr_db: float = mimo.SNR_DB,
        *,
        water_filling: bool = False,
        normalisation: str = "run",
        per_run: bool = False,
        per_frequency: bool = False,
    ) -> xr.DataArray:
        """Ergodic capacity in bit/s/Hz: the mean of log2 det(I + SNR/n_tx · HHᴴ), over all ports together.

        `normalisation` scales H so that the mean of |H|² over the band and the links is 1 in each "run", or
        over the whole "ensemble"; with "none", `snr_db` is the transmitted power over the noise.
        `water_filling` shares the power among the modes at each frequency. `per_run` and `per_frequency` keep
        those axes instead of averaging over them.
        """
        values = mimo.capacities(self._values, snr_db, water_filling, normalisation)
        if self._values.size == len(self.run) > 1 and normalisation == "run":
            errors.warn('Scaling each run of one link at one frequency removes its fading. Use "ensemble".')
        labelled = self._label(values, "capacity", "bit/s/Hz", "run", "frequency")
        labelled.attrs.update(snr_db=float(snr_db), normalisation=normalisation)
        kept = {"run": per_run, "frequency": per_frequency}
        averaged = [axis for axis in kept if not checks.flag(kept[axis], f"per_{axis}")]
        return labelled.mean(averaged, keep_attrs=True)

    def outage_capacity(
        self,
        snr_db: float = mimo.SNR_DB,
        *,
        probability: float = 0.1,
        water_filling: bool = False,
        normalisation: str = "run",
        wideband: bool = False,
    ) -> xr.DataArray:
        """The capacity in bit/s/Hz that the share `probability` of the channels falls short of.

        A channel is one frequency of one run or, with `wideband`, one run averaged over the band.
        """
        probability, wideband = (
            checks.number(probability, "probability", 0, 1),
            checks.flag(wideband, "wideband"),
        )
        options: dict[str, Any] = {"water_filling": water_filling, "normalisation": normalisation}
        samples = self.capacity(snr_db, per_run=True, per_frequency=not wideband, **options)
        outage = samples.quantile(probability, keep_attrs=True).drop_vars("quantile")
        return outage.rename("outage_capacity").assign_attrs(probability=probability)

    def polarization_states(self, *, rx: PortChoice = None) -> xr.DataArray:
        """Stokes vectors on (run, frequency, tx, stokes) at two receive ports, read as θ and φ."""
        points = polarization.stokes(polarimetry.jones(self._values, self.rx, rx))
        names = ("run", "frequency", "tx", "stokes")
        return self._label(points, "polarization_states", "1", *names, stokes=["s0", "s1", "s2", "s3"])

    def kappa(self, *, rx: PortChoice = None) -> xr.DataArray:
        """The Fisher concentration κ of `polarization_states` over runs and frequencies, on (tx)."""
        return self._label(
            polarimetry.kappas(polarimetry.jones(self._values, self.rx, rx)), "kappa", "1", "tx"
        )

    def xpd_db(self, *, rx: PortChoice = None) -> xr.DataArray:
        """(1 + A)/(1 − A) in dB on (tx), A = coth κ − 1/κ: the mean state's power over its opposite's."""
        return self._label(polarization.xpd_db(self.kappa(rx=rx).values), "xpd_db", "dB", "tx")

    def degree_of_polarization(self, *, rx: PortChoice = None, against_delay: bool = False) -> xr.DataArray:
        """√(S₁² + S₂² + S₃²)/S₀ of the mean Stokes vector at two receive ports, on (tx) or (delay, tx)."""
        fields = polarimetry.jones(self._values, self.rx, rx)
        if not checks.flag(against_delay, "against_delay"):
            return self._label(polarimetry.degrees(fields, False), "degree_of_polarization", "1", "tx")
        delays = self._delays()
        values = polarimetry.degrees(fields, True)
        return self._label(values, "degree_of_polarization", "1", "delay", "tx", delay=delays)

    def k_factor_db(self) -> xr.DataArray:
        """Each link's Ricean K in dB on (rx, tx), from the moments of |H|² over runs and frequencies."""
        return self._label(decibels(polarimetry.k_factors(self._values)), "k_factor_db", "dB", "rx", "tx")

    def branch_correlation(self, *, rx: PortChoice = None) -> xr.DataArray:
        """The correlation coefficient of the powers at two receive ports, on (tx)."""
        values = polarimetry.power_correlations(polarimetry.jones(self._values, self.rx, rx))
        return self._label(values, "branch_correlation", "1", "tx")

    def metrics(self, *, snr_db: float = mimo.SNR_DB) -> xr.Dataset:
        """The figures of `summary` for each run, on (run, receiver, transmitter); NaN where there is none."""
        labels = {
            "run": self.run,
            "receiver": list(ports.terminals(self.rx)),
            "transmitter": list(ports.terminals(self.tx)),
        }
        found = summary.per_run(self._values, self.frequency, self.rx, self.tx, snr_db)
        return axes.dataset(
            [
                axes.labelled(values, name, metrics.METRICS[name].unit, labels)
                for name, values in found.items()
            ]
        ).assign_attrs(snr_db=float(snr_db))

    def summary(self, *, snr_db: float = mimo.SNR_DB) -> dict[str, Any]:
        """Gains, ratios, delay spread and capacity of each pair of terminals, ready for JSON.

        A figure is None where it is infinite, or where the ports or the band do not define it.
        """
        pairs = [
            names | summary.of_transfer(values, self.frequency, snr_db)
            for names, values in summary.pairs(self._values, self.rx, self.tx)
        ]
        outline = summary.outline(len(self.run), self.seed, self.redraws, self.frequency)
        return summary.plain(outline | {"snr_db": snr_db, "pairs": pairs})

    def __repr__(self) -> str:
        runs = f"{len(self.run)} run{'s' * (len(self.run) > 1)}"
        return f"<Channel: {runs}, {axes.band_text(self.frequency)}, {ports.text(self.rx, self.tx)}>"

    def _delays(self) -> Reals:
        return delay.resolution(self.frequency) * np.arange(len(self.frequency))

    def _label(self, values: Any, name: str, unit: str, *names: str, **others: Any) -> xr.DataArray:
        known = {"run": self.run, "frequency": self.frequency, "rx": self.rx, "tx": self.tx} | others
        return axes.labelled(values, name, unit, {axis: known[axis] for axis in names})


def transfer_array(channel: Channel) -> Complexes:
    """A channel's H (run, frequency, rx, tx) as a plain array, without the slow import of xarray."""
    return channel._values
