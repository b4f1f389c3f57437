"""Fitting a model to a measurement."""

from polgraph.studies.calibration.calibrating import calibrate
from polgraph.studies.calibration.result import Calibration

__all__ = ["Calibration", "calibrate"]
