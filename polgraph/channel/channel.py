"""The Channel: transfer functions of an ensemble or a measurement, and every metric of them.

The methods check their arguments and label the results. The formulas are in the modules beside this one.
"""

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
from polgraph.channel.batches import batches
from polgraph.channel.ports import PortChoice
from polgraph.channel.selection import BandChoice, RunChoice

if TYPE_CHECKING:
    from collections.abc import Iterable

    import xarray as xr

    import polgraph


class Channel:
    """The transfer functions H of an ensemble of runs or of a measurement, with their metrics.

    `Simulation.run`, `solve` and `load_channel` make one. Make one yourself to analyse an array of your own.

    Metrics are xarray objects with a ``units`` attribute. A name that ends in ``_db`` is in decibels; all
    others are linear and in SI units. Powers are averaged before they are divided or put in decibels.
    A link is one receive port with one transmit port.

    Parameters
    ----------
    transfer : array_like, shape (run, frequency, rx, tx)
        H, complex and linear, where a delay τ is exp(−j2πfτ). A complex array is not copied.
    frequency : array_like, shape (frequency,)
        The frequencies in Hz, rising. Metrics against delay need them evenly spaced.
    rx, tx : iterable of str, optional
        The names of the receive and transmit ports, as "terminal/index". The default is "rx/0", "rx/1"
        and so on.
    seed : int, optional
        The seed of the simulation that gave H.
    redraws : int
        How many unstable graphs that simulation drew again.
    simulation : Simulation, optional
        The simulation that gave H.
    run : array_like of int, shape (run,), optional
        The number of each run. The default counts from 0.
    bounces : tuple of (int, int or None), optional
        The fewest and the most bounces of the paths in H, if it does not hold them all. A most of None
        is no limit.

    Attributes
    ----------
    frequency : numpy.ndarray, shape (frequency,)
        The frequencies in Hz.
    run : numpy.ndarray, shape (run,)
        The number of each run.
    rx, tx : tuple of str
        The names of the ports.
    seed, redraws, simulation, bounces
        As given.

    Examples
    --------
    Two paths of equal power, 20 ns apart:

    >>> frequency = np.linspace(2e9, 3e9, 201)
    >>> sweep = 0.01 * (np.exp(-2j * np.pi * frequency * 10e-9) + np.exp(-2j * np.pi * frequency * 30e-9))
    >>> channel = Channel(sweep[None, :, None, None], frequency)
    >>> channel
    <Channel: 1 run, 201 frequencies from 2 GHz to 3 GHz, rx ['rx/0'], tx ['tx/0']>
    >>> round(channel.path_gain_db().item(), 1)
    -37.0
    >>> round(channel.delay_spread().item() * 1e9, 1)
    10.0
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
        simulation: polgraph.Simulation | None = None,
        run: ArrayLike | None = None,
        bounces: tuple[int, int | None] | None = None,
    ) -> None:
        self._transfer = axes.as_transfer(transfer, first_axis="run")
        runs, points, rx_count, tx_count = self._transfer.shape
        self.run = axes.as_run_numbers(run, runs)
        self.frequency = axes.as_rising_axis(frequency, "frequency", points)
        self.rx = ports.as_names(rx, "rx", rx_count)
        self.tx = ports.as_names(tx, "tx", tx_count)
        self.seed = None if seed is None else checks.integer(seed, "seed")
        self.redraws = checks.integer(redraws, "redraws")
        self.simulation = simulation
        self.bounces = bounces

    @cached_property
    def transfer(self) -> xr.DataArray:
        """H, complex, on (run, frequency, rx, tx)."""
        return self._label(self._transfer, "transfer", "1", ["run", "frequency", "rx", "tx"])

    def select(
        self,
        *,
        runs: RunChoice = None,
        rx: PortChoice = None,
        tx: PortChoice = None,
        band: BandChoice = None,
    ) -> Channel:
        """Keep some of the runs, ports or frequencies. An axis that is not named stays whole.

        Parameters
        ----------
        runs : int, slice or array_like, optional
            A place along the run axis, a slice, a list of places or a mask.
        rx, tx : str, int or list, optional
            A terminal's name, a port's name or place, or a list of these.
        band : tuple of (float or str), optional
            (start, stop), both included, in Hz or as text such as "2.4 GHz".

        Returns
        -------
        Channel
            The chosen part, in the order asked for. Its runs keep their numbers, and its H may be a view
            of this one's.

        Examples
        --------
        >>> channel = Channel(np.ones((5, 3, 2, 2)), [2.4e9, 2.5e9, 2.6e9])
        >>> channel.select(runs=slice(2), rx="rx/1", band=("2.5 GHz", "3 GHz"))
        <Channel: 2 runs, 2 frequencies from 2.5 GHz to 2.6 GHz, rx ['rx/1'], tx ['tx/0', 'tx/1']>
        """
        rows = ports.places_of(self.rx, rx, "rx")
        columns = ports.places_of(self.tx, tx, "tx")
        run_index = selection.run_index(runs, len(self.run))
        band_slice = selection.band_slice(band, self.frequency)
        return Channel(
            transfer=ports.take(self._transfer[:, band_slice][run_index], rows, columns),
            frequency=self.frequency[band_slice],
            rx=[self.rx[row] for row in rows],
            tx=[self.tx[column] for column in columns],
            seed=self.seed,
            redraws=self.redraws,
            simulation=self.simulation,
            run=self.run[run_index],
            bounces=self.bounces,
        )

    # Gains and polarization ratios

    def path_gain(self, *, per_run: bool = False) -> xr.DataArray:
        """Each link's power gain, antennas included: the mean of |H|² over the band and the runs.

        Parameters
        ----------
        per_run : bool
            Keep the run axis, and average over the band alone.

        Returns
        -------
        xarray.DataArray
            The linear gain, on (rx, tx) or (run, rx, tx).
        """
        gains = self._label(mimo.link_powers(self._transfer), "path_gain", "1", ["run", "rx", "tx"])
        if checks.flag(per_run, "per_run"):
            return gains
        return gains.mean("run", keep_attrs=True)

    def path_gain_db(self, *, per_run: bool = False) -> xr.DataArray:
        """10·log10 of `path_gain`.

        Parameters
        ----------
        per_run : bool
            Keep the run axis, and average over the band alone.

        Returns
        -------
        xarray.DataArray
            The gain in dB, on (rx, tx) or (run, rx, tx). An exact null gives −inf.
        """
        gains_db = decibels(self.path_gain(per_run=per_run))
        return gains_db.rename("path_gain_db").assign_attrs(units="dB")

    def polarization_ratios(
        self, *, rx: PortChoice = None, tx: PortChoice = None, against_delay: bool = False
    ) -> xr.Dataset:
        """The cross-polar and co-polar ratios of Adeogun and Pedersen (2018), section IV.

        With P_ab the mean power received in a and sent from b::

            xpr_theta_db      P_θθ / P_φθ
            xpr_phi_db        P_φφ / P_θφ
            cpr_db            P_θθ / P_φφ
            xpr_theta_phi_db  P_θφ / P_φθ

        The first port of each end stands for θ and the second for φ, whichever way the antennas point.

        Parameters
        ----------
        rx, tx : str or list, optional
            The ports that stand for θ and φ: a terminal's name, two ports, or two lists of ports whose
            powers are averaged. An end that is one terminal with two ports needs none.
        against_delay : bool
            Take the powers from the power delay profile, and give the ratios at each delay.

        Returns
        -------
        xarray.Dataset
            The four ratios in dB, as scalars or on (delay). A ratio is ±inf where one power is zero, and
            NaN where both are. One transmit port gives only `xpr_theta_db`.

        Examples
        --------
        >>> channel = Channel([[[[1.0, 0.01], [0.1, 1.0]]]], [2.4e9])
        >>> ratios = channel.polarization_ratios()
        >>> round(ratios.xpr_theta_db.item()), round(ratios.xpr_phi_db.item())
        (20, 40)
        """
        rx_branches = ports.branches(self.rx, rx, "rx")
        tx_branches = ports.branches(self.tx, tx, "tx", least=1)
        if checks.flag(against_delay, "against_delay"):
            profile = self.power_delay_profile().values
            return ratios.ratio_dataset(profile, rx_branches, tx_branches, {"delay": self._delays()})
        return ratios.ratio_dataset(self.path_gain().values, rx_branches, tx_branches, {})

    # Delay

    def impulse_response(self, *, window: str | ArrayLike = "hann") -> xr.DataArray:
        """The impulse response h = ifft(w·H).

        N frequencies Δf apart give the delays k/(N·Δf). That axis is a circle 1/Δf long, so what an early
        path leaks to negative delays shows at its end.

        Parameters
        ----------
        window : {"hann", "hamming", "blackman", "rectangular"} or array_like
            The window w, or one weight for each frequency. It is scaled to a mean square of 1, so that a
            path keeps its power. A named window does not taper one or two frequencies.

        Returns
        -------
        xarray.DataArray
            h, complex, on (run, delay, rx, tx). The delays are in seconds.
        """
        delays = self._delays()
        limits.require_memory(self._transfer.nbytes, "The impulse response", "Select fewer runs first.")
        response = delay.impulse(self._transfer, window)
        return self._label(response, "impulse_response", "1", ["run", "delay", "rx", "tx"], delay=delays)

    def power_delay_profile(self, *, window: str | ArrayLike = "hann") -> xr.DataArray:
        """The power delay profile: the mean of |h|² over the runs.

        Parameters
        ----------
        window : {"hann", "hamming", "blackman", "rectangular"} or array_like
            The window of `impulse_response`.

        Returns
        -------
        xarray.DataArray
            The linear power in each delay step, not a density, on (delay, rx, tx). The delays are in seconds.
        """
        delays = self._delays()
        profile = delay.mean_profile(self._transfer, window)
        return self._label(profile, "power", "1", ["delay", "rx", "tx"], delay=delays)

    def taps(self, sample_rate: float | str, *, centre: float | str | None = None) -> xr.DataArray:
        """The baseband tap delay line that a receiver with this sample rate sees.

        Σ taps·exp(−j2πf·delay) is H(centre + f) for |f| < sample_rate/2. That is exact at the band's
        frequencies when the sample rate is a multiple of their step Δf, and close otherwise.

        Parameters
        ----------
        sample_rate : float or str
            In Hz, or as text such as "20 MHz". The band must cover centre ± sample_rate/2.
        centre : float or str, optional
            The carrier frequency, in Hz or as text. The default is the middle of the band.

        Returns
        -------
        xarray.DataArray
            Complex taps on (run, delay, rx, tx), with the attributes `sample_rate` and `centre` in Hz.
            The delays are 1/sample_rate apart and span 1/Δf. A few negative ones come first, because a
            band-limited pulse starts before its path arrives.
        """
        rate_hz = units.hertz(sample_rate, "sample_rate")
        centre_hz = self.frequency[[0, -1]].mean() if centre is None else units.hertz(centre, "centre")
        values, delays = taps.tap_delay_line(self._transfer, self.frequency, rate_hz, centre_hz)
        tap_line = self._label(values, "taps", "1", ["run", "delay", "rx", "tx"], delay=delays)
        return tap_line.assign_attrs(sample_rate=rate_hz, centre=float(centre_hz))

    def delay_spread(self, *, per_run: bool = False, dynamic_range_db: float | None = None) -> xr.DataArray:
        """The RMS delay spread of each link's power delay profile. It needs at least 8 frequencies.

        The Hann window adds the variance 1/(3B²) to every path, where B is the bandwidth. That is taken
        out, so one path gives 0.

        Parameters
        ----------
        per_run : bool
            Give the spread of each run's own profile, and not that of the mean profile.
        dynamic_range_db : float, optional
            Leave out the delays whose power is more than this many dB below the link's peak. Use it for a
            measurement, whose noise would count as late echoes.

        Returns
        -------
        xarray.DataArray
            The spread in seconds, on (rx, tx) or (run, rx, tx). A link with no power gives NaN.

        Warns
        -----
        PolgraphWarning
            If noise or a wrapped tail makes up much of a spread, and `dynamic_range_db` is not given.
        """
        step = delay.delay_step(self.frequency, delay.MIN_POINTS)

        def spreads_of(profiles: Reals) -> Reals:
            return delay.rms_delay_spread(delay.windowed_moments(profiles, step, dynamic_range_db))

        mean_profiles = np.moveaxis(delay.mean_profile(self._transfer), 0, -1)  # (rx, tx, delay)
        if dynamic_range_db is None:
            profile_floor.warn_if_spread_doubtful(mean_profiles)
        if not checks.flag(per_run, "per_run"):
            return self._label(spreads_of(mean_profiles), "delay_spread", "s", ["rx", "tx"])

        batch_spreads = []
        for batch in batches(self._transfer):
            run_profiles = np.moveaxis(power(delay.impulse(batch)), 1, -1)  # (run, rx, tx, delay)
            batch_spreads.append(spreads_of(run_profiles))
        return self._label(np.concatenate(batch_spreads), "delay_spread", "s", ["run", "rx", "tx"])

    def reverberation_time(
        self, *, start: float | str | None = None, stop: float | str | None = None
    ) -> xr.DataArray:
        """The time constant T of each link's tail, p ∝ exp(−τ/T). It needs at least 8 frequencies.

        T comes from a least-squares line through the power delay profile in decibels. The power falls by
        60 dB in 13.8·T.

        Parameters
        ----------
        start, stop : float or str, optional
            The delays between which to fit, in seconds or as text such as "20 ns". Give both or neither.
            By default the fit runs where the power still to come after the strongest path is 5 to 25 dB
            down, and the profile is 10 dB above the noise.

        Returns
        -------
        xarray.DataArray
            T in seconds, on (rx, tx). A link with no decaying tail gives NaN, and a warning.
        """
        step = delay.delay_step(self.frequency, delay.MIN_POINTS)
        profile = delay.mean_profile(self._transfer)
        times = reverberation.reverberation_times(profile, step, start, stop, windowed=True)
        return self._label(times, "reverberation_time", "s", ["rx", "tx"])

    def coherence_bandwidth(self, *, level: float = 0.5) -> xr.DataArray:
        """The least Δf at which the correlation of H(f) and H(f + Δf) falls to `level`.

        It needs at least 8 frequencies.

        Parameters
        ----------
        level : float
            The magnitude of the normalised correlation, from 0.01 to 0.99.

        Returns
        -------
        xarray.DataArray
            The bandwidth in Hz, on (rx, tx). It is NaN where the correlation stays above `level` over half
            the band, as under a strong direct path.
        """
        frequency_step = axes.frequency_step(self.frequency, delay.MIN_POINTS)
        level = checks.number(level, "level", 0.01, 0.99)
        correlation = coherence.frequency_correlation(self._transfer)
        bandwidth = frequency_step * coherence.first_crossing(correlation, level)
        return self._label(bandwidth, "coherence_bandwidth", "Hz", ["rx", "tx"])

    # Capacity

    def singular_values(self) -> xr.DataArray:
        """The singular values of the unscaled H, over all ports together.

        Returns
        -------
        xarray.DataArray
            Linear amplitudes with the largest first, on (run, frequency, mode).
        """
        values = mimo.singular_values(self._transfer)
        modes = np.arange(values.shape[-1])
        return self._label(values, "singular_values", "1", ["run", "frequency", "mode"], mode=modes)

    def capacity(
        self,
        snr_db: float = mimo.SNR_DB,
        *,
        water_filling: bool = False,
        normalisation: str = "run",
        per_run: bool = False,
        per_frequency: bool = False,
    ) -> xr.DataArray:
        """The ergodic capacity: the mean of log2 det(I + SNR/n_tx · HHᴴ) over runs and frequencies.

        All ports form one MIMO link, so `select` one pair of terminals first if there are several.

        Parameters
        ----------
        snr_db : float
            The mean SNR at a receive port, in dB. Where `normalisation` is "none", it is the transmitted
            power over the noise.
        water_filling : bool
            Share the power among the modes at each frequency by water-filling, and not equally.
        normalisation : {"run", "ensemble", "none"}
            Scale H so that the mean of |H|² over the band and the links is 1 in each run, as under power
            control; or over all runs, so that weak runs stay weak; or not at all. At a single frequency,
            "run" removes much of the fading.
        per_run, per_frequency : bool
            Keep that axis, and do not average over it.

        Returns
        -------
        xarray.DataArray
            The capacity in bit/s/Hz: a scalar, or on the axes kept of (run, frequency).

        Examples
        --------
        Two uncoupled polarizations at 20 dB give 2·log2(101):

        >>> channel = Channel(np.eye(2)[None, None], [2.4e9])
        >>> round(channel.capacity(snr_db=20).item(), 2)
        13.32
        """
        values = mimo.capacities(self._transfer, snr_db, water_filling, normalisation)
        runs = len(self.run)
        has_one_value_per_run = self._transfer.size == runs
        if normalisation == "run" and has_one_value_per_run and runs > 1:
            errors.warn('Scaling each run of one link at one frequency removes its fading. Use "ensemble".')

        capacity = self._label(values, "capacity", "bit/s/Hz", ["run", "frequency"])
        capacity.attrs.update(snr_db=float(snr_db), normalisation=normalisation)
        averaged_axes = []
        if not checks.flag(per_run, "per_run"):
            averaged_axes.append("run")
        if not checks.flag(per_frequency, "per_frequency"):
            averaged_axes.append("frequency")
        return capacity.mean(averaged_axes, keep_attrs=True)

    def outage_capacity(
        self,
        snr_db: float = mimo.SNR_DB,
        *,
        probability: float = 0.1,
        water_filling: bool = False,
        normalisation: str = "run",
        wideband: bool = False,
    ) -> xr.DataArray:
        """The capacity that the share `probability` of the channels falls short of.

        Parameters
        ----------
        snr_db : float
            The SNR in dB, as for `capacity`.
        probability : float
            The outage probability, from 0 to 1.
        water_filling : bool
            As for `capacity`.
        normalisation : {"run", "ensemble", "none"}
            As for `capacity`.
        wideband : bool
            Count each run's mean over the band as one channel. Otherwise each frequency of each run is one.

        Returns
        -------
        xarray.DataArray
            The capacity in bit/s/Hz, a scalar.
        """
        probability = checks.number(probability, "probability", 0, 1)
        wideband = checks.flag(wideband, "wideband")
        capacities = self.capacity(
            snr_db,
            water_filling=water_filling,
            normalisation=normalisation,
            per_run=True,
            per_frequency=not wideband,
        )
        outage = capacities.quantile(probability, keep_attrs=True).drop_vars("quantile")
        return outage.rename("outage_capacity").assign_attrs(probability=probability)

    # Polarization states and fading

    def polarization_states(self, *, rx: PortChoice = None) -> xr.DataArray:
        """The Stokes vectors of the received wave, with two receive ports read as E_θ and E_φ.

        Parameters
        ----------
        rx : str or list, optional
            A terminal with two ports, or the two ports. It is needed only if there are others.

        Returns
        -------
        xarray.DataArray
            (s0, s1, s2, s3) as linear powers, on (run, frequency, tx, stokes). s3 > 0 is right-handed.
        """
        stokes = polarization.stokes(self._jones_vectors(rx))
        dims = ["run", "frequency", "tx", "stokes"]
        return self._label(stokes, "polarization_states", "1", dims, stokes=["s0", "s1", "s2", "s3"])

    def kappa(self, *, rx: PortChoice = None) -> xr.DataArray:
        """The concentration κ of a Fisher distribution fitted to the states on the Poincaré sphere.

        κ solves coth κ − 1/κ = A, where A is the length of the mean unit vector of `polarization_states`
        over runs and frequencies (Sivertsen et al. 2009).

        Parameters
        ----------
        rx : str or list, optional
            The two receive ports, as for `polarization_states`.

        Returns
        -------
        xarray.DataArray
            κ on (tx): 0 for states spread evenly over the sphere, and infinite for a single state.
        """
        concentrations = polarimetry.fisher_concentrations(self._jones_vectors(rx))
        return self._label(concentrations, "kappa", "1", ["tx"])

    def xpd_db(self, *, rx: PortChoice = None) -> xr.DataArray:
        """The cross-polar discrimination that `kappa` implies: (1 + A)/(1 − A), with A = coth κ − 1/κ.

        It is the power in the mean state over that in the orthogonal one, if all states have equal power.

        Parameters
        ----------
        rx : str or list, optional
            The two receive ports, as for `polarization_states`.

        Returns
        -------
        xarray.DataArray
            The XPD in dB, on (tx).
        """
        xpd_db = polarization.xpd_db(self.kappa(rx=rx).values)
        return self._label(xpd_db, "xpd_db", "dB", ["tx"])

    def degree_of_polarization(self, *, rx: PortChoice = None, against_delay: bool = False) -> xr.DataArray:
        """√(S₁² + S₂² + S₃²)/S₀ of the mean Stokes vector over runs and frequencies.

        Parameters
        ----------
        rx : str or list, optional
            The two receive ports, as for `polarization_states`.
        against_delay : bool
            Take the states from the impulse response, and average over the runs alone. That needs many
            runs: n runs of an unpolarized wave give about √(1.5/n).

        Returns
        -------
        xarray.DataArray
            From 0 (unpolarized) to 1 (fully polarized), on (tx) or (delay, tx).
        """
        jones = self._jones_vectors(rx)
        if not checks.flag(against_delay, "against_delay"):
            degree = polarimetry.degree_of_polarization(jones)
            return self._label(degree, "degree_of_polarization", "1", ["tx"])
        delays = self._delays()
        degree = polarimetry.degree_of_polarization_by_delay(jones)
        return self._label(degree, "degree_of_polarization", "1", ["delay", "tx"], delay=delays)

    def branch_correlation(self, *, rx: PortChoice = None) -> xr.DataArray:
        """The correlation coefficient of the powers at two receive ports, over runs and frequencies.

        Parameters
        ----------
        rx : str or list, optional
            The two receive ports, as for `polarization_states`.

        Returns
        -------
        xarray.DataArray
            From −1 to 1, on (tx).
        """
        correlations = polarimetry.branch_correlations(self._jones_vectors(rx))
        return self._label(correlations, "branch_correlation", "1", ["tx"])

    def k_factor_db(self) -> xr.DataArray:
        """Each link's Ricean K-factor, from the mean and variance of |H|² over runs and frequencies.

        A slope in level across a wide band counts as fading. `select` a narrow band where that matters.

        Returns
        -------
        xarray.DataArray
            K in dB, on (rx, tx). It is −inf where a link fades as in Rayleigh fading, or more.
        """
        k_factors = polarimetry.k_factors(self._transfer)
        return self._label(decibels(k_factors), "k_factor_db", "dB", ["rx", "tx"])

    # Summaries

    def metrics(self, *, snr_db: float = mimo.SNR_DB) -> xr.Dataset:
        """The scalar figures of `summary`, and `water_filling_capacity`, for each run.

        The mean of these decibels or spreads is not the summary's figure, which averages the powers first.

        Parameters
        ----------
        snr_db : float
            The mean SNR at a receive port, in dB, for the capacities.

        Returns
        -------
        xarray.Dataset
            Each figure on (run, receiver, transmitter), with its own ``units``. It is NaN where the ports
            or the band do not define it.
        """
        labels = {
            "run": self.run,
            "receiver": list(ports.terminals(self.rx)),
            "transmitter": list(ports.terminals(self.tx)),
        }
        run_values = metrics.run_values(self._transfer, self.frequency, self.rx, self.tx, snr_db)
        arrays = [
            axes.data_array(values, name, metrics.METRICS[name].unit, labels)
            for name, values in run_values.items()
        ]
        return axes.dataset(arrays).assign_attrs(snr_db=float(snr_db))

    def summary(self, *, snr_db: float = mimo.SNR_DB) -> dict[str, Any]:
        """The main figures of each pair of terminals, ready for JSON.

        Parameters
        ----------
        snr_db : float
            The mean SNR at a receive port, in dB, for the capacity.

        Returns
        -------
        dict
            `runs`, `seed`, `redraws`, `band`, `snr_db`, and `pairs`, with an entry for each transmitter
            and receiver. A figure that is infinite or not defined is None. An entry has:

            - `transmitter`, `receiver`, `tx`, `rx`: the names of the terminals and their ports;
            - `link_gain_db`, as [rx][tx], and `path_gain_db`, from the mean of the links' powers;
            - the four `polarization_ratios`, and `xpr_db`, which is (P_θθ + P_φφ)/(P_θφ + P_φθ);
            - `mean_delay` and `delay_spread` in seconds, of the links' summed profile;
            - `delay_spread_doubtful`, true where noise or a wrapped tail makes up much of the spread;
            - `capacity` in bit/s/Hz, with equal powers and each run normalised on its own.

        Examples
        --------
        >>> channel = Channel([[[[1.0, 0.1], [0.1, 1.0]]]], [2.4e9])
        >>> pair = channel.summary()["pairs"][0]
        >>> round(pair["xpr_db"]), pair["delay_spread"]
        (20, None)
        """
        pairs = [
            names | summary.of_transfer(transfer, self.frequency, snr_db)
            for names, transfer in summary.terminal_pairs(self._transfer, self.rx, self.tx)
        ]
        outline = summary.outline(len(self.run), self.seed, self.redraws, self.frequency)
        return summary.json_safe(outline | {"snr_db": snr_db, "pairs": pairs})

    def __repr__(self) -> str:
        runs = "1 run" if len(self.run) == 1 else f"{len(self.run)} runs"
        return f"<Channel: {runs}, {axes.band_text(self.frequency)}, {ports.text(self.rx, self.tx)}>"

    def _delays(self) -> Reals:
        """The delay axis of the impulse response, in seconds."""
        return delay.delay_step(self.frequency) * np.arange(len(self.frequency))

    def _jones_vectors(self, rx: PortChoice) -> Complexes:
        """H at the two receive ports that `rx` chooses, shape (run, frequency, tx, 2)."""
        return polarimetry.jones_vectors(self._transfer, self.rx, rx)

    def _label(
        self, values: ArrayLike, name: str, unit: str, dims: list[str], **other_labels: ArrayLike
    ) -> xr.DataArray:
        """`values` as a DataArray on the axes `dims`. Those that H lacks get their labels by keyword."""
        labels = {"run": self.run, "frequency": self.frequency, "rx": self.rx, "tx": self.tx, **other_labels}
        return axes.data_array(values, name, unit, {axis: labels[axis] for axis in dims})


def transfer_array(channel: Channel) -> Complexes:
    """A channel's H (run, frequency, rx, tx) as a plain array, without the slow import of xarray."""
    return channel._transfer
