"""Where γ comes from: the measured links, their sums and differences, or nowhere."""

from dataclasses import replace

from polgraph.polarization.mixing import Leakage
from polgraph.studies.calibration import slanted_pairs as slants
from polgraph.studies.calibration.interpretation import Findings
from polgraph.studies.calibration.likelihood import FULL_MIXING, GAMMA
from polgraph.studies.calibration.tail_fitter import CalibrationProcedure

# γ is unknown once its interval covers half of the way from no mixing to full mixing.
_WIDEST = FULL_MIXING / 2


def fit_with_gamma(
    study: CalibrationProcedure, count: int | None, notes: list[str]
) -> tuple[Findings, float | None]:
    """Fit the study, and return γ if the data tell it."""
    source = study if study.sees_gamma() else _upright(study)
    if source is None:
        notes.append(
            "γ is unknown: it takes a co- and a cross-polar link, or a slanted pair at many positions. The "
            "scene keeps its own mixing, and the intervals allow for any other γ."
        )
        return Findings(study, study.fit(False, count), notes, assumed_mixing=True), None
    fit = source.fit(True, count)
    gamma, (low, high) = float(fit.values[GAMMA]), fit.gamma_interval(source.layouts(fit))
    if source is not study:
        notes.append("γ comes from the sums and differences of the slanted antennas' signals.")
        study.setting = replace(study.setting, model=replace(study.setting.model, mixing=Leakage(gamma)))
        fit = study.fit(False, count)
    findings = Findings(study, fit, notes)
    if high - low > _WIDEST:
        notes.append(
            f"γ is unknown: anything from {low:.2f} to {high:.2f} fits. It shows in the early tail, which "
            f"the direct path or the noise hides here. The scene has {gamma:.2f}, which fits best."
        )
        return findings, None
    findings.intervals["gamma"] = low, high
    return findings, gamma


def _upright(study: CalibrationProcedure) -> CalibrationProcedure | None:
    """The study with its slanted antennas turned upright, if they can be and then see γ."""
    turned = slants.upright(study.transfer, study.setting.scene, study.links, slice(study.start, study.stop))
    if turned is None:
        return None
    other = study.with_antennas(*turned)
    return other if other.sees_gamma() else None
