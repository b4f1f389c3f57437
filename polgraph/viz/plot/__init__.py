"""Plots with matplotlib. Each takes a result and, optionally, axes `ax`, and returns the axes."""

from polgraph.viz.plot.channels import capacity, frequency_response, polarization_ratios, power_delay_profile
from polgraph.viz.plot.directions import angular_power, pattern_cut
from polgraph.viz.plot.lambert_plot import lambert
from polgraph.viz.plot.studies import calibration, comparison, coverage, tilt_map

__all__ = [
    "angular_power",
    "calibration",
    "capacity",
    "comparison",
    "coverage",
    "frequency_response",
    "lambert",
    "pattern_cut",
    "polarization_ratios",
    "power_delay_profile",
    "tilt_map",
]
