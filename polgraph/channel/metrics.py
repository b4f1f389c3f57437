"""The named figures of one link between two terminals, and how each is averaged over runs.

Every figure is a function of the means of a few numbers from each run, its terms. So

    terms = METRICS["xpr_theta_db"].terms(Sweeps(transfer, frequency))    # (run, term)
    METRICS["xpr_theta_db"].value(terms)                                   # one value a run
    METRICS["xpr_theta_db"].value(terms.mean(axis=0))                      # the ensemble's value

and a study may keep running sums of terms, or resample them for intervals, with no formula of its own.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from polgraph._util.arrays import Complexes, Reals, decibels, power
from polgraph.channel import axes, delay, mimo, ratios


@dataclass(frozen=True)
class Sweeps:
    """H (run, frequency, rx, tx) of one transmitter and one receiver, with what several metrics share."""

    transfer: Complexes
    frequency: Reals
    snr_db: float = mimo.SNR_DB

    @cached_property
    def powers(self) -> Reals:
        """The mean of |H|² over the band, shape (run, rx, tx)."""
        return mimo.link_powers(self.transfer)

    @cached_property
    def moments(self) -> Reals:
        """The delay moments of the links' summed profile, shape (run, 3)."""
        step = delay.resolution(self.frequency, delay.LEAST_POINTS)
        profiles = (
            np.einsum("ndrt->nd", power(delay.impulse(piece))) for piece in axes.pieces(self.transfer)
        )
        return np.concatenate([delay.windowed_moments(profile, step) for profile in profiles])


@dataclass(frozen=True)
class Metric:
    """One figure. `terms` gives (run, term); `value` turns terms, or their means, into the figure."""

    label: str
    unit: str
    terms: Callable[[Sweeps], Reals]
    value: Callable[[Reals], Reals]
    applies: Callable[[Sweeps], bool] = lambda sweeps: True


def _ratio(name: str, label: str) -> Metric:
    return Metric(
        label,
        "dB",
        lambda sweeps: ratios.terms(sweeps.powers, name),
        ratios.level_db,
        lambda sweeps: ratios.fits(name, *sweeps.transfer.shape[2:]),
    )


def _delay(label: str, value: Callable[[Reals], Reals]) -> Metric:
    return Metric(label, "s", lambda sweeps: sweeps.moments, value, lambda s: delay.resolves(s.frequency))


def _capacity(sweeps: Sweeps, water_filling: bool) -> Reals:
    return mimo.capacities(sweeps.transfer, sweeps.snr_db, water_filling, "run").mean(axis=1, keepdims=True)


def _only(terms: Reals) -> Reals:
    return terms[..., 0]


METRICS = {
    "path_gain_db": Metric(
        "Path gain",
        "dB",
        lambda sweeps: sweeps.powers.mean(axis=(1, 2))[:, None],
        lambda terms: decibels(_only(terms)),
    ),
    "xpr_db": _ratio("xpr_db", "XPR"),
    "xpr_theta_db": _ratio("xpr_theta_db", "XPR θ"),
    "xpr_phi_db": _ratio("xpr_phi_db", "XPR φ"),
    "cpr_db": _ratio("cpr_db", "CPR"),
    "xpr_theta_phi_db": _ratio("xpr_theta_phi_db", "XPR θφ"),
    "mean_delay": _delay("Mean delay", delay.mean_delay),
    "delay_spread": _delay("Delay spread", delay.rms_delay_spread),
    "capacity": Metric("Capacity", "bit/s/Hz", partial(_capacity, water_filling=False), _only),
    "water_filling_capacity": Metric(
        "Capacity with water-filling", "bit/s/Hz", partial(_capacity, water_filling=True), _only
    ),
}


def run_terms(sweeps: Sweeps, names: Iterable[str] = METRICS) -> dict[str, Reals]:
    """The terms (run, term) of each of `names` that these ports and this band have."""
    return {name: METRICS[name].terms(sweeps) for name in names if METRICS[name].applies(sweeps)}
