"""Where γ comes from: the measured links, the sums and differences of slanted pairs, or nowhere."""

from typing import NamedTuple

from polgraph.studies.calibration import intervals
from polgraph.studies.calibration.likelihood import FULL_MIXING, GAMMA, LikelihoodFit
from polgraph.studies.calibration.slanted_pairs import combine_slanted_pairs
from polgraph.studies.calibration.tail_fitter import TailFitter, effective_layouts

# γ is unknown once its interval covers half of the way from no mixing to full mixing.
_MAX_INTERVAL_WIDTH = FULL_MIXING / 2


class FitOutcome(NamedTuple):
    """The fit of the measured links, and what it took to get γ."""

    fitter: TailFitter
    fit: LikelihoodFit
    gamma: float | None = None  # None if the data do not tell it.
    gamma_interval: tuple[float, float] | None = None
    is_mixing_assumed: bool = False  # Whether the scene's mixing was held, with no evidence for it.


def fit_with_gamma(fitter: TailFitter, scatterers: int | None, notes: list[str]) -> FitOutcome:
    """Fit the measured links, with γ if the data tell it. Adds to `notes` how that went."""
    gamma_fitter = fitter if fitter.is_gamma_identifiable() else _fitter_of_combined_pairs(fitter)
    if gamma_fitter is None:
        notes.append(
            "γ is unknown: it takes a co- and a cross-polar link, or a slanted pair at many positions. The "
            "scene keeps its own mixing, and the intervals allow for any other γ."
        )
        fit = fitter.fit(fits_gamma=False, scatterers=scatterers)
        return FitOutcome(fitter=fitter, fit=fit, is_mixing_assumed=True)

    fit = gamma_fitter.fit(fits_gamma=True, scatterers=scatterers)
    gamma = float(fit.parameters[GAMMA])
    low, high = intervals.gamma_interval(fit, effective_layouts(fit))
    if gamma_fitter is not fitter:
        notes.append("γ comes from the sums and differences of the slanted antennas' signals.")
        # The result is about the links as they were measured, so those are fitted too, with γ held.
        fitter = fitter.with_leakage(gamma)
        fit = fitter.fit(fits_gamma=False, scatterers=scatterers)
    if high - low > _MAX_INTERVAL_WIDTH:
        notes.append(
            f"γ is unknown: anything from {low:.2f} to {high:.2f} fits. It shows in the early tail, which "
            f"the direct path or the noise hides here. The scene has {gamma:.2f}, which fits best."
        )
        return FitOutcome(fitter=fitter, fit=fit)
    return FitOutcome(fitter=fitter, fit=fit, gamma=gamma, gamma_interval=(low, high))


def _fitter_of_combined_pairs(fitter: TailFitter) -> TailFitter | None:
    """A fitter of the sums and differences of slanted pairs, if they can be formed and depend on γ."""
    tail_steps = slice(fitter.start, fitter.stop)
    combined = combine_slanted_pairs(fitter.transfer, fitter.setting.scene, fitter.ports, tail_steps)
    if combined is None:
        return None
    combined_fitter = fitter.with_antennas(*combined)
    return combined_fitter if combined_fitter.is_gamma_identifiable() else None
