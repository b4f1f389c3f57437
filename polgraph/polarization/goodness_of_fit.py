"""Whether polarization states are Fisher distributed: the two tests of Sivertsen et al. (2009)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Reals
from polgraph.errors import PolgraphError
from polgraph.polarization.array_checks import samples_first
from polgraph.polarization.fisher import angle_distribution, angles_about, estimate_kappa, mean_point
from polgraph.polarization.stokes import sphere_points, stokes_vectors

# Critical values of the modified statistics (Stephens 1974), by significance level.
_KUIPER = {0.15: 1.537, 0.10: 1.620, 0.05: 1.747, 0.025: 1.862, 0.01: 2.001}
_EXPONENTIAL = {0.15: 0.926, 0.10: 0.990, 0.05: 1.094, 0.025: 1.190, 0.01: 1.308}


@dataclass(frozen=True)
class GoodnessOfFit:
    """A test's statistic and its critical value. The hypothesis is `accepted` up to that value."""

    statistic: float
    critical_value: float
    accepted: bool


def kuiper_test(stokes: ArrayLike, *, significance: float = 0.15) -> GoodnessOfFit:
    """Test whether N independent Stokes vectors (..., 4) lie symmetrically about their mean state.

        V = (D⁺ + D⁻)(√N + 0.155 + 0.24/√N)

    D⁺ and D⁻ are the greatest gaps above and below between the distribution of the longitudes and a
    uniform one. `significance` is 0.15, 0.1, 0.05, 0.025 or 0.01. Since the mean state comes from the
    same samples, the test is lenient: at 0.15 it rejects under 1 % of true Fisher samples.
    """
    _, longitude, _ = _fitted(stokes)
    root = np.sqrt(longitude.size)
    gaps = _gaps(longitude / (2 * np.pi) + 0.5)
    return _verdict(sum(gaps) * (root + 0.155 + 0.24 / root), _KUIPER, significance)


def kolmogorov_smirnov_test(stokes: ArrayLike, *, significance: float = 0.15) -> GoodnessOfFit:
    """Test whether the angles of N independent Stokes vectors (..., 4) from their mean state are Fisher's.

        D = (max(D⁺, D⁻) − 0.2/N)(√N + 0.26 + 0.5/√N)

    κ is estimated from the samples. `significance` is as for `kuiper_test`. The critical values are
    those of an exponential distribution, which 1 − cos u follows for κ above about 3.
    """
    angle, _, kappa = _fitted(stokes)
    root = np.sqrt(angle.size)
    gap = max(_gaps(angle_distribution(angle, kappa)))
    return _verdict((gap - 0.2 / angle.size) * (root + 0.26 + 0.5 / root), _EXPONENTIAL, significance)


def _fitted(stokes: ArrayLike) -> tuple[Reals, Reals, float]:
    """Angles and longitudes about the mean state, and κ. Zero fields are left out."""
    vectors = stokes_vectors(stokes)
    points = sphere_points(vectors)
    points = samples_first(points[points.any(axis=-1)], 0, "stokes", inner=1, least=5)
    kappa = float(estimate_kappa(vectors))
    if np.isinf(kappa):
        raise PolgraphError("stokes holds one state only, so nothing can be tested. Give a fading signal.")
    return *angles_about(points, mean_point(points)), kappa


def _gaps(probabilities: Reals) -> tuple[float, float]:
    ordered = np.sort(probabilities)
    steps = np.linspace(0, 1, ordered.size + 1)
    return (steps[1:] - ordered).max(), (ordered - steps[:-1]).max()


def _verdict(statistic: float, table: dict[float, float], significance: float) -> GoodnessOfFit:
    critical = table.get(checks.number(significance, "significance"))
    if critical is None:
        raise PolgraphError(f"significance is {significance}. Choose from: {', '.join(map(str, table))}.")
    return GoodnessOfFit(float(statistic), critical, bool(statistic <= critical))
