"""The table of named figures for one pair of terminals, and how each is averaged over runs.

Every figure is a function of a few numbers from each run, its terms. A ratio's terms are its two powers,
and a delay spread's are the three delay moments. It is the terms that are averaged over runs:

    metric = METRICS["xpr_theta_db"]
    terms = metric.terms(Sweeps(transfer, frequency))  # (run, term)
    metric.value(terms)                                # one value for each run
    metric.value(terms.mean(axis=0))                   # the ensemble's value

So a study can keep running sums of terms, or resample them for intervals, with no formula of its own.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polgraph._util.arrays import Complexes, Reals, decibels, power
from polgraph.channel import delay, mimo, ports, ratios
from polgraph.channel.batches import batches


@dataclass(frozen=True)
class Sweeps:
    """H (run, frequency, rx, tx) of one pair of terminals. It caches what several metrics share."""

    transfer: Complexes
    frequency: Reals
    snr_db: float = mimo.SNR_DB

    @cached_property
    def powers(self) -> Reals:
        """The mean of |H|² over the band, shape (run, rx, tx)."""
        return mimo.link_powers(self.transfer)

    @cached_property
    def moments(self) -> Reals:
        """The delay moments (run, 3) of each run's power delay profile, summed over the links."""
        step = delay.delay_step(self.frequency, delay.MIN_POINTS)
        batch_moments = []
        for batch in batches(self.transfer):
            summed_profiles = np.einsum("ndrt->nd", power(delay.impulse(batch)))
            batch_moments.append(delay.windowed_moments(summed_profiles, step))
        return np.concatenate(batch_moments)


@dataclass(frozen=True)
class Metric:
    """One figure, with the `label` and `unit` that tables and plots show.

    `terms` gives each run's terms (run, term). `value` turns terms (..., term), or their means, into the
    figure (...). `applies` says whether the ports and the band define it.
    """

    label: str
    unit: str
    terms: Callable[[Sweeps], Reals]
    value: Callable[[Reals], Reals]
    applies: Callable[[Sweeps], bool] = lambda sweeps: True


def _path_gain_metric(label: str) -> Metric:
    """The mean power of the links, in dB."""
    return Metric(
        label=label,
        unit="dB",
        terms=lambda sweeps: sweeps.powers.mean(axis=(1, 2))[:, None],
        value=lambda terms: decibels(terms[..., 0]),
    )


def _ratio_metric(label: str, name: str) -> Metric:
    """The polarization ratio `name`, in dB."""
    return Metric(
        label=label,
        unit="dB",
        terms=lambda sweeps: ratios.terms(sweeps.powers, name),
        value=ratios.level_db,
        applies=lambda sweeps: ratios.is_defined(name, *sweeps.transfer.shape[2:]),
    )


def _delay_metric(label: str, from_moments: Callable[[Reals], Reals]) -> Metric:
    """A figure in seconds that is computed from the delay moments."""
    return Metric(
        label=label,
        unit="s",
        terms=lambda sweeps: sweeps.moments,
        value=from_moments,
        applies=lambda sweeps: delay.has_delay_axis(sweeps.frequency),
    )


def _capacity_metric(label: str, *, water_filling: bool) -> Metric:
    """The mean capacity over the band, with each run normalised on its own."""

    def band_mean(sweeps: Sweeps) -> Reals:
        capacities = mimo.capacities(sweeps.transfer, sweeps.snr_db, water_filling, normalisation="run")
        return capacities.mean(axis=1, keepdims=True)

    return Metric(label=label, unit="bit/s/Hz", terms=band_mean, value=lambda terms: terms[..., 0])


METRICS = {
    "path_gain_db": _path_gain_metric("Path gain"),
    "xpr_db": _ratio_metric("XPR", "xpr_db"),
    "xpr_theta_db": _ratio_metric("XPR θ", "xpr_theta_db"),
    "xpr_phi_db": _ratio_metric("XPR φ", "xpr_phi_db"),
    "cpr_db": _ratio_metric("CPR", "cpr_db"),
    "xpr_theta_phi_db": _ratio_metric("XPR θφ", "xpr_theta_phi_db"),
    "mean_delay": _delay_metric("Mean delay", delay.mean_delay),
    "delay_spread": _delay_metric("Delay spread", delay.rms_delay_spread),
    "capacity": _capacity_metric("Capacity", water_filling=False),
    "water_filling_capacity": _capacity_metric("Capacity with water-filling", water_filling=True),
}


def run_terms(sweeps: Sweeps, names: Iterable[str] = METRICS) -> dict[str, Reals]:
    """The terms (run, term) of those metrics in `names` that apply to these ports and this band."""
    return {name: METRICS[name].terms(sweeps) for name in names if METRICS[name].applies(sweeps)}


def run_values(
    transfer: Complexes, frequency: Reals, rx: Sequence[str], tx: Sequence[str], snr_db: float
) -> dict[str, Reals]:
    """Every metric (run, receiver, transmitter) of H with these ports; NaN where one does not apply."""
    receivers = ports.terminals(rx).values()
    transmitters = ports.terminals(tx).values()
    shape = (len(transfer), len(receivers), len(transmitters))
    values = {name: np.full(shape, np.nan) for name in METRICS}
    for transmitter, columns in enumerate(transmitters):
        for receiver, rows in enumerate(receivers):
            sweeps = Sweeps(ports.take(transfer, rows, columns), frequency, snr_db)
            for name, terms in run_terms(sweeps).items():
                values[name][:, receiver, transmitter] = METRICS[name].value(terms)
    return values
