"""Whether polarization states are Fisher distributed: the two tests of Sivertsen et al. (2009)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Reals
from polgraph.errors import PolgraphError
from polgraph.polarization.array_checks import samples_first
from polgraph.polarization.fisher import angle_distribution, angles_about, estimate_kappa, mean_point
from polgraph.polarization.stokes import sphere_points, stokes_vectors

# Critical values of the modified statistics (Stephens 1974), by significance level.
_KUIPER_CRITICAL_VALUES = {0.15: 1.537, 0.10: 1.620, 0.05: 1.747, 0.025: 1.862, 0.01: 2.001}
_EXPONENTIAL_CRITICAL_VALUES = {0.15: 0.926, 0.10: 0.990, 0.05: 1.094, 0.025: 1.190, 0.01: 1.308}
_MIN_STATES = 5


@dataclass(frozen=True)
class GoodnessOfFit:
    """The outcome of a test of fit.

    Attributes
    ----------
    statistic : float
        The test's modified statistic, which grows with the misfit.
    critical_value : float
        The greatest statistic that passes, at the significance asked for.
    accepted : bool
        Whether the hypothesis stands.
    """

    statistic: float
    critical_value: float
    accepted: bool


class _FisherFit(NamedTuple):
    """Where N states lie about their mean, in radians, and their concentration."""

    angle: Reals  # (N,)
    longitude: Reals  # (N,), from −π to π
    kappa: float


def kuiper_test(stokes: ArrayLike, *, significance: float = 0.15) -> GoodnessOfFit:
    """Test whether polarization states lie symmetrically about their mean state::

        V = (D⁺ + D⁻)(√N + 0.155 + 0.24/√N)

    D⁺ and D⁻ are the greatest gaps above and below between the distribution of the longitudes and a
    uniform one. Since the mean state comes from the same samples, the test is lenient: at 0.15 it
    rejects under 1 % of true Fisher samples.

    Parameters
    ----------
    stokes : array_like, shape (..., 4)
        N independent Stokes vectors, at least 5. Zero fields are left out.
    significance : {0.15, 0.1, 0.05, 0.025, 0.01}
        The level of the test.

    Returns
    -------
    GoodnessOfFit
        V, its critical value and the verdict.
    """
    fit = _fit_fisher(stokes)
    root_n = np.sqrt(fit.longitude.size)
    gap_above, gap_below = _greatest_gaps(fit.longitude / (2 * np.pi) + 0.5)
    statistic = (gap_above + gap_below) * (root_n + 0.155 + 0.24 / root_n)
    return _verdict(statistic, _KUIPER_CRITICAL_VALUES, significance)


def kolmogorov_smirnov_test(stokes: ArrayLike, *, significance: float = 0.15) -> GoodnessOfFit:
    """Test whether the angles u of polarization states from their mean state are Fisher's::

        D = (max(D⁺, D⁻) − 0.2/N)(√N + 0.26 + 0.5/√N)

    These are equations (14) and (15) of Sivertsen et al. (2009). κ is estimated from the samples. The
    critical values are those of an exponential distribution, which 1 − cos u follows for κ above about 3.

    Parameters
    ----------
    stokes : array_like, shape (..., 4)
        N independent Stokes vectors, at least 5. Zero fields are left out.
    significance : {0.15, 0.1, 0.05, 0.025, 0.01}
        The level of the test.

    Returns
    -------
    GoodnessOfFit
        D, its critical value and the verdict.
    """
    fit = _fit_fisher(stokes)
    root_n = np.sqrt(fit.angle.size)
    gap = max(_greatest_gaps(angle_distribution(fit.angle, fit.kappa)))
    statistic = (gap - 0.2 / fit.angle.size) * (root_n + 0.26 + 0.5 / root_n)
    return _verdict(statistic, _EXPONENTIAL_CRITICAL_VALUES, significance)


def _fit_fisher(stokes: ArrayLike) -> _FisherFit:
    """Fit the mean state and κ to Stokes vectors (..., 4). Zero fields are left out."""
    vectors = stokes_vectors(stokes)
    points = sphere_points(vectors)
    points = samples_first(points[points.any(axis=-1)], 0, "stokes", sample_ndim=1, min_count=_MIN_STATES)
    kappa = float(estimate_kappa(vectors))
    if np.isinf(kappa):
        raise PolgraphError("stokes holds one state only, so nothing can be tested. Give a fading signal.")
    angle, longitude = angles_about(points, mean_point(points))
    return _FisherFit(angle=angle, longitude=longitude, kappa=kappa)


def _greatest_gaps(probabilities: Reals) -> tuple[float, float]:
    """D⁺ and D⁻: how far the empirical distribution of `probabilities` gets above and below a uniform one."""
    ordered = np.sort(probabilities)
    # At its i-th sample, the empirical distribution steps from (i − 1)/N to i/N.
    steps = np.linspace(0, 1, ordered.size + 1)
    return (steps[1:] - ordered).max(), (ordered - steps[:-1]).max()


def _verdict(statistic: float, critical_values: dict[float, float], significance: float) -> GoodnessOfFit:
    """Hold a statistic against its critical value at a user's `significance`."""
    critical_value = critical_values.get(checks.number(significance, "significance"))
    if critical_value is None:
        choices = ", ".join(map(str, critical_values))
        raise PolgraphError(f"significance is {significance}. Choose from: {choices}.")
    return GoodnessOfFit(
        statistic=float(statistic), critical_value=critical_value, accepted=bool(statistic <= critical_value)
    )
